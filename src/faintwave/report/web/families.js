// The families: their lifespans on one timeline, the chosen one through time, and how alike they are.

const LIKENESS = ["#f7fbff", "#deebf7", "#c6dbef", "#9ecae1", "#6baed6", "#4292c6", "#2171b5", "#08519c", "#08306b", "#041c40"];

function lifespanPlot(rows) {
  const plot = timePlot(Math.max(24, (rows.length > 25 ? 13 : 19) * rows.length), "", {
    x_range: linkedView(), y_range: laneRange(rows.length),
  });
  const lives = { x0: rows.map((r) => r.life_ms[0]), x1: rows.map((r) => r.life_ms[1]), y: rows.map((_, i) => i) };
  plot.segment(lives.x0, lives.y, lives.x1, lives.y, { line_color: rows.map((r) => r.colour), line_width: 1.2 });
  const { start_ms: startMs, step_ms: stepMs } = families;
  const cells = rows.flatMap((row, place) => {
    const most = Math.max(3, ...row.bins.map(([, count]) => count));
    return row.bins.map(([bin, count]) => ({ ...row, place, bin, half: 0.14 + (0.32 * count) / most }));
  });
  const data = {
    left: cells.map((c) => startMs + c.bin * stepMs), right: cells.map((c) => startMs + (c.bin + 1) * stepMs),
    top: cells.map((c) => c.place - c.half), bottom: cells.map((c) => c.place + c.half), colour: cells.map((c) => c.colour),
  };
  const colour = { field: "colour" };
  const source = new Bokeh.ColumnDataSource({ data });
  plot.quad({ ...fieldsOf("left", "right", "bottom", "top"), source, fill_color: colour, line_color: colour });
  const band = new Bokeh.BoxAnnotation({ fill_color: "#0072B2", fill_alpha: 0.1, line_alpha: 0, visible: false });
  plot.add_layout(band);
  onClick(plot, (_, place) => familyChoice.set(rows[Math.round(place)]?.name));
  familyChoice.listeners.push(() => {
    const place = rows.findIndex((row) => row.name === familyChoice.name);
    band.setv({ bottom: place + 0.5, top: place - 0.5, visible: place >= 0 });
  });
  labelLanes(plot, rows.map((row) => `${row.name.slice(0, LABEL_LETTERS - 6)} (${row.count})`));
  showTimes(plot);
  return plot;
}

function historyPlots(chooseEvent) {
  const kinds = [["family_amplitude", "Amplitude", true], ["interval_s", "Interval (s)", true], ["frequency_index", "Frequency index", false]];
  const panels = kinds.filter(([name]) => events.some((e) => e.family && e[name] != null)).map(([name, title, isLog]) => {
    const plot = timePlot(95, title, {
      x_range: linkedView(), y_axis_type: isLog ? "log" : "linear", y_range: new Bokeh.Range1d({ start: 1, end: 10 }),
    });
    const source = new Bokeh.ColumnDataSource({ data: { x: [], y: [], colour: [] } });
    plot.scatter({ ...fieldsOf("x", "y"), source, size: 5, fill_color: { field: "colour" }, fill_alpha: 0.75, line_color: null });
    const panel = { name, title, isLog, plot, source, shown: [] };
    onDotClick(plot, source, (index, stack) => chooseEvent(panel.shown[index], stack.length === 1));
    return panel;
  });
  if (panels.length) showTimes(panels.at(-1).plot);
  const show = (family) => {
    const members = events.filter((event) => event.family === family.name);
    byId("family-gauge").textContent = family.gauge ? `Amplitudes are on ${family.gauge[0]}.` : "";
    for (const panel of panels) {
      const unit = panel.name === "family_amplitude" && family.gauge?.[1];
      panel.shown = members.filter((e) => e[panel.name] != null && (!panel.isLog || e[panel.name] > 0));
      const y = panel.shown.map((event) => event[panel.name]);
      panel.source.data = { x: panel.shown.map((event) => event.ms), y, colour: y.map(() => family.colour) };
      const [low, high] = y.length ? [quantile(y, 0), quantile(y, 1)] : [1, 1];
      if (panel.isLog) setLogRange(panel.plot, low / 1.6, high * 1.6);
      else panel.plot.y_range.setv({ start: low - 0.25, end: high + 0.25 });
      panel.plot.left[0].axis_label = unit ? `${panel.title} (${unit})` : panel.title;
    }
  };
  return [panels.map((panel) => panel.plot), show];
}

function stackPlot(rows) {
  const most = Math.max(...rows.map((row) => row.stacks.length));
  const plot = newPlot(30 + 34 * most, "", { x_axis_label: "Time from the onset (s)", y_range: laneRange(most) });
  const source = new Bokeh.ColumnDataSource({ data: { xs: [], ys: [], colour: [] } });
  plot.multi_line({ ...fieldsOf("xs", "ys"), source, line_color: { field: "colour" } });
  const show = ({ stacks, colour }) => {
    const lines = stacks.map(([, ...piece]) => smoothed(samplesOf(piece)));
    const ys = lines.map(({ y }, row) => y.map((level) => row - (0.45 * level) / 127));
    source.data = { xs: lines.map(({ x }) => x), ys, colour: lines.map(() => colour) };
    labelLanes(plot, stacks.map(([channel]) => channel.slice(0, LABEL_LETTERS)));
  };
  return [plot, show];
}

function similarityPlot(rows) {
  const side = Math.min(Math.max(120, 24 * rows.length), 560, byId("family-similarity").clientWidth - 90);
  const plot = newPlot(side, "", {
    frame_width: side, width: null, sizing_mode: null, min_border_left: 70,
    x_range: new Bokeh.Range1d({ start: -0.5, end: rows.length - 0.5 }), y_range: laneRange(rows.length),
  });
  const cells = families.similarity.flatMap((line, y) => line.map((value, x) => ({ x, y, value })));
  const known = cells.filter((cell) => cell.value != null);
  const source = new Bokeh.ColumnDataSource({ data: {
    x: known.map((c) => c.x), y: known.map((c) => c.y), value: known.map((c) => c.value),
    colour: known.map((c) => LIKENESS[Math.min(9, Math.max(0, Math.floor(10 * c.value)))]),
    ink: known.map((c) => (c.value >= 0.5 ? "#fff" : "#222")), text: known.map((c) => (c.x === c.y ? "" : c.value.toFixed(1).replace("0.", "."))),
  } });
  plot.rect({ ...fieldsOf("x", "y"), width: 1, height: 1, source, fill_color: { field: "colour" }, line_color: "#fff" });
  const look = { text_color: { field: "ink" }, text_font_size: "10px", text_align: "center", text_baseline: "middle" };
  if (side / rows.length >= 16) plot.text({ ...fieldsOf("x", "y", "text"), source, ...look });
  labelLanes(plot, rows.map((row) => row.name.slice(0, 9)));
  const { ticker, major_label_overrides: labels } = plot.left[0];
  plot.below[0].setv({ ticker, major_label_overrides: labels, major_label_orientation: "vertical", major_label_text_font_size: "10px" });
  return plot;
}

function showFamilies(chooseEvent) {
  const { rows } = families;
  events.forEach((event, place) => Object.assign(event, { interval_s: families.intervals_s[place], family_amplitude: families.amplitudes[place] }));
  const [[plots, showHistory], [stacks, showStacks]] = [historyPlots(chooseEvent), stackPlot(rows)];
  const show = () => {
    const chosen = rows.find((row) => row.name === familyChoice.name);
    const family = chosen ?? rows.reduce((a, b) => (b.count > a.count ? b : a));
    byId("family-shown").textContent = `${family.name}${chosen ? "" : ", the family with the most events"}: its stack, and its events through time`;
    showHistory(family);
    showStacks(family);
  };
  familyChoice.listeners.push(show);
  show();
  return Promise.all([
    Bokeh.Plotting.show(lifespanPlot(rows), byId("lifespans")),
    Bokeh.Plotting.show(stacks, byId("family-stacks")),
    Bokeh.Plotting.show(new Bokeh.Column({ children: plots, sizing_mode: "stretch_width" }), byId("family-history")),
    byId("family-similarity") && Bokeh.Plotting.show(similarityPlot(rows), byId("family-similarity")),
  ]);
}

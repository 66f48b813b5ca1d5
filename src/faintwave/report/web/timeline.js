// The zoomable timeline: the rate of events, their amplitudes and azimuths, and when there were data.

const [FEWEST_BARS, MOST_BARS] = [24, 190];
const HOUR_MS = 3600e3;
const STATES = [["none", "#ffffff"], ["masked", "#F0E442"], ["partly usable", "#b8c0c8"], ["usable", "#55626e"]];
const marginMs = 0.006 * (timeline.view_ms[1] - timeline.view_ms[0]);
const [firstMs, lastMs] = [timeline.view_ms[0] - marginMs, timeline.view_ms[1] + marginMs];
const fineMs = timeline.steps_ms[0];
const view = new Bokeh.Range1d({ start: firstMs, end: lastMs, bounds: [firstMs, lastMs], min_interval: 200 });

const isInView = (event) => (event.ms >= view.start || view.start <= firstMs) && (event.ms <= view.end || view.end >= lastMs);
const alphaOf = (event) => (familyChoice.holds(event) ? 0.8 : 0.1);
const magnitudeLabel = () => (stored.magnitudes.type === "ML" ? "ML" : "Relative magnitude");

// A range that follows `view`, and moves it. Plots in another part of the page cannot share the range itself.
function linkedView() {
  const own = new Bokeh.Range1d({ start: view.start, end: view.end, bounds: [firstMs, lastMs], min_interval: 200 });
  view.change.connect(() => own.setv({ start: view.start, end: view.end }));
  own.change.connect(() => view.setv({ start: own.start, end: own.end }));
  return own;
}

function timePlot(height, yLabel, options = {}) {
  const plot = newPlot(height, yLabel, { x_range: view, x_axis_type: "datetime", ...options });
  plot.below[0].visible = false;
  zoomable(plot);
  return plot;
}

function showTimes(plot) {
  const [clock, day] = ["%H:%M", "%Y-%m-%d"];
  const formatter = new Bokeh.DatetimeTickFormatter({
    milliseconds: "%T.%3N", seconds: "%T", minsec: "%T", minutes: clock, hourmin: clock, hours: clock, days: day,
    months: "%Y-%m", boundary_scaling: false, context_which: "start",
    context: new Bokeh.DatetimeTickFormatter({
      milliseconds: day, seconds: day, minsec: day, minutes: day, hourmin: day, hours: day, days: "", months: "",
      years: "", boundary_scaling: false,
    }),
  });
  plot.below[0].setv({ visible: true, formatter, axis_label: "Time (UTC)" });
  plot.below[0].ticker.desired_num_ticks = isNarrow ? 3 : 6;
}

function duration(ms) {
  const [size, unit] = [[864e5, "d"], [HOUR_MS, "h"], [6e4, "min"], [1e3, "s"]].find(([least]) => ms >= least);
  return `${ms / size} ${unit}`;
}

// The fine bins in view, summed into bars of a round length. A rate is for each hour of usable data.
function bars(stepMs) {
  const data = { left: [], right: [], bottom: [], top: [], colour: [] };
  const sum = (values, ms) => {
    const [first, stop] = [ms, ms + stepMs].map((edge) => Math.max(0, (edge - timeline.start_ms) / fineMs));
    return values.slice(first, stop).reduce((total, value) => total + value, 0);
  };
  const starts = [];
  for (let ms = Math.floor(view.start / stepMs) * stepMs; ms < view.end; ms += stepMs) starts.push(ms);
  const usableMs = starts.map((ms) => sum(timeline.usable_ms, ms));
  const leastMs = Math.max(1, 0.1 * Math.max(...usableMs)); // A rate from a sliver of data would dwarf the others.
  for (const [place, ms] of starts.entries()) {
    const hours = timeline.is_cut ? 1 : Math.max(usableMs[place], leastMs) / HOUR_MS;
    let bottom = 0;
    for (const { counts, colour } of timeline.series) {
      const top = bottom + sum(counts, ms) / hours;
      const bar = { left: ms, right: ms + stepMs, bottom, top, colour };
      if (top > bottom) for (const name in bar) data[name].push(bar[name]);
      bottom = top;
    }
  }
  return data;
}

function ratePlot() {
  const heights = new Bokeh.Range1d();
  const plot = timePlot(140, "", { y_range: heights });
  const source = new Bokeh.ColumnDataSource({ data: bars(timeline.steps_ms.at(-1)) });
  const fields = fieldsOf("left", "right", "bottom", "top");
  plot.quad({ ...fields, source, fill_color: { field: "colour" }, line_color: null });
  const redraw = () => {
    const inView = events.filter((event) => event.ms >= view.start && event.ms <= view.end).length;
    const most = Math.min(MOST_BARS, Math.max(FEWEST_BARS, inView / 2));
    const stepMs = timeline.steps_ms.find((ms) => view.end - view.start <= most * ms) ?? timeline.steps_ms.at(-1);
    source.data = bars(stepMs);
    heights.setv({ start: 0, end: 1.08 * Math.max(0, ...source.data.top) || 1 });
    plot.left[0].axis_label = `Events${timeline.is_cut ? "" : " an hour"}\n(bins of ${duration(stepMs)})`;
  };
  view.change.connect(() => setTimeout(redraw)); // The zoom tool puts the heights back once it has set the times.
  redraw();
  return plot;
}

function dotPlot(shown, name, yLabel, options, choose) {
  const plot = timePlot(120, yLabel, options);
  const dataOf = () => ({ x: shown.map((e) => e.ms), y: shown.map((e) => e[name]), colour: shown.map((e) => e.colour), alpha: shown.map(alphaOf) });
  const source = new Bokeh.ColumnDataSource({ data: dataOf() });
  familyChoice.listeners.push(() => (source.data = dataOf()));
  const long = shown.filter((event) => 1000 * event.duration_s > marginMs);
  const [starts, heights] = [long.map((e) => e.ms), long.map((e) => e[name])];
  const ends = long.map((e) => e.ms + 1000 * e.duration_s);
  if (long.length) plot.segment(starts, heights, ends, heights, { line_color: long.map((e) => e.colour), line_width: 2 });
  const size = Math.min(8, Math.max(3, 100 / Math.sqrt(shown.length)));
  const look = { size, fill_color: { field: "colour" }, fill_alpha: { field: "alpha" }, line_color: null };
  plot.scatter({ field: "x" }, { field: "y" }, { source, ...look });
  onDotClick(plot, source, (index, stack) => choose(shown[index], stack.length === 1));
  plot.center.find((grid) => grid.dimension === 1).visible = false;
  return plot;
}

function dotPlots(choose) {
  const sized = events.filter((event) => event.amplitude > 0);
  const plots = [...new Set(sized.map((event) => event.unit))].map((unit) => {
    const shown = sized.filter((event) => event.unit === unit);
    const sizes = shown.map((event) => event.amplitude).sort((a, b) => a - b);
    const [start, end] = [sizes[0] / 1.5, Math.max(1.5 * sizes.at(-1), 8 * sizes[0])];
    const options = { y_axis_type: "log", y_range: new Bokeh.Range1d({ start, end }) };
    const plot = dotPlot(shown, "amplitude", `Amplitude (${unit})`, options, choose);
    setLogRange(plot, start, end);
    return plot;
  });
  // On one sensor a relative magnitude only repeats the amplitude.
  const measured = events.filter((event) => event.magnitude != null && event.magnitude_type === stored.magnitudes.type);
  if (measured.some((event) => event.stations > 1 || event.magnitude_type === "ML")) {
    plots.push(dotPlot(measured, "magnitude", magnitudeLabel(), {}, choose));
  }
  const aimed = events.filter((event) => Number.isFinite(event.back_azimuth_deg));
  if (aimed.length) {
    const options = { y_range: new Bokeh.Range1d({ start: -10, end: 370 }) };
    plots.push(dotPlot(aimed, "back_azimuth_deg", "Back azimuth (°)", options, choose));
    plots.at(-1).left[0].ticker = new Bokeh.FixedTicker({ ticks: [0, 90, 180, 270, 360] });
  }
  return plots;
}

function availabilityPlot() {
  const rows = timeline.availability;
  const plot = timePlot(Math.max(18, 13 * rows.length), "", { y_range: laneRange(rows.length) });
  const data = { left: [], right: [], top: [], bottom: [], colour: [] };
  rows.forEach((row, place) => {
    const states = bytesOf(row.states);
    for (let first = 0, stop = 1; first < states.length; first = stop++) {
      while (states[stop] === states[first]) stop++;
      const [left, right] = [first, stop].map((bin) => timeline.start_ms + bin * fineMs);
      const run = { left, right, top: place - 0.42, bottom: place + 0.42, colour: STATES[states[first]][1] };
      if (states[first]) for (const name in run) data[name].push(run[name]);
    }
  });
  const fields = fieldsOf("left", "right", "bottom", "top");
  plot.quad({ ...fields, source: new Bokeh.ColumnDataSource({ data }), fill_color: { field: "colour" }, line_color: null });
  labelLanes(plot, rows.map((row) => row.name.slice(0, LABEL_LETTERS)));
  showTimes(plot);
  for (const [name, colour] of STATES.slice(1).reverse()) {
    byId("availability-key").append(element("span", { className: "key" }, swatch(colour), name));
  }
  byId("availability-key").append("Blank where there are none.");
  return plot;
}

function showTimeline(choose) {
  const plots = [ratePlot(), ...dotPlots(choose), availabilityPlot()];
  byId("whole").onclick = () => view.setv({ start: firstMs, end: lastMs });
  byId("time-in").onclick = () => stretch(view, 0.5);
  byId("time-out").onclick = () => stretch(view, 2);
  return Bokeh.Plotting.show(new Bokeh.Column({ children: plots, sizing_mode: "stretch_width" }), byId("timeline"));
}

// The chosen event on all its stations, in order of distance, with its picks.

const PHASE_COLOURS = { P: "#D55E00", I: "#D55E00", S: "#0072B2" };
const UNUSED_COLOUR = "#8a8a8a";

class RecordSection {
  lanes = [];
  traces = new Bokeh.ColumnDataSource({ data: { xs: [], ys: [] } });
  picks = new Bokeh.ColumnDataSource({ data: { x: [], top: [], bottom: [], text: [], colour: [] } });
  onLaneClick = null; // Is called with a lane's channel, and the seconds from the onset.

  constructor() {
    const plot = (this.plot = newPlot(200, "", {
      x_axis_label: "Time from the onset (s)", x_range: new Bokeh.Range1d(), y_range: new Bokeh.Range1d(),
      min_border_left: isNarrow ? 85 : 170,
    }));
    const [x, top, colour, source] = [{ field: "x" }, { field: "top" }, { field: "colour" }, this.picks];
    plot.multi_line({ ...fieldsOf("xs", "ys"), source: this.traces, line_color: "#222", line_width: 0.8 });
    plot.segment(x, top, x, { field: "bottom" }, { source, line_color: colour, line_width: 2 });
    plot.text(x, top, { field: "text" }, { source, text_color: colour, text_font_size: "10px", text_align: "right", x_offset: -2, y_offset: 10 });
    zoomable(plot);
    onClick(plot, (seconds, row) => this.lanes[Math.round(row)] && this.onLaneClick?.(this.lanes[Math.round(row)].channel, seconds));
    byId("section-whole").onclick = () => plot.x_range.setv(this.whole);
    Bokeh.Plotting.show(plot, byId("record-section"));
  }

  show(section, keepsZoom = false) {
    const firstPick = ({ marks }) => marks[0]?.[1] ?? Infinity;
    const lanes = (this.lanes = (section ?? [])
      .map(([channel, km, marks, pieces]) => ({ channel, km, marks, pieces: pieces.map(samplesOf).map(smoothed) }))
      .sort((a, b) => (a.km ?? Infinity) - (b.km ?? Infinity) || firstPick(a) - firstPick(b) || 0));
    const lines = lanes.flatMap(({ pieces }, row) => {
      const peak = peakOf(pieces.map(({ y }) => peakOf(y))) || 1;
      return pieces.map(({ x: xs, y }) => ({ xs, ys: y.map((value) => row - (0.55 * value) / peak) }));
    });
    const marks = lanes.flatMap((lane, row) => lane.marks.map(([phase, s, isUsed, isManual]) => ({ phase, s, isUsed, isManual, row })));
    // The layout comes first. Bokeh paints at once when it changes, and fails on data that it has only half taken in.
    this.plot.y_range.setv({ start: Math.max(lanes.length, 2) - 0.4, end: -0.6 });
    this.plot.frame_height = Math.min(560, 40 + 34 * Math.max(lanes.length, 2));
    const between = isNarrow ? "\n" : "  ";
    labelLanes(this.plot, lanes.map(({ channel, km }) => channel.slice(0, 18) + (km == null ? "" : `${between}${km.toFixed(1)} km`)));
    this.traces.data = { xs: lines.map((line) => line.xs), ys: lines.map((line) => line.ys) };
    this.picks.data = {
      x: marks.map((m) => m.s),
      top: marks.map((m) => m.row - 0.45),
      bottom: marks.map((m) => m.row + 0.45),
      text: marks.map((m) => m.phase + (m.isManual ? "*" : "")),
      colour: marks.map((m) => (m.isUsed ? PHASE_COLOURS[m.phase] : UNUSED_COLOUR)),
    };
    const times = [...lines.flatMap(({ xs }) => [xs[0], xs.at(-1)]), ...this.picks.data.x];
    this.whole = { start: Math.min(-0.5, ...times), end: Math.max(1, ...times) };
    if (!keepsZoom) this.plot.x_range.setv(this.whole);
    byId("section").hidden = !lanes.length;
  }
}

// The map of epicentres, and the depth sections along its two axes. Distances are in km.

const MAP_PX = Math.min(400, byId("timeline").clientWidth - 72);
const IS_STACKED = byId("timeline").clientWidth < 1060;
const MOST_ERROR_BARS = 400;
const TIME_COLOURS = ["#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39", "#e8d21a"];
const DOUBTFUL = /outside_network|leap_second|stations_in_line|few_picks|family_place/;

class EventMap {
  located = stored.map.events.map(([place, east, north]) => Object.assign(events[place], { east, north }));
  stations = stored.map.stations.map(([name, east, north, depth_km]) => ({ name, east, north, depth_km }));
  east = new Bokeh.Range1d();
  north = new Bokeh.Range1d();
  panels = [];

  constructor(choose) {
    this.choose = choose;
    const map = this.panel("east", "north", "North (km)", this.north, MAP_PX, MAP_PX);
    const sources = stored.map.sources.map(([name, east, north]) => ({ name, east, north }));
    this.label(map, this.stations);
    this.label(map, sources);
    map.scatter(sources.map((s) => s.east), sources.map((s) => s.north), { marker: "star", size: 13, color: "#D55E00" });
    this.ring = new Bokeh.ColumnDataSource({ data: { x: [], y: [], radius: [] } });
    map.circle({ ...fieldsOf("x", "y", "radius"), source: this.ring, fill_color: null, line_color: "#222", line_width: 1.5 });
    const sections = [];
    const depths = this.located.filter((event) => event.depth_km != null).map((event) => event.depth_km);
    if (depths.length) {
      const top = Math.min(...this.stations.map((s) => s.depth_km), quantile(depths, 0));
      const bottom = Math.max(quantile(depths, 0.98), top + 0.5);
      const range = new Bokeh.Range1d({ start: bottom + 0.2 * (bottom - top), end: top - 0.08 * (bottom - top) });
      sections.push(...["east", "north"].map((axis) => this.panel(axis, "depth_km", "Below sea level (km)", range, IS_STACKED ? MAP_PX : 540, 172)));
    }
    Bokeh.Plotting.show(new (IS_STACKED ? Bokeh.Column : Bokeh.Row)({ children: [map, new Bokeh.Column({ children: sections })], spacing: 15 }), byId("map"));
    const reach = (points, share) => quantile(points.map((p) => Math.max(Math.abs(p.east), Math.abs(p.north))), share);
    const zoom = (factor) => this.frame((this.east.start + this.east.end) / 2, (this.north.start + this.north.end) / 2,
      (factor * (this.east.end - this.east.start)) / 2);
    byId("map-whole").onclick = () => this.frame(0, 0, 1.15 * reach([...this.stations, ...this.located], 1));
    byId("map-in").onclick = () => zoom(0.6);
    byId("map-out").onclick = () => zoom(1 / 0.6);
    byId("map-errors").checked = this.located.length <= MOST_ERROR_BARS;
    byId("map-colour").selectedIndex = this.located.some((event) => event.family) ? 0 : 1;
    byId("map-colour").onchange = byId("map-errors").onchange = () => this.draw();
    view.change.connect(() => this.draw());
    familyChoice.listeners.push(() => this.draw());
    this.frame(0, 0, 1.2 * Math.max(reach(this.located, 0.95), reach(this.stations, 0.6)));
    this.draw();
  }

  panel(x, y, yLabel, yRange, width, height) {
    const plot = newPlot(height, yLabel, {
      x_axis_label: x === "east" ? "East (km)" : "North (km)", x_range: this[x], y_range: yRange,
      frame_width: width, width: null, sizing_mode: null, min_border_left: 55, min_border_right: 10,
    });
    zoomable(plot, [this[x], yRange], new Bokeh.PanTool());
    const [dots, bars] = [{ x: [], y: [], size: [], fill: [], line: [] }, { x0: [], y0: [], x1: [], y1: [] }]
      .map((data) => new Bokeh.ColumnDataSource({ data }));
    plot.segment({ ...fieldsOf("x0", "y0", "x1", "y1"), source: bars, line_color: "#888", line_alpha: 0.22 });
    plot.scatter(this.stations.map((s) => s[x]), this.stations.map((s) => s[y]), { marker: "triangle", size: 10, color: "#222" });
    const look = { fill_color: { field: "fill" }, line_color: { field: "line" }, fill_alpha: 0.75 };
    const panel = { x, y, dots, bars, shown: [] };
    plot.scatter({ ...fieldsOf("x", "y", "size"), source: dots, ...look });
    onDotClick(plot, dots, (index, stack) => this.onSpot(panel.shown[index], stack.map((each) => panel.shown[each])));
    this.panels.push(panel);
    return plot;
  }

  // Events often share a place, as a family's do. Then all are offered, and the page stays where it is.
  onSpot(event, stack) {
    const offered = stack.length > 1 ? stack.toSorted((a, b) => a.ms - b.ms) : [];
    const about = (e) => [onsetOf(e).slice(0, 21), e.family, e.magnitude != null && `M ${e.magnitude.toFixed(1)}`].filter(Boolean).join(", ");
    const menu = element("select", { ariaLabel: "Which event at this spot" }, ...offered.map((e) => element("option", { selected: e === event }, about(e))));
    menu.onchange = () => this.choose(offered[menu.selectedIndex]);
    const show = element("button", { onclick: menu.onchange }, "Show it");
    byId("map-stack").replaceChildren(...(offered.length ? [`${offered.length} events lie on this spot. Click again for the next, or choose: `, menu, " ", show] : []));
    this.choose(event, !offered.length);
  }

  label(plot, points) {
    const data = { x: points.map((p) => p.east), y: points.map((p) => p.north), text: points.map((p) => plainLabel(p.name)) };
    plot.text({ ...fieldsOf("x", "y", "text"), source: new Bokeh.ColumnDataSource({ data }), x_offset: 6, y_offset: -3, text_font_size: "10px" });
  }

  frame(east, north, reach) {
    this.east.setv({ start: east - reach, end: east + reach });
    this.north.setv({ start: north - reach, end: north + reach });
  }

  draw() {
    const inView = this.located.filter((event) => isInView(event) && familyChoice.holds(event));
    const [first, last] = [inView[0], inView.at(-1)];
    const byTime = byId("map-colour").selectedIndex === 1 && inView.length > 0;
    const step = (event) => Math.floor((0.999 * TIME_COLOURS.length * (event.ms - first.ms)) / (last.ms - first.ms || 1));
    const colourOf = (event) => (byTime ? TIME_COLOURS[step(event)] : event.colour);
    const when = (event) => ` ${event.time.slice(0, 16).replace("T", " ")} `;
    byId("time-key").replaceChildren(...(byTime ? [when(first), ...TIME_COLOURS.map(swatch), when(last)] : []));
    const middle = quantile(this.located.map((event) => event.magnitude ?? 0), 0.5);
    const usual = Math.min(8, Math.max(3, 90 / Math.sqrt(inView.length)));
    for (const panel of this.panels) {
      const { x, y } = panel;
      const shown = (panel.shown = inView.filter((event) => event[y] != null));
      panel.dots.data = {
        x: shown.map((e) => e[x]),
        y: shown.map((e) => e[y]),
        size: shown.map((e) => Math.min(20, Math.max(2.5, usual * 1.6 ** ((e.magnitude ?? middle) - middle)))),
        fill: shown.map((e) => (DOUBTFUL.test(e.flags ?? "") ? "#ffffff00" : colourOf(e))),
        line: shown.map(colourOf),
      };
      const bars = (byId("map-errors").checked ? shown : []).flatMap((e) => {
        const [across, up] = [e.horizontal_error_km, y === "north" ? e.horizontal_error_km : e.depth_error_km];
        return [[e[x] - across, e[y], e[x] + across, e[y]], [e[x], e[y] - up, e[x], e[y] + up]];
      });
      panel.bars.data = Object.fromEntries(["x0", "y0", "x1", "y1"].map((name, i) => [name, bars.map((bar) => bar[i])]));
    }
  }

  mark(event) {
    const own = this.located.filter((each) => each.event_id === event?.event_id);
    this.ring.data = { x: own.map((e) => e.east), y: own.map((e) => e.north), radius: own.map((e) => e.horizontal_error_km) };
  }
}

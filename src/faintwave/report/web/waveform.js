// The plot of the chosen event's waveform, and the words above it.

function waveformView() {
  const [xRange, yRange] = [new Bokeh.Range1d(), new Bokeh.Range1d()];
  const plot = newPlot(150, "Band-passed (counts)", {
    x_axis_label: "Time from the onset (s)", x_range: xRange, y_range: yRange, min_border_left: 80,
  });
  const source = new Bokeh.ColumnDataSource({ data: { x: [], y: [] } });
  const shade = new Bokeh.BoxAnnotation({ left: 0, right: 0, fill_alpha: 0.13, line_alpha: 0 });
  plot.line({ field: "x" }, { field: "y" }, { source, line_color: "#222" });
  plot.add_layout(shade);
  zoomable(plot);
  Bokeh.Plotting.show(plot, byId("waveform"));
  return (event, { waveform, reviewed }) => {
    const [channel, ...piece] = waveform ?? [];
    const { x, y } = channel ? samplesOf(piece) : { x: [0, 1], y: [0, 0] };
    const peak = 1.1 * peakOf(y) || 1;
    source.data = { x, y };
    xRange.setv({ start: x[0], end: x.at(-1) });
    yRange.setv({ start: -peak, end: peak });
    shade.setv({ right: channel ? event.duration_s : 0, fill_color: event?.colour ?? null });
    const what = channel ? `on ${channel}` : "has no waveform in this page";
    byId("chosen").textContent = event ? `${onsetOf(event)} ${what}` : "No event is chosen";
    byId("about-event").textContent = [event?.no_place && `It has no place, since ${event.no_place}.`, reviewed].filter(Boolean).join(" ");
  };
}

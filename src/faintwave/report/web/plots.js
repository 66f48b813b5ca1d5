// What the Bokeh plots share.

// Bokeh would take text between dollars or \( \) for TeX, and go to the network for a typesetter.
const plainLabel = (text) => text.replaceAll("$", "＄").replaceAll("\\", "＼");

const isNarrow = document.body.clientWidth < 640;
const LABEL_LETTERS = isNarrow ? 13 : 18;
const quantile = (values, share) => [...values].sort((a, b) => a - b)[Math.round(share * (values.length - 1))];

function newPlot(height, yLabel, options = {}) {
  const plot = Bokeh.Plotting.figure({
    frame_height: height,
    height: null,
    sizing_mode: "stretch_width",
    toolbar_location: null,
    tools: [],
    min_border_left: isNarrow ? 85 : 125,
    min_border_right: isNarrow ? 8 : 25,
    y_axis_label: yLabel,
    ...options,
  });
  for (const axis of [...plot.left, ...plot.below]) {
    axis.setv({ axis_label_text_font_style: "normal", axis_label_text_font_size: "12px", minor_tick_line_color: null });
  }
  return plot;
}

const laneRange = (count) => new Bokeh.Range1d({ start: count - 0.5, end: -0.5 });

// Names the rows 0, 1, 2... of a plot, and hides its grid.
function labelLanes(plot, names) {
  plot.left[0].setv({
    ticker: new Bokeh.FixedTicker({ ticks: names.map((_, place) => place) }),
    major_label_overrides: new Map(names.map((name, place) => [place, plainLabel(name)])),
    major_label_text_font_size: isNarrow ? "9px" : "10px",
  });
  for (const grid of plot.center) grid.visible = false;
}

// Sets a logarithmic axis to this range, with plain numbers as its labels.
function setLogRange(plot, start, end) {
  const steps = end > 200 * start ? [1] : end > 20 * start ? [1, 3] : [1, 2, 5];
  const ticks = Array.from({ length: 61 }, (_, i) => steps.map((step) => Number(`${step}e${i - 30}`))).flat();
  const label = (tick) => (tick >= 1e-3 && tick < 1e6 ? String(tick) : tick.toExponential());
  plot.y_range.setv({ start, end });
  plot.left[0].setv({
    ticker: new Bokeh.FixedTicker({ ticks }),
    major_label_overrides: new Map(ticks.map((tick) => [tick, label(tick)])),
  });
}

const fieldsOf = (...names) => Object.fromEntries(names.map((field) => [field, { field }]));

// Clicks, drags and pinches on the plots. One finger is always left to scroll the page.

const IS_TOUCH = matchMedia("(pointer: coarse)").matches;
const REACH_PX = IS_TOUCH ? 18 : 8;
const [clickers, pinchers] = [new Map(), new Map()];

// The plot of a map that a DOM event is on, with a function from the page's coordinates to the plot's pixels.
function plotUnder(happening, plots) {
  for (const [plot, handler] of plots) {
    const shown = Bokeh.index.find_one(plot);
    if (!shown || !happening.composedPath().includes(shown.el)) continue;
    const { left, top } = shown.canvas_view.el.getBoundingClientRect();
    return { handler, frame: shown.frame, pixelsOf: ({ clientX, clientY }) => [clientX - left, clientY - top] };
  }
  return null;
}

let pressedAt = [0, 0];
addEventListener("pointerdown", (press) => (pressedAt = [press.clientX, press.clientY]), true);
addEventListener("click", (click) => {
  const found = plotUnder(click, clickers);
  if (!found || Math.hypot(click.clientX - pressedAt[0], click.clientY - pressedAt[1]) > 5) return;
  const [across, down] = found.pixelsOf(click);
  if (found.frame.bbox.contains(across, down)) found.handler(across, down, found.frame);
}, true);

// Calls `act` with the place of a click in the plot's own units.
function onClick(plot, act) {
  clickers.set(plot, (across, down, frame) => act(frame.x_scale.invert(across), frame.y_scale.invert(down)));
}

// Calls `act` with the index of the dot nearest a click, and the indices of all dots on that spot. Of those the
// uppermost comes first, and each further click gives the next.
function onDotClick(plot, source, act) {
  let last = null;
  clickers.set(plot, (across, down, frame) => {
    const spots = Array.from(source.data.x, (x, i) => [frame.x_scale.compute(x), frame.y_scale.compute(source.data.y[i])]);
    const distances = spots.map(([x, y]) => Math.hypot(x - across, y - down));
    const nearest = distances.reduce((best, distance, i) => (distance <= (distances[best] ?? Infinity) ? i : best), -1);
    if (!(distances[nearest] <= Math.max(REACH_PX, (source.data.size?.[nearest] ?? 0) / 2))) return;
    const isOnSpot = (i) => Math.hypot(spots[i][0] - spots[nearest][0], spots[i][1] - spots[nearest][1]) < 1;
    const stack = [...spots.keys()].filter(isOnSpot).reverse();
    last = stack[(stack.indexOf(last) + 1) % stack.length];
    act(last, stack);
  });
}

// Moves a range so that what was at the share `from` of its length is at `to`, and it is `factor` times as long.
function stretch(range, factor, from = 0.5, to = from) {
  const [low, high] = Array.isArray(range.bounds) ? range.bounds : [-Infinity, Infinity];
  const before = range.end - range.start;
  const length = Math.sign(before) * Math.min(high - low, Math.max(range.min_interval ?? 0, Math.abs(before) * factor));
  const start = Math.max(low, Math.min(high - length, range.start + from * before - to * length));
  range.setv({ start, end: start + length });
}

let fingers = null;
function pinch(touch) {
  const found = touch.touches.length === 2 && plotUnder(touch, pinchers);
  const before = touch.type === "touchmove" && fingers;
  fingers = null;
  if (!found) return;
  if (touch.cancelable) touch.preventDefault();
  const [[x0, y0], [x1, y1]] = Array.from(touch.touches, found.pixelsOf);
  const { left, bottom, width, height } = found.frame.bbox;
  const shares = [((x0 + x1) / 2 - left) / width, (bottom - (y0 + y1) / 2) / height];
  fingers = { apart: Math.max(10, Math.hypot(x1 - x0, y1 - y0)), shares };
  if (before) found.handler.forEach((range, axis) => stretch(range, before.apart / fingers.apart, before.shares[axis], shares[axis]));
}
for (const type of ["touchstart", "touchmove"]) addEventListener(type, pinch, { passive: false, capture: true });

// Two fingers zoom and move the ranges, which are the plot's x and perhaps its y. With a mouse, a drag uses the tool.
function zoomable(plot, ranges = [plot.x_range], tool = new Bokeh.BoxZoomTool({ dimensions: "width" })) {
  pinchers.set(plot, ranges);
  if (IS_TOUCH) return;
  plot.add_tools(tool);
  plot.toolbar.active_drag = tool;
}

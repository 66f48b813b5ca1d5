// The values that page_data.py wrote into the page. These files are joined into one module, in the order of page.html.
// Users' text reaches the page through textContent alone.

const byId = (id) => document.getElementById(id);
const bytesOf = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
const timeline = JSON.parse(byId("timeline-data").textContent);
const stored = JSON.parse(byId("event-data").textContent);
const families = stored.families;
const familyColours = new Map(stored.colours.named);
const servedVersion = document.querySelector("meta[name=served]").content; // Empty unless `faintwave serve` sent the page.

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function swatch(colour) {
  const made = element("span", { className: "swatch" });
  made.style.background = colour;
  return made;
}

function isoTime(timeUs) {
  const ms = Math.floor(timeUs / 1000);
  return `${new Date(ms).toISOString().slice(0, 23)}${String(timeUs - 1000 * ms).padStart(3, "0")}Z`;
}

const onsetOf = (event) => event.time.slice(0, 23).replace("T", " ");

// The events of a table that is stored column by column, in the page or in an answer of the server.
function eventsOf({ columns, worded, texts }) {
  return (columns.time_us ?? []).map((timeUs, place) => {
    const event = Object.fromEntries(Object.entries(columns).map(([name, values]) => [name, values[place]]));
    for (const name of worded) event[name] = texts[event[name] ?? 0];
    const ids = event.channel.map((text) => texts[text]);
    const more = event.channel_count > 1 ? ` and ${event.channel_count - 1} more` : "";
    return Object.assign(event, {
      quality: event.quality ?? null,
      ms: timeUs / 1000,
      time: isoTime(timeUs),
      channel: ids.join(";"),
      where: event.array ?? (ids[0] ?? "") + more,
      colour: event.family ? (familyColours.get(event.family) ?? stored.colours.other) : stored.colours.none,
    });
  });
}

const events = eventsOf(stored).map((event, place) => Object.assign(event, { place }));

// A waveform from its levels of one byte or two. In one byte, -128 marks a missing sample.
function samplesOf([startS, stepS, scale, text, bytes = 1]) {
  const levels = Array.from(new (bytes === 2 ? Int16Array : Int8Array)(bytesOf(text).buffer));
  return {
    x: levels.map((_, i) => startS + i * stepS),
    y: levels.map((level) => (bytes === 1 && level === -128 ? NaN : level * scale)),
  };
}

// The band-limited curve through the samples (Lanczos). Straight lines between few samples a cycle look like beats.
function smoothed({ x, y }) {
  const [factor, reach] = [Math.min(4, Math.floor(4000 / x.length)), 4];
  if (factor < 2 || x.length < 2) return { x, y };
  const sinc = (value) => (value ? Math.sin(Math.PI * value) / (Math.PI * value) : 1);
  const places = Array.from({ length: factor * (x.length - 1) + 1 }, (_, i) => i / factor);
  const valueAt = (place) => {
    let sum = 0 * y[Math.round(place)]; // A missing sample stays missing.
    for (let i = Math.ceil(place - reach); i <= place + reach; i++) sum += (y[i] || 0) * sinc(place - i) * sinc((place - i) / reach);
    return sum;
  };
  return { x: places.map((place) => x[0] + place * (x[1] - x[0])), y: places.map(valueAt) };
}

const peakOf = (values) => values.reduce((peak, value) => (Math.abs(value) > peak ? Math.abs(value) : peak), 0);

// The one family that every view shows: undefined for all events, and null for those with no family.
const familyChoice = {
  name: undefined,
  listeners: [],
  set(name) {
    if (name === this.name) return;
    this.name = name;
    for (const listener of this.listeners) listener();
  },
  holds(event) {
    return this.name === undefined || event.family === this.name;
  },
};

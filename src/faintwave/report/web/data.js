// The values that page_data.py wrote into the page. These files are joined into one module, in the order of page.html.
// Users' text reaches the page through textContent alone.

const byId = (id) => document.getElementById(id);
const bytesOf = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
const timeline = JSON.parse(byId("timeline-data").textContent);
const stored = JSON.parse(byId("event-data").textContent);
const families = stored.families;
const familyColours = new Map(stored.colours.named);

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

const events = (stored.columns.time_us ?? []).map((timeUs, place) => {
  const event = Object.fromEntries(Object.entries(stored.columns).map(([name, values]) => [name, values[place]]));
  for (const name of ["method", "family", "class", "unit", "source", "array", "evidence", "flags", "magnitude_type"]) event[name] = stored.texts[event[name]];
  const ids = event.channel.map((text) => stored.texts[text]);
  const more = event.channel_count > 1 ? ` and ${event.channel_count - 1} more` : "";
  return Object.assign(event, {
    place,
    ms: timeUs / 1000,
    time: isoTime(timeUs),
    channel: ids.join(";"),
    where: event.array ?? ids[0] + more,
    colour: event.family ? (familyColours.get(event.family) ?? stored.colours.other) : stored.colours.none,
  });
});

// A waveform from its 8-bit levels, in which -128 marks a missing sample.
function samplesOf([startS, stepS, scale, text]) {
  const levels = Array.from(new Int8Array(bytesOf(text).buffer));
  return { x: levels.map((_, i) => startS + i * stepS), y: levels.map((level) => (level === -128 ? NaN : level * scale)) };
}

function waveformOf(event) {
  if (!stored.waveforms[event.place]) return null;
  const [channel, ...piece] = stored.waveforms[event.place];
  return { channel: stored.texts[channel], ...samplesOf(piece) };
}

// The table's events where there is no server: those in the page, with grades that the browser keeps. Grades are kept
// by event and not by row, so they outlast a report that is written again.

const STORAGE_KEY = `faintwave grades ${stored.run} ${location.pathname}`;
const keyOf = (event) => JSON.stringify([event.time, event.channel, event.back_azimuth_deg ?? null]);
const gradeInRun = (event) => (event.review === "rejected" ? "false" : (event.quality?.toString() ?? (event.review ? "✓" : null)));

// Text that a spreadsheet would run as a formula gets an apostrophe first, as in detections.csv.
function csvCell(value) {
  const text = (value ?? "").replace(/^[=+\-@\t\r]/, "'$&");
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

class OfflineEvents {
  states = [["all", "All events"], ["ungraded", "Not graded"], ["graded", "Graded"]];
  grades = {};

  constructor() {
    byId("download").onclick = () => this.download();
    this.update();
  }

  gradeOf(event) {
    return this.grades[keyOf(event)]?.quality ?? gradeInRun(event);
  }

  page({ family, eventClass, state, order, descending, offset, limit, around }) {
    const isWanted = (event) => isInView(event) && (family === undefined || event.family === family)
      && (!eventClass || event.class === eventClass) && (state === "all" || (state === "graded") === Boolean(this.gradeOf(event)));
    const keyed = events.filter(isWanted).map((event) => [order === "quality" ? this.gradeOf(event) : event[order], event]);
    keyed.sort(([a], [b]) => (a == null) - (b == null) || (descending ? -1 : 1) * ((a > b) - (a < b)));
    const place = keyed.findIndex(([, event]) => event.event_id === around);
    const pageOf = (row) => Math.floor(Math.max(0, row) / limit) * limit;
    const first = place >= 0 ? pageOf(place) : offset < keyed.length ? offset : pageOf(keyed.length - 1);
    return { total: keyed.length, offset: first, rows: keyed.slice(first, first + limit).map(([, event]) => event) };
  }

  details({ place }) {
    const [channel, ...piece] = stored.waveforms[place] ?? [];
    return { waveform: channel && [stored.texts[channel], ...piece], section: stored.sections[place] };
  }

  // Returns a function that takes the grade back.
  grade(event, quality) {
    const before = this.update()[keyOf(event)];
    const { time, channel, family, event_id } = event;
    this.update({ [keyOf(event)]: quality ? { time, channel, family, quality, event_id } : undefined });
    return () => this.update({ [keyOf(event)]: before });
  }

  // The grades are read again before each change, since another tab may have graded too.
  update(changes) {
    try {
      this.grades = { ...(JSON.parse(localStorage.getItem(STORAGE_KEY)) ?? this.grades), ...changes };
      if (changes) localStorage.setItem(STORAGE_KEY, JSON.stringify(this.grades));
    } catch {
      Object.assign(this.grades, changes);
      byId("storage").textContent = "This browser cannot keep grades, so download them before you leave.";
    }
    const count = Object.values(this.grades).filter(Boolean).length;
    Object.assign(byId("download"), { textContent: `Download ${count} graded as CSV`, disabled: !count });
    return this.grades;
  }

  download() {
    const [grades, names] = [this.update(), ["time", "channel", "family", "quality", "event_id"]];
    const rows = Object.keys(grades).filter((key) => grades[key]).sort().map((key) => names.map((name) => csvCell(grades[key][name])));
    const href = URL.createObjectURL(new Blob([[names, ...rows].join("\n"), "\n"], { type: "text/csv" }));
    element("a", { href, download: "graded.csv" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60e3);
  }
}

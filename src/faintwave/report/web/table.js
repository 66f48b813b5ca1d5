// The table of events: sorted, filtered and paged, with one event chosen for grading.

const PAGE = 12;
const KEYS = new Map([["1", "1"], ["2", "2"], ["3", "3"], ["f", "false"], ["0", "false"]]);
const digits = (count) => (value) => {
  const rounded = Number(value.toPrecision(count));
  return rounded && Math.abs(rounded) < 1e-3 ? rounded.toExponential() : String(rounded);
};
// A title, the value to sort by, and for a number how it is written.
const COLUMNS = [
  ["Grade", gradeOf],
  ["Onset (UTC)", (e) => e.time.slice(0, 23).replace("T", " ")],
  ["Channel", (e) => e.where],
  ["Family", (e) => e.family],
  ["Class", (e) => e.class],
  ["Source", (e) => e.source],
  ["Stations", (e) => (e.evidence ? e.stations : null), String],
  ["Magnitude", (e) => e.magnitude, (value, e) => `${e.magnitude_type === "ML" ? "ML " : ""}${value.toFixed(1)}`],
  ["Depth (km)", (e) => e.depth_km, (value) => value.toFixed(1)],
  ["Error (km)", (e) => e.horizontal_error_km, digits(2)],
  ["Pa at 1 km", (e) => e.reduced_pressure_pa, digits(3)],
  ["Frequency index", (e) => e.frequency_index, (value) => value.toFixed(2)],
  ["Confirmed by", (e) => e.evidence],
  ["Flags", (e) => e.flags],
  ["Method", (e) => e.method],
  ["Statistic", (e) => e.statistic, digits(3)],
  ["Threshold", (e) => e.threshold, digits(3)],
  ["False alarms a day", (e) => e.false_alarms_per_day, (value) => (value < 1e-9 ? "< 1e-9" : digits(2)(value))],
  ["S/N (dB)", (e) => e.snr_db, (value) => value.toFixed(1)],
  ["Amplitude", (e) => e.amplitude, (value, e) => `${digits(3)(value)} ${e.unit}`],
  ["Frequency (Hz)", (e) => e.frequency_hz, digits(3)],
  ["Back azimuth (°)", (e) => e.back_azimuth_deg, (value) => value.toFixed(1)],
  ["Velocity (m/s)", (e) => e.apparent_velocity_m_s, (value) => value.toFixed(0)],
].filter(([, valueOf]) => valueOf === gradeOf || events.some((event) => valueOf(event) != null));

class EventTable {
  column = 1;
  direction = 1;
  rows = [];
  place = 0;

  constructor(showWaveform) {
    this.showWaveform = showWaveform;
    const families = [...new Set(events.map((event) => event.family))];
    const classes = [...new Set(events.map((event) => event.class))].filter(Boolean).sort();
    this.filters = [
      ["All events", () => true],
      ["Not graded", (event) => !gradeOf(event)],
      ["Graded", gradeOf],
      ...(families.length > 1 ? families : []).map((name) => [name ?? "No family", (event) => event.family === name]),
      ...(classes.length > 1 ? classes : []).map((name) => [`Class: ${name}`, (event) => event.class === name]),
    ];
    byId("filter").append(...this.filters.map(([name]) => element("option", {}, name)));
    byId("filter").onchange = () => (this.list(), this.focus());
    byId("previous").onclick = () => this.move(-PAGE);
    byId("next").onclick = () => this.move(PAGE);
    byId("download").onclick = downloadGrades;
    this.buttons = ["1", "2", "3", "false"].map((grade) => element("button", { onclick: () => this.grade(grade) }, grade));
    byId("grade-buttons").append("Grade", ...this.buttons);
    this.heads = COLUMNS.map(([title, , written], column) =>
      element("th", { className: written ? "number" : "" }, element("button", { onclick: () => this.sortBy(column) }, title)));
    byId("event-table").tHead.append(element("tr", {}, ...this.heads));
    document.addEventListener("keydown", (press) => this.onKey(press));
    this.list();
  }

  get chosen() {
    return this.rows[this.place];
  }

  list(chosen = this.chosen) {
    const [wanted, valueOf] = [this.filters[byId("filter").selectedIndex][1], COLUMNS[this.column][1]];
    const keyed = events.filter((event) => isInView(event) && wanted(event)).map((event) => [valueOf(event), event]);
    keyed.sort(([a], [b]) => (a == null) - (b == null) || this.direction * ((a > b) - (a < b)));
    this.rows = keyed.map(([, event]) => event);
    this.place = Math.max(0, this.rows.indexOf(chosen));
    this.draw();
  }

  sortBy(column) {
    this.direction = column === this.column ? -this.direction : COLUMNS[column][2] ? -1 : 1;
    this.column = column;
    this.list(null);
  }

  choose(event) {
    if (!this.rows.includes(event)) byId("filter").selectedIndex = 0;
    this.list(event);
    byId("grading").scrollIntoView({ block: "nearest" });
    this.focus();
  }

  focus() {
    byId("grading").focus({ preventScroll: true });
  }

  move(steps) {
    this.place = Math.max(0, Math.min(this.rows.length - 1, this.place + steps));
    this.draw();
  }

  grade(quality) {
    if (this.chosen) setGrade(this.chosen, quality);
    this.move(quality ? 1 : 0);
  }

  // Keys count only while the table is in sight, so that none grades an event unseen.
  onKey(press) {
    const { top, bottom } = byId("grading").getBoundingClientRect();
    if (press.ctrlKey || press.metaKey || press.altKey || press.target === byId("filter") || bottom < 0 || top > innerHeight) return;
    const key = press.key.toLowerCase();
    const arrows = byId("grading").contains(press.target) ? { arrowdown: 1, arrowup: -1 } : {};
    const steps = { j: 1, k: -1, ...arrows }[key];
    if (steps) this.move(steps);
    else if (KEYS.has(key) || key === "u") this.grade(KEYS.get(key));
    else return;
    press.preventDefault();
  }

  draw() {
    const first = this.place - (this.place % PAGE);
    const page = this.rows.slice(first, first + PAGE);
    byId("event-table").tBodies[0].replaceChildren(...page.map((event, i) => this.row(event, first + i)));
    const order = this.direction > 0 ? "ascending" : "descending";
    this.heads.forEach((head, column) => head.setAttribute("aria-sort", column === this.column ? order : "none"));
    const grade = this.chosen && gradeOf(this.chosen);
    for (const button of this.buttons) button.setAttribute("aria-pressed", button.textContent === grade);
    byId("place").textContent = page.length ? `${first + 1}–${first + page.length} of ${this.rows.length}` : "No events here";
    byId("previous").disabled = !first;
    byId("next").disabled = first + PAGE >= this.rows.length;
    const count = Object.keys(grades).length;
    Object.assign(byId("download"), { textContent: `Download ${count} graded as CSV`, disabled: !count });
    if (this.chosen) this.showWaveform(this.chosen);
  }

  row(event, place) {
    const cells = COLUMNS.map(([title, valueOf, written]) => {
      const value = valueOf(event);
      const text = value == null ? "" : written ? written(value, event) : value;
      return element("td", { className: written ? "number" : "" }, title === "Family" && value ? swatch(event.colour) : "", text);
    });
    const row = element("tr", { onclick: () => (this.move(place - this.place), this.focus()) }, ...cells);
    row.setAttribute("aria-selected", place === this.place);
    return row;
  }
}

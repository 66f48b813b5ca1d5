// The table of events: sorted, filtered and paged, with one event chosen for review. Its rows come from a source, which
// is the page itself or the server. Every action waits for the one before it, so fast keys each reach the right event.

const PAGE = 12;
const KEYS = new Map([["1", "1"], ["2", "2"], ["3", "3"], ["f", "false"], ["0", "false"]]);
const digits = (count) => (value) => {
  const rounded = Number(value.toPrecision(count));
  return rounded && Math.abs(rounded) < 1e-3 ? rounded.toExponential() : String(rounded);
};
// A title, the name of the value, and for a number how it is written.
const COLUMNS = [
  ["Grade", "quality"],
  ["Onset (UTC)", "time"],
  ["Channel", "where"],
  ["Family", "family"],
  ["Class", "class"],
  ["Source", "source"],
  ["Stations", "stations", (value, e) => (e.evidence ? String(value) : "")],
  ["Magnitude", "magnitude", (value, e) => `${e.magnitude_type === "ML" ? "ML " : ""}${value.toFixed(1)}`],
  ["Depth (km)", "depth_km", (value) => value.toFixed(1)],
  ["Error (km)", "horizontal_error_km", digits(2)],
  ["Pa at 1 km", "reduced_pressure_pa", digits(3)],
  ["Frequency index", "frequency_index", (value) => value.toFixed(2)],
  ["Confirmed by", "evidence"],
  ["Flags", "flags"],
  ["Method", "method"],
  ["Statistic", "statistic", digits(3)],
  ["Threshold", "threshold", digits(3)],
  ["False alarms a day", "false_alarms_per_day", (value) => (value < 1e-9 ? "< 1e-9" : digits(2)(value))],
  ["S/N (dB)", "snr_db", (value) => value.toFixed(1)],
  ["Amplitude", "amplitude", (value, e) => `${digits(3)(value)} ${e.unit}`],
  ["Frequency (Hz)", "frequency_hz", digits(3)],
  ["Back azimuth (°)", "back_azimuth_deg", (value) => value.toFixed(1)],
  ["Velocity (m/s)", "apparent_velocity_m_s", (value) => value.toFixed(0)],
  ["Note", "note"],
].filter(([, name]) => ["quality", "time", ...(servedVersion ? ["where", "class", "note"] : [])].includes(name)
  || events.some((event) => event[name === "stations" ? "evidence" : name] != null));

class EventTable {
  order = "time";
  descending = Boolean(servedVersion); // On duty, the newest come first.
  rows = [];
  offset = 0;
  total = 0;
  place = 0;
  undoings = [];
  views = []; // Each is called with the chosen event, if any, and its details.
  queue = Promise.resolve();
  waiting = 0;

  constructor(source) {
    this.source = source;
    const option = ([value, text]) => element("option", { value }, text);
    byId("filter").append(...source.states.map(option));
    byId("class-filter").append(...[["", "All classes"], ...stored.classes.map((name) => [name, name])].map(option));
    byId("class-filter").hidden = stored.classes.length < 2;
    byId("filter").onchange = byId("class-filter").onchange = () => (this.relist(), this.focus());
    byId("previous").onclick = () => this.move(-PAGE);
    byId("next").onclick = () => this.move(PAGE);
    byId("undo").onclick = () => this.undo();
    this.buttons = ["1", "2", "3", "false"].map((grade) => element("button", { onclick: () => this.grade(grade) }, grade));
    byId("grade-buttons").prepend("Grade", ...this.buttons);
    this.heads = COLUMNS.map(([title, name, written]) =>
      element("th", { className: written ? "number" : "" }, element("button", { onclick: () => this.sortBy(name, written) }, title)));
    byId("event-table").tHead.append(element("tr", {}, ...this.heads));
    document.addEventListener("keydown", (press) => this.onKey(press));
    familyChoice.listeners.push(() => this.relist());
    view.change.connect(() => this.relist());
  }

  get chosen() {
    return this.rows[this.place];
  }

  get state() {
    const { order, descending, offset, place } = this;
    const isAtHead = !offset && !place; // Then the newest event is followed.
    return { order, descending, offset, chosen: isAtHead ? null : this.chosen?.event_id, filters: [byId("filter").value, byId("class-filter").value] };
  }

  restore({ order, descending, offset, chosen, filters }) {
    this.inTurn(() => {
      [byId("filter").value, byId("class-filter").value] = filters;
      Object.assign(this, { order, descending });
      return this.load(offset, chosen);
    });
  }

  // Runs an action after those before it. The views follow once none is waiting.
  inTurn(action) {
    this.waiting++;
    byId("grading").ariaBusy = "true";
    const told = (error) => Object.assign(byId("outcome"), { textContent: error.message, className: "warning" });
    this.queue = this.queue.then(action).catch(told).then(async () => {
      this.draw();
      const details = this.waiting === 1 && (this.chosen ? await this.source.details(this.chosen) : {});
      if (details) for (const show of this.views) show(this.chosen, details);
    }).catch(told).then(() => (byId("grading").ariaBusy = String(--this.waiting > 0)));
    return this.queue;
  }

  find(offset, limit, around = null) {
    const filters = { family: familyChoice.name, eventClass: byId("class-filter").value || null, state: byId("filter").value };
    return this.source.page({ ...filters, order: this.order, descending: this.descending, offset, limit, around });
  }

  async load(offset, around = null) {
    Object.assign(this, await this.find(offset, PAGE, around));
    this.place = Math.max(0, this.rows.findIndex((event) => event.event_id === around));
  }

  relist() {
    if (this.isToRelist) return this.queue;
    this.isToRelist = true;
    return this.inTurn(() => ((this.isToRelist = false), this.load(0, this.state.chosen)));
  }

  sortBy(name, isNumber) {
    this.inTurn(() => {
      Object.assign(this, { descending: name === this.order ? !this.descending : Boolean(isNumber), order: name });
      return this.load(0);
    });
  }

  // Shows an event, and drops the filters and the order that would hide it.
  async reach(event) {
    const isReached = () => this.chosen?.event_id === event.event_id;
    await this.load(this.offset, event.event_id);
    if (isReached()) return;
    [byId("filter").value, byId("class-filter").value, this.order] = [event.review === "rejected" ? "rejected" : "all", "", "time"];
    if (!familyChoice.holds(event)) familyChoice.set(event.family);
    await this.load(0, event.event_id);
  }

  choose(event, scrolls = true) {
    this.inTurn(() => this.reach(event));
    if (scrolls) byId("chosen-event").scrollIntoView({ block: "nearest" });
    this.focus();
  }

  focus() {
    byId("grading").focus({ preventScroll: true });
  }

  move(steps) {
    this.inTurn(() => this.step(steps));
  }

  // Rows that were graded stay until the page is left, though they may no longer pass the filter.
  async step(steps) {
    const place = this.place + steps;
    if (place < 0 && this.offset) {
      const before = this.offset;
      await this.load(Math.max(0, before - PAGE));
      this.place = Math.max(0, before + place - this.offset);
    } else if (place >= this.rows.length && this.offset + this.rows.length < this.total) {
      const [seen, { rows }] = [new Set(this.rows.map((event) => event.event_id)), await this.find(this.offset, PAGE)];
      await this.load(this.offset + rows.filter((event) => seen.has(event.event_id)).length);
      this.place = place - seen.size;
    } else this.place = place;
    this.place = Math.max(0, Math.min(this.rows.length - 1, this.place));
  }

  // `act` is given the chosen event, and returns the function that undoes what it did.
  change(said, act, { listsAgain = false, goesOn = false, needsEvent = true } = {}) {
    this.inTurn(async () => {
      const event = this.chosen;
      if (!event && needsEvent) return;
      this.undoings.push({ event, undo: await act(event) });
      Object.assign(byId("outcome"), { textContent: said, className: "quiet" });
      if (listsAgain) await this.load(this.offset, event?.event_id);
      else if (goesOn) await this.step(1);
    });
  }

  grade(quality) {
    this.change("", (event) => this.source.grade(event, quality), { goesOn: true });
  }

  // Takes back the last change and shows its event. With none left, it clears the grade of the chosen event.
  undo() {
    this.inTurn(async () => {
      const last = this.undoings.at(-1);
      if (!last) return this.chosen && this.source.grade(this.chosen, null);
      await last.undo();
      this.undoings.pop();
      Object.assign(byId("outcome"), { textContent: "The last change is undone.", className: "quiet" });
      return last.event ? this.reach(last.event) : this.load(this.offset);
    });
  }

  // Keys count only while the chosen event's waveform is in sight, so that none grades an event unseen.
  onKey(press) {
    const { top, bottom } = byId("waveform").getBoundingClientRect();
    const isInSight = (top + bottom) / 2 > 0 && (top + bottom) / 2 < innerHeight;
    if (press.ctrlKey || press.metaKey || press.altKey || press.target.matches("input, select") || !isInSight) return;
    const key = press.key.toLowerCase();
    const arrows = byId("grading").contains(press.target) ? { arrowdown: 1, arrowup: -1 } : {};
    const steps = { j: 1, k: -1, ...arrows }[key];
    if (steps) this.move(steps);
    else if (press.repeat) return;
    else if (KEYS.has(key)) this.grade(KEYS.get(key));
    else if (key === "u") this.undo();
    else return;
    press.preventDefault();
  }

  draw() {
    const { rows, offset, total } = this;
    byId("event-table").tBodies[0].replaceChildren(...rows.map((event, place) => this.row(event, place)));
    const order = this.descending ? "descending" : "ascending";
    this.heads.forEach((head, column) => head.setAttribute("aria-sort", COLUMNS[column][1] === this.order ? order : "none"));
    const grade = this.chosen && this.source.gradeOf(this.chosen);
    for (const button of this.buttons) Object.assign(button, { ariaPressed: button.textContent === grade, disabled: !this.chosen });
    byId("place").textContent = rows.length ? `${offset + 1}–${offset + rows.length} of ${total}` : "No events here";
    byId("previous").disabled = !offset;
    byId("next").disabled = offset + rows.length >= total;
    byId("undo").disabled = !this.undoings.length && !grade;
  }

  row(event, place) {
    const shown = { ...event, quality: this.source.gradeOf(event), time: onsetOf(event) };
    const cells = COLUMNS.map(([, name, written]) => {
      const value = shown[name];
      const text = value == null ? "" : written ? written(value, event) : value;
      return element("td", { className: written ? "number" : "" }, name === "family" && value ? swatch(event.colour) : "", text);
    });
    const onclick = () => (this.inTurn(() => (this.place = place)), this.focus());
    return element("tr", { onclick, ariaSelected: place === this.place }, ...cells);
  }
}

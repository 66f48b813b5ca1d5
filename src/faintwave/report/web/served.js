// The table's events under `faintwave serve`: pages of the whole catalog, and decisions that go into the run.

const POLL_MS = 5e3;
const IDLE_MS = 30e3;
const RESUME_KEY = "faintwave resume";

async function ask(path, query = {}, body = null) {
  const given = Object.entries(query).filter(([, value]) => value != null);
  const posting = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const answer = await fetch(`api/${path}?${new URLSearchParams(given)}`, posting ?? {}).catch(() => {
    throw new Error(`The server does not answer${body ? ", so that was not stored" : ""}.`);
  });
  if (!answer.ok) throw new Error(await answer.text());
  return answer.json();
}

class ServedEvents {
  states = [["all", "All events"], ["ungraded", "Not reviewed"], ["graded", "Reviewed"], ["rejected", "Rejected"]];
  gradeOf = gradeInRun;

  async page({ family, eventClass, ...others }) {
    const [start, end] = [view.start > firstMs ? view.start : null, view.end < lastMs ? view.end : null];
    const answer = await ask("events", { start, end, family: family === null ? "" : family, class: eventClass, ...others });
    return { total: answer.total, offset: answer.offset, rows: eventsOf(answer) };
  }

  async details({ event_id: id }) {
    const samples = byId("samples").value;
    const [details, whole] = await Promise.all([ask("event", { id }), samples && ask("waveforms", { id, raw: samples === "raw" })]);
    if (whole?.length) return { ...details, section: whole };
    if (samples) byId("outcome").textContent = "The data cannot be reached, so these are the stored waveforms. Give serve the flag --data.";
    return details;
  }

  grade(event, quality) {
    const fields = quality === "false" ? { review: "rejected" } : { review: quality ? "accepted" : "", quality: quality ?? "" };
    return this.decide({ event_id: event.event_id, ...fields }, event);
  }

  // Stores a decision, and brings the event up to date. Returns a function that takes the decision back.
  async decide(decision, event) {
    const post = async (body) => {
      const answer = await ask("review", {}, { who: byId("who").value || null, ...body });
      const now = eventsOf(answer).find((each) => each.event_id === event?.event_id);
      if (now) for (const name of Object.keys({ ...event, ...now })) event[name] = now[name] ?? null;
      return answer.number;
    };
    const number = await post(decision);
    return () => number == null || post({ undo: number, event_id: event?.event_id });
  }
}

// Follows the run. The table is listed again, and a newer page is loaded, only while nobody is at work on this one.
function keepCurrent(table) {
  let [touchedAt, revision] = [-Infinity, null];
  for (const type of ["pointerdown", "keydown", "wheel"]) addEventListener(type, () => (touchedAt = performance.now()), true);
  const reload = () => {
    const zoom = [view.start > firstMs ? view.start : null, view.end < lastMs ? view.end : null];
    sessionStorage.setItem(RESUME_KEY, JSON.stringify({ zoom, family: familyChoice.name, scrolled: scrollY, table: table?.state }));
    location.reload();
  };
  byId("reload").onclick = reload;
  const poll = async () => {
    const state = await ask("state").catch((error) => ({ age: `${error.message} This page may be out of date.` }));
    const isIdle = performance.now() - touchedAt > IDLE_MS && !document.activeElement.matches("input");
    byId("age").textContent = state.age;
    byId("age").classList.toggle("warning", !state.revision);
    byId("reload").hidden = !state.page || state.page === servedVersion;
    if (isIdle && !byId("reload").hidden) reload();
    else if (isIdle && revision && state.revision && state.revision !== revision) table?.relist();
    if (isIdle || !revision) revision = state.revision ?? revision;
    setTimeout(poll, POLL_MS);
  };
  poll();
}

// Goes back to what was shown before the page loaded itself again.
function resume(table) {
  const before = JSON.parse(sessionStorage.getItem(RESUME_KEY));
  sessionStorage.removeItem(RESUME_KEY);
  if (!before) return;
  view.setv({ start: before.zoom[0] ?? firstMs, end: before.zoom[1] ?? lastMs });
  familyChoice.set(before.family);
  if (before.table) table?.restore(before.table);
  scrollTo(0, before.scrolled);
}

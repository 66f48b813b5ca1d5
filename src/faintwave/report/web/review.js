// An analyst's controls under `faintwave serve`: class, note, a whole family, picks, and a missed event.

const WHO_KEY = "faintwave analyst";

// Wires the controls. Returns the function that shows the chosen event in them.
function reviewPanel(table, source, section) {
  const decide = (said, decisionOf, listsAgain = false) => table.change(said, (event) => {
    const decision = decisionOf(event);
    return source.decide(decision, decision.event_id && event);
  }, { listsAgain });
  const ofEvent = (said, fields) => decide(said, (event) => ({ event_id: event.event_id, ...fields }));
  const ofFamily = (said, fields) => decide(said, (event) => ({ family: event.family, ...fields }), true);
  const timeAt = (event, seconds) => isoTime(event.time_us + Math.round(1e6 * seconds));

  byId("who").value = localStorage.getItem(WHO_KEY) ?? "";
  byId("who").onchange = () => localStorage.setItem(WHO_KEY, byId("who").value);
  byId("known-classes").append(...stored.classes.map((value) => element("option", { value })));
  for (const [id, field] of [["review-class", "class"], ["review-note", "note"]]) {
    byId(id).onchange = () => ofEvent(`The ${field} is stored.`, { [field]: byId(id).value });
    byId(id).onkeydown = (press) => press.key === "Enter" && table.focus();
  }
  byId("accept").onclick = () => ofEvent("The event is accepted.", { review: "accepted" });
  byId("accept-family").onclick = () => ofFamily("The family is accepted.", { review: "accepted" });
  byId("reject-family").onclick = () => ofFamily("The family is rejected, with its events to come.", { review: "rejected" });
  byId("class-family").onclick = () => ofFamily("The family has that class.", { class: byId("review-class").value });
  byId("note-family").onclick = () => ofFamily("The family has that note.", { note: byId("review-note").value });
  byId("samples").onchange = () => table.move(0);

  const add = (timeOf) => table.change("The event is added.", (event) => source.decide({ time: timeOf(event), review: "added" }), { listsAgain: true, needsEvent: false });
  byId("add").onclick = () => add(() => byId("add-time").value);
  section.onLaneClick = (channel, seconds) => {
    const [action, phase] = byId("pick-tool").value.split(" ");
    if (action === "add") add((event) => timeAt(event, seconds));
    else if (action) {
      decide(`The ${phase} pick on ${channel} is ${action === "set" ? "set" : "taken away"}, and the event is located again.`,
        (event) => ({ event_id: event.event_id, channel, phase, pick_time: action === "set" ? timeAt(event, seconds) : "none" }));
    }
  };

  return (event) => {
    for (const [id, value] of [["review-class", event?.class], ["review-note", event?.note]]) {
      if (document.activeElement !== byId(id)) byId(id).value = value ?? "";
    }
    byId("of-event").disabled = !event;
    byId("of-family").hidden = !event?.family;
    byId("family-name").textContent = event?.family ?? "";
  };
}

// Ties the timeline, the map and the families to the table.

// Fills a menu of families, which then sets the choice of all views and follows it.
function familyMenu(menu) {
  const named = stored.family_counts.map(([name, count]) => [name, `${name ?? "No family"} (${count})`]);
  const choices = [[undefined, "All families"], ...named];
  menu.append(...choices.map(([, text]) => element("option", {}, text)));
  menu.hidden = !named.some(([name]) => name);
  menu.onchange = () => (familyChoice.set(choices[menu.selectedIndex][0]), menu.blur());
  familyChoice.listeners.push(() => (menu.selectedIndex = choices.findIndex(([name]) => name === familyChoice.name)));
}

function showEvents() {
  const source = servedVersion ? new ServedEvents() : new OfflineEvents();
  const [shown, section] = [new EventTable(source), new RecordSection()];
  const map = stored.map && new EventMap(chooseEvent);
  let before = null;
  shown.views.push(waveformView(), (event, details) => {
    section.show(details.section, event?.event_id === before?.event_id && event?.time === before?.time && section.lanes.length);
    before = event && { ...event };
  });
  if (map) shown.views.push((event) => map.mark(event));
  if (servedVersion) shown.views.push(reviewPanel(shown, source, section));
  shown.relist();
  return shown;
}

const chooseEvent = (event, scrolls) => table.choose(event, scrolls);
document.body.classList.toggle("served", Boolean(servedVersion));
document.querySelectorAll("select.family-menu").forEach(familyMenu);
const table = events.length || servedVersion ? showEvents() : null;
if (byId("magnitude-frequency")) showMagnitudes();
await showTimeline(chooseEvent);
if (timeline.rsam) await showRsam();
if (families) await showFamilies(chooseEvent);
if (servedVersion) resume(table);
if (servedVersion) keepCurrent(table);
await table?.queue;
document.body.dataset.ready = "yes";

// Keeps the page in step with the daemon, and says so loudly when it cannot.

import { ask, checkHealth } from "./daemon.js";
import { byId, html, reconcile, setText } from "./dom.js";
import { showEvents, unfoldEvent } from "./events.js";
import { showLinks } from "./links.js";
import { showMap } from "./map.js";
import { showNetwork } from "./network.js";
import { showPlans } from "./plans.js";
import { fullTime, viewer } from "./plots.js";
import { showSensors } from "./sensors.js";
import { showVerdict } from "./verdict.js";

const REFRESH_MS = 2000;
const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
// An alert's link ends in ?event=ID.
const linked = new URLSearchParams(location.search).get("event")?.match(/^[0-9]{1,15}$/)?.[0];
let focus = linked ? { event: linked } : {}; // {node}, {link} or {event}; empty to follow the alarms
let page = 0;
let last = null; // the latest answer, and when it came
let timer = 0;
let round = 0;

async function refresh() {
  clearTimeout(timer);
  const mine = ++round;
  const narrow = byId("drawing").getBoundingClientRect().width < 480;
  try {
    const listing = { kind: byId("kind").value, page, search: byId("search").value.trim(), ...(linked && { linked }) };
    const [status] = await Promise.all([ask("status", { ...focus, ...listing, zone, ...(narrow && { narrow }) }), checkHealth()]);
    if (mine !== round) return null;
    show(status);
    last = { status, time: Date.now() / 1000 };
    return status;
  } catch (error) {
    if (mine === round) showLost(error);
    return null;
  } finally {
    if (mine === round) timer = setTimeout(refresh, REFRESH_MS);
  }
}

function show(status) {
  showVerdict(status.verdict);
  setText(byId("scope"), status.scope);
  const figure = ({ name }) => html("div", {}, html("dt", {}, name), html("dd", {}));
  reconcile(byId("figures"), status.figures, ({ name }) => name, figure, (element, { value }) =>
    setText(element.lastChild, value),
  );
  const match = ({ title, subject }) => html("button", { type: "button", click: () => locate(subject) }, title);
  reconcile(byId("matches"), status.matches, JSON.stringify, match);
  byId("matches").classList.toggle("none", status.search !== "" && !status.matches.length);
  showSubject(status.subject);
  showNetwork(status.network, locate);
  showMap(status.map);
  showPlans(status.plans);
  page = status.events.page;
  showEvents(status.events, (event) => locate({ event }), Number(linked));
  showLinks(status.links, locate);
  showSensors(status.sensors, (node) => locate({ node }));
}

function showSubject(subject) {
  byId("subject").hidden = !subject;
  reconcile(byId("subject-plots"), subject ? [focus] : [], JSON.stringify, viewer, (plots) => plots.refresh());
  setText(byId("subject-title"), subject?.title ?? "");
  setText(byId("subject-state"), subject?.state ?? "");
}

function showLost(error) {
  const notes = [`The state of the network is unknown: ${error.message}. This page keeps trying.`];
  if (last) notes.push(`All below is from ${fullTime(last.time)}, when it said: ${last.status.verdict.headline}.`);
  showVerdict({ level: "lost", headline: "This page has lost the daemon", notes });
}

async function locate(wanted) {
  focus = wanted;
  byId("reset").hidden = !Object.keys(focus).length;
  const status = await refresh();
  byId(status?.subject ? "subject" : "drawing").scrollIntoView({ block: status?.subject ? "start" : "nearest" });
}

function turnTo(wanted) {
  page = wanted;
  return refresh();
}

byId("search").addEventListener("input", () => {
  page = 0;
  clearTimeout(timer);
  timer = setTimeout(refresh, 200);
});
byId("find").addEventListener("submit", async (event) => {
  event.preventDefault();
  const status = await refresh();
  if (status?.matches.length) locate(status.matches[0].subject);
});
for (const id of ["reset", "close"]) {
  byId(id).addEventListener("click", () => {
    byId("search").value = "";
    locate({});
  });
}
byId("kind").addEventListener("change", () => turnTo(0));
byId("previous").addEventListener("click", () => turnTo(page - 1));
byId("next").addEventListener("click", () => turnTo(page + 1));
byId("to-plots").addEventListener("click", async () => {
  [byId("search").value, byId("kind").value] = ["", "all"];
  await turnTo(0);
  unfoldEvent(byId("foremost").dataset.id);
});
new ResizeObserver(() => last && showNetwork(last.status.network, locate)).observe(byId("network"));
// Browsers slow the timers of a hidden tab, so what it shows on return may be old.
document.addEventListener("visibilitychange", () => document.hidden || refresh());
byId("reset").hidden = !linked;
refresh();

// The list of events, alarms first. Opening one fetches its plots.

import { byId, html, reconcile, setText } from "./dom.js";
import { viewer } from "./plots.js";
import { showStep, stepLine } from "./verdict.js";

let newestAlarm = null;
let arrived = false; // at the event that the reader's link names

export function showEvents({ rows, extent, notice, page, last_page: lastPage }, locate, linked) {
  // Each new alarm unfolds once; after that the reader decides.
  const alarm = rows.find((row) => row.open);
  const unfold = alarm && alarm.id !== newestAlarm ? alarm.id : null;
  newestAlarm = alarm?.id ?? newestAlarm;
  reconcile(byId("event-list"), rows, (row) => row.id, (row) => create(row, locate), (entry, row) => {
    entry.dataset.tone = row.tone;
    for (const part of ["title", "badge", "when", "grounds", "remark", "commands"]) {
      setText(entry.querySelector(`.${part}`), row[part] ?? "");
    }
    showStep(entry.querySelector(".step"), row);
    reconcile(entry.querySelector(".measurements ul"), row.measurements, (text) => text, (text) => html("li", {}, text));
    if (row.id === (arrived || !linked ? unfold : linked)) entry.open = true;
    refreshPlots(entry);
  });
  setText(byId("event-extent"), extent);
  setText(byId("event-notice"), notice);
  byId("pages").hidden = !lastPage;
  [byId("previous").disabled, byId("next").disabled] = [page === 0, page === lastPage];
  // The banner has an open alarm, so only another event needs scrolling to.
  if (linked && !arrived && !(rows[0]?.id === linked && rows[0].open)) byId("events").scrollIntoView({ block: "nearest" });
  arrived = true;
}

export function unfoldEvent(id) {
  const entry = byId("event-list").querySelector(`[data-id="${id}"]`);
  if (entry) entry.open = true;
  (entry ?? byId("events")).scrollIntoView();
}

function create(row, locate) {
  return html(
    "details",
    { class: "event", "data-id": row.id, toggle: (event) => refreshPlots(event.currentTarget) },
    html("summary", {}, ...["title", "badge", "when", "remark"].map((name) => html("span", { class: name }))),
    html("p", { class: "grounds" }),
    stepLine(),
    html("div", { class: "evidence" }),
    html("details", { class: "measurements aside" }, html("summary", {}, "Measurements"), html("ul", {})),
    html(
      "p",
      { class: "actions" },
      html("span", { class: "commands aside" }),
      html("button", { type: "button", class: "locate", click: () => locate(row.id) }, "Show in the network"),
    ),
  );
}

function refreshPlots(entry) {
  if (!entry.open) return;
  const place = entry.querySelector(".evidence");
  (place.firstChild ?? place.appendChild(viewer({ event: entry.dataset.id }))).refresh();
}

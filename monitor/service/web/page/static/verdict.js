// The banner. For an alarm it says what failed, when, what to do and how sure that is.

import { byId, html, reconcile, setText } from "./dom.js";

export function showVerdict({ level, headline, notes, event = null, progress = null }) {
  document.body.dataset.level = level;
  setText(byId("headline"), headline);
  byId("foremost").hidden = !event;
  if (event) {
    byId("foremost").dataset.id = event.id;
    for (const part of ["when", "remark", "grounds"]) setText(byId(part), event[part]);
    showStep(byId("advice").firstChild ?? byId("advice").appendChild(stepLine()), event);
  }
  reconcile(byId("notes"), notes, (note) => note, (note) => html("li", {}, note));
  Object.assign(byId("progress"), { hidden: progress === null, value: progress ?? 0 });
  document.title = `${headline} · linkmon`;
}

export const stepLine = () => html("p", { class: "step" }, html("span", {}), " ", html("a", {}, "What to do, step by step"));

export function showStep(line, { step, runbook }) {
  line.hidden = !step;
  if (!step) return;
  setText(line.firstChild, step);
  line.lastChild.setAttribute("href", runbook);
}

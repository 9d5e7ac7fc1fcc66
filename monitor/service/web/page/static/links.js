// The list of links. A strength is a dot for its estimate and a bar for its range, all on one scale.

import { byId, html, reconcile, setText, svg } from "./dom.js";

const FULL_SCALE = 1.5;
const TICKS = [0, 0.5, 1, 1.5];
const at = (ratio) => `${(100 * Math.min(ratio, FULL_SCALE)) / FULL_SCALE}%`;

export function showLinks({ rows, extent }, locate) {
  setText(byId("link-extent"), extent);
  reconcile(byId("link-list"), rows, (row) => row.key, (row) => create(row, locate), update);
  const label = (tick) => svg("text", { x: at(tick), y: 12, "text-anchor": "middle" }, `${100 * tick}%`);
  reconcile(byId("strength-axis"), rows.some((row) => row.strength) ? TICKS : [], (tick) => tick, label);
}

function create({ key }, locate) {
  const rule = (tick) => svg("line", { class: tick === 1 ? "healthy" : "grid", x1: at(tick), x2: at(tick), y2: "100%" });
  const marks = [svg("line", { class: "range", y1: "50%", y2: "50%" }), svg("circle", { cy: "50%", r: 5 })];
  const name = html("button", { type: "button", class: "name", click: () => locate({ link: key }) });
  return html(
    "li",
    {},
    html("span", {}, name, html("span", { class: "state" })),
    html("span", { class: "value" }),
    svg("svg", { "aria-hidden": "true" }, ...TICKS.map(rule), ...marks),
  );
}

function update(item, { tone, title, state, strength }) {
  item.className = strength ? `${tone} measured` : tone;
  setText(item.querySelector(".name"), title);
  setText(item.querySelector(".state"), state);
  setText(item.querySelector(".value"), strength?.text ?? "");
  if (!strength) return;
  item.querySelector(".range").setAttribute("x1", at(strength.low));
  item.querySelector(".range").setAttribute("x2", at(strength.high));
  item.querySelector("circle").setAttribute("cx", at(strength.ratio));
}

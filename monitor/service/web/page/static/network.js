// Draws the network in pixels, so that names keep their size on any screen.

import { byId, setText, svg } from "./dom.js";
import { label } from "./labels.js";

const LAYERS = ["elsewhere", "undetectable", "stopped", "watched", "unwatched", "planned", "off", "suspected", "failed"]; // bottom to top
const DENSE = 60; // links, past which the healthy ones fade
let drawn = "";

export function showNetwork(picture, locate) {
  const canvas = byId("drawing");
  const { width, height } = canvas.getBoundingClientRect();
  const signature = JSON.stringify([picture, width, height]);
  if (signature === drawn) return;
  drawn = signature;
  setText(byId("extent"), picture.extent);
  for (const state of ["elsewhere", "stopped"]) byId(state).hidden = !picture.links.some((link) => link.state === state);

  const radius = Math.max(3.5, Math.min(11, Math.sqrt((width * height) / picture.nodes.length) / 10));
  const nodes = fitted(picture.nodes, width, height);
  const links = picture.links
    .map((link) => ({ ...link, ...course(nodes[link.tail], nodes[link.head], radius, lane(link, picture.links)) }))
    .sort((a, b) => LAYERS.indexOf(a.state) - LAYERS.indexOf(b.state));
  canvas.classList.toggle("dense", links.length > DENSE);
  canvas.replaceChildren(
    ...links.map((link) => drawLink(link, radius, locate)),
    ...nodes.map((node) => drawNode(node, radius, locate)),
  );
  label(canvas, nodes, links, radius, { width, height });
}

/** Stretches the layout over the canvas, leaving room for names at the rim. */
function fitted(nodes, width, height) {
  const axis = (name, size, margin) => {
    const values = nodes.map((node) => node[name]);
    const [low, high] = [Math.min(...values), Math.max(...values)];
    return (value) => margin + (high > low ? (value - low) / (high - low) : 0.5) * (size - 2 * margin);
  };
  const margin = Math.max(28, (width - 1.7 * height) / 2);
  const [x, y] = [axis("x", width, margin), axis("y", height, 32)];
  return nodes.map((node) => ({ ...node, x: x(node.x), y: y(node.y) }));
}

/** Links between the same two nodes run side by side. This is a link's place among them, from their middle. */
function lane(link, links) {
  const beside = links.filter(({ tail, head }) => [tail, head].includes(link.tail) && [tail, head].includes(link.head));
  return (beside.indexOf(link) - (beside.length - 1) / 2) * Math.sign(link.head - link.tail);
}

/** From rim to rim. */
function course(tail, head, radius, place) {
  const length = Math.hypot(head.x - tail.x, head.y - tail.y) || 1;
  const [dx, dy] = [(head.x - tail.x) / length, (head.y - tail.y) / length];
  const aside = place * Math.max(radius, 7);
  const point = (along, across = 0) => [
    tail.x + dx * along - dy * (aside + across),
    tail.y + dy * along + dx * (aside + across),
  ];
  return { point, length };
}

function drawLink({ point, length, state, title, key, focus, one_way: directed }, radius, locate) {
  const tip = length - radius - 2;
  const arrow = directed ? Math.min(radius + (state === "failed" ? 5 : 1), length / 3) : 0;
  const middle = length / 2;
  const arm = Math.min(9, length / 9);
  const cross = `M${point(middle - arm, -arm)}L${point(middle + arm, arm)}M${point(middle - arm, arm)}L${point(middle + arm, -arm)}`;
  return svg(
    "g",
    { class: `link ${state}`, click: () => locate({ link: key }) },
    svg("title", {}, title),
    svg("path", { class: focus ? "reach focus" : "reach", d: `M${point(radius)}L${point(tip)}` }),
    svg("path", { class: "line", d: `M${point(radius)}L${point(tip - arrow)}` }),
    directed && svg("path", { class: "arrow", d: `M${point(tip)}L${point(tip - arrow, arrow / 2.4)}L${point(tip - arrow, -arrow / 2.4)}Z` }),
    ["failed", "off"].includes(state) && svg("path", { class: "cross", d: cross }),
  );
}

function drawNode({ x, y, name, mark, title, failed, focus }, radius, locate) {
  const shape = mark === "down"
    ? svg("rect", { x: x - radius, y: y - radius, width: 2 * radius, height: 2 * radius })
    : svg("circle", { cx: x, cy: y, r: mark === "plain" ? radius * 0.75 : radius });
  shape.setAttribute("class", `body ${mark}`);
  return svg(
    "g",
    { class: "node", click: () => locate({ node: name }) },
    svg("title", {}, title),
    (failed || focus) && svg("circle", { class: failed ? "halo failed" : "halo", cx: x, cy: y, r: radius + 5 }),
    shape,
  );
}

// Draws the network in pixels, so that names keep their size on any screen.

import { byId, setText, svg } from "./dom.js";

const LAYERS = ["elsewhere", "undetectable", "watched", "unwatched", "suspected", "failed"]; // bottom to top
const LONGEST_NAME = 18;
const MOST_ODDS = 6;
let drawn = "";

export function showNetwork(picture, locate) {
  const canvas = byId("drawing");
  const { width, height } = canvas.getBoundingClientRect();
  const signature = JSON.stringify([picture, width, height]);
  if (signature === drawn) return;
  drawn = signature;
  setText(byId("extent"), picture.extent);
  byId("elsewhere").hidden = !picture.links.some((link) => link.state === "elsewhere");

  const radius = Math.max(3.5, Math.min(11, Math.sqrt((width * height) / picture.nodes.length) / 10));
  const nodes = fitted(picture.nodes, width, height);
  const pairs = new Set(picture.links.map(({ tail, head }) => `${tail} ${head}`));
  const links = picture.links
    .map((link) => ({ ...link, ...course(nodes[link.tail], nodes[link.head], radius, pairs.has(`${link.head} ${link.tail}`)) }))
    .sort((a, b) => LAYERS.indexOf(a.state) - LAYERS.indexOf(b.state));
  canvas.replaceChildren(
    ...links.map((link) => drawLink(link, picture.directed, radius)),
    ...nodes.map((node) => drawNode(node, radius, locate)),
  );
  label(canvas, nodes, links, radius, width);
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

/** From rim to rim. Two links that run opposite ways each keep to their own side. */
function course(tail, head, radius, paired) {
  const length = Math.hypot(head.x - tail.x, head.y - tail.y) || 1;
  const [dx, dy] = [(head.x - tail.x) / length, (head.y - tail.y) / length];
  const aside = paired ? radius / 2 : 0;
  const point = (along, across = 0) => [
    tail.x + dx * along - dy * (aside + across),
    tail.y + dy * along + dx * (aside + across),
  ];
  return { point, length };
}

function drawLink({ point, length, state, title }, directed, radius) {
  const tip = length - radius - 2;
  const arrow = directed ? Math.min(radius + (state === "failed" ? 5 : 1), length / 3) : 0;
  const middle = length / 2;
  const cross = `M${point(middle - 6, -6)}L${point(middle + 6, 6)}M${point(middle - 6, 6)}L${point(middle + 6, -6)}`;
  return svg(
    "g",
    { class: `link ${state}` },
    svg("title", {}, title),
    svg("path", { class: "line", d: `M${point(radius)}L${point(tip - arrow)}` }),
    directed && svg("path", { class: "arrow", d: `M${point(tip)}L${point(tip - arrow, arrow / 2.4)}L${point(tip - arrow, -arrow / 2.4)}Z` }),
    state === "failed" && svg("path", { class: "cross", d: cross }),
  );
}

function drawNode({ x, y, name, mark, title, failed, focus }, radius, locate) {
  const shape = mark === "down"
    ? svg("rect", { x: x - radius, y: y - radius, width: 2 * radius, height: 2 * radius })
    : svg("circle", { cx: x, cy: y, r: mark === "plain" ? radius * 0.75 : radius });
  shape.setAttribute("class", `body ${mark}`);
  return svg(
    "g",
    { class: "node", click: () => locate(name) },
    svg("title", {}, title),
    (failed || focus) && svg("circle", { class: failed ? "halo failed" : "halo", cx: x, cy: y, r: radius + 5 }),
    shape,
  );
}

/** Writes odds and names, the weightiest first, and leaves out those that would cover another. */
function label(canvas, nodes, links, radius, width) {
  const suspects = links.filter((link) => link.state === "suspected" && link.odds);
  const involved = new Set(links.filter((link) => link.odds !== null).flatMap((link) => [nodes[link.tail], nodes[link.head]]));
  const weight = (node) => 4 * node.focus + 3 * involved.has(node) + (node.mark === "down") + (node.mark !== "plain") / 2;
  const taken = nodes.map(({ x, y }) => ({ x: x - radius, y: y - radius, width: 2 * radius, height: 2 * radius }));
  const write = (text, kind, places, needed) => {
    const element = canvas.appendChild(svg("text", { class: kind }, text));
    const size = { width: element.getComputedTextLength() + 2, height: 13 };
    const boxes = places(size.width).map(([x, y]) => ({ ...size, x: Math.max(0, Math.min(x, width - size.width)), y }));
    const box = boxes.find((one) => !taken.some((other) => overlap(one, other))) ?? (needed && boxes[0]);
    if (!box) return element.remove();
    taken.push(box);
    element.setAttribute("x", box.x + 1);
    element.setAttribute("y", box.y + 11);
  };
  const gap = radius + 4;
  const name = (node) => {
    const { x, y } = node;
    const letters = [...node.name];
    const text = letters.length > LONGEST_NAME ? `${letters.slice(0, 8).join("")}…${letters.slice(-9).join("")}` : node.name;
    const places = (w) => [[x - w / 2, y - gap - 13], [x - w / 2, y + gap], [x + gap, y - 7], [x - gap - w, y - 7]];
    write(text, weight(node) >= 3 ? "name involved" : "name", places, node.focus);
  };
  const ranked = [...nodes].sort((a, b) => weight(b) - weight(a));
  ranked.filter((node) => weight(node) >= 3).forEach(name);
  for (const { point, length, odds } of suspects.slice(0, MOST_ODDS)) {
    const places = (w) => [0.5, 0.35, 0.65].map((share) => point(length * share)).map(([x, y]) => [x - w / 2, y - 7]);
    write(odds, "odds", places, false);
  }
  ranked.filter((node) => weight(node) < 3).forEach(name);
}

const overlap = (a, b) => a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;

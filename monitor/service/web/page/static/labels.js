// Writes names and odds on the drawing, the weightiest first, each where it covers the least.

import { svg } from "./dom.js";

const LINE = 13; // px
const LONGEST_NAME = 18;
const MOST_ODDS = 6;
// The cost of covering a node or a label, a point of a link in an alarm, and a point of another link.
const [SOLID, ALARMED, PLAIN] = [1000, 30, 1];
const SIDES = [[0, -1], [0, 1], [1, 0], [-1, 0], [1, -1], [-1, -1], [1, 1], [-1, 1]];

export function label(canvas, nodes, links, radius, frame) {
  const alarmed = links.filter((link) => link.odds !== null);
  const obstacles = nodes.map(({ x, y }) => ({ x, y, width: 2 * radius, height: 2 * radius, cost: SOLID }));
  for (const { point, length, odds } of links) {
    for (let along = radius; along < length - radius; along += LINE / 2) {
      const [x, y] = point(along);
      obstacles.push({ x, y, width: 4, height: 4, cost: odds === null ? PLAIN : ALARMED });
    }
  }

  /** Puts text beside a point. Unless it is needed, it is left out where it would cover too much. */
  function write(text, kind, [x, y], gap, needed) {
    const element = canvas.appendChild(svg("text", { class: kind, "text-anchor": "middle" }, text));
    const width = element.getComputedTextLength() + 4;
    const boxes = SIDES.map(([right, down]) => {
      const reach = gap / Math.hypot(right, down);
      return {
        x: within(x + right * (reach + width / 2), width, frame.width),
        y: within(y + down * (reach + LINE / 2), LINE, frame.height),
        width,
        height: LINE,
      };
    });
    const costs = boxes.map((box) => obstacles.reduce((sum, other) => sum + overlap(box, other) * other.cost, 0));
    const least = Math.min(...costs);
    if (least >= (needed ? 2 * SOLID : ALARMED)) return element.remove();
    const box = boxes[costs.indexOf(least)];
    obstacles.push({ ...box, cost: needed ? 2 * SOLID : SOLID });
    element.setAttribute("x", box.x);
    element.setAttribute("y", box.y + 4);
  }

  const ends = new Set(alarmed.flatMap((link) => [nodes[link.tail], nodes[link.head]]));
  const involved = (node) => node.focus || ends.has(node);
  const weight = (node) => 4 * node.focus + 2 * (node.mark === "down") + (node.mark !== "plain");
  const ranked = [...nodes].sort((a, b) => weight(b) - weight(a));
  for (const node of ranked.filter(involved)) {
    write(shortened(node.label), "name involved", [node.x, node.y], radius + (node.focus || node.failed ? 7 : 3), true);
  }
  const suspects = alarmed.filter((link) => link.state === "suspected");
  for (const { point, length, odds } of suspects.sort((a, b) => b.probability - a.probability).slice(0, MOST_ODDS)) {
    write(odds, "odds", point(length / 2), 5, false);
  }
  for (const node of ranked.filter((other) => !involved(other))) {
    write(shortened(node.label), "name", [node.x, node.y], radius + 3, false);
  }
  const pressing = (link) => 2 * link.focus + (link.odds !== null);
  for (const link of links.filter((one) => one.label).sort((a, b) => pressing(b) - pressing(a))) {
    write(shortened(link.label), "label", link.point(link.length / 2), link.state === "failed" ? 11 : 4, pressing(link) > 0);
  }
}

/** Long names tend to differ at their ends, so the middle goes. */
function shortened(name) {
  const letters = [...name];
  return letters.length > LONGEST_NAME ? `${letters.slice(0, 8).join("")}…${letters.slice(-9).join("")}` : name;
}

const within = (centre, size, limit) => Math.max(size / 2, Math.min(centre, limit - size / 2));

const overlap = (a, b) => 2 * Math.abs(a.x - b.x) < a.width + b.width && 2 * Math.abs(a.y - b.y) < a.height + b.height;

// The plots of an event, a link or a node: one window of time for all, which the reader can move and zoom.

import { ask } from "./daemon.js";
import { html, reconcile, setText } from "./dom.js";

const HEIGHT = 150;
const SPANS = [["1 h", "an hour", 3600], ["1 d", "a day", 86400], ["7 d", "a week", 7 * 86400]];
let viewers = 0;

/** An element with a `refresh` method. `subject` is {event}, {link} or {node}. */
export function viewer(subject) {
  const cursorKey = `viewer ${viewers++}`;
  const [figures, note] = [html("div", {}), html("p", { class: "aside window" })];
  let asked = {}; // {start, span}, {span}, or empty for the window that suits the subject
  let shown = null;
  let round = 0;

  async function refresh() {
    const mine = ++round;
    const answer = await ask("plots", { ...subject, ...asked }).catch(() => null);
    if (mine !== round || !answer || JSON.stringify(answer) === JSON.stringify(shown)) return;
    shown = answer;
    const kind = (plot) => JSON.stringify([plot.title, Object.keys(plot), answer.clock]);
    const create = (plot) => html("figure", {}, html("figcaption", {}, plot.title));
    reconcile(figures, answer.plots, kind, create, (figure, plot) => {
      figure.answer = answer;
      figure.chart ??= chart(figure, plot, cursorKey, (start, end) => go({ start, span: end - start }));
      figure.chart.setData(dataOf(plot), false);
      figure.chart.setScale("x", { min: answer.start, max: answer.end });
    });
    const ends = [answer.start, answer.end].map((time) => fullTime(time, answer.clock));
    setText(note, answer.plots.length ? ends.join(" to ") : "No readings are at hand.");
  }

  function go(wanted) {
    asked = wanted;
    refresh();
  }

  /** Multiplies the span by `factor` about the event or the middle, and moves it by a share of itself. */
  function move(factor, share) {
    if (!shown) return;
    const { start, end, moment } = shown;
    const centre = moment > start && moment < end ? moment : (start + end) / 2;
    go({ start: centre - (centre - start) * factor + share * (end - start), span: (end - start) * factor });
  }

  const button = (text, label, click) => html("button", { type: "button", "aria-label": label, title: label, click }, text);
  const tools = html(
    "div",
    { class: "tools" },
    button(subject.event ? "Event" : "Latest", "Reset the window", () => go({})),
    ...SPANS.map(([text, words, span]) => button(text, `Show ${words}`, () => go({ span }))),
    button("−", "Zoom out", () => move(3, 0)),
    button("+", "Zoom in", () => move(1 / 3, 0)),
    button("‹", "Earlier", () => move(1, -0.5)),
    button("›", "Later", () => move(1, 0.5)),
  );
  new ResizeObserver(() => {
    for (const { chart, clientWidth: width } of figures.children) {
      if (width && width !== chart.width) chart.setSize({ width, height: HEIGHT });
    }
  }).observe(tools);
  return Object.assign(html("div", { class: "viewer" }, tools, note, figures), { refresh });
}

const dataOf = ({ readings, expected, strength }) => strength ?? (expected ? uPlot.join([readings, expected]) : readings);
const colour = (name) => () => getComputedStyle(document.body).getPropertyValue(name).trim();
const number = (value) => (value == null ? "–" : String(Number(value.toPrecision(7))).replace("-", "−"));

function chart(figure, plot, cursorKey, zoom) {
  const { clock } = figure.answer;
  const line = (label, tone, more) => ({ label, stroke: colour(tone), width: 1.6, value: (_, v) => number(v), ...more });
  const edge = (label) => line(label, "--line", { width: 0, points: { show: false }, value: (_, v) => v?.toFixed(0) ?? "–" });
  const lines = plot.strength
    ? [line("strength", "--blue", { value: (_, v) => v?.toFixed(0) ?? "–" }), edge("low"), edge("high")]
    : [line("readings", "--blue"), plot.expected && line("expected", "--amber", { width: 2, dash: [7, 5], points: { show: false } })];
  const axis = { stroke: colour("--soft"), grid: { stroke: colour("--rule"), width: 1 }, ticks: { show: false }, font: "11px system-ui, sans-serif" };
  const options = {
    width: figure.clientWidth,
    height: HEIGHT,
    padding: [8, 22, 0, 0],
    scales: { x: { time: clock }, y: plot.strength ? { range: (_, low, high) => [0, Math.min(Math.max(1.08 * (high ?? 0), 120), 200)] } : {} },
    series: [{ label: "time", value: (_, time) => (time == null ? "–" : shortTime(time, 1, clock)) }, ...lines.filter(Boolean)],
    bands: plot.strength ? [{ series: [3, 2], fill: colour("--band") }] : [],
    axes: [
      { ...axis, size: 24, space: 72, values: (_, times, __, ___, step) => times.map((time) => shortTime(time, step, clock)) },
      { ...axis, size: 56, values: (_, values) => values.map(number) },
    ],
    cursor: { y: false, sync: { key: cursorKey }, drag: { setScale: false }, bind: { dblclick: () => null } },
    hooks: {
      draw: [(self) => markMoment(self, figure.answer.moment)],
      setSelect: [
        (self) => {
          const { left, width } = self.select;
          if (width > 5) zoom(self.posToVal(left, "x"), self.posToVal(left + width, "x"));
          self.setSelect({ width: 0, height: 0 }, false);
        },
      ],
    },
  };
  return new uPlot(options, dataOf(plot), figure);
}

function markMoment(self, moment) {
  const { ctx, bbox, scales } = self;
  if (!(moment >= scales.x.min && moment <= scales.x.max)) return;
  ctx.save();
  ctx.fillStyle = colour("--red")();
  ctx.fillRect(self.valToPos(moment, "x", true), bbox.top, uPlot.pxRatio, bbox.height);
  ctx.restore();
}

/** The local time, as finely as ticks `step` seconds apart need it. Midnight is shown as its date. */
function shortTime(seconds, step, clock) {
  if (!clock) return `${number(seconds)} s`;
  const date = new Date(Math.round(seconds * 1000));
  const time = date.toLocaleTimeString("en-GB", { hour: "2-digit", minute: "2-digit", second: "2-digit", fractionalSecondDigits: 3 });
  if (step >= 60 && time.startsWith("00:00:00")) return date.toLocaleDateString("en-GB", { day: "numeric", month: "short" });
  return step < 1 ? time.slice(3) : time.slice(0, step < 60 ? 8 : 5);
}

export const fullTime = (seconds, clock = true) => (clock ? new Date(seconds * 1000).toLocaleString("sv") : `${number(seconds)} s`);

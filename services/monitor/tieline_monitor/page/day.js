// The ties' flows over the day: solid as solved, dotted where held, and dashed as planned.

import { byId, html, setText, svg, update } from "./dom.js";
import { brief, clockTime, count, cut, intervalName, isolated, linkKey, megawatts, route, total } from "./format.js";
import { HUES, key, multiples, roundStep, Tooltip } from "./plot.js";
import { tieName } from "./ties.js";

const MARGIN = { left: 50, right: 22, top: 10, bottom: 38 };
const tooltip = new Tooltip("day");

/** With more ties than colours, a curve is the net flow between two centres. */
function byLink(ties) {
  const links = new Map();
  for (const tie of ties) links.set(linkKey(tie), [...(links.get(linkKey(tie)) ?? []), tie]);
  const sum = (own, field) =>
    own[0][field].map((_, k) => own.map((tie) => tie[field][k]).filter((mw) => mw !== null)).map((mws) => (mws.length ? total(mws) : null));
  return [...links.values()].map((own) => ({
    regions: own[0].regions,
    p_mw: sum(own, "p_mw"),
    planned_mw: sum(own, "planned_mw"),
    held: own[0].held.map((_, k) => own.some((tie) => tie.held[k])),
  }));
}

/** Each curve counts in the direction in which most has flowed. */
function curvesOf(ties) {
  const summed = ties.length > HUES.length;
  const all = summed ? byLink(ties) : ties;
  const size = (curve) => Math.max(...[...curve.p_mw, ...curve.planned_mw].map(Math.abs));
  const largest = [...all].sort((a, b) => size(b) - size(a)).slice(0, HUES.length);
  const some = all.length > largest.length ? `, for the ${largest.length} largest of ${all.length} pairs` : "";
  setText("day-summed", summed ? `Net between two centres${some}.` : "");
  return all.filter((curve) => largest.includes(curve)).map((curve, k) => {
    const sign = total([...curve.p_mw, ...curve.planned_mw].map(Number)) < 0 ? -1 : 1;
    const turned = (values) => values.map((mw) => (mw === null ? null : sign * mw));
    const way = route(sign < 0 ? [...curve.regions].reverse() : curve.regions, " → ");
    return {
      key: linkKey(curve), colour: HUES[k], held: curve.held,
      name: summed ? way : `${isolated(brief(tieName(curve)))}, ${way}`,
      solved: turned(curve.p_mw), planned: turned(curve.planned_mw),
    };
  });
}

const stepName = ({ interval, time, started_at }) => (interval === null ? clockTime(started_at) : intervalName(time ?? interval));

export function drawDay({ steps, ties }) {
  const curves = curvesOf(ties);
  byId("day-plot").hidden = byId("day-legend").hidden = !curves.length;
  byId("day-empty").hidden = curves.length > 0;
  if (!curves.length) return;
  const { width, height } = byId("day").getBoundingClientRect();
  const [left, right, top, bottom] = [MARGIN.left, width - MARGIN.right, MARGIN.top, height - MARGIN.bottom];
  const values = curves.flatMap((curve) => [...curve.solved, ...curve.planned]);
  const [least, most] = [values.reduce((a, b) => Math.min(a, b), 0), values.reduce((a, b) => Math.max(a, b), 1)];
  const step = roundStep(((most - least) * 36) / (bottom - top));
  const [low, high] = [step * Math.floor(least / step + 0.01), step * Math.ceil(most / step - 0.01)];
  const x = (k) => left + ((right - left) * k) / steps.length;
  const y = (mw) => (bottom - ((bottom - top) * (mw - low)) / (high - low)).toFixed(1);
  // A flow lasts for its interval, so each is a level.
  const path = (flows) =>
    flows.map((mw, k) => (mw === null ? "" : `${k && flows[k - 1] !== null ? "L" : "M"}${x(k).toFixed(1)} ${y(mw)}H${x(k + 1).toFixed(1)}`)).join("");
  const only = (curve, held) => curve.solved.map((mw, k) => (curve.held[k] === held ? mw : null));

  const names = steps.map(stepName).map((name) => cut(name, 9));
  const room = 7.5 * Math.max(...names.map((name) => name.length)) + 14;
  const every = [1, 2, 4, 8, 12, 24, 48].find((n) => x(n) - left >= room) ?? Math.ceil(steps.length / 3);
  const ahead = steps.findLastIndex((own) => own.started_at !== null) + 1;
  const planned = curves.some((curve) => curve.planned.some((mw) => mw !== null));
  update(byId("day"), [
    planned && ahead < steps.length && svg("rect", { class: "ahead", x: x(ahead), y: top, width: right - x(ahead), height: bottom - top }),
    svg("g", { class: "axes" },
      ...[...multiples(step, low, high)].flatMap((mw) => [
        svg("line", { class: mw ? "" : "zero", x1: left, x2: right, y1: y(mw), y2: y(mw) }),
        svg("text", { x: left - 8, y: y(mw), dy: 4, "text-anchor": "end" }, count(mw).replace("-", "−")),
      ]),
      ...[...multiples(every, 0, steps.length - 1)].flatMap((k) => [
        svg("line", { x1: x(k), x2: x(k), y1: top, y2: bottom + 4 }),
        svg("text", { x: x(k), y: bottom + 17, "text-anchor": "middle" }, names[k]),
      ]),
      svg("text", { x: (left + right) / 2, y: height - 3, "text-anchor": "middle" },
        steps.every(({ time }) => time) ? "interval, UTC" : "interval")),
    ...curves.flatMap((curve) =>
      Object.entries({ planned: curve.planned, held: only(curve, true), solved: only(curve, false) }).map(([how, flows]) =>
        svg("path", { class: `flow ${how}`, d: path(flows), stroke: curve.colour, "data-link": curve.key }))),
    svg("line", { class: "cursor", y1: top, y2: bottom, visibility: "hidden" }),
  ]);
  update(byId("day-legend"), [
    ...curves.map((curve) => html("li", { "data-link": curve.key, tabindex: 0 }, key(curve.colour), html("span", {}, curve.name))),
    planned && html("li", {}, html("i", { class: "key planned" }), "planned"),
    curves.some((curve) => curve.held.includes(true)) && html("li", {}, html("i", { class: "key held" }), "held"),
  ]);
  tooltip.offer(steps.map((_, k) => x(k + 0.5)), (k) => {
    const solved = curves.some((curve) => curve.solved[k] !== null);
    const rows = curves.map((curve) => [curve, (solved ? curve.solved : curve.planned)[k]]).filter(([, mw]) => mw !== null);
    rows.sort((a, b) => Math.abs(b[1]) - Math.abs(a[1]));
    return [
      `${steps[k].interval ?? stepName(steps[k])}${solved ? "" : rows.length ? ", as planned" : ": no flows"}`,
      rows.map(([curve, mw]) => [key(curve.colour), curve.name, megawatts(mw) + (curve.held[k] ? ", held" : "")]),
    ];
  });
}

// The centres with their net positions, and the ties with their flows and loadings.

import { along, placed, shortened, spread, widthOf, wrapped } from "./boxes.js";
import { byId, svg, update } from "./dom.js";
import { count, isolated, linkKey, megawatts, signed, stateName, total } from "./format.js";
import { centreTone, direction, flowText, loadingClass, loadingText, tieName } from "./ties.js";

const MOST_LINES = 4; // of one link; more are drawn as one line for each kind
const [TEXT, ROW, ARROW, GAP] = [12, 16, 16, 7];
let drawn = null;

/** Several ties as one: their net flow, and the highest loading. */
function together(ties) {
  const live = ties.filter((tie) => tie.state !== "out");
  if (live.length < 2) return live[0] ?? ties[0];
  const loadings = live.map((tie) => tie.loading_percent).filter((percent) => percent !== null);
  return {
    ...live[0],
    name: `${live.length} ties`,
    p_mw: total(live.map((tie) => tie.p_mw)),
    loading_percent: loadings.length ? Math.max(...loadings) : null,
  };
}

const known = (tie) => tie.p_mw !== null;
const amount = (tie, unit) => (known(tie) ? `${count(Math.abs(tie.p_mw))}${unit}` : tie.state === "out" ? "out" : "");
const remark = (tie) => [loadingText(tie), tie.state === "held" && "held"].filter(Boolean).join(" ");
const named = (tie) => [shortened(tieName(tie), 90, TEXT), amount(tie, " MW"), remark(tie)];
const bare = (tie) => ["", amount(tie, " MW"), remark(tie)];
const each = (ties) => (ties.length > MOST_LINES ? [together(ties)] : ties);
const stacked = (tie) => [[tie, ["", amount(tie, " MW"), ""]], [tie, ["", "", remark(tie)]]];

// What a link's label may hold, from the least to the most: rows of a tie and its name, amount and remark.
const LABELS = [
  (ties) => [[together(ties), ["", amount(together(ties), ""), ""]]],
  (ties) => stacked(together(ties)),
  (ties) => each(ties).flatMap(stacked),
  (ties) => each(ties).map((tie) => [tie, bare(tie)]),
  (ties) => each(ties).map((tie) => [tie, named(tie)]),
];

function label(link, content) {
  const rows = content(link.ties).filter(([, cells]) => cells.some(Boolean));
  const room = (cell, k) => (cell ? widthOf(cell, TEXT, k ? 650 : 400) + GAP : 0);
  const widths = [0, 1, 2].map((k) => Math.max(0, ...rows.map(([, cells]) => room(cells[k], k))));
  const arrow = rows.some(([tie]) => direction(tie)) ? ARROW : 0;
  const beside = rows.some(([, cells]) => cells[1] && cells[2]);
  const wide = widths[0] + (beside ? arrow + widths[1] + widths[2] : Math.max(arrow + widths[1], widths[2]));
  return { link, rows, widths, arrow, w: (wide + GAP) / 2, h: (rows.length * ROW + 6) / 2 };
}

/** All labels grow in step, each for as long as it finds room, so that none crowds another out. */
function fittedLabels(links, centres, width) {
  const labels = new Map();
  for (const content of LABELS) {
    for (const link of links) {
      const [box, others] = [label(link, content), links.filter((other) => other !== link)];
      const taken = [...centres, ...others.map((other) => labels.get(other)).filter(Boolean)];
      const at = box.rows.length && placed(box, link.ends, taken, others.map((other) => other.ends), width);
      if (at && at.hides <= (labels.get(link)?.hides ?? Infinity)) labels.set(link, at);
    }
  }
  return [...labels.values()];
}

const degrees = ([a, b], tie) => (Math.atan2(b.y - a.y, b.x - a.x) * 180) / Math.PI + (direction(tie) < 0 ? 180 : 0);

function drawLabel({ link, rows, widths, arrow, x, y, w, h }) {
  const [name, figure, last] = [GAP - w, GAP - w + widths[0] + arrow + widths[1] - GAP, w - GAP];
  return svg("g", { class: "label", "data-link": link.key, transform: `translate(${x} ${y})` },
    svg("rect", { x: -w, y: -h, width: 2 * w, height: 2 * h, rx: 6 }),
    ...rows.map(([tie, cells], k) =>
      svg("g", { class: loadingClass(tie), transform: `translate(0 ${3 - h + ROW * (k + 0.5)})` },
        cells[0] && svg("text", { class: "name", x: name, y: 4 }, isolated(cells[0])),
        direction(tie) && cells[1] && svg("path", {
          d: "M-5 0H5M1 -4L5 0L1 4", transform: `translate(${name + widths[0] + 6} 0) rotate(${degrees(link.ends, tie)})`,
        }),
        svg("text", { class: "amount", x: figure, y: 4 }, cells[1]),
        svg("text", { class: "loading", x: last, y: 4 }, cells[2]))));
}

/** Where a line from `from` enters the box `to`, a little before its edge. */
function entry(from, to, box) {
  const inside = ({ x, y }) => Math.abs(x - box.x) < box.w + 3 && Math.abs(y - box.y) < box.h + 3;
  let t = 1;
  while (t > 0.5 && inside(along(from, to, t))) t -= 0.004;
  return along(from, to, t);
}

function drawLink({ key, ties, ends: [a, b] }) {
  const kinds = ["ac", "dc"].map((kind) => ties.filter((tie) => tie.kind === kind)).filter((own) => own.length);
  const lines = ties.length > MOST_LINES ? kinds.map(together) : ties;
  const length = Math.hypot(b.x - a.x, b.y - a.y) || 1;
  return svg("g", { class: "link", "data-link": key }, ...lines.map((tie, k) => {
    const shift = (Math.min(11, (1.6 * a.h) / lines.length) * (k - (lines.length - 1) / 2)) / length;
    const moved = (end) => ({ x: end.x + (a.y - b.y) * shift, y: end.y + (b.x - a.x) * shift });
    const [from, to] = direction(tie) < 0 ? [b, a] : [a, b];
    const tip = entry(moved(from), moved(to), to);
    const end = direction(tie) ? along(tip, moved(from), 8 / length) : moved(to);
    return svg("g", { class: `tie ${tie.state} ${loadingClass(tie)}` },
      svg("title", {}, `${isolated(tieName(tie))}: ${[...flowText(tie), remark(tie)].filter(Boolean).join(", ")}`),
      svg("line", { class: tie.kind, x1: moved(from).x, y1: moved(from).y, x2: end.x, y2: end.y }),
      direction(tie) && svg("path", {
        d: "M0 0L-12 -5.5V5.5Z", transform: `translate(${tip.x} ${tip.y}) rotate(${degrees([a, b], tie)})`,
      }));
  }));
}

function centreBox(centre, most, size) {
  const { region, net_export_mw: mw, shed_mw: shed } = centre;
  const lines = [
    ...wrapped(region, most, size, 650).map((text) => [text, size, 650]),
    mw !== null && [`${signed(mw)} MW`, size - 2, 400],
    shed > 0 && [`sheds ${megawatts(shed)}`, size - 2, 400],
  ].filter(Boolean);
  const widest = Math.max(...lines.map((line) => widthOf(...line)));
  return { centre, lines, size, w: Math.max(24, widest / 2 + 0.6 * size), h: 0.55 * size * (1 + lines.length) };
}

function drawCentre({ centre, lines, size, x, y, w, h }) {
  const level = (k) => 1.1 * size * (k - (lines.length - 1) / 2) + 0.35 * size;
  return svg("g", { class: `region ${centreTone(centre)} ${centre.state}`, transform: `translate(${x} ${y})` },
    svg("title", {}, `${centre.region}: ${stateName(centre.state)}`),
    svg("rect", { x: -w, y: -h, width: 2 * w, height: 2 * h, rx: 10 }),
    ...lines.map(([text, own, weight], k) => svg("text", { y: level(k), "font-size": own, "font-weight": weight }, text)),
    centre.at_fault && svg("g", { class: "alarm", transform: `translate(${w - 3} ${3 - h})` },
      svg("circle", { r: 8 }), svg("text", { y: 4.5 }, "!")));
}

export function drawGraph(centres, ties, places) {
  const graph = byId("graph");
  const { width } = graph.getBoundingClientRect();
  const [n, upright] = [centres.length, width < 520];
  const least = Math.min(1100, upright ? 230 + 54 * n : 250 + 34 * n);
  graph.parentElement.style.minHeight = `${least}px`;
  const { height } = graph.getBoundingClientRect();
  // Fitting the labels takes long, and most answers change only the solver's figures.
  const shown = (c) => [c.region, c.state, centreTone(c), c.net_export_mw, c.shed_mw];
  const wanted = JSON.stringify([width, height, centres.map(shown), ties, places]);
  if (wanted === drawn) return;
  drawn = wanted;

  const size = n > (upright ? 3 : 8) ? (upright && n > 6 ? 11 : 13) : 15;
  const most = Math.min(n > 8 ? 130 : 190, Math.max(52, width / (n > 2 ? 1.5 * Math.sqrt(n) + 1 : upright ? 1 : 4.5)));
  const boxes = centres.map((centre) => centreBox(centre, most, size));
  const [padX, padY] = ["w", "h"].map((side) => Math.max(...boxes.map((box) => box[side])) + 10);
  for (const box of boxes) {
    const [x, y] = upright ? [...places[box.centre.region]].reverse() : places[box.centre.region];
    Object.assign(box, { x: padX + x * (width - 2 * padX), y: padY + y * (height - 2 * padY) });
  }
  spread(boxes, width, height, 18);

  const boxOf = new Map(boxes.map((box) => [box.centre.region, box]));
  const links = new Map();
  for (const tie of ties.filter(({ regions }) => regions.every((name) => boxOf.has(name)))) {
    const key = linkKey(tie);
    if (!links.has(key)) links.set(key, { key, ties: [], ends: tie.regions.map((name) => boxOf.get(name)) });
    links.get(key).ties.push(tie);
  }
  const labels = fittedLabels([...links.values()], boxes, width);
  update(graph, [...[...links.values()].map(drawLink), ...labels.map(drawLabel), ...boxes.map(drawCentre)]);
  for (const state of ["held", "out"]) byId(state).hidden = !ties.some((tie) => tie.state === state);
  byId("summed").hidden = !labels.some(({ link, rows }) => rows.some(([tie]) => known(tie) && !link.ties.includes(tie)));
}

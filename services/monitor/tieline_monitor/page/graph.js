// The regions and their links, each coloured by its disagreement.

import { byId, svg, update } from "./dom.js";
import { linkKey, linkName, names, scientific, stateName, ties, tone } from "./format.js";

// From nearly agreed to far apart; green is kept for agreement. Lightness changes too, for readers who cannot
// tell the hues apart.
const RAMP = [[236, 178, 30], [238, 112, 42], [200, 30, 70]];
const MOST_LABELLED = 10;

byId("ramp").style.background = `linear-gradient(to right, ${RAMP.map((rgb) => `rgb(${rgb})`)})`;

/** The scale is logarithmic, from the tolerance to 0.1 per unit. */
function colour({ state, residual }, tolerance) {
  if (state === "agreed") return "var(--good)";
  if (state !== "apart") return "var(--faint)";
  const share = Math.log10(residual / tolerance) / Math.max(1, Math.log10(0.1 / tolerance));
  const at = Math.min(1, Math.max(0, share)) * (RAMP.length - 1);
  const [from, to] = [RAMP[Math.floor(at)], RAMP[Math.ceil(at)]];
  return `rgb(${from.map((value, k) => Math.round(value + (to[k] - value) * (at % 1)))})`;
}

const WIDE = /[\u1100-\u11ff\u2e80-\ud7af\uff00-\uff60\u{1f000}-\u{3ffff}]/u;
const ems = (text) => [...text].reduce((sum, letter) => sum + (WIDE.test(letter) ? 1 : 0.62), 0);

const along = ([a, b], t) => [a[0] + (b[0] - a[0]) * t, a[1] + (b[1] - a[1]) * t];

/** The point nearest to a link's middle that other links and labels leave clear. */
function labelPoint(ends, others, labels) {
  const obstacles = others.flatMap((other) => Array.from({ length: 41 }, (_, k) => along(other, k / 40)));
  const room = ([x, y]) =>
    Math.min(30, ...obstacles.map(([u, v]) => Math.hypot((x - u) / 1.6, y - v)),
      ...labels.map(([u, v]) => Math.max(Math.abs(x - u) / 3, Math.abs(y - v) / 1.4)));
  return [0.5, 0.42, 0.58, 0.35, 0.65, 0.29, 0.71]
    .map((t) => along(ends, t))
    .reduce((best, next) => (room(next) > room(best) + 0.5 ? next : best));
}

function drawLink(link, [[x1, y1], [x2, y2]], tolerance) {
  const kinds = [link.ac_ties && "ac", link.dc_ties && "dc"].filter(Boolean);
  const length = Math.hypot(x2 - x1, y2 - y1) || 1;
  const lines = kinds.map((kind, k) => {
    const shift = kinds.length > 1 ? (k ? 5 : -5) / length : 0;
    const [dx, dy] = [(y1 - y2) * shift, (x2 - x1) * shift];
    return svg("line", { class: kind, x1: x1 + dx, y1: y1 + dy, x2: x2 + dx, y2: y2 + dy });
  });
  const title = `${linkName(link)}: ${names(link.ties.map((tie) => tie.name)) || ties(link)}, ${link.state}, ${link.shared_values} shared values, Γ = ${scientific(link.residual)}`;
  return svg("g", { class: `link ${link.state}`, "data-link": linkKey(link), style: { stroke: colour(link, tolerance) } },
    svg("title", {}, title), ...lines);
}

/** The ties' names where they fit, and else their count. */
function caption(link) {
  const named = link.ties.map((tie) => tie.name);
  return named.length && ems(named.join(", ")) <= 7 ? names(named) : ties(link);
}

function drawLabel(link, [x, y]) {
  return svg("g", { class: "label", "data-link": linkKey(link), transform: `translate(${x} ${y})` },
    svg("rect", { x: -38, y: -17, width: 76, height: 34, rx: 7 }),
    svg("text", { y: -3 }, caption(link)),
    svg("text", { y: 11, class: "value" }, link.state === "held" ? "held" : scientific(link.residual)));
}

/** A disc for a short name, and a wider shape for up to `most` letters of a longer one. */
function shape(name, radius, most) {
  const letters = [...name];
  const text = letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : name;
  const size = Math.max(10, radius * (letters.length > 3 ? 0.52 : 0.74));
  return { text, size, radius, half: Math.max(radius, (size * ems(text)) / 2 + 0.45 * radius) };
}

function drawRegion({ region, state }, [x, y], { text, size, radius, half }) {
  return svg("g", { class: `region ${tone(state)} ${state}`, transform: `translate(${x} ${y})` },
    svg("title", {}, `${region}: ${stateName(state)}`),
    svg("rect", { x: -half, y: -radius, width: 2 * half, height: 2 * radius, rx: radius }),
    svg("text", { y: size * 0.36, "font-size": size }, text),
    state === "unreachable" && svg("g", { class: "alarm", transform: `translate(${half - radius * 0.3} ${-radius * 0.7})` },
      svg("circle", { r: 9 }), svg("text", { y: 4.5 }, "!")));
}

export function drawGraph({ regions, links, tolerance }, places) {
  const graph = byId("graph");
  const { width, height } = graph.getBoundingClientRect();
  byId("held").hidden = !links.some((link) => link.state === "held");
  const index = new Map(regions.map(({ region }, k) => [region, k]));
  const shown = links.filter((link) => link.regions.every((name) => index.has(name)));
  const edges = shown.map((link) => link.regions.map((name) => index.get(name)));

  const radius = Math.max(11, Math.min(26, Math.sqrt((width * height) / regions.length) / 6));
  const shapes = regions.map(({ region }) => shape(region, radius, regions.length > 8 ? 6 : 11));
  const padX = Math.max(radius + Math.max(14, width / 20), ...shapes.map(({ half }) => half + 4));
  const padY = radius + 12;
  const upright = regions.length === 2 && width < 4 * padX + 130;
  const points = regions
    .map(({ region }) => places[region])
    .map(([x, y]) => (upright ? [y, x] : [x, y]))
    .map(([x, y]) => [padX + x * (width - 2 * padX), padY + y * (height - 2 * padY)]);
  const ends = edges.map((edge) => edge.map((k) => points[k]));
  const labels = [];
  if (shown.length <= MOST_LABELLED && regions.length <= width / 75) {
    for (const pair of ends) labels.push(labelPoint(pair, ends.filter((other) => other !== pair), labels));
  }
  update(graph, [
    ...shown.map((link, k) => drawLink(link, ends[k], tolerance)),
    ...labels.map((point, k) => drawLabel(shown[k], point)),
    ...regions.map((region, k) => drawRegion(region, points[k], shapes[k])),
  ]);
}

// Γ against iteration, on a log scale.

import { byId, html, svg, update } from "./dom.js";
import { count, linkKey, linkName, power, scientific } from "./format.js";

const MARGIN = { left: 44, right: 14, top: 10, bottom: 38 };
const HUES = ["#3b82f6", "#f59e0b", "#a855f7", "#14b8a6", "#ec4899", "#84a21b", "#06a6d4", "#b4693c"];
const MOST_IN_TOOLTIP = 8;
let drawn = null;
let pointer = null;

/** The smallest of 1, 2, 5, 10, 20 … that is at least `least`. */
function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(Math.max(1, least)));
  return decade * [1, 2, 5, 10].find((factor) => factor * decade >= least);
}

function* multiples(step, from, to) {
  for (let k = Math.ceil(from / step); k * step <= to; k++) yield k * step;
}

export function drawChart(status, curves) {
  const chart = byId("chart");
  const { width, height } = chart.getBoundingClientRect();
  const [left, right, top, bottom] = [MARGIN.left, width - MARGIN.right, MARGIN.top, height - MARGIN.bottom];
  const tolerance = status.tolerance ?? 1e-6;
  const { iterations } = curves;
  const curve = { class: "curve", "clip-path": "url(#frame)" };
  const links = curves.links.map((link, k) => ({ ...link, colour: HUES[k % HUES.length] }));

  const totals = [...curves.residual.filter((value) => value > 0), tolerance];
  const high = Math.ceil(Math.log10(Math.max(...totals, iterations.length ? 0 : 1)));
  const low = Math.floor(Math.log10(Math.min(...totals)) + 0.5) - 1;
  const last = Math.max(10, iterations.at(-1) ?? 0);
  const x = (iteration) => left + ((right - left) * iteration) / last;
  const level = (exponent) => bottom - ((bottom - top) * (Math.max(exponent, low - 9) - low)) / (high - low);
  const y = (value) => level(Math.log10(value));
  const path = (values) =>
    values
      .map((value, k) => (value === null ? "" : `${k ? "L" : "M"}${x(iterations[k]).toFixed(1)} ${y(value).toFixed(1)}`))
      .join("");

  const decades = [...multiples(roundStep(((high - low) * 26) / (bottom - top)), low, high)];
  const ticks = [...multiples(roundStep((last * 64) / (right - left)), 0, last)];
  const ended = !["idle", "connecting", "running", "waiting"].includes(status.state);
  const limit = y(tolerance);
  update(chart, [
    svg("clipPath", { id: "frame" }, svg("rect", { width, height: bottom })),
    svg("rect", { class: "within", x: left, y: limit, width: right - left, height: bottom - limit }),
    svg("g", { class: "axes" },
      ...decades.flatMap((exponent) => [
        svg("line", { x1: left, x2: right, y1: level(exponent), y2: level(exponent) }),
        svg("text", { x: left - 8, y: level(exponent) + 4, "text-anchor": "end" }, exponent ? power(exponent) : "1"),
      ]),
      ...ticks.map((tick) => svg("text", { x: x(tick), y: bottom + 17, "text-anchor": "middle" }, count(tick))),
      svg("text", { x: (left + right) / 2, y: height - 3, "text-anchor": "middle" }, "iteration")),
    svg("g", { class: "tolerance" },
      svg("line", { x1: left, x2: right, y1: limit, y2: limit }),
      svg("text", { x: left + 8, y: limit - 6 }, `tolerance ${scientific(tolerance).replace("1.0 × ", "")}`)),
    ...links.map((link) =>
      svg("path", { ...curve, d: path(link.residual), stroke: link.colour, "data-link": linkKey(link) })),
    svg("path", { ...curve, class: "curve total", d: path(curves.residual) }),
    iterations.length
      ? svg("circle", { class: "head", cx: x(iterations.at(-1)), cy: Math.min(bottom, y(curves.residual.at(-1))), r: 4 })
      : svg("text", { class: "empty", x: (left + right) / 2, y: (top + limit) / 2 }, ended ? "This run had no iteration" : "No iteration yet"),
    svg("line", { id: "cursor", y1: top, y2: bottom, visibility: "hidden" }),
  ]);
  update(byId("legend"), [
    html("li", {}, html("i", { class: "key total" }), "All links"),
    ...links.map((link) =>
      html("li", { "data-link": linkKey(link), tabindex: 0 }, key(link.colour), html("span", {}, linkName(link)))),
  ]);
  drawn = { curves, links, x, width };
  drawTooltip();
}

const key = (colour) => html("i", { class: "key", style: { "border-color": colour } });

function drawTooltip() {
  const tooltip = byId("tooltip");
  tooltip.hidden = pointer === null || !drawn?.curves.iterations.length;
  byId("cursor")?.setAttribute("visibility", tooltip.hidden ? "hidden" : "visible");
  if (tooltip.hidden) return;
  const { curves, links, x, width } = drawn;
  const distances = curves.iterations.map((iteration) => Math.abs(x(iteration) - pointer));
  const k = distances.indexOf(Math.min(...distances));
  const at = x(curves.iterations[k]);
  const row = (mark, name, value) => html("p", {}, mark, html("span", {}, name), html("b", {}, scientific(value)));
  const worst = [...links].sort((a, b) => b.residual[k] - a.residual[k]).slice(0, MOST_IN_TOOLTIP);
  update(tooltip, [
    html("h3", {}, `Iteration ${count(curves.iterations[k])}`),
    row(html("i", { class: "key total" }), "All links", curves.residual[k]),
    ...worst.map((link) => row(key(link.colour), linkName(link), link.residual[k])),
  ]);
  for (const end of ["x1", "x2"]) byId("cursor").setAttribute(end, at);
  const beside = at > width / 2 ? at - tooltip.offsetWidth - 12 : at + 12;
  tooltip.style.left = `${Math.max(0, Math.min(width - tooltip.offsetWidth, beside))}px`;
}

for (const event of ["pointermove", "pointerdown", "pointerleave"]) {
  byId("chart").addEventListener(event, ({ clientX, currentTarget }) => {
    pointer = event === "pointerleave" ? null : clientX - currentTarget.getBoundingClientRect().left;
    drawTooltip();
  });
}

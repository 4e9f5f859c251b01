// Γ against iteration, on a log scale.

import { byId, html, svg, update } from "./dom.js";
import { count, linkKey, linkName, power, scientific } from "./format.js";
import { HUES, key, multiples, roundStep, Tooltip } from "./plot.js";

const MARGIN = { left: 44, right: 14, top: 10, bottom: 38 };
const MOST_IN_TOOLTIP = 8;
const tooltip = new Tooltip("chart");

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
    svg("line", { class: "cursor", y1: top, y2: bottom, visibility: "hidden" }),
  ]);
  update(byId("legend"), [
    html("li", {}, html("i", { class: "key total" }), "All links"),
    ...links.map((link) =>
      html("li", { "data-link": linkKey(link), tabindex: 0 }, key(link.colour), html("span", {}, linkName(link)))),
  ]);
  tooltip.offer(iterations.map(x), (k) => {
    const worst = [...links].sort((a, b) => b.residual[k] - a.residual[k]).slice(0, MOST_IN_TOOLTIP);
    return [`Iteration ${count(iterations[k])}`, [
      [html("i", { class: "key total" }), "All links", scientific(curves.residual[k])],
      ...worst.map((link) => [key(link.colour), linkName(link), scientific(link.residual[k])]),
    ]];
  });
}

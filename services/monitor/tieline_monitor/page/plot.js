// What the two charts share: colours, round steps for their axes, and the tooltip.

import { byId, html, update } from "./dom.js";

export const HUES = ["#3b82f6", "#f59e0b", "#a855f7", "#14b8a6", "#ec4899", "#84a21b", "#06a6d4", "#b4693c"];

export const key = (colour) => html("i", { class: "key", style: { "border-color": colour } });

/** The smallest of 1, 2, 5, 10, 20 … that is at least `least`. */
export function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(Math.max(1, least)));
  return decade * [1, 2, 5, 10].find((factor) => factor * decade >= least);
}

export function* multiples(step, from, to) {
  for (let k = Math.ceil(from / step); k * step <= to; k++) yield k * step + 0;
}

/** Shows the values under the pointer, in the element that follows a chart. */
export class Tooltip {
  places = [];
  pointer = null;

  constructor(id) {
    this.chart = byId(id);
    for (const event of ["pointermove", "pointerdown", "pointerleave"]) {
      this.chart.addEventListener(event, ({ clientX }) => {
        this.pointer = event === "pointerleave" ? null : clientX - this.chart.getBoundingClientRect().left;
        this.draw();
      });
    }
  }

  /** `content(k)` gives the title for `places[k]`, and rows of a mark, a name and a value. */
  offer(places, content) {
    Object.assign(this, { places, content });
    this.draw();
  }

  draw() {
    const [box, cursor] = [this.chart.nextElementSibling, this.chart.querySelector(".cursor")];
    box.hidden = this.pointer === null || !this.places.length;
    cursor?.setAttribute("visibility", box.hidden ? "hidden" : "visible");
    if (box.hidden) return;
    const distances = this.places.map((at) => Math.abs(at - this.pointer));
    const k = distances.indexOf(Math.min(...distances));
    const [title, rows] = this.content(k);
    update(box, [
      html("h3", {}, title),
      ...rows.map(([mark, name, value]) => html("p", {}, mark, html("span", {}, name), html("b", {}, value))),
    ]);
    const [at, { width }] = [this.places[k], this.chart.getBoundingClientRect()];
    for (const end of ["x1", "x2"]) cursor.setAttribute(end, at);
    const beside = at > width / 2 ? at - box.offsetWidth - 12 : at + 12;
    box.style.left = `${Math.max(0, Math.min(width - box.offsetWidth, beside))}px`;
  }
}

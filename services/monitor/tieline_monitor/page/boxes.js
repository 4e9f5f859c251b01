// Fits text and boxes into the drawing of the grid. A box is its centre and half its size.

import { cut } from "./format.js";

const SMALL = 30; // Half the width of a label that may stand beside its line, or close to a centre.
const pen = document.createElement("canvas").getContext("2d");

export function widthOf(text, size, weight = 400) {
  pen.font = `${weight} ${size}px ${getComputedStyle(document.body).fontFamily}`;
  return pen.measureText(text).width;
}

/** A name that is at most `most` pixels wide. */
export function shortened(name, most, size, weight) {
  let kept = [...name].length;
  while (kept > 3 && widthOf(cut(name, kept), size, weight) > most) kept--;
  return cut(name, kept);
}

/** A name in one line, or else its first words and its last in two. */
export function wrapped(name, most, size, weight) {
  const words = name.split(" ");
  const fits = (part) => widthOf(part.join(" "), size, weight) <= most;
  if (words.length < 2 || fits(words)) return [shortened(name, most, size, weight)];
  let [head, tail] = [1, words.length - 1];
  while (head < tail && fits(words.slice(0, head + 1))) head++;
  while (head < tail && fits(words.slice(tail - 1))) tail--;
  const lines = [words.slice(0, head), words.slice(tail)].map((part) => shortened(part.join(" "), most, size, weight));
  return [lines[0] + (head < tail && !lines[0].includes("…") ? "…" : ""), lines[1]];
}

export const along = (a, b, t) => ({ x: a.x + (b.x - a.x) * t, y: a.y + (b.y - a.y) * t });

/** By how much two boxes overlap in each direction. They are clear of each other if either is negative. */
const overlap = (a, b, gap) => [a.w + b.w + gap - Math.abs(a.x - b.x), a.h + b.h + gap - Math.abs(a.y - b.y)];

const touch = (a, b, gap) => Math.min(...overlap(a, b, gap)) > 0;

/** Moves boxes apart, each time by the shorter way, and keeps them within the drawing. */
export function spread(boxes, width, height, gap) {
  for (let round = 0; round < 60; round++) {
    for (const [k, a] of boxes.entries()) {
      for (const b of boxes.slice(k + 1).filter((other) => touch(a, other, gap))) {
        const [x, y] = overlap(a, b, gap);
        const [axis, by] = x < y && round < 30 ? ["x", x] : ["y", y];
        const step = (a[axis] > b[axis] ? by : -by) / 2;
        a[axis] += step;
        b[axis] -= step;
      }
      a.x = Math.min(width - a.w - 2, Math.max(a.w + 2, a.x));
      a.y = Math.min(height - a.h - 2, Math.max(a.h + 2, a.y));
    }
  }
}

/** The place near the line from `a` to `b` that is clear of `taken`, and `hides` the fewest other `lines`. */
export function placed(box, [a, b], taken, lines, width) {
  const points = lines.map(([p, q]) => Array.from({ length: 30 }, (_, k) => ({ ...along(p, q, k / 29), w: 0, h: 0 })));
  const beside = [0, 1, -1].map((side) => side * (box.h + 6));
  return beside
    .flatMap((dy) => [0.5, 0.44, 0.56, 0.38, 0.62, 0.31, 0.69].map((t) => ({ ...box, ...along(a, b, t), dy })))
    .map((at) => ({ ...at, x: Math.min(width - at.w, Math.max(at.w, at.x)), y: at.y + at.dy }))
    .filter((at) => at.y > at.h && !(at.dy && box.w > SMALL))
    .filter((at) => !taken.some((other) => touch(at, other, other.centre && box.w > SMALL ? 8 : 3)))
    .map((at) => ({ ...at, hides: points.filter((line) => line.some((point) => touch(at, point, 2))).length }))
    .reduce((best, at) => (best && best.hides <= at.hides ? best : at), null);
}

// Numbers, names and states as the page shows them.

export const count = (value) => Math.round(value).toLocaleString("en");

export const signed = (value) => `${Math.round(value) > 0 ? "+" : Math.round(value) < 0 ? "−" : ""}${count(Math.abs(value))}`;

const TENTHS = new Intl.NumberFormat("en", { minimumFractionDigits: 1, maximumFractionDigits: 1 });
export const megawatts = (value) => `${value <= -0.05 ? "−" : ""}${TENTHS.format(Math.abs(value))} MW`;

/** Null if any part is. */
export const total = (values) => (values.includes(null) ? null : values.reduce((a, b) => a + b, 0));

export const plural = (n, word) => `${count(n)} ${word}${n === 1 ? "" : "s"}`;

export const power = (exponent) => `10${[...String(exponent)].map((c) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[c] ?? "⁻").join("")}`;

export function scientific(value) {
  if (value === null || value === undefined) return "–";
  if (value === 0) return "0";
  const [digits, exponent] = value.toExponential(1).split("e");
  return Number(exponent) ? `${digits} × ${power(Number(exponent))}` : digits;
}

export function bytes(value) {
  const unit = Math.min(3, Math.floor(Math.log10(Math.max(1, value * 1.0005)) / 3));
  const scaled = value / 1000 ** unit;
  return `${scaled.toFixed(unit && scaled < 100 ? 1 : 0)} ${["B", "kB", "MB", "GB"][unit]}`;
}

export const duration = (seconds) =>
  seconds < 120 ? `${seconds.toFixed(1)} s` : `${Math.floor(seconds / 60)} min ${Math.floor(seconds % 60)} s`;

/** A length of time, roughly. */
export function span(seconds) {
  const [unit, name] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([own]) => seconds >= 2 * own) ?? [1, "s"];
  return `${Math.floor(Math.max(0, seconds) / unit)} ${name}`;
}

const WHEN = { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23" };
const [SHORT, ZONED] = [WHEN, { ...WHEN, timeZoneName: "short" }].map((how) => new Intl.DateTimeFormat("en-GB", how));

/** In the viewer's zone. */
export const when = (time) => (Date.parse(time) ? SHORT.format(new Date(time)) : "–");

export const clockTime = (time) => when(time).split(" ").at(-1);

export const now = () => ZONED.format(new Date());

export const byName = new Intl.Collator("en", { numeric: true }).compare;

export const linkKey = (link) => JSON.stringify(link.regions);

// The isolates keep a right-to-left name from turning a pair, or an arrow, around.
export const isolated = (name) => `\u2068${name}\u2069`;

export const names = (list) => list.map(isolated).join(", ");

/** A name in `kept` letters. The middle goes, since long names often differ only in their last word. */
export function cut(name, kept) {
  const letters = [...name];
  if (letters.length <= kept + 1) return name;
  const word = letters.length - 1 - letters.lastIndexOf(" ");
  const tail = word <= 0.6 * kept && word > 0 ? word : Math.ceil(kept / 3);
  return `${letters.slice(0, kept - tail).join("").trim()}…${letters.slice(-tail).join("").trim()}`;
}

export const brief = (name) => cut(name, 20);

export const route = (regions, between) => regions.map(brief).map(isolated).join(between);

export const linkName = (link) => route([...link.regions].sort(byName), " – ");

/** The time of day of a label that is a timestamp, and any other label as it is. */
export const intervalName = (label) => /^[\d-]{10}T(\d\d:\d\d(:\d\d)?)Z?$/.exec(label)?.[1] ?? label;

export const ties = (link) =>
  [link.ac_ties && `${link.ac_ties} AC`, link.dc_ties && `${link.dc_ties} DC`].filter(Boolean).join(" + ");

export const stateName = (state) => state[0].toUpperCase() + state.slice(1).replace("_", " ");

/** An assessment solves nothing, so it cannot be said to converge. */
export const outcome = ({ state, late, assesses }) =>
  late ? "Late" : assesses && state === "converged" ? "Assessed" : stateName(state);

const TONES = {
  converged: "good", running: "busy", waiting: "wait", connecting: "wait", idle: "calm", cancelled: "calm",
  absent: "calm", behind: "calm",
};
export const tone = (state) => TONES[state] ?? "bad";

// Numbers, names and states as the page shows them.

export const count = (value) => Math.round(value).toLocaleString("en");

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

const WHEN = { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23" };
const [SHORT, ZONED] = [WHEN, { ...WHEN, timeZoneName: "short" }].map((how) => new Intl.DateTimeFormat("en-GB", how));

/** In the viewer's zone. */
export const when = (time) => (Date.parse(time) ? SHORT.format(new Date(time)) : "–");

export const now = () => ZONED.format(new Date());

export const byName = new Intl.Collator("en", { numeric: true }).compare;

export const linkKey = (link) => JSON.stringify(link.regions);

// The isolates keep a right-to-left name from turning a pair, or an arrow, around.
export const isolated = (name) => `\u2068${name}\u2069`;

export const names = (list) => list.map(isolated).join(", ");

export const linkName = (link) => [...link.regions].sort(byName).map(isolated).join(" – ");

export const ties = (link) =>
  [link.ac_ties && `${link.ac_ties} AC`, link.dc_ties && `${link.dc_ties} DC`].filter(Boolean).join(" + ");

export const stateName = (state) => state[0].toUpperCase() + state.slice(1).replace("_", " ");

const TONES = {
  converged: "good", running: "busy", waiting: "wait", connecting: "wait", idle: "calm", cancelled: "calm",
  absent: "calm", behind: "calm",
};
export const tone = (state) => TONES[state] ?? "bad";

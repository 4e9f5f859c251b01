// A tie and a centre in words and colours, alike on the graph and in the tables.

import { count, linkName, megawatts, route, tone } from "./format.js";

const NEAR_RATING = 90;

export const tieName = (tie) => tie.name || `${tie.kind.toUpperCase()} tie`;

export const isPrivate = (tie) => tie.p_mw === null && ["solved", "held"].includes(tie.state);

/** 1 from its first region to its second, -1 the other way, and 0 for no flow or none that is known. */
export const direction = (tie) => (Math.abs(tie.p_mw ?? 0) < 0.05 ? 0 : Math.sign(tie.p_mw));

/** Its ends, in the direction of the flow, and the MW at the sending end. */
export function flowText(tie) {
  const ends = direction(tie) < 0 ? [...tie.regions].reverse() : tie.regions;
  const lacking = { out: "out of service", unsolved: "–" }[tie.state] ?? "private";
  return [direction(tie) ? route(ends, " → ") : linkName(tie), tie.p_mw === null ? lacking : megawatts(Math.abs(tie.p_mw))];
}

export const loadingText = ({ loading_percent: percent }) => (percent === null ? "" : `${count(percent)}%`);

export const loadingClass = (tie) =>
  tie.p_mw === null ? "unknown" : Math.round(tie.loading_percent) >= NEAR_RATING ? "near" : "easy";

/** Red is for the centre that is at fault, not for those whose run it has ended. */
export function stateTone({ state, at_fault }) {
  return at_fault ? "bad" : tone(state) === "bad" ? "calm" : tone(state);
}

export function centreTone(centre) {
  return !centre.at_fault && (centre.stale || centre.shed_mw > 0) ? "wait" : stateTone(centre);
}

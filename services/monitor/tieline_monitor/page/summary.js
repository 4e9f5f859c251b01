// The page's sentences and its headline figures.

import { byId, html, setText, update } from "./dom.js";
import {
  brief, bytes, clockTime, count, duration, intervalName, isolated, megawatts, names, outcome, plural, scientific, span,
  stateName, tone, total, when,
} from "./format.js";
import { isPrivate, loadingClass, loadingText, tieName } from "./ties.js";

const USUAL = {
  idle: "The agents are up, and wait for an operator to start a run.",
  connecting: "The agents build their models and greet their neighbours.",
  running: "Each region solves its own grid and trades boundary values.",
  converged: "The regions agree on every tie. None has seen another’s grid.",
};

const capital = (text) => text.replace(/^./, (letter) => letter.toUpperCase());
const joined = (parts, between) => parts.filter(Boolean).join(between);

/** One of the headline figures, with a line below it. `shade` is a tone, or "none" if there is no figure. */
function headline(id, value, detail, shade = "") {
  update(byId(id), [html("span", { class: shade }, value), html("small", { title: detail }, detail)]);
}

function notesOf(status, grid) {
  const { regions, without, scheduled, groups } = status;
  const down = regions.filter((region) => region.state === "unreachable").map(({ region }) => region);
  const apart = groups.map((group) => `${names(group.regions)} (${stateName(group.state).toLowerCase()})`);
  const failed = tone(status.state) === "bad" || status.state === "cancelled";
  return [
    status.message || (down.length && `no answer from region ${down.join(", ")}`),
    failed && grid.run && !status.what_if && !status.assesses && !/last plan stands/i.test(status.message) && "the last plan stands",
    without.length && `without ${names(without)}, ${scheduled ? "silent at the gate, " : ""}whose ties are held`,
    apart.length && `${apart.length} groups run apart: ${apart.join("; ")}`,
  ].filter(Boolean).map(capital);
}

export function drawSummary(status, grid, centres) {
  const { state, title, method, run, interval, periods, started_at } = status;
  const name = outcome(status);
  document.title = joined([name, title, "Tieline"], " · ");
  byId("summary").className = `card ${tone(state)}`;
  setText("title", title);
  setText("facts", joined([plural(centres.length, "region"), method], " · "));
  const about = [`Run ${run}`, status.what_if && "what-if", status.assesses && `assessment of run ${status.assesses}`,
    interval && `interval ${isolated(interval)}`, periods && plural(periods, "period"), started_at && `started ${when(started_at)}`];
  setText("run", run ? joined(about, " · ") : "");
  setText("state", name);
  const waits = state === "idle" && status.next && "The agents are up, and wait for the first gate.";
  setText("message", notesOf(status, grid).join("\n") || waits || (!status.assesses && USUAL[state]) || "");

  const [worst] = grid.ties.filter((tie) => tie.loading_percent !== null).sort((a, b) => b.loading_percent - a.loading_percent);
  if (worst) headline("loaded", loadingText(worst), brief(tieName(worst)), loadingClass(worst) === "near" ? "wait" : "");
  else headline("loaded", "–", grid.run ? "none is published" : "", "none");
  drawShed(grid, centres);
  drawSecurity(grid);
  const stale = centres.filter((centre) => centre.stale).map(({ region }) => region);
  const told = centres.filter((centre) => centre.data_given_at).length;
  if (stale.length) headline("stale", `${stale.length} stale`, names(stale.map(brief)), "wait");
  else if (told && grid.run) headline("stale", "Fresh", told < centres.length ? `known for ${told} of ${centres.length} centres` : "");
  else headline("stale", "–", grid.run ? "not published" : "", "none");
}

function drawShed(grid, centres) {
  const told = centres.filter((centre) => centre.shed_mw !== null);
  const shedding = told.filter((centre) => centre.shed_mw > 0);
  const part = told.length < centres.length && `known for ${told.length} of ${centres.length} centres`;
  const detail = joined([names(shedding.map(({ region }) => brief(region))), part], "; ");
  if (!told.length) headline("shed", "–", grid.run ? "not published" : "", "none");
  else if (!shedding.length) headline("shed", "None", detail);
  else headline("shed", megawatts(total(shedding.map((centre) => centre.shed_mw))), detail, "wait");
}

function drawSecurity({ run, secure, assessed, ties }) {
  const partly = ties.some((tie) => tie.state === "held") ? ", with ties held" : "";
  if (secure === null) headline("secure", "–", run ? "not checked" : "", "none");
  else if (secure) headline("secure", "Secure", `against the listed outages${partly}`, "good");
  else headline("secure", "Not secure", assessed ? "as assessed, with no corrective moves" : "not every listed outage is survived", "wait");
}

export function drawNext({ next }, time) {
  if (!next) return headline("next", "–", "no schedule", "none");
  const left = (Date.parse(next.at) - time) / 1000;
  headline("next", left > 0 ? `in ${span(left + 1)}` : "Due", `at ${clockTime(next.at)}, for ${isolated(intervalName(next.interval))} UTC`);
}

export function drawGridNotes(status, grid) {
  const { run, interval, started_at, periods, ties } = grid;
  const which = joined([interval && `interval ${isolated(interval)}`, `run ${run}`, started_at && when(started_at)], " · ");
  const remarks = [periods > 1 && `The first of ${periods} periods.`, run !== status.run && "This is the last good run."];
  setText("standing", run ? joined([`${capital(which)}.`, ...remarks], " ") : "No run has converged yet.");
  const [hidden, shown] = [ties.filter(isPrivate).length, ties.filter((tie) => tie.p_mw !== null).length];
  byId("unpublished").hidden = !hidden;
  setText("hidden", shown ? `${hidden} of ${hidden + shown} ties ${hidden > 1 ? "are" : "is"} not published.` : "No flow is published.");
}

/** How much of the way from the largest Γ so far to the tolerance lies behind, on a log scale. */
function progress({ state, residual, tolerance }, curves) {
  if (state === "converged") return 1;
  const peak = Math.max(...curves.residual);
  const share = Math.log(peak / residual) / Math.log(peak / tolerance);
  return share > 0 && residual !== null ? Math.min(0.97, share) : 0;
}

export function drawSolver(status, curves) {
  setText("residual", scientific(status.residual));
  setText("iteration", count(status.iteration));
  setText("seconds", duration(status.wall_seconds));
  setText("sent", bytes(status.traffic.bytes));
  setText("means", status.periods > 1 ? `Costs are means over ${status.periods} periods.` : "");
  byId("progress").style.width = `${100 * progress(status, curves)}%`;
}

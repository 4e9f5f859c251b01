// The centres, the ties, the solver's work, the list of runs, and the traffic by link.

import { byId, html, update } from "./dom.js";
import {
  bytes, count, duration, isolated, linkKey, linkName, megawatts, names, outcome, plural, span, stateName, ties,
  tone, when,
} from "./format.js";
import { flowText, isPrivate, loadingClass, loadingText, stateTone, tieName } from "./ties.js";

const cell = (...content) => html("td", {}, ...content);
const figure = (label, ...content) => html("td", { "data-label": label }, ...content);
const heading = (name, note) => html("th", { scope: "row" }, html("bdi", {}, name), note && html("small", {}, note));
const pill = (run) => html("span", { class: `pill ${tone(run.state)}` }, outcome(run));
const quiet = (text) => html("span", { class: "private" }, text);

const FAILED = ["failed", "infeasible", "time_limit", "iteration_limit"];

function stateOf(centre, message) {
  const { state, waiting_for, problems, at_fault, shed_mw, refused_files } = centre;
  const note = waiting_for.length
    ? `${state === "waiting" ? "for" : "to"} region ${waiting_for.join(", ")}`
    : centre.message !== message && centre.message;
  const name = FAILED.includes(state) && !at_fault ? "Stopped" : stateName(state);
  return cell(html("span", { class: `pill ${stateTone(centre)}` }, name), note && html("small", {}, note),
    shed_mw > 0 && html("small", { class: "problem" }, `Sheds ${megawatts(shed_mw)}`),
    refused_files > 0 && html("small", { class: "problem" }, `Cannot use ${plural(refused_files, "file")} of its inbox`),
    ...Object.entries(problems).map(([neighbour, problem]) =>
      html("small", { class: "cause" }, `Link to ${isolated(neighbour)}: ${problem}`)));
}

export function drawCentres(centres, { message }, grid, time) {
  byId("centres").style.setProperty("--rows", centres.length);
  update(byId("regions"), centres.map((centre) => {
    const { net_export_mw: mw, data_given_at, stale } = centre;
    const hidden = grid.ties.some((tie) => tie.regions.includes(centre.region) && isPrivate(tie));
    return html("tr", { class: centre.state },
      heading(centre.region),
      stateOf(centre, message),
      figure("Net export", mw === null ? quiet(hidden ? "private" : "–") : `${mw >= 0.05 ? "+" : ""}${megawatts(mw)}`),
      figure("Age of data", data_given_at ? span((time - Date.parse(data_given_at)) / 1000) : quiet("–"),
        stale && html("small", { class: "problem" }, "stale")));
  }));
}

export function drawWork({ regions, run }) {
  const money = { minimumFractionDigits: 2, maximumFractionDigits: 2 };
  update(byId("solves"), regions.map((region) => {
    const out = ["absent", "behind"].includes(region.state);
    return html("tr", {},
      heading(region.region, !out && region.run > 0 && region.run !== run && `run ${region.run}`),
      cell(out ? "–" : count(region.iteration)),
      cell(out ? "–" : duration(region.solve_seconds)),
      cell(region.cost?.toLocaleString("en", money) ?? quiet(region.state === "converged" ? "private" : "–")));
  }));
}

export function drawTies(grid) {
  // In a list that scrolls, those to watch come first.
  const urgency = (tie) => (["held", "out"].includes(tie.state) ? 1000 : 0) + (tie.loading_percent ?? -1);
  const listed = grid.ties.length > 8 ? [...grid.ties].sort((a, b) => urgency(b) - urgency(a)) : grid.ties;
  const rows = listed.map((tie) => {
    const [route, amount] = flowText(tie);
    const bar = html("i", { style: { width: `${Math.min(100, tie.loading_percent).toFixed(0)}%` } });
    return html("tr", { "data-link": linkKey(tie), class: loadingClass(tie) },
      heading(tieName(tie), route),
      cell(tie.state === "held" && html("small", { class: "tag" }, tie.held_from ? `held from run ${tie.held_from}` : "held"), tie.p_mw === null ? quiet(amount) : amount),
      cell(loadingText(tie), tie.loading_percent !== null && html("span", { class: "gauge" }, bar)));
  });
  update(byId("ties"), rows.length ? rows : [html("tr", {}, html("td", { colspan: 3 }, quiet("No tie is known")))]);
}

export function drawRuns({ runs }) {
  const rows = [...runs].reverse().map((run) =>
    html("tr", {},
      heading(String(run.run)),
      cell(html("bdi", { class: run.interval?.length <= 20 ? "whole" : "" }, run.interval ?? "–")),
      cell(when(run.started_at)),
      cell(pill(run),
        run.what_if && html("small", {}, "what-if"),
        run.assesses > 0 && html("small", {}, `run ${run.assesses}`),
        run.secure !== null && html("small", {}, run.secure ? "secure" : "not secure"),
        run.periods > 0 && html("small", {}, plural(run.periods, "period")),
        run.without.length > 0 && html("small", {}, `without ${names(run.without)}`),
        run.stale.length > 0 && html("small", {}, `stale: ${names(run.stale)}`),
        run.message && html("small", { class: "cause" }, run.message)),
      figure(run.iterations === 1 ? "iteration" : "iterations", count(run.iterations))));
  update(byId("runs"), rows.length ? rows : [html("tr", {}, html("td", { colspan: 5 }, quiet("No run yet")))]);
}

export function drawTraffic({ links, traffic, central, iteration }) {
  const longest = Math.max(1, traffic.bytes, central?.bytes ?? 0);
  const row = (attributes, name, note, amount) =>
    html("tr", attributes,
      heading(name, note),
      html("td", { class: "bar" }, html("i", { style: { width: `${((100 * amount.bytes) / longest).toFixed(1)}%` } })),
      cell(count(amount.values)),
      cell(bytes(amount.bytes)));
  const each = iteration && { values: traffic.values / iteration, bytes: traffic.bytes / iteration };
  update(byId("links"), links.map((link) => row({ "data-link": linkKey(link) }, linkName(link), ties(link), link.traffic)));
  update(byId("totals"), [
    row({ class: "sum" }, "All links", "", traffic),
    each && row({}, "Per iteration", "", each),
    central && row({ class: "central" }, "Central solve", "once", central),
  ]);
}

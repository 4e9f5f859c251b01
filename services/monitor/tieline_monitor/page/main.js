// Polls the monitor, and redraws what has changed.

import { drawChart } from "./chart.js";
import { drawDay } from "./day.js";
import { byId, setText } from "./dom.js";
import { byName, linkKey, linkName, now } from "./format.js";
import { drawGraph } from "./graph.js";
import { drawGridNotes, drawNext, drawSolver, drawSummary } from "./summary.js";
import { drawCentres, drawRuns, drawTies, drawTraffic, drawWork } from "./tables.js";

const POLL_MS = 400;
const LIST_MS = 3000;
const MOST_POINTS = 800;
let seen = null; // by name, each answer's text and its value
let lastListed = 0;
let ahead = 0; // how far the monitor's clock is ahead of the viewer's, in ms
let picked = null;

async function get(path) {
  const response = await fetch(path, { cache: "no-store", signal: AbortSignal.timeout(10_000) });
  if (!response.ok) throw new Error(`${path} answers ${response.status}`);
  // The header is in whole seconds and may be one old, so only a larger difference counts.
  const difference = Date.parse(response.headers.get("date")) - Date.now();
  ahead = Math.abs(difference) > 5000 ? difference : 0;
  const text = await response.text();
  return { text, value: JSON.parse(text) };
}

/** Each centre's state in the latest run, with its figures of the last good one. */
function centres() {
  const [status, grid] = [seen.status.value, seen.grid.value];
  const heard = status.iteration > 0 && !status.what_if; // Who is stale is known only after the handshake.
  return status.regions.map((region) => {
    const figures = grid.centres.find((centre) => centre.region === region.region);
    return { ...figures, ...region, stale: heard ? region.stale : figures.stale || (region.stale && !status.what_if) };
  });
}

/** Pointing at a link anywhere on the page picks it out everywhere. */
function highlight(link) {
  for (const element of document.querySelectorAll("[data-link]")) {
    if (link) element.dataset.picked = element.dataset.link === link ? "yes" : "no";
    else delete element.dataset.picked;
  }
}

/** Redraws what ages. */
function tick() {
  setText("clock", now());
  if (!seen) return;
  drawCentres(centres(), seen.status.value, seen.grid.value, Date.now() + ahead);
  drawNext(seen.status.value, Date.now() + ahead);
}

function draw() {
  if (!seen) return;
  const [status, grid, past, day, curves, places] = ["status", "grid", "past", "day", "curves", "places"].map((name) => seen[name].value);
  highlight(null); // or no link's element would equal its redrawn self
  document.body.classList.toggle("many", status.regions.length > 6);
  tick();
  drawSummary(status, grid, centres());
  drawGridNotes(status, grid);
  drawTies(grid);
  drawSolver(status, curves);
  drawWork(status);
  drawRuns(past);
  drawTraffic(status);
  drawGraph(centres(), grid.ties, places);
  drawDay(day);
  drawChart(status, curves);
  highlight(picked);
}

// An answer is asked for again only when what it depends on has changed.
const DEPENDENT = {
  curves: [`v1/history?points=${MOST_POINTS}`, ({ status: { value: s } }) =>
    [s.run, s.started_at, s.state, s.residual, s.regions.map((region) => [region.state, region.iteration])]],
  day: ["v1/flows", ({ grid, past }) => [grid.text, past.value.runs.map((run) => [run.run, run.state, run.regions])]],
  places: ["v1/layout", ({ grid: { value: g } }) => [g.centres.map(({ region }) => region), g.ties.map(linkKey).sort()]],
};

/** Nothing is kept until all has arrived, so that one run's verdict is never drawn with another's curve. */
async function refresh() {
  const next = { status: await get("v1/status"), grid: await get("v1/grid") };
  const same = () => seen && Object.keys(next).every((name) => next[name].text === seen[name].text);
  if (same() && performance.now() - lastListed < LIST_MS) return false;
  next.past = await get("v1/runs");
  lastListed = performance.now();
  if (same()) return false;
  next.status.value.regions.sort((a, b) => byName(a.region, b.region));
  for (const [name, [path, reasons]] of Object.entries(DEPENDENT)) {
    next[name] = seen && JSON.stringify(reasons(seen)) === JSON.stringify(reasons(next)) ? seen[name] : await get(path);
  }
  if (next.curves.value.run !== next.status.value.run) return false; // a run began between the two answers
  for (const list of [next.status.value.links, next.curves.value.links, next.grid.value.ties, next.day.value.ties]) {
    list.sort((a, b) => byName(linkName(a), linkName(b)));
  }
  seen = next;
  return true;
}

async function poll() {
  const changed = await refresh().catch(() => null);
  byId("offline").hidden = changed !== null;
  setTimeout(poll, changed === null ? 5 * POLL_MS : POLL_MS);
  if (changed) draw();
}

for (const event of ["pointerover", "focusin"]) {
  document.addEventListener(event, ({ target }) => {
    picked = target.closest?.("[data-link]")?.dataset.link ?? null;
    highlight(picked);
  });
}
const resized = new ResizeObserver(() => requestAnimationFrame(draw));
for (const id of ["chart", "graph", "day"]) resized.observe(byId(id).parentElement);
setInterval(tick, 500);
tick();
poll();

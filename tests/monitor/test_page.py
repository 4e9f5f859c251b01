"""The page in Chromium: live, with an agent down, finished, and through a day of mishaps."""

import re
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect, sync_playwright

from support.centres import done
from support.cluster import until
from tests.deploy.deployments import EAST, MIDDLE, NAMES, WEST
from tests.tools import CHROMIUM
from tieline_agent import steps

pytestmark = [pytest.mark.slow, pytest.mark.needs("chromium")]
ZONE = "Asia/Kathmandu"


@pytest.fixture
def page(watched):
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM) as browser:
        page = browser.new_page(viewport={"width": 1280, "height": 900}, timezone_id=ZONE)
        faults, url = [], watched[1].url
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: request.url.startswith(url) or faults.append(request.url))
        page.set_default_timeout(100_000)
        expect.set_options(timeout=100_000)
        yield page
        assert faults == []


def test_the_page_follows_a_run_without_a_reload(watched, page, monkeypatch):
    agents, monitor = watched
    step = steps.take_step

    def hold_east_at_iteration_3(state, outcome):
        step(state, outcome)
        if state.name == EAST and outcome.iteration and outcome.iteration.iteration == 3:
            agents.gates[EAST].clear()

    def row(name):
        return page.locator("#regions tr").nth(NAMES.index(name))

    def points():
        return page.locator("#chart .total").get_attribute("d").count("L") + 1

    monkeypatch.setattr(steps, "take_step", hold_east_at_iteration_3)
    page.goto(monitor.url)
    expect(page.locator("#regions .pill")).to_have_text(["Unreachable"] * 3)
    expect(page.locator("#chart")).to_contain_text("No iteration yet")

    agents.start()
    expect(page.locator("#solves tr").last.locator("td").first).to_have_text("3")
    expect(row(MIDDLE)).to_contain_text(f"Waitingfor region {EAST}")
    expect(page.locator("#message")).to_have_text(f"Waiting for region {EAST}")
    expect(page.locator("#chart .tolerance")).to_have_text("tolerance 10⁻⁶")
    assert points() == int(page.locator("#iteration").inner_text()) >= 3
    assert [page.locator(part).count() for part in ("#chart [data-link]", "line.ac", "line.dc")] == [2, 3, 1]
    expect(page.locator("#standing")).to_have_text("No run has converged yet.")

    agents.stop(EAST)
    expect(row(EAST).locator(".pill")).to_have_text("Unreachable")
    expect(page.locator("#graph .region.unreachable")).to_contain_text(EAST)

    agents.gates[EAST].set()
    results = agents.start(EAST).results()
    expect(page.locator("#state")).to_have_text("Converged")
    assert points() == len(results[0].history)
    expect(page.locator("#hidden")).to_have_text("3 of 4 ties are not published.")
    costs = ["private", "private", f"{results[2].dispatch.cost:,.2f}"]
    expect(page.locator("#solves td:last-child")).to_have_text(costs)
    expect(page.locator("#totals .sum")).to_contain_text(f"{sum(r.traffic.values for r in results):,}")
    expect(page.locator("#totals .central")).to_be_visible()

    page.locator("#chart").hover()
    expect(page.locator("#convergence .tooltip")).to_be_visible()
    for part in ("#regions", "#links", "#legend", "#graph", "#convergence .tooltip"):
        expect(page.locator(part)).to_contain_text(WEST)
    assert page.locator("main b:not(.tooltip p > b)").count() == 0

    page.mouse.move(0, 0)
    page.set_viewport_size({"width": 360, "height": 740})
    until(lambda: float(page.locator("#chart .within").get_attribute("width")) < 360)
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_day_with_an_absent_centre_and_failures(watched, page):
    agents, monitor = watched

    def start(**terms):
        return agents.clients[WEST].post("/v1/runs", json=terms).raise_for_status().json()["run"]

    def shown(state, run):
        status = monitor.wait(lambda status: (status["state"], status["run"]) == (state, run))
        expect(page.locator("#run")).to_contain_text(f"Run {run} ")
        expect(page.locator("#state")).to_have_text(state.capitalize())
        return status

    def shows_no_agreement(state, run):
        status = shown(state, run)
        assert {status["residual"], *(link["residual"] for link in status["links"])} == {None}
        assert not any(r["state"] == "converged" or r["cost"] or r["iteration"] for r in status["regions"])
        assert monitor.client.get("/v1/history").json()["residual"] == []
        expect(page.locator("#residual")).to_have_text("–")
        expect(page.locator("#graph .good, #chart .head")).to_have_count(0)
        expect(page.locator("#standing")).to_contain_text("This is the last good run.")

    for name in set(NAMES) - set(agents.running):
        agents.start(name)
    agents.results()
    page.goto(monitor.url)
    (tie,) = agents.results(start(interval="<i>10:00"))[0].ties
    status = shown("converged", 2)
    local = datetime.fromisoformat(status["started_at"]).astimezone(ZoneInfo(ZONE))
    expect(page.locator("#run")).to_contain_text(re.compile(f"<i>10:00.*{local:%H:%M:%S}"))
    expect(page.locator("#clock")).to_contain_text("GMT+5:45")
    rows = [f"{tie.name}\u2068{WEST}\u2069 → \u2068{MIDDLE}\u2069{tie.p_mw:,.1f} MW", *["private"] * 3]
    expect(page.locator("#ties tr")).to_contain_text(rows)

    agents.stop(EAST)
    shown("converged", start(without=[EAST]))
    expect(page.locator("#regions .pill")).to_have_text(["Converged", "Converged", "Absent"])
    expect(page.locator("#graph .tie.held")).to_have_count(3)

    cancelled = start()
    agents.wait(MIDDLE, lambda status: status.run == cancelled)
    agents.clients[WEST].delete(f"/v1/runs/{cancelled}").raise_for_status()
    shows_no_agreement("cancelled", cancelled)
    outcomes = ["Cancelled", f"Convergedwithout \u2068{EAST}", "<i>10:00", "Converged"]
    expect(page.locator("#runs tr")).to_contain_text(outcomes)
    page.set_viewport_size({"width": 360, "height": 740})
    until(lambda: page.evaluate("document.documentElement.scrollWidth") == 360)

    # A centre that starts afresh fails in its run 1, while the others still tell of a later, converged run.
    agents.start(EAST)
    shown("converged", agents.results(start())[0].run)
    agents.stop(MIDDLE, EAST)
    for path in agents.folders[EAST].rglob("agent.sqlite*"):
        path.unlink()
    agents.configure(EAST, lambda table: table.update(neighbour_timeout=0.5))
    agents.start(EAST)
    shows_no_agreement("failed", 1)


def test_a_horizon_shows_its_periods_and_means(watched, page, tmp_path):
    agents, monitor = watched
    (profile := tmp_path / "day.csv").write_text("time,load_scale\n12:00,1\n13:00,0.9\n")
    agents.start(*set(NAMES) - set(agents.running))
    for folder in agents.folders.values():
        done("site", "update", folder, "--profile", profile)
    done("site", "run", agents.folders[WEST], "--horizon")
    page.goto(monitor.url)
    expect(page.locator("#run")).to_contain_text("2 periods")
    expect(page.locator("#standing")).to_contain_text("The first of 2 periods.")
    expect(page.locator("#means")).to_have_text("Costs are means over 2 periods.")
    expect(page.locator("#day-legend")).to_contain_text("planned")
    assert [step["interval"] for step in monitor.client.get("/v1/flows").json()["steps"][-2:]] == [
        "12:00",
        "13:00",
    ]
    expect(page.locator("#runs tr").first).to_contain_text("2 periods")

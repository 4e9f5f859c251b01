"""The page in Chromium: live, with an agent down, and finished."""

import pytest
from playwright.sync_api import expect, sync_playwright

from support.cluster import until
from tests.deploy.deployments import EAST, MIDDLE, NAMES, WEST
from tests.tools import CHROMIUM
from tieline_agent.node import Node

pytestmark = pytest.mark.needs("chromium")


@pytest.fixture
def page(watched):
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM) as browser:
        page, faults, url = browser.new_page(viewport={"width": 1280, "height": 900}), [], watched[1].url
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: request.url.startswith(url) or faults.append(request.url))
        page.set_default_timeout(100_000)
        expect.set_options(timeout=100_000)
        yield page
        assert faults == []


def test_the_page_follows_a_run_without_a_reload(watched, page, monkeypatch):
    agents, monitor = watched
    step = Node._step

    def hold_east_at_iteration_3(node, outcome):
        step(node, outcome)
        if node.name == EAST and outcome.iteration and outcome.iteration.iteration == 3:
            agents.gates[EAST].clear()

    def row(name):
        return page.locator("#regions tr").nth(NAMES.index(name))

    def colours():
        return page.locator("#graph .link").evaluate_all("links => links.map(link => link.style.stroke)")

    def points():
        return page.locator("#chart .total").get_attribute("d").count("L") + 1

    monkeypatch.setattr(Node, "_step", hold_east_at_iteration_3)
    page.goto(monitor.url)
    expect(page.locator("#regions .pill")).to_have_text(["Unreachable"] * 3)
    expect(page.locator("#chart")).to_contain_text("No iteration yet")

    agents.start()
    expect(row(EAST).locator("td").nth(1)).to_have_text("3")
    expect(row(MIDDLE)).to_contain_text(f"Waitingfor region {EAST}")
    expect(page.locator("#message")).to_have_text(f"Waiting for region {EAST}")
    expect(page.locator("#chart .tolerance")).to_have_text("tolerance 10⁻⁶")
    assert points() == int(page.locator("#iteration").inner_text()) >= 3
    assert [page.locator(part).count() for part in ("#chart [data-link]", "line.ac", "line.dc")] == [2, 2, 1]
    apart = colours()

    agents.stop(EAST)
    expect(row(EAST).locator(".pill")).to_have_text("Unreachable")
    expect(page.locator("#graph .region.unreachable")).to_contain_text(EAST)

    agents.gates[EAST].set()
    results = agents.start(EAST).results()
    expect(page.locator("#state")).to_have_text("Converged")
    assert points() == len(results[0].history)
    assert len(set(colours())) == 1
    assert colours()[0] not in apart
    costs = ["private", "private", f"{results[2].dispatch.cost:,.2f}"]
    expect(page.locator("#regions td:last-child")).to_have_text(costs)
    expect(page.locator("#totals .sum")).to_contain_text(f"{sum(r.traffic.values for r in results):,}")
    expect(page.locator("#totals .central")).to_be_visible()

    page.locator("#chart").hover()
    expect(page.locator("#tooltip")).to_be_visible()
    for part in ("#regions", "#links", "#legend", "#graph", "#tooltip"):
        expect(page.locator(part)).to_contain_text(WEST)
    assert page.locator("main b:not(#tooltip p > b)").count() == 0

    page.mouse.move(0, 0)
    page.set_viewport_size({"width": 360, "height": 740})
    until(lambda: float(page.locator("#chart .within").get_attribute("width")) < 360)
    assert page.evaluate("document.documentElement.scrollWidth") == 360

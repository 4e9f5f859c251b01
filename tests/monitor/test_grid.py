"""The grid as the monitor puts it together, and as its page shows it."""

from itertools import combinations

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.monitor.staged import Stage
from tests.tools import CHROMIUM
from tieline._operations.status.flows import PlannedFlows, PlannedTie

TIES = {"NE-1": ("North", "East", "ac"), "SE-1": ("South", "East", "ac"), "SN": ("South", "North", "dc")}
FLOWS = {"NE-1": 95.0, "SE-1": -20.0, "SN": 40.0}


def ties(stage):
    return {tie["name"]: (tie["state"], tie["p_mw"]) for tie in stage.get("grid")["ties"]}


def positions(stage):
    return [centre["net_export_mw"] for centre in stage.get("grid")["centres"]]


def red(stage):
    return [region["region"] for region in stage.get("status")["regions"] if region["at_fault"]]


def test_a_flow_is_that_of_the_sending_end_and_positions_add_up_to_the_losses():
    stage = Stage(TIES).poll()
    assert set(ties(stage).values()) == {("unsolved", None)}
    stage.run("12:00", FLOWS)
    # The regions of a tie are in sorted order.
    assert ties(stage) == {"NE-1": ("solved", -95), "SE-1": ("solved", 20), "SN": ("solved", -40)}
    assert positions(stage) == [-74, 56, 21]
    stage.run("12:15", {"SE-1": 5.0, "SN": 40.0})
    assert (ties(stage)["NE-1"], positions(stage)) == (("out", None), [-4, -39, 45])


def test_a_position_needs_all_of_a_centres_ties():
    stage = Stage(TIES | {"SW": ("South", "West", "ac")}, private=["West"]).run("12:00", FLOWS | {"SW": 9.0})
    assert (ties(stage)["SW"], positions(stage)) == (("solved", None), [-74, 56, None, None])


@pytest.mark.parametrize("facts", [{"state": "failed"}, {"state": "running"}, {"what_if": True}])
def test_the_last_good_run_stands(facts):
    stage = Stage(TIES).run("12:00", FLOWS, each={"East": {"shed_mw": 3.0}})
    before = stage.get("grid")
    assert (before["run"], [centre["shed_mw"] for centre in before["centres"]]) == (1, [3, None, None])
    assert stage.run("12:00", dict.fromkeys(FLOWS, 1.0), **facts).get("grid") == before
    assert stage.get("flows")["ties"][0]["p_mw"] == [-95]


@pytest.mark.parametrize("old", [(), ("North", "East", "South")], ids=["today's", "0.2"])
def test_held_ties_keep_their_flows(old):
    stage = Stage(TIES, old=old).run("12:00", FLOWS, each={"South": {"shed_mw": 3.0}})
    stage.down = {"South"}
    stage.run("12:15", FLOWS | {"NE-1": 50.0}, without=["South"])
    assert {name: state for name, (state, _) in ties(stage).items()} == {
        "NE-1": "solved",
        "SE-1": "held",
        "SN": "held",
    }
    assert [mw for _, mw in ties(stage).values()] == pytest.approx([-50, 20, -40], abs=1)
    assert stage.get("grid")["centres"][2]["shed_mw"] is None
    assert stage.get("flows")["ties"][0]["p_mw"] == [-95, -50]
    assert red(stage) == ["South"]


def test_a_tie_between_two_absent_centres_has_no_flow():
    stage = Stage(TIES).run("12:00", FLOWS).run("12:15", FLOWS, ["North", "South"])
    assert (ties(stage)["SN"], positions(stage)) == (("unsolved", None), [-74, None, None])


@pytest.mark.parametrize(("south", "shown"), [(True, True), (None, None), (False, False)])
def test_the_grid_is_secure_only_if_every_group_is(south, shown):
    stage = Stage(TIES).run("12:00", FLOWS, ["South"], secure=True)
    assert stage.run("12:00", FLOWS, ["East", "North"], run=1, secure=south).get("grid")["secure"] is shown
    assert stage.run("12:15", FLOWS).get("grid")["secure"] is None


def test_an_assessment_gives_its_word_on_security_and_nothing_else():
    stage = Stage(TIES).run("12:00", FLOWS)
    grid, day = stage.get("grid"), stage.get("flows")
    stage.run(None, {}, assesses=1, secure=False).run(None, {}, what_if=True)
    stage.run(None, {}, assesses=3, secure=True)
    assert (stage.get("grid"), stage.get("flows")) == (grid | {"secure": False, "assessed": True}, day)


@pytest.mark.parametrize("own", [2, 1])
def test_groups_that_are_cut_apart_both_stand(own):
    stage = Stage(TIES).run("12:00", FLOWS, without=["South"])
    stage.run("12:15", FLOWS, without=["South"])
    stage.run("12:15", FLOWS, ["East", "North"], only=["South"], run=own)
    status = stage.get("status")
    assert [group["regions"] for group in status["groups"]] == [["East", "North"], ["South"]]
    assert (status["state"], status["without"], red(stage)) == ("converged", [], [])
    assert [state for state, _ in ties(stage).values()] == ["solved", "held", "held"]


@pytest.mark.parametrize(
    ("cause", "down", "blamed"),
    [
        ("region 1 cannot be run within the limits, whatever the ties carry.", "", ["1"]),
        ("the local solve failed in regions 1 b and 10. Look there", "", ["1 b", "10"]),
        ("time ran out in region 10; the regions disagree by 3 MVA (regions 1 and 10)", "", ["10"]),
        ("region 1 waited 60 s for region 10 (it answers, but sends nothing)", "", ["10"]),
        ("region 1 waited 60 s for region 10 (it answers, but sends nothing)", "1 b", ["1 b"]),
        ("it was ended at its deadline, while region 1 waited for region 10. The last plan", "", ["10"]),
        ("stale data: region 10 has not refreshed its loads, and region 1 has fail_on_stale set", "", ["10"]),
        ("it stalled; the regions disagree by 3 MVA (regions 1 and 10)", "", ["1", "1 b", "10"]),
    ],
)
def test_a_failure_is_blamed_on_those_that_its_cause_names(cause, down, blamed):
    stage = Stage({"a": ("1", "10", "ac"), "b": ("10", "1 b", "ac")})
    stage.run(None, {}, state="failed", message=cause).down.add(down)
    assert red(stage.poll()) == blamed
    stage.down.clear()
    assert red(stage.run(None, {}, state="cancelled", message="cancelled by the operator of region 1")) == []


def test_the_day_has_a_step_for_each_interval_and_then_the_plan():
    stage = Stage(TIES)
    times = [f"2026-01-14T12:{minute:02}" for minute in (0, 15, 30, 45)]
    planned = [PlannedTie(name="NE-1", region="East", p_mw=[1, 2, 3, 4])]
    stage.plans["North"] = PlannedFlows(run=2, times=times, ties=planned)
    stage.run(f"{times[0]}Z", FLOWS, started_at="2026-01-13T00:03:00Z")  # a day before the rest
    stage.run(None, FLOWS, periods=4)
    stage.run(f"{times[2]}Z", FLOWS | {"NE-1": 7.0}, without=["South"])
    stage.run(f"{times[1]}Z", FLOWS, state="failed")
    day = stage.get("flows")
    assert [step["interval"][11:16] for step in day["steps"]] == ["12:15", "12:30", "12:45"]
    first, second, _ = day["ties"]
    assert (first["p_mw"], first["planned_mw"]) == ([None, -7, None], [-2, -3, -4])
    assert (first["held"], second["held"]) == ([False] * 3, [False, True, False])


def test_a_retried_interval_keeps_its_place_and_losses_are_no_flow():
    stage = Stage(TIES).run("12:00", FLOWS, ["South"]).run("12:15", FLOWS, ["South"])
    stage.run("12:30", {}, only=["South"], run=1, state="failed").run("12:30", FLOWS | {"SN": 0.5})
    assert [step["interval"] for step in stage.get("flows")["steps"]] == ["12:00", "12:15", "12:30"]
    assert ties(stage)["SN"] == ("solved", 0)


@pytest.mark.slow
@pytest.mark.needs("chromium")
def test_the_page_shows_the_grid_first():
    stage = Stage(TIES).run("12:00", FLOWS, stale=["North"], each={"East": {"shed_mw": 3.0}})
    stage.more["East"] = {
        "data_given_at": "2026-01-14T11:50:00Z",
        "next": {"interval": "2026-01-14T12:15Z", "at": "2026-01-14T12:05:00Z"},
    }
    stage.run("12:15", {}, state="infeasible", message="region South cannot be run within the limits")
    names = [f"Regional control centre <b>{k}" for k in range(16)]
    pairs = [(k, k + 1) for k in range(16) if k % 4 < 3] + [(k, k + 4) for k in range(12)]
    large = Stage({f"T{a}-{b}": (names[a], names[b], "ac") for a, b in pairs})
    large.run("12:00", dict.fromkeys(large.ties, 50.0))
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM) as browser:
        expect.set_options(timeout=100_000)
        faults = []

        def opened(stage):
            page = browser.new_page(viewport={"width": 1280, "height": 900}, timezone_id="UTC")
            page.clock.set_fixed_time("2026-01-14T12:00:00Z")
            page.on("pageerror", lambda error: faults.append(error))
            stage.show(page)
            expect(page.locator("#graph .region")).to_have_count(len(stage.names))
            return page

        page = opened(stage)
        expect(page.locator("#summary dd span")).to_have_text(["95%", "3.0 MW", "–", "1 stale", "in 5 min"])
        expect(page.locator("#message")).to_contain_text("The last plan stands")
        expect(page.locator("#regions .pill")).to_have_text(["Stopped", "Stopped", "Infeasible"])
        expect(page.locator("#regions tr").first).to_contain_text("Sheds 3.0 MW−74.0 MW10 min")
        expect(page.locator("#graph .region.bad title")).to_have_text(["South: Infeasible"])
        expect(page.locator("#graph .label .near")).to_have_text(["\u2068NE-1\u206995 MW95%"])
        expect(page.locator("#ties tr").first).to_contain_text("\u2068North\u2069 → \u2068East\u206995.0 MW")
        page.goto("about:blank")

        page = opened(large)
        for width in (1280, 360):
            page.set_viewport_size({"width": width, "height": 800})
            page.wait_for_function(
                "(width) => [...document.querySelectorAll('#graph rect')]"
                ".every((box) => box.getBoundingClientRect().right <= width)",
                arg=width,
            )
            boxes = page.locator("#graph rect").evaluate_all("all => all.map(r => r.getBoundingClientRect())")
            assert len(boxes) > 16 + len(pairs) / 2
            for a, b in combinations(boxes, 2):
                assert (
                    max(
                        a["left"] - b["right"],
                        b["left"] - a["right"],
                        a["top"] - b["bottom"],
                        b["top"] - a["bottom"],
                    )
                    > 0
                )
            assert page.evaluate("document.documentElement.scrollWidth") == width
        assert (faults, page.locator("#graph b, td b, th b, li b").count()) == ([], 0)

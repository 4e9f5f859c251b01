"""Borders and objectives for centres that have only their own files."""

import json
import re

import pytest

import tieline as api
from support.centres import NAMES, SITES, Centres, cost, done, tieline

pytestmark = pytest.mark.slow
HEADER = "from_region,to_region,min_mw,max_mw\n"


@pytest.fixture
def centres(tmp_path):
    with Centres(tmp_path) as centres:
        yield centres


def written(path, text):
    path.write_text(text)
    return path


def merged(folder):
    """North, East and South are its areas 1, 2 and 3."""
    done("merge", SITES / "ties.csv", *(f"{n}={SITES / n}.m" for n in NAMES), "--out", folder / "whole.m")
    return folder / "whole.m"


def verified(centres, results):
    for name, result in results.items():
        path = written(centres.root / "result.json", json.dumps(result))
        done("verify", centres.folders[name], path)


def test_centres_keep_their_borders(centres, tmp_path):
    rows = "North,East,-20,20\nSouth,,30,30\n"
    file = written(tmp_path / "borders.csv", HEADER + rows)
    results = centres.three(SITES / "ties.csv", "--borders", file, "--method", "newton").solve("North")
    numbered = rows.replace("North", "1").replace("East", "2").replace("South", "3")
    whole = api.solve(
        merged(tmp_path), method="central", borders=written(tmp_path / "w.csv", HEADER + numbered)
    )
    assert cost(results) == pytest.approx(whole.objective, rel=1e-6)
    (ours,), (theirs,), (net,) = (results[name]["borders"] for name in NAMES)
    assert [ours["shadow_price"], net["shadow_price"]] == pytest.approx(
        [row.shadow_price for row in whole.borders], abs=1e-3
    )
    assert (theirs["p_mw"], theirs["shadow_price"]) == (pytest.approx(ours["p_mw"], abs=0.01), None)
    verified(centres, results)

    # South's ties to North are held, and still count in its net position.
    held = centres.solve("South", "--without", "North")
    assert sum(tie["p_mw"] for tie in held["South"]["ties"]) == pytest.approx(30, abs=1e-3)
    assert held["East"]["borders"] == []
    verified(centres, held)

    tighter = written(tmp_path / "tighter.csv", HEADER + "North,East,-5,5\n")
    centres.site("update", "North", "--borders", tighter)
    ran = tieline("site", "run", centres.folders["South"])
    assert ran.code == 1
    assert "border from North to East: max_mw is 20 in region East and 5 in region North" in ran.err
    ran = tieline("site", "run", centres.folders["North"], "--without", "East")
    assert "their last agreed flows are beyond today's borders" in ran.err


def test_limits_by_period_and_by_interval(centres, tmp_path):
    times = [f"2026-01-14T0{hour}:00Z" for hour in (8, 9)]
    for name in NAMES:
        column, cells = (",border.South.fixed_mw", (",30", ",10")) if name == "South" else ("", ("", ""))
        rows = [f"time,load_scale{column}", *(f"{t},1{cell}" for t, cell in zip(times, cells, strict=True))]
        profile = written(tmp_path / f"{name}.csv", "\n".join(rows))
        centres.init(name, None, SITES / "ties.csv", "--profile", profile, "--method", "newton")
    day = centres.join().start().solve("North", "--horizon")
    assert [p["borders"][0]["p_mw"] for p in day["South"]["periods"]] == pytest.approx([30, 10], abs=1e-3)
    verified(centres, day)
    held = centres.solve("South", "--horizon", "--without", "North")
    assert [p["borders"][0]["p_mw"] for p in held["South"]["periods"]] == pytest.approx([30, 10], abs=1e-3)
    verified(centres, held)

    filed = written(tmp_path / "filed.csv", HEADER + "South,,20,20\n")
    centres.site("update", "South", "--borders", filed, "--interval", times[0])
    for time, mw in zip(times, (20, 10), strict=True):
        results = centres.solve("North", "--interval", time)
        assert results["South"]["borders"][0]["p_mw"] == pytest.approx(mw, abs=1e-3)
        verified(centres, results)


def test_centres_need_no_costs_but_one_objective(centres, tmp_path):
    for name in NAMES:
        text = re.sub(r"mpc\.gencost = \[.*?\];", "", (SITES / f"{name}.m").read_text(), flags=re.S)
        case = written(tmp_path / f"{name}.m", text)
        centres.init(name, case, SITES / "ties.csv", "--objective", "losses", "--method", "newton")
    results, whole = centres.join().start().solve("North"), merged(tmp_path)
    assert cost(results) == pytest.approx(
        api.solve(whole, method="central", objective="losses").objective, rel=1e-5
    )
    verified(centres, results)
    verified(centres, centres.solve("North", "--without", "South"))

    ran = tieline("site", "update", centres.folders["North"], "--no-objective")
    assert (ran.code, "has no costs" in ran.err) == (2, True)
    rows = "".join(f"{bus:g},0.25,0.5\n" for bus in api.load_case(SITES / "North.m").gen[:, 0])
    prices = written(tmp_path / "prices.csv", f"bus,up_price,down_price\n{rows}")
    centres.site("update", "North", "--objective", "redispatch", "--costs", prices)
    ran = tieline("site", "run", centres.folders["North"])
    assert re.search("the objective is (losses in region East|redispatch in region North) and", ran.err)

    exports = written(tmp_path / "borders.csv", HEADER + "North,,40,\n")
    centres.site("update", "North", centres.cases["North"], "--borders", exports)  # its prices last
    for name in NAMES[1:]:
        centres.site("update", name, "--objective", "redispatch")
    results = centres.solve("North")
    paid = sum(max(unit["move_mw"] / 4, -unit["move_mw"] / 2) for unit in results["North"]["moves"])
    assert paid > 0.1
    assert results["North"]["objective"] == pytest.approx(paid)
    verified(centres, results)

"""`tieline site assess`, between centres that each hold only their own files."""

import json

import pytest

import tieline
from support.centres import NAMES, SITES, Centres, done
from support.centres import tieline as command
from support.regions import essence
from support.simulation import Seat
from tieline._algorithms.settings import Settings
from tieline._io.region_file import read_region
from tieline._protocol.wire.payload import Terms

pytestmark = pytest.mark.slow


@pytest.fixture
def centres(tmp_path):
    with Centres(tmp_path) as found:
        yield found


def listing(centres, name, *rows):
    (file := centres.root / "list.csv").write_text("\n".join(["element,id", *rows]))
    centres.site("update", name, "--outages", file)


def assess(centres, starter, *options, names=NAMES):
    """Each centre's own result."""
    run = json.loads(command("site", "assess", centres.folders[starter], *options, "--out", "-").out)["run"]
    fetched = {n: command("site", "result", centres.folders[n], "--run", run, "--out", "-") for n in names}
    return {name: json.loads(ran.out) for name, ran in fetched.items()}


def own(result):
    return {(o["element"], o["id"]): o for o in result["outages"] if o["element"] != "outside"}


def test_centres_find_what_the_merged_grid_does_and_learn_only_their_own_limits(centres, tmp_path):
    centres.three(SITES / "ties.csv", "--method", "newton")
    assert "has no converged run" in command("site", "assess", centres.folders["North"]).err
    solved = centres.solve("North")
    assert "no centre lists an outage" in command("site", "assess", centres.folders["North"]).err
    listing(centres, "North", "branch,2", "branch,1", "tie,NE-1", "tie,SN-dc")
    listing(centres, "East", "branch,15")
    found = assess(centres, "South")

    north = own(found["North"])
    assert set(north) == {("branch", 2), ("branch", 1), ("tie", "NE-1"), ("tie", "SN-dc")}
    assert north["branch", 1]["state"] == "splits"
    assert own(found["South"]) == {}
    whole = tieline.solve(SITES / "whole.m", method="central")
    (same,) = tieline.assess(SITES / "whole.m", whole, [("branch", 2)]).outages
    assert north["branch", 2]["worst_loading_percent"] == pytest.approx(same.worst_loading_percent, abs=0.05)
    # East hears of North's outages by number, and only of those that overload its own equipment.
    outside = [o for o in found["East"]["outages"] if o["element"] == "outside"]
    assert {o["region"] for o in outside} == {"North"}
    assert all(any(v["region"] == "East" for v in o["violations"]) for o in outside)
    for name, result in found.items():
        assert (result["secure"], result["generators"]) == (False, solved[name]["generators"])
        assert result["objective"] == solved[name]["objective"]
        foreign = [v for o in result["outages"] for v in o["violations"] if v["region"] != name]
        assert {(v["element"], v["id"], v["value"]) for v in foreign} == {("outside", None, None)}
        (file := tmp_path / "own.json").write_text(json.dumps(result))
        done("verify", centres.folders[name], file)
    audit = done(
        "audit", centres.folders["North"], "--run", found["North"]["run"], "--out", tmp_path / "a.html"
    )
    assert "total.voltage_response" in audit.out
    assert "link.lost_ties" in audit.out

    # An assessment is no solve: the next run starts warm from run 1, and holds its flows.
    without = centres.solve("North", "--without", "South")
    assert {tie["held_from"] for tie in without["North"]["ties"] if tie["held"]} == {1}
    held = assess(centres, "East", names=("North", "East"))["North"]
    assert set(own(held)) == set(north) - {("tie", "SN-dc")}
    assert any("tie SN-dc, held for an absent centre" in note for note in held["notes"])
    listing(centres, "North", "branch,2")
    again = assess(centres, "North", "--run", 1)["North"]
    assert own(again)["branch", 2]["worst_loading_percent"] == pytest.approx(
        same.worst_loading_percent, abs=0.05
    )
    (file := tmp_path / "own.json").write_text(json.dumps(again))
    done("verify", centres.folders["North"], file)
    ran = command("site", "assess", centres.folders["North"], "--run", 99)
    assert (ran.code, "has no result of run 99" in ran.err) == (2, True)


def test_a_kill_in_mid_run_changes_no_result(centres):
    for name in NAMES:
        centres.init(name, None, SITES / "ties.csv", "--outages", "all")
    regions = [read_region(centres.config(name).region_file) for name in NAMES]
    seats = {region.name: Seat(region, Settings(method="newton"), machine=None) for region in regions}

    def run(number, terms, every=0):
        seats["North"].node.start(terms=terms)
        turn = 0
        while not all(seat.store.result(number) for seat in seats.values()):
            for name, seat in seats.items():
                seat.work()
                if every and not (turn := turn + 1) % every:
                    seat.restart()
                for letter in (letter for other in seats for letter in seat.node.outgoing(other)):
                    seats[letter.peer].receive(name, letter)
                    seat.node.delivered(letter)
        return [essence(seat.result(number)) for seat in seats.values()]

    run(1, Terms())
    undisturbed = run(2, Terms(assess=1))
    assert all(part["dispatch"]["outages"] for part in undisturbed)
    assert run(3, Terms(assess=1), every=17) == undisturbed


def test_each_period_of_a_horizon_is_assessed(centres, tmp_path):
    (day := tmp_path / "day.csv").write_text("time,load_scale\n2026-01-14T08:00,1\n2026-01-14T09:00,0.9\n")
    centres.three(SITES / "ties.csv", "--method", "newton", "--profile", day)
    listing(centres, "North", "branch,2", "gen,2")
    centres.solve("East", "--horizon")
    north = assess(centres, "East", names=["North"])["North"]
    first, second = (own(period)["branch", 2]["worst_loading_percent"] for period in north["periods"])
    assert first != second
    assert own(north)["branch", 2]["worst_loading_percent"] == max(first, second)
    (file := tmp_path / "own.json").write_text(json.dumps(north))
    done("verify", centres.folders["North"], file)
    centres.site("result", "North", "--run", 1, "--out", tmp_path / "solved.html")
    for out in ("found.html", "tables"):
        assert command("site", "result", centres.folders["North"], "--out", tmp_path / out).code == 1
        assert (tmp_path / out).exists()

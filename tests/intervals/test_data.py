"""Which data a run of an interval takes, who is stale, and which flows are held."""

import json
import shutil

import pytest

from support import scheduled
from support.centres import NAMES, SITES, contents, done, tie_table, tieline
from support.simulation import Seat
from tests.intervals.example import NEWTON, at, run_at
from tieline._algorithms.settings import Settings
from tieline._io.load import load_part
from tieline._operations.site.run import Run
from tieline._protocol.wire.payload import Terms
from tieline._results.data_used import DataUsed

slow = pytest.mark.slow


def load(result):
    """The load that a result serves. North has 315 MW in the example."""
    made = sum(unit["p_mw"] for unit in result["generators"]) - sum(tie["p_mw"] for tie in result["ties"])
    losses = sum(branch["p_from_mw"] + branch["p_to_mw"] for branch in result["branches"])
    return pytest.approx(made - losses, abs=0.01)


def flows(result):
    return {tie["name"]: tie["p_mw"] for tie in result["ties"] if tie["region"] == "South"}


def verified(centres, result, source=None, *options):
    (file := centres.root / "own.json").write_text(json.dumps(result))
    return tieline("verify", source or centres.folders[result["region"]], file, *options).code == 0


def give_profiles(centres, text, *names):
    (file := centres.root / "day.csv").write_text(text)
    for name in names or NAMES:
        centres.site("update", name, "--profile", file)
    return file


@pytest.mark.slow
def test_filed_data_then_the_profile_then_the_plain_update(centres, north):
    centres.three(*NEWTON)
    profile = give_profiles(
        centres, "time,load_scale\n2026-01-14 09:00 CET,0.8\n2026-01-14 10:00 CET,0.9\n", "North"
    )
    said = centres.site("update", "North", north(130), "--interval", "14.01.2026 09:15 CET").out
    assert f"Filed under {at('08:15')}" in said
    filed, row, plain = (centres.solve("East", "--interval", at(t)) for t in ("08:15", "09:45", "10:00"))
    results = [run["North"] for run in (filed, row, plain)]
    assert [result["data"]["source"] for result in results] == ["interval", "profile", "update"]
    assert [load(result) for result in results] == [355, 0.9 * 315, 315]
    for run, stale in ((filed, None), (row, ["East", "South"]), (plain, sorted(NAMES))):
        assert [own.get("stale") for own in run.values()] == [stale] * 3
    assert row["North"]["notes"] == [
        "stale data: region East, South has not refreshed its loads since a run of another interval"
    ]
    assert centres.status("East").stale == sorted(NAMES)

    centres.site("update", "North", north(60), "--interval", at("08:15"))
    centres.site("update", "North", north(70), "--no-profile")
    assert all(verified(centres, result) for result in results)
    assert verified(centres, results[0], north(130))
    assert verified(centres, results[1], SITES / "North.m", "--profile", profile)
    assert not verified(centres, results[1], SITES / "North.m")
    centres.site("result", "North", "--interval", "2026-01-14 08:15", "--out", centres.root / "solved.m")
    assert load_part(centres.root / "solved.m").bus[:, 2].sum() == 355


@slow
def test_who_is_stale_and_the_setting_that_makes_it_fail(centres):
    centres.three(*NEWTON)

    def stale(*options):
        return run_at(centres, "South", "--interval", *options).get("stale", [])

    def refresh(*names):
        for name in names:
            centres.site("update", name, centres.cases[name])

    assert stale(at("08:00")) == stale("2026-01-14 09:00+01:00") == []
    refresh("North", "East")
    assert stale(at("08:15")) == ["South"]
    refresh("North", "East")
    assert stale(at("08:00")) == ["South"]  # It has had a run of another interval since.
    refresh(*NAMES)
    for name in NAMES:
        centres.site("update", name, centres.cases[name], "--interval", "evening")
    assert stale("evening", "--what-if") == stale(at("08:30")) == []

    centres.configure("East", lambda table: table.update(fail_on_stale=True))
    refresh("North", "East")
    ran = tieline("site", "run", centres.folders["North"], "--interval", at("08:45"))
    assert ran.code == 1
    for part in centres.results(centres.status("North").run):
        assert part.status == "failed"
        assert "region South has not refreshed" in part.message
        assert "region East has fail_on_stale set" in part.message
    refresh("South")
    assert stale(at("08:45")) == []


@pytest.mark.parametrize(
    ("facts", "stale"),
    [
        ({"terms": Terms(interval="evening")}, ["A"]),
        ({"terms": Terms(interval="evening", what_if=True)}, []),
        ({"terms": Terms(interval="evening", what_if=True), "attempt": 1}, ["A"]),
        ({"terms": Terms(assess=1), "assesses": 1, "attempt": 1}, []),
    ],
)
def test_no_assessment_and_no_neighbours_study_uses_up_a_plain_update(facts, stale):
    ledger = Seat(scheduled.centres("AB")[0], Settings()).node.state.ledger
    ledger.begun(Run(settings=Settings(), number=2, used=DataUsed(source="update"), **facts))
    assert ledger.prepare(Terms(interval=at("08:15"))).facts["stale"] == stale


@slow
def test_ties_are_held_at_the_plan_or_the_last_real_run_and_never_at_a_study(centres, north):
    centres.three(*NEWTON)
    give_profiles(centres, f"time,load_scale\n{at('08:00')},0.7\n{at('09:00')},0.8\n")
    plan = run_at(centres, "East", "--horizon")
    real = run_at(centres, "East", "--interval", at("07:00"))
    centres.site("update", "North", north(140), "--interval", at("07:15"))
    studies = [run_at(centres, "East", "--what-if", "--interval", at(time)) for time in ("07:15", "07:00")]
    give_profiles(centres, f"time,load_scale\n{at('08:00')},1\n{at('09:00')},1\n")
    run_at(centres, "North", "--horizon", "--what-if")
    assert studies[0]["what_if"]
    assert centres.status("South").what_if
    assert flows(studies[0]) != pytest.approx(flows(real), abs=1e-3)
    assert sorted(path.name for path in (centres.folders["East"] / "outbox").iterdir()) == [
        "20260114T0700Z.json",
        "latest.json",
    ]
    shown = centres.site("result", "East", "--interval", at("07:00"), "--out", "-").out
    assert json.loads(shown)["run"] == real["run"]

    centres.stop("South")
    for time, source, run, words in (
        ("07:15", real, 2, "their last agreed flows, of run 2"),
        ("09:30", plan["periods"][1], 1, "the flows planned for this interval by run 1"),
        ("10:00", real, 2, "their last agreed flows, of run 2"),
    ):
        held = run_at(centres, "East", "--without", "South", "--interval", at(time))
        assert flows(held) == flows(source)
        assert {tie.get("held_from") for tie in held["ties"] if tie["held"]} == {run}
        assert words in held["notes"][0]
        assert verified(centres, held)


@slow
def test_filed_data_follows_the_ties_and_outlives_a_backup(centres, north, tmp_path):
    centres.three(*NEWTON)
    for time in ("08:00", "08:15"):
        centres.site("update", "North", north(130), "--interval", at(time))
    for name in ("North", "East"):
        centres.site(
            "update", name, "--ties", tie_table(tmp_path / "a.csv", ["NE-2"]), "--interval", at("08:15")
        )
    centres.retie(tie_table(tmp_path / "b.csv", ["NE-1"]))
    centres.site("backup", "North", "--out", tmp_path / "copy")
    centres.stop("North")
    shutil.rmtree(centres.folders["North"])
    (tmp_path / "copy").rename(centres.folders["North"])
    centres.start("North")
    for time, tie in (("08:00", "NE-2"), ("08:15", "NE-1")):
        result = run_at(centres, "North", "--interval", at(time))
        assert [own["name"] for own in result["ties"]] == [tie, "SN-dc"]
        assert load(result) == 355
        assert verified(centres, result)


@slow
def test_a_profiles_ties_and_borders_hold_beside_a_filed_case(centres, north):
    centres.three(*NEWTON)
    text = f"time,hours,load_scale,tie.NE-1.status,border.North.East.max_mw\n{at('08:00')},1,0.9,0,20\n"
    give_profiles(centres, text, "North", "East")
    centres.site("update", "North", north(100), "--interval", at("08:30"))
    result = run_at(centres, "North", "--interval", at("08:30"))
    assert load(result) == 325
    assert [tie["p_mw"] for tie in result["ties"] if tie["region"] == "East"] == [pytest.approx(20, abs=0.01)]
    assert verified(centres, result)


@slow
def test_a_look_ahead_takes_each_periods_own_data(centres, north, tmp_path):
    centres.three(*NEWTON)
    give_profiles(centres, f"time,hours,load_scale\n{at('08:00')},0.5,0.8\n", "North")
    centres.site("update", "North", north(130), "--interval", at("08:00"))
    (later := north(110)).write_text(later.read_text().replace("0.0576", "0.0577"))
    centres.site("update", "North", later, "--interval", at("08:30"))
    for name in ("North", "East"):  # East has no other data, and the tie must come back there too.
        centres.site(
            "update", name, "--ties", tie_table(tmp_path / "a.csv", ["NE-2"]), "--interval", at("08:00")
        )
    terms = {"interval": at("08:00"), "horizon": True, "periods": 4, "hours": 0.25}
    centres.clients["East"].post("/v1/runs", json=terms).raise_for_status()
    centres.results()
    result = json.loads(centres.site("result", "North", "--out", "-").out)
    assert [load(period) for period in result["periods"]] == [355, 0.8 * 315, 335, 335]
    assert [len(period["ties"]) for period in result["periods"]] == [2, 3, 3, 3]
    assert [note.split(", so")[0].split(" in more")[0] for note in result["notes"]] == [
        f"looking ahead: period {at('08:45')} has no data",
        f"looking ahead: period {at('08:30')}, {at('08:45')} differs from the first",
    ]
    assert result["set_points"]["generators"][0]["p_mw"] == result["periods"][0]["generators"][0]["p_mw"]
    assert verified(centres, result)
    centres.site("result", "North", "--out", tmp_path / "report.html")
    south = json.loads(centres.site("result", "South", "--out", "-").out)
    assert verified(centres, south)
    assert verified(centres, south, SITES / "South.m")


def test_bad_filings_change_nothing(centres, north, tmp_path):
    folder = centres.init("North").folders["North"]
    before = contents(folder)
    for arguments, words in (
        ([SITES / "ties.csv"], "is a CSV file, not a case"),
        ([north(1), "--shed-price", "100"], "--shed-price holds for all intervals"),
        (["--costs", tmp_path / "costs.csv"], "needs that interval's CASE too"),
    ):
        ran = tieline("site", "update", folder, *arguments, "--interval", "08:15")
        assert (ran.code, words in ran.err) == (2, True), ran.err
    assert contents(folder) == before
    assert "lapses after 12 hours" in done("site", "update", folder, north(1), "--interval", "08:15").out
    assert (folder / "region.json").read_bytes() == before[folder / "region.json"]

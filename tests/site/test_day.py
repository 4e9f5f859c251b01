"""Three centres over HTTP, each with only its own file."""

import csv
import json
import re
import shutil
import sqlite3
from contextlib import closing

import pytest

from support.centres import NAMES, SITES, Centres, cost, done, tie_table, tieline
from support.cluster import until
from tieline import Result, load_case, solve

OPTIMA = {row[0]: float(row[1]) for row in [*csv.reader((SITES / "optima.csv").read_text().splitlines())][1:]}


def near(value):
    return pytest.approx(value, rel=1e-5)


def central(tmp_path, ties, names=NAMES):
    done("merge", ties, *(f"{name}={SITES / name}.m" for name in names), "--out", tmp_path / "merged.m")
    return solve(tmp_path / "merged.m", method="central").objective


def flows(result):
    return {tie["name"]: tie["p_mw"] for tie in result["ties"]}


@pytest.fixture(scope="module")
def noon(tmp_path_factory):
    with Centres(tmp_path_factory.mktemp("noon")) as centres:
        yield centres, centres.three().solve("South", "--interval", "12:00 <b>")


def test_they_reach_the_optimum_and_agree_on_the_label(noon):
    _, results = noon
    assert cost(results) == near(OPTIMA[""])
    assert {(r["status"], r["interval"], r["run"]) for r in results.values()} == {
        ("converged", "12:00 <b>", 1)
    }
    assert flows(results["North"]).keys() == {"NE-1", "NE-2", "SN-dc"}


def test_their_results_together_are_a_solution_of_the_whole_grid(noon, tmp_path):
    """No angle is turned here, so all three are on one reference."""
    _, results = noon
    whole = solve(SITES / "whole.m", method="central")
    joined = json.loads(whole.model_dump_json())
    buses = {1000 * k + b["bus"]: b for k, name in enumerate(NAMES, 1) for b in results[name]["buses"]}
    units = [unit for name in NAMES for unit in results[name]["generators"]]
    sent, taken = ({t["name"]: t for t in results[name]["ties"]}["SN-dc"] for name in ("South", "North"))
    joined["buses"] = [bus | {"bus": number} for number, bus in buses.items()]
    for row, unit in zip(joined["generators"], units, strict=True):
        row |= {"p_mw": unit["p_mw"], "q_mvar": unit["q_mvar"]}
    joined["dclines"][0] |= {"p_from_mw": sent["p_mw"], "p_to_mw": taken["p_mw"]}
    ends = {
        (tie["name"], 1000 * k + tie["bus"]): tie
        for k, name in enumerate(NAMES, 1)
        for tie in results[name]["ties"]
    }
    inner = [branch for name in NAMES for branch in results[name]["branches"]]
    for row, name in zip(joined["branches"][len(inner) :], ("NE-1", "NE-2", "SE-1"), strict=True):
        for end in ("from", "to"):
            tie = ends[name, row[f"{end}_bus"]]
            row |= {f"p_{end}_mw": tie["p_mw"], f"q_{end}_mvar": tie["q_mvar"]}
    for row, branch in zip(joined["branches"], inner, strict=False):
        row |= {key: value for key, value in branch.items() if key.startswith(("p_", "q_"))}
    (tmp_path / "joined.json").write_text(json.dumps(joined | {"objective": cost(results)}))
    done("verify", SITES / "whole.m", tmp_path / "joined.json")
    assert [buses[bus.bus]["lam_p"] for bus in whole.buses] == pytest.approx(
        [b.lam_p for b in whole.buses], abs=0.1
    )


@pytest.mark.parametrize("name", NAMES)
def test_a_centre_checks_its_own_answer(noon, name, tmp_path):
    centres, results = noon
    folder, path = centres.folders[name], tmp_path / "own.json"
    assert "NE-1" in done("check", folder).out or name == "South"
    assert "12:00 <b>" in done("status", folder).out
    assert "Passed" in done("audit", folder).out
    path.write_text(json.dumps(result := results[name]))
    done("verify", centres.cases[name], path)
    done("verify", folder, path)
    path.write_text(json.dumps(result | {"ties": [t | {"p_mw": t["p_mw"] + 1} for t in result["ties"]]}))
    assert tieline("verify", centres.cases[name], path).code == 1


def test_a_centre_finds_what_cooperation_is_worth_from_its_own_files(noon, tmp_path):
    centres, results = noon
    whole = solve(SITES / "whole.m", method="central").cooperation(SITES / "whole.m")
    own = Result.model_validate(results["East"]).cooperation(centres.cases["East"]).loc["East"]
    twin = whole.iloc[(whole.own_cost_per_hour - own.own_cost_per_hour).abs().argmin()]
    assert own.saving_per_hour == pytest.approx(twin.saving_per_hour, rel=0.01)
    centres.site("result", "East", "--out", tmp_path / "east.html")
    assert f"<td>{own.cost_alone_per_hour:,.0f}</td>" in (tmp_path / "east.html").read_text()


def test_a_result_in_every_form(noon, tmp_path):
    centres, results = noon
    for target in ("east.m", "east.html", "tables"):
        centres.site("result", "East", "--interval", "12:00 <b>", "--out", tmp_path / target)
    solved = load_case(tmp_path / "east.m")
    assert solved.base_mva == 50
    assert solved.gen[:, 1] == pytest.approx([unit["p_mw"] for unit in results["East"]["generators"]])
    page = (tmp_path / "east.html").read_text()
    assert "12:00 &lt;b&gt;" in page
    assert results["East"]["started_at"][:10] in page
    with (tmp_path / "tables/ties.csv").open() as file:
        assert {row["name"]: float(row["p_from_mw"]) for row in csv.DictReader(file)} == pytest.approx(
            flows(results["East"])
        )
    missing = tieline("site", "result", centres.folders["East"], "--interval", "13:00")
    assert (missing.code, "has no run of interval '13:00'" in missing.err) == (1, True)


@pytest.mark.slow
def test_a_tie_trips_and_returns(centres, tmp_path):
    centres.three()
    centres.retie(tie_table(tmp_path / "out.csv", ["NE-1"]), "North")
    ran = tieline("site", "run", centres.folders["North"])
    assert ran.code == 1
    assert re.search("NE-1.*status", ran.err)
    centres.retie(tmp_path / "out.csv", "East")
    assert cost(centres.solve("South")) == near(OPTIMA["NE-1"])
    centres.retie(SITES / "ties.csv")
    assert cost(centres.solve("East")) == near(OPTIMA[""])
    for folder in centres.folders.values():
        done("audit", folder)


@pytest.mark.parametrize("out", [["SN-dc"], ["SE-1"], ["NE-1", "NE-2"]], ids=" ".join)
@pytest.mark.slow
def test_the_last_tie_to_a_neighbour_trips_and_returns(centres, tmp_path, out):
    centres.three().solve("North")
    centres.retie(ties := tie_table(tmp_path / "out.csv", out))
    assert cost(centres.solve("North")) == near(central(tmp_path, ties))
    centres.retie(SITES / "ties.csv")
    assert cost(centres.solve("South")) == near(OPTIMA[""])


@pytest.mark.slow
def test_a_centre_joins_and_leaves_while_the_others_run_on(centres, tmp_path):
    two = tie_table(tmp_path / "two.csv", without=["South"])
    centres.init("North", None, two).init("East", None, two).join().start()
    optimum = central(tmp_path, two, NAMES[:2])
    for _ in range(2):
        assert cost(centres.solve("North")) == near(optimum)
    centres.init("South").retie(SITES / "ties.csv")
    assert cost(centres.join().start("South").solve("South")) == near(OPTIMA[""])
    centres.stop("South")
    centres.retie(two, "North", "East")
    assert cost(centres.solve("East")) == near(optimum)
    listed = json.loads(centres.site("runs", "North", "--json").out)["runs"]
    assert [run["state"] for run in listed].count("converged") == 4
    done("audit", centres.folders["North"])


def with_held_ties(tmp_path, results):
    """The optimum of North and East, with their ties to South as loads."""
    central(tmp_path, tie_table(tmp_path / "two.csv", without=["South"]), NAMES[:2])
    case = load_case(tmp_path / "merged.m")
    for k, name in enumerate(NAMES[:2], 1):
        for tie in results[name]["ties"]:
            if tie["name"].startswith("S"):
                case.bus[case.bus[:, 0] == 1000 * k + tie["bus"], 2:4] += tie["p_mw"], tie["q_mvar"]
    return solve(case, method="central").objective


@pytest.mark.slow
def test_an_absent_centre_is_held_at_the_last_agreed_flows_and_comes_back(centres, tmp_path):
    centres.three()
    refused = tieline("site", "run", centres.folders["North"], "--without", "South")
    assert refused.code == 2
    assert "SN-dc" in refused.err
    before = centres.solve("North")
    centres.stop("South")
    optimum = with_held_ties(tmp_path, before)
    for starter in ("North", "East"):
        held = centres.solve(starter, "--without", "South")
        assert cost(held) == near(optimum)
    for name, tie in (("North", "SN-dc"), ("East", "SE-1")):
        assert flows(held[name])[tie] == flows(before[name])[tie]
        assert held[name]["without"] == ["South"]
        assert any("without region South" in note and tie in note for note in held[name]["notes"])
    assert cost(centres.start("South").solve("South")) == near(OPTIMA[""])


def test_a_run_on_old_loads_says_so_at_every_centre(centres):
    centres.three().solve("North", "--interval", "1")
    case = load_case(centres.cases["North"])
    (path := centres.cases["North"]).write_text(path.read_text().replace("\t90\t30\t", "\t110\t30\t"))
    centres.site("update", "North", path)
    results = centres.solve("East", "--interval", "2")
    assert cost(results) > OPTIMA[""] + 400
    for result in results.values():
        assert result["notes"][-1].startswith("stale data: region East, South has not refreshed")
    centres.site("result", "North", "--interval", "1", "--out", earlier := path.with_name("earlier.m"))
    assert load_case(earlier).bus[:, 2].tolist() == case.bus[:, 2].tolist()


@pytest.mark.parametrize("tls", [pytest.param(False, marks=pytest.mark.slow), True])
@pytest.mark.slow
def test_new_keys_need_a_new_card_and_the_site_that_must_act_is_told(centres, tls):
    centres.three(tls=tls)
    assert "North, South" in centres.site("rekey", "East").out
    centres.call(lambda: centres.agents["East"].refresh())
    centres.call(lambda: (centres.agents["East"].node.start(), centres.agents["East"].changed()))
    until(
        lambda: "region North must run `tieline site join`" in tieline("status", centres.folders["North"]).out
    )
    assert cost(centres.join().solve("North")) == near(OPTIMA[""])


@pytest.mark.slow
def test_a_backup_of_a_running_centre_takes_its_place(centres, tmp_path):
    first = centres.three().solve("North", "--interval", "1")["North"]
    folder, copy = centres.folders["North"], tmp_path / "backups/north"
    assert (folder / "agent.sqlite-wal").stat().st_size
    centres.site("backup", "North", "--out", copy)
    assert [(path.name, path.stat().st_mode & 0o777) for path in copy.glob("*sqlite*")] == [
        ("agent.sqlite", 0o600)
    ]
    for target, cause in ((copy, "exists already"), (folder / "inner", "is inside")):
        assert cause in tieline("site", "backup", folder, "--out", target).err
    centres.solve("East", "--interval", "2")
    centres.stop("North")
    shutil.rmtree(folder)
    copy.rename(folder)
    assert json.loads(centres.start("North").site("result", "North", "--out", "-").out) == first
    assert cost(centres.solve("North", "--interval", "3")) == near(OPTIMA[""])


def test_backups_in_the_middle_of_a_run_are_whole(centres, tmp_path):
    centres.three(SITES / "ties.csv", "--tol", "1e-300", "--max-iterations", 10**6)
    centres.clients["East"].post("/v1/runs").raise_for_status()
    for k in range(1, 5):
        centres.wait("East", lambda status, k=k: status.iteration > 3 * k)
        centres.site("backup", "East", "--out", tmp_path / str(k))
        with closing(sqlite3.connect(tmp_path / f"{k}/agent.sqlite")) as store:
            assert store.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
            (iterations,) = store.execute("SELECT iterations FROM runs").fetchone()
            assert store.execute("SELECT count(iteration) FROM steps").fetchone()[0] == iterations > 3 * k


@pytest.mark.parametrize("method", ["sadmm", "newton"])
@pytest.mark.slow
def test_other_methods(centres, method):
    results = centres.three(SITES / "ties.csv", "--method", method).solve("East")
    assert (cost(results), results["North"]["method"]) == (near(OPTIMA[""]), method)

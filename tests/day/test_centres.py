"""Centres that each have their own profile, and solve its periods together."""

import json
from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import tieline
from support.centres import Centres, cost, done
from support.centres import tieline as command
from support.processes import Processes
from support.regions import essence
from support.simulation import Schedule, undisturbed
from tests.deploy.deployments import Agents, deploy
from tieline._algorithms.settings import Settings
from tieline._api.run.memory import run_in_memory
from tieline._io.load import load_case
from tieline._io.matpower import case as c
from tieline._io.matpower.writer import case_text
from tieline._io.partition.assign import partition
from tieline._io.profile.record import Profile
from tieline._operations.deploy.deploy import centres_of
from tieline._protocol.wire.payload import Terms

LOADS = 0.7, 0.72, 0.95, 1.0, 0.85, 0.75
RAMP_MW = 120
slow = pytest.mark.slow


def at(hour):
    return f"2026-01-14T{hour:02}:00"


@cache
def grid():
    """The two-area case with a ramp on each cheap unit, and a store in the dear area."""
    case = load_case("kundur11_hvdc")
    gen = case.gen.copy()
    gen[:3, c.RAMP_30] = RAMP_MW / 2
    store = [9, 0, 0, 100, 300, 80, 80, 0.95, 0.95, 100, -20, 20, 0, 0, 0, 0, 1]
    return replace(case, gen=gen, storage=np.array([store], float))


def profile(first=0, last=4, **columns):
    hours = range(first, last)
    series = {"load_scale": [LOADS[k] for k in hours], **columns}
    return Profile(times=[at(k) for k in hours], hours=[1] * len(hours), columns=series)


def written(path, *arguments, **columns):
    path.write_text(profile(*arguments, **columns).text())
    return path


def horizons(*profiles, case=None, homes=None):
    centres = centres_of(case or grid(), homes or partition(grid())).values()
    return tuple(
        data.model_copy(update={"profile": own}).region() for data, own in zip(centres, profiles, strict=True)
    )


def refusal(*profiles):
    parts = run_in_memory([region.horizon for region in horizons(*profiles)], Settings(max_iterations=1))
    return parts[0].message


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (profile(1, 5), f"the time of period 1 is {at(0)} in region 1 and {at(1)} in region 2"),
        (profile(0, 3), f"the time of period 4 is {at(3)} in region 1 and missing in region 2"),
        (
            profile().model_copy(update={"hours": (1, 1, 0.5, 2)}),
            f"the length of period 3 ({at(2)}) is 1.0 h in region 1 and 0.5 h in region 2",
        ),
        (
            profile(**{"tie.branch 7.status": [1, 1, 0, 0]}),
            f"tie branch 7: status in period 3 ({at(2)}) is 1 in region 1 and 0 in region 2",
        ),
        (
            profile(**{"tie.branch 8.rate_mva": [None, 0, 250, 300]}),
            f"tie branch 8: rate_mva in period 2 ({at(1)}) is 300.0 in region 1 and unlimited in region 2",
        ),
    ],
)
def test_the_handshake_names_the_first_difference(other, words):
    assert refusal(profile(), other) == f"the handshake failed: {words}. Make both regions' profiles agree."


@pytest.fixture
def two(tmp_path):
    """Makes two running centres, each with its own case and any profile."""
    (tmp_path / "whole.m").write_text(case_text(grid(), "whole", []))
    done("split", tmp_path / "whole.m", "--out", tmp_path / "parts")
    with Centres(tmp_path) as centres:

        def start(*options, without_profile=(), **columns):
            for name in "12":
                own = ["--profile", written(tmp_path / f"{name}.csv", **columns)] * (
                    name not in without_profile
                )
                parts = tmp_path / "parts"
                centres.init(name, parts / f"{name}.m", parts / "ties.csv", *options, *own)
            return centres.join().start()

        yield start


def move_on(centres, first, last):
    for name in centres.running:
        centres.site("update", name, "--profile", written(centres.root / "next.csv", first, last))


def whole(centres, first=0, last=4, **columns):
    return tieline.solve(
        grid(), method="central", profile=written(centres.root / "all.csv", first, last, **columns)
    )


def energy_before(result):
    (store,) = result["periods"][0]["storage"]
    return store["energy_mwh"] - 0.95 * store["charge_mw"] + store["discharge_mw"] / 0.95


def test_a_horizon_and_the_plain_runs_around_it(two):
    centres = two("--method", "newton", "--publish-cost", "--publish-flows", without_profile="2")
    lacking = "region 2 has no profile, so it cannot solve a horizon. Give it one with `tieline site update"
    for name, code in (("1", 1), ("2", 2)):
        ran = command("site", "run", centres.folders[name], "--horizon")
        assert ran.code == code
        assert lacking in ran.err
    assert "Its profile has 4 periods" in centres.site("update", "2", "--profile", centres.root / "1.csv").out

    day, best = centres.solve("1", "--horizon"), whole(centres)
    assert cost(day) == pytest.approx(best.objective, rel=1e-5)
    assert max(ramp.move_mw or 0 for one in best.periods for ramp in one.ramps) == pytest.approx(
        RAMP_MW, abs=0.01
    )
    part, status = centres.result("1", day["1"]["run"]), centres.status("1")
    assert (part.format_version, status.periods, status.cost) == (
        2,
        4,
        pytest.approx(day["1"]["objective"] / 4),
    )
    mean = np.mean([point.ties[1].p_mw for point in part.dispatch.snapshots])
    assert status.neighbours["2"].flows["branch 7"] == pytest.approx(mean)
    assert f"{day['1']['objective']:,.2f}   4 periods in all" in centres.site("runs", "1").out

    for target in ("day.html", "tables", "day.json"):
        centres.site("result", "2", "--out", centres.root / target)
    done("verify", centres.folders["2"], centres.root / "day.json")

    plain = centres.solve("2")
    centres.site("result", "2", "--out", centres.root / "plain.json")
    done("verify", centres.folders["2"], centres.root / "plain.json")
    assert cost(plain) == pytest.approx(tieline.solve(grid(), method="central").objective, rel=1e-5)
    assert centres.status("1").periods == 0
    assert not any(one["ramps"] or one["notes"] for one in plain.values())


@slow
@pytest.mark.parametrize("method", ["newton", "sadmm-lean"])
def test_a_horizon_moves_on(two, method):
    centres = two("--method", method)
    first = centres.solve("1", "--horizon")
    assert "starts from the case, as no earlier horizon" in first["2"]["notes"][0]
    centres.solve("1")
    # The rest of an optimal day is optimal, if it starts from where the day had got to.
    move_on(centres, 2, 4)
    rest = sum(period["objective"] for one in first.values() for period in one["periods"][2:])
    for options in ([], ["--cold"], []):
        again = centres.solve("2", "--horizon", *options)
        assert cost(again) == pytest.approx(rest, rel=2e-5)
        assert energy_before(again["2"]) == pytest.approx(
            first["2"]["periods"][1]["storage"][0]["energy_mwh"], abs=0.01
        )
        assert again["1"]["notes"] == [
            f"starts from run 1: stores and units are as it left them at the end of period {at(1)}"
        ]
    for name, folder in centres.folders.items():
        (file := centres.root / "own.json").write_text(json.dumps(again[name]))
        done("verify", folder, file)
    runs = json.loads(centres.site("runs", "1", "--json").out)["runs"]
    assert runs[2]["iterations"] < runs[3]["iterations"]

    move_on(centres, 4, 6)  # It begins where the last one ended.
    centres.site("update", "2", centres.cases["2"], "--ramp-from-case")
    later = centres.solve("1", "--horizon")
    assert "starts from run 5" in later["1"]["notes"][0]
    before, now = again["1"]["periods"][-1]["generators"][0], later["1"]["periods"][0]["generators"][0]
    assert later["1"]["ramps"][0]["move_mw"] == pytest.approx(now["p_mw"] - before["p_mw"])
    assert "the case, which is newer than the last horizon" in later["2"]["notes"][0]
    assert later["2"]["ramps"][0]["move_mw"] == pytest.approx(later["2"]["generators"][0]["p_mw"] - 700)
    assert energy_before(later["2"]) == pytest.approx(100, abs=0.01)


@slow
def test_an_absent_centres_ties_are_held_in_every_period(two):
    outage = {"tie.branch 7.status": [1, 0, 1, 1]}
    centres = two("--method", "newton", **outage)
    day = centres.solve("1", "--horizon")
    assert cost(day) == pytest.approx(whole(centres, **{"branch.7.status": [1, 0, 1, 1]}).objective, rel=1e-5)
    assert command("audit", centres.folders["1"]).code == 0
    refused = command("site", "run", centres.folders["1"], "--without", "2")
    assert refused.code == 2
    assert "has no agreed flow" in refused.err
    centres.solve("1")
    centres.stop("2")

    def flows(run):
        return [{t.name: t.p_mw for t in p.ties} for p in centres.result("1", run).dispatch.snapshots]

    def held(run):
        return {tie.name: tie.p_mw for tie in centres.result("1", run).ties}

    alone = centres.solve("1", "--horizon", "--without", "2")["1"]
    assert flows(3) == flows(1)
    assert "branch 7" not in flows(3)[1]
    assert alone["objective"] == pytest.approx(day["1"]["objective"], rel=1e-3)
    centres.solve("1", "--without", "2")
    centres.solve("1", "--without", "2", "--interval", at(3))
    centres.solve("1", "--without", "2")
    assert held(4) == held(6) == held(2) != held(5) == flows(1)[3]
    move_on(centres, 3, 5)
    notes = centres.solve("1", "--horizon", "--without", "2")["1"]["notes"]
    assert flows(7) == [flows(1)[3], held(2)]
    assert "them by run 1 in 1 of 2 periods, and at their last agreed flows, of run 2 in 1 of 2" in notes[0]


def test_the_profile_stays_with_its_centre(two, tmp_path):
    centres = two(load_scale=[0.712345, 0.8, 0.9, 1], **{"gen.2.p_max_mw": [800] * 4})
    folder, data = centres.folders["1"], lambda: json.loads((folder / "site.json").read_text())
    assert "712345" not in (folder / "card.json").read_text()
    centres.site("update", "1", centres.cases["1"], "--final-energy", "free")
    assert data()["profile"]["columns"]["load_scale"][0] == 0.712345
    case = tieline.load_case(tmp_path / "whole.m")
    (tmp_path / "less.m").write_text(
        case_text(replace(case, gen=case.gen[[0]], gencost=case.gencost[[0]]), "less", [])
    )
    ran = command("site", "update", folder, tmp_path / "less.m")
    assert ran.code == 2
    assert "column gen.2.p_max_mw" in ran.err
    assert "--no-profile" in ran.err
    agent = centres.clients["1"]
    centres.wait("1", lambda status: True)
    assert agent.put("/v1/grid", content=agent.get("/v1/grid").content).status_code == 204
    broken = agent.get("/v1/grid").json()
    broken["horizon"]["snapshots"][0]["changes"][0]["numbers"][0] = 99
    assert "horizon: snapshot 1: buses has no row 99" in agent.put("/v1/grid", json=broken).json()["detail"]
    centres.site("update", "1", "--no-profile")
    assert data()["profile"] is None
    assert "horizon" not in (folder / "region.json").read_text()


@slow
@pytest.mark.parametrize("method", ["newton", "sadmm", "sadmm-lean"])
def test_faults_change_no_iterate(method):
    regions = horizons(profile(1, 4), profile(1, 4))
    faults = sum(
        (
            Schedule(method, seed, regions=regions, terms=Terms(horizon=True), max_iterations=8).check()
            for seed in range(4)
        ),
        start=Counter(),
    )
    assert faults["crash or full disk"]
    assert faults["dropped"]


@slow
def test_a_restart_in_mid_run_and_the_audit(two, tmp_path):
    centres = two("--method", "sadmm")
    centres.solve("1", "--horizon")
    centres.clients["1"].post("/v1/runs", json={"horizon": True, "warm": False}).raise_for_status()
    centres.wait("2", lambda status: status.run == 2 and status.iteration > 2)
    centres.gates["2"].clear()
    assert not centres.status("2").ended
    centres.stop("2")
    centres.gates["2"].set()
    centres.start("2")
    assert list(map(essence, centres.results(2))) == list(map(essence, centres.results(1)))

    found = json.loads(done("audit", centres.folders["1"], "--json", "--out", tmp_path / "a.html").out)
    values = [value for value in found["message"]["values"] if value["kind"] == "link.boundary"]
    assert values[-1]["ties"] == ["LCC link 1"]
    assert values[-1]["quantity"].endswith(f"in period 4 ({at(3)})")
    assert "cover neither periods nor stores" in (tmp_path / "a.html").read_text()


@pytest.mark.parametrize(
    "method", ["newton", pytest.param("sadmm", marks=slow), pytest.param("sadmm-lean", marks=slow)]
)
def test_a_moved_horizon_starts_warm_in_python(method, tmp_path):
    out = {"branch.7.status": [1, 0, 1, 1]}
    earlier = tieline.solve(grid(), method=method, profile=written(tmp_path / "a.csv"))
    later = written(tmp_path / "b.csv", 1, 5, **out)
    cold, warm = (
        tieline.solve(grid(), method=method, profile=later, start=start) for start in (None, earlier)
    )
    assert warm.converged
    assert not warm.notes
    assert warm.iterations < cold.iterations
    assert warm.objective == pytest.approx(cold.objective, rel=1e-5)


@slow
def test_a_deployed_day_is_solved_and_collected(tmp_path):
    (case := tmp_path / "whole.m").write_text(case_text(grid(), "whole", []))
    day = written(tmp_path / "day.csv", 0, 5, **{"branch.7.rate_mva": [300, 100, 300, 300, 300]})
    options = "--profile", day, "--periods", "1-3", "--final-energy", "free"
    out, _ = deploy(tmp_path, "--local", "--method", "newton", *options, case=case)
    best = tieline.solve(case, method="central", profile=day, periods="1-3", final_energy="free")
    with Agents(out) as agents:
        agents.start().results()
        for target in ("day.html", "day.json"):
            assert "is not the grid" not in done("collect", out, "--out", tmp_path / target).err
        done("audit", out)
        for folder in agents.folders.values():
            own = Profile.model_validate(json.loads((folder / "site.json").read_text())["profile"])
            (tmp_path / "next.csv").write_text(own.at([1, 2]).text())
            done("site", "update", folder, "--profile", tmp_path / "next.csv")
        done("site", "run", folder, "--horizon")
        assert {part.starts_from for part in agents.results(2)} == {1}
        assert "is not the grid" not in done("collect", out, "--out", tmp_path / "next.json").err
    done("verify", case, tmp_path / "next.json", "--profile", day)
    result = json.loads((tmp_path / "day.json").read_text())
    assert result["objective"] == pytest.approx(best.objective, rel=1e-5)
    done("verify", case, tmp_path / "day.json", "--profile", day)


@slow
def test_two_centres_reach_the_optimum_of_the_bundled_day(tmp_path):
    done("split", "ieee39_day", "--profile", "ieee39_day", "--out", parts := tmp_path / "parts")
    with Centres(tmp_path) as centres:
        for name in "12":
            options = "--profile", parts / f"{name}.csv", "--method", "newton"
            centres.init(name, parts / f"{name}.m", parts / "ties.csv", *options)
        day = centres.join().start().solve("1", "--horizon")
    assert cost(day) == pytest.approx(2_583_846.70, rel=1e-5)


@slow
def test_a_killed_agent_goes_on_with_the_same_iterates(tmp_path):
    regions, settings = horizons(profile(), profile()), Settings(method="sadmm-lean")
    with Processes(tmp_path, regions, settings) as agents:
        agents.start()
        for iteration in (3, 9):
            agents.wait("2", lambda status, least=iteration: status.iteration >= least)
            agents.stop("2")
            assert not agents.wait("1", lambda status: True).ended
            agents.start("2")
        found = agents.results()
    assert list(map(essence, found)) == undisturbed(regions, settings, Terms(horizon=True))
    assert found[0].status == "converged"

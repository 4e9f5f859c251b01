"""A secure dispatch: on a grid whose answers are known by hand, and on the bundled cases."""

import json
import random
from itertools import combinations

import pytest

import tieline
from support.centres import Centres, cost, done
from tests.methods.rounds import drive
from tieline._algorithms.machine import Machine
from tieline._algorithms.registry import METHODS
from tieline._algorithms.secure.search import Contingency, Search
from tieline._algorithms.settings import Settings
from tieline._api.run.options import StudyOptions
from tieline._api.run.posed import posed
from tieline._io.load import load_part
from tieline._io.locate import bundled_folder
from tieline._network.cut import cut
from tieline._protocol.rounds.step import RunAborted

WEST, EAST = ("branch", 1), ("branch", 3)
IEEE39 = 141296.39
slow = pytest.mark.slow


def corridors(folder, load=100, moves=(4, 4), more=""):
    """A load between a unit at 10 per MWh and one at 20. Two lossless lines of 45 MVA lead to each."""
    buses = [
        f"{k} {3 if k == 1 else 1} {load * (k == 2)} 0 0 0 {min(k, 2)} 1 0 230 1 1.05 0.95" for k in (1, 2, 3)
    ]
    units = [
        f"{bus} 0 0 50 -50 1 100 1 200 0 0 0 0 0 0 0 0 {move} 0 0 0"
        for bus, move in zip((1, 3), moves, strict=True)
    ]
    lines = [f"{bus} 2 0 0.02 0 45 0 0 0 0 1 -360 360" for bus in (1, 1, 3, 3)]
    tables = {"bus": buses, "gen": units, "branch": lines, "gencost": ["2 0 0 2 10 0", "2 0 0 2 20 0"]}
    text = "".join(f"mpc.{name} = [{'; '.join(rows)}];\n" for name, rows in tables.items())
    (path := folder / "corridors.m").write_text(f"mpc.version = '2';\nmpc.baseMVA = 100;\n{text}{more}")
    return path


def secured(case, outages, method="newton", **options):
    result = tieline.solve(case, method=method, outages=outages, **options)
    assert result.converged, result.message
    assert tieline.verify(case, result, outages=outages, profile=options.get("profile")).faults == []
    return result


def states(result):
    return [entry.state for entry in result.outages]


@pytest.mark.parametrize("method", ["central", "newton", "sadmm", "sadmm-lean"])
def test_the_cheap_unit_gives_what_one_line_and_its_move_allow(tmp_path, method):
    result = secured(corridors(tmp_path), [WEST], method)
    (entry,) = result.outages
    assert (result.secure, entry.state, entry.binds) == (True, "corrected", True)
    assert result.objective == pytest.approx(49 * 10 + 51 * 20, abs=0.3)
    assert result.security_cost == pytest.approx(41 * 10, abs=0.3)
    moves = {move.id: move.after - move.before for move in entry.moves if move.element == "gen"}
    assert moves == pytest.approx({1: -4, 2: 4}, abs=0.01)
    # One more MW at the load comes from the dear unit. At the cheap unit's bus, it needs no line.
    assert [bus.lam_p for bus in result.buses] == pytest.approx([10, 20, 20], abs=0.05)
    assert [row.iteration for row in result.history] == list(range(1, result.iterations + 1))


@pytest.mark.parametrize(
    "method", ["central", *(pytest.param(m, marks=slow) for m in ("newton", "sadmm-lean"))]
)
@pytest.mark.parametrize(
    ("outages", "first", "objective", "overloaded"),
    [([WEST, EAST], "corrected", 1510, 4), ([EAST, WEST], "passes", 1100, 2)],
)
def test_of_two_outages_in_conflict_the_later_is_dropped(
    tmp_path, method, outages, first, objective, overloaded
):
    result = secured(corridors(tmp_path), outages, method)
    assert (result.secure, states(result)) == (False, [first, "violated"])
    assert result.objective == pytest.approx(objective, abs=0.3)
    (least,) = result.outages[1].violations
    assert (least.element, least.id, least.quantity) == ("branch", overloaded, "rating")
    assert least.amount == pytest.approx(2, abs=0.1)


def test_a_unit_gives_no_more_than_the_others_can_make_up(tmp_path):
    result = secured(corridors(tmp_path, 80, (4, 30)), [("gen", 1)])
    assert (result.secure, result.generators[0].p_mw) == (True, pytest.approx(30, abs=0.01))


def test_an_outage_that_no_dispatch_survives_is_named_and_the_rest_secured(tmp_path):
    result = secured(corridors(tmp_path, moves=(4, 100)), [("gen", 1), WEST])
    assert (result.secure, states(result)) == (False, ["violated", "corrected"])
    assert {v.id: round(v.amount) for v in result.outages[0].violations} == {3: 5, 4: 5}
    assert result.objective == pytest.approx(1510, abs=0.3)


@pytest.mark.parametrize("method", ["central", pytest.param("newton", marks=slow)])
def test_an_outage_that_is_only_dear_is_survived(tmp_path, method):
    result = secured(corridors(tmp_path), [WEST, EAST], method, shed_price=5000)
    assert (result.secure, result.shed_mw) == (True, pytest.approx(2, abs=0.05))


def test_an_outage_counts_only_in_the_periods_in_which_it_fails(tmp_path):
    store = "mpc.storage = [2 0 0 0 5 5 5 1 1 10 0 0 0 0 0 0 1];\n"
    (profile := tmp_path / "day.csv").write_text("time,load_scale\n1:00,0.3\n2:00,1\n3:00,0.3\n")
    result = secured(corridors(tmp_path, more=store), [WEST], profile=profile)
    assert [states(period) for period in result.periods] == [["passes"], ["corrected"], ["passes"]]
    assert result.periods[1].outages[0].after.storage[0].p_mw == pytest.approx(5, abs=0.01)
    assert result.objective == pytest.approx(350 + (490 + 46 * 20) + 300, abs=0.3)


@pytest.mark.parametrize("method", ["central", "newton"])
def test_a_run_that_is_cut_short_is_not_secure(tmp_path, method):
    most = tieline.solve(case := corridors(tmp_path), method=method).iterations + 3
    result = tieline.solve(case, method=method, outages=[WEST], max_iterations=most)
    assert (result.status, result.iterations, result.secure) == ("iteration_limit", most, False)
    assert f" {most} " in result.message
    assert (result.periods, result.outages) == ([], [])


def machines_of(case, outages, settings):
    grid, assignment, *_ = posed(tieline.load_case(case), "areas", StudyOptions.of(outages=outages))
    regions = {region.name: region for region in cut(grid, assignment)}
    return regions, {name: Machine(region, settings) for name, region in regions.items()}


@slow
@pytest.mark.parametrize("method", ["newton", "sadmm-lean"])
def test_a_restored_machine_carries_on_and_sends_only_what_is_declared(tmp_path, method):
    arguments = corridors(tmp_path), [WEST, EAST], (settings := Settings(method=method))
    (regions, calm), (_, killed) = machines_of(*arguments), machines_of(*arguments)

    def kill(machines, steps):
        if steps["2"].round % 11 == 0:
            machines["2"] = Machine.restore(regions["2"], settings, machines["2"].save())

    log = drive(killed, kill)
    assert [steps["2"].iteration for steps in log] == [steps["2"].iteration for steps in drive(calm)]
    assert killed["2"].dispatch() == calm["2"].dispatch()
    sent = {kind for steps in log for payload in steps["2"].outbox.values() for kind, _ in payload.vectors()}
    assert {"total.outage_order", "total.binding"} <= sent <= METHODS[method].fields.keys()


def test_a_region_that_does_not_secure_is_named(tmp_path):
    regions, machines = machines_of(corridors(tmp_path), [WEST], Settings())
    machines["2"] = Machine(regions["2"].model_copy(update={"secure": False}), Settings())
    with pytest.raises(RunAborted, match=r"secure is True in region 1 and .* in region 2"):
        drive(machines)


@pytest.mark.parametrize("seed", range(3))
def test_the_search_keeps_each_outage_that_can_be_survived_with_those_before(seed):
    """The solves are stood in for by sets of outages that conflict, of which any one may give way."""
    chance = random.Random(seed)
    for _ in range(60):
        keys = [("1", k, 0) for k in range(7)]
        conflicts = [
            {*some} for size in (1, 2, 3) for some in combinations(keys, size) if chance.random() < 0.1
        ]
        expected, dear = [], set(chance.sample(keys, 2))
        for key in keys:
            expected += [key] * (not any(conflict <= {*expected, key} for conflict in conflicts))
        search, records = Search(), {key: Contingency("", key) for key in keys}
        while new := [key for key in keys if all(own.key != key for own in search.kept + search.dropped)]:
            wanted = {*chance.sample(new, chance.randint(1, len(new))), *(own.key for own in search.kept)}
            search.arrange(records[key] for key in sorted(wanted))
            solved = False
            while not solved:
                posed_now = {own.key for own in search.posed}
                within = [c for c in conflicts if c <= posed_now and (len(c) == 1 or search.solve != "alone")]
                broken = {chance.choice(sorted(conflict)) for conflict in within}
                if search.solve == "cost":
                    broken |= {key for key in dear & posed_now if records[key].price < 100}
                solved = search.judge(broken, dict.fromkeys(keys, ""))
        assert [own.key for own in search.kept] == expected


@slow
@pytest.mark.parametrize("method", ["central", "newton", "sadmm-lean"])
def test_ieee39_reaches_its_secure_optimum(method):
    result = secured("ieee39_n1", "ieee39_n1", method)
    assert (result.secure, result.objective) == (True, pytest.approx(IEEE39, rel=2e-5))
    # Branches 16 and 17 are the only two at bus 10, and either must carry all that the other did.
    assert [entry.id for entry in result.outages if entry.binds] == [1, 4, 16, 17, 33]


@slow
def test_rts73_names_its_six_outages():
    result = secured("rts73_n1", "rts73_n1", "central")
    assert [entry.id for entry in result.outages if entry.state == "violated"] == [5, 10, 46, 51, 84, 89]
    assert (result.secure, result.objective) == (False, pytest.approx(193208.27, rel=1e-6))


@slow
def test_two_centres_with_their_own_files_reach_it_though_one_is_killed(tmp_path):
    done("split", "ieee39_n1", "--out", files := tmp_path / "files")
    whole, listed = tieline.load_case("ieee39_n1"), (bundled_folder() / "ieee39_n1.outages.csv").read_text()
    rows = [int(line.partition(",")[2]) for line in listed.split()[1:]]
    with Centres(tmp_path) as centres:
        for name in "12":
            own = load_part(files / f"{name}.m").branch[:, :2].tolist()
            ends = [whole.branch[row - 1, :2].tolist() for row in rows]
            lines = [f"branch,{own.index(pair) + 1}" for pair in ends if pair in own]
            lines += ["tie,branch 7", "tie,branch 38"] * (name == "1")
            (outages := tmp_path / f"{name}.csv").write_text("\n".join(["element,id", *lines]))
            centres.init(
                name, files / f"{name}.m", files / "ties.csv", "--outages", outages, "--method", "newton"
            )
        centres.join().start()
        centres.clients["1"].post("/v1/runs", json={"secure": True}).raise_for_status()
        centres.wait("2", lambda status: status.iteration > 20)
        centres.stop("2")
        centres.start("2")
        for name in "12":
            centres.wait(name, lambda status: status.secure is not None)
            centres.site("result", name, "--out", tmp_path / f"{name}.json")
            done(
                "verify",
                centres.cases[name],
                tmp_path / f"{name}.json",
                "--outages",
                tmp_path / f"{name}.csv",
            )
            done("audit", centres.folders[name])
        results = {name: json.loads((tmp_path / f"{name}.json").read_text()) for name in "12"}
        assert [centres.status(name).secure for name in "12"] == [True, True]
    assert cost(results) == pytest.approx(IEEE39, rel=2e-5)
    foreign = [entry for entry in results["2"]["outages"] if entry["region"] == "1"]
    assert {entry["element"] for entry in foreign} == {"outside"}
    assert any(entry.get("moves") for entry in foreign)

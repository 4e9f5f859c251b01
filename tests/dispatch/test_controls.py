"""`--controls`: taps and phase shifters move within their ranges, and then go to their steps."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pypower.api import ppoption, runpf

import tieline as api
from support.centres import SITES, done
from tests.dispatch.ranged import SHIFTING_TIE, TIE, ranged
from tests.methods.rounds import drive
from tieline import InputError
from tieline._algorithms.machine import Machine
from tieline._algorithms.settings import Settings
from tieline._api.run.options import StudyOptions
from tieline._api.run.posed import posed
from tieline._io.matpower import case as c
from tieline._io.matpower.digest import case_digests
from tieline._network.cut import cut

BOTH = "taps,shifters"


@pytest.fixture(scope="module")
def case():
    return ranged()


@pytest.fixture(scope="module")
def optimum(case):
    return api.solve(case, method="central", controls=BOTH)


def moved(case, changes):
    """With these taps and shifts stored, by branch."""
    branch = case.tables()["branch"]
    for index, values in changes.items():
        branch.loc[index, ["ratio", "angle"]] = values
    return case.replace(branch=branch)


def settings(result):
    return {row.index: (row.tap, row.shift_degree) for row in result.branches if row.tap}


def cost(case, **options):
    return api.solve(case, method="central", **options).objective


def test_the_optimum_is_that_of_plain_branches_at_its_ratios_and_no_nearby_ratio_is_better(case, optimum):
    found = settings(optimum)
    assert found.keys() == {17, 19, TIE, SHIFTING_TIE}
    assert cost(moved(case, found)) == pytest.approx(optimum.objective, rel=1e-7)
    assert optimum.objective < cost(case, controls="shifters") - 0.1 < cost(case) - 1
    tap, shift = found[SHIFTING_TIE]
    for other in ((tap - 0.02, shift), (tap, shift - 0.5), (tap, shift + 0.5)):
        assert cost(moved(case, found | {SHIFTING_TIE: other})) > optimum.objective + 1e-3


@pytest.mark.parametrize("method", ["newton", "sadmm", pytest.param("sadmm-lean", marks=pytest.mark.slow)])
def test_every_method_finds_it_and_the_same_steps(optimum, method):
    result = api.solve(case := ranged(5), method=method, controls=BOTH)
    assert result.objective == pytest.approx(optimum.objective, rel=1e-5)
    assert api.verify(case, result).ok
    steps = {row.index: (row.tap_at_step, row.shift_at_step or 0.0) for row in result.controls}
    assert {tap for tap, _ in steps.values()} <= {*np.linspace(0.9, 1.1, 5)}
    assert result.stepped.objective == pytest.approx(cost(moved(case, steps)), rel=1e-5)
    assert result.stepped.continuous_objective == result.objective


def test_the_solved_case_is_another_programs_power_flow(tmp_path):
    case = api.load_case("pglib_opf_case14_ieee")
    branch = case.tables()["branch"]
    taps = branch.ratio != 0
    case = case.replace(
        branch=branch.assign(tm_min=0.9 * taps, tm_max=1.1 * taps, ta_max=5 * taps, tm_steps=9)
    )
    result = api.solve(case, method="central", controls=f"{BOTH},steps")
    assert result.objective == result.stepped.objective > result.stepped.continuous_objective
    result.save(tmp_path / "solved.m", case)
    solved = api.load_case(tmp_path / "solved.m")
    assert np.array_equal(solved.branch[:, c.TM_MIN :], case.branch[:, c.TM_MIN :])
    tables = {"bus": solved.bus, "gen": solved.gen, "branch": solved.branch[:, :13]}
    flow, converged = runpf({"version": "2", "baseMVA": 100.0, **tables}, ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged
    assert flow["branch"][:, 14] == pytest.approx([row.q_from_mvar for row in result.branches], abs=1e-3)


@pytest.mark.slow
def test_a_vector_group_and_a_shunt_at_the_terminal_stay_with_a_moving_tie(case):
    branch = case.tables()["branch"]
    branch.loc[[TIE, SHIFTING_TIE, 73], "angle"] = 150, -150, 150
    branch.loc[SHIFTING_TIE, ["ta_min", "ta_max"]] = -160, -140
    branch.loc[TIE, ["g_from", "b_from"]] = 0.01, -0.05
    central, split = (
        api.solve(case.replace(branch=branch), method=m, controls=BOTH) for m in ("central", "sadmm")
    )
    assert split.objective == pytest.approx(central.objective, rel=1e-5)
    assert api.verify(case.replace(branch=branch), split).ok
    assert -160 < settings(split)[SHIFTING_TIE][1] < -140


def test_a_limit_has_its_price():
    narrow, wider = ranged(), ranged()
    for case, limit in ((narrow, 0.2), (wider, 0.21)):
        case.branch[SHIFTING_TIE - 1, [c.TA_MIN, c.TA_MAX]] = -limit, limit
    result = api.solve(narrow, method="central", controls="shifters")
    limits = result.tables(narrow)["limits"].set_index(["element", "index"])
    saved = result.objective - cost(wider, controls="shifters")
    assert limits.shadow_price["control", SHIFTING_TIE] == pytest.approx(saved / 0.01, rel=0.02)


@pytest.mark.slow
def test_each_period_has_its_own_ratios_and_none_while_its_branch_is_out():
    case, day = (
        ranged(21),
        pd.DataFrame({"time": [1, 2], "hours": 1, "load_scale": [0.8, 1.0], "branch.17.status": [0, 1]}),
    )
    result = api.solve(case, method="newton", controls=f"{BOTH},steps", profile=day)
    assert api.verify(case, result, profile=day).ok
    assert [period.controls[0].index for period in result.periods] == [19, 17]
    assert result.periods[1].objective == pytest.approx(cost(case, controls=f"{BOTH},steps"), rel=1e-6)


@pytest.mark.slow
def test_steps_that_are_not_feasible_are_said_to_be_so():
    case = ranged()
    case.branch[SHIFTING_TIE - 1, [c.TA_MIN, c.TA_MAX, c.TA_STEPS]] = -60, 60, 2
    free, fixed = (api.solve(case, method="central", controls=own) for own in ("shifters", "shifters,steps"))
    assert (free.status, free.stepped.status, free.stepped.objective) == ("converged", "infeasible", None)
    assert free.residual < 1e-6
    assert api.verify(case, free).ok
    assert fixed.status == "failed"
    assert "not at their nearest steps" in fixed.message


def test_verify_holds_a_result_to_the_ranges_and_the_steps(case, optimum):
    assert "tap range" in api.verify(SITES / "whole.m", optimum).faults[0]
    claimed = optimum.model_dump() | {"stepped": {"is_result": True}}
    assert api.verify(case, claimed).ok
    assert len(api.verify(ranged(5), claimed).faults) == 2
    claimed["branches"][16]["tap"] -= 0.01
    assert "bus balance" in api.verify(case, claimed).faults[0]


def test_without_the_option_ranges_change_nothing(case):
    plain = api.load_case(SITES / "whole.m")
    ours, theirs = (posed(own, "areas", StudyOptions()).grid for own in (case, plain))
    assert (ours.digest, case_digests(case)) == (theirs.digest, case_digests(plain))
    result = api.solve(plain, method="central", controls=BOTH)
    assert any("no tap or shifter in service has a range" in note for note in result.notes)
    assert not {"controls", "stepped", "tap"} & {*result.model_dump(), *result.model_dump()["branches"][0]}


@pytest.mark.slow
def test_only_a_ties_owner_knows_its_range_and_a_restored_machine_rounds_alike():
    grid, homes, *_ = posed(ranged(5), "areas", StudyOptions.of(controls=BOTH))
    regions, newton = {region.name: region for region in cut(grid, homes)}, Settings(method="newton")
    assert [region.controls.index.tolist() for region in regions.values()] == [
        [TIE],
        [17, 19, SHIFTING_TIE],
        [],
    ]

    def kill(machines, steps):
        if steps["1"].round % 7 == 0:
            machines["1"] = Machine.restore(regions["1"], newton, machines["1"].save())

    runs = [{name: Machine(region, newton) for name, region in regions.items()} for _ in range(2)]
    drive(runs[0]), drive(runs[1], kill)
    assert runs[0]["1"].dispatch().stepped.objective
    assert runs[0]["1"].dispatch() == runs[1]["1"].dispatch()


def test_pyomo_has_the_taps(case, optimum):
    model = api.to_pyomo(case, controls=BOTH)
    assert model.tap[17].bounds == pytest.approx((0.9, 1.1))

    def extend(model):
        if 17 in model.controls:
            model.parallel = pyo.Constraint(expr=model.tap[17] == model.tap[19])

    result = api.solve(case, method="central", controls=BOTH, extend=extend)
    assert settings(result)[17] == pytest.approx(settings(result)[19])
    assert api.verify(case, result, extend=extend).ok


def test_the_command_writes_a_table_and_a_section(tmp_path):
    ranged(5).save(path := tmp_path / "ranged.m")
    for out in ("tables", "report.html"):
        ran = done(
            "solve", path, "--method", "central", "--controls", "Shifters, taps", "--out", tmp_path / out
        )
    assert "at their nearest steps" in ran.out
    assert "Nearest tap step" in (tmp_path / "report.html").read_text()
    assert pd.read_csv(tmp_path / "tables/controls.csv").tap_step.between(1, 5).all()


@pytest.mark.parametrize("given", ["", "steps", "taps,shunts", True])
def test_other_words_are_refused(case, given):
    with pytest.raises(InputError, match="give taps, shifters or taps,shifters"):
        api.solve(case, controls=given)

"""Shedding, borders, redispatch and taps in one study."""

import pandas as pd
import pyomo.environ as pyo
import pytest

import tieline
from support.centres import done
from support.centres import tieline as command
from tieline._algorithms.settings import Settings
from tieline._api.run.memory import run_in_memory
from tieline._api.run.options import StudyOptions
from tieline._api.run.posed import posed
from tieline._network.cut import cut


@pytest.fixture(scope="module")
def study():
    case = tieline.load_case("kundur11_hvdc")
    branch = case.tables()["branch"]
    moving = branch.index == 1
    case = case.replace(branch=branch.assign(tm_min=0.95 * moving, tm_max=1.05 * moving))
    cap = pd.DataFrame({"from_region": [1], "max_mw": [100]})
    options = {"shed_price": 300, "borders": cap, "objective": "redispatch", "controls": "taps"}
    return case, tieline.solve(case, method="central", **options)


def test_each_has_its_table(study):
    case, result = study
    tables = result.tables(case)
    assert tables["moves"].move_mw.tolist() == pytest.approx(tables["generators"].p_mw - case.gen[:, 1])
    assert tables["borders"].p_mw.tolist() == pytest.approx([100], abs=1e-3)
    assert tables["controls"]["index"].tolist() == [1]
    assert tables["shed"].p_mw.sum() == pytest.approx(result.shed_mw)


@pytest.mark.parametrize(
    ("table", "field", "fault"),
    [("controls", "tap", "tap range"), ("moves", "p_mw", "reported move"), ("moves", "schedule_mw", "move")],
)
def test_verify_checks_the_lists_that_an_operator_reads(study, table, field, fault):
    case, result = study
    false = result.model_dump()
    assert tieline.verify(case, false).ok
    false[table][0][field] += 0.02
    (found,) = tieline.verify(case, false).faults
    assert fault in found


def test_verify_says_when_the_prices_were_left_out(tmp_path):
    (prices := tmp_path / "prices.csv").write_text("bus,up_price,down_price\n1,7,7\n2,7,7\n3,7,7\n4,7,7\n")
    options = "--objective", "redispatch", "--costs", prices, "--method", "central"
    done("solve", "kundur11_hvdc", *options, "--out", out := tmp_path / "result.json")
    ran = command("verify", "kundur11_hvdc", out)
    assert (ran.code, "--costs FILE gives them" in ran.err) == (1, True)


def test_a_deployment_has_the_notes_of_a_solve_and_knows_its_borders(study, tmp_path):
    study[0].save(case := tmp_path / "case.m")

    def deploy(mw):
        (fixed := tmp_path / "b.csv").write_text(f"from,min,max\n1,{mw},{mw}\n2,-95,-95\n")
        options = "--controls", "taps", "--borders", fixed
        return command("deploy", case, *options, "--local", "--out", tmp_path / "deployed")

    notes = deploy(100).err
    assert "Leave one free" in notes
    assert "--controls" not in notes  # Region 2 has no range, but the case has.
    assert "holds another deployment" in deploy(101).err


def test_the_pyomo_models_cost_is_the_losses():
    hours = pd.DataFrame({"hours": [1, 0.5], "load_scale": [1, 0.8]})
    result = tieline.solve("kundur11_hvdc", method="central", objective="losses", profile=hours)
    model = tieline.to_pyomo("kundur11_hvdc", objective="losses", profile=hours)
    for k, period in enumerate(result.periods, 1):
        for unit in period.generators:
            model.p_mw[unit.index, k].set_value(unit.p_mw, skip_validation=True)
    assert model.cost() == pytest.approx(result.objective)


def test_regions_do_not_call_a_grid_infeasible_whose_ties_only_have_to_lose_more():
    fixed = pd.DataFrame({"from_region": [1, 2], "min_mw": [300, -280], "max_mw": [300, -280]})
    assert tieline.solve("kundur11_hvdc", method="central", borders=fixed).converged
    grid, homes, *_ = posed(tieline.load_case("kundur11_hvdc"), "areas", StudyOptions.of(borders=fixed))
    parts = run_in_memory(cut(grid, homes), Settings(method="sadmm-lean"))
    assert [part.status for part in parts] == ["failed", "failed"]


def test_verify_gives_an_extension_the_model_that_was_solved(study):
    case, result = study

    def extend(model):
        if 7 in model.buses:
            model.spared = pyo.Constraint(expr=model.shed[7].ub * model.tap[1] <= 2000)

    data = result.model_dump()
    data["options"]["move_percent"] = 5.0  # as after a secure run
    assert tieline.verify(case, data, extend=extend).ok
    assert tieline.verify(case, data | {"region": "1", "borders": []}, extend=extend).ok

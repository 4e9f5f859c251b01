import pytest
from pypower.api import opf, ppoption

from support.optima import assert_optimal, load, published, solved
from tieline import solve


@pytest.mark.parametrize(
    ("name", "objective"), [(name, cost) for name, buses, cost in published() if buses <= 118]
)
def test_the_objective_that_pglib_publishes(name, objective):
    result = solve(load(name), method="central")
    assert f"{result.objective:.4e}" == objective
    assert_optimal(load(name), result, result.objective)


@pytest.mark.parametrize(
    "name", ["pglib_opf_case14_ieee", "pglib_opf_case24_ieee_rts", "pglib_opf_case57_ieee"]
)
def test_cost_and_prices_agree_with_pypower(name):
    case, ours = load(name), solved(name, "central")
    tables = {table: getattr(case, table).copy() for table in ("bus", "gen", "branch", "gencost")}
    options = ppoption(VERBOSE=0, OUT_ALL=0, PDIPM_GRADTOL=1e-8, PDIPM_COMPTOL=1e-8, PDIPM_COSTTOL=1e-9)
    theirs = opf({"version": "2", "baseMVA": case.base_mva} | tables, options)
    assert theirs["success"]
    assert ours.objective == pytest.approx(theirs["f"], rel=1e-6)
    assert [bus.lam_p for bus in ours.buses] == pytest.approx(theirs["bus"][:, 13], rel=1e-3)
    assert [bus.va_degree for bus in ours.buses] == pytest.approx(theirs["bus"][:, 8], abs=1e-2)


@pytest.mark.parametrize("name", ["kundur11_hvdc", "kundur11_async", "ieee39_hvdc"])
def test_hybrid_cases(name):
    result = solved(name, "central")
    assert_optimal(load(name), result)
    assert sum(region.cost for region in result.regions) == pytest.approx(result.objective)
    assert {bus.region for bus in result.buses} == {"1", "2"}


@pytest.mark.parametrize(
    ("limit", "status"), [({"max_iterations": 3}, "iteration_limit"), ({"time_limit": 1e-6}, "time_limit")]
)
def test_limits(limit, status):
    result = solve(load("ieee39_hvdc"), method="central", **limit)
    assert result.status == status
    assert "Raise `--" in result.message


def test_a_tolerance_that_is_not_reached_is_not_called_converged():
    result = solve("ieee39_hvdc", method="central", tol=1e-14)
    assert result.status == "failed"
    assert "rounding keeps it from 1e-14" in result.message
    tight = solve("ieee39_hvdc", method="central", tol=1e-9)
    assert tight.converged
    assert tight.residual <= 1e-9

import pytest

from tests.grid.grids import load
from tieline import solve
from tieline._methods.admm.sadmm import Sadmm
from tieline._solvers.ipopt import Outcome
from tieline._solvers.local import LocalSolver

METHODS = pytest.mark.parametrize("method", ["sadmm", "newton"])


@pytest.mark.parametrize("method", ["sadmm", "newton", "central"])
def test_load_above_capacity(tmp_path, method):
    result = solve(load(tmp_path, "mpc.bus(4, 3) = 420;"), method=method)
    assert result.status == "infeasible"
    assert "The load, 642.0 MW, exceeds the generating capacity, 600.0 MW, by 42.0 MW." in result.message


@METHODS
def test_a_region_that_its_ties_cannot_feed(tmp_path, method):
    result = solve(load(tmp_path, "mpc.gen(3:4, 9) = 20;"), method=method)
    assert result.status == "infeasible"
    assert result.message.startswith("region 2 cannot serve the load")
    assert "it is 55.0 MW short" in result.message


@METHODS
def test_regions_that_cannot_agree(tmp_path, method):
    # Region 2 needs about 80 MW, and region 1 cannot bring its cheap unit's power to the ties.
    result = solve(load(tmp_path, "mpc.gen(3:4, 9) = 63; mpc.branch(1:2, 6) = 15;"), method=method)
    assert result.status == "infeasible"
    assert "MVA on the tie from bus 3 to bus 4 (regions 1 and 2)" in result.message
    assert result.iterations < 150


@METHODS
@pytest.mark.parametrize(
    ("limit", "status"), [({"max_iterations": 2}, "iteration_limit"), ({"time_limit": 1e-6}, "time_limit")]
)
def test_a_limit_names_the_regions_in_dispute(tmp_path, method, limit, status):
    result = solve(load(tmp_path), method=method, **limit)
    assert result.status == status
    assert result.iterations == limit.get("max_iterations", 1)
    assert "regions 1 and 2" in result.message
    assert len(result.buses) == 7


@pytest.mark.parametrize(("failing", "status"), [({1}, "failed"), ({6}, "converged"), ({6, 7, 8}, "failed")])
def test_a_local_solve_that_fails(tmp_path, monkeypatch, failing, status):
    real, calls = LocalSolver.solve, []

    def sometimes(solver, *arguments):
        point, outcome = real(solver, *arguments)
        if ("p", 4) in solver.interior.program.balance_row:
            calls.append(None)
            return point, Outcome.FAILED if len(calls) in failing else outcome
        return point, outcome

    monkeypatch.setattr(LocalSolver, "solve", sometimes)
    result = solve(load(tmp_path))
    assert result.status == status
    assert ("the local solve failed in region 2" in result.message) == (status == "failed")


def test_a_stall_is_reported_long_before_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(Sadmm, "update", lambda *_, **__: None)
    monkeypatch.setattr(Sadmm, "default_iterations", 200)
    result = solve(load(tmp_path))
    assert result.status == "failed"
    assert "no progress since iteration 1; the regions disagree by" in result.message
    assert result.iterations < 50

"""The time limit inside the solvers, on a clock that gains a second whenever it is read."""

import itertools
import sys

import pytest

from support.optima import regions_of
from tests.grid.grids import load
from tests.methods.rounds import drive
from tests.outages.test_secure import WEST, corridors, machines_of
from tieline import solve
from tieline._algorithms.assess import together
from tieline._algorithms.machine import Machine
from tieline._algorithms.registry import METHODS
from tieline._algorithms.settings import Settings
from tieline._core import deadline
from tieline._solvers.ipopt import Solver
from tieline_agent.jobs import Job, Setup, Stepper

SHORT = "mpc.gen(3:4, 9) = 20;"
slow = pytest.mark.slow


@pytest.fixture
def clock(monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(deadline, "monotonic", lambda: next(ticks))
    return ticks


@pytest.fixture
def ipopt_steps(monkeypatch):
    """Ipopt's steps. Only they move the clock."""
    steps, go_on = [], Solver._go_on
    monkeypatch.setattr(deadline, "monotonic", lambda: len(steps))
    monkeypatch.setattr(Solver, "_go_on", lambda self, *step: steps.append(step) or go_on(self, *step))
    return steps


@pytest.mark.parametrize(
    ("method", "regions", "by_casadi"),
    [
        ("central", 1, False),
        ("newton", 1, False),
        ("sadmm", "areas", False),
        pytest.param("sadmm", "areas", True, marks=slow),
    ],
)
def test_ipopt_stops_at_the_limit(tmp_path, monkeypatch, ipopt_steps, method, regions, by_casadi):
    if by_casadi:
        pytest.importorskip("casadi")
        monkeypatch.setitem(sys.modules, "cyipopt", None)
        monkeypatch.delitem(sys.modules, "tieline._solvers.by_cyipopt", raising=False)
    result = solve(load(tmp_path, SHORT), regions, method, time_limit=5)
    assert (result.status, len(ipopt_steps)) == ("time_limit", 5)


def test_the_search_for_a_cause_has_only_the_time_that_is_left(tmp_path, ipopt_steps):
    whole = solve(case := load(tmp_path, SHORT), method="central")
    assert "The grid lacks" in whole.message
    limit = len(ipopt_steps) - 3
    ipopt_steps.clear()
    result = solve(case, method="central", time_limit=limit)
    assert (result.status, len(ipopt_steps)) == ("infeasible", limit)
    assert "The grid lacks" not in result.message
    assert "time ran out" in result.notes[-1]


@slow
@pytest.mark.parametrize("method", ["central", "newton", "sadmm", "sadmm-lean", "app"])
@pytest.mark.parametrize("outages", [None, [WEST]])
def test_wherever_a_run_is_cut_it_ends_as_time_limit(tmp_path, clock, method, outages):
    def solved(limit):
        begun = next(clock)
        return solve(corridors(tmp_path), method=method, outages=outages, time_limit=limit), next(
            clock
        ) - begun

    (free, _), (roomy, needed) = solved(None), solved(1e9)
    assert (roomy.status, roomy.history) == ("converged", free.history)
    for share in (0.03, 0.2, 0.45, 0.7):
        result, taken = solved(share * needed)
        assert (result.status, bool(result.secure)) == ("time_limit", False)
        assert taken < share * needed + 100


def test_the_power_flows_of_a_central_run_are_cut(tmp_path, monkeypatch):
    monkeypatch.setattr(together, "time_is_up", lambda: True)
    result = solve(corridors(tmp_path), method="central", outages=[WEST])
    assert (result.status, result.secure) == ("time_limit", False)


def test_one_late_region_ends_the_power_flows_of_all_in_the_same_round(tmp_path):
    _, machines = machines_of(corridors(tmp_path), [WEST], Settings(method="newton"))

    def expire(machines, steps):
        if "parts" in steps["2"].outbox["1"].link:
            machines["2"].advance = lambda inbox: Machine.advance(machines["2"], inbox, out_of_time=True)

    log = drive(machines, expire)
    (verdict,) = {step.verdict for step in log[-1].values()}
    assert (verdict.status, machines["1"].dispatch().secure) == ("time_limit", False)
    assert "power flows" in verdict.message
    sent = {kind for steps in log for payload in steps["2"].outbox.values() for kind, _ in payload.vectors()}
    assert "link.countdown" in sent & METHODS["newton"].fields.keys()


def test_a_solve_that_was_cut_is_cut_again_after_a_crash(tmp_path, ipopt_steps):
    settings = Settings(method="newton")
    regions, machines = machines_of(load(tmp_path, SHORT), None, settings)

    def crash(machines, steps):
        machines["2"] = (
            Machine.restore(regions["2"], settings, machines["2"].save()) if ipopt_steps else machines["2"]
        )

    def advance(inbox, machine=machines["2"]):
        with deadline.within(5):
            return Machine.advance(machine, inbox)

    machines["2"].advance = advance
    log = drive(machines, crash)
    assert ({step.verdict.status for step in log[-1].values()}, len(ipopt_steps)) == ({"time_limit"}, 5)


def test_an_agents_job_has_the_time_that_is_left(clock):
    (region,) = regions_of("pglib_opf_case14_ieee", 1)
    setup = Setup(region, Settings())
    stepper = Stepper()
    outcome = stepper.do(Job("start", 1, region.name, setup, seconds_left=3))
    while not (outcome.verdict or outcome.error):
        outcome = stepper.do(Job("advance", 1, region.name, seconds_left=3))
    assert outcome.verdict.status == "time_limit"

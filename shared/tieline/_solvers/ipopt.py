"""Ipopt on a compiled program."""

import math
from collections.abc import Callable
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tieline._core.arrays import Floats
from tieline._core.deadline import time_is_up
from tieline._solvers import exclusive
from tieline._solvers.objective import Objective

if TYPE_CHECKING:
    from tieline._solvers.by_cyipopt import Ipopt
    from tieline._solvers.by_pyomo import PyomoSolver


class Outcome(IntEnum):
    """The first three cross the wire."""

    SOLVED = 0
    FAILED = 1
    INFEASIBLE = 2
    STOPPED = 3  # by the deadline, or by whoever watches

    @property
    def after_a_success(self) -> "Outcome":
        """A region's feasible set does not change within a run, so INFEASIBLE is then the solver's error."""
        return Outcome.FAILED if self is Outcome.INFEASIBLE else self


_OPTIONS: dict[str, str | int | float] = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # A stray ipopt.opt in the working folder must not change a result.
    "tol": 1e-8,
    "constr_viol_tol": 1e-6,
    "acceptable_tol": 1e-6,
    "acceptable_constr_viol_tol": 1e-6,
    "acceptable_iter": 5,
    "bound_relax_factor": 1e-9,
    "nlp_scaling_method": "none",
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 0,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
    "max_iter": 500,
}
# Slower, and surer where the numbers are badly scaled.
_CAREFUL: dict[str, str | int | float] = {
    "nlp_scaling_method": "gradient-based",
    "mumps_permuting_scaling": 7,
    "mumps_scaling": 77,
    "mumps_pivtol": 1e-3,
    "mumps_mem_percent": 1000,
    "min_refinement_steps": 1,
}
_FEASIBLE = 1e-5
_OUTCOMES = {0: Outcome.SOLVED, 1: Outcome.SOLVED, 2: Outcome.INFEASIBLE, 5: Outcome.STOPPED}


class Answer(NamedTuple):
    x: Floats
    # Those of the variables' bounds, then those of the constraints.
    multipliers: Floats
    outcome: Outcome
    message: str


def _ipopt(
    objective: Objective, options: dict[str, str | int | float], solver: str | None = None
) -> "Ipopt | PyomoSolver":
    """Loaded late: most runs never need it, and it takes 30 MB."""
    if solver:
        from tieline._solvers.by_pyomo import PyomoSolver

        return PyomoSolver(solver, objective, options)
    try:
        from tieline._solvers.by_cyipopt import Ipopt
    except ModuleNotFoundError as error:
        if error.name != "cyipopt":
            raise
        from tieline._solvers.by_casadi import Ipopt  # type: ignore[assignment]
    return Ipopt(objective, options)


class Solver:
    """`solver` names a Pyomo solver to use instead. A solve ends as STOPPED at the deadline."""

    def __init__(self, objective: Objective, solver: str | None = None, **options: str | int | float) -> None:
        self.program, self._objective, self._options = objective.program, objective, _OPTIONS | options
        # Called with the step and its primal and dual infeasibility; False stops the solve.
        self.watch: Callable[[int, float, float], bool] | None = None
        self._ipopt, self._solver = _ipopt(objective, self._options, solver), solver

    def solve(self, start: Floats | None = None) -> Answer:
        """Solves, and again with higher penalties for as long as an exclusive pair overlaps."""
        objective = self._objective
        for _ in range(exclusive.MOST_RAISES):
            answer = self._solve(start)
            if answer.outcome is not Outcome.SOLVED or not exclusive.overlap(self.program, answer.x):
                return answer
            start = answer.x
            objective.penalties = exclusive.raised(self.program, start, 0 * start, objective.penalties)
        return answer._replace(
            outcome=Outcome.FAILED, message="A store would have to charge while it discharges."
        )

    def _solve(self, start: Floats | None) -> Answer:
        """A failure gets a second opinion, in which no cost can get in the way of feasibility."""
        first = self._run(self._ipopt, self.program.x_start if start is None else start)
        if first.outcome in (Outcome.SOLVED, Outcome.STOPPED):
            return first
        nothing = Objective(self.program)
        nothing.scale = math.inf
        second = self._run(_ipopt(nothing, _OPTIONS | _CAREFUL, self._solver), self.program.x_start)
        if second.outcome is Outcome.STOPPED:
            return second._replace(x=first.x, multipliers=first.multipliers)
        if self._violation(second.x) > _FEASIBLE and self._violation(first.x) > _FEASIBLE:
            return (
                second if second.outcome is Outcome.INFEASIBLE and first.outcome is Outcome.FAILED else first
            )
        last = self._run(_ipopt(self._objective, self._options | _CAREFUL, self._solver), second.x)
        return last._replace(outcome=Outcome.FAILED) if last.outcome is Outcome.INFEASIBLE else last

    def _run(self, ipopt: "Ipopt | PyomoSolver", start: Floats) -> Answer:
        if time_is_up():
            return Answer(start, np.zeros(len(start) + self.program.constraints.count), Outcome.STOPPED, "")
        x, multipliers, status, message = ipopt.solve(start, self._go_on)
        outcome = _OUTCOMES.get(status, Outcome.FAILED)
        # With no time for a second opinion, a failure proves nothing.
        cut = outcome is not Outcome.SOLVED and time_is_up()
        return Answer(x, multipliers, Outcome.STOPPED if cut else outcome, message)

    def _go_on(self, step: int, primal: float, dual: float) -> bool:
        """A Pyomo solver tells of its steps when it has ended, so it is given the time that is left."""
        wanted = self.watch is None or self.watch(step, primal, dual)
        return wanted and (self._solver is not None or not time_is_up())

    def _violation(self, x: Floats) -> float:
        values = self.program.constraints.values(x)
        worst = np.maximum(self.program.g_low - values, values - self.program.g_high).max()
        return float(np.nan_to_num(worst, nan=math.inf))

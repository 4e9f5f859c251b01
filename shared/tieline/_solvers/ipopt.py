"""Ipopt on a compiled program."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

from tieline._core.arrays import Floats
from tieline._solvers.objective import Objective

try:
    from tieline._solvers.by_cyipopt import Ipopt
except ModuleNotFoundError as error:
    if error.name != "cyipopt":
        raise
    from tieline._solvers.by_casadi import Ipopt  # type: ignore[assignment]


class Outcome(IntEnum):
    """The first three cross the wire."""

    SOLVED = 0
    FAILED = 1
    INFEASIBLE = 2
    STOPPED = 3

    @property
    def after_a_success(self) -> "Outcome":
        """A region's feasible set does not change within a run, so INFEASIBLE is then the solver's error."""
        return min(self, Outcome.FAILED)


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
_OUTCOMES = {0: Outcome.SOLVED, 1: Outcome.SOLVED, 2: Outcome.INFEASIBLE, 5: Outcome.STOPPED}


class Answer(NamedTuple):
    x: Floats
    # Those of the variables' bounds, then those of the constraints.
    multipliers: Floats
    outcome: Outcome
    message: str


class Solver:
    def __init__(self, objective: Objective, **options: str | int | float) -> None:
        self.program = objective.program
        # Called with the step and its primal and dual infeasibility; False stops the solve.
        self.watch: Callable[[int, float, float], bool] | None = None
        self._ipopt = Ipopt(objective, _OPTIONS | options)

    def solve(self) -> Answer:
        x, multipliers, status, message = self._ipopt.solve(self.watch)
        return Answer(x, multipliers, _OUTCOMES.get(status, Outcome.FAILED), message)

"""Ipopt on a compiled program."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import cyipopt
import numpy as np

from tieline._core.arrays import Floats, Indices
from tieline._solvers.objective import Objective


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
        self._objective = objective
        self.program = program = objective.program
        # Called with the step and its primal and dual infeasibility; False stops the solve.
        self.watch: Callable[[int, float, float], bool] | None = None
        constraints = program.constraints
        self._problem = cyipopt.Problem(
            len(program.x_start),
            constraints.count,
            self,
            program.x_low,
            program.x_high,
            program.g_low,
            program.g_high,
        )
        for name, value in (_OPTIONS | options).items():
            self._problem.add_option(name, value)

    def solve(self) -> Answer:
        x, info = self._problem.solve(self.program.x_start)
        multipliers = np.r_[info["mult_x_U"] - info["mult_x_L"], info["mult_g"]]
        return Answer(
            x, multipliers, _OUTCOMES.get(info["status"], Outcome.FAILED), info["status_msg"].decode()
        )

    # The rest are cyipopt's callbacks.

    def objective(self, x: Floats) -> float:
        return self._objective.value(x)

    def gradient(self, x: Floats) -> Floats:
        return self._objective.gradient(x)

    def constraints(self, x: Floats) -> Floats:
        return self.program.constraints.values(x)

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        return self.program.constraints.jacobian_rows, self.program.constraints.jacobian_columns

    def jacobian(self, x: Floats) -> Floats:
        return self.program.constraints.jacobian(x)

    def hessianstructure(self) -> tuple[Indices, Indices]:
        return self._objective.hessian_rows, self._objective.hessian_columns

    def hessian(self, _: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        return self._objective.hessian(multipliers, objective_factor)

    def intermediate(self, _: int, step: int, __: float, primal: float, dual: float, *___: float) -> bool:
        return self.watch is None or self.watch(step, primal, dual)

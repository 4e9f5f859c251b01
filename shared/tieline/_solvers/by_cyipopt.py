"""Ipopt through cyipopt."""

from collections.abc import Callable, Mapping

import cyipopt
import numpy as np

from tieline._core.arrays import Floats, Indices
from tieline._solvers.objective import Objective


class Ipopt:
    def __init__(self, objective: Objective, options: Mapping[str, str | int | float]) -> None:
        program = objective.program
        self._objective, self._constraints = objective, program.constraints
        self._problem = cyipopt.Problem(
            len(program.x_start),
            program.constraints.count,
            self,
            program.x_low,
            program.x_high,
            program.g_low,
            program.g_high,
        )
        for name, value in options.items():
            self._problem.add_option(name, value)

    def solve(
        self, start: Floats, watch: Callable[[int, float, float], bool] | None
    ) -> tuple[Floats, Floats, int, str]:
        """The point, its multipliers, and Ipopt's status as a number and in words."""
        self._watch = watch
        x, info = self._problem.solve(start)
        multipliers = np.r_[info["mult_x_U"] - info["mult_x_L"], info["mult_g"]]
        return x, multipliers, info["status"], info["status_msg"].decode()

    # The rest are cyipopt's callbacks.

    def objective(self, x: Floats) -> float:
        return self._objective.value(x)

    def gradient(self, x: Floats) -> Floats:
        return self._objective.gradient(x)

    def constraints(self, x: Floats) -> Floats:
        return self._constraints.values(x)

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        return self._constraints.jacobian_rows, self._constraints.jacobian_columns

    def jacobian(self, x: Floats) -> Floats:
        return self._constraints.jacobian(x)

    def hessianstructure(self) -> tuple[Indices, Indices]:
        return self._objective.hessian_rows, self._objective.hessian_columns

    def hessian(self, _: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        return self._objective.hessian(multipliers, objective_factor)

    def intermediate(self, _: int, step: int, __: float, primal: float, dual: float, *___: float) -> bool:
        return self._watch is None or self._watch(step, primal, dual)

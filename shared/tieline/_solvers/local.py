"""A region's solve in each iteration of an ADMM: a few Newton steps from the last answer, else Ipopt.

From one iteration to the next only the proximal term moves, and two or three steps on the kept factorisation
pattern reach the new optimum at a tenth of the cost of restarting Ipopt. Ipopt takes any solve that these
steps do not finish; it alone declares a region infeasible.
"""

from functools import cached_property

import numpy as np

from tieline._core.deadline import time_is_up
from tieline._solvers.exclusive import MOST_RAISES
from tieline._solvers.interior import BRAKE, Interior, Iterate, next_barrier, next_regularisation
from tieline._solvers.ipopt import Outcome, Solver
from tieline._solvers.objective import Objective

_EXACT = 2.5e-9  # the barrier at which Ipopt would end


class LocalSolver:
    """`solver` names a Pyomo solver, which then takes every solve."""

    def __init__(self, objective: Objective, solver: str | None = None) -> None:
        self.interior = Interior(objective)
        # At Ipopt's usual tolerance, limits that barely bind would keep the regions from agreeing.
        self._other = Solver(objective, solver, tol=1e-10) if solver else None

    @cached_property
    def _ipopt(self) -> Solver:
        return Solver(self.interior.objective)

    def solve(self, start: Iterate | None, barrier: float, accuracy: float) -> tuple[Iterate, Outcome]:
        """The optimum at this barrier, with no constraint violated by more than `accuracy`.

        A solve that the deadline cuts gives its start, so that nothing rests on how far it came.
        """
        given = start
        for _ in range(MOST_RAISES):
            point, outcome = self._solve(start, barrier, accuracy)
            if outcome is Outcome.STOPPED:
                return given or self.interior.cold(), outcome
            if outcome is not Outcome.SOLVED or (start := self.interior.penalised(point)) is None:
                return point, outcome
        return point, Outcome.FAILED

    def _solve(self, start: Iterate | None, barrier: float, accuracy: float) -> tuple[Iterate, Outcome]:
        if self._other:
            x, multipliers, outcome, _ = self._other.solve(None if start is None else start.x)
            return self.interior.adopt(x, multipliers, barrier), outcome
        accuracy = max(accuracy, self.interior.program.noise)
        if start is not None:
            # The slowest of several snapshots needs more steps than one does.
            most = 12 if len(self.interior.program.weights) == 1 else 30
            point = self._follow(start, barrier, accuracy, most) or self._follow(
                start.loosened(1e-2), barrier, accuracy, 30
            )
            if point:
                return point, Outcome.SOLVED
        elif point := self._follow(
            self.interior.cold(), _EXACT, max(_EXACT, self.interior.program.noise), 50
        ):
            return self.interior.adopt(point.x, self.interior.multipliers(point), barrier), Outcome.SOLVED
        if time_is_up():
            return self.interior.cold(), Outcome.STOPPED
        solution = self._ipopt.solve()
        point = self.interior.adopt(solution.x, solution.multipliers, barrier)
        return point, solution.outcome

    def _follow(self, point: Iterate, barrier: float, accuracy: float, most_steps: int) -> Iterate | None:
        interior, last_needed = self.interior, 0.0
        for steps in range(most_steps + 1):
            interior.linearise(point)
            products = point.s * point.z
            stationarity = np.abs(interior.stationarity).max() / 10 / point.dual_size()
            error = max(interior.infeasibility(), stationarity)
            if steps and stationarity < accuracy and np.abs(products / barrier - 1).max(initial=0.0) < 0.3:
                if error < accuracy:
                    return point
                last_needed *= BRAKE
            if steps == most_steps or not error < 1e12 or time_is_up():
                break
            regularisation = 0.0
            while interior.factor(regularisation) != 0:
                regularisation = last_needed = next_regularisation(regularisation, last_needed)
                if regularisation > 1e10 or time_is_up():
                    return None
            if products.sum() > 100 * barrier * len(products):
                affine = interior.direction(0.0)
                lengths = point.longest(affine)
                reached = point.moved(affine, *lengths)
                target = max(barrier, next_barrier(products.mean(), (reached.s * reached.z).mean()))
                step = interior.direction(target - affine.s * affine.z * (min(lengths) > 0.1))
            else:
                step = interior.direction(barrier)
            point = interior.advanced(point, step, 0.995)
        return None

"""What `newton` keeps from step to step."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tieline._algorithms.method import State, least_cost
from tieline._algorithms.newton import FEASIBLE, STATIONARY, KktSums, Predictor, line_search
from tieline._algorithms.spec import COST_SHARE, DEFAULT_TOL, TIE_MVA
from tieline._core.arrays import Floats
from tieline._protocol.rounds.coroutine import Fields
from tieline._protocol.wire.fields import named
from tieline._solvers.interior import Iterate, next_barrier

_COMPLEMENTARY = 1e-8


class KktResiduals(NamedTuple):
    """How far the whole problem is from its optimality conditions."""

    sums: KktSums
    cost: float  # scaled

    @classmethod
    def of(cls, totals: Fields, scale: float) -> "KktResiduals":
        return cls(named(KktSums, totals["standing"]), least_cost(totals, scale))

    @property
    def gap(self) -> float:
        return math.sqrt(self.sums.gap_squared)

    @property
    def barrier(self) -> float:
        return self.sums.products / max(self.sums.limits, 1)

    @property
    def final_barrier(self) -> float:
        """The barrier at which to stop: Σ s·z is how far the cost can be above the optimum."""
        return min(_COMPLEMENTARY, COST_SHARE * self.cost / max(self.sums.limits, 1))

    def excess(self, tol: float, *, feasibility: bool = True) -> float:
        """The largest ratio of a residual to its tolerance. At 1 or less the run has converged."""
        ratios = (
            self.gap / DEFAULT_TOL,
            self.sums.infeasibility / FEASIBLE if feasibility else 0.0,
            self.sums.stationarity / STATIONARY,
            self.sums.tie_mva / TIE_MVA,
            self.barrier / self.final_barrier,
        )
        return max(ratios) * DEFAULT_TOL / tol

    def aim(self, predictor: Predictor, tol: float) -> tuple[float, bool]:
        """Mehrotra's target for s·z, and whether the affine step went far enough for a second-order term."""
        _, primal, dual, by_primal, by_dual, by_both = predictor
        reached = self.sums.products + primal * by_primal + dual * by_dual + primal * dual * by_both
        floor, barrier = self.final_barrier / 10 * min(1.0, tol / DEFAULT_TOL), self.barrier
        target = max(next_barrier(barrier, reached / self.sums.limits), floor, 1e-14) if barrier else 0.0
        return target, min(primal, dual) > 0.1


@dataclass
class PendingStep:
    """A step that the line search has yet to accept. Each pair is where it starts, and its direction."""

    point: tuple[Iterate, Iterate]
    theirs: tuple[Floats, Floats]  # the neighbours' boundary values
    multipliers: tuple[Floats, Floats]
    lengths: tuple[float, float]  # primal and dual
    trials: Floats  # this region's part
    violation: float  # at the start
    target: float


@dataclass(kw_only=True)
class NewtonState(State):
    multipliers: Floats  # of the links
    link_sizes: list[tuple[str, Floats]]
    steps: int = 0
    regularisation: float = 0.0  # the last δ that was tried
    filter: line_search.Filter = field(default_factory=line_search.Filter)
    best: float = math.inf
    best_at: int = 0
    nearly_feasible: bool = False  # at some step
    short: bool = False  # its prices have come near that of shedding
    residuals: KktResiduals | None = None
    gap: Floats = field(default_factory=lambda: np.zeros(0))
    pending: PendingStep | None = None

"""The plain ADMM step on tie coordinates, and the balancing of their penalties."""

from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from tieline._algorithms.admm.consensus import Ends, Reduced, Share
from tieline._algorithms.method import Context
from tieline._core.arrays import Floats
from tieline._core.portable import dot, power

SMOOTHING = 1e-3
# Against its starting value. A low penalty loses convexity; a high one is how infeasibility shows.
_LOWEST, _HIGHEST = 0.1, 1e7
_CLAMPING = 10.0
# Where ramps bind on both sides of a tie, the residual spirals between primal and dual. Penalties that follow
# it feed the spiral. So over several snapshots, one that turns back takes less of later changes, and one that
# keeps its way a little more again.
_FADING, _RECOVERY = 0.8, 1.05
_RESCALING = 3.0  # of all penalties, on a stall
# After an outage most prices are next to 0, and the regions drift together along a cost that is all but flat.
# So those penalties may fall much further. They rise again as the dual residual passes its test, or the
# regions would be slow to close their last gap. Such a run is also given longer before a stall.
_LOWEST_AFTER_OUTAGE, _PATIENCE_WITH_OUTAGES = 1e-3, 2


@dataclass(frozen=True, kw_only=True)
class TieState:
    w: Floats  # the consensus K, then the multipliers: what a unit of each coordinate earns this region
    penalty: Floats
    shares: Floats  # of the squared residual, since the penalties were last balanced
    residual: Floats = field(default_factory=lambda: np.zeros(0))  # of the last plain step
    # How much of each balancing a penalty takes, with the sign of its last change.
    gain: Floats = field(default_factory=lambda: np.ones(1))
    settled: bool = False  # all stopping tests pass, except the flow error on low-impedance ties
    rescaling: float = 1.0  # a factor for all penalties, at their next balancing
    rescaled_at: int = 0
    rescaled: float = 1.0  # the product of those factors, by which the least penalty has moved too
    firmness: float = 0.0  # to which the penalties after outages rise, against their starting values

    @property
    def weights(self) -> Floats:
        """The metric of w, as the Anderson step takes it."""
        return np.concatenate([self.penalty, 1 / self.penalty])

    def proximal(self) -> tuple[Floats, Floats]:
        consensus, multipliers = np.split(self.w, 2)
        return self.penalty, consensus + multipliers / self.penalty


T = TypeVar("T", bound=TieState)


class Ties:
    def __init__(self, context: Context, *, fading: bool = False) -> None:
        """`fading` is for a method whose acceleration comes too late to take the spiral out."""
        self.coordinates = context.problem.coordinates(context.tuning)
        self.portion = context.graph.portion(self.coordinates.counted)
        self.several = len(context.problem.region.hours) > 1
        self._fading = fading and self.several
        self._tol, self._patience = context.limits.tol, context.tuning.stall_iterations
        if context.problem.region.pricing:
            self._patience *= _PATIENCE_WITH_OUTAGES

    def priced_start(self) -> Floats:
        return np.concatenate([self.coordinates.flat, self.coordinates.export])

    def share(self, x: Floats, z: Floats, multipliers: Floats, dual: Floats) -> Share:
        """Measures both ends' coordinates, given half the difference and half the sum of marginal costs."""
        return Share(
            values=x,
            multipliers=multipliers,
            dual_squared=dot(dual * self.portion, dual / self.coordinates.penalty),
            priced=dot(multipliers * self.portion, x - z),
            price=float(np.abs(multipliers[self.coordinates.is_power]).max(initial=0.0)),
        )

    def plain_step(self, state: TieState, ends: Ends) -> tuple[Floats, Floats, Share]:
        """Returns the next w, the residual as the Anderson step takes it, and the measures."""
        x, z = self.coordinates.of(ends.x), self.coordinates.of(ends.z)
        consensus, multipliers = np.split(state.w, 2)
        middle, half_gap = (x + z) / 2, (x - z) / 2
        multipliers = multipliers - state.penalty * half_gap
        dual = state.penalty * (middle - consensus)
        return np.r_[middle, multipliers], np.r_[dual, -half_gap], self.share(x, z, multipliers, dual)

    def observed(self, state: T, reduced: Reduced, patience: int = 1) -> T:
        """Notes how near the run is to its end, and on a stall has the next balancing rescale all penalties.

        Regions that keep disagreeing are not convex there, and only stiffer penalties hide that. Regions that
        agree, and drift together along a flat cost, get there sooner with softer ones.
        """
        iteration, _, residuals, watch = reduced
        passed = self._tol / max(residuals.weighed_dual, self._tol / 10)
        firmness = min(max(0.01 * passed * passed, _LOWEST_AFTER_OUTAGE), _LOWEST)
        state = replace(state, settled=residuals.excess(self._tol, flows=False) <= 1, firmness=firmness)
        if iteration - max(watch.best_at, state.rescaled_at) < self._patience * patience:
            return state
        factor = _RESCALING if residuals.primal > residuals.weighed_dual else 1 / _RESCALING
        return replace(state, rescaling=factor, rescaled_at=iteration)

    def balanced(self, state: T, floor: float, least_factor: float = 0.0, lowest: float = _LOWEST) -> T:
        """Raises each penalty whose primal residual has lately led its dual one, and lowers the others.

        A coordinate whose shares of the residual are well below `floor` has no evidence to give.
        """
        start, (dual, primal) = self.coordinates.penalty, np.split(state.shares + floor, 2)
        factor = np.sqrt(np.sqrt(np.clip(primal / dual, 1e-2, 1e2))).clip(min=least_factor)
        if self._fading:
            gain = np.abs(state.gain) * np.where((factor - 1) * state.gain < 0, _FADING, _RECOVERY)
            gain = gain.clip(max=1.0)
            state, factor = replace(state, gain=np.copysign(gain, factor - 1)), power(factor, gain)
        if state.settled:  # across a coupler, the voltages must agree to more digits than the prices need
            factor[self.coordinates.at_coupler] = _CLAMPING
        penalty, rescaled = state.penalty * state.rescaling, state.rescaled * state.rescaling
        later = self.coordinates.after_outage
        least = np.where(later, min(lowest, _LOWEST_AFTER_OUTAGE), lowest) * rescaled * start
        penalty = np.clip(penalty * factor, np.minimum(least, penalty), _HIGHEST * start)
        penalty = np.maximum(penalty, later * np.minimum(state.firmness * start, 2 * state.penalty))
        return replace(
            state, penalty=penalty, shares=np.zeros(len(state.w)), rescaling=1.0, rescaled=rescaled
        )

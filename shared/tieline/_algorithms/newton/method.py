"""The iteration of `newton`: a step, and the decision whether to go on."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from tieline._algorithms import verdicts
from tieline._algorithms.method import Context, Latest, Method
from tieline._algorithms.newton import FEASIBLE
from tieline._algorithms.newton.feasibility import diagnose
from tieline._algorithms.newton.local import LocalSystem
from tieline._algorithms.newton.nested import Nested
from tieline._algorithms.newton.state import KktResiduals, NewtonState
from tieline._protocol.rounds.coroutine import Coroutine
from tieline._protocol.rounds.opening import Offers
from tieline._protocol.rounds.step import Verdict
from tieline._protocol.wire.progress import Iteration

_STUCK_STEPS = 25
_NEARLY = 1e-5  # per unit


class Newton(Method[NewtonState]):
    state_type = NewtonState
    stepper: ClassVar[type[Any]] = Nested

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._local = LocalSystem(self)
        self.interior = self._local.interior

    def begin(self, offers: Offers, previous: NewtonState | None) -> Coroutine[None]:
        yield from ()
        self.state = NewtonState(
            scale=previous.scale if previous else self.context.cost_scale(offers),
            point=previous.point.recentred(1e-2, 1e-5) if previous else self.interior.cold(),
            multipliers=previous.multipliers if previous else np.zeros(self.boundary.size),
            link_sizes=offers.link_sizes,
        )
        self.state.short = self._local.shortage.shows(self.state.point, self.state.scale)

    @cached_property
    def _stepper(self) -> Any:
        return self.stepper(self, self._local)

    def iterate(self) -> Coroutine[tuple[Iteration, Verdict | None]]:
        """Takes a step, and judges the new point."""
        state, boundary = self.state, self.boundary
        moved, totals = yield from self._stepper.step()
        state.steps += 1
        earned = np.where(boundary.counted, -1, 1) * state.multipliers
        x = state.point.x[boundary.columns]
        self.latest = Latest(state.point, boundary.names, x, earned, state.scale)
        residuals = state.residuals = KktResiduals.of(totals, state.scale)
        record = Iteration(
            iteration=state.steps,
            residual=residuals.gap,
            dual_residual=residuals.sums.stationarity,
            links=self.boundary.by_link(state.gap),
        )
        if (excess := residuals.excess(self.tol)) <= 1:
            return record, Verdict("converged")
        state.nearly_feasible |= residuals.sums.infeasibility < _NEARLY and residuals.gap < _NEARLY
        if excess < state.best / 2:
            state.best, state.best_at = excess, state.steps
        # A grid that has been nearly feasible needs no quick diagnosis, and may be crossing a flat valley.
        patience = _STUCK_STEPS * (self.context.tuning.feasible_patience if state.nearly_feasible else 1)
        stuck = state.steps - state.best_at > patience and residuals.sums.infeasibility > FEASIBLE
        if moved and residuals.barrier <= 1e8 and not stuck:
            if totals.flags.late or state.steps >= self.max_iterations:
                dispute = yield from verdicts.gather_dispute(self.context, state.gap)
                done = self.earlier_iterations + state.steps
                return record, (yield from verdicts.limit_reached(self.graph, totals, done, dispute))
            if (yield from self._stepper.prepare(residuals)):
                return record, None
        return record, (yield from diagnose(self, state.best_at, state.nearly_feasible))

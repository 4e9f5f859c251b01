"""A step of `newton`: three sweeps of the spanning tree.

| sweep    | all-reduce                                    | boundary system                   |
|----------|-----------------------------------------------|-----------------------------------|
| evaluate | the last step's trials, and the KKT residuals | factored; the affine step         |
| predict  | how far the affine step goes                  | the two parts of the corrector    |
| measure  | how far the step goes                         | (neighbours swap their own steps) |

The line search nearly always takes the longest step, so the point is evaluated there before it has decided.
If it takes a shorter one, that point is evaluated again.
"""

import numpy as np
from numpy.typing import ArrayLike

from tieline._algorithms.method import Method
from tieline._algorithms.newton import Lengths, Predictor, line_search
from tieline._algorithms.newton.elimination import Elimination, Plan, Substitution
from tieline._algorithms.newton.local import TO_BOUNDARY, LocalSystem
from tieline._algorithms.newton.schur import Layout
from tieline._algorithms.newton.state import KktResiduals, NewtonState, PendingStep
from tieline._protocol.rounds.coroutine import Coroutine
from tieline._protocol.rounds.gather import Totals
from tieline._protocol.wire.fields import named
from tieline._solvers.interior import BRAKE

# A regularised step overrates what can be gained. If the barrier falls as Mehrotra's rule asks, the iterates
# reach their limits while the problem is still not convex there, and then creep along them.
_REGULARISED_CENTRING = 0.7
# After an outage next to nothing has a cost, and each long step on the level brings a new violation. So once
# only feasibility is lacking, the steps are made ever shorter.
_FLAT_REGULARISATION = 1e-4, 1.0


class Nested:
    def __init__(self, method: Method[NewtonState], local: LocalSystem) -> None:
        self._state, self._graph, self._tol = method.state, method.graph, method.tol
        self._local, self._boundary = local, method.boundary
        self._has_outages = method.problem.region.pricing is not None
        layout = Layout(method.graph, dict(method.state.link_sizes), len(method.problem.region.hours))
        self._plan = Plan(method.graph.me, method.graph.tree, layout)

    def step(self) -> Coroutine[tuple[bool, Totals]]:
        """Settles the prepared step. Returns whether there was one, and the all-reduce of the new point."""
        state = self._state
        if state.pending is None:
            yield from self._local.meet()
            totals = yield from self._evaluate()
            yield from self.prepare(KktResiduals.of(totals, state.scale))
        if (pending := state.pending) is None:
            return False, totals
        totals = yield from self._evaluate(trials=pending.trials)
        share = line_search.choose(state.filter, pending.violation, totals["trials"], pending.target)
        if share < 1:
            self._go(pending, share)
            totals = yield from self._evaluate()
        state.pending = None
        return True, totals

    def prepare(self, residuals: KktResiduals) -> Coroutine[bool]:
        """Takes Mehrotra's predictor and corrector, from the evaluated point. False if no δ gives a step."""
        state, graph, local, boundary = self._state, self._graph, self._local, self._boundary
        delta: float | None = 0.0
        if self._has_outages and residuals.excess(self._tol, feasibility=False) <= 1:
            delta = state.regularisation = float(np.clip(BRAKE * state.regularisation, *_FLAT_REGULARISATION))
        while delta is not None:
            if delta:
                yield from self._factor(delta)
            sound = self._system.sound
            # If the tree has several roots, any one that finds the wrong inertia makes all regularise.
            if sound or len(graph.tree.top) > 1:
                affine, predictor, responses = local.predict(
                    self._change if sound else None, residuals.barrier
                )
                corrector = Substitution(self._system, (responses - self._response).T, "responses", "changes")
                totals, _ = yield from graph.sweep({"predictor": predictor}, [corrector])
                if (predictor := named(Predictor, totals["predictor"])).sound:
                    break
            if not delta and residuals.excess(self._tol, feasibility=False) <= 1:
                state.regularisation *= BRAKE
            delta = local.regularised(delta)
        else:
            return False

        target, second_order = residuals.aim(predictor, self._tol)
        if delta:
            target = max(target, _REGULARISED_CENTRING * residuals.barrier)
        change = self._change + corrector.solution @ [target / (residuals.barrier or 1.0), second_order]
        step = local.own_step(target - second_order * affine.s * affine.z, change)
        own = {
            "boundary": state.point.x[boundary.columns],
            "step": step.x[boundary.columns],
            "multipliers": state.multipliers + local.unstiffened(change, step),
        }
        lengths = state.point.longest(step, TO_BOUNDARY)
        totals, heard = yield from graph.sweep({"lengths": lengths}, link=boundary.fields(**own))
        theirs = {name: boundary.join({n: fields[name] for n, fields in heard.items()}) for name in own}
        longest = named(Lengths, totals["lengths"])
        state.pending = PendingStep(
            point=(state.point, step),
            theirs=(theirs["boundary"], theirs["step"]),
            # The mean has the same bits at both ends.
            multipliers=(
                state.multipliers,
                (own["multipliers"] + theirs["multipliers"]) / 2 - state.multipliers,
            ),
            lengths=longest,
            trials=local.trials(step, longest.primal),
            violation=residuals.sums.violation,
            target=target,
        )
        self._go(state.pending, 1.0)
        return True

    def _go(self, pending: PendingStep, share: float) -> None:
        """Moves along the step. The neighbours do the same arithmetic, so no new values are sent."""
        state, (primal, dual) = self._state, (share * length for length in pending.lengths)
        state.point = pending.point[0].moved(pending.point[1], primal, dual)
        state.gap = state.point.x[self._boundary.columns] - (pending.theirs[0] + primal * pending.theirs[1])
        state.multipliers = pending.multipliers[0] + dual * pending.multipliers[1]

    def _evaluate(self, **more: ArrayLike) -> Coroutine[Totals]:
        self._local.linearise()
        return (yield from self._factor(0.0, **self._local.residuals(), **more))

    def _factor(self, delta: float, **fields: ArrayLike) -> Coroutine[Totals]:
        schur, self._response, inertia = self._local.factor(delta)
        self._system = Elimination(self._plan, schur, inertia)
        affine = Substitution(self._system, self._response[:, np.newaxis], "response", "change")
        totals, _ = yield from self._graph.sweep(fields, [self._system, affine])
        self._change = affine.solution[:, 0]
        return totals

"""The iteration of every ADMM: it joins a local solver and a consensus update to the messages.

A method whose messages differ overrides `exchange` or `reduce`.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from numpy.typing import ArrayLike

from tieline._algorithms import verdicts
from tieline._algorithms.admm import ResidualSums
from tieline._algorithms.admm.consensus import Ends, Reduced, Share, consensus_of
from tieline._algorithms.admm.local import FIRST_BARRIER, Precision, ProximalSolver
from tieline._algorithms.admm.stopping import Residuals, Watch
from tieline._algorithms.method import Context, Latest, Method, State
from tieline._core.arrays import Floats
from tieline._core.portable import dot
from tieline._protocol.rounds.coroutine import Coroutine
from tieline._protocol.rounds.gather import Totals
from tieline._protocol.rounds.opening import Offers
from tieline._protocol.rounds.packing import rebuilt
from tieline._protocol.rounds.step import Verdict
from tieline._protocol.wire.progress import Iteration
from tieline._solvers.interior import Iterate
from tieline._solvers.ipopt import Outcome

MOST_FAILURES = 3


@dataclass(kw_only=True)
class AdmmState(State):
    consensus: Any  # of the update's own type
    iteration: int = 1
    failures: int = 0  # all-reduces in a row in which a local solve had failed
    dearest: float = 1.0  # the highest price offered, scaled
    precision: Precision = field(default_factory=Precision)
    outcome: Outcome = Outcome.SOLVED
    residuals: Residuals | None = None  # of the latest all-reduce
    watch: Watch = field(default_factory=Watch)


class Judged(NamedTuple):
    """An iterate, and its all-reduce."""

    point: Iterate
    gap: Floats
    totals: Totals


A = TypeVar("A", bound=AdmmState)


class Admm(Method[A]):
    state_type: Any = AdmmState

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.consensus = consensus_of(context)
        self._solver = ProximalSolver(context, self.consensus.space.columns)
        self.interior = self._solver.interior
        self._closest: tuple[Iterate, Floats] | None = None  # No decision rests on it, so it is not saved.

    def restored(self, saved: dict[str, Any]) -> A:
        state = super().restored(saved)
        state.consensus = rebuilt(state.consensus, self.consensus.state_type)
        return state

    def begin(self, offers: Offers, previous: A | None) -> Coroutine[None]:
        scale = previous.scale if previous else self.context.cost_scale(offers)
        first = self.consensus.warm(previous.consensus) if previous else (yield from self.cold(scale))
        dearest = max(float(offers.prices.max(initial=0.0)) * self.problem.region.base_mva / scale, 1.0)
        self.state = self.state_type(scale=scale, consensus=first, dearest=dearest)
        if previous:
            self.state.point = previous.point
        elif self.consensus.smoothing:
            self.state.precision.barrier = FIRST_BARRIER
        self.prepare()

    def cold(self, scale: float) -> Coroutine[Any]:
        yield from ()
        return self.consensus.cold(scale)

    def iterate(self) -> Coroutine[tuple[Iteration, Verdict | None]]:
        state, verdict, watch = self.state, None, self.state.watch
        ends = yield from self.exchange()
        state.consensus, share = self.consensus.measure(state.consensus, ends, state.iteration)
        names, gap = self.consensus.space.names, ends.x - ends.z
        self.latest = Latest(state.point, names, share.values, share.multipliers, state.scale)
        if judged := (yield from self.reduce(gap, share)):
            residuals = state.residuals = Residuals.of(judged.totals, state.scale)
            if verdict := (yield from self.judge(judged, residuals)):
                state.point, gap = judged.point, judged.gap
            else:
                self._update(ends, Reduced(state.iteration, judged.totals, residuals, watch))
        assert state.residuals
        record = Iteration(
            iteration=state.iteration,
            residual=state.residuals.primal,
            dual_residual=state.residuals.dual,
            links=self.boundary.by_link(gap),
        )
        if verdict is None:
            state.iteration += 1
            self.prepare()
        return record, verdict

    def prepare(self) -> None:
        """Does the work between one iteration's decision and the next one's messages."""
        self.solve()

    def solve(self) -> None:
        state, term = self.state, self.consensus.proximal(self.state.consensus)
        outcome = self._solver.solve(*term, state, state.precision)
        state.outcome = outcome if state.iteration == 1 else outcome.after_a_success

    def own_values(self) -> Floats:
        return self.state.point.x[self.boundary.columns]

    def exchange(self) -> Coroutine[Ends]:
        """Swaps boundary values with the neighbours."""
        (z,) = yield from self.boundary.swap(self.graph, boundary=self.own_values())
        return Ends(self.own_values(), z)

    def reduce(self, gap: Floats, share: Share) -> Coroutine[Judged | None]:
        """Joins the all-reduce of this iterate. Returns the iterate whose all-reduce has ended, if any."""
        return Judged(self.state.point, gap, (yield from self.graph.all_reduce(**self.report(gap, share))))

    def report(self, gap: Floats, share: Share) -> dict[str, ArrayLike]:
        """Makes this region's part of the all-reduce."""
        squared = dot(gap * self.graph.portion(self.boundary.counted), gap)
        mva = self.boundary.worst_mva(gap)
        return {
            "residuals": ResidualSums(squared, share.dual_squared, share.priced, mva, share.price),
            "cost_magnitude": self.problem.cost_magnitude(self.state.point.x),
            "flags": verdicts.flags_of(self.state.outcome, self.out_of_time),
            **share.fields,
        }

    def judge(self, judged: Judged, residuals: Residuals) -> Coroutine[Verdict | None]:
        """Decides whether the run ends."""
        state, iteration, (failed, late) = self.state, self.state.iteration, judged.totals.flags
        state.failures = state.failures + 1 if failed else 0
        if failed == Outcome.INFEASIBLE or (failed and (iteration == 1 or state.failures == MOST_FAILURES)):
            return (yield from verdicts.unsolved(self.graph, judged.totals))
        if state.precision.exact(self.tol) and not failed and residuals.excess(self.tol) <= 1:
            return self.agreed()

        watch = state.watch = state.watch.after(iteration, residuals, judged.gap)
        if residuals.primal <= watch.closest[0]:
            self._closest = judged.point, judged.gap
        hopeless = watch.beyond_agreement(residuals, state.dearest)
        stalled = (
            iteration - watch.best_at > max(self.max_iterations, self.context.spec.default_iterations) // 5
        )
        if failed and late:  # A solve was cut, so these residuals prove nothing.
            hopeless = stalled = False
        if not (hopeless or stalled or late or iteration >= self.max_iterations):
            return None
        closest = watch.closest[1] if hopeless or stalled else None
        dispute = yield from verdicts.gather_dispute(self.context, judged.gap if closest is None else closest)
        if hopeless:
            self.dispute = self._closest or (judged.point, judged.gap)
            return self.hopeless(dispute)
        if stalled:
            return verdicts.stalled(watch.best_at, dispute)
        done = self.earlier_iterations + iteration
        return (yield from verdicts.limit_reached(self.graph, judged.totals, done, dispute))

    def agreed(self) -> Verdict:
        return Verdict("converged")

    def hopeless(self, dispute: str) -> Verdict:
        return verdicts.cannot_agree(dispute)

    def _update(self, ends: Ends, reduced: Reduced) -> None:
        state, consensus = self.state, self.consensus
        state.consensus = consensus.update(state.consensus, ends, reduced)
        # A warm run starts exact, in case nothing has changed. Its first residual shows how much has.
        most = self.context.tuning.warm_barrier if state.iteration == 1 else 0.0
        most = FIRST_BARRIER if consensus.stalled(state.consensus, state.iteration) else most
        state.precision.follow(reduced.residuals.primal + reduced.residuals.dual, consensus.smoothing, most)

"""The messages of `sadmm-lean`: one iterate of each cycle is kept, and judged when its all-reduce arrives."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from tieline._algorithms import verdicts
from tieline._algorithms.admm.consensus import Ends, Share
from tieline._algorithms.admm.driver import MOST_FAILURES, Admm, AdmmState, Judged
from tieline._algorithms.admm.stopping import Residuals
from tieline._algorithms.lean import delayed
from tieline._core.arrays import Floats
from tieline._protocol.rounds.coroutine import Coroutine, as_fields
from tieline._protocol.rounds.step import Verdict
from tieline._protocol.wire.fields import Flags, Level, named
from tieline._solvers.interior import Iterate
from tieline._solvers.ipopt import Outcome

_FAILED_LATELY, _KEEPS_FAILING = 1, 2  # the levels of `total.failures`


@dataclass(kw_only=True)
class DelayedState(AdmmState):
    under_way: delayed.Delayed | None = None
    candidate: tuple[Iterate, Floats] | None = None  # the point and the gap that it is of
    streak: int = 0  # this region's failed solves in a row
    trouble: int = 0  # its next part of `total.failures`


class DelayedAdmm(Admm[DelayedState]):
    state_type = DelayedState

    def solve(self) -> None:
        super().solve()
        state = self.state
        state.streak = 0 if state.outcome in (Outcome.SOLVED, Outcome.STOPPED) else state.streak + 1
        if state.streak:
            trouble = _KEEPS_FAILING if state.streak >= MOST_FAILURES else _FAILED_LATELY
            state.trouble = max(state.trouble, trouble)

    def exchange(self) -> Coroutine[Ends]:
        x = self.own_values()
        heard = yield from delayed.exchange(
            self.graph, self.boundary.fields(boundary=x), self.state.under_way
        )
        return Ends(x, self.boundary.join({n: fields["boundary"] for n, fields in heard.items()}))

    def reduce(self, gap: Floats, share: Share) -> Coroutine[Judged | None]:
        state = self.state
        if share.fields:
            state.under_way = delayed.Delayed(as_fields(self.graph.me, self.report(gap, share)))
            state.candidate = state.point, gap
            if state.trouble == _FAILED_LATELY:
                state.trouble = 0
        if (
            state.under_way
            and (candidate := state.candidate)
            and (totals := state.under_way.resume(self.graph)[1])
        ):
            state.under_way = state.candidate = None
            return Judged(*candidate, totals)
        if state.iteration in (1, self.max_iterations):
            # Only these are waited for: a region may be infeasible alone, and no message follows the last.
            return (yield from super().reduce(gap, share._replace(fields={})))
        assert state.residuals
        state.watch = state.watch.after(
            state.iteration, state.residuals, gap
        )  # it counts iterations, not cycles
        return None

    def report(self, gap: Floats, share: Share) -> dict[str, ArrayLike]:
        trouble, fields = self.state.trouble, super().report(gap, share._replace(fields={}))
        if trouble == _KEEPS_FAILING:
            fields["flags"] = Flags(
                Outcome.FAILED, self.out_of_time
            )  # to be named, even if it has since solved
        return {**fields, "failures": trouble, **share.fields}

    def judge(self, judged: Judged, residuals: Residuals) -> Coroutine[Verdict | None]:
        if named(Level, judged.totals["failures"]).highest == _KEEPS_FAILING:
            return verdicts.unsolved(self.graph, judged.totals)
        return super().judge(judged, residuals)

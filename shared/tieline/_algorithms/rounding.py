"""The second solve of `--controls`: each tap and shift that has steps is fixed at the nearest.

Each region rounds its own. All solve again if any has steps, since the others' dispatch must follow.
"""

from dataclasses import dataclass, field

from tieline._algorithms.stage import Solved, Stage
from tieline._network.dispatch import Dispatch
from tieline._network.ratios import ON_STEPS
from tieline._network.region import Region
from tieline._network.snapshots import Change, Snapshot
from tieline._network.stepped import Stepped
from tieline._protocol.rounds.coroutine import Coroutine
from tieline._protocol.rounds.step import Verdict
from tieline._protocol.wire.fields import Rounded, named
from tieline._protocol.wire.payload import OWN_SETTING


@dataclass
class RoundingState:
    fixed: list[tuple[int, str, int, float]] = field(default_factory=list)  # period, quantity, branch, value
    continuous_cost: float | None = None  # once the second solve has begun
    continuous_iterations: int = 0
    continuous: bytes | None = None  # that dispatch, if it stays the result
    ended: Verdict | None = None
    cost: float | None = None


class Rounding(Stage[RoundingState]):
    name, state_type, spreads = OWN_SETTING, RoundingState, True

    @staticmethod
    def wanted(region: Region) -> bool:
        """The regions of one case must open their run alike. A centre with no steps needs nothing new."""
        return _has_steps(region) if region.named else "controls" in region.options

    def posed(self, region: Region) -> Region:
        if not self.state.fixed:
            return region
        periods = [
            period.model_copy(update={"changes": (*period.changes, *self._changes(k))})
            for k, period in enumerate(region.snapshots or [Snapshot()])
        ]
        if region.snapshots:
            return region.model_copy(update={"snapshots": tuple(periods)})
        return region.model_copy(update={"controls": periods[0].applied("controls", region.controls)})

    def _changes(self, period: int) -> list[Change]:
        return [
            Change(table="controls", column=f"{name}_{limit}", numbers=tuple(own), values=tuple(own.values()))
            for name in ("tap", "shift")
            if (own := {index: to for k, what, index, to in self.state.fixed if (k, what) == (period, name)})
            for limit in ("min", "max")
        ]

    def after(self, solved: Solved) -> Coroutine[bool]:
        state, converged = self.state, solved.verdict.status == "converged"
        if state.continuous_cost is not None:
            state.ended, state.cost = solved.verdict, solved.dispatch.total_cost if converged else None
            return False
        if not converged:
            return False
        fixed = [
            (k, name, out.index, value)
            for k, point in enumerate(solved.dispatch.snapshots)
            for out in (point.controls if point.hours else ())
            for name, value in (("tap", out.tap_at_step), ("shift", out.shift_at_step))
            if value is not None
        ]
        asked = ON_STEPS in solved.region.options.get("controls", "")
        totals = yield from solved.graph.all_reduce(steps=Rounded(bool(fixed), asked))
        rounded = named(Rounded, totals["steps"])
        if rounded.anywhere:
            state.fixed, state.continuous_cost = fixed, solved.dispatch.total_cost
            state.continuous_iterations = solved.iterations
            state.continuous = None if rounded.as_result else solved.dispatch.model_dump_json().encode()
        return bool(rounded.anywhere)

    def kept(self) -> Dispatch | None:
        return Dispatch.model_validate_json(self.state.continuous) if self.state.continuous else None

    def reported(self, dispatch: Dispatch) -> Dispatch:
        if (state := self.state).continuous_cost is None:
            return dispatch
        status, message = state.ended or Verdict("cancelled")
        stepped = Stepped(
            status=status,
            message=message,
            is_result=not state.continuous,
            objective=state.cost,
            continuous_objective=state.continuous_cost,
            continuous_iterations=state.continuous_iterations,
        )
        return dispatch.model_copy(update={"stepped": stepped})

    def verdict(self, last: Verdict) -> Verdict:
        if self.state.continuous_cost is None or last.status not in ("infeasible", "failed"):
            return last
        # Other steps may be feasible, so the grid is not called infeasible.
        return Verdict(
            "failed",
            "the grid solves with continuous taps and shifts, but not at their nearest steps. Leave "
            f",{ON_STEPS} out of --controls for the continuous result. At the steps, {last.message}",
        )


def _has_steps(region: Region) -> bool:
    return any((*region.controls.tap_steps, *region.controls.shift_steps))

"""A run of several solves. The machine and `central` both go: solve `posed`, and again while `after` says."""

from typing import Any

from tieline._algorithms.rounding import Rounding
from tieline._algorithms.secure.stage import Secure
from tieline._algorithms.settings import Settings
from tieline._algorithms.stage import Solved, Stage
from tieline._algorithms.verdicts import FLOWS_CUT
from tieline._core.deadline import OutOfTime
from tieline._network.dispatch import Dispatch
from tieline._network.region import Region
from tieline._protocol.rounds.coroutine import Coroutine
from tieline._protocol.rounds.packing import rebuilt
from tieline._protocol.rounds.step import Verdict

_TRIAL_TOL = 2e-5
# Each is asked only once those before it are content, and poses its problem before they do.
STAGES: tuple[type[Stage[Any]], ...] = (Secure, Rounding)


def limits_for(region: Region, settings: Settings) -> Settings:
    """A trial has only to show which limits give way, so it may stop sooner."""
    trial = region.pricing and region.pricing.trial
    return settings.model_copy(update={"tol": max(settings.tol, _TRIAL_TOL)}) if trial else settings


class Stages:
    def __init__(
        self, region: Region | None, saved: dict[str, Any] | None = None, *, joining: bool = False
    ) -> None:
        """`joining` adds the stages that spread, since another region wants them."""
        self._cut: Verdict | None = None  # The run ends in the same step, so it is not saved.
        self._stages = [
            kind(rebuilt((saved or {}).get(kind.name, {}), kind.state_type))
            for kind in STAGES
            if (region and kind.wanted(region)) or (kind.spreads and (joining or kind.name in (saved or {})))
        ]

    def __bool__(self) -> bool:
        return bool(self._stages)

    @property
    def states(self) -> dict[str, Any]:
        """By name, to be saved."""
        return {stage.name: stage.state for stage in self._stages}

    @property
    def spreading(self) -> bool:
        return any(stage.spreads for stage in self._stages)

    def kept(self) -> Dispatch | None:
        return next(filter(None, (stage.kept() for stage in self._stages)), None)

    def posed(self, region: Region) -> Region:
        for stage in reversed(self._stages):
            region = stage.posed(region)
        return region

    def after(self, solved: Solved) -> Coroutine[bool]:
        try:
            for stage in [stage for stage in self._stages if stage.kept()] or self._stages:
                if (yield from stage.after(solved)):
                    return True
        except OutOfTime:
            self._cut = FLOWS_CUT
            return (yield from self.after(solved._replace(verdict=FLOWS_CUT)))
        return False

    def reported(self, dispatch: Dispatch) -> Dispatch:
        for stage in self._stages:
            dispatch = stage.reported(dispatch)
        return dispatch

    def verdict(self, last: Verdict) -> Verdict:
        last = Verdict("converged") if self.kept() else self._cut or last
        for stage in self._stages:
            last = stage.verdict(last)
        return last

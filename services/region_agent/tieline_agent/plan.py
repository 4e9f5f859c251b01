"""What a centre keeps of its converged horizons: the flows that they planned, and where the next starts."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Literal, Self

import numpy as np

from tieline._core.records import Row
from tieline._io.intervals import covering, same_interval
from tieline._network.dispatch import Dispatch, TieResult
from tieline._network.equipment.ramp import RAMP
from tieline._network.equipment.storage import STORAGE
from tieline._network.region import Region
from tieline._operations.site.run import Run

_EARLIER = 700  # periods whose flows are kept besides the last horizon's: over a week of quarter-hours


class _Flows(Row):
    time: str
    hours: float
    ties: list[TieResult]


class _Start(Row):
    """The stores' energy and the units' outputs as a period begins, by index."""

    time: str
    energy_mwh: dict[int, float] = {}
    output_mw: dict[int, float] = {}
    run: int | None = None  # that left them so
    note: str = ""
    rolling: bool = False  # of a schedule's look-ahead, which is carried out period by period


class Plan(Row):
    format_version: Literal[1] = 1
    data: str = ""  # when the case of the last horizon was given
    starts: list[_Start] = []  # of its periods, and of the one after them
    flows: list[_Flows] = []  # the last planned come last

    def started(self, grid: Region, data: str) -> tuple[Region, list[str], int | None]:
        """Gives a horizon the state that it starts from. Also returns a note, and any run that left it."""
        stores, ramps = getattr(grid, STORAGE.key), getattr(grid, RAMP.key)
        if not (len(stores) or len(ramps)):
            return grid, [], None
        start = self._start(grid, data)
        energy = [start.energy_mwh.get(store.index, store.energy_mwh) for store in stores]
        output = [start.output_mw.get(ramp.index) if start.run else ramp.before_mw for ramp in ramps]
        tables = {
            "storage": stores.replace(energy_mwh=np.clip(energy, 0, stores.energy_max)),
            "ramps": ramps.replace(before_mw=np.array(output, float)),
        }
        return grid.model_copy(update=tables), [start.note], start.run

    def _start(self, grid: Region, data: str) -> _Start:
        first = grid.snapshots[0].label
        start = next((start for start in self.starts if same_interval(start.time, first)), None)
        if start and data <= self.data:
            return start
        why = ", which is newer than the last horizon" if start else ", as no earlier horizon leads up to it"
        tied = np.isfinite(getattr(grid, RAMP.key).before_mw).any()
        ramping = "units ramp from its outputs" if tied else "the first period is free of ramps"
        return _Start(time=first, note=f"starts from the case{why}: stores have its energy, and {ramping}")

    def after(self, run: Run, grid: Region, dispatch: Dispatch) -> Self:
        """Adds a converged horizon. The flows to an absent centre stay as they were planned."""
        points, starts = dispatch.snapshots, [self._start(grid, run.data)]
        times = [point.label for point in points]
        for point, time in zip(points, [*times[1:], _end(times[-1], points[-1].hours)], strict=True):
            start = _Start(
                time=time,
                energy_mwh={store.index: store.energy_mwh for store in getattr(point, STORAGE.key)},
                output_mw={unit.index: unit.p_mw for unit in point.generators},
                run=run.number,
                note=f"starts from run {run.number}: stores and units are as it left them at the end of "
                f"period {point.label}",
            )
            starts.append(start)
        starts = [start.model_copy(update={"rolling": bool(run.terms.periods)}) for start in starts]
        if not run.terms.periods and run.data <= self.data:  # A day's plan moves no store under a schedule.
            starts = [*(start for start in self.starts if start.rolling), *starts]
        earlier, flows = {own.time: own for own in self.flows}, []
        for point in points:
            kept = earlier.pop(point.label).ties if point.label in earlier else []
            flows.append(_Flows(time=point.label, hours=point.hours, ties=agreed_in(run, point.ties, kept)))
        flows = [*list(earlier.values())[-_EARLIER:], *flows]
        return self.model_copy(update={"data": max(run.data, self.data), "starts": starts, "flows": flows})

    def planned(self, times: Sequence[str]) -> list[list[TieResult]]:
        """For each time, the flows of the periods that cover it. The last planned come last."""
        spans = [own.time for own in self.flows], [own.hours for own in self.flows]
        return [[tie for k in covering(time, *spans) for tie in self.flows[k].ties] for time in times]

    @property
    def latest(self) -> list[TieResult]:
        """The flow of each tie in the last period that had it."""
        return list({(tie.region, tie.name): tie for own in self.flows for tie in own.ties}.values())


def agreed_in(run: Run, ties: Sequence[TieResult], earlier: Sequence[TieResult]) -> list[TieResult]:
    """The flows to hold ties at after this run. Those to an absent neighbour stay as they were."""
    bare = {"shadow_prices": {}, "ranges": [], "held_from": run.number}
    kept = [tie for tie in earlier if tie.region in run.terms.without]
    return [*kept, *(tie.model_copy(update=bare) for tie in ties if not tie.held)]


def _end(time: str, hours: float) -> str:
    """The label of the period that follows one with a date, as a profile writes it; or else nothing."""
    with suppress(ValueError, OverflowError):
        if "T" in time:
            end = datetime.fromisoformat(time.removesuffix("Z")) + timedelta(seconds=round(hours * 3600))
            return end.isoformat(timespec="seconds" if end.second else "minutes") + "Z" * time.endswith("Z")
    return ""

"""Each tie's flow over the last 24 hours of runs, and the plan for the intervals to come."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Literal

from pydantic import Field, computed_field

from tieline._core.records import Row
from tieline._io.intervals import interval_key, interval_label, interval_time
from tieline._operations.status.agent import RunSummary
from tieline._operations.status.flows import PlannedFlows
from tieline_monitor.grid import is_good, is_real
from tieline_monitor.ties import joined

_TieKey = tuple[str, str, str]  # its two regions, in sorted order, and its name


class Step(Row):
    interval: str | None = Field(description="Null for a run with no label")
    started_at: str | None = Field(description="In UTC; null if it is only planned")

    @computed_field(description="The interval in UTC, if its label has a date")  # type: ignore[prop-decorator]
    @property
    def time(self) -> str | None:
        return interval_label(time) if (time := interval_time(self.interval)) else None


class TieCurve(Row):
    """MW from the first region to the second. Each list has an entry for each of `steps`."""

    name: str
    regions: list[str] = Field(min_length=2, max_length=2)
    p_mw: list[float | None] = Field(description="Null where no run converged, or none was published")
    held: list[bool]
    planned_mw: list[float | None] = Field(description="By the latest horizon")


class Day(Row):
    """What the monitor's `GET /v1/flows` gives."""

    format_version: Literal[1] = 1
    steps: list[Step]
    ties: list[TieCurve] = Field(description="Those with a published flow")


def day_of(lists: Mapping[str, Sequence[RunSummary]], plans: Mapping[str, PlannedFlows]) -> Day:
    steps: dict[object, Step] = {}
    good: dict[object, dict[str, RunSummary]] = defaultdict(dict)
    runs = _recent(lists)
    for name, run in runs:
        key: object = interval_key(run.interval) if run.interval else run.run
        steps.setdefault(key, Step(interval=run.interval, started_at=run.started_at))
        if is_good(run):
            good[key][name] = run
    planned = _planned(plans)
    if plans:
        plan = max(plans.values(), key=lambda plan: plan.run)
        keys = list(map(interval_key, plan.times))
        reached = max((k for k, key in enumerate(keys, 1) if key in steps), default=0)
        # A plan that no later run has followed is of another day.
        if reached or all(run.run < plan.run for _, run in runs):
            ahead = zip(keys[reached:], plan.times[reached:], strict=True)
            steps |= {key: Step(interval=time, started_at=None) for key, time in ahead}
    order = list(steps)
    if all(times := [interval_time(step.interval) for step in steps.values()]):
        order = [key for _, key in sorted(zip(times, order, strict=True))]
    solved: dict[_TieKey, dict[object, tuple[float, bool]]] = defaultdict(dict)
    for key, told in good.items():
        for tie in joined(told):
            if (mw := 0.0 if tie.state == "out" else tie.p_mw) is not None:
                solved[tie.regions[0], tie.regions[1], tie.name][key] = round(mw, 3), tie.state == "held"
    curves = [
        TieCurve(
            name=tie[2],
            regions=list(tie[:2]),
            p_mw=[solved[tie][key][0] if key in solved[tie] else None for key in order],
            held=[key in solved[tie] and solved[tie][key][1] for key in order],
            planned_mw=[planned[tie].get(key) for key in order],
        )
        for tie in sorted({*solved, *planned})
    ]
    return Day(steps=[steps[key] for key in order], ties=curves)


def _recent(lists: Mapping[str, Sequence[RunSummary]]) -> list[tuple[str, RunSummary]]:
    """The runs that were to be followed, in order. A horizon with no interval of its own is only a plan."""
    runs = [(name, run) for name, own in lists.items() for run in own if is_real(run)]
    runs = [(name, run) for name, run in runs if run.interval or not run.periods]
    if times := [_start(run) for _, run in runs if run.started_at]:
        # A little under a day, since a label such as 12:00 comes round again.
        since = max(times) - timedelta(hours=24, minutes=-1)
        runs = [(name, run) for name, run in runs if not run.started_at or _start(run) > since]
    # A centre that comes back may first fail an interval under a number that the others are long past.
    solved = {interval_key(run.interval) for _, run in runs if run.interval and is_good(run)}
    runs = [(n, r) for n, r in runs if is_good(r) or not r.interval or interval_key(r.interval) not in solved]
    return sorted(runs, key=lambda pair: pair[1].run)


def _start(run: RunSummary) -> datetime:
    return interval_time(run.started_at) or datetime.min.replace(tzinfo=UTC)


def _planned(plans: Mapping[str, PlannedFlows]) -> dict[_TieKey, dict[object, float]]:
    """Of the two ends it takes the later plan, and of one plan the sending end."""
    best: dict[_TieKey, dict[object, tuple[int, float, float]]] = defaultdict(dict)
    for name, plan in plans.items():
        keys = list(map(interval_key, plan.times))
        for tie in plan.ties:
            first, second = sorted((name, tie.region))
            own = best[first, second, tie.name]
            for key, mw in zip(keys, tie.p_mw, strict=False):
                end = plan.run, mw, mw if name == first else -mw
                own[key] = max(own.get(key, end), end)
    return defaultdict(dict, {tie: {key: end[2] for key, end in own.items()} for tie, own in best.items()})

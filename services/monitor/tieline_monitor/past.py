"""The regions' lists of runs, joined into one."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Literal

from pydantic import Field

from tieline._core.records import Row
from tieline._operations.status.agent import RunSummary, State
from tieline._protocol.wire.progress import GRAVEST_FIRST

MOST_RUNS = 300  # a day of five-minute intervals


class PastRun(Row):
    run: int
    interval: str | None
    periods: int = Field(0, description="Of a horizon; 0 for one instant")
    started_at: str | None = Field(description="In UTC; null if its agents do not say")
    state: State = Field(description="The gravest outcome that a region gives")
    message: str
    iterations: int
    wall_seconds: float
    without: list[str] = Field(description="The absent centres")
    what_if: bool = False
    assesses: int = Field(0, description="The run whose dispatch it assessed, solving nothing")
    secure: bool | None = Field(None, description="Against the centres' outages; null if not checked")
    late: bool = Field(False, description="It was ended at its deadline")
    stale: list[str] = Field([], description="The centres that had no data for its interval")
    regions: list[str] = Field(description="Those that tell of this run")


class PastRuns(Row):
    format_version: Literal[1] = 1
    runs: list[PastRun] = Field(description="The oldest first")


def past_of(lists: Mapping[str, Sequence[RunSummary]], latest: int) -> PastRuns:
    alike: dict[object, dict[str, RunSummary]] = defaultdict(dict)
    for name, runs in lists.items():
        for run in runs:
            alike[run.run, run.interval, frozenset(run.without)][name] = run
    found = []
    for told in alike.values():
        # Regions that run apart, or have started afresh, use one number for different runs.
        agreed = {name: run for name, run in told.items() if run.state == "converged"}
        rest = {name: run for name, run in told.items() if name not in agreed}
        apart = agreed and any(run.state in GRAVEST_FIRST for run in rest.values())
        found += [_joined(part) for part in ((agreed, rest) if apart else (told,))]
    timed = all(run.started_at for run in found)
    found.sort(key=lambda run: (run.started_at if timed else "", run.run))
    return PastRuns(runs=found[-latest:])


def _joined(told: Mapping[str, RunSummary]) -> PastRun:
    runs = list(told.values())
    gravest = next((run for state in GRAVEST_FIRST for run in runs if run.state == state), runs[0])
    return PastRun(
        run=gravest.run,
        interval=gravest.interval,
        periods=max(run.periods for run in runs),
        started_at=min(filter(None, (run.started_at for run in runs)), default=None),
        state=gravest.state,
        message=gravest.message,
        iterations=max(run.iterations for run in runs),
        wall_seconds=max(run.wall_seconds for run in runs),
        without=sorted(gravest.without),
        what_if=gravest.what_if,
        assesses=gravest.assesses,
        secure=gravest.secure,
        late=any(run.late for run in runs),
        stale=sorted({name for run in runs for name in run.stale}),
        regions=sorted(told),
    )

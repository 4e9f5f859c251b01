"""The grid as the last good run left it. It stands while the next run is under way, and if that fails."""

from collections.abc import Mapping, Sequence
from typing import Literal

from pydantic import Field

from tieline._core.records import Row
from tieline._io.intervals import same_interval
from tieline._operations.status.agent import AgentStatus, RunSummary
from tieline_monitor.ties import Tie, joined, ties_in


class Centre(Row):
    region: str
    run: int = Field(0, description="Its own last good run; 0 for none")
    net_export_mw: float | None = Field(None, description="Null unless all of its ties are published")
    shed_mw: float | None = Field(None, description="Only if it has `publish_shed`, and was in the run")
    stale: bool = Field(False, description="It had no data for that run's interval")


class Grid(Row):
    """What the monitor's `GET /v1/grid` gives."""

    format_version: Literal[1] = 1
    run: int = Field(0, description="The last that converged and was no what-if; 0 for none")
    interval: str | None = None
    started_at: str | None = Field(None, description="In UTC")
    periods: int = Field(0, description="Of a horizon, whose first period this is; 0 for one instant")
    secure: bool | None = Field(None, description="Against the centres' outages; null if not checked")
    assessed: bool = Field(False, description="`secure` is an assessment's word, so with no corrective moves")
    centres: list[Centre]
    ties: list[Tie]


def is_real(run: RunSummary) -> bool:
    """Whether it was to give set-points."""
    return not (run.what_if or run.assesses)


def is_good(run: RunSummary) -> bool:
    return run.state == "converged" and is_real(run)


def grid_of(
    names: Sequence[str], statuses: Mapping[str, AgentStatus], lists: Mapping[str, Sequence[RunSummary]]
) -> Grid:
    good = {name: run for name, runs in lists.items() for run in runs if is_good(run)}
    newest = max(good.values(), key=lambda run: (run.run, -len(run.without)), default=None)
    # Groups that run apart may count differently, but solve the same interval.
    present = {
        name: run
        for name, run in good.items()
        if newest and (run.run == newest.run or same_interval(run.interval, newest.interval))
    }
    absent = {name for run in present.values() for name in run.without}
    ties = [
        # Nobody holds a tie between two absent centres, and its last flow is of another interval.
        _unsolved(tie) if absent.intersection(tie.regions) and not present.keys() & tie.regions else tie
        for tie in joined(good)
    ]
    ties += map(_unsolved, _never_solved(statuses, good))
    centres = [
        Centre(
            region=name,
            run=good[name].run if name in good else 0,
            # Its neighbours know all of its ties only if none of them is missing here.
            net_export_mw=_net_export(name, ties) if name in good or len(good) == len(names) - 1 else None,
            shed_mw=present[name].shed_mw if name in present else None,
            stale=any(name in run.stale for run in present.values()),
        )
        for name in names
    ]
    if newest is None:
        return Grid(centres=centres, ties=ties)
    facts = newest.model_dump(include={"run", "interval", "periods"})
    facts["started_at"] = min(filter(None, (run.started_at for run in present.values())), default=None)
    checks = [_last_check(run, lists[name]) for name, run in present.items()]
    verdicts, facts["assessed"] = {run.secure for run in checks}, any(run.assesses for run in checks)
    secure = False if False in verdicts else None if None in verdicts else True
    return Grid(**facts, secure=secure, centres=centres, ties=ties)


def _last_check(run: RunSummary, runs: Sequence[RunSummary]) -> RunSummary:
    """The run's latest assessment, which may have had more outages, or else the run itself."""
    return [run, *(r for r in runs if r.assesses == run.run and r.secure is not None)][-1]


def _never_solved(statuses: Mapping[str, AgentStatus], good: Mapping[str, RunSummary]) -> list[Tie]:
    """The ties between regions that have had no good run."""
    bare = {
        name: RunSummary(run=0, state="idle", ties=[t for t in ties_in(status) if t.region not in good])
        for name, status in statuses.items()
        if name not in good
    }
    return joined(bare)


def _unsolved(tie: Tie) -> Tie:
    return Tie(name=tie.name, regions=tie.regions, kind=tie.kind, state="unsolved")


def _net_export(region: str, ties: Sequence[Tie]) -> float | None:
    own = [tie.leaving(region) for tie in ties if region in tie.regions]
    return sum(mw or 0.0 for mw in own) if own and None not in own else None

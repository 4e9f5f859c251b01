"""What a secure run says of its outages: the power flows' findings, with the snapshots' in their place."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from pydantic import TypeAdapter

from tieline._algorithms.secure.findings import reached, with_whole_marginal_costs
from tieline._algorithms.secure.search import Key
from tieline._network.dispatch import Dispatch
from tieline._network.outages import OUTSIDE
from tieline._network.security import OutageResult, WorstLoading
from tieline._results.outages import highest


class Finding(NamedTuple):
    """Of one outage's snapshot."""

    entry: OutageResult
    loadings: Sequence[WorstLoading] = ()


class PeriodReport(NamedTuple):
    outages: Sequence[OutageResult] = ()
    worst_loadings: Sequence[WorstLoading] = ()


REPORT = TypeAdapter(list[PeriodReport])


def amended(
    flows: PeriodReport, period: int, failing: Collection[Key], findings: Mapping[Key, Finding]
) -> PeriodReport:
    """A centre learns of another's outage only if it has a move to make, or a limit that is broken."""
    entries, loadings = {(e.region, e.number, period): e for e in flows.outages}, [flows.worst_loadings]
    for key, (entry, own) in findings.items():
        if key[2] == period and key in failing:
            loadings.append(own)
            if key in entries or entry.moves or any(v.element != OUTSIDE for v in entry.violations):
                entries[key] = entry
        elif key in entries:  # It passes, and may do so only because the dispatch has given way.
            entries[key] = entries[key].model_copy(update={"binds": entry.binds})
    return PeriodReport(sorted(entries.values(), key=lambda e: (e.number, e.region)), highest(loadings))


def with_report(dispatch: Dispatch, report: Sequence[PeriodReport], kept: Sequence[Key]) -> Dispatch:
    """Moves the snapshots of the `kept` outages into their entries, so that only the periods are left."""
    periods = dispatch.snapshots[: len(report)]
    after = dict(zip(kept, dispatch.snapshots[len(report) :], strict=True))
    longest, changes = max(point.hours for point in periods), []
    for k, (point, (entries, loadings)) in enumerate(zip(periods, report, strict=True)):
        outages = [
            entry.model_copy(update={"after": reached(point, after[entry.region, entry.number, k])})
            if entry.state == "corrected"
            else entry
            for entry in entries
        ]
        own = [later for key, later in after.items() if key[2] == k]
        prices = with_whole_marginal_costs(point, own, point.hours / longest) if own else {}
        changes.append({"outages": outages, "worst_loadings": list(loadings), **prices})
    later = [point.model_copy(update=own) for point, own in zip(periods[1:], changes[1:], strict=True)]
    return dispatch.model_copy(update={**changes[0], "later": later})

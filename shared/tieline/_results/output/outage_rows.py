"""A result's outages as flat tables."""

from collections.abc import Sequence
from typing import Any

from tieline._network.outages import OUTSIDE
from tieline._network.security import OutageResult
from tieline._results.result import ResultFile

_OUTAGE = "element id name region"
HEADERS = {
    "outages": f"{_OUTAGE} state worst_loading_percent binds",
    "violations": f"{_OUTAGE} violated_element violated_id violated_region quantity value limit amount unit",
    "corrections": f"{_OUTAGE} moved_element moved_id quantity before after",
    "worst_loadings": f"index tie loading_percent {' '.join(f'outage_{name}' for name in _OUTAGE.split())}",
}


def outage_rows(name: str, result: ResultFile) -> list[Sequence[Any]]:
    """Of one period, the rows under one of `HEADERS`."""

    def key(entry: OutageResult) -> tuple[Any, ...]:
        return entry.element, entry.id, entry.name, entry.region

    entries = result.outages
    if name == "outages":
        return [(*key(e), e.state, e.worst_loading_percent, e.binds) for e in entries]
    if name == "violations":
        return [
            (*key(e), v.element, v.id, v.region, v.quantity, v.value, v.limit, v.amount, v.unit)
            for e in entries
            for v in e.violations
        ]
    if name == "corrections":
        return [(*key(e), m.element, m.id, m.quantity, m.before, m.after) for e in entries for m in e.moves]
    cause = causes(result)
    return [
        (row.index or None, row.tie, row.loading_percent, *key(cause[row.region, row.number]))
        for row in result.worst_loadings
    ]


def causes(result: ResultFile) -> dict[tuple[str, int], OutageResult]:
    """Each outage by its owner and number, with those of other centres that only load a branch here."""
    unlisted = (
        OutageResult(element=OUTSIDE, id=row.number, region=row.region, number=row.number, state="passes")
        for row in result.worst_loadings
    )
    return {(entry.region, entry.number): entry for entry in (*unlisted, *result.outages)}

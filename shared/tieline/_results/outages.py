"""The regions' and the periods' findings on outages, put together."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from tieline._network.equipment.registry import KINDS
from tieline._network.outages import ELEMENTS, OUTSIDE, TIE
from tieline._network.region import Region
from tieline._network.security import MILDEST_FIRST, After, Move, OutageResult, Violation, WorstLoading

_Named = TypeVar("_Named", OutageResult, Violation, Move)


def by_outage(lists: Iterable[Sequence[OutageResult]]) -> list[list[OutageResult]]:
    """Groups the entries of each outage, in the order of their numbers."""
    found: dict[tuple[int, str], list[OutageResult]] = {}
    for entry in (entry for entries in lists for entry in entries):
        found.setdefault((entry.number, entry.region), []).append(entry)
    return [found[key] for key in sorted(found)]


def joined(entries: Sequence[OutageResult], after: After | None) -> OutageResult:
    """One outage, from what each region says of it. `after` is their operating points as one."""
    if len(entries) == 1:
        return entries[0]
    own = next((entry for entry in entries if entry.element != OUTSIDE), entries[0])
    violations = sorted((v for entry in entries for v in entry.violations), key=lambda v: -(v.amount or 0))
    known = {violation.region for violation in violations if violation.element != OUTSIDE}
    # Both ends of a tie report it, and all regions of an island report its balance.
    distinct: dict[object, Violation] = {}
    for v in violations:
        if v.element != OUTSIDE or v.region not in known:
            distinct.setdefault((v.element, v.id, v.quantity, v.region * (v.element == OUTSIDE)), v)
    moves = {(move.element, move.id, move.quantity): move for entry in entries for move in entry.moves}
    loadings = [entry.worst_loading_percent for entry in entries if entry.worst_loading_percent is not None]
    return own.model_copy(
        update={
            "state": max((entry.state for entry in entries), key=MILDEST_FIRST.index),
            "worst_loading_percent": max(loadings, default=None),
            "violations": list(distinct.values()),
            "binds": any(entry.binds for entry in entries),
            "moves": list(moves.values()),
            "ties": [],
            "after": after or next((entry.after for entry in entries if entry.after), None),
        }
    )


def highest(lists: Iterable[Sequence[WorstLoading]]) -> list[WorstLoading]:
    """Each branch's highest loading in any of these lists."""
    rows = sorted((row for rows in lists for row in rows), key=lambda row: (row.index, row.loading_percent))
    return list({(row.index, row.tie): row for row in rows}.values())


def gravest(periods: Mapping[str, Sequence[OutageResult]]) -> list[OutageResult]:
    """Each outage as it is in its worst period. `periods` is by time."""
    if len(periods) == 1:
        return list(*periods.values())
    timed = (
        [entry.model_copy(update={"time": time, "after": None, "ties": []}) for entry in entries]
        for time, entries in periods.items()
    )
    return [
        max(entries, key=gravity).model_copy(update={"binds": any(entry.binds for entry in entries)})
        for entries in by_outage(timed)
    ]


def gravity(entry: OutageResult) -> tuple[int, float]:
    return MILDEST_FIRST.index(entry.state), entry.worst_loading_percent or 0.0


def homes_of(grid: Region, assignment: Mapping[int, str]) -> dict[tuple[str, object], str]:
    """The region of each row's first bus, by what a result calls the row."""
    homes: dict[tuple[str, object], str] = {("island", bus): name for bus, name in assignment.items()}
    for kind in (kind for kind in KINDS if kind.terminals and len(getattr(grid, kind.key))):
        rows = getattr(grid, kind.key)
        for number, node in zip(rows.numbers.tolist(), kind.ends(rows)[:, 0].tolist(), strict=True):
            homes[ELEMENTS[kind.key], number] = assignment.get(node, "")
    return homes


def placed(entry: OutageResult, homes: Mapping[tuple[str, object], str]) -> OutageResult:
    """An entry of a central solve, with the region of each violation."""
    violations = [v.model_copy(update={"region": homes[v.element, v.id]}) for v in entry.violations]
    return entry.model_copy(update={"violations": violations})


def in_own_numbers(
    entry: OutageResult, positions: Mapping[str, Mapping[int, int]], after: After | None
) -> OutageResult:
    """An entry as its centre knows it: rows by their `positions` in its file, and ties by name."""
    rows = {ELEMENTS[key]: own for key, own in positions.items() if key in ELEMENTS}

    def own(named: _Named) -> _Named:
        if named.tie:
            return named.model_copy(update={"element": TIE, "id": named.tie, "tie": ""})
        position: Mapping[Any, int] = rows.get(named.element, {})
        return named.model_copy(update={"id": position.get(named.id, named.id)})

    lists = {name: list(map(own, getattr(entry, name))) for name in ("violations", "moves")}
    return own(entry).model_copy(update=lists | {"after": after})

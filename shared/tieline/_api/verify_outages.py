"""Gives `verify` the outages to check: those of the list, or with none those that the result names."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tieline._core.errors import InputError
from tieline._io.matpower import case as c
from tieline._io.matpower.case import Case
from tieline._io.matpower.rows import KIND_OF
from tieline._io.options.chosen import Chosen
from tieline._io.outages.record import Entry, Item, OutageList
from tieline._io.scope import Scope
from tieline._io.ties.table import TIE_KINDS, TieRow
from tieline._network.outages import ELEMENTS, MOVE_PERCENT, OUTSIDE, TIE
from tieline._results.verify.physics import TOLERANCES, Violation
from tieline._results.verify.reported import Reported
from tieline._results.verify.ties import TieEnd


def after_outages(
    result: Reported,
    name: str,
    chosen: Chosen,
    case: Case,
    cases: Sequence[Case],
    ends: Sequence[Mapping[str, TieEnd]],
    ties: Sequence[TieRow] | None,
) -> list[Violation]:
    """The worst violation of each kind. `cases` and `ends` are by period; a centre's folder has `ties`."""
    assessed, outages = result.secure is not None, chosen.get("outages")
    # A centre's folder has its list even for a run that did not use it.
    if not (assessed or (outages and ties is None)):
        return []
    from tieline._io.outages.match import matched
    from tieline._results.verify.outages import Loss, outage_violations

    points = result.periods or [result]
    scope = Scope(_on_in_any(case, cases), centre=result.region, ties=_ties(result) if ties is None else ties)
    losses = []
    for _, entry, rows in matched(outages or _named_in(result, name), scope)[0]:
        if entry.shared and entry.shared[0] != result.region:
            continue
        first, lost = rows[0], defaultdict(list)
        for row in (row for row in rows if not row.tie):
            lost[row.table].append(row.row)
        element, named = TIE if first.tie else ELEMENTS[KIND_OF[first.table].key], [row.tie for row in rows]
        losses.append(
            Loss(element, first.tie or first.row + 1, entry.name, dict(lost), [*filter(None, named)])
        )
    percent, worst = chosen.get("move_percent", MOVE_PERCENT), dict[str, Violation]()
    for k, (own, point) in enumerate(zip(cases, points, strict=True)):
        given = ends[k] if k < len(ends) else {}
        with np.errstate(all="ignore"):
            for v in outage_violations(own, point, losses, percent, given, secure=result.secure):
                if v.kind not in worst or not v.amount <= worst[v.kind].amount:
                    worst[v.kind] = v._replace(where=v.where + f" in period {k + 1}" * (len(points) > 1))
    return [worst[kind] for kind in TOLERANCES if kind in worst]


def _named_in(result: Reported, name: str) -> OutageList:
    own = [entry for entry in result.outages if entry.element != OUTSIDE]
    if any(entry.name for entry in own):
        raise InputError(
            f"{name}: has outages by name, whose equipment only their list has; "
            "give it with --outages FILE, or from Python with outages="
        )
    items = (Item(element=e.element, key=f"{'#' * (e.element != TIE)}{e.id}") for e in own)
    return OutageList(source=name, entries=tuple(Entry(items=(item,)) for item in items))


def _ties(result: Reported) -> list[TieRow]:
    """What a centre's result tells of its ties, which is enough to find them by name."""
    rows = {
        tie.name: tie for point in result.periods or [result] for tie in point.ties if tie.kind in TIE_KINDS
    }
    return [
        TieRow(name=name, kind=tie.kind, in_service=True, regions=("", ""), buses=(0, 0), values=())
        for name, tie in rows.items()
    ]


def _on_in_any(case: Case, cases: Sequence[Case]) -> Case:
    """The case with every row in service that is so in some period."""
    tables = {table: getattr(case, table).copy() for table in c.STATUS}
    for table, status in c.STATUS.items():
        tables[table][:, status] = np.max([getattr(own, table)[:, status] for own in cases], axis=0)
    return replace(case, **tables, dead=tuple(set.intersection(*(set(own.dead) for own in cases))))

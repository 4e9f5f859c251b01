"""What the borders may have to do with a run that found no operating point."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

from tieline._core.wording import listed
from tieline._network.dispatch import Dispatch
from tieline._network.equipment.border import BORDER, LEEWAY_MW, Border
from tieline._network.region import Region

_UNSOLVED = ("infeasible", "failed", "iteration_limit")  # the ends that a limit may have caused
_SLACK_MW, _ROUNDING_MW = 1e-3, 1e-9
_ROOM = "They must leave room for those losses, as by leaving one of them free."
_LOSSES = ("r", "resistance_ohm", "loss_mw", "loss_per_mw")  # the fields of any kind of line that cause them


def _limits(regions: Sequence[Region]) -> list[Border]:
    return [row for one in regions for row in one.borders if (row.min_mw, row.max_mw) != (None, None)]


def _closed(regions: Sequence[Region]) -> Iterator[tuple[str, list[Border]]]:
    """Rows that count each of their ties at both ends, and so add up to the losses on them."""
    rows = {(row.from_region, row.to_region): row for row in _limits(regions) if row.enforced}
    names = sorted(one.name for one in regions if one.neighbours)
    if names and all((name, "") in rows for one in regions for name in one.neighbours):
        yield "The net positions", [rows[name, ""] for name in names]
    for a, b in combinations(names, 2):
        if (a, b) in rows and (b, a) in rows:
            yield f"The flows from {a} to {b} and from {b} to {a}", [rows[a, b], rows[b, a]]


def _sum(rows: Sequence[Border], limit: str) -> float:
    values = [getattr(row, limit) for row in rows]
    return math.nan if None in values else math.fsum(values)


def no_room_for_losses(regions: Sequence[Region]) -> list[str]:
    """Proofs, for one period: ties lose 0 MW or more, and more if a lossy one must carry power."""
    named = {region.name: region for region in regions}
    return [
        f"{what} add up to the ties' losses, but their limits allow at most {most:z,.1f} MW in all. {_ROOM}"
        for what, rows in _closed(regions)
        if (most := _sum(rows, "max_mw")) < -_SLACK_MW
        or (most <= _ROUNDING_MW and any(_must_lose(named[row.from_region], row) for row in rows))
    ]


def _must_lose(region: Region, row: Border) -> bool:
    """Whether power must come in, and every tie that could bring it has losses."""
    ties = [tie for end in row.ends for tie in getattr(region, end.table) if tie.index == end.index]
    lossy = all(any(getattr(tie, name, 0.0) > 0 for name in _LOSSES) for tie in ties)
    return lossy and (row.max_mw or 0.0) < -_SLACK_MW


def pushes_out(dispatch: Dispatch) -> bool:
    """Whether a lower limit makes the region send more than it would. The ties might yet lose that much."""
    rows = (row for point in dispatch.snapshots for row in point.borders if row.min_mw is not None)
    return any((row.shadow_price or 0.0) < 0 and row.p_mw <= (row.min_mw or 0.0) + LEEWAY_MW for row in rows)


def hinted(regions: Sequence[Region], status: str, message: str) -> str:
    """A run's message, with the borders' part in its failure. `regions` are all, or one centre."""
    proved = "ties' losses" in message or "net position" in message
    if status not in _UNSOLVED or proved or not any(len(one.borders) for one in regions):
        return message
    return " ".join([message, *_hints(regions)])


def _hints(regions: Sequence[Region]) -> list[str]:
    limited: dict[str, Border] = {}
    for k in range(len(regions[0].hours)):
        period = [region.in_snapshot(k) for region in regions]
        limited |= {BORDER.named(row): row for row in _limits(period)}
        when = f" in period {k + 1}" * (len(regions[0].hours) > 1)
        for what, rows in _closed(period):
            least, most = _sum(rows, "min_mw"), _sum(rows, "max_mw")
            if least == most or most <= _SLACK_MW:
                held = f"are held to {most:z,.1f} MW in all{when}"
                return [f"{what} add up to the ties' losses, and {held}. {_ROOM}"]
    if not limited:
        return []
    found = [f"The limits on the {listed(list(limited), 5)} count too, and may be the cause."]
    if len(regions) == 1 and any(not row.to_region and row.max_mw is not None for row in limited.values()):
        found.append(
            "If all centres fix their net positions, these must leave room for the ties' losses; "
            "let one centre leave its own free."
        )
    return found

"""Which ties a border counts, which region holds it, and what is left of it when ties are held."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from tieline._core.errors import InputError
from tieline._core.table import Table
from tieline._network.dispatch import TieResult
from tieline._network.equipment.border import BORDER, LEEWAY_MW, Border, LineEnd, Transfer, Transfers
from tieline._network.equipment.interface import INTERFACE
from tieline._network.equipment.registry import KEYED, LINES
from tieline._network.region import Region

TRANSFERS: tuple[Transfers[Any, Any], ...] = BORDER, INTERFACE
Homes = Mapping[int, str]  # each node's region


def homes_of(region: Region) -> dict[int, str]:
    return dict.fromkeys(region.nodes, region.name) | region.far


def tie_ends(grid: Region, homes: Homes) -> list[tuple[str, str, LineEnd]]:
    """Both ends of every tie, each after its own region and the other one."""
    found = []
    for kind in LINES:
        rows = getattr(grid, kind.key)
        for index, nodes in zip(rows.index.tolist(), kind.ends(rows).tolist(), strict=True):
            if (start := homes[nodes[0]]) != (finish := homes[nodes[1]]):
                found.append((start, finish, LineEnd(table=kind.key, index=index, end=0)))
                found.append((finish, start, LineEnd(table=kind.key, index=index, end=1)))
    return found


def ends_of(ties: Iterable[tuple[str, str, LineEnd]], start: str, finish: str) -> tuple[LineEnd, ...]:
    """Those that a border counts, of `tie_ends`."""
    return tuple(end for near, far, end in ties if near == start and finish in ("", far))


def borders_of(grid: Region, name: str) -> Table[Border]:
    """One region's rows of a whole grid's."""
    rows = grid.borders[(grid.borders.from_region == name) | (grid.borders.to_region == name)]
    return Table.of(Border, (row.model_copy(update={"enforced": row.from_region == name}) for row in rows))


def holder(grid: Region, interface: Transfer, homes: Homes) -> str | None:
    """The region that enforces an interface: the first that has an end of each of its branches."""
    found = set(homes.values())
    for end in interface.ends:
        rows = getattr(grid, end.table)
        for nodes in KEYED[end.table].ends(rows[rows.index == end.index]).tolist():
            found &= {homes[node] for node in nodes}
    return min(found, default=None)


def interfaces_of(grid: Region, name: str, homes: Homes) -> Table[Transfer]:
    return grid.interfaces[np.array([holder(grid, row, homes) == name for row in grid.interfaces], bool)]


def check_holders(grid: Region, homes: Homes, source: str) -> None:
    if shared := [row.index for row in grid.interfaces if holder(grid, row, homes) is None]:
        raise InputError(
            f"{source}: interface {shared[0]} of mpc.if has branches that no one region holds all of, so "
            "none can enforce it. Choose other --regions, or --method central"
        )


def beyond(row: Transfer, mw: float) -> bool:
    low, high = -np.inf if row.min_mw is None else row.min_mw, np.inf if row.max_mw is None else row.max_mw
    return not low - LEEWAY_MW <= mw <= high + LEEWAY_MW


def _idle(region: Region, row: Transfer) -> bool:
    return not any(end.index in getattr(region, end.table).index for end in row.ends)


def idle_problems(region: Region) -> Iterator[str]:
    """The limits that ask for a flow, where no line is in service to carry it."""
    if not (len(region.borders) or len(region.interfaces)):
        return
    for k, hours in enumerate(region.hours):
        own = region.in_snapshot(k)
        when = f" in period {k + 1} ({region.snapshots[k].label})" if len(region.hours) > 1 else ""
        for kind in TRANSFERS if hours else ():
            for row in getattr(own, kind.key):
                if beyond(row, row.held_mw) and _idle(own, row):
                    yield f"the {kind.named(row)} has no line in service{when}, so its limits must allow 0 MW"


def border_problems(region: Region) -> Iterator[str]:
    """What only a region file can get wrong."""
    ties = tie_ends(region, homes_of(region)) if len(region.borders) else []
    for row in region.borders:
        if region.name != (row.from_region if row.enforced else row.to_region):
            yield f"border {row.index}: from_region must enforce it, and only to_region may hold it too"
        elif set(row.ends) != set(ends_of(ties, row.from_region, row.to_region)):
            yield f"border {row.index}: ends must list the end in from_region of each of its ties"
    for row in region.interfaces:
        if any(end.table != "branches" for end in row.ends):
            yield f"interface {row.index}: ends must list branches"
    if all(end.table in KEYED for kind in TRANSFERS for row in getattr(region, kind.key) for end in row.ends):
        yield from idle_problems(region)


def without_absent(region: Region, absent: Collection[str]) -> Table[Border]:
    """An absent neighbour's limit is its own to keep."""
    return region.borders[np.array([row.from_region not in absent for row in region.borders], bool)]


def with_held(left: Region, held: Collection[TieResult]) -> Region:
    """Counts held ties in the borders of the region that is `left`. Refuses flows that they forbid."""
    if not (held and len(left.borders)):
        return left
    rows = []
    for row in left.borders:
        flows = [tie for tie in held if row.enforced and row.to_region in ("", tie.region)]
        rows.append(row := row.model_copy(update={"held_mw": sum(tie.p_mw for tie in flows) + 0.0}))
        if flows and beyond(row, row.held_mw) and _idle(left, row):
            # Other regions are told the cause, so it gives no figure.
            raise InputError(
                f"region {left.name} cannot hold its ties to region {flows[0].region}: their last agreed "
                "flows are beyond today's borders. Run with that region, or change the limit with "
                "`tieline site update --borders`"
            )
    return left.model_copy(update={"borders": rows})

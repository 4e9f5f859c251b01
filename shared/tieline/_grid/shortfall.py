"""Plain arithmetic that explains an infeasible case, for whoever holds all of it."""

import math
from collections import defaultdict
from collections.abc import Sequence

from tieline._core.graph import roots
from tieline._equipment.registry import LINES, each
from tieline._grid.links import links_of
from tieline._grid.region import Region


def shortfalls(regions: Sequence[Region]) -> list[str]:
    """Each connected grid whose load exceeds its capacity; or else each such region, its ties included."""
    return _of_grids(regions) or [sentence for region in regions if (sentence := _of_region(region))]


def _or_unlimited(limit: float | None) -> float:
    return math.inf if limit is None else limit


def _of_grids(regions: Sequence[Region]) -> list[str]:
    edges = [kind.buses(row) for region in regions for kind, row in each(region, LINES)]
    root = roots(sorted(bus.bus for region in regions for bus in region.buses), edges)
    load: dict[int, float] = defaultdict(float)
    capacity: dict[int, float] = defaultdict(float)
    for region in regions:
        for bus in region.buses:
            load[root[bus.bus]] += bus.pd_mw
        for unit in region.generators:
            capacity[root[unit.bus]] += _or_unlimited(unit.p_max)
    return [
        f"The load{f' of the island of bus {first}' if len(load) > 1 else ''}, {mw:,.1f} MW, exceeds "
        f"the generating capacity, {capacity[first]:,.1f} MW, by {mw - capacity[first]:,.1f} MW."
        for first, mw in load.items()
        if mw > capacity[first]
    ]


def _of_region(region: Region) -> str:
    load = sum(bus.pd_mw for bus in region.buses)
    capacity = sum(_or_unlimited(unit.p_max) for unit in region.generators)
    own = {bus.bus for bus in region.buses}
    ties = [tie for link in links_of(region).values() for tie in link.ties]
    imports = sum(kind.most_received(tie, int(kind.buses(tie)[1] in own)) for kind, tie in ties)
    if load <= capacity + imports:
        return ""
    return (
        f"Region {region.name} has {load:,.1f} MW of load, {capacity:,.1f} MW of capacity and ties for "
        f"{imports:,.1f} MW: it is {load - capacity - imports:,.1f} MW short."
    )

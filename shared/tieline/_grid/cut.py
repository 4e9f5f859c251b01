"""Cuts a grid into regions."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from tieline._equipment.bus import BUS
from tieline._equipment.line import Line
from tieline._equipment.registry import KINDS, each
from tieline._grid.region import Region


def cut(grid: Region, assignment: Mapping[int, str]) -> list[Region]:
    """The regions by name. Of a neighbour, each holds only what is public of its ties and their far buses."""
    parts: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    far: dict[str, dict[int, dict[str, Any]]] = defaultdict(lambda: defaultdict(dict))
    buses = {bus.bus: bus for bus in grid.buses}
    for kind, row in each(grid, KINDS):
        ends = kind.buses(row)
        if assignment[ends[0]] == assignment[ends[-1]] or not isinstance(kind, Line):
            parts[assignment[ends[0]]][kind.key].append(row)
            continue
        for end, (near, other) in enumerate((ends, ends[::-1])):
            parts[assignment[near]][kind.key].append(kind.seen_from(row, end))
            known = {} if kind.direct else buses[other].model_dump(include=set(BUS.public))
            far[assignment[near]][other] |= {"bus": other, "region": assignment[other], **known}
    return [
        Region.model_validate(
            {"name": name, "base_mva": grid.base_mva, **parts[name]}
            | {"far_buses": [end for _, end in sorted(far[name].items())]}
        )
        for name in sorted(parts)
    ]

"""A link: all that two regions share, in an order that both ends derive alike."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tieline._equipment.bus import BUS
from tieline._equipment.line import Line, Shared
from tieline._equipment.registry import LINES, each
from tieline._grid.region import Region


@dataclass(frozen=True)
class Link:
    neighbour: str
    ties: tuple[tuple[Line[Any, Any], Any], ...]

    @cached_property
    def buses(self) -> list[int]:
        """Both ends of every AC tie."""
        return sorted({bus for kind, tie in self.ties if not kind.direct for bus in kind.buses(tie)})

    @cached_property
    def variables(self) -> list[Shared]:
        return BUS.shared(self.buses) + [shared for kind, tie in self.ties for shared in kind.shared(tie)]

    @property
    def direct(self) -> list[tuple[Line[Any, Any], Any]]:
        return [(kind, tie) for kind, tie in self.ties if kind.direct]


def links_of(region: Region) -> dict[str, Link]:
    """The region's links, by neighbour in sorted order."""
    home = {bus.bus: bus.region for bus in region.far_buses}
    ties = [
        (home[bus], kind, row) for kind, row in each(region, LINES) for bus in kind.buses(row) if bus in home
    ]
    ties.sort(key=lambda tie: (tie[1].rank, tie[2].index))
    return {
        n: Link(n, tuple((kind, row) for other, kind, row in ties if other == n)) for n in region.neighbours
    }

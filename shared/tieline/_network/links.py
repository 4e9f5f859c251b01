"""A link: all that two regions share, in an order that both ends derive alike."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from tieline._core.wording import natural
from tieline._model.formulation import Formulation
from tieline._model.keys import Key, Shared
from tieline._model.rectangular import RECTANGULAR
from tieline._network.equipment.line import Line
from tieline._network.equipment.registry import LINES
from tieline._network.region import Region


@dataclass(frozen=True)
class Link:
    neighbour: str
    ties: list[tuple[Line[Any, Any], Any]]
    names: list[str]  # of the ties
    buses: list[int]  # both ends of every AC tie
    formulation: Formulation = RECTANGULAR
    snapshot: int = 0
    in_snapshots: tuple["Link", ...] = ()

    @property
    def sections(self) -> tuple["Link", ...]:
        """The link as it is in each snapshot. One that has no tie left there has no section."""
        return tuple(section for section in self.in_snapshots or (self,) if section.ties)

    @property
    def voltages(self) -> list[int]:
        """The buses, and then the inner voltages of the regulated ties."""
        across = (node for kind, tie in self.ties if not kind.direct for node in kind.across(tie))
        return [*self.buses, *(node for node in across if node < 0)]

    @cached_property
    def shared(self) -> list[Shared]:
        """The variables of these ties, keyed as in snapshot 0."""
        own = [shared for kind, tie in self.ties for shared in kind.shared(tie)]
        return self.formulation.boundary(self.voltages) + own

    @cached_property
    def variables(self) -> list[Shared]:
        """All that the two regions must agree on, snapshot after snapshot."""
        return [s._replace(key=section.key(s.key)) for section in self.sections for s in section.shared]

    @property
    def direct(self) -> list[tuple[Line[Any, Any], Any]]:
        return [(kind, tie) for kind, tie in self.ties if kind.direct]

    def key(self, key: Key) -> Key:
        return Key(key.quantity, key.id, self.snapshot)


def links_of(region: Region) -> dict[str, Link]:
    """The region's links, by neighbour in sorted order."""
    by_snapshot = [_links(region.in_snapshot(k), k) for k in range(len(region.snapshots))]
    return {
        n: replace(link, in_snapshots=tuple(links.get(n) or Link(n, [], [], []) for links in by_snapshot))
        for n, link in _links(region, 0).items()
    }


def _links(region: Region, snapshot: int) -> dict[str, Link]:
    home = region.far
    named = {(tie.kind, tie.index): tie for tie in region.ties}
    ties = defaultdict(list)
    number: dict[int, int] = {}  # of a far bus, in its own region
    for kind in LINES:
        for row in region.ties_among(kind, getattr(region, kind.key)):
            for bus in filter(home.__contains__, kind.buses(row)):
                tie = named.get((kind.name, row.index))
                ties[home[bus]].append((kind, row, tie.name if tie else f"{kind.label} {row.index}"))
                number[bus] = tie.far_bus if tie else bus
    links = {}
    for neighbour, found in sorted(ties.items()):
        found.sort(key=lambda tie: (tie[0].rank, natural(tie[2])))
        buses = {bus for kind, row, _ in found if not kind.direct for bus in kind.buses(row)}
        links[neighbour] = Link(
            neighbour,
            [(kind, row) for kind, row, _ in found],
            [name for *_, name in found],
            sorted(buses, key=lambda bus: (number.get(bus, bus), home.get(bus, region.name))),
            region.formulation,
            snapshot,
        )
    return links

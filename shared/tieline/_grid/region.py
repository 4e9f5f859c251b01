"""A region: all that one agent knows. A whole case is a region with no far buses.

Only equipment in service is here. `None` stands for no limit. `index` is the row's number in its case;
both ends of a tie must give it the same one.
"""

from typing import Literal

from tieline._core.graph import roots
from tieline._core.records import Record
from tieline._equipment.branch import Branch
from tieline._equipment.bus import Bus, FarBus
from tieline._equipment.generator import Generator
from tieline._equipment.registry import with_every_kind


@with_every_kind
class Region(Record):
    format_version: Literal[1] = 1
    name: str
    base_mva: float
    buses: tuple[Bus, ...]
    far_buses: tuple[FarBus, ...] = ()
    generators: tuple[Generator, ...] = ()
    branches: tuple[Branch, ...] = ()

    @property
    def neighbours(self) -> list[str]:
        return sorted({far.region for far in self.far_buses})

    @property
    def references(self) -> dict[int, float]:
        """The wanted angle of each reference bus."""
        return {bus.bus: bus.reference_degree for bus in self.buses if bus.reference_degree is not None}

    @property
    def ac_islands(self) -> dict[int, int]:
        """For each bus, one that stands for its AC island here: a far bus if the island reaches one."""
        edges = [(branch.from_bus, branch.to_bus) for branch in self.branches]
        return roots([bus.bus for buses in (self.far_buses, self.buses) for bus in buses], edges)

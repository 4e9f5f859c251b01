"""A region: all that one agent knows. A whole case is a region with no far buses.

Only equipment in service is here. `None` stands for no limit. `index` is the row's number in its case.
In format 1, all regions number buses and ties alike. In format 2 each has its own numbers, and `ties` pairs
them by name; far buses' limits and the islands' references are then agreed as a run opens.
"""

import hashlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import Field

from tieline._core.graph import roots
from tieline._core.nodes import dc_node
from tieline._core.records import Record, if_used
from tieline._core.table import Table, empty_by_default
from tieline._model.formulation import Formulation
from tieline._model.rectangular import RECTANGULAR
from tieline._network.equipment.branch import BRANCH, Branch
from tieline._network.equipment.bus import Bus, FarBus
from tieline._network.equipment.dc_bus import DC_BUS, DcBus
from tieline._network.equipment.generator import Generator
from tieline._network.equipment.line import Line
from tieline._network.equipment.registry import KINDS, with_every_kind
from tieline._network.outages import Emergency, Outage, Pricing
from tieline._network.snapshots import Snapshot, Unfed

_LATER_FIELDS = ("far_dc_buses", "snapshots", *(kind.key for kind in KINDS if kind.rank >= DC_BUS.rank))


class NamedTie(Record):
    name: str
    kind: str
    region: str = Field(description="The neighbour")
    bus: int
    far_bus: int = Field(description="In the neighbour's numbering")
    index: int | None = Field(
        None, description="Of its row in its kind's list; null while it is out of service"
    )


@with_every_kind
class Region(Record):
    format_version: Literal[1, 2] = 1
    name: str
    base_mva: float
    buses: Table[Bus]
    far_buses: Table[FarBus] = empty_by_default(FarBus)
    far_dc_buses: Table[FarBus] = empty_by_default(FarBus)
    generators: Table[Generator] = empty_by_default(Generator)
    branches: Table[Branch] = empty_by_default(Branch)
    dc_buses: Table[DcBus] = empty_by_default(DcBus)
    ties: tuple[NamedTie, ...] = ()
    updated: str | None = Field(None, description="When the centre gave its loads and units")
    snapshots: tuple[Snapshot, ...] = Field((), description="With none, the tables hold for one hour")
    horizon: "Horizon | None" = if_used(None, "A centre's region with its profile, for `site run --horizon`")
    options: dict[str, Any] = if_used({}, "The study options that its result states")
    unfed: tuple[Unfed, ...] = if_used((), "With a price for shedding, the loads of dead islands")
    outages: tuple[Outage, ...] = if_used((), "Its own, and others' that take out some of its rows")
    secure: bool = if_used(False, "Whether every run is secured against the regions' outages")
    emergency: Emergency | None = if_used(None, "Its limits after an outage")
    pricing: Pricing | None = if_used(None, "Only within a run, while it has snapshots after outages")

    if TYPE_CHECKING:
        storage: Table[Any] = empty_by_default(Record)
        ramps: Table[Any] = empty_by_default(Record)
        controls: Table[Any] = empty_by_default(Record)
        borders: Table[Any] = empty_by_default(Record)
        interfaces: Table[Any] = empty_by_default(Record)

    def __hash__(self) -> int:
        return hash((self.name, self.buses))

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy, in which a table may be replaced by a list of rows."""
        tables = {
            name: Table.of(old.row_type, rows)
            for name, rows in (update or {}).items()
            if isinstance(old := getattr(self, name), Table) and not isinstance(rows, Table)
        }
        return super().model_copy(update={**(update or {}), **tables}, deep=deep)

    @property
    def formulation(self) -> Formulation:
        return RECTANGULAR

    @property
    def hours(self) -> list[float]:
        """The length of each snapshot."""
        return [snapshot.hours for snapshot in self.snapshots] or [1.0]

    def in_snapshot(self, k: int) -> Self:
        """The region as it is in one of its snapshots."""
        if not self.snapshots:
            return self
        changed = {change.table for change in self.snapshots[k].changes} | self.snapshots[k].out.keys()
        tables = {name: self.snapshots[k].applied(name, getattr(self, name)) for name in changed}
        return self.model_copy(update={"snapshots": (), "unfed": self.unfed_in(k), **tables})

    def unfed_in(self, k: int) -> tuple[Unfed, ...]:
        return self.unfed + (self.snapshots[k].unfed if self.snapshots else ())

    def stacked(self, name: str) -> Table[Any]:
        """The rows of one table in all snapshots, one snapshot after the other."""
        table: Table[Any] = getattr(self, name)
        tables = [snapshot.applied(name, table) for snapshot in self.snapshots] or [table]
        first, *later = (own.replace(snapshot=k) for k, own in enumerate(tables))
        return first.joined(*later)

    def ties_among(self, kind: Line[Any, Any], rows: Table[Any]) -> Table[Any]:
        """Those of these rows that end at a far bus."""
        return rows[np.isin(kind.ends(rows), list(self.far)).any(axis=1)]

    @property
    def named(self) -> bool:
        return self.format_version > 1

    @property
    def digest(self) -> str:
        """Stores hold these, so a field that came after the first release counts only if it is used."""
        later = {key for key in _LATER_FIELDS if not getattr(self, key)}
        text = self.model_dump_json(exclude=later if self.named else later | {"ties", "updated"})
        return hashlib.sha256(text.encode()).hexdigest()

    @property
    def contacts(self) -> list[str]:
        """The neighbours, and those to which every tie is out of service."""
        return sorted({*self.neighbours, *(tie.region for tie in self.ties)})

    @property
    def neighbours(self) -> list[str]:
        return sorted(set(self.far.values()))

    @property
    def nodes(self) -> set[int]:
        """Its own buses, AC and DC."""
        return {*self.buses.bus.tolist(), *dc_node(self.dc_buses.bus).tolist()}

    @property
    def far(self) -> dict[int, str]:
        """The region of each far bus, by node."""
        nodes = np.r_[self.far_buses.bus, dc_node(self.far_dc_buses.bus)].tolist()
        return dict(zip(nodes, [*self.far_buses.region, *self.far_dc_buses.region], strict=True))

    @property
    def references(self) -> dict[int, float]:
        """The wanted angle of each reference bus."""
        marked = self.buses[~np.isnan(self.buses.reference_degree)]
        return dict(zip(marked.bus.tolist(), marked.reference_degree.tolist(), strict=True))

    @property
    def ac_islands(self) -> dict[int, int]:
        """For each bus, one that stands for its AC island here: a far bus if the island reaches one."""
        return roots(np.r_[self.far_buses.bus, self.buses.bus].tolist(), BRANCH.ends(self.branches).tolist())


Horizon = Region  # Within the class, its own name would stand for it without the fields of every kind.

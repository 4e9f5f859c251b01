"""A region's operating point. Powers are drawn from the bus, generators' aside."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field

from tieline._core.nodes import dc_node
from tieline._core.records import Row, if_given, if_used
from tieline._network.equipment.branch import BranchResult
from tieline._network.equipment.bus import BusResult, FarBusResult
from tieline._network.equipment.dc_bus import DcBusResult
from tieline._network.equipment.generator import GeneratorResult
from tieline._network.equipment.kind import Equipment, shadow_sum
from tieline._network.equipment.registry import KINDS, LINES, with_every_kind
from tieline._network.objective import subtracted_load
from tieline._network.region import Region
from tieline._network.security import OutageResult, WorstLoading
from tieline._network.shedding import Shed, Spilled, curtailment_cost
from tieline._network.stepped import Stepped


class PricePart(Row):
    """A neighbour's part of the shadow prices of one tie, or of one bus at a tie's end."""

    table: str
    number: int
    prices: dict[str, float]


class TieRange(Row):
    """A quantity of a tie between its limits, of which null is none."""

    quantity: str
    value: float
    low: float | None
    high: float | None
    unit: str
    prices: tuple[float | None, float | None] = Field(description="Of the lower and of the upper limit")


class TieResult(Row):
    """Powers are drawn from the centre's own bus."""

    name: str
    kind: str = ""
    region: str = Field("", description="The neighbour")
    bus: int
    p_mw: float
    q_mvar: float
    lam_p: float
    loading_percent: float | None = None
    cost: float = Field(0.0, description="What this centre pays for the tie's use, per hour")
    held: bool = Field(False, description="The neighbour was absent, so this is an earlier run's flow")
    held_from: int | None = if_used(None, "That run: the horizon that planned it, or else the last real one")
    settings: dict[str, float] = Field({}, description="Of the centre's own converter")
    shadow_prices: dict[str, float] = Field({}, description="Whole, unless the result's notes say otherwise")
    ranges: list[TieRange] = Field([], description="Its limits other than a rating")

    @property
    def node(self) -> int:
        return next((kind.node(self.bus) for kind in LINES if kind.tie_kind == self.kind), self.bus)


@with_every_kind
class OperatingPoint(Row):
    """A region in one snapshot: its own buses and units, and every line that touches them."""

    label: str = ""
    hours: float = 1.0
    cost: float = Field(0.0, description="Per hour")
    buses: list[BusResult] = []
    far_buses: list[FarBusResult] = []
    generators: list[GeneratorResult] = []
    branches: list[BranchResult] = []
    dc_buses: list[DcBusResult] = []
    if TYPE_CHECKING:
        controls: list[Any] = []
        borders: list[Any] = []
    price_parts: list[PricePart] | None = Field(
        None, description="The neighbours', which the rows leave out. Null if they were not told"
    )
    ties: list[TieResult] = if_used([], "In an agent's result over several periods")
    shed_mw: float | None = if_given("With a price for shedding")
    spilled_mw: float | None = if_given("With a price for shedding")
    shed: list[Shed] | None = if_given("The buses that shed load")
    spilled: list[Spilled] | None = if_given("The buses that spill output")
    outages: list[OutageResult] = if_used([], "If they were assessed")
    worst_loadings: list[WorstLoading] = if_used([], "After any outage")

    def with_whole_prices(self) -> Self:
        """A copy with the neighbours' parts added in. Results that are put together must not use it."""
        lists: dict[str, list[Any]] = {}
        for kind in KINDS:
            for part in (part for part in self.price_parts or () if part.table == kind.key):
                rows = lists.setdefault(kind.key, list(getattr(self, kind.key)))
                k = next(k for k, row in enumerate(rows) if getattr(row, kind.number) == part.number)
                rows[k] = rows[k].model_copy(
                    update=shadow_sum(rows[k], rows[k].model_construct(**part.prices))
                )
        return self.model_copy(update=lists | {"price_parts": self.price_parts and []})

    def turned(self, degrees: Mapping[int, float]) -> Self:
        """A copy with each bus's angle raised by its own amount."""
        buses = [
            bus.at_angle(math.remainder(bus.va_degree + by, 360)) if (by := degrees[bus.bus]) else bus
            for bus in self.buses
        ]
        return self.model_copy(update={"buses": buses})


class Added(Row):
    """A variable, a constraint or the cost that a region's extension added, in the user's own units."""

    region: str
    kind: Literal["variable", "constraint", "cost"]
    name: str
    value: float
    lower: float | None = None
    upper: float | None = None
    shadow_price: float | None = Field(
        None, description="What raising the limit that binds by one would save"
    )


class Dispatch(OperatingPoint):
    """A region's operating point in its first snapshot, with those in any later ones."""

    references: dict[int, float] = Field({}, description="The wanted angle of each reference bus, in degrees")
    later: list[OperatingPoint] = []
    extension: list[Added] = Field([], description="Its cost is spread evenly over the snapshots' hours")
    lack: str = if_used("", "After an infeasible run, how many MW the region lacks, and where")
    options: dict[str, Any] = if_used({}, "The region's study options")
    secure: bool | None = if_given("Whether the grid survives every region's outages, if they were assessed")
    stepped: Stepped | None = if_given("The solve with taps and shifters at their nearest steps")
    security_cost: float | None = if_given("The region's cost, less what it would be with no outages")

    @property
    def snapshots(self) -> list[OperatingPoint]:
        return [self, *self.later]

    @property
    def total_cost(self) -> float:
        return math.fsum(point.hours * point.cost for point in self.snapshots)

    def with_whole_prices(self) -> Self:
        later = [point.with_whole_prices() for point in self.later]
        return super().with_whole_prices().model_copy(update={"later": later})

    def turned_each(self, degrees: Iterable[Mapping[int, float]]) -> Self:
        """A copy with each snapshot turned by its own angles."""
        first, *later = (point.turned(by) for point, by in zip(self.snapshots, degrees, strict=False))
        return self.model_copy(update={"buses": first.buses, "later": later})


def by_node(results: Any) -> dict[int, BusResult | DcBusResult]:
    """The buses of a dispatch or a result, AC and DC."""
    return {bus.bus: bus for bus in results.buses} | {dc_node(bus.bus): bus for bus in results.dc_buses}


def paired(kind: Equipment[Any, Any], region: Region, results: object) -> list[tuple[Any, Any]]:
    """The region's rows that a dispatch or a result has, each with its result."""
    out = {getattr(row, kind.number): row for row in getattr(results, kind.key)}
    return [
        (row, out[number])
        for row in getattr(region, kind.key)
        if (number := getattr(row, kind.number)) in out
    ]


def cost_of(region: Region, results: Mapping[str, Any]) -> float:
    """The cost per hour of the region's own rows. `results` has lists by key, which may hold others' too."""
    cost = curtailment_cost(region, results) - subtracted_load(region, results)
    for kind in KINDS:
        if kind.priced and len(rows := getattr(region, kind.key)):
            out = {getattr(row, kind.number): row for row in results[kind.key]}
            cost += kind.cost(rows, [out[number] for number in rows.numbers.tolist()])
    return cost

"""What a kind of equipment declares. docs/architecture.md adds one."""

from abc import ABC, abstractmethod
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from tieline._core.arrays import Floats, Indices
from tieline._core.nodes import dc_node
from tieline._core.records import Record, Row
from tieline._core.rules import Rules
from tieline._core.table import Table
from tieline._model.grid import GridModel, Solution
from tieline._network.equipment.cost import costs_at

R = TypeVar("R", bound=Record)
Out = TypeVar("Out", bound=Row)
POWER, PRICE = "z,.1f", "z,.2f"
Columns = dict[str, Any]  # of results, by field


class Column(NamedTuple):
    """Of a result's table. The report shows it if it has a `header`; a `form` of "" is text."""

    name: str
    header: str = ""
    form: str = ""


class Range(NamedTuple):
    """A value between limits, of which None is none. `prices` are those of the lower and the upper limit."""

    bus: int  # a node
    quantity: str
    value: float
    low: float | None
    high: float | None
    unit: str
    prices: tuple[float | None, float | None] = None, None


class Needed(NamedTuple):
    """What a converter needs of one quantity, at each of several AC voltages, and its limits."""

    quantity: str
    values: Floats
    low: float | None
    high: float | None
    unit: str


def sides(quantity: str, price: Floats | float) -> Columns:
    """Signed shadow prices as the two fields of a result, of which one is 0."""
    above, below = np.maximum(price, 0.0) + 0.0, np.maximum(-price, 0.0) + 0.0  # never −0
    return {f"mu_{quantity}_max": above, f"mu_{quantity}_min": below}


def prices_of(out: Row, quantity: str) -> tuple[float | None, float | None]:
    return getattr(out, f"mu_{quantity}_min"), getattr(out, f"mu_{quantity}_max")


def shadow_fields(out: Row) -> dict[str, float]:
    """Empty in a result of a release that had no shadow prices."""
    return {name: value for name, value in out if name.startswith("mu_") and value is not None}


def shadow_sum(first: Row, second: Row) -> dict[str, float]:
    """Two regions that hold the same limit each find a part of its price."""
    a, b = shadow_fields(first), shadow_fields(second)
    total = {name: a[name] + b[name] for name in a if name in b}
    # Where the two limits are equal, the regions may push against different ones.
    for quantity in [name[3:-4] for name in total if name.endswith("_max")]:
        total |= sides(quantity, total[f"mu_{quantity}_max"] - total[f"mu_{quantity}_min"])
    return {name: float(price) for name, price in total.items()}


class Equipment(ABC, Generic[R, Out]):
    """A kind of equipment. `row` is one piece of it in a region file, and `out` that piece in a result."""

    name: ClassVar[str]  # in result tables
    key: ClassVar[str]  # of its list in region files and results
    label: ClassVar[str]  # in messages
    title: ClassVar[str]  # in reports
    rank: ClassVar[int] = 100  # models and files take the kinds in this order
    row: type[R]
    out: type[Out]
    number: ClassVar[str] = "index"  # the field that tells its rows apart
    terminals: ClassVar[tuple[str, ...]] = ("bus",)  # the fields that name its buses
    on_dc: ClassVar[tuple[str, ...]] = ()  # those of them that are buses of a DC grid
    priced: ClassVar[Mapping[str, str]] = {}  # each field that is a `Cost`, and the result's power in it
    public: ClassVar[frozenset[str]] = frozenset()  # all that a neighbour sees of one at the boundary
    # Each variable's name in Pyomo, if not its own, and the field of the result that has its value, if any.
    variables: ClassVar[Mapping[str, tuple[str, str]]] = {}
    held: ClassVar[tuple[str, ...]] = ()  # the variables that keep their values after an outage
    set_points: ClassVar[tuple[str, ...]] = ()  # the fields of its result that an operator may change then
    columns: ClassVar[tuple[Column, ...]]  # "name" comes from the case, and "region" from "bus"
    if_used: ClassVar[bool] = False  # files and tables leave out its list while that is empty
    converts: ClassVar[bool] = False  # It has limits that depend on its AC voltage; see `holding`.
    legend: ClassVar[str] = ""  # above its table in the report

    @property
    def shadow_columns(self) -> list[str]:
        """They follow `columns` in the tables."""
        return [name for name in self.out.model_fields if name.startswith("mu_")]

    def buses(self, row: R | Out) -> tuple[int, ...]:
        """The nodes that a row joins."""
        return tuple([self.node(getattr(row, name), name) for name in self.terminals])

    def ends(self, rows: Table[R]) -> Indices:
        """The nodes of all rows, with a column for each terminal."""
        return np.column_stack([self.node(getattr(rows, name), name) for name in self.terminals])

    def node(self, bus: int, terminal: str | None = None) -> int:
        return dc_node(bus) if (terminal or self.terminals[0]) in self.on_dc else bus

    def check(self, rows: Rules) -> None:
        """The rules for its numbers, in whatever file they were given."""

    def problems(self, row: R, own: Container[int]) -> Iterator[str]:
        """What else only a region file can get wrong."""
        for name in self.priced:
            yield from getattr(row, name).problems(name)

    @abstractmethod
    def build(self, model: GridModel, rows: Table[R]) -> None:
        """States the variables, equations, costs and draws of all rows, in all snapshots."""

    @abstractmethod
    def read(self, solution: Solution, rows: Table[R]) -> Columns:
        """The results of all rows, in all snapshots. A field of `rows` that `out` has too is copied."""

    def cost(self, rows: Table[R], results: Sequence[Out]) -> float:
        """The cost per hour of these rows, of which each has its result in the same place."""
        powers = {
            cost: np.array([getattr(out, power) for out in results]) for cost, power in self.priced.items()
        }
        return float(sum(costs_at(getattr(rows, cost), at).sum() for cost, at in powers.items()))

    def ranges(self, row: R, out: Out) -> Iterable[Range]:
        """The limits that may bind."""
        return ()

    def drawn(self, out: Out, end: int) -> tuple[float, float]:
        """MW and MVAr from the bus at one terminal."""
        powers = dict(out)
        return powers.get("p_mw", 0.0), powers.get("q_mvar", 0.0)

    def holding(
        self, row: R, out: Out, was: Mapping[int, float], now: Mapping[int, Floats], base_mva: float
    ) -> Iterable[Needed]:
        """What it needs to hold its P and Q, if the voltages at the region's own buses change."""
        return ()

    def records(self, out: Out) -> Iterable[dict[str, Any]]:
        """Its rows under `columns`."""
        return [dict(out)]

    def summary(self, out: Out) -> Iterable[dict[str, str]]:
        """Its rows, by header, in the table that `tieline solve` prints of this kind."""
        return ()

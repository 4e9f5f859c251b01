"""Equipment with two ends. With one end in each of two regions it is a tie, which both hold."""

import math
from abc import abstractmethod
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from tieline._core.arrays import Floats
from tieline._core.rules import Rules
from tieline._core.table import Table
from tieline._model.formulation import Formulation, Values
from tieline._model.grid import GridModel, Solution
from tieline._model.keys import Coordinate, Key, Shared
from tieline._model.terms import Terms
from tieline._network.equipment.kind import POWER, Column, Equipment, Out, R


class Coupling(NamedTuple):
    """A tie's flow is about `admittance` times the difference of its ends, or times its only end."""

    admittance: float
    ends: tuple[Sequence[Key], ...] = ()  # of an AC tie, the formulation gives them


class Flow(NamedTuple):
    """Between two nodes. Powers are drawn from the bus."""

    from_bus: int
    to_bus: int
    p_from_mw: float
    p_to_mw: float
    q_from_mvar: float
    loading_percent: float | None = None


FLOW_COLUMNS = (
    Column("from_bus", "From bus"),
    Column("to_bus", "To bus"),
    Column("p_from_mw", "From MW", POWER),
    Column("q_from_mvar", "From MVAr", POWER),
    Column("p_to_mw", "To MW", POWER),
    Column("q_to_mvar", "To MVAr", POWER),
)


class Line(Equipment[R, Out]):
    terminals = ("from_bus", "to_bus")
    tie_kind: ClassVar[str]  # in a tie table
    tie_columns: ClassVar[Mapping[str, str]]  # the tie table's name for each field that has another there
    direct: ClassVar[bool] = True  # if not, the regions share the voltages of both its buses
    has_converters: ClassVar[bool] = False
    # For each end, the fields that its region keeps to itself, and those of a result that are that region's.
    at_end: ClassVar[tuple[tuple[str, ...], tuple[str, ...]]] = (), ()
    out_at_second_end: ClassVar[tuple[str, ...]] = ("p_to_mw", "q_to_mvar")

    def seen_from(self, row: R, end: int) -> R:
        """A tie as the region at that end holds it."""
        return self.row(
            **{name: getattr(row, name) for name in (self.number, *self.public, *self.at_end[end])}
        )

    def drawn(self, out: Out, end: int) -> tuple[float, float]:
        """MW and MVAr from the bus at one end."""
        side = ("from", "to")[end]
        return getattr(out, f"p_{side}_mw"), getattr(out, f"q_{side}_mvar")

    @abstractmethod
    def active_power(self, model: GridModel, rows: Table[R], end: int) -> Terms:
        """What rows that are built draw at one end. Of a direct tie, that must be the region's own."""

    def active_mw(self, solution: Solution, rows: Table[R], end: int) -> Floats:
        """The same in a solution, at either end."""
        return np.asarray(self.read(solution, rows)[("p_from_mw", "p_to_mw")[end]])

    def settings(self, out: Out) -> dict[str, float]:
        """What a centre must set at its own end of a tie."""
        return {}

    def excesses(
        self, row: R, end: int, p: float, q: float, settings: Mapping[str, float]
    ) -> Iterator[tuple[str, float]]:
        """By how many MW or MVAr a flow drawn at one end is beyond each limit, named as in a tie table."""
        yield from (("rating", amount - rating) for amount, rating in rated(row, p, q))

    def holds_second_end(self, out: Out, own: Container[int]) -> bool:
        """Whether this is the result of the region at a tie's second end."""
        return self.buses(out)[1] in own

    def check(self, rows: Rules) -> None:
        rows.report(rows[self.terminals[0]] == rows[self.terminals[1]], "both ends are at the same bus")

    def across(self, row: R) -> tuple[int, ...]:
        """The nodes whose voltages drive its flow. One may be an inner voltage, and no bus."""
        return self.buses(row)

    def shared(self, row: R) -> list[Shared]:
        return []

    @abstractmethod
    def coupling(self, row: R, base_mva: float) -> Coupling: ...

    @abstractmethod
    def coordinates(self, row: R) -> list[Coordinate]: ...

    def build_coordinates(self, model: GridModel, ties: Table[R]) -> None:
        """States the coordinates that `build` has not. They constrain nothing."""

    @abstractmethod
    def evaluate(self, row: R, values: Values, base_mva: float, ac: Formulation) -> Iterable[float]:
        """The coordinates, in plain arithmetic so that both ends get the same bits."""

    @abstractmethod
    def rating(self, row: R) -> float:
        """In MW or MVA; 0 for none."""

    @abstractmethod
    def most_received(self, row: R, end: int) -> float:
        """A bound on the MW that it can bring to that end."""

    @abstractmethod
    def flow(self, out: Out) -> Flow | None:
        """None while the result has only one end."""


def rated(row: object, p: float, q: float) -> list[tuple[float, float]]:
    """What a line's ratings apply to, each with its rating."""
    amounts = {"rate_mva": math.hypot(p, q), "rate_mw": abs(p)}
    return [
        (amount, rating)
        for name, amount in amounts.items()
        if (rating := getattr(row, name, None)) is not None
    ]

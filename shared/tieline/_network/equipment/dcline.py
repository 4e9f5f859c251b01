"""MATPOWER's `dcline`: a controlled flow with a linear loss, and reactive support at each end."""

import math
from collections.abc import Container, Iterable, Iterator, Mapping

import numpy as np

from tieline._core.arrays import Floats, Mask
from tieline._core.records import Record, Row
from tieline._core.rules import Rules
from tieline._core.table import Table
from tieline._model.formulation import Formulation, Values
from tieline._model.grid import GridModel, Solution
from tieline._model.keys import Coordinate, Key, Shared
from tieline._model.terms import Terms, Variables
from tieline._network.equipment.cost import Cost, pay
from tieline._network.equipment.kind import Column, Columns, Range, prices_of, sides
from tieline._network.equipment.line import FLOW_COLUMNS, Coupling, Flow, Line

# The most that a line can waste by sending both ways at once, as negative prices would have it do.
_WASTE_MW = 0.01


class DcLine(Record):
    """A MATPOWER `dcline`. Its cost is at the from end; a far end's reactive limits are left out.

    As in MATPOWER, the reactive limits are on what the line injects into the bus.
    """

    index: int
    from_bus: int
    to_bus: int
    p_min: float | None
    p_max: float | None
    loss_mw: float = 0.0
    loss_per_mw: float = 0.0
    q_from_min: float | None = None
    q_from_max: float | None = None
    q_to_min: float | None = None
    q_to_max: float | None = None
    cost: Cost = Cost()


class DcLineResult(Row):
    """In one region's part of a result, the reactive power at the neighbour's end is 0."""

    index: int
    from_bus: int | None = None
    to_bus: int | None = None
    p_from_mw: float
    p_to_mw: float
    q_from_mvar: float
    q_to_mvar: float
    mu_p_max: float | None = None
    mu_p_min: float | None = None
    mu_q_from_max: float | None = None
    mu_q_from_min: float | None = None
    mu_q_to_max: float | None = None
    mu_q_to_min: float | None = None


class DcLines(Line[DcLine, DcLineResult]):
    name, key, label, title, rank = "dcline", "dclines", "dcline", "dcline", 5
    row, out, priced = DcLine, DcLineResult, {"cost": "p_from_mw"}
    set_points = "p_from_mw", "q_from_mvar", "q_to_mvar"
    public = frozenset({"from_bus", "to_bus", "p_min", "p_max", "loss_mw", "loss_per_mw"})
    at_end = ("q_from_min", "q_from_max", "cost"), ("q_to_min", "q_to_max")
    tie_kind = "dcline"
    tie_columns = {"p_min": "p_min_mw", "p_max": "p_max_mw"} | {
        name: f"{name}_mvar" for name in ("q_from_min", "q_from_max", "q_to_min", "q_to_max")
    }
    variables = {
        "p_dc": ("dcline_p_mw", "p_from_mw"),
        "q_dc from": ("dcline_q_from_mvar", ""),
        "q_dc to": ("dcline_q_to_mvar", ""),
    }
    columns = (Column("index", "dcline"), *FLOW_COLUMNS)

    def check(self, rows: Rules) -> None:
        super().check(rows)
        rows.ordered("p_{}", "q_from_{}", "q_to_{}")
        rows.refuse(
            "loss_per_mw", np.abs(rows["loss_per_mw"]) >= 1, "a fraction below 1, such as 0.02 for 2 %"
        )

    def problems(self, row: DcLine, own: Container[int]) -> Iterator[str]:
        yield from super().problems(row, own)
        if row.from_bus not in own and row.cost != Cost():
            yield "its cost belongs to the region at the sending end: leave it out"
        for bus, (low, high, *_) in zip(self.buses(row), self.at_end, strict=True):
            if bus not in own and (getattr(row, low), getattr(row, high)) != (None, None):
                yield f"{low} and {high} are the neighbour's: leave them out"

    def build(self, model: GridModel, rows: Table[DcLine]) -> None:
        sent = model.variables("p_dc", rows.at(), _least_mw(rows), rows.p_max, unit=model.base)
        for side in ("from", "to"):
            own = model.owns(rows.at(f"{side}_bus"))
            mine = rows[own]
            limits = getattr(mine, f"q_{side}_min"), getattr(mine, f"q_{side}_max")
            q = model.variables(f"q_dc {side}", mine.at(), *limits, unit=model.base)
            model.draw(mine.at(f"{side}_bus"), sent[own] if side == "from" else None, -q)
            if side == "from":
                pay(model, "p_dc", mine.at(), mine.cost, sent[own])
            else:
                _both_ways(model, mine)
                model.draw(mine.at("to_bus"), self.active_power(model, mine, 1), None)

    def active_power(self, model: GridModel, rows: Table[DcLine], end: int) -> Terms:
        sent = model.stated("p_dc", rows.at())
        if not end:
            return sent
        kept, turn, loss = 1 - rows.loss_per_mw, _turning_mw(rows) / model.base, rows.loss_mw / model.base
        ways = list(_one_way(rows))
        # On a line that cannot turn, what is sent stands for the part that it has.
        forward, backward = (
            Variables(np.where(ways[0] | ways[1], sent.columns, model.columns.find(f"p_dc {way}", rows.at())))
            for way in ("forward", "backward")
        )
        power: Terms = forward * np.where(ways[1], 0.0, -kept)
        power += backward * np.select(ways, [0.0, -1 / kept], 1 / kept)
        return power + np.asarray(np.select(ways, [loss, loss * (1 / kept)], turn), float)

    def read(self, solution: Solution, rows: Table[DcLine]) -> Columns:
        at, base, kept = rows.at(), solution.base, 1 - rows.loss_per_mw
        sent = solution.value("p_dc", at) * base
        # The two ends together draw loss + loss per MW · what the sender draws.
        far = np.where(sent < _turning_mw(rows), (rows.loss_mw - sent) / kept, rows.loss_mw - kept * sent)
        found = {"p_from_mw": sent, "p_to_mw": far} | sides("p", solution.shadow("p_dc", at) / base)
        for side in ("from", "to"):
            found[f"q_{side}_mvar"] = -solution.value(f"q_dc {side}", at) * base
            found |= sides(f"q_{side}", solution.shadow(f"q_dc {side}", at) / base)
        return found

    def ranges(self, row: DcLine, out: DcLineResult) -> Iterable[Range]:
        least = None if row.p_min is None else _least_mw(Table.of(DcLine, [row])).item()
        yield Range(row.from_bus, "active power", out.p_from_mw, least, row.p_max, "MW", prices_of(out, "p"))
        for end, bus in zip(("from", "to"), self.buses(row), strict=True):
            low, high, q = (
                getattr(row, f"q_{end}_min"),
                getattr(row, f"q_{end}_max"),
                getattr(out, f"q_{end}_mvar"),
            )
            yield Range(
                bus, f"reactive injection, {end} end", -q, low, high, "MVAr", prices_of(out, f"q_{end}")
            )

    def excesses(
        self, row: DcLine, end: int, p: float, q: float, settings: Mapping[str, float]
    ) -> Iterator[tuple[str, float]]:
        # A line that cannot turn draws its fixed loss at the to end when idle, give or take rounding.
        forwards = p <= row.loss_mw or (row.p_min is not None and row.p_min >= 0)
        received = (row.loss_mw - p) / (1 - row.loss_per_mw) if forwards else -p
        for value, names in ((received if end else p, ("p_min", "p_max")), (-q, self.at_end[end][:2])):
            for name, sign in zip(names, (-1, 1), strict=True):
                if (limit := getattr(row, name)) is not None:
                    yield self.tie_columns[name], sign * (value - limit)

    def shared(self, row: DcLine) -> list[Shared]:
        return [Shared(Key("p_dc", row.index), "flow")]

    def coupling(self, row: DcLine, base_mva: float) -> Coupling:
        return Coupling(1.0, ([Key("p_dc", row.index)],))

    def coordinates(self, row: DcLine) -> list[Coordinate]:
        return [Coordinate(Key("p_dc", row.index), "power")]

    def evaluate(self, row: DcLine, values: Values, base_mva: float, ac: Formulation) -> Iterable[float]:
        return [values[Key("p_dc", row.index)]]

    def rating(self, row: DcLine) -> float:
        return max(abs(row.p_min or 0.0), abs(row.p_max or 0.0))

    def most_received(self, row: DcLine, end: int) -> float:
        limit = row.p_max if end else row.p_min
        return math.inf if limit is None else abs(limit)

    def flow(self, out: DcLineResult) -> Flow | None:
        if out.from_bus is None or out.to_bus is None:
            return None
        return Flow(out.from_bus, out.to_bus, out.p_from_mw, out.p_to_mw, out.q_from_mvar)


KIND = DcLines()


def _turning_mw(rows: Table[DcLine]) -> Floats:
    """The power at the from end below which the to end draws more, and so is the sender."""
    one_way = (rows.loss_per_mw == 0) | (rows.p_min >= 0)
    return np.where(one_way, -np.inf, rows.loss_mw / (2 - rows.loss_per_mw))


def _least_mw(rows: Table[DcLine]) -> Floats:
    """The lower limit at the from end. Running backwards, a line is limited in what the to end sends."""
    received = np.maximum(rows.loss_mw + (1 - rows.loss_per_mw) * rows.p_min, rows.p_min)
    return np.asarray(np.where(rows.p_min < 0, np.minimum(received, np.fmin(rows.p_max, 0.0)), rows.p_min))


def _one_way(rows: Table[DcLine]) -> tuple[Mask, Mask]:
    """Which run only forwards, and which only backwards."""
    turn = _turning_mw(rows)
    return np.isinf(turn), rows.p_max <= turn


def _both_ways(model: GridModel, rows: Table[DcLine]) -> None:
    """A line that can turn has a forward and a backward part, of which one is 0."""
    rows = rows[~np.logical_or(*_one_way(rows))]
    at, kept = rows.at(), 1 - rows.loss_per_mw
    overlap = _WASTE_MW / model.base / np.maximum(np.abs(1 / kept - kept), 0.01)
    forward, backward = (model.variables(f"p_dc {way}", at, 0.0) for way in ("forward", "backward"))
    parts = model.stated("p_dc", at) - forward + backward
    model.equate("dcline parts", at, parts, _turning_mw(rows) / model.base)
    model.require("dcline one way", at, None, forward * backward, overlap * overlap)

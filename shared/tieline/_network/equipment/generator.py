"""Generators, and dispatchable loads."""

from collections.abc import Container, Iterable, Iterator

import numpy as np
from pydantic import Field

from tieline._core.arrays import Mask
from tieline._core.records import Record, Row
from tieline._core.rules import Rules
from tieline._core.table import Table
from tieline._model.grid import GridModel, Solution
from tieline._network.equipment.cost import Cost, pay
from tieline._network.equipment.kind import POWER, Column, Columns, Equipment, Range, prices_of, sides


class CapabilityLine(Record):
    """One side of a capability curve: p·P + q·Q ≤ limit, in MW and MVAr."""

    p: float
    q: float
    limit: float


class Generator(Record):
    index: int
    bus: int
    p_min: float | None
    p_max: float | None
    q_min: float | None
    q_max: float | None
    cost: Cost = Cost()
    reactive_cost: Cost = Cost()
    capability: tuple[CapabilityLine, ...] = ()
    q_per_p: float | None = Field(None, description="A dispatchable load keeps Q = q_per_p·P")


class GeneratorResult(Row):
    index: int
    bus: int
    p_mw: float
    q_mvar: float
    mu_p_max: float | None = None
    mu_p_min: float | None = None
    mu_q_max: float | None = None
    mu_q_min: float | None = None


class Generators(Equipment[Generator, GeneratorResult]):
    name, key, label, title, rank = "generator", "generators", "generator", "Generator", 2
    row, out = Generator, GeneratorResult
    set_points = ("p_mw",)
    priced = {"cost": "p_mw", "reactive_cost": "q_mvar"}
    variables = {"pg": ("p_mw", "p_mw"), "qg": ("q_mvar", "q_mvar")}
    columns = (
        Column("index", "Generator"),
        Column("name", "Name"),
        Column("bus", "Bus"),
        Column("region", "Region"),
        Column("p_mw", "MW", POWER),
        Column("q_mvar", "MVAr", POWER),
    )

    def check(self, rows: Rules) -> None:
        rows.ordered("p_{}", "q_{}")

    def problems(self, row: Generator, own: Container[int]) -> Iterator[str]:
        yield from super().problems(row, own)
        if any(line.p == line.q == 0 for line in row.capability):
            yield "a capability line has p and q both 0"

    def build(self, model: GridModel, rows: Table[Generator]) -> None:
        """Limits on P and Q, the capability curve, and a dispatchable load's power factor."""
        at, load = rows.at(), ~np.isnan(rows.q_per_p)
        p = model.variables("pg", at, rows.p_min, rows.p_max, unit=model.base)
        q = model.variables("qg", at, rows.q_min, rows.q_max, unit=model.base)
        for name, has, line in _capability_lines(rows):
            model.require(
                name, at.only(has), None, p[has] * line.p + q[has] * line.q, line.limit / model.base
            )
        model.equate("power factor", at.only(load), q[load] - p[load] * rows.q_per_p[load])
        model.draw(rows.at("bus"), -p, -q)
        pay(model, "pg", at, rows.cost, p)
        pay(model, "qg", at, rows.reactive_cost, q)

    def read(self, solution: Solution, rows: Table[Generator]) -> Columns:
        at, base = rows.at(), solution.base
        mu_p, mu_q = solution.shadow("pg", at), solution.shadow("qg", at)
        for name, has, line in _capability_lines(
            rows
        ):  # as in MATPOWER, its price goes to P's and Q's limits
            mu_p[has] += solution.shadow(name, at.only(has)) * line.p
            mu_q[has] += solution.shadow(name, at.only(has)) * line.q
        powers = {"p_mw": solution.value("pg", at) * base, "q_mvar": solution.value("qg", at) * base}
        return powers | sides("p", mu_p / base) | sides("q", mu_q / base)

    def ranges(self, row: Generator, out: GeneratorResult) -> Iterable[Range]:
        yield Range(row.bus, "active power", out.p_mw, row.p_min, row.p_max, "MW", prices_of(out, "p"))
        yield Range(row.bus, "reactive power", out.q_mvar, row.q_min, row.q_max, "MVAr", prices_of(out, "q"))
        curve = {line.q > 0: (line.limit - line.p * out.p_mw) / line.q for line in row.capability if line.q}
        yield Range(
            row.bus,
            "capability curve",
            out.q_mvar,
            curve.get(False),
            curve.get(True),
            "MVAr",
            prices_of(out, "q"),
        )


KIND = Generators()


def _capability_lines(rows: Table[Generator]) -> Iterator[tuple[str, Mask, Table[CapabilityLine]]]:
    """The units' first lines, then their second: the constraint's name, who has one, and the lines."""
    counts = np.fromiter(map(len, rows.capability), np.intp, len(rows))
    for k in range(counts.max(initial=0)):
        lines = Table.of(CapabilityLine, (own[k] for own in rows.capability[counts > k]))
        yield f"capability line {k + 1}", counts > k, lines

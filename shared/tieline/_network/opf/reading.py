"""A point of a region's program, read as a dispatch with its prices."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from tieline._core.arrays import Floats
from tieline._core.nodes import dc_node
from tieline._core.table import Table, records
from tieline._model.additions import Placed, value_of
from tieline._model.grid import Solution
from tieline._model.keys import ABSENT, ACTIVE, DIRECT, REACTIVE
from tieline._model.program import Program
from tieline._network.borders import TRANSFERS
from tieline._network.dispatch import Added, Dispatch, OperatingPoint, cost_of
from tieline._network.equipment.bus import FarBusResult, voltage_prices
from tieline._network.equipment.kind import Columns
from tieline._network.equipment.registry import KINDS
from tieline._network.opf.shedding import read_shedding
from tieline._network.opf.transfers import transferred_mw
from tieline._network.region import Region
from tieline._network.shedding import shed_price


def solution_of(region: Region, program: Program, x: Floats, multipliers: Floats, scale: float) -> Solution:
    """`multipliers` are those of the bounds, then of the constraints, for the cost divided by `scale`."""
    prices = np.split(_shadow_prices(program, x, multipliers, scale), [len(x)])
    named = program.formulation, program.variables, program.rows, np.array(region.hours)
    return Solution(region.name, region.base_mva, *named, x, *prices)


def read_dispatch(region: Region, program: Program, solution: Solution) -> Dispatch:
    x, prices = solution.x, [solution.bound_prices, solution.row_prices]
    lists: list[dict[str, Any]] = [{} for _ in region.hours]

    def keep(key: str, out: type[Any], rows: Table[Any], found: Columns) -> None:
        given = {name: getattr(rows, name) for name in out.model_fields if name in rows.row_type.model_fields}
        results, ends = records(out, given | found), np.searchsorted(rows.snapshot, range(len(lists) + 1))
        for k, own in enumerate(lists):
            own[key] = results[ends[k] : ends[k + 1]]

    for kind in KINDS:
        if len(rows := region.stacked(kind.key)):
            flows = {"p_mw": transferred_mw(solution, rows, region.stacked)} if kind in TRANSFERS else {}
            keep(kind.key, kind.out, rows, kind.read(solution, rows) | flows)
    if price := shed_price(region):
        for own, found in zip(lists, read_shedding(solution, region, price), strict=True):
            own |= found
    far = region.stacked("far_buses")
    far = far[(program.formulation.voltage_columns(program.variables, far.at()) != ABSENT).all(axis=1)]
    keep("far_buses", FarBusResult, far, voltage_prices(solution, far.at()))
    added = [row for own in program.added for row in _added(own, program, x, prices, max(region.hours))]
    added_per_hour = sum(row.value for row in added if row.kind == "cost") / sum(region.hours)
    for k, own in enumerate(lists):
        # The solver's own height of a piecewise-linear cost lies a barrier's width above the line.
        own["cost"] = cost_of(region.in_snapshot(k), own) + added_per_hour
    for own, snapshot in zip(lists, region.snapshots, strict=False):
        own |= {"label": snapshot.label, "hours": snapshot.hours}
    later = [OperatingPoint(**own) for own in lists[1:]]
    return Dispatch(
        **lists[0], references=region.references, later=later, extension=added, options=region.options
    )


def _added(
    placed: Placed, program: Program, x: Floats, prices: list[Floats], hours: float
) -> Iterator[Added]:
    """`prices` are those of the bounds and of the constraints, for a cost that is divided by `hours`."""
    additions, columns, limits = placed
    values = dict.fromkeys(additions.sizes, 0.0) | {
        key: x[k] * program.x_unit[k] for key, k in columns.items()
    }

    for key, variable in additions.variables.items():  # a solver's hair beyond a bound could earn a penalty
        values[key] = min(max(values[key], variable.low), variable.high)

    def row(kind: Any, name: str, value: float, low: float, high: float, price: float) -> Added:
        lower, upper = (limit if math.isfinite(limit) else None for limit in (low, high))
        # A bound may share its variable with a limit of the case, on the other side.
        price = price * hours + 0.0 if (upper if price > 0 else lower) is not None else 0.0
        found = {"value": value, "lower": lower, "upper": upper, "shadow_price": price}
        return Added(region=additions.region, kind=kind, name=name, **found)

    for own, (column, position, scale) in zip(additions.constraints, limits, strict=True):
        price = prices[0][column] if column != ABSENT else prices[1][position] if position != ABSENT else 0.0
        yield row("constraint", own.name, value_of(own.body, values), own.low, own.high, price / scale)
    for key, (name, low, high, _, formula) in additions.variables.items():
        if not formula:
            yield row(
                "variable", name, values[key], low, high, prices[0][columns[key]] / additions.sizes[key]
            )
    for key in sorted(additions.unlisted):
        yield Added(region=additions.region, kind="variable", name=additions.names[key], value=values[key])
    if additions.cost:
        yield Added(region=additions.region, kind="cost", name="cost", value=value_of(additions.cost, values))


def _shadow_prices(program: Program, x: Floats, multipliers: Floats, scale: float) -> Floats:
    """The price of each bound and then of each constraint, or 0 if it does not bind."""
    n, constraints = len(x), program.constraints
    low, high = np.r_[program.x_low, program.g_low], np.r_[program.x_high, program.g_high]
    value = np.r_[x, constraints.values(x)]
    # An interior point gives every limit a small multiplier. One that binds has more of that than of room.
    room = np.where(multipliers > 0, high - value, value - low)
    prices = np.where((np.abs(multipliers) > room) | (low == high), multipliers, 0.0) * scale
    # A fixed variable is no unknown of the solve. Its price is the force that is left on it.
    forces = constraints.jacobian(x) * multipliers[n + constraints.jacobian_rows] * scale
    left = program.cost_gradient(x) + np.bincount(constraints.jacobian_columns, forces, n)
    prices[:n] = np.where(program.x_low == program.x_high, -left, prices[:n])
    return prices


def worst_balanced_node(program: Program, x: Floats) -> int:
    off, found = np.abs(program.constraints.values(x) - program.g_low), list[tuple[float, int]]()
    for name in (ACTIVE, REACTIVE, DIRECT):
        at, rows = program.rows.all(name)
        found += zip(
            off[rows].tolist(), map(dc_node if name == DIRECT else int, at.number.tolist()), strict=True
        )
    return int(max(found, key=lambda pair: pair[0])[1])

"""The lines and cables of a DC grid, as PowerModelsACDC has them. As a tie, both regions hold it whole."""

import math
from collections.abc import Iterable

import numpy as np
from pydantic import Field

from tieline._core.arrays import Floats
from tieline._core.records import Record, Row
from tieline._core.rules import Rules
from tieline._core.table import Table
from tieline._model.formulation import Formulation, Values
from tieline._model.grid import GridModel, Solution
from tieline._model.keys import Coordinate, Key, Shared
from tieline._model.terms import Terms, Variables
from tieline._network.equipment.kind import POWER, Column, Columns
from tieline._network.equipment.line import Coupling, Flow, Line

_SIDES = ("from", "to")


class DcBranch(Record):
    index: int
    from_bus: int
    to_bus: int
    r: float = Field(description="Of one pole. With 0, the two voltages are not tied to each other")
    poles: int = 2
    rate_mw: float | None = Field(None, description="Of all poles. With 0, nothing flows")


class DcBranchResult(Row):
    index: int
    from_bus: int
    to_bus: int
    p_from_mw: float
    p_to_mw: float
    loading_percent: float | None = None
    mu_p_from: float | None = None
    mu_p_to: float | None = None


class DcBranches(Line[DcBranch, DcBranchResult]):
    name, key, label, title, rank = "dc_branch", "dc_branches", "DC branch", "DC branch", 8
    row, out, on_dc = DcBranch, DcBranchResult, ("from_bus", "to_bus")
    public = frozenset({"from_bus", "to_bus", "r", "poles", "rate_mw"})
    out_at_second_end = ("p_to_mw",)
    tie_kind, tie_columns = "dc", {"r": "r_pu", "rate_mw": "p_max_mw"}
    variables = {
        "i_dc_branch": ("dc_branch_i_pu", ""),
        "p_dc_branch": ("dc_branch_p_mw", "p_from_mw"),
        **{f"u_dc {side}": (f"dc_branch_u_{side}_pu", "") for side in _SIDES},
    }
    columns = (
        Column("index", "DC branch"),
        Column("from_bus", "From DC bus"),
        Column("to_bus", "To DC bus"),
        Column("p_from_mw", "From MW", POWER),
        Column("p_to_mw", "To MW", POWER),
        Column("loading_percent", "Loading %", ".0f"),
    )

    def check(self, rows: Rules) -> None:
        super().check(rows)
        rows.positive("r", "rate_mw", or_zero=True)
        rows.report(
            (rows["r"] == 0) & (rows["rate_mw"] == 0),
            "it has neither a resistance nor a rating; switch it off",
        )
        rows.refuse("poles", ~np.isin(rows["poles"], (1, 2)), "1 or 2")

    def build(self, model: GridModel, rows: Table[DcBranch]) -> None:
        """U_from − U_to = r·I, and P = ±poles·U·I at each end. With no resistance, just a power."""
        ideal, rows = rows[rows.r == 0], rows[rows.r != 0]
        p = model.variables("p_dc_branch", ideal.at(), -ideal.rate_mw, ideal.rate_mw, unit=model.base)
        at, closed = rows.at(), np.where(rows.rate_mw == 0, 0.0, np.nan)
        current = model.variables("i_dc_branch", at, closed, closed)
        u = [model.variables(f"u_dc {side}", at, 0.0, start=1.0) for side in _SIDES]
        model.equate("DC branch voltage drop", at, u[0] - u[1] - current * rows.r)
        for side, sign, voltage in zip(_SIDES, (1, -1), u, strict=True):
            buses, power = rows.at(f"{side}_bus"), voltage * current * (sign * rows.poles)
            own = model.owns(buses, dc=True)
            model.equate(f"DC bus {side}", at.only(own), voltage[own] - model.stated("u", buses.only(own)))
            # The sending end carries more, so no lower limit can bind.
            model.require(f"DC rating {side}", at, None, power, _rating(rows) / model.base)
            model.draw_dc(buses, power)
            model.draw_dc(ideal.at(f"{side}_bus"), sign * p)

    def read(self, solution: Solution, rows: Table[DcBranch]) -> Columns:
        at, ideal, found = rows.at(), rows.r == 0, Columns()
        for side, sign in zip(_SIDES, (1, -1), strict=True):
            power = rows.poles * solution.value("i_dc_branch", at) * solution.value(f"u_dc {side}", at)
            bound = (sign * solution.shadow("p_dc_branch", at)).clip(0)
            found[f"p_{side}_mw"] = (
                sign * np.where(ideal, solution.value("p_dc_branch", at), power) * solution.base
            )
            found[f"mu_p_{side}"] = (
                np.where(ideal, bound, solution.shadow(f"DC rating {side}", at)) / solution.base
            )
        most = np.maximum(found["p_from_mw"], found["p_to_mw"])
        return found | {"loading_percent": 100 * most / _rating(rows)}

    def active_power(self, model: GridModel, rows: Table[DcBranch], end: int) -> Terms:
        # A row that lacks a variable has a factor of 0 on it.
        p, current, voltage = (
            Variables(model.columns.find(name, rows.at()).clip(0))
            for name in ("p_dc_branch", "i_dc_branch", f"u_dc {_SIDES[end]}")
        )
        power: Terms = p * (rows.r == 0) + voltage * current * (rows.poles * (rows.r != 0))
        return -power if end else power

    def shared(self, row: DcBranch) -> list[Shared]:
        if not row.r:
            return [Shared(Key("p_dc_branch", row.index), "flow")]
        voltages = [Shared(Key(f"u_dc {side}", row.index), "DC voltage", 1.0) for side in _SIDES]
        return voltages[:1] if row.rate_mw == 0 else voltages

    def coupling(self, row: DcBranch, base_mva: float) -> Coupling:
        ends = tuple([shared.key] for shared in self.shared(row))
        return Coupling(row.poles / row.r if row.r else 1.0, ends)

    def coordinates(self, row: DcBranch) -> list[Coordinate]:
        voltage = [Coordinate(Key("u_dc from", row.index), "DC voltage", 1.0)] * bool(row.r)
        return voltage + [Coordinate(Key("p_dc_branch", row.index), "power")] * (row.rate_mw != 0)

    def build_coordinates(self, model: GridModel, ties: Table[DcBranch]) -> None:
        """The power halfway along the line."""
        ties = ties[(ties.r != 0) & (ties.rate_mw != 0)]
        start, end, current = (
            model.stated(name, ties.at()) for name in ("u_dc from", "u_dc to", "i_dc_branch")
        )
        model.flow("p_dc_branch", ties.at(), (start + end) * current * (ties.poles / 2))

    def evaluate(self, row: DcBranch, values: Values, base_mva: float, ac: Formulation) -> Iterable[float]:
        own = [values[variable.key] for variable in self.shared(row)]
        if len(own) < 2:
            return own
        start, end = own
        return start, row.poles * ((start + end) / 2 * (start - end) / row.r)

    def rating(self, row: DcBranch) -> float:
        return row.rate_mw or 0.0

    def most_received(self, row: DcBranch, end: int) -> float:
        return math.inf if row.rate_mw is None else row.rate_mw

    def drawn(self, out: DcBranchResult, end: int) -> tuple[float, float]:
        return (out.p_from_mw, out.p_to_mw)[end], 0.0

    def flow(self, out: DcBranchResult) -> Flow:
        start, end = self.buses(out)
        return Flow(start, end, out.p_from_mw, out.p_to_mw, 0.0, out.loading_percent)


KIND = DC_BRANCH = DcBranches()


def _rating(rows: Table[DcBranch]) -> Floats:
    """A rating of 0 fixes the current instead."""
    return np.where(rows.rate_mw > 0, rows.rate_mw, np.nan)

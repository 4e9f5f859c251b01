"""AC buses, with their loads and shunts."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pydantic import Field

from tieline._core.records import Record, Row, if_used
from tieline._core.rules import Rules
from tieline._core.table import At, Table
from tieline._model.grid import GridModel, Solution
from tieline._model.keys import ACTIVE, REACTIVE
from tieline._network.equipment.kind import PRICE, Column, Columns, Equipment, Range, prices_of, sides

LOAD_VOLTAGE = "load voltage"


class Bus(Record):
    bus: int
    pd_mw: float = 0.0
    qd_mvar: float = 0.0
    gs_mw: float = 0.0
    bs_mvar: float = 0.0
    vm_min: float
    vm_max: float | None
    reference_degree: float | None = Field(None, description="Set on one bus of each AC island")
    pd_current_mw: float = if_used(0.0, "The part of pd_mw that is proportional to the voltage")
    qd_current_mvar: float = if_used(0.0, "The part of qd_mvar that is proportional to the voltage")
    exchange_mw: float = if_used(0.0, "The part of pd_mw that is a held tie or a schedule, and is never shed")
    exchange_mvar: float = if_used(0.0, "That part of qd_mvar")

    @property
    def least_load_mw(self) -> float:
        """Within its voltage limits."""
        voltage = self.vm_min if self.pd_current_mw >= 0 else self.vm_max or np.inf
        return self.pd_mw + self.pd_current_mw * (voltage - 1)


class FarBus(Record):
    """The neighbour's end of a tie. Its voltage limits are given only if the tie is an AC branch."""

    bus: int
    region: str
    vm_min: float = 0.0
    vm_max: float | None = None


class BusResult(Row):
    bus: int
    region: str
    vm_pu: float
    va_degree: float
    lam_p: float
    lam_q: float
    mu_vm_max: float | None = None
    mu_vm_min: float | None = None

    def at_angle(self, degrees: float) -> "BusResult":
        return BusResult.model_validate(vars(self) | {"va_degree": degrees})


class FarBusResult(Row):
    """This region's part of the shadow prices at the neighbour's end of an AC tie."""

    bus: int
    mu_vm_max: float
    mu_vm_min: float


class Buses(Equipment[Bus, BusResult]):
    name, key, label, title, rank = "bus", "buses", "bus", "Bus", 1
    row, out, number = Bus, BusResult, "bus"
    set_points = ("vm_pu",)  # where a unit holds it
    public = frozenset({"vm_min", "vm_max"})
    columns = (
        Column("bus", "Bus"),
        Column("name", "Name"),
        Column("region", "Region"),
        Column("vm_pu", "Voltage p.u.", ".4f"),
        Column("va_degree", "Angle °", "z.2f"),
        Column("lam_p_per_mwh", "Price per MWh", PRICE),
        Column("lam_q_per_mvarh", "Price per MVArh", PRICE),
    )

    def check(self, rows: Rules) -> None:
        rows.ordered("vm_{}")
        rows.positive("vm_max")
        rows.positive("vm_min", or_zero=True)

    def build(self, model: GridModel, rows: Table[Bus]) -> None:
        """The voltage limits, and the balances in which all that is drawn cancels the load."""
        voltage_limits(model, rows)
        at = rows.at()
        model.equate(ACTIVE, at, None, -rows.pd_mw / model.base)
        model.equate(REACTIVE, at, None, -rows.qd_mvar / model.base)
        squared = model.voltage_squared(at)
        model.draw(at, squared * (rows.gs_mw / model.base), squared * (-rows.bs_mvar / model.base))
        if len(varying := rows[(rows.pd_current_mw != 0) | (rows.qd_current_mvar != 0)]):
            current_loads(model, varying)

    def read(self, solution: Solution, rows: Table[Bus]) -> Columns:
        at, voltage = rows.at(), solution.voltage(rows.at())
        return {
            "region": [solution.region] * len(rows),
            "vm_pu": np.abs(voltage),
            "va_degree": np.angle(voltage, deg=True),
            "lam_p": solution.shadow(ACTIVE, at) / solution.base,
            "lam_q": solution.shadow(REACTIVE, at) / solution.base,
            **voltage_prices(solution, at),
        }

    def ranges(self, row: Bus, out: BusResult) -> Iterable[Range]:
        yield Range(row.bus, "voltage", out.vm_pu, row.vm_min, row.vm_max, "p.u.", prices_of(out, "vm"))

    def records(self, out: BusResult) -> Iterable[dict[str, Any]]:
        yield dict(out, lam_p_per_mwh=out.lam_p, lam_q_per_mvarh=out.lam_q)


KIND = BUS = Buses()


def voltage_limits(model: GridModel, buses: Table[Bus] | Table[FarBus]) -> None:
    """V_min² ≤ |V|² ≤ V_max²."""
    low = np.where(buses.vm_min > 0, buses.vm_min**2, np.nan)
    model.require("voltage", buses.at(), low, model.voltage_squared(buses.at()), buses.vm_max**2)


def current_loads(model: GridModel, buses: Table[Bus]) -> None:
    """What a constant current draws beyond its power at 1 p.u. A variable for |V| keeps that quadratic."""
    at = buses.at()
    magnitude = model.variables(LOAD_VOLTAGE, at, 0.0, start=np.fmin(buses.vm_min.clip(1.0), buses.vm_max))
    model.equate(LOAD_VOLTAGE, at, magnitude * magnitude - model.voltage_squared(at))
    rise = (magnitude - 1.0) / model.base
    model.draw(at, rise * buses.pd_current_mw, rise * buses.qd_current_mvar)


def voltage_prices(solution: Solution, buses: At) -> Columns:
    """The shadow prices of the limits on |V|, from those on its square."""
    return sides("vm", 2 * np.abs(solution.voltage(buses)) * solution.shadow("voltage", buses))

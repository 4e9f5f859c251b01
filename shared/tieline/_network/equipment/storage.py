"""Stores of energy behind a converter, as PowerModels has them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pydantic import Field

from tieline._core.arrays import Mask
from tieline._core.records import Record, Row
from tieline._core.rules import Rules
from tieline._core.table import Table
from tieline._model.grid import GridModel, Solution
from tieline._model.terms import Terms
from tieline._network.equipment.kind import POWER, PRICE, Column, Columns, Equipment, Range, prices_of, sides


class Store(Record):
    """`r` and `x` are per unit. As in PowerModels, the reactive limits are on what the store draws."""

    index: int
    bus: int
    energy_mwh: float = Field(description="Before the first period")
    energy_max: float
    charge_max: float | None
    discharge_max: float | None
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    rate_mva: float | None = None
    q_min: float | None = 0.0
    q_max: float | None = 0.0
    r: float = 0.0
    x: float = 0.0
    p_loss_mw: float = 0.0
    q_loss_mvar: float = 0.0
    final_mwh: float = Field(0.0, description="The least after the last period")


class StoreResult(Row):
    """Powers are injected into the bus."""

    index: int
    bus: int
    p_mw: float
    q_mvar: float
    charge_mw: float
    discharge_mw: float
    energy_mwh: float = Field(description="At the end of the period")
    before_mwh: float | None = Field(None, description="At its start")
    least_mwh: float = Field(0.0, description="The least that was allowed at its end")
    lam_energy: float | None = Field(None, description="What one more stored MWh is worth")
    mu_energy_max: float | None = None
    mu_energy_min: float | None = None
    mu_charge: float | None = None
    mu_discharge: float | None = None


class Stores(Equipment[Store, StoreResult]):
    name, key, label, title, rank = "storage", "storage", "store", "Store", 9
    row, out, held = Store, StoreResult, ("p_store",)
    set_points = ("q_mvar",)
    legend = "Powers are injected into the bus. The energy is that at the end of the period."
    variables = {
        "charge": ("charge_mw", "charge_mw"),
        "discharge": ("discharge_mw", "discharge_mw"),
        "energy": ("energy_mwh", "energy_mwh"),
        "p_store": ("store_p_mw", "p_mw"),
        "q_store": ("store_q_mvar", "q_mvar"),
    }
    columns = (
        Column("index", "Store"),
        Column("bus", "Bus"),
        Column("region", "Region"),
        Column("p_mw", "MW", POWER),
        Column("q_mvar", "MVAr", POWER),
        Column("charge_mw", "Charge MW", POWER),
        Column("discharge_mw", "Discharge MW", POWER),
        Column("energy_mwh", "MWh", POWER),
        Column("lam_energy", "Worth per MWh", PRICE),
    )

    def check(self, rows: Rules) -> None:
        rows.positive(
            "energy_mwh", "energy_max", "charge_max", "discharge_max", "rate_mva", "r", or_zero=True
        )
        rows.positive("charge_efficiency", "discharge_efficiency")
        for name in ("charge_efficiency", "discharge_efficiency"):
            rows.refuse(name, rows[name] > 1, "a fraction of at most 1, such as 0.9 for 90 %")
        rows.refuse(
            "energy_mwh", rows["energy_mwh"] > rows["energy_max"], f"at most {rows.name('energy_max')}"
        )
        rows.ordered("q_{}")

    def build(self, model: GridModel, rows: Table[Store]) -> None:
        """The energy carried from period to period, and the converter with its losses."""
        timed = rows.snapshot < model.periods
        self._converter(model, rows, timed, self._energy(model, rows[timed]))

    def _energy(self, model: GridModel, rows: Table[Store]) -> Terms:
        """Returns the net charge."""
        at, base, hours = rows.at(), model.base, model.hours[rows.snapshot]
        charge = model.variables("charge", at, 0.0, rows.charge_max, unit=base, start=0.0)
        discharge = model.variables("discharge", at, 0.0, rows.discharge_max, unit=base, start=0.0)
        least = np.where(rows.snapshot == model.periods - 1, rows.final_mwh, 0.0)
        energy = model.variables(
            "energy", at, least, rows.energy_max, unit=base, start=rows.energy_mwh / base
        )
        gain = (charge * rows.charge_efficiency - discharge / rows.discharge_efficiency) * hours
        later = rows.snapshot > 0
        model.equate("stored energy", at, energy - gain, np.where(later, 0.0, rows.energy_mwh / base))
        model.add_to("stored energy", at.only(later), -model.stated("energy", at.only(later).before()))
        wasteful = ~_lossless(rows)
        model.exclude(charge[wasteful], discharge[wasteful])
        return charge - discharge

    def _converter(self, model: GridModel, rows: Table[Store], timed: Mask, charge: Terms) -> None:
        at, base = rows.at(), model.base
        p = model.variables("p_store", at, unit=base, start=0.0)
        q = model.variables("q_store", at, -rows.q_max, -rows.q_min, unit=base, start=0.0)
        rating = rows.rate_mva / base
        model.require("store rating", at, None, (p * p + q * q) / (2 * rating), rating / 2)
        model.equate("store power", at.only(timed), p[timed] + charge, -rows.p_loss_mw[timed] / base)
        model.draw(rows.at("bus"), -p, -q)
        # The converter's own Q is Q + q_loss + x·I², and has the same limits.
        lossy, own = (rows.r != 0) | (rows.x != 0), (rows.x != 0) | (rows.q_loss_mvar != 0)
        low, high = ((-limit - rows.q_loss_mvar)[own] / base for limit in (rows.q_max, rows.q_min))
        model.require("store converter", at.only(own), low, q[own], high)
        rows, at, p, q = rows[lossy], at.only(lossy), p[lossy], q[lossy]
        v, i = (
            model.variables("store voltage", at, start=1.0),
            model.variables("store current", at, start=0.0),
        )
        model.equate("store voltage", at, v - model.voltage_squared(rows.at("bus")))
        model.equate("store current", at, i * v - p * p - q * q)
        model.add_to("store power", at, i * rows.r)
        model.add_to("store converter", at, i * rows.x)

    def read(self, solution: Solution, rows: Table[Store]) -> Columns:
        at, base = rows.at(), solution.base
        names = {"p_mw": "p_store", "q_mvar": "q_store", "energy_mwh": "energy"}
        found = {field: solution.value(name, at) * base for field, name in names.items()}
        # What a store with no losses both charges and discharges simply cancels.
        both = np.minimum(solution.value("charge", at), solution.value("discharge", at)) * _lossless(rows)
        for way in ("charge", "discharge"):
            found[f"{way}_mw"] = (solution.value(way, at) - both).clip(0) * base
            found[f"mu_{way}"] = solution.shadow(way, at).clip(0) / base
        before = solution.value("energy", at.before()) * base
        found["before_mwh"] = np.where(rows.snapshot, before, rows.energy_mwh)
        found["least_mwh"] = np.where(
            rows.snapshot == np.count_nonzero(solution.hours) - 1, rows.final_mwh, 0.0
        )
        per_mwh = solution.hours[rows.snapshot] / base
        found["lam_energy"] = solution.shadow("stored energy", at) * per_mwh
        return found | sides("energy", solution.shadow("energy", at) * per_mwh)

    def ranges(self, row: Store, out: StoreResult) -> Iterable[Range]:
        yield Range(
            row.bus, "energy", out.energy_mwh, out.least_mwh, row.energy_max, "MWh", prices_of(out, "energy")
        )
        yield Range(row.bus, "charge", out.charge_mw, None, row.charge_max, "MW", (None, out.mu_charge))
        yield Range(
            row.bus, "discharge", out.discharge_mw, None, row.discharge_max, "MW", (None, out.mu_discharge)
        )

    def drawn(self, out: StoreResult, end: int) -> tuple[float, float]:
        return -out.p_mw, -out.q_mvar

    def summary(self, out: StoreResult) -> Iterable[dict[str, str]]:
        known: dict[str, Any] = dict(out)
        yield {header: format(known[name], form) for name, header, form in self.columns if name in known}


KIND = STORAGE = Stores()


def _lossless(rows: Table[Store]) -> Mask:
    return np.asarray(rows.charge_efficiency * rows.discharge_efficiency == 1)

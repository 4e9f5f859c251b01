"""Load that is shed, and must-run output that is spilled, at a region's `shed_price`.

Both follow from the region's loads and units, so a region file holds only the price.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import Field

from tieline._core.records import Row
from tieline._core.table import At, Table, records
from tieline._model.grid import GridModel, Solution
from tieline._model.terms import Terms
from tieline._network.equipment.bus import LOAD_VOLTAGE, Bus
from tieline._network.region import Region

SHED, SPILLED, PRICE_KEY = "shed", "spilled", "shed_price"
# The fields that a result has of them, in each period.
CURTAILMENT = SHED, SPILLED, "shed_mw", "spilled_mw"
HIGHEST_PRICE = 1e9
_LEAST_MW = 1e-6  # Less than this is rounding.
# An idle unit's output and its spill are both 0. With no room between them, they would share one price.
_ROOM_MW = 5e-3


class Shed(Row):
    """Load that a bus goes without."""

    bus: int
    p_mw: float
    q_mvar: float
    price: float = Field(description="Per MWh")


class Spilled(Row):
    """Output at a bus that the grid does not take. Its units' rows still count it."""

    bus: int
    p_mw: float
    price: float = Field(description="Per MWh")


def shed_price(region: Region) -> float | None:
    price: float | None = region.options.get(PRICE_KEY)
    return price


def _loads(region: Region) -> Table[Bus]:
    """Gives the buses in all snapshots, without the exchanges in their loads."""
    buses = region.stacked("buses")
    return buses.replace(pd_mw=buses.pd_mw - buses.exchange_mw, qd_mvar=buses.qd_mvar - buses.exchange_mvar)


def _in_period(region: Region, at: At) -> At:
    """After an outage, what is shed and spilled stays as it was in the period."""
    periods = [s.follows - 1 if s.follows else k for k, s in enumerate(region.snapshots)] or [0]
    return At(np.array(periods)[at.snapshot], at.number)


def state_shedding(model: GridModel, region: Region, price: float) -> None:
    buses = _loads(region)
    before_outages = _in_period(region, buses.at()).snapshot == buses.snapshot
    # With no active load, a bus would shed its reactive load for nothing.
    loaded = buses[before_outages & (buses.pd_mw > _LEAST_MW)]
    model.variables(SHED, loaded.at(), 0.0, loaded.pd_mw, unit=model.base, start=0.0)
    _state_spill(model, region, buses[before_outages])

    def take(at: At, p: Terms, q: Terms | None, sign: float) -> None:
        model.draw(at, p * sign, q and q * sign)
        model.pay(at, p * (price * model.base))

    def among(name: str) -> tuple[Table[Bus], Terms]:
        rows = buses[_in_period(region, buses.at()).positions(model.columns.all(name)[0]) >= 0]
        # A snapshot after an outage has variables of its own, which `state_outages` holds to its period's.
        later = rows.at().only(rows.snapshot >= model.periods)
        limit = model.x_high[model.stated(name, _in_period(region, later)).columns] * model.base
        model.variables(name, later, 0.0, limit, unit=model.base, start=0.0)
        return rows, model.stated(name, rows.at())

    rows, power = among(SHED)
    take(rows.at(), power, power * (rows.qd_mvar / rows.pd_mw), -1.0)
    if (varies := (rows.pd_current_mw != 0) | (rows.qd_current_mvar != 0)).any():
        rows = rows[varies]
        rise = power[varies] * (model.stated(LOAD_VOLTAGE, rows.at()) - 1.0) / rows.pd_mw
        take(rows.at(), rise * rows.pd_current_mw, rise * rows.qd_current_mvar, -1.0)
    rows, power = among(SPILLED)
    take(rows.at(), power, None, 1.0)


def _state_spill(model: GridModel, region: Region, buses: Table[Bus]) -> None:
    """What must run is a unit's Pmin, a negative load, and whatever a unit with a ramp limit gives."""
    units = region.stacked("generators")
    units = units[(units.p_min >= 0) & (units.at("bus").positions(buses.at()) >= 0)]
    slow = np.isin(units.index, region.ramps.index) & ~(units.p_max <= units.p_min)
    home, count = units.at("bus").positions(buses.at()), len(buses)
    fixed = np.bincount(home[~slow], units.p_min[~slow], count) + (-buses.pd_mw).clip(0)
    least, ramped = (
        fixed + np.bincount(home[slow], units.p_min[slow], count),
        np.isin(range(count), home[slow]),
    )
    able = ramped | (fixed > _LEAST_MW)
    most = np.where(ramped, np.nan, fixed)[able]
    spill = model.variables(SPILLED, buses.at().only(able), 0.0, most, unit=model.base, start=0.0)
    if ramped.any():
        most = (fixed + (_ROOM_MW - least).clip(0))[ramped] / model.base
        model.require("spill limit", buses.at().only(ramped), None, spill[ramped[able]], most)
        model.add_to("spill limit", units[slow].at("bus"), -model.stated("pg", units[slow].at()))


def read_shedding(solution: Solution, region: Region, price: float) -> list[dict[str, Any]]:
    """Gives the fields of `CURTAILMENT` in each snapshot."""
    buses, found = _loads(region), {}
    at, rise = _in_period(region, buses.at()), np.abs(solution.voltage(buses.at())) - 1
    for name, out in ((SHED, Shed), (SPILLED, Spilled)):
        mw = solution.value(name, at) * solution.base
        # An interior point stays a little above a bound that binds.
        used = (mw > _LEAST_MW) & (solution.shadow(name, at) >= 0)
        rows, columns = buses[used], {"p_mw": mw[used]}
        if name == SHED:
            share = np.minimum(mw[used] / rows.pd_mw, 1.0)
            columns["p_mw"] = share * (rows.pd_mw + rows.pd_current_mw * rise[used])
            columns["q_mvar"] = share * (rows.qd_mvar + rows.qd_current_mvar * rise[used])
        results = records(out, columns | {"bus": rows.bus, "price": np.full(len(rows), price)})
        ends = np.searchsorted(rows.snapshot, range(len(region.hours) + 1))
        found[name] = [results[ends[k] : ends[k + 1]] for k in range(len(region.hours))]
    return list(map(curtailment, found[SHED], found[SPILLED]))


def curtailment(shed: Sequence[Any], spilled: Sequence[Any]) -> dict[str, Any]:
    """Gives the fields of `CURTAILMENT` for these rows."""
    lists = [sorted(rows, key=lambda row: row.bus) for rows in (shed, spilled)]
    sums = [math.fsum(row.p_mw for row in rows) for rows in lists]
    return dict(zip(CURTAILMENT, (*lists, *sums), strict=True))


def curtailment_cost(region: Region, results: Mapping[str, Any]) -> float:
    """The cost per hour at the region's own buses. `results` may hold others' too."""
    rows = [*(results.get(SHED) or ()), *(results.get(SPILLED) or ())]
    own = set(region.buses.bus.tolist()) if rows else ()
    return math.fsum(row.p_mw * row.price for row in rows if row.bus in own)

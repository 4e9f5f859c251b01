"""States a region's shedding and spill, and reads them back."""

from typing import Any

import numpy as np

from tieline._core.table import At, Table, records
from tieline._model.grid import GridModel, Solution
from tieline._model.terms import Terms
from tieline._network.equipment.bus import LOAD_VOLTAGE, Bus
from tieline._network.opf.price import merit_order_price, rounded
from tieline._network.region import Region
from tieline._network.shedding import SHED, SPILLED, Shed, Spilled, curtailment

_LEAST_MW = 1e-6  # Less than this is rounding.
# An idle unit's output and its spill are both 0. With no room between them, they would share one price.
_ROOM_MW = 5e-3
_MOST_STRETCH = 2.0**15


def _stretch(region: Region, price: float) -> float:
    """How many of a variable's units make one per unit of power.

    Each then costs about as much as a unit's output does, so a steep price does not bend a cold start.
    """
    return min(max(1.0, rounded(price / (merit_order_price(region) or 1.0))), _MOST_STRETCH)


def _loads(region: Region) -> Table[Bus]:
    """Gives the buses in all snapshots, without the exchanges in their loads."""
    buses = region.stacked("buses")
    return buses.replace(pd_mw=buses.pd_mw - buses.exchange_mw, qd_mvar=buses.qd_mvar - buses.exchange_mvar)


def _in_period(region: Region, at: At) -> At:
    """After an outage, what is shed and spilled stays as it was in the period."""
    periods = [s.follows - 1 if s.follows else k for k, s in enumerate(region.snapshots)] or [0]
    return At(np.array(periods)[at.snapshot], at.number)


def state_shedding(model: GridModel, region: Region, price: float) -> None:
    buses, stretch = _loads(region), _stretch(region, price)
    unit = model.base / stretch
    before_outages = buses.snapshot < model.periods
    # With no active load, a bus would shed its reactive load for nothing.
    loaded = buses[before_outages & (buses.pd_mw > _LEAST_MW)]
    model.variables(SHED, loaded.at(), 0.0, loaded.pd_mw, unit=unit, start=0.0)
    _state_spill(model, region, buses[before_outages], unit)

    def take(at: At, p: Terms, q: Terms | None, sign: float) -> None:
        model.draw(at, p * sign, q and q * sign)
        model.pay(at, p * (price * model.base))

    def among(name: str) -> tuple[Table[Bus], Terms]:
        rows = buses[_in_period(region, buses.at()).positions(model.columns.all(name)[0]) >= 0]
        # A snapshot after an outage has variables of its own, which `state_outages` holds to its period's.
        later = rows.at().only(rows.snapshot >= model.periods)
        limit = model.x_high[model.stated(name, _in_period(region, later)).columns] * unit
        model.variables(name, later, 0.0, limit, unit=unit, start=0.0)
        return rows, model.stated(name, rows.at()) / stretch

    rows, power = among(SHED)
    take(rows.at(), power, power * (rows.qd_mvar / rows.pd_mw), -1.0)
    if (varies := (rows.pd_current_mw != 0) | (rows.qd_current_mvar != 0)).any():
        rows = rows[varies]
        rise = power[varies] * (model.stated(LOAD_VOLTAGE, rows.at()) - 1.0) / rows.pd_mw
        take(rows.at(), rise * rows.pd_current_mw, rise * rows.qd_current_mvar, -1.0)
    rows, power = among(SPILLED)
    take(rows.at(), power, None, 1.0)


def _state_spill(model: GridModel, region: Region, buses: Table[Bus], unit: float) -> None:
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
    spill = model.variables(SPILLED, buses.at().only(able), 0.0, most, unit=unit, start=0.0)
    if ramped.any():
        most = (fixed + (_ROOM_MW - least).clip(0))[ramped] / model.base
        model.require(
            "spill limit", buses.at().only(ramped), None, spill[ramped[able]] * (unit / model.base), most
        )
        model.add_to("spill limit", units[slow].at("bus"), -model.stated("pg", units[slow].at()))


def read_shedding(solution: Solution, region: Region, price: float) -> list[dict[str, Any]]:
    """Gives the fields of `CURTAILMENT` in each snapshot."""
    buses, found = _loads(region), {}
    at, rise = _in_period(region, buses.at()), np.abs(solution.voltage(buses.at())) - 1
    for name, out in ((SHED, Shed), (SPILLED, Spilled)):
        mw = solution.value(name, at) * solution.base / _stretch(region, price)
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
    for k, own in enumerate(found[SHED]):
        own += [Shed(bus=u.bus, p_mw=u.pd_mw, q_mvar=u.qd_mvar, price=price) for u in region.unfed_in(k)]
    return list(map(curtailment, found[SHED], found[SPILLED]))

"""What a region minimises. Its units' costs state all of that but the load, which `losses` subtracts."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from tieline._model.grid import GridModel
from tieline._network.region import Region

_LOST = 1 / 128  # of the generation, a low figure for the losses
_MOVED_PU = 0.5
_NO_PRICE = 0.01
_WASTE = (
    "most prices are negative, as moving down costs money, so the optimum raises the losses on purpose. "
    "There may be several such optima, and an ADMM may not settle. A negative down_price in --costs cures it"
)


def objective_in(options: Mapping[str, Any]) -> str:
    return str(options.get("objective", "cost"))


def yardstick(region: Region, cost: float, price: float | None) -> float:
    """What a method's errors are held against, given the program's cost and the price of a move."""
    if objective_in(region.options) == "losses":
        return cost * _LOST  # The program's cost is the generation.
    if price:  # A good schedule costs nothing to keep, and no error is small beside that.
        return max(abs(cost), price * region.base_mva * _MOVED_PU * sum(region.hours) / max(region.hours))
    return cost


def waste_notes(options: Mapping[str, Any], points: Iterable[Any]) -> list[str]:
    """Warns of a redispatch in which most prices of some period are negative."""
    if objective_in(options) != "redispatch":
        return []
    negative = (sum(bus.lam_p < -_NO_PRICE for bus in point.buses) > len(point.buses) / 2 for point in points)
    return [_WASTE] * any(negative)


def state_load(model: GridModel, region: Region) -> None:
    """A load that falls with the voltage saves no losses."""
    if objective_in(region.options) == "losses":
        buses = region.stacked("buses")
        buses = buses[buses.pd_current_mw != 0]
        model.pay(buses.at(), (model.stated("load voltage", buses.at()) - 1.0) * -buses.pd_current_mw)


def fixed_load_mwh(region: Region) -> float:
    """What `losses` subtracts from the program's cost, over all periods."""
    if objective_in(region.options) != "losses":
        return 0.0
    loads = map(region.stacked, ("buses", "dc_buses"))
    return float(sum(rows.pd_mw @ np.array(region.hours)[rows.snapshot] for rows in loads))


def subtracted_load(region: Region, results: Mapping[str, Any]) -> float:
    """In MW. `results` has the buses' voltages."""
    if objective_in(region.options) != "losses":
        return 0.0
    voltage = {bus.bus: bus.vm_pu for bus in results["buses"]}
    rise = np.array([voltage[bus] for bus in region.buses.bus.tolist()]) - 1
    return float((region.buses.pd_mw + rise * region.buses.pd_current_mw).sum() + region.dc_buses.pd_mw.sum())

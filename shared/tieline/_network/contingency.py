"""A region as it is after an outage."""

from typing import Any

import numpy as np

from tieline._network.outages import OUTSIDE, Emergency, Outage
from tieline._network.region import Region

_WIDENED = ("branches", "buses", "far_buses", "dc_buses")


def after_outage(region: Region, outage: Outage | None = None) -> Region:
    """Gives one instant's region with emergency limits, and without the outage's rows."""
    tables = (region.emergency or Emergency()).tables({key: getattr(region, key) for key in _WIDENED})
    for key, gone in outage.out.items() if outage else ():
        rows = tables.get(key, getattr(region, key))
        tables[key] = rows[~np.isin(rows.numbers, gone)]
    return region.model_copy(update=tables)


def own_outages(grid: Region, region: Region) -> dict[str, Any]:
    """Gives one region's fields on outages, which hold only what concerns its own rows."""
    if grid.emergency is None:
        return {}
    keys = {"branches", "generators", *(key for outage in grid.outages for key in outage.out)}
    held, outages = {key: set(getattr(region, key).numbers.tolist()) for key in keys}, []
    for outage in grid.outages:
        out = {key: own for key, gone in outage.out.items() if (own := tuple(sorted(held[key] & {*gone})))}
        if outage.owner == region.name:
            outages.append(outage.model_copy(update={"out": out}))
        elif out:
            unnamed = {"element": OUTSIDE, "id": outage.number, "name": "", "out": out}
            outages.append(outage.model_copy(update=unnamed))
    limits = {
        field: {n: value for n, value in getattr(grid.emergency, field).items() if n in held[key]}
        for field, key in (("ratings", "branches"), ("moves", "generators"))
    }
    emergency = grid.emergency.model_copy(update=limits)
    return {"outages": tuple(outages), "emergency": emergency, "secure": grid.secure}

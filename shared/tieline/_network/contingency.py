"""A region as it is after an outage."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tieline._network.equipment.ramp import RAMP
from tieline._network.outages import OUTSIDE, Emergency, Outage, Pricing
from tieline._network.region import Region
from tieline._network.snapshots import Change, Snapshot

_WIDENED = ("branches", "buses", "far_buses", "dc_buses")


def after_outage(region: Region, outage: Outage | None = None) -> Region:
    """Gives one instant's region with emergency limits, and without the outage's rows."""
    tables = (region.emergency or Emergency()).tables({key: getattr(region, key) for key in _WIDENED})
    for key, gone in outage.out.items() if outage else ():
        rows = tables.get(key, getattr(region, key))
        tables[key] = rows[~np.isin(rows.numbers, gone)]
    return region.model_copy(update=tables)


def with_outages(region: Region, chosen: Sequence[tuple[int, Outage]], pricing: Pricing) -> Region:
    """Adds a snapshot for each of these outages, each in one period, from 0."""
    periods, added = region.snapshots or (Snapshot(),), []
    widened: dict[int, tuple[Change, ...]] = {}
    for k, outage in chosen:
        if k not in widened:
            usual = region.in_snapshot(k)
            wide = after_outage(usual)
            tables = {key: (getattr(usual, key), getattr(wide, key)) for key in _WIDENED}
            widened[k] = (*periods[k].changes, *Snapshot.between("", 0.0, tables).changes)
        out = {RAMP.key: tuple(region.ramps.numbers.tolist())} if len(region.ramps) else {}
        for key, gone in (*periods[k].out.items(), *outage.out.items()):
            out[key] = tuple(sorted({*out.get(key, ()), *gone}))
        label = f"outage {outage.number} of {outage.owner} in period {k + 1}"
        added.append(Snapshot(label=label, hours=0.0, changes=widened[k], out=out, follows=k + 1))
    return region.model_copy(update={"snapshots": (*periods, *added), "pricing": pricing})


def without_outages(region: Region) -> Region:
    """Undoes `with_outages`."""
    periods = tuple(snapshot for snapshot in region.snapshots if not snapshot.follows)
    return region.model_copy(update={"snapshots": periods, "pricing": None})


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

"""Finds where a day fails by solving parts of it, for whoever holds a whole grid's or a centre's data."""

from bisect import bisect_left

import numpy as np

from tieline._algorithms.central import solve_centrally
from tieline._algorithms.settings import Settings
from tieline._core.deadline import time_is_up, within
from tieline._network.causes import period_name
from tieline._network.region import Region

_SECONDS = 120.0  # for all its solves


class _Unknown(Exception):
    """A solve failed, or time ran out."""


@within(_SECONDS)
def diagnose(region: Region) -> tuple[bool | None, str]:
    """Whether the day is infeasible, or None if that stays open, and what was found."""
    count = len(region.snapshots)

    def fault(part: Region) -> str:
        """Is empty if the part can be run."""
        if time_is_up():
            raise _Unknown
        result = solve_centrally(part, Settings(method="central"))
        if result.status not in ("converged", "infeasible"):
            raise _Unknown
        return result.message

    known, infeasible = "The period at fault could not be found.", None
    try:
        for k in range(count):
            if message := fault(_alone(region, k)):
                where = message.partition(" Check ")[2]
                return (
                    True,
                    f"The first that cannot be run even by itself is {period_name(region, k)}. Check {where}",
                )
        known = "Each period can be run by itself, so look to the ramps and the stores."
        if not fault(region):
            return False, "Solved in one piece, the day has an operating point; try another `--method`."
        infeasible = True
        k = bisect_left(range(count), True, key=lambda k: bool(fault(_up_to(region, k))))
        if k == count:
            return True, (
                f"The stores cannot reach their final energy by the end of {period_name(region, k - 1)}. "
                "`--final-energy free` lifts that."
            )
        lead = f"Each period can be run by itself, but {period_name(region, k)} cannot be reached"
        known = f"{lead}, because of the ramps or the stores."
        if len(region.storage) and fault(_without_ramps(_up_to(region, k))):
            return True, f"{lead}: the stores are empty or full by then."
        return True, f"{lead}: the units cannot ramp fast enough."
    except _Unknown:
        return infeasible, known


def _up_to(region: Region, k: int) -> Region:
    stores = region.storage.replace(final_mwh=0.0)
    return region.model_copy(update={"snapshots": region.snapshots[: k + 1], "storage": stores})


def _without_ramps(region: Region) -> Region:
    snapshots = [s.model_copy(update={"out": s.out | {"ramps": ()}}) for s in region.snapshots]
    return region.model_copy(update={"snapshots": tuple(snapshots), "ramps": []})


def _alone(region: Region, k: int) -> Region:
    """Each store may begin as full or as empty as suits the period."""
    most = np.asarray(region.storage.energy_max)
    stores = region.storage.replace(energy_mwh=most, energy_max=2 * most, final_mwh=0.0)
    return _without_ramps(region.model_copy(update={"snapshots": (region.snapshots[k],), "storage": stores}))

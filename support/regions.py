"""The regions that the agents' tests run, and what the memory transport makes of them."""

import os
from functools import cache
from unittest.mock import patch

from tieline._algorithms.machine import FORCED_PROTOCOL
from tieline._algorithms.settings import Settings
from tieline._api.run.memory import run_in_memory
from tieline._io.load import load_case
from tieline._network.equipment.branch import Branch
from tieline._network.equipment.bus import Bus, FarBus
from tieline._network.equipment.cost import Cost
from tieline._network.equipment.generator import Generator
from tieline._network.region import Region
from tieline._operations.deploy.deploy import centres_of

LOOSE = Settings(tol=1e-3)
ENDLESS = Settings(tol=1e-300, max_iterations=10**6)


@cache
def chain(names="ABC"):
    """One bus to a region, in a row: the first and the last region share no tie."""
    ties = [Branch(index=i, from_bus=i, to_bus=i + 1, r=0.01, x=0.1) for i in range(1, len(names))]
    limits = {"vm_min": 0.95, "vm_max": 1.05}
    return tuple(
        Region(
            name=name,
            base_mva=100,
            buses=[
                Bus(bus=i, pd_mw=40 + 17.31 * i, qd_mvar=10, reference_degree=0 if i == 1 else None, **limits)
            ],
            far_buses=[
                FarBus(bus=j, region=names[j - 1], **limits) for j in (i - 1, i + 1) if 1 <= j <= len(names)
            ],
            generators=[
                Generator(
                    index=i,
                    bus=i,
                    p_min=0,
                    p_max=200,
                    q_min=-80,
                    q_max=80,
                    cost=Cost(polynomial=(0, 18 + i, 0.5)),
                )
            ],
            branches=[tie for tie in ties if i in (tie.from_bus, tie.to_bus)],
        )
        for i, name in enumerate(names, 1)
    )


def essence(result):
    """All of a region's result that no clock and no earlier run decides."""
    clocked = {"run", "round_seconds", "wall_seconds", "started_at", "grid"}
    return result.model_dump(exclude=clocked | {"notes", "stale", "set_points"})


@cache
def named_chain():
    """Three centres in a row, as `tieline site` makes them."""
    case = load_case("kundur11_hvdc")
    homes = dict(zip(range(1, 12), "ABCCABBCCCC", strict=True))
    return tuple(data.region() for data in centres_of(case, homes).values())


def offering(protocol):
    """Within it, agents and processes started from here offer no later protocol."""
    return patch.dict(os.environ, {FORCED_PROTOCOL: str(protocol)})


def in_memory(regions, settings=LOOSE):
    return _in_memory(regions, settings, os.environ.get(FORCED_PROTOCOL))


@cache
def _in_memory(regions, settings, _protocol):
    return [essence(result) for result in run_in_memory(regions, settings)]

"""The cost scale: a price that makes the scaled marginal cost about one."""

import math

import numpy as np

from tieline._equipment.generator import Generator
from tieline._grid.region import Region

_BLOCKS = 8


def merit_order_price(region: Region) -> float | None:
    """The price per MWh at which the region's priced units cover its load; None if it has none."""
    load = sum(bus.pd_mw for bus in region.buses)
    blocks = sorted(
        block for unit in region.generators for block in _blocks(unit, abs(load) + region.base_mva)
    )
    priced = [abs(price) for price, _ in blocks if price]
    if not priced:
        return None
    supply = sum(unit.p_min or 0.0 for unit in region.generators)
    for price, size in blocks:
        supply += size
        # A free or nearly free marginal unit would say nothing of the level of the other costs.
        if supply >= load and price >= 0.1 * float(np.median(priced)):
            return price
    return max(priced)


def rounded(value: float) -> float:
    """The nearest power of two: all that a region tells of a price or a cost."""
    return float(2.0 ** round(math.log2(value))) if value > 0 else 0.0


def _blocks(unit: Generator, unlimited: float) -> list[tuple[float, float]]:
    """The unit's range in equal blocks, each with its price."""
    low = unit.p_min or 0.0
    size = ((low + unlimited if unit.p_max is None else unit.p_max) - low) / _BLOCKS
    if size <= 0:
        return []
    costs = [unit.cost.at(low + k * size) for k in range(_BLOCKS + 1)]
    return [((costs[k + 1] - costs[k]) / size, size) for k in range(_BLOCKS)]

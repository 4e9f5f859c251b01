"""The cost scale: a price that makes the scaled marginal cost about one."""

import math
from collections.abc import Iterable

import numpy as np

from tieline._model.additions import Additions
from tieline._network.equipment.cost import costs_at
from tieline._network.region import Region
from tieline._network.shedding import shed_price

_BLOCKS, _FAR = 8, 100
# An ADMM takes a price of 10,000 times the dearest offer for proof that the grid has no operating point.
_PENALTY_SPAN = 2000
# Where the network is short, a bus's price can be many times that of shedding.
_STEEP, _SHEDDING_SPAN = 500, 32


def merit_order_price(region: Region) -> float | None:
    """The price per MWh at which the region's priced units cover its load; None if it has none."""
    load, units = region.stacked("buses").pd_mw.sum() / len(region.hours), region.generators
    # A limit that is far beyond the region's needs stands for none.
    reach = abs(load) + region.base_mva
    low = np.where(units.p_min > -_FAR * reach, units.p_min, 0.0)
    size = np.where(units.p_max <= low + _FAR * reach, units.p_max - low, reach) / _BLOCKS
    edges = (low + np.arange(_BLOCKS + 1)[:, np.newaxis] * size)[:, size > 0]
    prices = (np.diff(costs_at(units.cost[size > 0], edges), axis=0) / size[size > 0]).ravel()
    if not len(priced := np.abs(prices[prices != 0])):
        return None
    order = np.argsort(prices)
    covered = low.sum() + np.tile(size[size > 0], _BLOCKS)[order].cumsum() >= load
    # A free or nearly free marginal unit would say nothing of the level of the other costs.
    marginal = prices[order][covered & (prices[order] >= 0.1 * np.median(priced))]
    return float(marginal[0] if len(marginal) else priced.max())


def price_level(region: Region, additions: Iterable[Additions | None], *, admm: bool = False) -> float | None:
    """The merit order's price, or else an extension's. For an ADMM, a steep penalty must be within reach."""
    steepest = max((own.steepest_cost for own in additions if own), default=0.0)
    added, price = steepest / region.base_mva / max(region.hours), merit_order_price(region)
    return max(price, admm * added / _PENALTY_SPAN) if price else added or price


def shedding_offer(region: Region, level: float | None) -> float:
    """A second offer that keeps a steep price for shedding within an ADMM's reach. Any other is not told."""
    price = shed_price(region) or 0.0
    return price / _SHEDDING_SPAN if price > _STEEP * (level or 1.0) else 0.0


def rounded(value: float) -> float:
    """The nearest power of two: all that a region tells of a price or a cost."""
    return float(2.0 ** round(math.log2(value))) if value > 0 else 0.0

"""What joins the snapshots after outages to their periods, and lets them exceed their limits at a price.

Each such snapshot has a copy of its period's set-points, and takes it from the snapshot before. So every row
between snapshots joins near neighbours, as in a day, and `newton` works no harder on each for having many.

Ratings and AC voltage limits give way, and so do the balances at the ends of what is lost. With those the
period's own point is a solution, so no outage makes a solve infeasible.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tieline._core.arrays import Floats, Indices
from tieline._core.nodes import dc_node
from tieline._core.table import At, Table
from tieline._model.grid import GridModel, Solution
from tieline._model.keys import ACTIVE, DIRECT, REACTIVE
from tieline._model.terms import Terms, Variables
from tieline._network.equipment.generator import KIND as GENERATOR
from tieline._network.equipment.line import Line
from tieline._network.equipment.ramp import RAMP
from tieline._network.equipment.registry import KEYED, KINDS
from tieline._network.outages import Emergency, Pricing
from tieline._network.region import Region
from tieline._network.shedding import SHED, SPILLED, shed_price

_SETTINGS = {name for kind in KINDS for name in kind.held}
_HELD = {SHED, SPILLED, *_SETTINGS}
_RATINGS = dict.fromkeys(("rating", "current rating", "active rating"), "branches") | {
    "DC rating": "dc_branches"
}
_ELASTIC = {"voltage": "buses"} | {
    f"{name} {end}": key for name, key in _RATINGS.items() for end in ("from", "to")
}
_BALANCES = {
    ACTIVE: ("buses", "balance", "MW"),
    REACTIVE: ("buses", "reactive balance", "MVAr"),
    DIRECT: ("dc_buses", "balance", "MW"),
}
_SIDES = {"above": -1.0, "below": 1.0}
_UNBALANCED, _LAST_RESORT = 3.0, 10.0  # against the price of an overload
_FAR_BUS = 0.01
# Against the scale, on the square of a unit's move and of any other. These make the point after an outage
# unique. Much more would move the optimum, and slow an ADMM.
_MOVING_UNIT, _MOVING = 1e-5, 1e-6
_IN_TRIALS = 1e-3  # what then stands for both, and for the weight of the cost
# On the square of a tap's move, in each snapshot and at most in all. A snapshot that costs nothing is flat
# in its taps, and Newton steps would run far along them.
_SETTING, _ALL_SETTINGS = 1e-4, 1e-2


def state_outages(model: GridModel, region: Region, pricing: Pricing) -> None:
    """Adds to a model in which all else is stated."""
    if pricing.trial:
        factor = _IN_TRIALS / max(1.0, (shed_price(region) or 0.0) * model.base / pricing.scale)
        model.costs = [(rows, terms * factor) for rows, terms in model.costs]
        # The stopping tests are relative to the cost, of which next to nothing may be left.
        _pay(model, 0.0 * Variables(np.zeros(1, np.intp)) + 10 * pricing.scale)
    period = np.array([(snapshot.follows or k + 1) - 1 for k, snapshot in enumerate(region.snapshots)])
    for name in list(model.columns.blocks):
        _follow(model, region, pricing, period, name)
    prices = np.r_[np.zeros(model.periods), pricing.prices] * pricing.scale
    for name, key in _ELASTIC.items():
        at, rows = _after(model, *model.rows.all(name))
        own = prices[at.snapshot] * _share(model, region, key, at)
        for side, limits in zip(_SIDES, (model.g_high, model.g_low), strict=True):
            limited = np.isfinite(limits[rows])
            _relax(model, name, side, at.only(limited), own[limited])
    # Units that lack room show as a balance, whose price an ADMM must be able to reach.
    units = np.array([len(_lost(region, k, GENERATOR.key)) > 0 for k in range(len(prices))])
    prices = prices * np.where(units | (not pricing.trial), _UNBALANCED, _LAST_RESORT)
    for name, at in _terminals(model, region).items():
        for side in _SIDES:
            _relax(model, name, side, at, prices[at.snapshot])


def unbalanced(solution: Solution, snapshot: int) -> Iterator[tuple[str, int, str, float, str]]:
    """Gives each balance that may give way: its bus's table and number, a name, what it lacks, a unit."""
    for name, (table, quantity, unit) in _BALANCES.items():
        at = solution.columns.all(f"{name} above")[0]
        at = at.only(at.snapshot == snapshot)
        lacking = (solution.value(f"{name} above", at) - solution.value(f"{name} below", at)) * solution.base
        for bus, amount in zip(at.number.tolist(), lacking.tolist(), strict=True):
            yield table, bus, quantity, amount, unit


def _follow(model: GridModel, region: Region, pricing: Pricing, period: Indices, name: str) -> None:
    """Holds these variables to their period's, or prices their moves. A set-point is one with two bounds."""
    at, columns = _after(model, *model.columns.all(name))
    low, high, held, units = model.x_low[columns], model.x_high[columns], name in _HELD, name == "pg"
    chosen = (low < high) & (held or units or np.isfinite(high - low))
    if not chosen.any():
        return
    at, now = at.only(chosen), Variables(columns[chosen])
    if held and not pricing.free:
        # The period has the same bounds, and two would share one price.
        model.x_low[now.columns], model.x_high[now.columns] = -np.inf, np.inf
        _chain(model, period, name, name, at)
        if name in _SETTINGS:
            move, weight = now - model.start(now), min(_SETTING, _ALL_SETTINGS / len(period))
            _pay(model, move * move * (weight * pricing.scale / 2))
        return
    move = now - model.variables(f"{name} before", at, start=model.start(now))
    _chain(model, period, name, f"{name} before", at)
    weight = _IN_TRIALS if pricing.trial else _MOVING_UNIT if units else _MOVING
    _pay(model, move * move * (weight * pricing.scale / 2))
    if units and not pricing.free:
        rows = region.stacked("generators")
        most = (region.emergency or Emergency()).most_move(rows)[at.positions(rows.at())] / model.base
        model.require("move", at, -most, move, most)


def _after(model: GridModel, at: At, positions: Indices) -> tuple[At, Indices]:
    later = at.snapshot >= model.periods
    return at.only(later), positions[later]


def _pay(model: GridModel, cost: Terms) -> None:
    """Adds a cost that no snapshot's hours weigh, and that a result's `objective` leaves out."""
    model.costs.append((np.zeros(cost.c.shape[1], np.intp), cost))


def _chain(model: GridModel, period: Indices, source: str, name: str, at: At) -> None:
    """Makes each of these variables equal to the last one before it in its period, or else to `source`."""
    own, first = (
        model.stated(name, at).columns,
        model.stated(source, At(period[at.snapshot], at.number)).columns,
    )
    order = np.lexsort((at.snapshot, first))
    earlier, follows = first.copy(), np.diff(first[order]) == 0
    earlier[order[1:][follows]] = own[order[:-1][follows]]
    model.equate(f"{name} held", at, Variables(own) - Variables(earlier))


def _share(model: GridModel, region: Region, key: str, at: At) -> Floats:
    """Gives a region's share of the price of these limits, so that a neighbour's copy does not double it."""
    if not isinstance(kind := KEYED[key], Line):
        return np.where(model.owns(at), 1.0, _FAR_BUS)
    return np.where(np.isin(at.number, region.ties_among(kind, getattr(region, key)).index), 0.5, 1.0)


def _relax(model: GridModel, name: str, side: str, at: At, prices: Floats) -> None:
    excess = model.variables(f"{name} {side}", at, 0.0, start=0.0)
    model.add_to(name, at, excess * _SIDES[side])
    _pay(model, excess * prices)


def _lost(region: Region, k: int, key: str) -> Table[Any]:
    """The rows of a table that a snapshot lacks and its period has."""
    snapshot, rows = region.snapshots[k], getattr(region, key)
    period = region.snapshots[snapshot.follows - 1] if snapshot.follows else snapshot
    lost: Table[Any] = rows[
        np.isin(rows.numbers, np.setdiff1d(snapshot.out.get(key, ()), period.out.get(key, ())))
    ]
    return lost


def _terminals(model: GridModel, region: Region) -> dict[str, At]:
    """Finds the own balances at the ends of what is lost."""
    found = set[tuple[int, int]]()
    for k, snapshot in enumerate(region.snapshots):
        for key in snapshot.out.keys() - {RAMP.key}:
            found |= {(k, node) for node in KEYED[key].ends(_lost(region, k, key)).ravel().tolist()}
    at = At(*np.array(sorted(found), np.intp).reshape(-1, 2).T)
    ac, dc = at.only(at.number >= 0), at.only(at.number < 0)
    dc = dc._replace(number=dc_node(dc.number))
    ac, dc = ac.only(model.owns(ac)), dc.only(model.owns(dc, dc=True))
    return {ACTIVE: ac, REACTIVE: ac, DIRECT: dc}

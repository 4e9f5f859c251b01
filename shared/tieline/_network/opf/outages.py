"""What joins the snapshots after outages to their periods, and lets them exceed their limits at a price.

Each such snapshot has a copy of its period's set-points, and takes it from the snapshot before. So every row
between snapshots joins near neighbours, as in a day, and `newton` works no harder on each for having many.
"""

import numpy as np

from tieline._core.arrays import Indices
from tieline._core.nodes import dc_node
from tieline._core.table import At
from tieline._model.grid import GridModel
from tieline._model.keys import ACTIVE, DIRECT, REACTIVE
from tieline._model.terms import Terms, Variables
from tieline._network.equipment.ramp import RAMP
from tieline._network.equipment.registry import KEYED, KINDS
from tieline._network.outages import Emergency
from tieline._network.region import Region

# Against the price of an overload, by the name of a constraint.
_ELASTIC = {"voltage": 1.0} | {
    f"{name} {side}": 1.0
    for name in ("rating", "current rating", "active rating", "DC rating")
    for side in ("from", "to")
}
_UNBALANCED = 3.0
# Scaled, on the square of a move. With none, the point after an outage would not be unique.
_MOVING = 1e-3
_MOVING_Q = 1e-4
_TRIAL_COST = 1e-4


def state_outages(model: GridModel, region: Region) -> None:
    """Adds to a model in which every kind has stated its rows."""
    pricing = region.pricing
    assert pricing
    period = np.array([(s.follows or k + 1) - 1 for k, s in enumerate(region.snapshots)])
    if pricing.trial:
        model.costs = [(rows, terms * _TRIAL_COST) for rows, terms in model.costs]
        one = At(*np.zeros((2, 1), np.intp))
        _pay(model, 0.0 * Variables(one.number) + 10 * pricing.scale)
    held = [name for kind in KINDS for name in kind.held]
    for name in list(model.columns.blocks):
        at, columns = _after(model, *model.columns.all(name))
        low, high = model.x_low[columns], model.x_high[columns]
        if name in held:
            model.x_low[columns], model.x_high[columns] = -np.inf, np.inf
            _chain(model, period, name, name, at)
        elif (
            moves := np.isfinite(low) & np.isfinite(high) & (low < high) | (name == "pg") & (low < high)
        ).any():
            at, now = at.only(moves), Variables(columns[moves])
            before = model.variables(f"{name} before", at, start=model.start(now))
            _chain(model, period, name, f"{name} before", at)
            _pay(
                model,
                (now - before)
                * (now - before)
                * ((_MOVING if name == "pg" else _MOVING_Q) * pricing.scale / 2),
            )
            if name == "pg" and not pricing.free:
                units = region.stacked("generators")
                most = (region.emergency or Emergency()).most_move(units)[at.positions(units.at())]
                model.require("move", at, -most / model.base, now - before, most / model.base)
    price = pricing.price * pricing.scale
    for name, weight in _ELASTIC.items():
        at, rows = _after(model, *model.rows.all(name))
        for side, sign, limits in (("above", -1.0, model.g_high), ("below", 1.0, model.g_low)):
            _relax(model, name, side, at.only(np.isfinite(limits[rows])), sign, weight * price)
    for name, at in _terminals(model, region).items():
        for side, sign in (("above", -1.0), ("below", 1.0)):
            _relax(model, name, side, at, sign, _UNBALANCED * price)


def _after(model: GridModel, at: At, positions: Indices) -> tuple[At, Indices]:
    later = at.snapshot >= model.periods
    return at.only(later), positions[later]


def _pay(model: GridModel, cost: Terms) -> None:
    model.costs.append((np.zeros(cost.c.shape[1], np.intp), cost))


def _chain(model: GridModel, period: Indices, source: str, name: str, at: At) -> None:
    """Makes each of these variables equal to the last one before it in its period, or else to `source`."""
    own, first = model.columns.find(name, at), model.columns.find(source, At(period[at.snapshot], at.number))
    order = np.lexsort((at.snapshot, first))
    earlier, follows = first.copy(), np.diff(first[order]) == 0
    earlier[order[1:][follows]] = own[order[:-1][follows]]
    model.equate(f"{name} held", at, Variables(own) - Variables(earlier))


def _relax(model: GridModel, name: str, side: str, at: At, sign: float, price: float) -> None:
    excess = model.variables(f"{name} {side}", at, 0.0, start=0.0)
    model.add_to(name, at, excess * sign)
    _pay(model, excess * price)


def _terminals(model: GridModel, region: Region) -> dict[str, At]:
    """The own balances at the ends of what is lost."""
    found = set[tuple[int, int]]()
    for k, snapshot in list(enumerate(region.snapshots))[model.periods :]:
        for key in snapshot.out.keys() - {RAMP.key}:
            rows, before = getattr(region, key), region.snapshots[snapshot.follows - 1].out.get(key, ())
            lost = rows[np.isin(rows.numbers, np.setdiff1d(snapshot.out[key], before))]
            found |= {(k, node) for node in KEYED[key].ends(lost).ravel().tolist()}
    at = At(*np.array(sorted(found), np.intp).reshape(-1, 2).T)
    ac, dc = at.only(at.number >= 0), at.only(at.number < 0)
    dc = dc._replace(number=dc_node(dc.number))
    ac, dc = ac.only(model.owns(ac)), dc.only(model.owns(dc, dc=True))
    return {ACTIVE: ac, REACTIVE: ac, DIRECT: dc}

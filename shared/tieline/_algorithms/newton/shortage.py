"""Raises `newton`'s barrier once a region's prices head for that of shedding.

A run starts with a barrier that suits the units' costs. Beside multipliers that are a thousand times those,
its steps would creep along the limits. The region decides this alone, and the others follow the mean barrier.
"""

import numpy as np

from tieline._model.keys import ACTIVE
from tieline._network.shedding import SHED, SPILLED
from tieline._solvers.interior import Interior, Iterate

_NEAR = 0.3  # of the price
_STEEP = 10.0  # against the cost scale; a lower price needs no help
_ROOM, _BARRIER = 0.1, 0.1  # per unit, and against the price


class Shortage:
    def __init__(self, interior: Interior, base_mva: float) -> None:
        self._interior, program = interior, interior.program
        columns = np.concatenate([program.variables.all(name)[1] for name in (SHED, SPILLED)])
        self._stretch = np.ones(len(program.x_start) + program.constraints.count)
        self._stretch[columns] = base_mva / program.x_unit[columns]
        slopes = program.cost_gradient(program.x_start)[columns] * self._stretch[columns]
        self._price = float(slopes.max(initial=0.0))
        at, rows = program.rows.all(ACTIVE)
        self._balances = rows[program.weights[at.snapshot] > 0]

    def shows(self, point: Iterate, scale: float) -> bool:
        price, highest = self._price / scale, np.abs(point.y[self._balances]).max(initial=0.0)
        return bool(price > _STEEP and highest > max(_NEAR * price, _STEEP))

    def restarted(self, point: Iterate, scale: float) -> Iterate:
        s = np.maximum(point.s, _ROOM * self._interior.by_limit(self._stretch))
        return Iterate(point.x, np.zeros(len(point.y)), s, _BARRIER * self._price / scale / s)

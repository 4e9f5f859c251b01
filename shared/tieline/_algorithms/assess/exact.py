"""Newton's method for one outage, from the point before it, with a factorisation in every step."""

import numpy as np

from tieline._algorithms.assess.boundary import Substitution
from tieline._algorithms.assess.flow import Columns, Linear, Point, squares
from tieline._protocol.rounds.coroutine import Coroutine
from tieline._protocol.rounds.gather import Graph

_MOST_STEPS = 30
_FIRST_SWITCH = 2  # Before this step, the units' reactive powers are only guesses.
_MOST_RELEASES = 3  # A unit that has left its limit this often then stays at it.
_MOST_SETBACKS = 4


def newton(graph: Graph, column: Columns) -> Coroutine[bool]:
    """Says whether it has converged."""
    flow = column.flow
    admittance, releases = flow.grid.without(column.losses[0].branches), np.zeros(column.limited.shape)
    last, setbacks = np.inf, 0
    for step in range(_MOST_STEPS):
        right, sag = -column.mismatch(), column.sag()
        need, before = -right[flow.held_rows], column.limited
        if step >= _FIRST_SWITCH:
            released = (before * sag < 0) & (column.low < column.high) & (releases < _MOST_RELEASES)
            reached = (need > column.high).astype(np.int8) - (need < column.low)
            column.limited, releases = np.where(before, before * ~released, reached), releases + released
        limit = np.where(column.limited > 0, column.high, column.low)
        stuck = (column.limited != 0) & (releases >= _MOST_RELEASES)
        right[flow.held_rows] = np.where(stuck, need - limit, column.unmet(need, sag))
        mismatch = squares(right)
        right[flow.held_rows] = np.where(column.limited, limit - need, flow.spring[:, np.newaxis] * sag)
        linear = Linear(
            flow, Point(admittance, column.voltage[:, 0], column.shares()[:, 0], ~column.limited.any(1))
        )
        own = linear.solve(right)
        answer = Substitution(linear.system, flow.outputs(own))
        totals, _ = yield from graph.sweep({"mismatch": mismatch}, [linear.system, answer])
        if (total := totals["mismatch"][0]) < flow.tolerance:
            return True
        setbacks, last = setbacks + (total > max(last, 1.0)), total
        if setbacks > _MOST_SETBACKS:
            break
        column.move(own - linear.following @ answer.inputs, answer.inputs)
    return False

"""Newton's method for one outage, from the point before it, with a factorisation in every step."""

import numpy as np

from tieline._algorithms.assess.boundary import Substitution
from tieline._algorithms.assess.flow import HOPELESS, Columns, Linear, Point, squares, switched
from tieline._protocol.rounds.coroutine import Coroutine
from tieline._protocol.rounds.gather import Graph

_MOST_STEPS = 30
_PATIENCE = 7  # It has diverged after this many steps that were not near.
_MOST_RELEASES = 2  # A unit that has left its limit this often then stays at it.
_NEAR = 0.1  # Units switch only after a step that began this near a solution, or came this much nearer.
_FAR, _COLLAPSED = 10.0, 0.25  # A first step from this far is halved. Zero volts solve some equations too.


def newton(graph: Graph, column: Columns) -> Coroutine[bool]:
    """Says whether it has converged."""
    flow = column.flow
    admittance, releases = flow.grid.without(column.losses[0].branches), np.zeros(column.limited.shape)
    last, astray, near = 0.0, 0, False
    for step in range(_MOST_STEPS):
        right, sag = -column.mismatch(), column.sag()
        need, before = -right[flow.held_rows], column.limited
        if near:
            column.limited = switched(
                before, need, sag * (releases < _MOST_RELEASES), column.low, column.high
            )
            releases += (before != 0) & (column.limited == 0)
        short = np.where(column.limited > 0, column.high, column.low) - need
        stuck = (column.limited != 0) & (releases >= _MOST_RELEASES)
        right[flow.held_rows] = np.where(stuck, short, column.unmet(need, sag))
        whole = squares(right)
        right[flow.held_rows] = np.where(column.limited, short, 0.0)
        mismatches = np.r_[whole, squares(right)] + HOPELESS * (np.abs(column.voltage).min() < _COLLAPSED)
        right[flow.held_rows] += np.where(column.limited, 0.0, flow.spring[:, np.newaxis] * sag)
        point = Point(admittance, column.voltage[:, 0], column.shares()[:, 0], column.limited[:, 0] == 0)
        linear = Linear(flow, point)
        own = linear.solve(right)
        answer = Substitution(linear.system, flow.outputs(own))
        totals, _ = yield from graph.sweep({"mismatch": mismatches}, [linear.system, answer])
        # The second is of the equations in hand, whichever units ought to switch.
        whole, in_hand = totals["mismatch"].tolist()
        if whole < flow.tolerance:
            return True
        near, last = in_hand < _NEAR * max(last, 1.0), in_hand
        if (astray := astray + (not near)) > _PATIENCE or whole >= HOPELESS:
            break
        length = 0.5 if step < 2 and in_hand > _FAR else 1.0
        column.move(length * (own - linear.following @ answer.inputs), length * answer.inputs)
    return False

"""Finds why `newton` is stuck: the regions drop their costs, and try to agree by alternating projections."""

from typing import Any

import numpy as np

from tieline._algorithms import verdicts
from tieline._algorithms.method import Method
from tieline._protocol.rounds.coroutine import Coroutine
from tieline._protocol.rounds.step import Verdict
from tieline._solvers.local import LocalSolver
from tieline._solvers.objective import Objective

_PROJECTIONS = 30
_CLEARLY_APART_MVA = 0.1


def diagnose(method: Method[Any], since: int, nearly_feasible: bool) -> Coroutine[Verdict]:
    """Returns the verdict. A grid that an iterate has all but balanced is never called infeasible."""
    boundary, graph = method.boundary, method.graph
    weights = boundary.flow_penalty(20.0, 1.0)
    objective = Objective(method.problem.program, boundary.columns, weights.coords)
    objective.scale, objective.weights, objective.centre = np.inf, weights.data, boundary.flat
    solver, point, distances = LocalSolver(objective), None, []
    for turn in range(_PROJECTIONS):
        point, outcome = solver.solve(point, 1e-9, 1e-7)
        x = point.x[boundary.columns]
        (z,) = yield from boundary.swap(graph, boundary=x)
        objective.centre = (x + z) / 2
        totals = yield from graph.all_reduce(
            flags=verdicts.flags_of(
                outcome.after_a_success if turn or nearly_feasible else outcome, late=False
            ),
            distance=abs(float((x - z) @ (weights.tocsr() @ (x - z)))),
        )
        if totals.flags.outcome:
            return (yield from verdicts.unsolved(graph, totals))
        distances.append(float(totals["distance"][0]))
    dispute = yield from verdicts.gather_dispute(method.context, x - z)
    least = _CLEARLY_APART_MVA / boundary.base_mva
    apart = not nearly_feasible and distances[-1] > max(0.95 * distances[-10], least * least)
    method.dispute = (
        (point, x - z) if point and not nearly_feasible and distances[-1] > least * least else None
    )
    return verdicts.cannot_agree(dispute) if apart else verdicts.stalled(since, dispute)

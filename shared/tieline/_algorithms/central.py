"""The reference: Ipopt on a whole case, in one solve unless a stage asks for more."""

import math
import time
from collections.abc import Callable, Sequence
from itertools import repeat

from threadpoolctl import threadpool_limits

from tieline._algorithms.settings import Settings
from tieline._algorithms.spec import DEFAULT_TOL
from tieline._algorithms.stage import Solved
from tieline._algorithms.stages import Stages, limits_for
from tieline._core.clock import cpu_seconds
from tieline._core.deadline import within
from tieline._core.nodes import node_text
from tieline._model.additions import Additions
from tieline._model.grid import Solution
from tieline._model.program import Program
from tieline._network.dispatch import Dispatch
from tieline._network.groups import group_angles, ungrouped
from tieline._network.opf.price import price_level
from tieline._network.opf.reading import read_dispatch, solution_of, worst_balanced_node
from tieline._network.opf.statement import compile_region
from tieline._network.region import Region
from tieline._protocol.rounds.coroutine import alone
from tieline._protocol.rounds.gather import Graph
from tieline._protocol.rounds.step import Verdict
from tieline._protocol.wire.progress import Iteration
from tieline._results.part import RegionResult
from tieline._solvers.ipopt import Answer, Outcome, Solver
from tieline._solvers.objective import Objective

_MOST_STEPS = 1000


def solve_centrally(
    region: Region,
    settings: Settings,
    on_step: Callable[[Iteration], Verdict | None] = lambda _: None,
    additions: Sequence[Additions] = (),
    solver_name: str | None = None,
    *,
    staged: bool = False,
) -> RegionResult:
    """A verdict from `on_step` ends the solve. Unless it is `staged`, as a user's run is, there is one."""
    started, cpu = time.monotonic(), cpu_seconds()
    groups = group_angles([*region.references, *region.buses.bus.tolist()], region.branches)
    region = ungrouped(region, groups)
    scale = (price_level(region, additions) or 1.0) * region.base_mva
    stages, graph, history = (
        Stages(region if staged else None),
        Graph(region.name, {region.name: []}),
        list[Iteration](),
    )
    again = True
    with within(settings.time_limit):
        while again:
            posed = stages.posed(region)
            dispatch, solution, verdict = _solve(
                posed, scale, settings, history, on_step, additions, solver_name
            )
            solved = Solved(graph, posed, dispatch, verdict, scale, solution, len(history))
            again = alone(stages.after(solved))
    verdict = stages.verdict(verdict)
    return RegionResult(
        region=region.name,
        method="central",
        status=verdict.status,
        message=verdict.message,
        dispatch=stages.reported((stages.kept() or dispatch).turned_each(repeat(groups))),
        history=history,
        round_seconds=[cpu_seconds() - cpu],
        wall_seconds=time.monotonic() - started,
    )


def _solve(
    region: Region,
    scale: float,
    settings: Settings,
    history: list[Iteration],
    on_step: Callable[[Iteration], Verdict | None],
    additions: Sequence[Additions],
    solver_name: str | None,
) -> tuple[Dispatch, Solution, Verdict]:
    """Adds its steps to `history`."""
    settings = limits_for(region, settings)
    objective = Objective(compile_region(region, additions, fix_reference=True))
    objective.scale, most_steps = scale, settings.max_iterations or len(history) + _MOST_STEPS
    stop: Verdict | BaseException | None = None

    def watch(step: int, primal: float, dual: float) -> bool:
        """The steps of a second opinion count too."""
        nonlocal stop
        if step and math.isfinite(primal + dual) and len(history) < most_steps:
            history.append(Iteration(iteration=len(history) + 1, residual=primal, dual_residual=dual))
            try:
                stop = on_step(history[-1])
            except BaseException as error:  # it cannot pass through Ipopt
                stop = error
        elif settings.max_iterations and len(history) >= most_steps:
            return False
        return stop is None

    options = {"max_iter": min(most_steps - len(history), 10**9), "tol": min(settings.tol / 100, 1e-4)}
    solver = Solver(objective, solver_name, **options)
    solver.watch = watch
    with threadpool_limits(1):
        solution = solver.solve()
    if isinstance(stop, BaseException):
        raise stop
    limit_reached = most_steps if len(history) >= most_steps else None
    verdict = _verdict(solution, objective.program, limit_reached, solver_name or "Ipopt")
    verdict = stop if stop and solution.outcome is Outcome.STOPPED else verdict
    # Ipopt settles for the default tolerance when it can get no further.
    reached = max(history[-1].residual, history[-1].dual_residual) if history else 0.0
    if solution.outcome is Outcome.SOLVED and settings.tol < min(reached, DEFAULT_TOL):
        verdict = Verdict(
            "failed",
            f"the central solve reached a residual of {reached:.1e}, and rounding keeps it from "
            f"{settings.tol:g}. Raise `--tol`.",
        )
    named = solution_of(region, objective.program, solution.x, solution.multipliers, scale)
    return read_dispatch(region, objective.program, named), named, verdict


def _verdict(solution: Answer, program: Program, limit_reached: int | None, solver: str) -> Verdict:
    if solution.outcome is Outcome.SOLVED:
        return Verdict("converged")
    if solution.outcome is Outcome.STOPPED and not limit_reached:
        return Verdict("time_limit", "time ran out in the central solve. Raise `--time-limit`.")
    if limit_reached and solution.outcome is not Outcome.INFEASIBLE:
        return Verdict(
            "iteration_limit",
            f"the central solve reached its limit of {limit_reached} steps. Raise `--max-iterations`.",
        )
    bus = worst_balanced_node(program, solution.x)
    where = f"Check the loads and limits near bus {node_text(bus)}, where the power balance is furthest off."
    if solution.outcome is Outcome.INFEASIBLE:
        return Verdict("infeasible", f"{solver} found no operating point within the limits. {where}")
    return Verdict("failed", f"{solver} failed: {solution.message} {where}")

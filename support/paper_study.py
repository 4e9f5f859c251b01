"""One run of the paper's study, measured and put in a line."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from tieline import Case, Result, solve
from tieline._verify.physics import faults

LOOSE = 1e-4

# The cost at the loose stop takes a second run, so it is measured only where that is short.
SHORT = 200

SECONDS_PER_ITERATION = 0.5

Row = dict[str, Any]


class Run(NamedTuple):
    method: str
    options: dict[str, Any]
    cap: int


def with_paper_costs(case: Case) -> Case:
    """3P² + 0.01P + 40 for every unit, with P per unit."""
    row = [2, 0, 0, 3, 3 / case.base_mva**2, 0.01 / case.base_mva, 40]
    return dataclasses.replace(case, gencost=np.tile(row, (len(case.gen), 1)))


def measure(case: Case, central: Result, run: Run) -> Row:
    def attempt(cap: int) -> Result:
        unscaled = {} if run.method == "sadmm" else {"scale_costs": False}
        limit = 30 + SECONDS_PER_ITERATION * cap
        return solve(case, method=run.method, max_iterations=cap, time_limit=limit, **run.options, **unscaled)

    result = attempt(run.cap)
    residuals = [row.residual for row in result.history]
    loose = next((k for k, residual in enumerate(residuals, 1) if residual < LOOSE), None)
    outputs = [(a.p_mw, b.p_mw) for a, b in zip(result.generators, central.generators, strict=True)]
    return {
        "status": "capped" if result.status in ("iteration_limit", "time_limit") else result.status,
        "message": result.message,
        "iterations": result.iterations,
        "gap": result.objective / central.objective - 1,
        "loose": loose,
        "loose_gap": attempt(loose).objective / central.objective - 1 if loose and loose <= SHORT else None,
        "unit_error": max(abs(ours - best) / max(abs(best), 1.0) for ours, best in outputs),
        "path_over_central": result.seconds.critical_path / central.seconds.critical_path,
        "values_per_iteration": result.traffic.values / max(result.iterations, 1),
        "faults": faults(case, result.model_dump()) if result.converged else None,
        "residuals": residuals,
    }


HEADER = (
    f"{'run':<62}{'Γ<1e-4':>7}{'gap':>9} {'status':>10}{'at':>6}{'Γ':>9}{'gap':>9}{'unit':>9}"
    f"{'×central':>9}{'values':>7}{'Γ at 50':>9}"
)


def line(run: Run, row: Row) -> str:
    def figure(value: float | None) -> str:
        return f"{'-':>9}" if value is None else f"{value:9.1e}"

    label = " ".join([run.method, *(f"{name}={value}" for name, value in run.options.items())])
    residuals = dict(enumerate(row["residuals"], 1))
    return (
        f"{label:<62}{row['loose'] or '-':>7}{figure(row['loose_gap'])} "
        f"{'WRONG' if row['faults'] else row['status']:>10}{row['iterations']:>6}"
        f"{figure(residuals.get(len(residuals)))}{figure(row['gap'])}{figure(row['unit_error'])}"
        f"{row['path_over_central']:9.1f}{row['values_per_iteration']:7.0f}{figure(residuals.get(50))}"
    )

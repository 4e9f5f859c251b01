"""The runs of the paper's study: each is measured once, and kept in a file."""

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import tieline

PAPER_STOP = 1e-4
# Any large enough penalty makes Γ small at once. So a stop counts only if the cost is this close.
RIGHT_COST = 1e-3
FORMAT_VERSION = 2

Row = dict[str, Any]


class Run(NamedTuple):
    case: str
    method: str
    options: dict[str, Any]
    cap: int
    stop: float = PAPER_STOP  # with 0, the run goes on to Tieline's own stop


def with_paper_costs(case: tieline.Case) -> tieline.Case:
    """3P² + 0.01P + 40 for every unit, with P per unit."""
    row = [2, 0, 0, 3, 3 / case.base_mva**2, 0.01 / case.base_mva, 40]
    return case.replace(gencost=np.tile(row, (len(case.gen), 1)))


def measure(run: Run) -> Row:
    case = with_paper_costs(tieline.load_case(run.case))
    unscaled = {"scale_costs": False} if run.method.endswith(("-admm", "-paper", "-fixed")) else {}
    result = tieline.solve(
        case,
        method=run.method,
        max_iterations=10 * run.cap,  # so that no run is given up as stalled before its cap
        on_iteration=lambda entry: (
            run.method != "central" and (entry.residual < run.stop or entry.iteration >= run.cap)
        ),
        **run.options,
        **unscaled,
    )
    return {
        "status": result.status,
        "message": result.message,
        "objective": result.objective,
        "verified": tieline.verify(case, result).ok,
        "values": result.traffic.values,
        "residuals": [entry.residual for entry in result.history],
        "units": [unit.p_mw for unit in result.generators],
        "converters": result.tables()["lcc"][["u_kv", "i_ka", "tap", "angle_degree"]].to_dict("list"),
    }


class Outcome(NamedTuple):
    run: Run
    row: Row
    central: Row

    @property
    def iterations(self) -> int:
        return len(self.row["residuals"])

    @property
    def residual(self) -> float:
        return self.row["residuals"][-1] if self.iterations else math.inf

    @property
    def stopped(self) -> bool:
        return self.residual < PAPER_STOP

    @property
    def gap(self) -> float:
        return self.row["objective"] / self.central["objective"] - 1

    @property
    def unit_error(self) -> float:
        pairs = zip(self.row["units"], self.central["units"], strict=True)
        return max(abs(ours - best) / max(abs(best), 1.0) for ours, best in pairs)

    @property
    def rank(self) -> tuple[float, int]:
        """The lower the better: how far it ended from a stop at the right cost, then its iterations."""
        return max(1.0, self.residual / PAPER_STOP, abs(self.gap) / RIGHT_COST), self.iterations


class Study:
    def __init__(self, path: Path) -> None:
        """A line that a kill has cut short is left out."""
        self._path, lines = path, path.read_text().splitlines() if path.exists() else []
        self._rows = {}
        for line in lines:
            try:
                row = json.loads(line)
            except ValueError:
                continue
            if row["format_version"] == FORMAT_VERSION:
                self._rows[json.dumps(row["run"])] = row

    def outcome(self, run: Run) -> Outcome:
        return Outcome(run, self._row(run), self._row(Run(run.case, "central", {}, 100)))

    def tuned(self, case: str, method: str, cap: int, beta: float, ratio: float) -> list[Outcome]:
        """A grid around `beta`, widened until its best value is inside."""
        steps = [-1, 0, 1]
        while True:
            grid = [self.outcome(Run(case, method, {"beta": float(beta * ratio**k)}, cap)) for k in steps]
            best = best_of(grid)
            if best is not grid[0] and best is not grid[-1]:
                return grid
            steps = [steps[0] - 1, *steps] if best is grid[0] else [*steps, steps[-1] + 1]

    def _row(self, run: Run) -> Row:
        if (key := json.dumps(run)) not in self._rows:
            self._rows[key] = {"format_version": FORMAT_VERSION, "run": list(run)} | measure(run)
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a") as file:
                file.write(f"\n{json.dumps(self._rows[key])}\n")
        return self._rows[key]


def best_of(grid: list[Outcome]) -> Outcome:
    return min(grid, key=lambda outcome: outcome.rank)

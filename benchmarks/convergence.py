"""Iterations of the default method, with nothing tuned.

python -m benchmarks.convergence [listed] [lean] [hvdc] [loose] [metis] [invariance] [warm]
"""

import dataclasses
import statistics
import sys

import numpy as np

import tieline
from support.figures import header, row
from support.optima import HVDC, LISTED, load, published, solved
from tieline._formats.matpower import case as columns
from tieline._formats.matpower.rows import whole
from tieline._grid.cut import cut
from tieline._methods.settings import Settings
from tieline._partition.assign import partition
from tieline._results.assemble import assemble
from tieline._run.memory import Simulation
from tieline._verify.physics import faults

# ADMM iterations that PowerModelsADA publishes, with the penalty tuned for each case, on its own partitions.
POWERMODELS_ADA = {
    "pglib_opf_case14_ieee": 14,
    "pglib_opf_case24_ieee_rts": 97,
    "pglib_opf_case30_ieee": 24,
    "case30pwl": 24,
    "pglib_opf_case39_epri": 89,
    "pglib_opf_case73_ieee_rts": 61,
    "pglib_opf_case179_goc": 66,
    "pglib_opf_case300_ieee": 66,
    "pglib_opf_case588_sdet": 871,
}


def outcome(case: tieline.Case, result: tieline.Result, optimum: float) -> str:
    """The iterations, and anything that keeps the result from being the verified optimum."""
    gap = abs(result.objective / optimum - 1)
    if not result.converged:
        return f"{result.iterations} ({result.status})"
    if faults(case, result.model_dump()):
        return f"{result.iterations} (not verified)"
    return f"{result.iterations} (gap {gap:.0e})" if gap > 1e-5 else str(result.iterations)


def listed() -> None:
    header("case", "regions", "iterations", "prototype", "ratio", "gap")
    ratios = []
    for name, entry in LISTED.items():
        if len(load(name).bus) <= 793:
            result, optimum = solved(name), float(entry["optimum"])
            ratios.append(result.iterations / int(entry["sadmm_iterations"]))
            figures = (
                entry["sadmm_iterations"],
                f"{ratios[-1]:.2f}",
                f"{abs(result.objective / optimum - 1):.0e}",
            )
            row(name, len(result.regions), outcome(load(name), result, optimum), *figures)
    print(f"\ngeometric mean {statistics.geometric_mean(ratios):.2f}, largest {max(ratios):.2f}")


def lean() -> None:
    header("case", "`sadmm`", "`sadmm-lean`", "ratio", "its exchanges per iteration")
    ratios, exchanges, iterations = [], 0, 0
    for name, entry in LISTED.items():
        case, base, run = load(name), solved(name), solved(name, "sadmm-lean")
        ratio, each = run.iterations / base.iterations, run.exchanges / run.iterations
        ratios += [ratio] * (len(case.bus) < 1000)
        exchanges, iterations = exchanges + run.exchanges, iterations + run.iterations
        counts = (outcome(case, result, float(entry["optimum"])) for result in (base, run))
        row(name, *counts, f"{ratio:.2f}", f"{each:.2f}")
    print(f"\nBelow 1,000 buses the geometric mean of the ratios is {statistics.geometric_mean(ratios):.2f}.")
    print(f"Over all cases, there are {exchanges / iterations:.2f} exchanges per iteration.")


def hvdc() -> None:
    methods = ("central", "sadmm", "sadmm-lean", "newton")
    header("case", "regions", *(f"`{method}`" for method in methods), "largest gap")
    for name, (regions, optimum) in HVDC.items():
        results = [tieline.solve(load(name), regions, method) for method in methods]
        gap = max(abs(result.objective / optimum - 1) for result in results)
        row(name, len(results[0].regions), *(outcome(load(name), r, optimum) for r in results), f"{gap:.0e}")


def loose() -> None:
    """To Γ < 0.01 and a gap below 1 %. No region knows the cost, so each candidate is a run of its own."""
    header("case", "iterations", "PowerModelsADA")
    for name, theirs in POWERMODELS_ADA.items():
        for step in (step for step in solved(name).history if step.residual < 0.01):
            cost = tieline.solve(load(name), LISTED[name]["regions"], max_iterations=step.iteration).objective
            if abs(cost / float(LISTED[name]["optimum"]) - 1) < 0.01:
                row(name, step.iteration, theirs)
                break


def metis() -> None:
    header("case", "2 parts", "3 parts", "5 parts")
    for name, buses, _ in published():
        if 14 <= buses <= 300:
            case = load(name)
            optimum = tieline.solve(case, method="central").objective
            row(
                name,
                *(
                    outcome(case, tieline.solve(case, parts, max_iterations=1000), optimum)
                    for parts in (2, 3, 5)
                ),
            )


def invariance() -> None:
    header("case", "as given", "costs × 1,000", "buses renumbered", "regions renamed", "largest change, MW")
    for name in ("ieee39_hvdc", "pglib_opf_case73_ieee_rts", "pglib_opf_case118_ieee"):
        case, given = load(name), solved(name)
        areas = partition(case, LISTED[name]["regions"])
        gencost = case.gencost.copy()
        gencost[:, columns.COST :] *= 1000
        tables = {table: getattr(case, table).copy() for table in ("bus", "gen", "branch", "lcc")}
        for table, rows in tables.items():
            ends = 1 if table in ("bus", "gen") else 2
            rows[:, :ends] = rows[:, :ends] * 7919 % 10007
        runs = [
            tieline.solve(dataclasses.replace(case, gencost=gencost), areas),
            tieline.solve(
                dataclasses.replace(case, **tables), {bus * 7919 % 10007: r for bus, r in areas.items()}
            ),
            tieline.solve(case, {bus: f"zone {9 - int(region)}" for bus, region in areas.items()}),
        ]
        outputs = np.array([[unit.p_mw for unit in run.generators] for run in (given, *runs)])
        row(name, given.iterations, *(run.iterations for run in runs), f"{np.ptp(outputs, axis=0).max():.3f}")


def warm() -> None:
    """Each region in turn raises its load by 2 %."""
    header("case", "region", "cold", "warm")
    for name in ("ieee39_hvdc", "goc793_hvdc"):
        regions = cut(whole(load(name)), partition(load(name), "areas"))
        first = Simulation(regions, Settings())
        first.run()
        for region in regions:
            buses = [
                b.model_copy(update={"pd_mw": 1.02 * b.pd_mw, "qd_mvar": 1.02 * b.qd_mvar})
                for b in region.buses
            ]
            changed = [r.model_copy(update={"buses": buses}) if r is region else r for r in regions]
            cold, again = (
                assemble(Simulation(changed, Settings(), start).run())
                for start in (None, first.warm_starts())
            )
            row(
                name,
                region.name,
                *(f"{r.iterations}{'' if r.converged else f' ({r.status})'}" for r in (cold, again)),
            )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (listed, lean, hvdc, loose, metis, invariance, warm)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()

"""What a distributed solve costs beside a central one. Times and memory are ratios within this run.

    python -m benchmarks.speed [cases] [regions] [delay] [--only TEXT] [--out benchmarks/out]

cases    each case and method: iterations, exchanges, critical path, wall time, bytes, memory, PYPOWER
regions  pglib_opf_case1354_pegase in 2 to 32 parts
delay    the run time predicted from the exchanges, against agents whose links really are delayed
"""

import argparse
import json
import multiprocessing
import re
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import psutil
from threadpoolctl import threadpool_limits

import tieline
from benchmarks.speed_plot import plot
from support.delay import delayed_links
from support.figures import header, row
from support.optima import LISTED
from support.processes import Processes
from tieline._formats.matpower.rows import whole
from tieline._grid.cut import cut
from tieline._methods.settings import Settings
from tieline._partition.assign import partition
from tieline._results.assemble import assemble
from tieline._verify.physics import faults

PEGASE = [f"pglib_opf_case{buses}_pegase" for buses in (1354, 2869, 9241)]
CASES = {name: LISTED[name]["regions"] for name in ("goc793_hvdc", *PEGASE)} | {"pglib_opf_case793_goc": 2}
METHODS = ("sadmm", "sadmm-lean", "newton")
Figures = dict[str, Any]


def apart(function: Callable[..., Figures], *arguments: object) -> Figures:
    """In a fresh process, so that one run's memory and caches do not colour the next."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_mb(pid: int | str = "self") -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1000


def measure(name: str, regions: str | int, method: str) -> Figures:
    case = tieline.load_case(name)
    if method == "newton, one region":
        from tieline._run.memory import run_in_memory

        result = assemble(run_in_memory([whole(case)], Settings(method="newton")))
    else:
        result = tieline.solve(case, regions, method)
    memory = peak_mb() if method == "central" else None
    return {
        "case": name,
        "buses": len(case.bus),
        "regions": len(result.regions),
        "method": method,
        "status": "not verified" if result.converged and faults(case, result.model_dump()) else result.status,
        "cost": result.objective,
        "iterations": result.iterations,
        "exchanges": result.exchanges,
        "critical_path": result.seconds.critical_path,
        "wall": result.seconds.wall,
        "bytes": result.traffic.bytes,
        "memory": memory,
    }


def pypower(name: str) -> Figures:
    from pypower.api import opf, ppoption

    case = tieline.load_case(name)
    tables = {table: getattr(case, table).copy() for table in ("bus", "gen", "branch", "gencost")}
    started, cpu = time.monotonic(), time.process_time()
    with threadpool_limits(1):
        solved = opf({"version": "2", "baseMVA": case.base_mva} | tables, ppoption(VERBOSE=0, OUT_ALL=0))
    return {
        "method": "PYPOWER",
        "status": "converged" if solved["success"] else "failed",
        "cost": solved["f"],
        "iterations": solved["raw"]["output"]["iterations"],
        "critical_path": time.process_time() - cpu,
        "wall": time.monotonic() - started,
        "memory": peak_mb(),
    }


def agent_memory(name: str, regions: str | int, method: str) -> float:
    """The largest real agent with its solver process, over the first iterations, which hold the peak."""
    case, settings = tieline.load_case(name), Settings(method=method, max_iterations=2)
    with (
        tempfile.TemporaryDirectory() as scratch,
        Processes(Path(scratch), cut(whole(case), partition(case, regions)), settings) as agents,
    ):
        agents.start()
        while not all((status := agents.status(region)) and status.ended for region in agents.folders):
            time.sleep(2)
        family = (psutil.Process(process.pid) for process in agents.running.values())
        return max(sum(peak_mb(p.pid) for p in (agent, *agent.children())) for agent in family)


COLUMNS = (
    *("case", "regions", "method", "iterations", "gap", "exchanges", "critical path, s", "× central"),
    *("wall, s", "MB sent", "at 10 ms, s", "at 50 ms, s", "memory, MB"),
)


def show(run: Figures, central: Figures) -> Figures:
    run = (
        central
        | {"exchanges": 0, "bytes": 0}
        | run
        | {"ratio": run["critical_path"] / central["critical_path"]}
    )
    row(
        run["case"].removeprefix("pglib_opf_case"),
        run["regions"] if run["method"] in METHODS else "",
        run["method"],
        f"{run['iterations']}" + ("" if run["status"] == "converged" else f" ({run['status']})"),
        f"{abs(run['cost'] / central['cost'] - 1):.0e}",
        run["exchanges"] if run["bytes"] else "",
        f"{run['critical_path']:.1f}",
        f"{run['ratio']:.2f}",
        f"{run['wall']:.0f}",
        f"{run['bytes'] / 1e6:.1f}" if run["bytes"] else "",
        *(
            f"{run['critical_path'] + run['exchanges'] * delay / 2:.1f}" if run["bytes"] else ""
            for delay in (0.01, 0.05)
        ),
        f"{run['memory']:.0f}" if run["memory"] else "",
    )
    return run


def cases(only: str) -> list[Figures]:
    header(*COLUMNS)
    runs = []
    for name, regions in CASES.items():
        if not re.search(only, name):
            continue
        central = apart(measure, name, regions, "central")
        runs.append(show(central, central))
        for method in METHODS:
            run = apart(measure, name, regions, method)
            runs.append(show(run | {"memory": agent_memory(name, regions, method)}, central))
        runs.append(show(apart(measure, name, regions, "newton, one region"), central))
        if "hvdc" not in name and central["buses"] < 3000:
            runs.append(show(apart(pypower, name), central))
    return runs


def regions(_: str) -> list[Figures]:
    header(*COLUMNS)
    central = apart(measure, PEGASE[0], 2, "central")
    return [
        show(apart(measure, PEGASE[0], parts, method), central)
        for method in METHODS
        for parts in (2, 4, 8, 16, 32)
    ]


def delay(_: str) -> list[Figures]:
    """A message does not wait for the receipt of the last, so an exchange takes half a round trip."""
    header("method", "round trip, ms", "predicted, s", "measured, s")
    case = tieline.load_case("ieee39_hvdc")
    for method in METHODS:
        for seconds in (0.01, 0.05):
            parts, settings = cut(whole(case), partition(case)), Settings(method=method)
            with (
                tempfile.TemporaryDirectory() as scratch,
                Processes(Path(scratch), parts, settings) as agents,
                delayed_links(agents, seconds / 2),
            ):
                result = assemble(agents.start().results())
            predicted = result.seconds.critical_path + result.exchanges * seconds / 2
            row(method, round(1000 * seconds), f"{predicted:.1f}", f"{result.seconds.wall:.1f}")
    return []


def main() -> None:
    parts = {part.__name__: part for part in (cases, regions, delay)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--only", default="", help="a pattern for the names of the cases")
    parser.add_argument("--out", type=Path, default=Path("benchmarks/out"))
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    runs = {part: parts[part](args.only) for part in args.parts}
    (args.out / "speed.json").write_text(json.dumps(runs, indent=1))
    plot(runs, args.out / "speed.png")


if __name__ == "__main__":
    main()

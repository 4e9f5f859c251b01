"""`assess` on every branch, against other tools' AC security analyses. Use an idle machine.

    python -m benchmarks.outages [--cases 793_goc 2869_pegase] [--pairs 3] [--every 1]

All start from the central optimum, run on one thread in a fresh process, and are timed in CPU seconds
from the case in memory to the violations, after a few outages to warm up. `--every N` takes each Nth branch.
The others are not given the outages that split an island, which `assess` must find but does not solve.
lightsim2grid is measured if it is installed: with reactive limits and a shared slack, and with neither.
"""

import argparse
import statistics
import tempfile
import time
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import tieline
from benchmarks.speed_runs import Figures, apart, peak_mb
from support.figures import header, row, spread
from tieline._io.matpower import case as c

SPLITS = 1, 4, 8
COMPARED = 100  # outages whose loadings are held against pypowsybl's; it would take long to report all flows
# By whether they have reactive limits. The quickest of each counts.
LIGHTSIM = {
    True: ("NROuter_KLUStaticPivot", "NROuterDist_KLUStaticPivot"),
    False: ("NR_KLUStaticPivot", "NRSing_KLUStaticPivot"),
}
Outages = list[tuple[str, int]]


def loaded(name: str, file: Path) -> tuple[tieline.Case, tieline.Result]:
    return tieline.load_case(f"pglib_opf_case{name}"), tieline.Result.model_validate_json(file.read_bytes())


def ours(name: str, file: Path, outages: Outages, regions: int) -> Figures:
    case, result = loaded(name, file)
    tieline.assess(case, result, outages[:3], regions)
    started = time.process_time()
    found = tieline.assess(case, result, outages, regions)
    seconds = time.process_time() - started
    return {
        "seconds": seconds if regions == 1 else found.seconds.critical_path,
        "exchanges": found.exchanges,
        "megabytes": found.traffic.bytes / 1e6,
        "memory": peak_mb(),
        "states": {(own.element, own.id): own.state for own in found.outages},
        "loadings": {(own.element, own.id): own.worst_loading_percent for own in found.outages},
    }


def powsybl(name: str, file: Path, outages: Outages) -> Figures:
    from support.peer_flow import Peer

    peer = Peer(*loaded(name, file))
    peer.run(peer.analysis(outages[:3]))
    analysis, started = peer.analysis(outages), time.process_time()
    peer.run(analysis)
    return {"seconds": time.process_time() - started}


def powsybl_loadings(name: str, file: Path, outages: Outages) -> Figures:
    from support.peer_flow import Peer

    return {"loadings": Peer(*loaded(name, file)).worst_loadings(outages)}


def lightsim(name: str, file: Path, outages: Outages, limits: bool) -> Figures:
    from lightsim2grid import network
    from lightsim2grid.lightsim2grid_cpp import ContingencyAnalysisCPP

    from support.peer_flow import Peer, parameters

    warnings.simplefilter("ignore")  # that it shares the slack by Pmax
    peer, rules, times = Peer(*loaded(name, file)), parameters(fine=False), []
    branches = [*peer.network.get_lines().index, *peer.network.get_2_windings_transformers().index]
    place = {branch: k for k, branch in enumerate(branches)}
    units = peer.network.get_generators()
    peer.network.remove_elements(list(units.index[~units.connected]))
    buses = peer.network.get_buses()
    levels = peer.network.get_voltage_levels().nominal_v[buses.voltage_level_id].to_numpy()
    start = (buses.v_mag / levels * np.exp(1j * np.radians(buses.v_angle))).to_numpy()
    for algorithm in LIGHTSIM[limits]:
        grid = network.init_from_pypowsybl(
            peer.network,
            sn_mva=peer.tables["baseMVA"],
            sort_index=False,
            buses_for_sub=True,
            n_busbar_per_sub=1,
            olf_rules=True,
            olf_parameters=rules,
        )
        grid.change_algorithm(algorithm)
        if limits:
            network.set_olf_outer_loops(grid, rules)
        started, analysis = time.process_time(), ContingencyAnalysisCPP(grid, True)
        analysis.init_from_n_powerflow, analysis.nb_thread = True, 1
        analysis.add_multiple_n1([place[peer.ids[outage]] for outage in outages])
        analysis.compute(start, 30, 1e-4)
        assert analysis.nb_converged() > 0.9 * len(outages)
        times.append(time.process_time() - started)
    return {"seconds": min(times)}


def largest_gap(a: dict[object, float | None], b: dict[object, float | None]) -> str:
    return f"{max(abs(a[key] - b[key]) for key in b if None not in (a[key], b[key])):.0e}"


def compare(name: str, file: Path, pairs: int, every: int) -> None:
    case = tieline.load_case(f"pglib_opf_case{name}")
    with threadpool_limits(1):
        tieline.solve(case, 1, "newton").save(file)
    outages = [("branch", k + 1) for k in np.flatnonzero(case.branch[:, c.BR_STATUS])[::every].tolist()]
    runs: dict[object, list[Figures]] = {}
    for _ in range(pairs):
        for regions in SPLITS:
            runs.setdefault(regions, []).append(apart(ours, name, file, outages, regions))
        whole = runs[1][0]
        solvable = [outage for outage in outages if whole["states"][outage] != "splits"]
        runs.setdefault("pypowsybl", []).append(apart(powsybl, name, file, solvable))
        for limits in (True, False) if find_spec("lightsim2grid") else ():
            rival = "lightsim2grid" + ", no reactive limits" * (not limits)
            runs.setdefault(rival, []).append(apart(lightsim, name, file, solvable, limits))
    sample = solvable[:: -(-len(solvable) // COMPARED)]
    theirs = apart(powsybl_loadings, name, file, sample)["loadings"]
    diverging = [outage for outage in sample if whole["states"][outage] == "diverges"]
    rivals = [rival for rival in runs if rival not in SPLITS]
    print(f"\n{name}: {len(outages):,} outages, of which {len(outages) - len(solvable):,} split an island.")
    print(f"Of {len(sample)} compared, {len(diverging)} diverge; in pypowsybl {len(sample) - len(theirs)}.")
    print("; ".join(f"{one}: {statistics.median(r['seconds'] for r in runs[one]):.2f} s" for one in rivals))
    columns = "exchanges", "MB sent", "peak MB", "points from pypowsybl", "points from whole", "other states"
    header("regions", "seconds", *(f"÷ {rival}" for rival in rivals), *columns)
    for regions in SPLITS:
        own, first = [run["seconds"] for run in runs[regions]], runs[regions][0]
        row(
            regions,
            f"{statistics.median(own):.2f}",
            *(spread([a / b["seconds"] for a, b in zip(own, runs[rival], strict=True)]) for rival in rivals),
            first["exchanges"] if regions > 1 else "",
            f"{first['megabytes']:.1f}",
            f"{first['memory']:.0f}",
            largest_gap(first["loadings"], theirs),
            largest_gap(first["loadings"], whole["loadings"]),
            sum(state != whole["states"][outage] for outage, state in first["states"].items()),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cases", nargs="+", default=["793_goc", "2869_pegase"], help="of PGLib")
    parser.add_argument("--pairs", type=int, default=3)
    parser.add_argument("--every", type=int, default=1)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in given.cases:
            compare(name, Path(folder, f"{name}.json"), given.pairs, given.every)


if __name__ == "__main__":
    main()

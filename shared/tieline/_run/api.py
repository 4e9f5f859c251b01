"""From a case to a result."""

import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from tieline._core.clock import timestamp
from tieline._core.errors import InputError
from tieline._core.nodes import dc_node
from tieline._formats.load import CaseSource, load_case, load_priced
from tieline._formats.matpower.case import Case
from tieline._formats.matpower.dc_grid import with_own_dc_buses
from tieline._formats.matpower.digest import case_digests
from tieline._formats.matpower.rows import whole
from tieline._grid.causes import causes, explained, shortfalls
from tieline._grid.cut import cut
from tieline._grid.dispatch import cost_of
from tieline._grid.region import Region
from tieline._methods.settings import Settings, make_settings
from tieline._output.tables import check_match, data_frames
from tieline._output.write import write_result
from tieline._partition.assign import Regions, partition
from tieline._results.assemble import assemble
from tieline._results.result import RegionCost, ResultFile
from tieline._verify.physics import faults

if TYPE_CHECKING:
    import pandas as pd

Progress = Callable[[int, float], None]


class Result(ResultFile):
    """Its attributes are the fields of the JSON result file."""

    def tables(self, case: CaseSource | None = None) -> "dict[str, pd.DataFrame]":
        """The CSV tables as pandas data frames, by name. The case adds names and all binding limits."""
        return data_frames(self, None if case is None else load_case(case))

    def save(self, path: str | os.PathLike[str], case: CaseSource | None = None) -> None:
        """Writes a .json, .m or .html file, or a folder of CSV tables. A .m file needs the case.

        A case that has changed since the solve is refused.
        """
        target, grid = Path(path), None if case is None else load_case(case)
        if grid and target.suffix.lower() == ".m" and self.converged and not self.case_digests:
            # An earlier release's result, or the agents', can only be held against the physics.
            check_match(self, grid)
            if found := faults(grid, self.model_dump()):
                raise InputError(f"{grid.source}: is not solved by this result: {'; '.join(found)}")
        write_result(self, target, grid)


def solve(
    case: CaseSource,
    regions: Regions = "areas",
    method: str = "sadmm",
    *,
    tol: float | None = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    **options: float | bool | None,
) -> Result:
    """Solves the optimal power flow, with all regions in this process.

    `case` is anything that `load_case` takes. `regions` is "areas", "zones", a number of parts, a CSV file
    or a mapping of bus to region. `options` are the method's own settings. Bad input raises `InputError`;
    a run that does not converge returns a result whose `status` and `message` say why.
    With `regions=1`, "newton" runs on the whole case, which is the quickest central solve.
    """
    settings = make_settings(
        method=method, tol=tol, max_iterations=max_iterations, time_limit=time_limit, **options
    )
    return run(load_priced(case), regions, settings)


def run(
    case: Case,
    regions: Regions,
    settings: Settings,
    transport: Literal["http", "memory"] = "memory",
    on_progress: Progress | None = None,
) -> Result:
    started, date = time.monotonic(), timestamp(time.time())
    assignment = partition(case, regions)
    parted, assignment = with_own_dc_buses(case, assignment)
    grid, digests = whole(parted), case_digests(case)
    names, notes = sorted(set(assignment.values())), list(case.notes)
    undivided = settings.method == "newton" and str(regions).lstrip("+0") == "1"
    central = settings.method == "central" or (len(names) == 1 and not undivided)
    if central and settings.method != "central":
        notes.append(
            "the case has one region, so it was solved centrally; "
            "split it with --regions N, --regions zones or --regions FILE.csv"
        )
    if central:
        from tieline._methods.central import solve_centrally

        result = _by_region(assemble([solve_centrally(grid, settings, on_progress)]), grid, assignment)
    elif transport == "http" and not undivided:
        from tieline._run.loopback import run_over_http

        result = assemble(run_over_http(cut(grid, assignment), settings, on_progress))
    else:
        from tieline._run.memory import run_in_memory

        result = assemble(run_in_memory(cut(grid, assignment), settings, on_progress))
    if result.status == "infeasible" or (result.status == "failed" and shortfalls(cut(grid, assignment))):
        # The agents share no loads, so only here can their verdict be given its figures.
        message = explained(result.message, causes(cut(grid, assignment)))
        result = result.model_copy(update={"status": "infeasible", "message": message})
    result = result if parted is case else _without_additions(result, case)
    seconds = result.seconds.model_copy(update={"wall": time.monotonic() - started})
    return Result.model_validate(
        dict(result, notes=notes, seconds=seconds, started_at=date, case_digests=digests)
    )


def _by_region(result: ResultFile, grid: Region, assignment: Mapping[int, str]) -> ResultFile:
    """A central result with the regions' names and costs, to set beside a distributed one."""
    costs = [RegionCost(region=region.name, cost=cost_of(region, result)) for region in cut(grid, assignment)]
    buses = [bus.model_copy(update={"region": assignment[bus.bus]}) for bus in result.buses]
    dc_buses = [bus.model_copy(update={"region": assignment[dc_node(bus.bus)]}) for bus in result.dc_buses]
    return result.model_copy(update={"regions": costs, "buses": buses, "dc_buses": dc_buses})


def _without_additions(result: ResultFile, case: Case) -> ResultFile:
    """Undoes `with_own_dc_buses`."""
    known, at = set(case.busdc[:, 0].tolist()), case.convdc[:, 0].astype(int).tolist()
    return result.model_copy(
        update={
            "dc_buses": [bus for bus in result.dc_buses if bus.bus in known],
            "dc_branches": [branch for branch in result.dc_branches if branch.index <= len(case.branchdc)],
            "converters": [one.model_copy(update={"dc_bus": at[one.index - 1]}) for one in result.converters],
        }
    )

import os
import sys
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tieline._api.cli.options import (
    CaseArgument,
    CostsOption,
    MaxIterationsOption,
    MethodOption,
    OutOption,
    RegionsOption,
    SetOption,
    TimeLimitOption,
    TolOption,
    named_values,
    with_study_options,
)
from tieline._core.deadline import within

if TYPE_CHECKING:
    from tieline._api.run.options import StudyOptions


@with_study_options
def solve(
    case: CaseArgument,
    regions: RegionsOption = "areas",
    method: MethodOption = "sadmm",
    transport: Annotated[
        Literal["http", "memory"], typer.Option(help="One agent process per region, or all in this process.")
    ] = "http" if os.name == "posix" else "memory",
    tol: TolOption = 1e-6,
    max_iterations: MaxIterationsOption = None,
    time_limit: TimeLimitOption = None,
    options: SetOption = None,
    out: OutOption = None,
    costs: CostsOption = None,
    *,
    study: "StudyOptions",
) -> None:
    """Solve a case's optimal power flow, region by region."""
    from tieline._algorithms.settings import make_settings
    from tieline._api.cli.progress import live_progress
    from tieline._api.cli.summary import exit_unless_solved, print_summary
    from tieline._api.run.save import save_result
    from tieline._api.run.solve import run
    from tieline._io.load import load_priced
    from tieline._io.profile.periods import profile_for
    from tieline._results.output.write import check_destination

    given = {"method": method, "tol": tol, "max_iterations": max_iterations, "time_limit": time_limit}
    settings = make_settings(**(given | named_values(options)))
    study.check(settings)
    grid = load_priced(case, costs, study.chosen.objective)
    printed = str(out) == "-"
    if out and not printed:
        profile = profile_for(grid, study.chosen_profile)
        check_destination(out, grid, len(profile.times) if profile else 0, study.files)
    with live_progress(grid.name) as on_progress:
        result = run(grid, regions, settings, transport, on_progress, options=study)
    if out and not printed:
        # A report solves each region alone.
        with within(settings.time_limit and settings.time_limit - result.seconds.wall):
            save_result(result, out, grid, result._kept.private, study.chosen_profile)
    for note in result.notes:
        print(f"note: {note}", file=sys.stderr)
    if printed:
        print(result.model_dump_json(indent=1))
    else:
        print_summary(grid.name, result, grid)
    exit_unless_solved(result)

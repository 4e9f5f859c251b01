import sys
from pathlib import Path
from typing import Annotated

import typer

from tieline._api.cli.options import CostsOption, RunOption
from tieline._core.errors import InputError


def collect(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="What `tieline deploy` wrote.")],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A .json, .m or .html file, a folder for CSV tables, or - to print the JSON."
        ),
    ] = None,
    run: RunOption = None,
    wait: Annotated[float, typer.Option(metavar="S", min=0, help="Wait this long for the run to end.")] = 0,
    case: Annotated[
        str | None,
        typer.Option("--case", metavar="CASE", help="For .m and .html; by default the one deployed."),
    ] = None,
    costs: CostsOption = None,
    profile: Annotated[
        str | None, typer.Option(metavar="FILE", help="The whole profile; by default the one deployed.")
    ] = None,
) -> None:
    """Put together the whole result of a simulated deployment, or give one centre's own."""
    from tieline._api.cli.summary import exit_unless_solved, print_summary
    from tieline._api.run.save import save_result
    from tieline._operations.operator.centre import open_deployment
    from tieline._operations.operator.collect import case_of, collect_result, profile_of, solves
    from tieline._results.output.write import check_destination
    from tieline._results.periods import profile_digest

    centres, manifest = open_deployment(folder)
    if manifest is None:
        from tieline._api.cli.sites import deliver
        from tieline._operations.operator.day import result_of

        deliver(folder, result_of(centres[0], run, None, wait), out)
        return
    printed = str(out) == "-"
    grid = None
    if out and not printed:
        grid = case_of(manifest, case, costs, needed=out.suffix.lower() == ".m")
        check_destination(out, grid)
    result = collect_result(centres, run, wait).model_copy(update={"notes": manifest.notes})
    if printed:
        print(result.model_dump_json(indent=1))
    else:
        periods = profile_of(manifest, profile, result) if grid else None
        if out and grid and not solves(result, grid, periods):
            stale = f"{grid.source}: is not the grid that was solved; give the changed case with --case"
            stale += ", or its --costs" * (not costs)
            stale += ", or the profile with --profile" * (len(result.periods) > 1)
            if out.suffix.lower() == ".m":
                raise InputError(stale)
            print(f"note: {stale}", file=sys.stderr)
            grid = periods = None
        if periods:
            result = result.model_copy(update={"profile_digest": profile_digest(periods)})
        if out:
            save_result(result, out, grid, profile=periods)
        print_summary(manifest.case, result, grid)
    exit_unless_solved(result)

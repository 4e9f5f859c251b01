import os
from pathlib import Path
from typing import Annotated, Literal

import typer

from tieline._api.cli.options import CaseArgument, CostsOption, OutOption, ProfileOption, RegionsOption
from tieline._io.options import FLAGS

_OUTAGES = "A CSV file of element,id, a .con file or a change table. all: each branch."


def assess(
    case: CaseArgument,
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A JSON result, from `solve --out`.")],
    outages: Annotated[str, typer.Option(metavar="FILE|all", help=_OUTAGES)],
    regions: RegionsOption = "areas",
    transport: Annotated[
        Literal["http", "memory"], typer.Option(help="One agent process per region, or all in this process.")
    ] = "http" if os.name == "posix" else "memory",
    out: OutOption = None,
    costs: CostsOption = None,
    profile: ProfileOption = None,
    move_percent: Annotated[str | None, typer.Option(metavar="P", help=FLAGS["move_percent"].help)] = None,
) -> None:
    """Run the AC power flow after each outage, from a solved result."""
    from tieline._api.assess import run
    from tieline._api.cli.sites import print_notes
    from tieline._api.cli.summary import exit_unless_solved, print_summary
    from tieline._api.run.options import StudyOptions
    from tieline._api.run.save import save_result
    from tieline._io.load import load_grid
    from tieline._results.output.write import check_destination

    study = StudyOptions.of(outages=outages, profile=profile, move_percent=move_percent)
    grid, printed = load_grid(case, costs), str(out) == "-"
    if out and not printed:
        check_destination(out, grid, 0, study.files)
    found = run(grid, result, regions, study, transport)
    if out and not printed:
        save_result(found, out, grid, profile=study.chosen_profile)
    print_notes(found.notes)
    if printed:
        print(found.model_dump_json(indent=1))
    else:
        print_summary(grid.name, found, grid)
    exit_unless_solved(found)

import time
from pathlib import Path
from typing import Annotated

import typer

from tieline._cli.options import SiteArgument
from tieline._core.clock import timestamp
from tieline._core.errors import InputError


def update(
    folder: SiteArgument,
    case: Annotated[
        str | None, typer.Argument(metavar="[CASE]", help="The centre's own grid, as it now is.")
    ] = None,
    ties: Annotated[Path | None, typer.Option(metavar="TIES.csv", help="The ties, as they now are.")] = None,
) -> None:
    """Give the data for the next run. A run that is under way keeps its own."""
    from tieline._cli.sites import print_centre, print_notes
    from tieline._formats.load import load_part
    from tieline._formats.matpower.islands import dead_notes
    from tieline._formats.ties.reader import read_ties
    from tieline._site.config import CONFIG_FILE, read_config
    from tieline._site.data import read_data
    from tieline._site.setup import update_folder

    if case is None and ties is None:
        raise InputError("give a CASE, or --ties TIES.csv, or both")
    data, config = read_data(folder), read_config(folder / CONFIG_FILE)
    grid = None if case is None else load_part(case)
    table = read_ties(ties, list(dict.fromkeys([data.name, *config.neighbours]))) if ties else None
    data = data.changed(grid, table.rows if table else None)
    if grid:
        data = data.model_copy(update={"updated": timestamp(time.time(), "milliseconds")})
    region = update_folder(folder, data)
    print_notes(
        [*(grid.notes if grid else ()), *dead_notes(data.own_case()), *(table.notes if table else ())]
    )
    if table and not data.ties:
        print_notes([f"{ties} has no tie of region {data.name}, which will run alone"])
    print_centre(region, config)

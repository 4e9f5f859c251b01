from typing import Annotated

import typer

from tieline._api.cli.options import OutOption, SiteArgument


def run(
    folder: SiteArgument,
    interval: Annotated[
        str | None, typer.Option(metavar="LABEL", help="A label that every centre sees.")
    ] = None,
    without: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="An absent centre, whose ties are held; may be repeated."),
    ] = None,
    horizon: Annotated[
        bool, typer.Option("--horizon", help="Solve all periods of the centres' profiles together.")
    ] = False,
    what_if: Annotated[
        bool,
        typer.Option("--what-if", help="A study: no set-points, and no tie is held at its flows."),
    ] = False,
    secure: Annotated[
        bool, typer.Option("--secure", help="Find a dispatch that survives every centre's outages.")
    ] = False,
    cold: Annotated[bool, typer.Option("--cold", help="Do not start from the last converged run.")] = False,
    out: OutOption = None,
) -> None:
    """Start a run in every centre, and wait for it. Ctrl-C cancels it."""
    from tieline._api.cli.sites import run_and_deliver
    from tieline._operations.operator.centre import open_centre
    from tieline._operations.operator.day import run_request
    from tieline._operations.site.config import DATA_FILE
    from tieline._operations.site.data import read_data
    from tieline._results.output.write import check_destination

    centre = open_centre(folder)
    data = read_data(folder) if (folder / DATA_FILE).exists() else None
    request = run_request(
        centre, data.regions if data else (), interval, without or [], warm=not cold, horizon=horizon
    ).model_copy(update={"what_if": what_if, "secure": secure})
    if out and str(out) != "-":
        periods = len(day.snapshots) if horizon and (day := centre.region.horizon) else 0
        check_destination(out, data.own_case() if data else None, periods)
    run_and_deliver(folder, centre, request, out)

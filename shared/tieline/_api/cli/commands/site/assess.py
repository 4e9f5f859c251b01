from tieline._api.cli.options import OutOption, RunOption, SiteArgument


def assess(folder: SiteArgument, run: RunOption = None, out: OutOption = None) -> None:
    """Run the power flow after every centre's outages, from a converged run. Ctrl-C cancels it."""
    from tieline._api.cli.sites import run_and_deliver
    from tieline._core.errors import NoResult
    from tieline._operations.operator.centre import open_centre
    from tieline._operations.site.config import DATA_FILE
    from tieline._operations.site.data import read_data
    from tieline._operations.status.agent import RunRequest
    from tieline._results.output.write import check_destination

    centre = open_centre(folder)
    runs = centre.runs().runs
    if run is None:
        if not (solved := [own.run for own in runs if own.state == "converged" and not own.assesses]):
            raise NoResult(f"region {centre.region.name} has no converged run; `tieline site run` makes one")
        run = solved[-1]
    if out and str(out) != "-":
        case = read_data(folder).own_case() if (folder / DATA_FILE).exists() else None
        check_destination(out, case, next((own.periods for own in runs if own.run == run), 0))
    run_and_deliver(folder, centre, RunRequest(assess=run), out)

import os
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tieline._api.cli.options import CaseArgument, CostsOption, SetOption, named_values, with_study_options
from tieline._core.errors import InputError

if TYPE_CHECKING:
    from tieline._api.run.options import StudyOptions


@with_study_options
def compare(
    case: CaseArgument,
    regions: Annotated[
        list[str] | None,
        typer.Option(
            metavar="R",
            help="areas (the default), zones, a number of parts, or a CSV file; may be repeated.",
        ),
    ] = None,
    methods: Annotated[
        list[str] | None, typer.Option(metavar="A,B,...", help="The methods to run; by default, all.")
    ] = None,
    sweep: Annotated[
        list[str] | None, typer.Option(metavar="NAME=A,B,...", help="Run each value of one setting.")
    ] = None,
    tol: Annotated[float | None, typer.Option(metavar="T", help="Tolerance on the residual Γ.")] = None,
    max_iterations: Annotated[
        int | None,
        typer.Option(metavar="N", help="For each run. By default 1,000, unless --time-limit is given."),
    ] = None,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="S", help="Seconds for each run. By default 30 times central's, at least 30."),
    ] = None,
    options: SetOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .csv table, or an .html page with the curves.")
    ] = None,
    costs: CostsOption = None,
    *,
    study: "StudyOptions",
) -> None:
    """Run the methods side by side, and measure each against the central solve."""
    from tieline._api.cli.comparison import print_comparison, run_with_progress
    from tieline._api.comparison.output import check_destination, write_comparison
    from tieline._api.comparison.trials import Comparison, Sweep, all_methods
    from tieline._io.load import load_priced

    swept = None
    if sweep:
        name, _, values = sweep[0].partition("=")
        swept = Sweep(name.strip().replace("-", "_"), _items(values))
        if len(sweep) > 1 or not swept.values:
            raise InputError(f"--sweep {sweep[-1]}: give one setting and its values, as NAME=A,B,...")
    given = {"tol": tol, "max_iterations": max_iterations, "time_limit": time_limit} | named_values(options)
    grid, partitions = load_priced(case, costs, study.chosen.objective), regions or ["areas"]
    names = _items(",".join(methods or all_methods(study)))
    comparison = Comparison(grid, partitions, names, given, swept, study)
    if out:
        files = [os.path.expanduser(name) + suffix for name in partitions for suffix in ("", ".csv")]
        check_destination(out, [grid.source, *files, *study.files])
    for note in comparison.notes:
        print(f"note: {note}", file=sys.stderr)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        run_with_progress(comparison)
    finally:  # Ctrl-C, or a job's time limit, keeps the runs that have ended
        signal.signal(signal.SIGTERM, before)
        if comparison.outcomes:
            print_comparison(comparison)
            if out:
                write_comparison(comparison, out)
    if comparison.reference and not comparison.reference.converged:
        reference = comparison.reference
        print(f"no gaps: the central solve ended as {reference.status}: {reference.message}", file=sys.stderr)
        raise typer.Exit(1)


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]

import sys
from pathlib import Path
from typing import Annotated

import typer


def status(
    target: Annotated[
        str,
        typer.Argument(
            metavar="DIR|URL", help="A deployment's or a region's folder, or a monitor or an agent."
        ),
    ],
    as_json: Annotated[
        bool, typer.Option("--json", help="Print what the monitor's /v1/status gives.")
    ] = False,
    certificate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For a URL: the agent's tls.crt.")
    ] = None,
    token_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For a URL: its viewer token.")
    ] = None,
    proxy: Annotated[
        str | None, typer.Option(metavar="URL", help="For a URL: the HTTP proxy to use.")
    ] = None,
) -> None:
    """Show the state of a deployment and of each region."""
    from tieline._api.cli.tables import print_table
    from tieline._core.wording import printable
    from tieline._operations.operator.centre import Unreachable
    from tieline._operations.operator.status import status_of_folder, status_of_url

    try:
        now = (
            status_of_url(target, certificate, token_file, proxy)
            if "://" in target
            else status_of_folder(Path(target))
        )
    except Unreachable as error:
        print(printable(str(error)), file=sys.stderr)
        raise typer.Exit(1) from None
    if as_json:
        print(now.model_dump_json(indent=1))
    else:
        print(printable(", ".join(filter(None, (now.title, now.summary())))))
        if now.next:
            print(printable(f"Next run: interval {now.next.interval}, at {now.next.at}"))
        rows = [
            [
                region.region,
                region.state,
                *(f"{count:,}" for count in (region.run, region.iteration, region.traffic.bytes)),
                f"{region.solve_seconds:.1f}",
                f"waits for {', '.join(region.waiting_for)}"
                if region.waiting_for
                else region.message * (region.message != now.message),
            ]
            for region in now.regions
        ]
        print_table(
            ["Region", "State", "Run", "Iteration", "Bytes sent", "Solver s", ""], rows, numbers=range(2, 6)
        )
        for region in now.regions:
            for neighbour, problem in region.problems.items():
                print(printable(f"region {region.region}, of its link to region {neighbour}: {problem}"))
    if (now.ended and now.state != "converged") or any(r.state == "unreachable" for r in now.regions):
        raise typer.Exit(1)

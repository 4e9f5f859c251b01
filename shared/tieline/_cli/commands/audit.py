import sys
from pathlib import Path
from typing import Annotated

import typer


def audit(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="What `tieline deploy` wrote, or one region's folder.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print the findings as JSON.")] = False,
) -> None:
    """Show what crossed the wire, and fail on anything that the method does not declare."""
    from tieline._cli.audit_report import print_audit
    from tieline._core.wording import printable
    from tieline._operator.audit import audit_of
    from tieline._operator.centre import Unreachable, open_deployment

    centres, _ = open_deployment(folder)
    try:
        found = audit_of([centre.region for centre in centres], [centre.sent() for centre in centres])
    except Unreachable as error:
        print(printable(f"nothing was audited: {error}"), file=sys.stderr)
        raise typer.Exit(1) from None
    if as_json:
        print(found.model_dump_json(indent=1))
    elif not found.links:
        print("No agent has sent anything yet.")
    else:
        print_audit(found)
        if not found.faults:
            print("\nPassed: every field is one that the method declares, and went to a neighbour.")
    sys.stdout.flush()
    for fault in found.faults:
        print(printable(f"fault: {fault}"), file=sys.stderr)
    if found.faults:
        raise typer.Exit(1)

"""What the commands print of outages."""

import sys

from tieline._api.cli.tables import print_table
from tieline._core.wording import printable
from tieline._io.matpower.case import Case
from tieline._network.security import UNSAFE
from tieline._results.output.security import Security
from tieline._results.result import ResultFile

_FEWEST_ROWS, _MOST_ROWS = 5, 24


def print_security(result: ResultFile, case: Case | None) -> None:
    """Lists those that need attention, or else the few that load a branch most."""
    if result.secure is None:
        return
    security = Security(result, case)
    print(printable(f"Outages  {security.headline} {security.cost}".rstrip()))
    notable = sum(entry.state in (*UNSAFE, "corrected") for entry in security.ranked)
    if shown := security.ranked[: min(max(notable, _FEWEST_ROWS), _MOST_ROWS)]:
        rows = security.outages(shown)
        numbers = [k for k, (_, is_number) in enumerate(rows.headers) if is_number]
        print_table([header for header, _ in rows.headers], rows.rows, numbers=numbers)
    if len(shown) < len(security.ranked):
        print(f"and {len(security.ranked) - len(shown):,} more; --out writes them all, with any moves")
    if security.warning:
        print(printable(f"warning: {security.warning}"), file=sys.stderr)

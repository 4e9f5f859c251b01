import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from tieline._api.cli.options import (
    CostsOption,
    ExtendOption,
    FinalEnergyOption,
    ProfileOption,
    with_option_files,
)


@with_option_files
def verify(
    case: Annotated[str, typer.Argument(metavar="CASE", help="A case's file or name, or a centre's folder.")],
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A JSON result, from `solve --out`.")],
    costs: CostsOption = None,
    extend: ExtendOption = None,
    profile: ProfileOption = None,
    final_energy: FinalEnergyOption = None,
    *,
    given: dict[str, Any],
) -> None:
    """Check a result against the physics and limits of its case."""
    from tieline._api.run.options import StudyOptions
    from tieline._api.verify import checked
    from tieline._core.text import read_json
    from tieline._core.wording import printable
    from tieline._io.matpower.digest import PRICES, changed_tables

    data = read_json(result)
    options = StudyOptions(extend=extend, profile=profile, final_energy=final_energy, given=given)
    grid, found = checked(case, data, str(result), options, costs)
    print(f"{'':4} {'check':32} {'worst':>8} {'allowed':>8}  where")
    for v in found:
        where = v.where if v.amount else ""
        line = f"{'FAIL' if v.is_fault else 'ok':4} {v.kind:32} {v.amount:8.1e} {v.tolerance:8g}  {where}"
        print(line.rstrip())
    if (status := data.get("status", "converged")) != "converged":
        print(
            f"note: the run ended as {printable(str(status), 40)}, so it claims no optimum", file=sys.stderr
        )
    if data.get("borders") and "borders" not in given and not Path(case, "agent.toml").exists():
        print("note: the borders' limits are taken as reported; --borders FILE gives them", file=sys.stderr)
    if run := data.get("starts_from"):
        start = f"it goes on from run {printable(str(run), 20)}, so the energy and outputs at its start"
        print(f"note: {start} are taken as reported", file=sys.stderr)
    if data.get("secure") is False:
        print(
            "note: the result says that it is not secure; the outages that it survives were checked",
            file=sys.stderr,
        )
    if data.get("outages") and not (given.get("outages") or Path(case).is_dir()):
        print(
            "note: its own outages were checked; give --outages to check that none is missing",
            file=sys.stderr,
        )
    if failed := [v.kind for v in found if v.is_fault]:
        digests = data.get("case_digests")
        if isinstance(digests, dict) and PRICES.intersection(changed_tables(digests, grid)):
            print("note: it was solved with other costs or prices; --costs FILE gives them", file=sys.stderr)
        print(f"{result} is not a solution of {grid.name}: {'; '.join(failed)}", file=sys.stderr)
        raise typer.Exit(1)
    print(f"{result} meets the physics and limits of {grid.name}.")

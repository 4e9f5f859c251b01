import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tieline._cli.options import CostsOption

if TYPE_CHECKING:
    from tieline._formats.matpower.case import Case


def verify(
    case: Annotated[str, typer.Argument(metavar="CASE", help="A case's file or name, or a centre's folder.")],
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A JSON result, from `solve --out`.")],
    costs: CostsOption = None,
) -> None:
    """Check a result against the physics and limits of its case."""
    from tieline._core.text import read_json
    from tieline._core.wording import printable
    from tieline._verify.physics import violations

    data = read_json(result)
    grid = _case_of(case, data if isinstance(data, dict) else {}, costs)
    found = violations(grid, data, str(result))
    print(f"{'':4} {'check':32} {'worst':>8} {'allowed':>8}  where")
    for v in found:
        where = v.where if v.amount else ""
        line = f"{'FAIL' if v.is_fault else 'ok':4} {v.kind:32} {v.amount:8.1e} {v.tolerance:8g}  {where}"
        print(line.rstrip())
    if (status := data.get("status", "converged")) != "converged":
        print(
            f"note: the run ended as {printable(str(status), 40)}, so it claims no optimum", file=sys.stderr
        )
    if failed := [v.kind for v in found if v.is_fault]:
        print(f"{result} is not a solution of {grid.name}: {'; '.join(failed)}", file=sys.stderr)
        raise typer.Exit(1)
    print(f"{result} meets the physics and limits of {grid.name}.")


def _case_of(source: str, result: dict[str, Any], costs: Path | None) -> "Case":
    """A centre's folder has its case as it was in the result's run."""
    from tieline._formats.load import load_part, load_priced, priced
    from tieline._formats.ties.boundary import paired

    if not os.path.exists(os.path.join(source, "agent.toml")):
        if not (result.get("ties") or result.get("region")):
            return load_priced(source, costs)
        ties = result.get("ties") if isinstance(result.get("ties"), list) else []
        ends = {str(tie.get("name")): tie.get("bus") for tie in ties or () if isinstance(tie, dict)}
        return paired(priced(load_part(source, costs, str(result.get("region")))), ends)
    from tieline._operator.centre import open_centre
    from tieline._site.data import data_of, read_data

    folder, run = Path(source), result.get("run")
    part = open_centre(folder).result(run) if isinstance(run, int) and 0 < run < 2**53 else None
    return ((data_of(folder, part.grid) if part else None) or read_data(folder)).own_case()

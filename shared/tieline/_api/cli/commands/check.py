import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from tieline._api.cli.options import CostsOption, PeriodsOption, ProfileOption, RegionsOption, with_options
from tieline._core.errors import InputError
from tieline._io.options import flag_of


@with_options
def check(
    case: Annotated[str, typer.Argument(metavar="CASE", help="A case's file or name, or a centre's folder.")],
    regions: RegionsOption = "areas",
    costs: CostsOption = None,
    profile: ProfileOption = None,
    periods: PeriodsOption = None,
    *,
    given: dict[str, Any],
) -> None:
    """List every problem in a case, its partition and its profile, or else its regions and their ties."""
    from tieline._api.run.options import StudyOptions
    from tieline._api.run.posed import posed
    from tieline._core.limits import MAX_BUSES
    from tieline._io.load import load_grid
    from tieline._io.partition.assign import partition
    from tieline._network.causes import shortfalls
    from tieline._network.cut import cut
    from tieline._results.output.overview import overview

    if any(os.path.exists(os.path.join(case, name)) for name in ("agent.toml", "deployment.json")):
        if profile or periods or given:
            flag = flag_of(min(given, default="profile"))
            raise InputError(f"{flag}: {case} is a centre's folder; give it with `tieline site update`")
        _check_centres(Path(case))
        return
    grid = load_grid(case, costs)
    study = StudyOptions(profile=profile, periods=periods, given=given)
    day = study.day(grid)
    assignment = partition(day.case if day else grid, regions)
    text, notes = overview(day.case if day else grid, assignment, day if profile else None)
    if day and profile and len(day.cases) * len(grid.bus) > MAX_BUSES:
        notes.append("these are too many periods for one solve; choose some with --periods FIRST-LAST")
    elif (day and profile) or given:
        whole, homes, told, _ = posed(grid, assignment, study)
        notes += [*told, *(shortfalls(cut(whole, homes)) if profile else ())]
    print(text)
    for note in dict.fromkeys((*study.notes(grid, day), *notes)):
        print(f"note: {note}", file=sys.stderr)


def _check_centres(folder: Path) -> None:
    from tieline._api.cli.sites import print_centre, print_fingerprints
    from tieline._operations.operator.centre import open_deployment
    from tieline._operations.site.card import fingerprints_of

    for centre in open_deployment(folder)[0]:
        known = fingerprints_of(centre.region.name, centre.config)
        print_centre(centre.region, centre.config, folder)
        print_fingerprints(known)
        print()

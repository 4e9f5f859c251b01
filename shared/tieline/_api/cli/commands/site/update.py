from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tieline._api.cli.options import (
    CostsOption,
    ExtendOption,
    FinalEnergyOption,
    ProfileOption,
    SiteArgument,
    SolverOption,
    with_option_changes,
)
from tieline._core.errors import InputError
from tieline._core.wording import printable
from tieline._io.options import flag_of

if TYPE_CHECKING:
    from tieline._network.region import Region
    from tieline._operations.site.config import AgentConfig
    from tieline._operations.site.update import Changes


@with_option_changes
def update(
    folder: SiteArgument,
    case: Annotated[
        str | None, typer.Argument(metavar="[CASE]", help="The centre's own grid, as it now is.")
    ] = None,
    ties: Annotated[Path | None, typer.Option(metavar="TIES.csv", help="The ties, as they now are.")] = None,
    costs: CostsOption = None,
    interval: Annotated[
        str | None,
        typer.Option(metavar="LABEL", help="File the case, ties or borders for that interval alone."),
    ] = None,
    extend: ExtendOption = None,
    no_extend: Annotated[bool, typer.Option("--no-extend", help="Go on without the extension.")] = False,
    solver: SolverOption = None,
    profile: ProfileOption = None,
    no_profile: Annotated[bool, typer.Option("--no-profile", help="Drop the profile.")] = False,
    final_energy: FinalEnergyOption = None,
    ramp_from_case: Annotated[
        bool | None, typer.Option(help="Whether a horizon that follows no other ramps from the case's Pg.")
    ] = None,
    *,
    given: dict[str, Any],
) -> None:
    """Give the data for the next run, or for one interval. A run that is under way keeps its own."""
    from tieline._api.cli.sites import print_centre, print_notes
    from tieline._api.run.options import StudyOptions
    from tieline._operations.site.filing import file_under, filed_text
    from tieline._operations.site.update import update_folder

    def chosen(region: "Region", config: "AgentConfig") -> "Changes":
        """Only a file that is named here is run: the folder's own may have been written by its container."""
        study = StudyOptions(extend, config.solver if solver is None else solver)
        study.check(config.settings, here=solver is not None)
        study.private([region.horizon or region])
        keys, files = study.for_folder()
        return {**keys, **({"extend_file": None} if no_extend else {})}, files

    if extend and no_extend:
        raise InputError("--extend and --no-extend exclude each other")
    if profile is not None and no_profile:
        raise InputError("--profile and --no-profile exclude each other")
    rules = {"final_energy": final_energy, "ramp_from_case": ramp_from_case}
    periods: dict[str, object] = {name: value for name, value in rules.items() if value is not None}
    if profile is not None or no_profile:
        periods["profile"] = StudyOptions(profile=profile).chosen_profile
    choosing = no_extend or extend or solver is not None
    if case is None and ties is None and costs is None and not (choosing or periods or given):
        raise InputError("give a CASE, --ties TIES.csv, --profile FILE, --costs FILE or another option")
    borders = given.pop("borders") if interval is not None and given.get("borders") else None
    if interval is None:
        updated = update_folder(folder, case, ties, costs, chosen if choosing else None, periods, given)
    elif lasting := [*periods, *given, *["solver" if solver is not None else "extend"] * bool(choosing)]:
        raise InputError(f"{flag_of(lasting[0])} holds for all intervals, so give it without --interval")
    else:
        updated = file_under(folder, interval, case, ties, costs, borders)
    region, config, notes, warnings = updated
    print_notes(notes)
    print_notes(warnings, "warning")
    print_centre(region, config, folder)
    if interval is not None:
        print("\n" + printable(filed_text(interval)))

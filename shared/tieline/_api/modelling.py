"""A case as a Pyomo model."""

from typing import Any

from tieline._api.run.options import StudyOptions
from tieline._api.run.posed import posed
from tieline._core.errors import InputError
from tieline._core.wording import listed
from tieline._io.load import CaseSource, load_priced
from tieline._io.options import FLAGS
from tieline._io.partition.assign import Regions
from tieline._io.profile.borders import border_columns
from tieline._io.profile.day import FinalEnergy
from tieline._io.profile.read import ProfileSource
from tieline._network.cut import cut


def to_pyomo(
    case: CaseSource,
    regions: Regions | None = None,
    region: str | int | None = None,
    *,
    profile: "ProfileSource | None" = None,
    periods: str | None = None,
    final_energy: FinalEnergy | None = None,
    ramp_from_case: bool = False,
    **study: Any,
) -> Any:
    """The optimal power flow as a Pyomo `ConcreteModel`, with start values, for any nonlinear solver.

    With `region`, it is that region's local problem as `extend` gets it: its own cost, with its ties free to
    carry what it likes. `regions` is then as in `solve`, and by default "areas". So are `profile` and its
    options, with which components are indexed by row and period, and the study options that change the model,
    such as `shed_price`. With `borders` and no `region`, it is the whole case,
    with the limits between `regions`.
    """
    from tieline._network.opf.pyomo_model import NamedModel

    if unknown := study.keys() - FLAGS.keys():
        raise InputError(f"{min(unknown)}: is no option of to_pyomo")
    options = StudyOptions.of(
        profile=profile, periods=periods, final_energy=final_energy, ramp_from_case=ramp_from_case, **study
    )
    given = load_priced(case, objective=options.chosen.objective)
    # Borders need the regions, even in a model of the whole case.
    bordered = "borders" in options.given or bool(border_columns(options.chosen_profile))
    undivided = region is None and regions is None and not bordered
    grid, assignment, *_ = posed(given, 1 if undivided else "areas" if regions is None else regions, options)
    if undivided or (bordered and region is None):
        model = NamedModel(grid).model
        model.name = given.name
        return model
    parts = {part.name: part for part in cut(grid, assignment)}
    if region is None and len(parts) > 1:
        raise InputError(f"region: say which of {listed(list(parts))}, or give no regions for the whole case")
    if (name := min(parts) if region is None else str(region)) not in parts:
        raise InputError(f"region {name}: no such region; there are {listed(list(parts))}")
    return NamedModel(parts[name]).model

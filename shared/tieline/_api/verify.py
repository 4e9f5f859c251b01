"""A result held against the physics and limits of its case."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from tieline._api.run.options import StudyOptions
from tieline._api.verify_outages import after_outages
from tieline._core.errors import InputError
from tieline._core.text import read_json
from tieline._core.wording import listed
from tieline._io.intervals import covering
from tieline._io.load import CaseSource, CostSource, load_part, load_priced, priced
from tieline._io.matpower import case as c
from tieline._io.matpower.case import Case
from tieline._io.matpower.rows import KIND_OF
from tieline._io.options import FLAGS
from tieline._io.options.chosen import Chosen
from tieline._io.profile.borders import resolved
from tieline._io.profile.day import FinalEnergy
from tieline._io.profile.periods import period_cases
from tieline._io.profile.read import ProfileSource
from tieline._io.profile.record import Profile
from tieline._io.ties.boundary import paired
from tieline._io.ties.table import POSITIONS, TieRow
from tieline._network.objective import objective_in
from tieline._network.opf.extension import ExtendSource
from tieline._results.data_used import DataUsed
from tieline._results.periods import as_solved, differences, implied, resampled
from tieline._results.result import ResultFile
from tieline._results.verify.borders import border_violations, named_regions
from tieline._results.verify.physics import Violation, violations
from tieline._results.verify.reported import Reported, read_reported
from tieline._results.verify.ties import TieEnd, tie_violations

if TYPE_CHECKING:
    import pandas as pd

    from tieline._operations.site.data import SiteData


@dataclass(frozen=True, repr=False)
class Verification:
    _worst: list[Violation]

    @property
    def ok(self) -> bool:
        """The point is feasible and truly reported. Whether it is optimal is not checked."""
        return not self.faults

    @property
    def faults(self) -> list[str]:
        return [str(violation) for violation in self._worst if violation.is_fault]

    def table(self) -> "pd.DataFrame":
        """By check, the worst violation, what is allowed, and where."""
        from tieline._results.output.tables import data_frame

        rows = [
            (v.kind, not v.is_fault, v.amount, v.tolerance, v.where * bool(v.amount)) for v in self._worst
        ]
        return data_frame(rows, ["check", "ok", "worst", "allowed", "where"]).set_index("check")

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        return f"Verification(ok={self.ok}, faults={self.faults})"

    def _repr_html_(self) -> str:
        return self.table().to_html()


def verify(
    case: CaseSource,
    result: ResultFile | Mapping[str, Any] | str | os.PathLike[str],
    *,
    extend: ExtendSource | None = None,
    profile: "ProfileSource | None" = None,
    final_energy: FinalEnergy | None = None,
    **files: Any,
) -> Verification:
    """As `tieline verify`, with equations of its own. `result` may also be a JSON file, or its content.

    A result that was solved with `extend` or a `profile` needs it again, and so it is with any other study
    option that is a file. `final_energy` takes the place of the rule that the result states.
    """
    if unknown := files.keys() - {name for name, flag in FLAGS.items() if flag.is_file}:
        raise InputError(f"{min(unknown)}: is no option of verify")
    if isinstance(result, str | os.PathLike):
        data, source = read_json(Path(result)), str(result)
    elif isinstance(result, ResultFile | Mapping):
        data, source = result.model_dump() if isinstance(result, ResultFile) else result, "the result"
    else:
        raise InputError(f"a result is one of tieline.solve, or a JSON file, not a {type(result).__name__}")
    options = StudyOptions.of(extend=extend, profile=profile, final_energy=final_energy, **files)
    return Verification(checked(case, data, source, options)[1])


def checked(
    source: CaseSource, result: Any, name: str, options: StudyOptions, costs: CostSource = None
) -> tuple[Case, list[Violation]]:
    """The case, and the worst violation of each kind. `name` is the result's."""
    fields = result if isinstance(result, Mapping) else {}
    data = _centre_data(source, fields)
    case = data.own_case() if data else _case_of(source, fields, costs)
    reported, profile = read_reported(result, name), options.chosen_profile
    row = None  # of a profile, if the run was of one interval
    if used := _data_used(fields):
        row, profile = (None, None) if data else _of_interval(used, profile, name)
        case = period_cases(case, row, part=bool(reported.region))[0] if row else case
    if data and data.profile and not profile and reported.periods:
        plain = implied(reported, case) and any(differences(reported, data.profile))
        profile = None if plain else data.profile
    if reported.periods and not (profile := profile or implied(reported, case)):
        raise InputError(
            f"{name}: is the result of a profile, whose loads and limits only that has; "
            "give it with --profile FILE, or from Python with profile="
        )
    cases, ties, found = [case], [data.ties if data else ()], []
    if profile:
        profile = as_solved(reported, profile)
        odd = list(differences(reported, profile))
        found.append(Violation("periods that differ", len(odd), listed(odd, 2)))
        if len(reported.periods) != len(profile.times):
            return case, found
        if data and (day := data.model_copy(update={"profile": profile}).day()):
            cases, ties = day.cases, [tuple(own) for own in day.ties_by_period]
        else:
            cases = period_cases(case, profile, part=bool(reported.region))
    final = options.final_energy or (data.final_energy if data else None)
    found += violations(cases, result, name, final, case)
    found += tie_violations([_ends(own, data.name) for own in ties] if data else [], result)
    if not any(violation.kind.startswith("rows") for violation in found):
        chosen = chosen_for(reported, name, data, options)
        ends = [_ends(own, data.name) for own in ties] if data else []
        borders = resolved(
            chosen.get("borders", ()), profile or row, named_regions(reported), reported.region
        )
        limits = [[border.in_period(k) for border in borders] for k in range(len(cases))]
        found += border_violations(cases, reported, limits, as_reported="borders" not in chosen)
        found += after_outages(reported, name, chosen, case, cases, ends, data.ties if data else None)
    if options.extension is None:
        if fields.get("extension"):
            raise InputError(
                f"{name}: was solved with an extension, whose constraints and costs only its file can check; "
                "give it with --extend FILE.py, or from Python with extend="
            )
        return case, found
    from tieline._api.run.extended import extension_violations, regions_of

    if any(violation.kind.startswith("rows") for violation in found):
        return case, found
    own = data and (region := data.region()) and ((profile == data.profile and region.horizon) or region)
    added = options.extension.additions([own] if own else regions_of(result, case, profile))
    indices = {KIND_OF[table].key: rows for table, rows in data.indices.items()} if data else {}
    return case, found + extension_violations(result, added, indices)


def _data_used(result: Mapping[str, Any]) -> DataUsed | None:
    with suppress(ValidationError):
        return DataUsed.model_validate(result.get("data"))
    return None


def _of_interval(used: DataUsed, profile: Profile | None, name: str) -> tuple[Profile | None, Profile | None]:
    """The row that a run of one interval took, or the periods of one that looked ahead."""
    if used.times and used.filed:
        raise InputError(
            f"{name}: looked ahead on filed cases; give the centre's folder in place of the case"
        )
    if used.times:
        blank = Profile(times=used.times, hours=[used.hours] * len(used.times))
        return None, resampled(profile or blank, used.times, used.hours)
    if profile and used.source == "profile":
        if not covering(used.row or "", profile.times, profile.hours):
            raise InputError(f"{profile.source}: has no row for the interval of {name}")
        return resampled(profile, [used.row or ""], 1.0), None
    return None, None


def chosen_for(result: Reported, name: str, data: "SiteData | None", options: StudyOptions) -> Chosen:
    """The study options to hold a result against: its own, then its centre's, then the files given again."""
    return Chosen(Chosen.load(result.options, name) | (data.chosen if data else {}) | options.chosen)


def _ends(ties: Sequence[TieRow], region: str) -> dict[str, TieEnd]:
    found = {}
    for tie in ties:
        row = tie.row(tie.buses)
        given = {"rate_mw": row[c.RATE_MW]} if tie.kind == "ac" else {}
        given |= {column: row[k] for column, k in POSITIONS[tie.kind].items()}
        found[tie.name] = TieEnd(tie.kind, tie.regions.index(region), tie.in_service, given)
    return found


def _case_of(source: CaseSource, result: Mapping[str, Any], costs: CostSource) -> Case:
    objective = objective_in(options if isinstance(options := result.get("options"), dict) else {})
    if not (result.get("ties") or result.get("region")):
        return load_priced(source, costs, objective)
    ties = result.get("ties") if isinstance(result.get("ties"), list) else []
    ends: dict[str, Any] = {str(t.get("name")): t.get("bus") for t in ties or () if isinstance(t, dict)}
    return paired(priced(load_part(source, costs, str(result.get("region"))), objective), ends)


def _centre_data(source: CaseSource, result: Mapping[str, Any]) -> "SiteData | None":
    """A centre's folder has its case as it was in the result's run."""
    if not (isinstance(source, str | os.PathLike) and os.path.exists(os.path.join(source, "agent.toml"))):
        return None
    from tieline._operations.operator.centre import open_centre
    from tieline._operations.site.data import data_of, read_data
    from tieline._operations.site.interval import as_used

    folder, run = Path(source), result.get("run")
    part = open_centre(folder).result(run) if isinstance(run, int) and 0 < run < 2**53 else None
    if part is None:
        return read_data(folder)
    data = as_used(folder, data_of(folder, part.grid) or read_data(folder), part.interval, part.data)
    if part.assesses:  # It may have had a later list than its run, and the folder has the latest.
        options = {
            name: value for name, value in data.options.items() if name not in ("outages", "move_percent")
        }
        now = read_data(folder).options
        data = data.model_copy(update={"options": options | {k: now[k] for k in now.keys() & {"outages"}}})
    return data

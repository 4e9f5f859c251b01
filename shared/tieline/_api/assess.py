"""The power flow after each outage, from a whole case's result."""

import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import ValidationError

from tieline._algorithms.settings import Private, Settings
from tieline._api.run.options import StudyOptions
from tieline._api.run.posed import posed
from tieline._api.run.solve import Result
from tieline._core.errors import InputError, NoResult
from tieline._core.text import read_json
from tieline._core.wording import field_problems
from tieline._io.load import CaseSource, load_grid
from tieline._io.matpower.case import Case
from tieline._io.partition.assign import Regions
from tieline._io.profile.periods import period_cases
from tieline._io.profile.read import ProfileSource
from tieline._network.cut import cut
from tieline._network.dispatch import Dispatch, OperatingPoint
from tieline._network.equipment.registry import KINDS
from tieline._network.region import Region
from tieline._protocol.wire.progress import Traffic
from tieline._results.outages import by_outage, highest, joined
from tieline._results.output.tables import check_match
from tieline._results.part import RegionResult
from tieline._results.periods import as_solved, implied
from tieline._results.result import ResultFile, Seconds, in_all_periods
from tieline._results.verify.physics import violations

ResultSource = ResultFile | Mapping[str, Any] | str | os.PathLike[str]
_PHYSICS = "rows", "bus balance", "reported branch flow"  # of the checks of `verify`
_MOST_MISMATCH = 10  # times what `verify` allows, as a loose tolerance leaves some


def assess(
    case: CaseSource,
    result: ResultSource,
    outages: Any = "all",
    regions: Regions = "areas",
    *,
    profile: "ProfileSource | None" = None,
    move_percent: float | None = None,
) -> Result:
    """Runs the AC power flow after each outage, with all regions in this process.

    `result` is one of `solve`, or its JSON file. A day's needs its `profile` again. `outages` is a file, a
    data frame, pairs such as ("branch", 7), or "all" for every branch. `regions` is as in `solve`.
    Returns a copy of the result with `secure` and `outages`, and with the exchanges and seconds of this run.
    """
    if profile is None and isinstance(result, Result):
        profile = result._kept.profile
    options = StudyOptions.of(outages=outages, profile=profile, move_percent=move_percent)
    return run(load_grid(case), result, regions, options)


def run(
    case: Case,
    source: ResultSource,
    regions: Regions,
    options: StudyOptions,
    transport: Literal["http", "memory"] = "memory",
) -> Result:
    started, (result, name) = time.monotonic(), _read(source)
    if "outages" not in options.given:
        raise InputError("outages: give a list of them, or 'all'")
    if "move_percent" in result.options:
        options = replace(options, given={"move_percent": result.options["move_percent"], **options.given})
    options = _as_solved(case, result, name, options)
    grid, assignment, notes, _ = posed(case, regions, options)
    parts = cut(grid.model_copy(update={"secure": False}), assignment)
    solved = {part.name: _own_dispatch(part, result) for part in parts}
    if transport == "http" and len(parts) > 1:
        from tieline._api.run.loopback import run_over_http

        found = run_over_http(parts, Settings(), solved=solved)
    else:
        from tieline._api.run.memory import Simulation

        private = {region: Private(solved=dispatch) for region, dispatch in solved.items()}
        found = Simulation(parts, Settings(), private=private).run()
    if failed := [part for part in found if part.status != "converged"]:
        raise NoResult(f"the outages were not assessed: {failed[0].message}")
    seconds = zip_longest(*(part.round_seconds for part in found), fillvalue=0.0)
    facts: dict[str, Any] = {
        "secure": all(part.dispatch.secure for part in found),
        "security_cost": None,
        "assessed": True,
        "iterations": 0,
        "history": [],
        "exchanges": max(part.exchanges for part in found),
        "traffic": sum((part.traffic for part in found), Traffic()),
        "notes": notes,
        "options": result.options | grid.options,
    }
    result = _with_findings(result, found)
    facts["seconds"] = Seconds(wall=time.monotonic() - started, critical_path=sum(map(max, seconds)))
    final = Result.model_validate(dict(result, **facts))
    final._kept = replace(
        source._kept if isinstance(source, Result) else final._kept, profile=options.chosen_profile
    )
    return final


def _read(source: ResultSource) -> tuple[ResultFile, str]:
    """The result, and what to call it."""
    name, data = "the result", source
    if isinstance(source, str | os.PathLike):
        name, data = str(source), read_json(Path(source))
    elif not isinstance(source, ResultFile | Mapping):
        raise InputError(f"a result is one of tieline.solve, or a JSON file, not a {type(source).__name__}")
    try:
        result = ResultFile.model_validate(data)
    except ValidationError as error:
        raise InputError(*field_problems(error, name)) from None
    if result.region:
        raise InputError(
            f"{name}: is centre {result.region}'s own, and an outage reaches its neighbours too; "
            "use `tieline site assess DIR`"
        )
    if not result.converged:
        raise InputError(f"{name}: the run ended as {result.status}, so it has no dispatch to assess")
    return result, name


def _as_solved(case: Case, result: ResultFile, name: str, options: StudyOptions) -> StudyOptions:
    """Refuses a result that is not a power flow of this case. Gives the options with the solved periods."""
    profile = options.chosen_profile
    if result.periods and not (profile or implied(result, case)):
        raise InputError(
            f"{name}: is the result of a profile, whose loads and limits only that has; "
            "give it with --profile FILE, or from Python with profile="
        )
    check_match(result, case, profile)
    profile = as_solved(result, profile) if profile else implied(result, case)
    findings = dict.fromkeys(("outages", "worst_loadings", "history"), True)
    data = result.model_dump(exclude={**findings, "periods": {"__all__": findings}})
    for found in violations(period_cases(case, profile) if profile else case, data, name, None, case):
        if found.kind.startswith(_PHYSICS) and found.amount > _MOST_MISMATCH * found.tolerance:
            raise InputError(f"{name}: is not a power flow of {case.name}: {found}")
    return replace(options, profile=profile)


def _own_dispatch(region: Region, result: ResultFile) -> Dispatch:
    """The rows of a result that a region holds."""
    points: list[dict[str, Any]] = []
    for period in map(result.in_period, range(len(result.periods) or 1)):
        points.append({})
        for kind in KINDS:
            rows = getattr(period, kind.key)
            if rows and kind.number in kind.out.model_fields:
                held = np.isin([getattr(out, kind.number) for out in rows], getattr(region, kind.key).numbers)
                points[-1][kind.key] = [rows[k] for k in np.flatnonzero(held).tolist()]
    return Dispatch(**points[0], later=[OperatingPoint(**point) for point in points[1:]])


def _with_findings(result: ResultFile, parts: Sequence[RegionResult]) -> ResultFile:
    def findings(k: int, _: ResultFile) -> dict[str, Any]:
        points = [part.dispatch.snapshots[k] for part in parts]
        return {
            "outages": [joined(own, None) for own in by_outage(point.outages for point in points)],
            "worst_loadings": highest(point.worst_loadings for point in points),
        }

    return in_all_periods(result, findings)

"""From a case to a result."""

import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pydantic import PrivateAttr

from tieline._algorithms.linked.interface import Method
from tieline._algorithms.registry import name_of
from tieline._algorithms.settings import Private, Settings, make_settings
from tieline._api.run.cooperation import cooperation
from tieline._api.run.options import StudyOptions
from tieline._api.run.posed import posed
from tieline._api.run.save import save_result
from tieline._api.run.study import Kept, LinkValue, Study
from tieline._core.clock import timestamp
from tieline._core.deadline import time_is_up, within
from tieline._core.errors import InputError
from tieline._core.nodes import dc_node
from tieline._io.load import CaseSource, load_grid, load_part, load_priced
from tieline._io.matpower.case import Case
from tieline._io.matpower.digest import case_digests
from tieline._io.partition.assign import Regions
from tieline._io.profile.read import ProfileSource, read_profile
from tieline._io.profile.record import Profile
from tieline._network.border_causes import hinted
from tieline._network.borders import check_holders
from tieline._network.causes import causes, explained, shortfalls
from tieline._network.cut import cut
from tieline._network.dispatch import cost_of
from tieline._network.objective import waste_notes
from tieline._network.opf.extension import ExtendSource
from tieline._network.region import Region
from tieline._protocol.rounds.step import Verdict
from tieline._protocol.wire.progress import Iteration
from tieline._results.assemble import assemble, residuals_at
from tieline._results.outages import homes_of, placed
from tieline._results.output.tables import check_match, data_frame, data_frames
from tieline._results.output.trade import Worth
from tieline._results.output.write import write_period
from tieline._results.part import RegionResult
from tieline._results.periods import profile_digest
from tieline._results.result import RegionCost, Residuals, ResultFile, in_all_periods
from tieline._results.verify.physics import faults

if TYPE_CHECKING:
    import pandas as pd

Progress = Callable[[int, float], None]
_COLD = (
    "the run started cold. A warm start needs a result straight from `solve`, of a distributed method that "
    "did not fail, with the same regions, ties, method and settings, and like costs. newton also needs the "
    "same equipment in service"
)


class Result(ResultFile):
    """Its attributes are the fields of the JSON result file."""

    _kept: Kept = PrivateAttr(default_factory=Kept)

    def tables(
        self, case: CaseSource | None = None, profile: "ProfileSource | None" = None
    ) -> "dict[str, pd.DataFrame]":
        """The CSV tables as pandas data frames, by name. The case adds names and all binding limits.

        For those, a day's result that was read from a file needs its `profile` too.
        """
        frames = data_frames(self, None if case is None else load_grid(case), self._profile(profile))
        if self._kept.links is not None:
            frames["links"] = data_frame(self._kept.links, LinkValue._fields)
        return frames

    def save(
        self,
        path: str | os.PathLike[str],
        case: CaseSource | None = None,
        profile: "ProfileSource | None" = None,
        *,
        period: int | None = None,
    ) -> None:
        """Writes a .json, .m or .html file, or a folder of CSV tables. A .m file needs the case, and of a
        day it holds one `period`, counted from 1. `profile` is as in `tables`.

        A case that has changed since the solve is refused.
        """
        target, grid = Path(path), None if case is None else load_grid(case)
        if period is not None:
            return write_period(self, target, grid, self._profile(profile), period)
        if (
            grid
            and target.suffix.lower() == ".m"
            and self.converged
            and not (self.case_digests or self.periods)
        ):
            # An earlier release's result, or the agents', can only be held against the physics.
            check_match(self, grid)
            if found := faults(grid, self.model_dump()):
                raise InputError(f"{grid.source}: is not solved by this result: {'; '.join(found)}")
        return save_result(self, target, grid, self._kept.private, self._profile(profile))

    def _profile(self, given: "ProfileSource | None") -> Profile | None:
        return self._kept.profile if given is None else read_profile(given)

    def cooperation(
        self, case: CaseSource, extend: ExtendSource | None = None, solver: str | None = None
    ) -> "pd.DataFrame":
        """By region, its cost alone, and its cost with trade settled at the prices of its ties' ends.

        A result from a file needs the `extend` that it was solved with, and any `solver` that this needs.
        """
        grid = load_part(case) if self.region else load_grid(case)
        check_match(self, grid)
        if not self.converged:
            raise InputError(f"the run ended as {self.status}, so it has no prices to settle at")
        private = self._kept.private
        if options := StudyOptions(extend or None, solver):
            from tieline._api.run.extended import regions_of

            options.check(Settings(method="central"))
            private = options.private(regions_of(self.model_dump(), grid))
        frame = data_frame(cooperation(self, grid, private), Worth._fields).set_index("region")
        return frame.astype({name: float for name in Worth._fields if name.endswith("_per_hour")})

    def _repr_html_(self) -> str:
        from tieline._results.output.notebook import result_html

        return result_html(self)


def solve(
    case: CaseSource,
    regions: Regions = "areas",
    method: str | type[Method] = "sadmm",
    *,
    tol: float | None = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    start: Result | None = None,
    on_iteration: Callable[[Residuals], object] | None = None,
    trace: bool = False,
    **options: Any,
) -> Result:
    """Solves the optimal power flow, with all regions in this process.

    `case` is anything that `load_case` takes. `regions` is "areas", "zones", a number of parts, a CSV file
    or a mapping of bus to region. Bad input raises `InputError`; a run that does not converge returns a
    result whose `status` and `message` say why.
    With `regions=1`, "newton" runs on the whole case, which is the quickest central solve.

    `options` are the method's own settings, and the study options: `extend` is a function that adds to each
    region's Pyomo model, or a file that has it; `solver` names a Pyomo solver for the local solves.
    `profile` is a file or a data frame of periods, which are solved together. With it go `periods`, such as
    "1-24"; `final_energy`, "initial" or "free"; and `ramp_from_case`, which ties the first period to `Pg`.
    `borders` is a file or a data frame of transfer limits and net positions. `objective` is "cost",
    "redispatch" or "losses". With `shed_price`, load may be shed and output spilled for that much per MWh.

    `start` is an earlier result to go on from. `on_iteration` gets each entry of the history, and stops the
    run by returning True. `trace` adds the table "links": their values and multipliers, by iteration.
    """
    if not isinstance(start, Result | None):
        raise InputError(f"start: give a result of tieline.solve, not a {type(start).__name__}")
    if not (on_iteration is None or callable(on_iteration)):
        raise InputError(f"on_iteration: give a function, not a {type(on_iteration).__name__}")
    chosen, own = StudyOptions.among(options, [name := name_of(method)])
    settings = make_settings(
        method=name, tol=tol, max_iterations=max_iterations, time_limit=time_limit, **own
    )
    study = Study(start._kept if start else None, on_iteration, trace)
    return run(
        load_priced(case, objective=chosen.chosen.objective), regions, settings, study=study, options=chosen
    )


def run(
    case: Case,
    regions: Regions,
    settings: Settings,
    transport: Literal["http", "memory"] = "memory",
    on_progress: Progress | None = None,
    study: Study | None = None,
    options: StudyOptions | None = None,
) -> Result:
    """The time limit covers all of it, with the solves that explain a failure."""
    with within(settings.time_limit):
        return _run(
            case, regions, settings, transport, on_progress, study or Study(), options or StudyOptions()
        )


def _run(
    case: Case,
    regions: Regions,
    settings: Settings,
    transport: Literal["http", "memory"],
    on_progress: Progress | None,
    study: Study,
    options: StudyOptions,
) -> Result:
    options.check(settings)
    kept = Kept(links=[] if study.trace else None)
    started, date = time.monotonic(), timestamp(time.time())
    grid, assignment, notes, has_own_dc_buses = posed(case, regions, options)
    names, digests = sorted(set(assignment.values())), case_digests(case)
    undivided = settings.method == "newton" and str(regions).lstrip("+0") == "1"
    central = settings.method == "central" or (len(names) == 1 and not undivided)
    if central and settings.method != "central":
        notes.append(
            "the case has one region, so it was solved centrally; "
            "split it with --regions N, --regions zones or --regions FILE.csv"
        )
    if not central:
        check_holders(grid, assignment, case.source)
    # The user's code is tried here first, even if agents will run it again.
    private = options.private(cut(grid, assignment)) if options.extend or options.solver else {}
    if central:
        if options.solver not in (None, "ipopt") and settings.max_iterations:
            raise InputError(f"--max-iterations: cannot be passed to {options.solver}; use its own options")
        from tieline._algorithms.central import solve_centrally

        def on_step(step: Iteration) -> Verdict | None:
            if on_progress:
                on_progress(step.iteration, step.residual)
            return study.verdict(residuals_at(step.iteration, [[step]]))

        added = [own.additions for own in private.values() if own.additions]
        whole_result = assemble(
            [solve_centrally(grid, settings, on_step, added, options.solver, staged=True)]
        )
        result = _by_region(whole_result, grid, assignment)
    elif transport == "http" and not undivided:
        from tieline._api.run.loopback import run_over_http

        parts = run_over_http(cut(grid, assignment), settings, on_progress, options.for_agents())
        result = assemble([_without_lack(part) for part in parts])
    else:
        from tieline._api.run.memory import Simulation

        starts = study.start.starts if study.start else None
        simulation = Simulation(cut(grid, assignment), settings, starts, private=private)
        result, kept = assemble(simulation.run(on_progress, study)), simulation.kept()
        if result.status in ("failed", "infeasible"):
            kept.starts = {}
    notes += waste_notes(grid.options, result.periods or [result])
    if study.start and not kept.began_warm:
        notes.append(_COLD)
    result = _explained(result, grid, assignment, settings, solve_parts=not options.extend)
    if len(grid.borders):
        result = result.model_copy(
            update={"message": hinted(cut(grid, assignment), result.status, result.message)}
        )
    if result.status == "infeasible" or (result.status == "failed" and "stalled" in result.message):
        result = _with_lack(result, grid, settings, private, options.solver)
    if result.status in ("infeasible", "failed") and time_is_up():
        notes.append("time ran out, so the search for the cause may be incomplete. Raise --time-limit")
    result = _without_additions(result, case) if has_own_dc_buses else result
    seconds = result.seconds.model_copy(update={"wall": time.monotonic() - started})
    rules = {
        "final_energy": options.final_energy or (result.final_energy and "initial"),
        "ramp_from_case": bool(options.ramp_from_case),
        "options": grid.options,
    }
    kept.profile = options.chosen_profile
    digest = kept.profile and profile_digest(kept.profile)
    final = Result.model_validate(
        dict(
            result,
            profile_digest=digest,
            notes=notes,
            seconds=seconds,
            started_at=date,
            case_digests=digests,
            **rules,
        )
    )
    final._kept, kept.private = kept, private
    return final


def _explained(
    result: ResultFile, grid: Region, assignment: Mapping[int, str], settings: Settings, *, solve_parts: bool
) -> ResultFile:
    """The agents share no loads, so only here can their verdict be given its figures."""
    is_day = len(grid.snapshots) > 1
    hard = is_day or len(grid.borders)
    gave_up = result.status == "iteration_limit" and hard and not settings.max_iterations
    if not (gave_up or result.status in ("infeasible", "failed")):
        return result
    regions = cut(grid, assignment)
    certain = result.status == "infeasible" or bool(shortfalls(regions))
    found = causes(regions) if certain else []
    if is_day and solve_parts and not found:
        from tieline._algorithms.diagnosis import diagnose

        infeasible, text = diagnose(grid)
        if infeasible is False and certain:
            return result.model_copy(update={"status": "failed", "message": f"{result.message} {text}"})
        found = (causes(regions) if infeasible and not certain else []) or [text]
        certain = certain or bool(infeasible)
    if not certain:
        return result.model_copy(update={"message": " ".join([result.message, *found])})
    return result.model_copy(update={"status": "infeasible", "message": explained(result.message, found)})


def _without_lack(part: RegionResult) -> RegionResult:
    """An agent can only bound what it lacks. Here the whole grid is at hand."""
    message = part.message.removesuffix(part.dispatch.lack).rstrip()
    return part.model_copy(
        update={"message": message, "dispatch": part.dispatch.model_copy(update={"lack": ""})}
    )


def _with_lack(
    result: ResultFile, grid: Region, settings: Settings, private: Mapping[str, Private], solver: str | None
) -> ResultFile:
    from tieline._algorithms.lack import grid_lack

    feasible, text = grid_lack(
        grid, settings, [own.additions for own in private.values() if own.additions], solver
    )
    if result.status == "failed" and feasible is not False:
        return result
    status = "failed" if feasible else result.status
    return result.model_copy(update={"status": status, "message": f"{result.message} {text}".strip()})


def _by_region(result: ResultFile, grid: Region, assignment: Mapping[int, str]) -> ResultFile:
    """A central result with the regions' names and costs, to set beside a distributed one."""
    added = {row.region: row.value / sum(grid.hours) for row in result.extension if row.kind == "cost"}
    regions = cut(grid, assignment)
    homes = homes_of(grid, assignment) if result.outages else {}

    def named(k: int, one: ResultFile) -> dict[str, Any]:
        costs = {own.name: cost_of(own.in_snapshot(k), dict(one)) for own in regions}
        return {
            "regions": [RegionCost(region=name, cost=c + added.get(name, 0.0)) for name, c in costs.items()],
            "buses": [bus.model_copy(update={"region": assignment[bus.bus]}) for bus in one.buses],
            "dc_buses": [b.model_copy(update={"region": assignment[dc_node(b.bus)]}) for b in one.dc_buses],
            "outages": [placed(entry, homes) for entry in one.outages],
        }

    return in_all_periods(result, named)


def _without_additions(result: ResultFile, case: Case) -> ResultFile:
    """Undoes `with_own_dc_buses`."""
    known, at = set(case.busdc[:, 0].tolist()), case.convdc[:, 0].astype(int).tolist()
    return in_all_periods(
        result,
        lambda _, one: {
            "dc_buses": [bus for bus in one.dc_buses if bus.bus in known],
            "dc_branches": [branch for branch in one.dc_branches if branch.index <= len(case.branchdc)],
            "converters": [own.model_copy(update={"dc_bus": at[own.index - 1]}) for own in one.converters],
        },
    )

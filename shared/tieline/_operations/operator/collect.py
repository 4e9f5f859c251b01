"""The whole result of one run, from every region of a simulated deployment."""

import time
from collections.abc import Sequence
from pathlib import Path

from tieline._core.errors import InputError, NoResult
from tieline._io.load import load_grid
from tieline._io.matpower.case import Case
from tieline._io.profile.periods import period_cases
from tieline._io.profile.read import read_profile
from tieline._io.profile.record import Profile
from tieline._operations.deploy.manifest import Manifest
from tieline._operations.operator.centre import Centre
from tieline._results.assemble import assemble
from tieline._results.result import ResultFile
from tieline._results.verify.physics import faults


def collect_result(centres: Sequence[Centre], run: int | None, patience: float) -> ResultFile:
    """Collects a run's result, by default the latest one's, and waits for it up to `patience` seconds."""
    deadline = time.monotonic() + patience
    while True:
        try:
            return _collect(centres, run)
        except NoResult as error:
            if not time.monotonic() < deadline:
                raise NoResult(str(error)) from None
        time.sleep(0.5)


def _collect(centres: Sequence[Centre], run: int | None) -> ResultFile:
    kept = {centre.region.name: centre.sent().iterations for centre in centres}
    latest = {name: max(runs, default=0) for name, runs in kept.items()}
    # Neighbours take part in the same runs. Regions that no chain of ties joins number theirs apart.
    for _ in centres:
        for centre in centres:
            region = centre.region
            latest[region.name] = max(latest.get(name, 0) for name in (region.name, *region.neighbours))
    parts = []
    for centre in centres:
        name = centre.region.name
        wanted = run or latest[name]
        if not wanted:
            raise NoResult(f"region {name} has not begun a run")
        if (part := centre.result(wanted)) is None:
            if wanted in kept[name]:
                raise NoResult(f"run {wanted} has not ended in region {name}; --wait SECONDS waits for it")
            raise NoResult(f"region {name} has no run {wanted}")
        if part.next_run and not run:
            raise NoResult(f"run {wanted} starts again as run {part.next_run}; --wait SECONDS waits for it")
        parts.append(part)
    return assemble(parts)


def case_of(manifest: Manifest, given: str | None, costs: Path | None, *, needed: bool) -> Case | None:
    """Loads the whole case. A deployment holds only the path of the one that it was cut from."""
    if given:
        return load_grid(given, costs)
    try:
        return load_grid(manifest.case_file, costs)
    except InputError as error:
        if needed:
            raise InputError(
                *error.problems, "a solved case needs the case; give it with --case, and any --costs"
            ) from None
        return None


def profile_of(manifest: Manifest, given: str | None, result: ResultFile) -> Profile | None:
    """Reads the periods that a result is of, from the whole profile. None if that cannot be had."""
    times, source = [period.time for period in result.periods], given or manifest.profile_file
    if not (source and times):
        return None
    try:
        profile = read_profile(source)
    except InputError:
        if given:
            raise
        return None
    position = {time: k for k, time in enumerate(profile.times)}
    return profile.at(position[time] for time in times) if position.keys() >= set(times) else None


def solves(result: ResultFile, case: Case, profile: Profile | None = None) -> bool:
    """Says whether the result is of this case. A file or an operator's grid may have changed since."""
    try:
        if result.converged:
            return not faults(period_cases(case, profile) if profile else case, result.model_dump())
    except InputError:
        return False
    return {bus.bus for bus in result.buses} <= set(case.bus[:, 0].tolist())

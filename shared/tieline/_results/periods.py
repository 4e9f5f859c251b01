"""A result period by period, each with the case as it was then."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tieline._core.wording import printable
from tieline._io.intervals import covering
from tieline._io.matpower.case import Case
from tieline._io.profile.periods import period_cases, profile_for
from tieline._io.profile.record import Heading, Profile
from tieline._network.objective import objective_in
from tieline._results.result import ResultFile


class Moment(NamedTuple):
    """`result` is that of this period alone. `case` is None if its loads and limits are not known."""

    time: str
    hours: float
    result: ResultFile
    case: Case | None


def moments(result: ResultFile, case: Case | None = None, profile: Profile | None = None) -> list[Moment]:
    """A result with no periods is one moment of an hour."""
    if not result.periods:
        return [Moment("", 1.0, result, case)]
    profile = as_solved(result, profile) if profile else implied(result, case) if case else None
    known = case and profile and not any(differences(result, profile))
    cases = period_cases(case, profile, part=bool(result.region)) if known and case and profile else None
    return [
        Moment(period.time, period.hours, result.in_period(k), cases[k] if cases else None)
        for k, period in enumerate(result.periods)
    ]


def objective_name(result: ResultFile) -> str:
    """A centre's part of the losses includes what it exports."""
    if objective_in(result.options) == "losses":
        return "Generation less load" if result.region else "Losses"
    return "Redispatch cost" if objective_in(result.options) == "redispatch" else "Cost"


def cost_basis(result: ResultFile) -> str:
    """What `objective` is the cost of, in words."""
    count, hours = len(result.periods), math.fsum(period.hours for period in result.periods)
    unit, energy = ("MW", "MWh ") if objective_in(result.options) == "losses" else ("per hour", "")
    return f"{energy}over {hours:g} h, in {count} period{'s' * (count > 1)}" if count else unit


def implied(result: object, case: Case) -> Profile | None:
    """The one period of a run that had stores and no profile. The stores may all be another centre's."""
    periods = getattr(result, "periods", [])
    if [period.time for period in periods] != ["1"] or getattr(result, "profile_digest", None):
        return None
    return profile_for(case, None) or Profile(source=case.source, times=("1",), hours=(periods[0].hours,))


def as_solved(result: object, profile: Profile) -> Profile:
    """Only the periods that were chosen with `--periods`."""
    times = tuple(period.time for period in getattr(result, "periods", []))
    first = profile.times.index(times[0]) if times and times[0] in profile.times else 0
    # The digest vouches for the choice. A result with none must have all periods.
    chosen = getattr(result, "profile_digest", None)
    fits = chosen and times and profile.times[first : first + len(times)] == times
    return profile.at(range(first, first + len(times))) if fits else profile


def resampled(profile: Profile, times: Sequence[str], hours: float) -> Profile:
    """Gives each time the row that covers it, or else that of the time before. The first may have none."""
    rows: list[int | None] = []
    for time in times:
        rows += covering(time, profile.times, profile.hours)[-1:] or rows[-1:] or [None]
    columns = {
        name: tuple(None if k is None else cells[k] for k in rows) for name, cells in profile.columns.items()
    }
    changes = {"times": tuple(times), "hours": (hours,) * len(times), "columns": columns, "lines": ()}
    return profile.model_copy(update=changes)


def profile_digest(profile: Profile) -> str:
    """Is the same for a file and its data frame, in any order of columns. Result files hold it."""
    columns = {str(Heading.of(name)): values for name, values in profile.columns.items()}
    series = sorted((columns | {"hours": profile.hours}).items())
    rounded = [(name, ["" if v is None else f"{v + 0.0:.10g}" for v in values]) for name, values in series]
    return hashlib.sha256(ascii([list(profile.times), rounded]).encode()).hexdigest()[:16]


def differences(result: object, profile: Profile) -> Iterator[str]:
    """Why a result, or what `verify` read of one, is not of this profile."""
    profile = as_solved(result, profile)
    periods, digest = getattr(result, "periods", []), getattr(result, "profile_digest", None)
    if len(periods) != len(profile.times):
        yield f"the periods number {len(periods)} in the result, and {len(profile.times)} in the profile"
        return
    for k, (period, time, hours) in enumerate(zip(periods, profile.times, profile.hours, strict=True), 1):
        if period.time != time:
            yield f"period {k} is {printable(period.time, 40)} in the result, not {printable(time, 40)}"
        if not abs(period.hours - hours) <= 1e-9 * hours:
            yield f"period {k} has {period.hours:g} hours in the result, not {hours:g}"
    if digest and digest != profile_digest(profile):
        yield "the result was solved with other values in its profile"

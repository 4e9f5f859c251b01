"""The data of an interval: what was filed under it, or else the profile's row, or else the plain update.

The agent makes a run's grid with this, and `verify` makes the same again from the result's `data`.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from tieline._core.errors import InputError
from tieline._core.wording import listed
from tieline._io.intervals import covering
from tieline._io.matpower.case import Case
from tieline._io.profile.between import Grid, profile_between
from tieline._io.profile.borders import resolved
from tieline._io.profile.periods import applied, applied_to_ties, bind
from tieline._io.profile.record import Heading, Profile
from tieline._operations.site.data import ARCHIVE, SiteData, archived, case_fields
from tieline._operations.site.filed import Filed, with_borders
from tieline._results.data_used import DataUsed


class Made(NamedTuple):
    data: SiteData  # with no profile, or with that of the look-ahead
    used: DataUsed
    notes: list[str]


def made_for(folder: Path, data: SiteData, interval: str, used: DataUsed) -> Made:
    """Makes an interval's data from what `used` lists as filed, and with its `times` a look-ahead.

    A later period with no data has the case of the one before, but its own ties, as the neighbours have.
    """
    filed = {time: _filed(folder, digest) for time, digest in used.filed.items()}
    (time, *later), plain = used.times or [interval], data.given_case()
    row = _row(data.profile, time)
    own, first = _period(data, plain, row, filed.get(time))
    source = "interval" if time in filed and filed[time].case else "profile" if row else "update"
    used = used.model_copy(update={"source": source, "row": row and row.times[0]})
    changes: dict[str, object] = {"case": case_fields(first.case), "ties": tuple(first.ties), "profile": None}
    notes: list[str] = []
    if used.times:
        changes["profile"], notes = _ahead(data, plain, first, later, filed, used)
    return Made(with_borders(own, first.borders or None).model_copy(update=changes), used, notes)


def as_used(folder: Path, data: SiteData, interval: str | None, used: DataUsed | None) -> SiteData:
    """Gives the data that a run solved, from the folder's as it then was."""
    if interval and used and (used.row or used.filed or used.times):
        return made_for(folder, data, interval, used).data
    return data


def _filed(folder: Path, digest: str) -> Filed:
    if (found := archived(folder, digest, Filed)) is None:
        raise InputError(f"{folder / ARCHIVE}: no longer has the data that was filed as {digest[:12]}")
    return found


def _row(profile: Profile | None, time: str) -> Profile | None:
    found = covering(time, profile.times, profile.hours) if profile else []
    return profile.at(found[-1:]) if profile and found else None


def _period(data: SiteData, case: Case, row: Profile | None, filed: Filed | None) -> tuple[SiteData, Grid]:
    """A row's columns of ties hold beside a filed case, since the neighbour may be using that row."""
    if filed:
        data = filed.applied(data)
        case = data.given_case()
    regions = {data.name, *(name for tie in data.ties for name in tie.regions)}
    varied = None if filed and filed.borders is not None else row
    borders = tuple(own.first for own in resolved(data.chosen.get("borders", ()), varied, regions, data.name))
    if row is None:
        return data, Grid(case, data.ties, borders)
    wanted = {True: not filed or filed.ties is None, False: not filed or filed.case is None}
    columns = {
        name: cells for name, cells in row.columns.items() if wanted[Heading.of(name).element == "tie"]
    }
    row = row.model_copy(update={"columns": columns})
    bound = bind(case, row, data.ties)
    return data, Grid(applied(case, row, bound)[0], applied_to_ties(data.ties, row, bound)[0], borders)


def _ahead(
    data: SiteData, plain: Case, first: Grid, later: Sequence[str], filed: Mapping[str, Filed], used: DataUsed
) -> tuple[Profile, list[str]]:
    grids, lacking, unlike = [first], [], []
    for time in later:
        row, own = _row(data.profile, time), filed.get(time)
        grid = _period(data, plain, row, own)[1]
        if not (row or (own and own.case)):
            lacking.append(time)
            grid = grid._replace(case=grids[-1].case)
        if not grid.has_the_rows_of(first):
            unlike.append(time)
            grid = grid._replace(case=grids[-1].case)
        grids.append(grid if grid.has_the_rows_of(first) else grids[-1])
    profile, beyond = profile_between(grids, used.times, used.hours)
    causes = {
        "has no data, so it is taken to be as the one before": lacking,
        "has other buses, units or lines than the first, so it is taken to be as the one before": unlike,
        "differs from the first in more than loads, limits, statuses and polynomial costs; the rest is "
        "taken from the first": [used.times[k] for k in beyond],
    }
    return profile, [
        f"looking ahead: period {listed(times, 3)} {why}" for why, times in causes.items() if times
    ]

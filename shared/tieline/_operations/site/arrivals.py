"""Takes a file that has arrived with no one watching. Its name says what it is, and of which interval."""

import re
from pathlib import Path

from tieline._core.errors import InputError
from tieline._core.wording import listed
from tieline._io.intervals import interval_key, interval_time
from tieline._io.load import load_part
from tieline._io.matpower.case import Case
from tieline._io.matpower.fields import TABLES
from tieline._io.profile.read import read_profile
from tieline._io.ties.boundary import numbered_as
from tieline._operations.site.data import read_data
from tieline._operations.site.filing import file_under
from tieline._operations.site.update import unlike_grids, update_folder

_TIME = re.compile(
    r"(?<!\d)(?P<date>(?:19|20)\d\d-?\d\d-?\d\d)(?P<t>[T_ -]?)(?P<h>\d\d)(?P<mark>[-:_.h]?)(?P<m>\d\d)"
    r"(?:(?P=mark)(?P<s>\d\d)(?:\.0+)?)?(?!\d)"
    r"(?:(?P<offset>[-+]\d\d)[:_]?(?P<minutes>00|30|45)?(?!\d)|[_ ]?(?P<zone>[A-Z]{1,4})(?![A-Z]))?",
    re.ASCII | re.IGNORECASE,
)
# A date in any order, and then an hour. That is meant for an interval, and must not pass as a plain update.
_LIKE_A_TIME = re.compile(
    r"(?<!\d)(20\d\d[-_.]?\d\d[-_.]?\d\d|\d\d?[-_.]?\d\d[-_.]?20\d\d)[Tt_ -]\d\d+", re.ASCII
)
_SHEETS, _KINDS = (".csv", ".tsv", ".xlsx"), ("ties", "profile", "costs")


def interval_in(name: str) -> str | None:
    """Finds the first date and time in a file's name, such as North_20260114T0815Z.m."""
    if (found := _TIME.search(name)) is None:
        if unclear := _LIKE_A_TIME.search(name):
            raise InputError(f"{name}: {unclear[0]} is no clear date and time; write it as 20260114T0815Z")
        return None
    label = f"{found['date']} {found['h']}:{found['m']}:{found['s'] or '00'}"
    # Without the T of ISO 8601, a dash is more likely to part the time from a serial number.
    if found["offset"] and (found["offset"][0] == "+" or (found["t"].upper() == "T" and found["minutes"])):
        label += f"{found['offset']}:{found['minutes'] or '00'}"
    elif found["zone"] and interval_time(zoned := f"{label} {found['zone']}"):
        label = zoned
    if not interval_time(label):
        raise InputError(f"{name}: {found[0]} is no date and time; write it as 20260114T0815Z")
    return interval_key(label)


def take(folder: Path, file: Path, interval: str | None = None) -> tuple[str | None, list[str]]:
    """Does as `tieline site update`, but refuses what that only warns of. Returns the interval and notes."""
    kind = _kind(file)
    if kind == "profile":
        if interval is not None:
            raise InputError(f"{file}: a profile has its own times, so it takes no interval")
        updated = update_folder(folder, None, None, None, periods={"profile": read_profile(file)})
    else:
        case = _whole_case(folder, file) if kind == "case" else None
        given = case, file if kind == "ties" else None, file if kind == "costs" else None
        interval = interval_in(file.name) if interval is None else interval
        updated = update_folder(folder, *given) if interval is None else file_under(folder, interval, *given)
    return interval, [*updated.notes, *updated.warnings]


def _kind(file: Path) -> str:
    if file.suffix.lower() not in _SHEETS:
        return "case"
    kinds = [kind for kind in _KINDS if kind in re.split("[^a-z]+", file.stem.lower())]
    if len(kinds) != 1:
        raise InputError(f"{file}: a table needs one of the words {listed(_KINDS)} in its name")
    return kinds[0]


def _whole_case(folder: Path, file: Path) -> Case:
    """A MATPOWER file that ends between two tables is still a case, so the last one tells what is missing."""
    data = read_data(folder)
    case, earlier = load_part(file), data.given_case()
    # The stored costs may be those of `--costs`, and a case that needs others is refused for that.
    tables = [table for table in TABLES if table not in ("gencost", "redispatch")]
    if gone := [table for table in tables if len(getattr(earlier, table)) and not len(getattr(case, table))]:
        fault = f"{file} may be cut short: it has no {listed(gone)}, which {earlier.source} has"
    else:
        fault = unlike_grids(numbered_as(case, earlier), earlier)
    if fault:
        raise InputError(f"{fault}. If that is meant, give it with `tieline site update`")
    return case

"""Times as people write them, as one spelling and a length for each period."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta, timezone
from itertools import pairwise

from tieline._core.errors import InputError
from tieline._core.limits import MAX_NAME
from tieline._core.names import tidy
from tieline._core.wording import printable

_MONTHS = "january february march april may june july august september october november december"
# Only the abbreviations that mean one offset.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2}
_ZONES |= {"eet": 2, "eest": 3, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_CLOCK = re.compile(
    r"(?:(?P<date>.*?)(?:t|,? ))??(?P<h>\d{1,2}):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))? ?(?P<half>[ap]m)?"
    r" ?\(?(?P<zone>[a-z]{1,4})?(?:(?P<sign>[-+])(?P<zh>\d\d?):?(?P<zm>\d\d)?)?\)?",
    re.ASCII,
)
_SUMS = ("total", "sum", "average", "mean")
_NO_DATE = datetime(1, 1, 2)  # of a time of day by itself
_ZONE_HINT = "If the clocks change there, give each time its zone, as in 2026-10-25T02:00+01:00"


def periods_from(
    cells: Sequence[str], hours: Sequence[float] | None, place: Callable[[int], str]
) -> tuple[list[str], Sequence[float]]:
    """Gives each period's label and hours. With `hours`, cells that are no clear times stay as they are."""

    def refusal(k: int, cause: str) -> InputError:
        return InputError(f"{place(k)}: the time {printable(cells[k], 50)!r} {cause}")

    labels = list(map(tidy, cells))
    for k, label in enumerate(labels):
        if not label:
            raise InputError(f"{place(k)}: the time is empty")
        if label.casefold().rstrip(":") in _SUMS:
            raise refusal(k, "is no period; remove that row")
        if len(label) > MAX_NAME or not label.isprintable():
            raise refusal(k, f"must be plain text of at most {MAX_NAME} characters")
    try:
        times = _times(labels, refusal, even=hours is None)
        labels = list(map(time_label, times))
    except InputError:
        if hours is None:
            raise
    first: dict[str, int] = {}
    for k, label in enumerate(labels):
        if first.setdefault(label, k) != k:
            raise refusal(k, f"is repeated: period {first[label] + 1} has it too. {_ZONE_HINT}")
    if hours is not None:
        return labels, hours
    steps = _steps(times) or [1.0]
    for k, step in enumerate(steps, 1):
        if step < 0:
            raise refusal(k, "is earlier than the one before it; sort the rows by time")
    for k, step in enumerate(steps, 1):
        if step != steps[0]:
            raise refusal(
                k,
                f"comes {step:g} h after the one before, but the first step is {steps[0]:g} h. Uneven steps "
                f"need a column `hours`. {_ZONE_HINT}",
            )
    return labels, [steps[0]] * len(labels)


def _steps(times: Sequence[datetime]) -> list[float]:
    return [(later - time) / timedelta(hours=1) for time, later in pairwise(times)]


def time_label(time: datetime) -> str:
    text = time.replace(tzinfo=None).isoformat(timespec="seconds" if time.second else "minutes")
    return (text.partition("T")[2] if time.year == 1 else text) + "Z" * bool(time.tzinfo)


def _times(cells: Sequence[str], refusal: Callable[[int, str], InputError], *, even: bool) -> list[datetime]:
    """All rows are read day first, or all month first."""
    both = [[read_time(cell, day_first=day_first) for cell in cells] for day_first in (True, False)]
    readings = [[time for time in times if time] for times in both if all(times)]
    if not readings:
        raise refusal(
            max(times.index(None) for times in both),
            "is not understood. Write it as 2026-01-14T08:00, or add a column `hours`, with which a time may "
            "be any label",
        )
    for k, time in enumerate(times := readings[0]):
        if bool(time.tzinfo) != bool(times[0].tzinfo) or (time.year == 1) != (times[0].year == 1):
            raise refusal(k, "and the first must both have a date, and both a zone or neither")
    if times[0].year == 1:  # times of day may pass midnight, once
        for k in range(1, len(times)):
            times[k] += timedelta(days=times[k - 1] - times[k] > timedelta(hours=12))
        return times
    if times != readings[-1]:
        # Across midnight, only one reading has even steps.
        fitting = [own for own in readings if even and len(set(_steps(own))) == 1 and _steps(own)[0] < 24]
        if len(fitting) != 1:
            k = next(k for k, (a, b) in enumerate(zip(*readings, strict=True)) if a != b)
            one, other = (own[k].date() for own in readings)
            raise refusal(k, f"could be on {one} or on {other}; write the year first, as in those")
        return fitting[0]
    return times


def read_time(cell: str, *, day_first: bool) -> datetime | None:
    text = unicodedata.normalize("NFKC", cell).casefold().replace("−", "-").removeprefix("'")
    text = re.sub(
        r"(:\d\d(?: ?[ap]m)?) (?:-|–|to) [^()]*:\d\d(?: ?[ap]m)?", r"\1", text
    )  # of a span, its start
    try:
        if re.fullmatch(r"\d{8}t[-+\dz]+|\d{4}-\d\d-\d\d[t ]\d\d", text):
            time = datetime.fromisoformat(text.upper())
        elif clock := _CLOCK.fullmatch(text):
            time = _with_clock(_date(clock["date"], day_first) if clock["date"] else _NO_DATE, clock)
        else:
            time = _date(text, day_first)
        return time.astimezone(UTC) if time.tzinfo else time
    except (ValueError, OverflowError, KeyError):
        return None


def _with_clock(date: datetime, clock: re.Match[str]) -> datetime:
    hour, minute = int(clock["h"]), int(clock["m"])
    second = round(float((clock["s"] or "0").replace(",", ".")))
    if minute > 59 or second > 60 or (hour, minute, second) > (12, 59, 60) * bool(clock["half"]) + (24, 0, 0):
        raise ValueError
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "pm")
    time = date + timedelta(hours=hour, minutes=minute, seconds=second)
    if clock["sign"]:
        offset = timedelta(hours=int(clock["zh"]), minutes=int(clock["zm"] or 0))
        return time.replace(tzinfo=timezone(offset if clock["sign"] == "+" else -offset))
    return time.replace(tzinfo=timezone(timedelta(hours=_ZONES[clock["zone"]]))) if clock["zone"] else time


def _date(text: str, day_first: bool) -> datetime:
    """Raises ValueError. A date with dots is never written month first."""
    text = re.sub(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[,.]? ", "", text)
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)
    first, second, third = re.split(r"[-/., 年月]+", text.rstrip("日."))
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif first.isalpha() or not (day_first or second.isalpha() or "." in text):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    named = [k for k, name in enumerate(_MONTHS.split(), 1) if len(month) > 2 and name.startswith(month)]
    if len(year) not in (2, 4) or int(year) == 1:
        raise ValueError
    return datetime(int(year) + 2000 * (len(year) == 2), named[0] if named else int(month), int(day))

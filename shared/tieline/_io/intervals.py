"""An interval's label: free text, or a time in any spelling that a profile may have."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from tieline._core.names import folded, tidy
from tieline._io.profile.times import read_time, time_label

LAPSE_SECONDS = 12 * 3600  # of what is kept under a label with no date, which comes round again tomorrow


@lru_cache(maxsize=4096)
def _read(label: str) -> datetime | None:
    """A date such as 01/02/2026, which has two readings, has none here."""
    readings = {read_time(tidy(label), day_first=first) for first in (True, False)} - {None}
    time = readings.pop() if len(readings) == 1 else None
    return time and time.replace(tzinfo=UTC)


def interval_time(label: str | None) -> datetime | None:
    """Reads a label's date and time. One with no zone is in UTC. Gives None if the label has no date."""
    time = _read(label) if label else None
    return time if time and time.year > 1 else None


def interval_label(time: datetime | float) -> str:
    """Writes a time, or seconds since 1970, as 2026-01-14T08:15Z. Seconds are left out if they are 0."""
    return time_label(
        time.astimezone(UTC) if isinstance(time, datetime) else datetime.fromtimestamp(time, UTC)
    )


def interval_key(label: str) -> str:
    """Is equal for two labels of one interval."""
    return time_label(time) if (time := _read(label)) else folded(label)


def same_interval(one: str | None, other: str | None) -> bool:
    """A run with no label is of no interval."""
    return bool(one and other and interval_key(one) == interval_key(other))


def covering(label: str, times: Sequence[str], hours: Sequence[float]) -> list[int]:
    """Finds the periods that have this label, or within which its time falls."""
    if (time := _read(label)) is None:
        return [k for k, own in enumerate(times) if folded(own) == folded(label)]
    found = []
    for k, start in enumerate(map(_read, times)):
        if start and (start.year == 1) == (time.year == 1):
            since = time - start if time.year > 1 else (time - start) % timedelta(days=1)
            found += [k] * (0 <= since.total_seconds() < round(hours[k] * 3600))
    return found

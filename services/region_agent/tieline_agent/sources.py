"""Finds a run's data in the centre's folder, which `tieline site` fills."""

import logging
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

from tieline._core.errors import InputError
from tieline._core.wording import first_of, listed
from tieline._io.intervals import covering, interval_label, interval_time
from tieline._network.checks import region_problems
from tieline._network.region import Region
from tieline._operations.site.config import DATA_FILE, INDEX_FILE
from tieline._operations.site.data import SiteData, data_of, read_data
from tieline._operations.site.filed import Index, read_index
from tieline._operations.site.interval import as_used, made_for
from tieline._protocol.wire.payload import Terms
from tieline._results.data_used import DataUsed
from tieline_agent.folder import stamp

log = logging.getLogger("tieline")


class Choice(NamedTuple):
    used: DataUsed
    notes: list[str] = []
    grid: Region | None = None  # None for that of the last plain update


class Sources:
    """Remembers its last answers, since a run asks more than once, and the status asks all the time."""

    def __init__(self, folder: Path, region: str, clock: Callable[[], float]) -> None:
        self._folder, self._region, self._clock = folder, region, clock
        self._index: tuple[object, Index] = None, Index()
        self._data: tuple[str, SiteData] | None = None
        self._choice: tuple[object, Choice] | None = None

    def index(self) -> Index:
        if (now := stamp(self._folder / INDEX_FILE)) != self._index[0]:
            self._index = now, read_index(self._folder)
        return self._index[1]

    def last_filed(self) -> float:
        """When anything was last filed, or 0."""
        with suppress(InputError):
            return max((entry.given for entry in self.index().entries.values()), default=0.0)
        return 0.0

    def _archived(self, digest: str) -> SiteData | None:
        if not (self._data and self._data[0] == digest) and (data := data_of(self._folder, digest)):
            self._data = digest, data
        return self._data[1] if self._data and self._data[0] == digest else None

    def solved(
        self, digest: str, interval: str | None = None, used: DataUsed | None = None
    ) -> SiteData | None:
        """Gives the data of a region file, or of a run that was made from it, if the folder has that."""
        with suppress(InputError):
            data = self._archived(digest)
            return data and as_used(self._folder, data, interval, used)
        return None

    def passed_over(self, horizon: Region) -> list[str]:
        """Notes the periods of a whole profile that have filed data too."""
        with suppress(InputError):
            index, now = self.index(), self._clock()
            if times := [own.label for own in horizon.snapshots if index.find(own.label, now)]:
                return [f"filed data not used: --horizon takes the profile, also for {listed(times, 3)}"]
        return []

    def choose(self, digest: str, terms: Terms) -> Choice:
        """Makes the grid of a run of an interval. `digest` is that of the folder's region file."""
        wanted = self._wanted(terms)
        if not (self._folder / DATA_FILE).exists():
            if wanted.times:
                raise InputError(f"region {self._region} cannot look ahead: `tieline site` did not set it up")
            return Choice(wanted)
        interval = terms.interval or ""
        try:
            index, now = self.index(), self._clock()
            entries = {time: index.find(time, now) for time in wanted.times or [interval]}
            wanted = wanted.model_copy(update={"filed": {t: e.digest for t, e in entries.items() if e}})
            if not self._choice or self._choice[0] != (digest, interval, wanted):
                data = self._archived(digest) or read_data(self._folder)
                self._choice = (digest, interval, wanted), self._first_that_fits(data, interval, wanted)
        except InputError as error:  # The cause may quote a file, and the neighbours hear why a run fails.
            log.error("%s", error)
            raise InputError(
                f"region {self._region} cannot use its data for this interval; its agent's log says why"
            ) from None
        return self._choice[1]

    def _wanted(self, terms: Terms) -> DataUsed:
        if not terms.periods:
            return DataUsed(source="update")
        hours, times = terms.hours or 1.0, list[str]()
        with suppress(OverflowError):
            if (start := interval_time(terms.interval)) and (seconds := round(hours * 3600)) > 0:
                times = [interval_label(start + timedelta(seconds=k * seconds)) for k in range(terms.periods)]
        if not times:
            raise InputError("periods: needs an interval with a date, and hours of a second or more")
        return DataUsed(source="update", times=times, hours=hours)

    def _first_that_fits(self, data: SiteData, interval: str, wanted: DataUsed) -> Choice:
        """Passes over filed data that a later update has made unfit, beginning with the later periods'."""
        first = wanted.times[0] if wanted.times else interval
        try:
            if not (wanted.filed or wanted.times or _has_row(data, first)):
                return Choice(wanted)
            made = made_for(self._folder, data, interval, wanted)
            region = made.data.region()
            if problems := region_problems(region):
                raise InputError(*first_of(problems, made.data.source))
        except InputError as error:
            if not wanted.filed:
                raise
            dropped = [time for time in wanted.filed if time != first] or [first]
            note = f"filed data not used: that of {listed(dropped, 3)} does not fit: {error.problems[0]}"
            log.warning("%s", note)
            kept = {time: digest for time, digest in wanted.filed.items() if time not in dropped}
            found = self._first_that_fits(data, interval, wanted.model_copy(update={"filed": kept}))
            return found._replace(notes=[note, *found.notes])
        return Choice(made.used, made.notes, region.horizon or region)


def _has_row(data: SiteData, time: str) -> bool:
    return bool(data.profile and covering(time, data.profile.times, data.profile.hours))

"""What a centre has filed under intervals: `intervals.json` lists it, and the archive holds it."""

import hashlib
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field

from tieline._core.records import Record, if_given
from tieline._core.text import read_model
from tieline._io.border_file import BorderRow
from tieline._io.intervals import LAPSE_SECONDS, interval_key, interval_time
from tieline._io.load import load_part
from tieline._io.options.chosen import Chosen
from tieline._io.ties.table import TieRow
from tieline._operations.site.config import INDEX_FILE
from tieline._operations.site.costs import GivenCost, with_given
from tieline._operations.site.data import SiteData


class Filed(Record, allow_inf_nan=True, ser_json_inf_nan="constants"):
    """Only what was given. All else is the folder's as the run begins, so a tie's later trip counts."""

    format_version: Literal[1] = 1
    source: str = Field("", description="The file that the case came from")
    case: dict[str, Any] | None = Field(None, description="With its file's own costs")
    costs: dict[str, GivenCost] = Field({}, description="Given with `--costs` for this interval alone")
    ties: tuple[TieRow, ...] | None = None
    borders: tuple[BorderRow, ...] | None = if_given("In place of the folder's, and of its profile's")

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.model_dump_json().encode()).hexdigest()

    def applied(self, data: SiteData) -> SiteData:
        case = None
        if self.case:
            case = replace(load_part(self.case), source=self.source)
            case, _ = with_given(case, data.costs | self.costs, None, data.name, data.chosen.objective)
        return with_borders(data.changed(case, self.ties), self.borders)


def with_borders(data: SiteData, rows: tuple[BorderRow, ...] | None) -> SiteData:
    if rows is None:
        return data
    return data.model_copy(update={"options": data.options | Chosen(borders=rows).stored()})


class Entry(Record):
    digest: str
    given: float = Field(description="When, in seconds since 1970")


class Index(Record):
    format_version: Literal[1] = 1
    entries: dict[str, Entry] = Field({}, description="By the label, or by its time in UTC")

    def find(self, label: str, now: float) -> Entry | None:
        entry = self.entries.get(interval_key(label))
        return entry if entry and (interval_time(label) or now - entry.given < LAPSE_SECONDS) else None

    def after(self, label: str, entry: Entry, keep_days: float) -> Self:
        """Adds an entry, and drops those that have lapsed, or whose interval and filing are long past."""

        def wanted(key: str, old: Entry) -> bool:
            if (time := interval_time(key)) is None:
                return entry.given - old.given < LAPSE_SECONDS
            return entry.given - max(time.timestamp(), old.given) < keep_days * 86400

        kept = {key: old for key, old in self.entries.items() if wanted(key, old)}
        return self.model_copy(update={"entries": kept | {interval_key(label): entry}})

    @property
    def digests(self) -> set[str]:
        return {entry.digest for entry in self.entries.values()}


def read_index(folder: Path) -> Index:
    return read_model(folder / INDEX_FILE, Index) if (folder / INDEX_FILE).exists() else Index()

"""`site.json`: a centre's own case and ties, from which its region file is made."""

import gzip
import os
import re
import time
import zlib
from collections.abc import Container, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

from pydantic import Field, ValidationError

from tieline._core.errors import InputError
from tieline._core.names import folded
from tieline._core.records import Record, if_used
from tieline._core.text import read_model
from tieline._core.wording import first_of
from tieline._io.load import load_part
from tieline._io.matpower.case import Case, in_service
from tieline._io.matpower.fields import TABLES, to_fields
from tieline._io.matpower.islands import without_dead
from tieline._io.options.chosen import Chosen
from tieline._io.outages.emergency import emergency_of
from tieline._io.profile.day import Day, FinalEnergy
from tieline._io.profile.record import Profile
from tieline._io.scope import Scope
from tieline._io.ties.boundary import Half, boundary_ties, halves, paired
from tieline._io.ties.cases import end_problems
from tieline._io.ties.centre import centre_region
from tieline._io.ties.split import Part
from tieline._io.ties.table import TieRow
from tieline._network.equipment.storage import STORAGE
from tieline._network.region import Region
from tieline._network.snapshots import Snapshot
from tieline._operations.site.config import DATA_FILE
from tieline._operations.site.costs import GivenCost, costs_in

ARCHIVE = "data"
_Kept = TypeVar("_Kept", bound=Record)


def case_fields(case: Case) -> dict[str, Any]:
    return {key: value.tolist() if key in TABLES else value for key, value in to_fields(case).items()}


class SiteData(Record, allow_inf_nan=True, ser_json_inf_nan="constants"):
    format_version: Literal[1, 2] = 2
    name: str
    url: str = Field("", description="As its neighbours reach it")
    updated: str | None = None
    source: str = Field(description="The file that the case came from")
    case: dict[str, Any]
    costs: dict[str, GivenCost] = Field({}, description="Given with `--costs`, and already in `case`")
    ties: tuple[TieRow, ...]
    tie_indices: dict[str, int]
    indices: dict[str, list[int]] = Field(
        {}, description="In a deployment, each row's index in the whole case"
    )
    regions: tuple[str, ...] = Field((), description="All that the tie table named")
    spellings: tuple[str, ...] = Field((), description="Of regions and ties, as on the neighbours' cards")
    their_halves: dict[str, dict[str, Half]] = Field({}, description="By neighbour and boundary node")
    profile: Profile | None = None
    final_energy: FinalEnergy = "initial"
    ramp_from_case: bool = False
    hours: float | None = Field(None, description="Of a plain run, in a deployment of a case with stores")
    options: dict[str, Any] = if_used({}, "Those of `_io/options`, with any file's content")

    @classmethod
    def of(cls, name: str, case: Case, ties: Sequence[TieRow], **more: Any) -> Self:
        blank = cls(name=name, source="", case={}, ties=(), **{"tie_indices": {}} | more)
        return blank.changed(case, ties)

    def changed(self, case: Case | None = None, ties: Sequence[TieRow] | None = None) -> Self:
        """Checks the ties against the case. A tie keeps its index while that is free."""
        changes: dict[str, Any] = {}
        if case is not None:
            changes = {"source": case.source, "case": case_fields(case)}
        case = case or self.given_case()
        listed = [tie for tie in (self.ties if ties is None else ties) if not tie.paired]
        found = boundary_ties({**self.their_halves, self.name: halves(case)})
        given = {folded(tie.name) for tie in listed}
        fits = all(len(getattr(case, table)) == len(rows) for table, rows in self.indices.items())
        spelling = {folded(name): name for name in (*self.spellings, self.name)}
        rows = [
            tie.model_copy(
                update={
                    "name": spelling.get(f"tie {folded(tie.name)}", f"tie {tie.name}").removeprefix("tie "),
                    "regions": tuple(spelling.get(folded(name), name) for name in tie.regions),
                }
            )
            for tie in (*listed, *(tie for tie in found if folded(tie.name) not in given))
        ]
        if ties is not None:
            changes["regions"] = tuple(sorted({name for tie in rows for name in tie.regions}))
        own = tuple(tie for tie in rows if self.name in tie.regions)
        if problems := list(end_problems(self.name, case, own)):
            raise InputError(*first_of(problems, case.source))
        numbers = {}
        for table in {tie.table for tie in own}:
            taken = set(fits * self.indices.get(table, []) or range(1, len(getattr(case, table)) + 1))
            for tie in sorted(
                (t for t in own if t.table == table), key=lambda t: t.name not in self.tie_indices
            ):
                old = self.tie_indices.get(tie.name)
                numbers[tie.name] = old if old and old not in taken else max(taken, default=0) + 1
                taken.add(numbers[tie.name])
        indices = {tie.name: numbers[tie.name] for tie in own}
        return self.model_copy(
            update=changes | {"ties": own, "tie_indices": indices, "indices": self.indices if fits else {}}
        )

    def given_case(self) -> Case:
        return replace(load_part(self.case), name=self.name, source=self.source)

    def own_case(self) -> Case:
        """Gives the case as it is solved: without what is dead, or is the neighbour's."""
        tied = [tie.nodes[tie.regions.index(self.name)] for tie in self.ties if tie.in_service]
        return without_dead(self._paired(), tied)

    def _paired(self) -> Case:
        ends = {tie.name: tie.buses[tie.regions.index(self.name)] for tie in self.ties}
        return self.chosen.case(paired(self.given_case(), ends))

    def day(self) -> Day | None:
        return Day(self._paired(), self.profile, self.name, self.ties) if self.profile else None

    @property
    def chosen(self) -> Chosen:
        return Chosen.load(self.options, DATA_FILE)

    def scope(self, case: Case, ties: Sequence[TieRow], day: Day | None = None) -> Scope:
        return Scope(case, day, {}, self.name, ties, self.tie_indices, self.indices)

    def option_notes(self) -> list[str]:
        return self.chosen.notes(self.scope(self.own_case(), self.ties, self.day())) if self.options else []

    def region(self) -> Region:
        """Gives the case's one instant, with the profile's periods as its `horizon`."""
        chosen = self.chosen

        def build(case: Case, ties: Sequence[TieRow]) -> Region:
            own = centre_region(self.name, Part(case, self.indices), ties, self.tie_indices)
            limits = emergency_of(Part(case, self.indices), self.ties, self.tie_indices)
            # Where they add nothing, the file stays one that release 0.2 reads.
            if self.options or self.profile or limits.departs_from(own.branches):
                own = own.model_copy(update={"emergency": limits})
            return chosen.in_period(own, self.scope(case, ties))

        region, more = build(case := self.own_case(), self.ties), dict[str, Any](updated=self.updated)
        if hours := case.time_elapsed if in_service(case, "storage").any() else self.hours:
            more["snapshots"] = (Snapshot(label="1", hours=hours),)
        if self.final_energy == "free":
            more[STORAGE.key] = getattr(region, STORAGE.key).replace(final_mwh=0.0)
        region = chosen.applied(region.model_copy(update=more), self.scope(case, self.ties))
        if day := self.day():
            horizon = day.region(build, self.final_energy, self.ramp_from_case)
            horizon = chosen.applied(horizon, self.scope(day.case, day.ties, day))
            region = region.model_copy(update={"horizon": horizon})
        return region

    def files(self, region: Region) -> dict[str, bytes]:
        """Gives `site.json`, and a copy under the region's digest for the results that are made from it."""
        text = self.model_dump_json().encode()
        return archive_file(region.digest, text) | {DATA_FILE: text}


def read_data(folder: Path) -> SiteData:
    path = folder / DATA_FILE
    if not path.exists():
        cause = "was not made by `tieline site init`" if folder.is_dir() else "no such folder"
        raise InputError(f"{folder}: {cause}")
    data = read_model(path, SiteData)
    if data.format_version == 1:  # It did not tell given costs from the case's own.
        return data.model_copy(update={"format_version": 2, "costs": costs_in(data.given_case())})
    return data


def archive_file(digest: str, text: bytes) -> dict[str, bytes]:
    return {f"{ARCHIVE}/{digest}.json.gz": gzip.compress(text, 6, mtime=0)}


def data_of(folder: Path, digest: str) -> SiteData | None:
    """Reads the data that a run was made from, if its grid came through `tieline site`."""
    return archived(folder, digest, SiteData)


def archived(folder: Path, digest: str, model: type[_Kept]) -> _Kept | None:
    if not re.fullmatch("[0-9a-f]{64}", digest):
        return None
    path = folder / ARCHIVE / f"{digest}.json.gz"
    try:
        return model.model_validate_json(gzip.decompress(path.read_bytes()))
    except FileNotFoundError:
        return None
    except (OSError, EOFError, zlib.error, ValidationError):
        raise InputError(f"{path}: is damaged or cannot be read") from None


def prune(folder: Path, outgoing: Iterable[str], in_use: Container[str], keep_days: float) -> None:
    """Deletes the copies that were replaced long ago. It keeps more than the store keeps runs."""
    for digest in outgoing:
        with suppress(OSError):
            os.utime(folder / ARCHIVE / f"{digest}.json.gz")
    with suppress(OSError):
        copies = sorted((path.stat().st_mtime, path) for path in (folder / ARCHIVE).glob("*.json.gz"))
        for seconds, path in copies[:-100]:
            if seconds < time.time() - (keep_days + 1) * 86400 and path.name[:64] not in in_use:
                path.unlink()

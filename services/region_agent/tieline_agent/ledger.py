"""What a centre keeps from one run to the next: its grid, how fresh that is, and the flows last agreed."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from tieline._core.clock import timestamp
from tieline._core.errors import InputError
from tieline._core.records import Row
from tieline._core.wording import listed
from tieline._io.intervals import same_interval
from tieline._network.dispatch import Dispatch, TieResult
from tieline._network.region import Region
from tieline._network.ties import hold_each, outages_without
from tieline._operations.site.config import INDEX_FILE
from tieline._operations.site.legacy import with_runs
from tieline._operations.site.records import query_runs
from tieline._operations.site.run import Run
from tieline._protocol.wire.payload import Terms
from tieline_agent.plan import Plan, agreed_in
from tieline_agent.store import Store

if TYPE_CHECKING:
    from tieline_agent.sources import Sources

_WHAT_IF = "what-if: this run gives no set-points, and no later run builds on it"


class Good(Row):
    """The last run that converged and was no study."""

    run: int
    ended: str
    shed_mw: float | None = None


class _Notes(Row):
    given: str = ""  # when the last plain update was
    profiled: str = ""  # when the profile last changed
    solved: tuple[int, str | None] | None = None  # the first run since that update, and its interval
    moved_on: bool = False  # There has been a run of another interval than that one too.
    flows: list[TieResult] = []
    good: Good | None = None


class Prepared(NamedTuple):
    grid: Region
    facts: dict[str, Any]  # for the run's record
    held: list[list[TieResult]]  # in each period of a horizon


def _instant(region: Region) -> Region:
    return region.model_copy(update={"horizon": None})


def _runs(ties: Sequence[TieResult]) -> str:
    """Names the runs that these flows are of."""
    numbers = sorted({tie.held_from for tie in ties if tie.held_from})
    return f"run {listed(numbers)}" if numbers else "an earlier run"


class Ledger:
    """Holds the grid and its notes. Every change is written in the store's open transaction."""

    def __init__(self, store: Store, clock: Callable[[], float], folder: Path) -> None:
        self._store, self._clock, self._folder = store, clock, folder
        self.grid = Region.model_validate_json(store.get("grid"))
        self._notes = _Notes.model_validate_json(store.get("ledger") or "{}")

    @cached_property
    def sources(self) -> "Sources":
        from tieline_agent.sources import Sources  # It loads the readers of cases, which many never need.

        return Sources(self._folder, self.grid.name, self._clock)

    def _now(self) -> str:
        return timestamp(self._clock(), "milliseconds")

    def take_file(self, region: Region) -> None:
        """Takes the region file as the next run's grid, unless an upload is newer."""
        if self._store.get("file_digest") != region.digest:
            self._store.put("file_digest", region.digest)
            same_loads = region.updated and region.updated == self.grid.updated
            # A deployment's files have no date, so a new profile shows in nothing else having changed.
            same_case = region.horizon != self.grid.horizon and _instant(region) == self.instant
            if region.horizon and same_case:
                self._write(profiled=self._now())
            self.take(region, (self._notes.given if same_loads or same_case else None) or region.updated)

    def take(self, grid: Region, given: str | None = None) -> None:
        self._store.put("grid", grid.model_dump_json())
        self.grid = grid
        if given != self._notes.given:
            self._write(given=given or self._now(), solved=None, moved_on=False)

    @property
    def instant(self) -> Region:
        """The grid of a plain run."""
        return _instant(self.grid)

    @property
    def given_at(self) -> str:
        """When the centre last gave a case or a profile."""
        filed = self.sources.last_filed() if os.path.exists(self._folder / INDEX_FILE) else 0
        return max(self._notes.given, self._notes.profiled, timestamp(filed, "milliseconds"))

    @property
    def good(self) -> Good | None:
        return self._notes.good

    def _plan(self) -> Plan:
        return Plan.model_validate_json(self._store.get("plan") or "{}")

    def prepare(self, terms: Terms) -> Prepared:
        """Makes a run's grid. Raises if it needs a profile, or a tie has no flow to be held at."""
        grid, facts = self._data(terms)
        if terms.horizon:
            grid, notes, facts["starts_from"] = self._plan().started(grid, facts["data"])
            facts["notes"] += notes
        if terms.secure:
            facts["notes"] += outages_without(grid, terms.without)[1]
        grid, held, notes = self._without(grid, terms)
        if terms.secure:
            grid = grid.model_copy(update={"secure": True})
        facts["notes"] = [*notes, *facts["notes"], *[_WHAT_IF] * terms.what_if]
        return Prepared(grid, facts | {"held": [] if terms.horizon else held[0]}, held)

    def outdated(self, run: Run, solving: Region) -> bool:
        """Whether a run that began now on the same terms would have other data."""
        with suppress(InputError):
            facts = self._data(run.terms)[1]
            return (run.grid or solving.digest, run.used) != (facts["grid"], facts.get("used"))
        return True

    def _data(self, terms: Terms) -> tuple[Region, dict[str, Any]]:
        name, notes = self.grid.name, self._notes
        facts: dict[str, Any] = {"grid": self.grid.digest, "data": notes.given, "notes": []}
        if terms.horizon and not terms.periods:
            if self.grid.horizon is None:
                raise InputError(
                    f"region {name} has no profile, so it cannot solve a horizon. Give it one with "
                    "`tieline site update DIR --profile FILE`, or run without --horizon"
                )
            facts["notes"] += self.sources.passed_over(self.grid.horizon)
            return self.grid.horizon, facts
        grid, stale = self.instant, bool(notes.solved and not same_interval(notes.solved[1], terms.interval))
        stale |= notes.moved_on
        if terms.interval:
            choice = self.sources.choose(digest := self._store.get("file_digest"), terms)
            facts |= {"used": choice.used, "notes": [*choice.notes]}
            if choice.grid:
                if choice.used.source == "update" and digest != facts["grid"]:
                    facts["notes"].append("upload not used: this run can build only on a case's file")
                    stale = True
                grid, facts["grid"] = choice.grid, digest
            if choice.used.source == "interval":
                facts["data"] = self._now()  # so a look-ahead starts from this case's stores
            stale &= choice.used.source == "update"
        return grid, facts | {"stale": [name] * stale}

    def _without(self, grid: Region, terms: Terms) -> tuple[Region, list[list[TieResult]], list[str]]:
        """Holds the absent centres' ties at the flows planned for each period, or else at the last agreed."""
        count = len(grid.hours)
        if not terms.without:
            return grid, [[] for _ in range(count)], []
        plan, last = self._plan(), self._notes.flows
        if not all(tie.held_from for tie in last):
            last = with_runs(last, self._store.query(query_runs).runs)
        times = [own.label for own in grid.snapshots] if terms.horizon else [terms.interval or ""] * count
        planned, last = plan.planned(times), [*plan.latest * terms.horizon, *last]
        grid, held = hold_each(grid, terms.without, [[*last, *own] for own in planned])
        by_plan, by_last = dict[int, list[TieResult]](), dict[int, list[TieResult]]()
        for k, ties in enumerate(held):
            names = {(tie.region, tie.name) for tie in planned[k]}
            for tie in ties:
                (by_plan if (tie.region, tie.name) in names else by_last).setdefault(k, []).append(tie)
        words = (
            f"the flows planned for {'them' if terms.horizon else 'this interval'} by",
            "their last agreed flows, of",
        )
        where = ", and ".join(
            f"at {how} {_runs([tie for ties in found.values() for tie in ties])}"
            + f" in {len(found)} of {count} periods" * terms.horizon
            for how, found in zip(words, (by_plan, by_last), strict=True)
            if found
        )
        if where and not terms.horizon:
            flows = [f"{tie.name} at {tie.p_mw:z,.1f} MW out and {tie.q_mvar:z,.1f} MVAr" for tie in held[0]]
            where += f": {listed(flows)}"
        ties_held = f", whose ties are held {where}" * bool(where)
        return grid, held, [f"solved without region {listed(terms.without)}{ties_held}"]

    def begun(self, run: Run) -> None:
        """Notes a run of an interval.

        A what-if counts only where it was asked for and took the plain update, which may be the study's case.
        """
        if run.used and (run.real or (run.attempt and not run.assesses and run.used.source == "update")):
            self._count(run)

    def _count(self, run: Run) -> None:
        if (first := self._notes.solved) is None:
            self._write(solved=(run.number, run.terms.interval))
        elif not same_interval(first[1], run.terms.interval):
            self._write(moved_on=True)

    def converged(self, run: Run, grid: Region, dispatch: Dispatch) -> None:
        """Keeps a real run's flows: a horizon's as a plan, and those of one interval as the last agreed."""
        terms = run.terms
        self._write(good=Good(run=run.number, ended=self._now(), shed_mw=run.shed_mw))
        if terms.horizon:
            self._store.put("plan", self._plan().after(run, grid, dispatch).model_dump_json())
        if terms.periods or not terms.horizon:
            self._write(flows=agreed_in(run, dispatch.ties, self._notes.flows))
        if not (terms.horizon or terms.interval) and run.data == self._notes.given:
            self._count(run)  # With no label, a run that failed may be tried again.

    def _write(self, **changes: object) -> None:
        self._notes = self._notes.model_copy(update=changes)
        self._store.put("ledger", self._notes.model_dump_json())

"""Finds the rows that an outage list names, in a whole case or in a centre's case and ties."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tieline._core.errors import InputError
from tieline._core.names import folded
from tieline._core.wording import first_of, listed, printable
from tieline._io.cost_file import unit_ids
from tieline._io.matpower import case as c
from tieline._io.matpower.case import in_service, nodes_of
from tieline._io.matpower.lookup import Lookup
from tieline._io.matpower.rows import KIND_OF
from tieline._io.outages.con import DC_LINK
from tieline._io.outages.record import TABLES, Entry, Item, OutageList
from tieline._io.scope import Scope
from tieline._network.outages import ELEMENTS, OUTSIDE, TIE, Outage

_LINES = ("branch", *c.DIRECT, "branchdc")


class Lost(NamedTuple):
    """A row of a table, from 0; or else one of a centre's ties."""

    table: str
    row: int
    tie: str = ""


class Match(NamedTuple):
    place: int
    entry: Entry
    rows: list[Lost]


def matched(outages: OutageList, scope: Scope) -> tuple[list[Match], list[str]]:
    """Gives the outages that take out something in service, and notes on the others."""
    finder, notes = _Finder(scope), list(outages.notes)
    if outages.every:
        rows = [Lost("branch", k) for k in np.flatnonzero(finder.on["branch"]).tolist()]
        rows += [
            Lost(tie.table, 0, tie.name) for tie in scope.ties if tie.in_service and tie.table == "branch"
        ]
        return [Match(place, Entry(items=()), [row]) for place, row in enumerate(rows, 1)], notes
    found, problems, out, again = dict[object, Match](), list[str](), list[str](), list[int]()
    for place, entry in enumerate(outages.entries, 1):
        rows = []
        for item in entry.items:
            try:
                own = finder.rows(item)
            except LookupError as error:
                problems.append(f"{outages.source}:{item.line}: {_described(item)}: {error.args[0]}")
            else:
                rows += (live := list(filter(finder.is_on, own)))
                out += [_described(item)] * (not live)
        match = Match(entry.shared[1] if entry.shared else place, entry, list(dict.fromkeys(rows)))
        if rows and found.setdefault(entry.shared or frozenset(rows), match) is not match:
            again.append(entry.items[0].line)
    if problems:
        raise InputError(*first_of(problems, outages.source))
    if out:
        notes.append(f"{outages.source}: {listed(list(dict.fromkeys(out)))}: already out of service")
    if again:
        notes.append(
            f"{outages.source}, line {listed(again)}: the same as an earlier outage, and counted once"
        )
    return list(found.values()), notes


def outages_of(matches: Sequence[Match], scope: Scope, region: str) -> tuple[Outage, ...]:
    """The outages by the indices that their rows have in the region."""

    def index(lost: Lost) -> int:
        own = scope.indices.get(lost.table)
        return scope.tie_indices[lost.tie] if lost.tie else own[lost.row] if own else lost.row + 1

    numbers, found = _shuffled(matches, scope) if scope.centre else {}, []
    for match in matches:
        first, out = match.rows[0], defaultdict(list)
        for lost in match.rows:
            out[KIND_OF[lost.table].key].append(index(lost))
        owner, number = match.entry.shared or (home_of(first, scope) or region, numbers.get(match.place))
        known = {"element": ELEMENTS[KIND_OF[first.table].key], "id": index(first), "tie": first.tie}
        known["name"] = match.entry.name
        if scope.centre and owner != region:
            known = {"element": OUTSIDE, "id": number}
        found.append(
            Outage.model_validate(
                {"owner": owner, "number": number or match.place, "place": match.place, "out": out, **known}
            )
        )
    return tuple(found)


def home_of(lost: Lost, scope: Scope) -> str | None:
    """Of a whole case, the region of a row's first bus."""
    if not scope.homes:
        return None
    ac, dc = c.ENDS[lost.table]
    bus = int(getattr(scope.case, lost.table)[lost.row, (ac or dc)[0]])
    return scope.homes.get(bus if ac else -1 - bus)


def _shuffled(matches: Sequence[Match], scope: Scope) -> dict[int, int]:
    """A public number for each place. It stays from run to run, and only the centre's own grid gives it."""
    secret = scope.case.branch[:, [c.F_BUS, c.T_BUS, c.BR_X]].tobytes()
    key = hashlib.sha256(secret).digest()
    order = sorted(matches, key=lambda match: hashlib.blake2b(ascii(match.rows).encode(), key=key).digest())
    return {match.place: number for number, match in enumerate(order, 1)}


def _described(item: Item) -> str:
    key = printable(item.key, 60)
    if len(item.buses) == 1:
        return f"unit {key} at bus {item.buses[0]}"
    if item.buses:
        return f"branch {'-'.join(map(str, item.buses))} circuit {key}"
    return f"{item.element} {key.removeprefix('#')}"


class _Finder:
    """Raises LookupError with the cause."""

    def __init__(self, scope: Scope) -> None:
        self._case, self._centre, self._lookup = scope.case, scope.centre, Lookup(scope.case)
        self._ties = {folded(tie.name): tie for tie in scope.ties}
        self.on = {table: in_service(scope.case, table) for table in TABLES.values()}

    def is_on(self, lost: Lost) -> bool:
        return self._ties[folded(lost.tie)].in_service if lost.tie else bool(self.on[lost.table][lost.row])

    def rows(self, item: Item) -> list[Lost]:
        if item.buses:
            return list(self._at_buses(item))
        if item.element == TIE and self._centre:
            if tie := self._ties.get(folded(item.key)):
                return [Lost(tie.table, 0, tie.name)]
            own = printable(listed([tie.name for tie in self._ties.values()]), 300)
            raise LookupError(f"{self._centre} has no tie so named" + f", only {own}" * bool(own))
        if item.element in (TIE, DC_LINK):
            found = [Lost(table, row) for table in _LINES for row in self._lookup.named(table, item.key)]
            if len(found) != 1:
                raise LookupError(f"{self._case.name} has {'several lines' if found else 'no line'} so named")
            return found
        table = TABLES[item.element]
        # A spreadsheet may write row 8 as 8.0.
        whole = re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", item.key)
        try:
            return [
                Lost(
                    table, self._lookup.row(table, item.key if self._lookup.named(table, item.key) else whole)
                )
            ]
        except LookupError:
            if (tie := self._ties.get(folded(item.key))) and tie.table == table:
                return [Lost(table, 0, tie.name)]
            raise

    def _at_buses(self, item: Item) -> Iterator[Lost]:
        key = _identifier(item.key)
        if item.element == "gen":
            table, there = "gen", self._units.get(item.buses[0], {})
        elif len(item.buses) == 2:
            table, there = "branch", self._circuits.get(frozenset(item.buses), {})
        else:  # A three-winding transformer is three branches to a star point.
            arms = [
                [self._circuits.get(frozenset((bus, star)), {}).get(key) for bus in item.buses]
                for ends in self._circuits
                if item.buses[0] in ends
                for star in ends - {*item.buses}
            ]
            if not (whole := [rows for rows in arms if None not in rows and self._is_star(rows)]):
                raise LookupError(f"{self._case.name} has no such three-winding transformer")
            yield from (Lost("branch", row) for row in whole[0] if row is not None)
            return
        if key not in there:
            others = f", only {printable(listed(list(there)), 100)}" if there else ""
            hint = "; list a tie in a CSV file, by its name" * bool(
                self._ties and table == "branch" and not there
            )
            raise LookupError(f"{self._case.name} has no such {KIND_OF[table].label}{others}{hint}")
        yield Lost(table, there[key])

    def _is_star(self, rows: Sequence[int | None]) -> bool:
        ends = nodes_of(self._case, "branch")
        (star,) = set.intersection(*(set(ends[row].tolist()) for row in rows))
        return bool((ends == star).sum() == len(rows))

    @cached_property
    def _units(self) -> dict[int, dict[str, int]]:
        found: dict[int, dict[str, int]] = defaultdict(dict)
        for k, (bus, id) in enumerate(unit_ids(self._case)):
            found[int(bus)].setdefault(_identifier(id), k)
        return found

    @cached_property
    def _circuits(self) -> dict[frozenset[int], dict[str, int]]:
        """Where the format has no circuit ids, the branches between two buses count from 1."""
        found: dict[frozenset[int], dict[str, int]] = defaultdict(dict)
        ids = self._case.names.get("branch_id", ())
        for k, ends in enumerate(nodes_of(self._case, "branch").astype(np.int64).tolist()):
            there = found[frozenset(ends)]
            there.setdefault(_identifier(ids[k]) if k < len(ids) and ids[k] else str(len(there) + 1), k)
        return found


def _identifier(text: str) -> str:
    return re.sub(r"^0+(?=\d+$)", "", text.strip("' ").upper())

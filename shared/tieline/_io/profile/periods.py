"""Applies a profile to a case, and checks what it gives."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tieline._core.arrays import Floats, Mask
from tieline._core.errors import InputError
from tieline._core.rules import Rules
from tieline._core.wording import first_of, listed, printable
from tieline._io.matpower import case as c
from tieline._io.matpower.case import Case, in_service
from tieline._io.matpower.checks import check_rows, column_of, move_problem
from tieline._io.matpower.islands import keeps_alive, without_dead
from tieline._io.matpower.lookup import Lookup
from tieline._io.matpower.rows import FIELDS
from tieline._io.profile.record import (
    COST_TERMS,
    GROUP_FIELDS,
    GROUPS,
    LINE_TABLES,
    MOVE_PRICES,
    SETTABLE,
    Heading,
    Profile,
)
from tieline._io.ties.cases import padded
from tieline._io.ties.table import TieRow


class Bound(NamedTuple):
    """A column with what it changes: a row of a table, of the "ties", or the "loads" of some buses."""

    name: str
    table: str
    rows: Any
    field: str
    values: Floats  # NaN for an empty cell


def profile_for(case: Case, profile: Profile | None) -> Profile | None:
    """With no profile, a case with stores is one period of its own length."""
    if profile is None and in_service(case, "storage").any():
        return Profile(source=case.source, times=("1",), hours=(case.time_elapsed,))
    return profile


def period_cases(case: Case, profile: Profile, *, part: bool = False) -> list[Case]:
    """Gives the case of each period. Of a centre's `part`, only its ties can tell what is dead."""
    cases = applied(case, profile, bind(case, profile, skip_ties=part))
    return cases if part else without_dead_each(cases, [()] * len(cases))


def without_dead_each(cases: Sequence[Case], tied: Sequence[Sequence[int]]) -> list[Case]:
    known: dict[object, tuple[int, ...]] = {}
    found = []
    for case, nodes in zip(cases, tied, strict=True):
        key = switching(case), keeps_alive(case).tobytes(), tuple(nodes)
        if key not in known:
            known[key] = without_dead(case, nodes).dead
        found.append(replace(case, dead=known[key]))
    return found


def switching(case: Case) -> bytes:
    """Is equal for periods in which the same rows are on."""
    return b"".join((getattr(case, table)[:, status] > 0).tobytes() for table, status in c.STATUS.items())


def bind(
    case: Case, profile: Profile, ties: Sequence[TieRow] | None = None, *, skip_ties: bool = False
) -> list[Bound]:
    """Finds what each column changes. Refuses one that matches nothing, or the same as another.

    Borders are no part of a case, and `--borders` finds their columns.
    """
    finder, found, problems = _Finder(case, ties, profile), list[Bound](), []
    seen: dict[object, str] = {}
    for name, values in profile.columns.items():
        heading = Heading.of(name)
        if heading.element == "border" or (skip_ties and heading.element == "tie"):
            continue
        try:
            table, rows = finder.target(heading)
            what = SETTABLE.get(table, {}).get(heading.field, heading.field)
            which = (heading.element, rows.tobytes()) if table == "loads" else rows
            if (first := seen.setdefault((table, which, what), name)) != name:
                raise LookupError(f"sets the same as the column {printable(first, 80)}")
        except LookupError as error:
            problems.append(f"{profile.source}: column {printable(name, 80)}: {error.args[0]}")
        else:
            found.append(Bound(name, table, rows, heading.field, np.array(values, float)))
    if problems:
        raise InputError(*first_of(problems, profile.source))
    return found


def areas_are_zones(case: Case, profile: Profile) -> bool:
    """MATPOWER's own change tables ask for the two columns to be swapped."""
    wanted = {h.key for h in map(Heading.of, profile.columns) if h.element == "area"}
    areas, zones = ({f"{n:.15g}" for n in np.unique(case.bus[:, k])} for k in GROUPS.values())
    return profile.change_table and not wanted <= areas and wanted <= zones


class _Finder:
    """Raises LookupError with the cause."""

    def __init__(self, case: Case, ties: Sequence[TieRow] | None, profile: Profile) -> None:
        self._case, self._ties, self._zones = case, ties, areas_are_zones(case, profile)
        self._lookup = Lookup(case, [tie.name for tie in ties or ()])

    def target(self, heading: Heading) -> tuple[str, Any]:
        element, key, field = heading
        if element in ("", *GROUPS):
            return "loads", self._group("zone" if element == "area" and self._zones else element, key)
        if element == "tie":
            return self._tie(key, field)
        row = self._lookup.row(element, key)
        if element == "bus" and field not in SETTABLE["bus"]:
            return "loads", np.arange(len(self._case.bus)) == row
        if field in COST_TERMS and not (
            len(self._case.gencost) and self._case.gencost[row, c.MODEL] == c.POLYNOMIAL
        ):
            raise LookupError(f"generator {row + 1} has no polynomial cost, so it has no {field}")
        return "gencost" if field in COST_TERMS else "redispatch" if field in MOVE_PRICES else element, row

    def _group(self, element: str, key: str) -> Mask:
        case = self._case
        # What a boundary node draws is an exchange, and no load.
        boundary = np.array([bool(name) for name in case.names.get("bus_boundary", [""] * len(case.bus))])
        buses: Mask = (case.bus[:, c.BUS_TYPE] != c.ISOLATED) & ~boundary
        if not element:
            return buses
        column = case.bus[:, GROUPS[element]]
        known = {f"{number + 0.0:.15g}": number for number in np.unique(column[buses]).tolist()}
        if (number := known.get(key.lstrip("0") or "0")) is None:
            raise LookupError(f"{case.name} has no such {element}, only {listed(list(known))}")
        return np.asarray(buses & (column == number))

    def _tie(self, key: str, field: str) -> tuple[str, int]:
        """In a whole case, a tie is the line of that name."""
        tables = LINE_TABLES if self._ties is None else ("ties",)
        found = [(table, row) for table in tables for row in self._lookup.named(table, key)]
        if len(found) != 1:
            own = f", only {printable(listed([tie.name for tie in self._ties]), 300)}" if self._ties else ""
            raise LookupError(f"{self._case.name} has {'several ties' if found else 'no tie'} so named{own}")
        table, row = found[0]
        if field not in (fields := SETTABLE[self._ties[row].table if self._ties else table]):
            raise LookupError(f"a tie of its kind has only {', '.join(fields)}")
        return table, row


def applied(case: Case, profile: Profile, columns: Sequence[Bound]) -> list[Case]:
    """Only the tables that change are copied."""
    by_table: dict[str, list[Bound]] = defaultdict(list)
    for column in columns:
        by_table[column.table].append(column)
    problems: list[str] = []
    tables: dict[str, Floats] = {}
    if by_table["loads"] or by_table["bus"]:
        tables["bus"] = _loads(case, profile, by_table["loads"], by_table["bus"], problems)
    if by_table["gencost"]:
        tables["gencost"] = _costs(case, len(profile.times), by_table["gencost"])
    if by_table["redispatch"]:
        tables["redispatch"] = _move_prices(case, profile, by_table["redispatch"], problems)
    for table in SETTABLE:
        if table != "bus" and by_table[table]:
            tables[table] = _changed(getattr(case, table), table, profile, by_table[table], problems)
    if problems:
        raise InputError(*first_of(problems, profile.source))
    each: list[dict[str, Any]] = [
        {t: rows[k] for t, rows in tables.items()} for k in range(len(profile.times))
    ]
    return [replace(case, **own) for own in each]


def applied_to_ties(ties: Sequence[TieRow], profile: Profile, columns: Sequence[Bound]) -> list[list[TieRow]]:
    found, problems = [list(ties) for _ in profile.times], list[str]()
    for k, tie in enumerate(ties):
        if own := [
            column._replace(rows=0) for column in columns if (column.table, column.rows) == ("ties", k)
        ]:
            series = _changed(np.array([tie.row(tie.buses)], float), tie.table, profile, own, problems)
            for period, (row,) in zip(found, series.tolist(), strict=True):
                on = row[c.STATUS[tie.table]] > 0
                period[k] = tie.model_copy(update={"values": tuple(row), "in_service": on})
    if problems:
        raise InputError(*first_of(problems, profile.source))
    return found


def _repeated(rows: Floats, count: int) -> Floats:
    return np.repeat(rows[np.newaxis], count, axis=0)


def _set(cells: Floats, values: Floats) -> None:
    np.copyto(cells, values, where=~np.isnan(values))


def _rank(column: Bound) -> tuple[bool, int, int]:
    """Factors come first, and then the totals of the whole case, of areas, of zones and of buses."""
    element = ("", *GROUPS, "bus").index(Heading.of(column.name).element)
    return not column.field.endswith("scale"), element, GROUP_FIELDS.index(column.field)


def _loads(
    case: Case, profile: Profile, groups: Sequence[Bound], single: Sequence[Bound], problems: list[str]
) -> Floats:
    """Factors multiply. A group's total takes their place, and a bus's own value that of both."""
    factors = np.ones((2, len(profile.times), len(case.bus)))  # of P and of Q
    for name, _, buses, field, values in sorted(groups, key=_rank):
        given, own = ~np.isnan(values), factors[: 1 if field.startswith("pd") else 2]
        cells = np.s_[:, given[:, np.newaxis] & buses]
        if field.endswith("scale"):
            own[cells] *= np.repeat(values[given], buses.sum())
            continue
        total = case.bus[buses, c.PD].sum()
        if (wrong := np.flatnonzero((values != 0) & (values * total <= 0))).size:
            cause = f"its buses have {total:g} MW in the case, which no factor makes {values[wrong[0]]:g} MW"
            problems.append(f"{profile.place(wrong[0])}, column {printable(name, 80)}: {cause}")
        own[cells] = np.repeat(values[given] / (total or 1.0), buses.sum())
    bus = _repeated(case.bus, len(profile.times))
    bus[:, :, [c.PD, c.QD]] *= np.moveaxis(factors, 0, -1)
    for column in single:
        _set(bus[:, column.rows, SETTABLE["bus"][column.field]], column.values)
    if case.bus.shape[1] > c.PD_CURRENT:  # the part that is a constant current keeps its share
        load = case.bus[:, [c.PD, c.QD]]
        share = np.divide(bus[:, :, [c.PD, c.QD]], load, out=np.moveaxis(factors, 0, -1), where=load != 0)
        bus[:, :, [c.PD_CURRENT, c.QD_CURRENT]] *= share
    return bus


def _costs(case: Case, count: int, columns: Sequence[Bound]) -> Floats:
    rows = case.gencost.tolist()
    for row in {column.rows for column in columns}:
        terms = rows[row][c.COST :][: int(np.nan_to_num(rows[row][c.NCOST]))]
        terms = [0.0] * (len(COST_TERMS) - len(terms)) + terms
        rows[row] = [*rows[row][: c.NCOST], len(terms), *terms]
    costs = _repeated(padded(rows), count)
    for column in columns:
        last = len(rows[column.rows]) - 1
        _set(costs[:, column.rows, last - COST_TERMS.index(column.field)], column.values)
    return costs


def _move_prices(case: Case, profile: Profile, columns: Sequence[Bound], problems: list[str]) -> Floats:
    prices = _repeated(c.move_prices(case), len(profile.times))
    for column in columns:
        _set(prices[:, column.rows, MOVE_PRICES.index(column.field)], column.values)
    for k, unit in np.argwhere(prices.sum(axis=2) < 0)[:10].tolist():
        problems.append(f"{profile.place(k)}, generator {unit + 1}: {move_problem(*prices[k, unit])}")
    return prices


def _changed(
    rows: Floats, table: str, profile: Profile, columns: Sequence[Bound], problems: list[str]
) -> Floats:
    """The table in every period. The rows that change are held to their equipment's rules."""
    series, touched = _repeated(rows, len(profile.times)), sorted({column.rows for column in columns})
    for column in columns:
        _set(series[:, column.rows, SETTABLE[table][column.field]], column.values)
    stacked = series[:, touched].reshape(-1, rows.shape[1])

    def place(position: int) -> str:
        k, row = divmod(position, len(touched))
        own = [column for column in columns if column.rows == touched[row]]
        names = [column.name for column in own if not np.isnan(column.values[k])] or [own[0].name]
        return f"{profile.place(k)}, column {printable(listed(names), 200)}"

    words = dict(enumerate(c.COLUMNS[table])) | {k: field for field, k in SETTABLE[table].items()}
    spelling = {field: words[k] for field, k in FIELDS[table].items()}
    on, more = stacked[:, c.STATUS[table]] > 0, f"{profile.source}: {{}} more values are wrong too"
    with np.errstate(all="ignore"):
        check_rows(Rules(partial(column_of, stacked, table), on, place, more, problems, spelling), table)
    return series

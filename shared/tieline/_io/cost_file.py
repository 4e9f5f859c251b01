"""Reads `--costs`, a CSV file of units' costs and prices of moving, and gives a case's units theirs."""

import re
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tieline._core.errors import InputError
from tieline._core.names import folded
from tieline._core.wording import first_of, listed, printable
from tieline._io.matpower import case as c
from tieline._io.matpower.case import Case
from tieline._io.matpower.checks import move_problem
from tieline._io.matpower.rows import HUGE
from tieline._io.numbers import decimal_marks, read_number
from tieline._io.sheets import (
    header_key,
    is_comment,
    is_missing,
    read_sheet,
    sample_rows,
    sheet_rows,
    unguarded,
)

_TERMS = ("c2", "c1", "c0")
_MOVES = ("up_price", "down_price")
_HEADER = ("bus", "id", *_TERMS)
_ALIASES = {
    "busnumber": "bus",
    "busname": "bus",
    "unit": "id",
    "unitid": "id",
    "genid": "id",
    "centre": "region",
    "upprice": "up_price",
    "downprice": "down_price",
}


class CostRow(NamedTuple):
    place: str
    region: str
    bus: str
    id: str
    terms: list[float] | None
    moves: list[float] | None


class GivenRows(NamedTuple):
    """By unit, the rows of `gencost` and of `redispatch`."""

    costs: dict[int, list[float]]
    moves: dict[int, list[float]]
    notes: list[str]


def _column(cell: str) -> str | None:
    key = header_key(cell)
    return key if key in (*_HEADER, "region") else _ALIASES.get(key)


def _key(text: str) -> str:
    """A spreadsheet may write 8 as 8.0 or 8.0E+00, and PSS/E writes an id as '1 '."""
    key = folded(unguarded(text).strip("' "))
    if re.fullmatch(r"\d[.,]\d+e\+?\d{1,2}", key):
        key = f"{float(key.replace(',', '.')):f}"
    return re.sub(r"^0*(\d+)([.,]0*)?$", r"\1", key)


def read_costs(path: Path, names: list[str]) -> list[CostRow]:
    """`names` help to guess a code page."""
    text, _ = read_sheet(path, names)

    def best(separator: str) -> tuple[int, int, int, str]:
        found = (
            (len(set(map(_column, cells)) - {None}), sum(map(bool, cells)) == 5, -line, separator)
            for line, cells, _ in sample_rows(text, separator)
        )
        return max([(0, 0, 0, separator), *found], key=lambda one: one[:3])

    known, _, before, separator = max(map(best, ";\t|, "), key=lambda one: one[:3])
    rows = [row for row in sheet_rows(path, text, separator) if row.line >= -before]
    _, header, width = rows.pop(0) if known > 1 and rows else (0, list(_HEADER), len(_HEADER))
    columns = list(map(_column, header))
    if twice := [name for name, uses in Counter(filter(None, columns)).items() if uses > 1]:
        raise InputError(f"{path}:{-before}: column {twice[0]} is there twice")
    if not rows or not {"bus", "id"} & set(columns) or not {*_TERMS, *_MOVES} & set(columns):
        raise InputError(
            f"{path}: needs the header {','.join(_HEADER)}, and a row for each generator; "
            f"for --objective redispatch, bus,id,{','.join(_MOVES)}"
        )
    if other := [cell for cell in header if re.fullmatch(r"c\d+", folded(cell)) and not _column(cell)]:
        raise InputError(
            f"{path}:{-before}: column {other[0]} is not read; a cost has the terms c2, c1 and c0"
        )
    records = [
        (line, cells, dict(zip(columns, cells, strict=False)))
        for line, cells, _ in rows
        if cells != header and not is_comment(cells[0])
    ]
    if records and not any(
        re.search(r"^[-+]?[\d.,]", cell := records[0][2].get(term, "")) or is_missing(cell)
        for term in (*_TERMS, *_MOVES, "bus")
    ):
        del records[0]  # it holds units, such as EUR/MWh
    marks = decimal_marks(record.get(term, "") for *_, record in records for term in (*_TERMS, *_MOVES))
    found, problems = [], list[str]()
    for line, cells, record in records:
        if len(problems) > 100:
            break
        try:
            if len(cells) > width:
                raise ValueError(f"has {len(cells)} cells, not {width}; put a decimal comma in quotes")
            terms, moves = (
                [_number(name, record.get(name) or empty, marks) for name in names]
                if any(map(record.get, names))
                else None
                for names, empty in ((_TERMS, "0"), (_MOVES, "1"))
            )
            if not (terms or moves) and set(_TERMS) & set(columns):
                raise ValueError("has no cost; write 0 for a unit that is free")
            if moves and (problem := move_problem(*moves)):
                raise ValueError(problem)
            if is_missing(record.get("bus", "")):
                raise ValueError(f"its bus is {record['bus']}")
            region, bus, id = (_key(record.get(name, "")) for name in ("region", "bus", "id"))
            found.append(CostRow(f"{path}:{line}", region, bus, id, terms, moves))
        except ValueError as error:
            problems.append(f"{path}:{line}: {error}")
    if problems:
        raise InputError(*first_of(problems, path))
    return found


def _number(column: str, cell: str, marks: set[str]) -> float:
    try:
        if abs(value := read_number(cell, marks)) < HUGE:
            return value
        raise ValueError("is not finite")
    except ValueError as error:
        raise ValueError(f"{column} '{printable(cell, 40)}' {error}") from None


def unit_ids(case: Case) -> list[tuple[str, str]]:
    """Each unit's bus and id. Where the format has no ids, the units at a bus count from 1."""
    buses, counters = (
        [f"{bus:.0f}" for bus in case.gen[:, c.GEN_BUS]],
        defaultdict[str, Iterator[int]](lambda: count(1)),
    )
    counted = [str(next(counters[bus])) for bus in buses]
    return list(zip(buses, case.names.get("gen_id", counted), strict=True))


def with_costs(case: Case, path: Path, region: str | None = None) -> Case:
    given = cost_rows(case, path, region)
    return with_move_rows(with_cost_rows(case, given.costs, given.notes), given.moves)


def cost_rows(case: Case, path: Path, region: str | None = None, priced: Container[int] = ()) -> GivenRows:
    """The units `priced` need no cost, nor do any if the file has only prices of moving.

    A bus may be given by name, and a unit by its name in place of its id; either may be left empty.
    """
    blank = [""] * max(len(case.bus), len(case.gen))
    bus_names = dict(
        zip((f"{bus:.0f}" for bus in case.bus[:, c.BUS_I]), case.names.get("bus_name", blank), strict=False)
    )
    units: dict[tuple[str, str], set[int]] = defaultdict(set)
    for k, ((bus, id), name) in enumerate(
        zip(ids := unit_ids(case), case.names.get("gen_name", blank), strict=False)
    ):
        for pair in ((a, b) for a in (bus, bus_names[bus], "") for b in (id, name, "")):
            units[_key(pair[0]), _key(pair[1])].add(k)
    given: dict[int, CostRow] = {}
    problems, unknown = [], []
    for row in read_costs(path, [*bus_names.values(), *case.names.get("gen_name", ())]):
        if region and row.region and row.region != _key(region):
            continue
        found, what = (
            units.get((row.bus, row.id), set()),
            printable(f"bus {row.bus or '(any)'}, id {row.id or '(any)'}", 90),
        )
        if len(found) > 1:
            problems.append(f"{row.place}: {what} fits {len(found)} generators; give both bus and id")
        elif not found:
            unknown.append(row.place.rpartition(":")[2])
        elif given.setdefault(min(found), row)[-2:] != row[-2:]:
            problems.append(f"{row.place}: {what} has another cost at {given[min(found)].place}")
    costs = {k: [c.POLYNOMIAL, 0, 0, 3, *row.terms] for k, row in given.items() if row.terms}
    priced = range(len(case.gen)) if len(case.gencost) or (given and not costs) else priced
    missing = [k for k in np.flatnonzero(c.needs_cost(case)) if k not in costs and k not in priced]
    names = case.names.get("gen_name", blank)
    problems += [
        f"{path}: has no cost for the generator at bus {ids[k][0]} with id {printable(ids[k][1], 40)}"
        + f" ({printable(names[k], 40)})" * (names[k] not in ("", " ".join(ids[k])))
        for k in missing
    ]
    stray = [f"{path}, line {listed(unknown)}: ignored, as {case.name} has no such generator"] * bool(unknown)
    if problems or not given:
        raise InputError(
            *first_of(problems, path), *stray or [f"{path}: has no row for {case.name}"] * (not problems)
        )
    return GivenRows(costs, {k: row.moves for k, row in given.items() if row.moves}, stray)


def with_move_rows(case: Case, rows: Mapping[int, Sequence[float]]) -> Case:
    if not rows:
        return case
    prices = c.move_prices(case).copy()
    prices[list(rows)] = list(rows.values())
    return replace(case, redispatch=prices)


def with_cost_rows(case: Case, rows: Mapping[int, Sequence[float]], notes: Iterable[str] = ()) -> Case:
    """Replaces rows of `gencost`. In a case without costs, the other units are free."""
    if not rows:
        return replace(case, notes=(*case.notes, *notes))
    costs = case.gencost if len(case.gencost) else np.tile([c.POLYNOMIAL, 0.0, 0.0, 3.0], (len(case.gen), 1))
    width = max(c.COST + 3, costs.shape[1], *map(len, rows.values()))
    costs = np.pad(costs, ((0, 0), (0, width - costs.shape[1])))
    for k, row in rows.items():
        costs[k] = [*row, *[0] * (width - len(row))]
    return replace(case, gencost=costs, notes=(*case.notes, *notes))

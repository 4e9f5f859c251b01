"""Reads a tie table as people save it."""

import difflib
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tieline._core.errors import InputError
from tieline._core.limits import MAX_BUS_NUMBER
from tieline._core.names import folded, meant, tidy
from tieline._core.rules import Rules
from tieline._core.wording import first_of, listed, name_problem, printable
from tieline._io.matpower import case as c
from tieline._io.matpower.case import COLUMNS
from tieline._io.matpower.checks import check_rows, column_of, cost_problems
from tieline._io.matpower.ranges import step_problems
from tieline._io.matpower.rows import FIELDS
from tieline._io.numbers import decimal_marks, read_number
from tieline._io.sheets import Cells, is_missing, read_sheet, sample_rows, sheet_rows, unguarded
from tieline._io.ties.cases import NO_COST, padded
from tieline._io.ties.table import (
    BASE_MVA,
    COMMON,
    COST_POINTS,
    COST_TERM,
    DC_POLES,
    DEFAULTS,
    ENDS,
    NEEDED,
    POSITIONS,
    STEP_COLUMNS,
    TIE_KINDS,
    TieRow,
)

_IN_OHMS = {"r_ohm": "r_pu", "x_ohm": "x_pu", "b_us": "b_pu"}  # of an AC tie, with `kv`
_NUMBERS = [*dict.fromkeys(column for columns in POSITIONS.values() for column in columns), *_IN_OHMS, "kv"]
_COLUMNS = {
    column.replace("_", ""): column
    for column in (*COMMON, *_NUMBERS, *STEP_COLUMNS, COST_POINTS, "cost_c0", "cost_c1", "cost_c2")
}
_STATUS = dict.fromkeys(("", "1", "true", "yes", "on"), True) | dict.fromkeys(
    ("0", "false", "no", "off"), False
)
_NONE = {"-", "–", "—", "none"}  # as good as empty, but for these columns:
_NEVER_NONE = {"r_pu", "x_pu", "r_ohm", "p_max_mw"}
_MOST_TIES = 20_000


class TieTable(NamedTuple):
    source: str
    rows: list[TieRow]
    notes: list[str]


def read_ties(path: Path, known: Sequence[str] = ()) -> TieTable:
    """A region takes its spelling in `known`, and a name that is almost a known one is refused."""
    text, code_page = read_sheet(path, known)
    notes = []
    if code_page:
        notes.append(f"{path} is not Unicode, and was read as {code_page}; if wrong, save it as UTF-8")
    records = _records(path, text, notes)
    marks = decimal_marks(
        cell for _, cells in records for column, cell in cells.items() if column in _NUMBERS
    )
    spellings = {folded(name): name for name in known}
    rows, problems = [], []
    for line, cells in records:
        place = f"{path}:{line}" + (f": tie {printable(name, 40)}" if (name := cells.get("name")) else "")
        try:
            rows.append(_tie(cells, marks, spellings, place))
        except ValueError as error:
            problems.append(f"{place}: {error}")
    problems += [*_name_problems(rows, known), *_number_problems(rows, str(path))]
    if problems:
        raise InputError(*first_of(dict.fromkeys(problems), path))
    return TieTable(str(path), rows, notes)


def _column(header: str) -> str | None:
    for text in (header, re.sub(r"[(\[].*", "", header)):  # a unit in brackets may be part of the name
        key = re.sub(r"[\W_]", "", folded(text[:60]).replace("ω", "ohm").replace("μ", "u"))
        if found := _COLUMNS.get(key) or (re.fullmatch(r"costc\d{1,2}", key) and f"cost_{key[4:]}"):
            return found
    return None


def _records(path: Path, text: str, notes: list[str]) -> list[tuple[int, dict[str, str]]]:
    """Each tie's line, and its cells that hold something."""

    def best_header(separator: str) -> tuple[int, int, str]:
        rows = sample_rows(text, separator)
        found = ((len(set(map(_column, cells)) - {None}), -line, separator) for line, cells, _ in rows)
        return max(found, default=(0, 0, ","))

    _, before, separator = max(map(best_header, ",;\t| "))
    rows = (row for row in sheet_rows(path, text, separator) if row.line >= -before)
    (start, header, width), *body = list(islice(rows, _MOST_TIES + 2)) or [Cells(1, [], 0)]
    columns = list(map(_column, header))
    problems = [
        f"column {name} is there twice" for name, count in Counter(filter(None, columns)).items() if count > 1
    ]
    if ignored := [
        printable(cell, 40) for cell, column in zip(header, columns, strict=True) if cell and not column
    ]:
        notes.append(f"{path}: ignored, as no column of a tie table: {listed(ignored)}")
    for cell in ignored:
        unused = [name for name in _COLUMNS.values() if name not in columns]
        stems = [name for name in unused if name.split("_")[0] == folded(cell).replace("rating", "rate")]
        if close := stems or difflib.get_close_matches(folded(cell), unused, n=1, cutoff=0.8):
            problems.append(f"column '{cell}' is not known; is {close[0]} meant?")
    if missing := [name for name in ("name", *ENDS) if name not in columns]:
        problems.append(f"the header needs the columns {', '.join(missing)}")
    if len(body) > _MOST_TIES:
        problems.append(f"the table has more than the limit of {_MOST_TIES:,} ties")
    problems = [f"{path}:{start}: {problem}" for problem in problems]
    records: list[tuple[int, dict[str, str]]] = []
    ragged = len({row.width for row in body}) > 1
    for line, cells, count in body:
        filled = [cell for cell in cells if cell]
        of_units = (
            not records and not any(re.fullmatch(r"[\d.,]+", cell) for cell in filled) and len(filled) < width
        )
        if cells == header or (
            filled[0].startswith(("#", "%")) and not any(cell.isdigit() for cell in filled)
        ):
            continue
        if len(filled) == 1 or of_units:
            notes.append(f"{path}:{line}: ignored, as it holds no tie")
        elif len(cells) > width or (count > width and ragged and separator == ","):
            hint = "; put a number with a decimal comma in quotes" * (separator == ",")
            problems.append(f"{path}:{line}: has {count} cells, and the header {width}{hint}")
        else:
            pairs = zip(columns, cells, strict=False)
            records.append((line, {name: unguarded(cell) for name, cell in pairs if name and cell}))
    if problems:
        raise InputError(*first_of(problems, path))
    return records


def _without_blanks(cells: dict[str, str], kind: str, in_service: bool) -> dict[str, str]:
    """Drops the cells that say "no value". Where the tie needs one, that must not pass for the default."""
    blank = [
        k for k, cell in cells.items() if k not in COMMON and (is_missing(cell) or cell.casefold() in _NONE)
    ]
    kept = {column: cell for column, cell in cells.items() if column not in blank}
    table = TIE_KINDS[kind][0]
    others = {"branch": _IN_OHMS, "branchdc": {"r_ohm": "r_pu", "rate_mva": "p_max_mw"}}.get(table, {})
    for column in blank if in_service else ():
        field = others.get(column, column)
        given = field in kept or any(others.get(other) == field for other in kept)
        costs = (
            table in c.COSTS and column.startswith("cost_") and not any(k.startswith("cost_") for k in kept)
        )
        used = (field in POSITIONS[kind] and not given) or costs or (column == "poles" and kind == "dc")
        if used and (is_missing(cells[column]) or field in _NEVER_NONE):
            advice = "give one, or leave the cell empty for the default"
            raise ValueError(f"{column} '{printable(cells[column], 40)}' is not a number; {advice}")
    return kept


def _tie(cells: dict[str, str], marks: set[str], spellings: dict[str, str], place: str) -> TieRow:
    """Raises ValueError with the cause."""

    def number(column: str, cell: str | None = None) -> float:
        try:
            return read_number(cell or cells[column], marks)
        except ValueError as error:
            raise ValueError(f"{column} '{printable(cells[column], 40)}' {error}") from None

    def bus(column: str) -> int:
        if not ((value := number(column)).is_integer() and 0 <= value <= MAX_BUS_NUMBER):
            raise ValueError(f"{column} '{printable(cells[column], 40)}' is not a bus number")
        return int(value)

    if empty := [column for column in ("name", *ENDS) if column not in cells]:
        raise ValueError(f"{', '.join(empty)} must be given")
    kind, status = re.sub(r"[\W_]", "", folded(cells.get("kind", "ac"))), folded(cells.get("status", ""))
    if kind not in TIE_KINDS:
        raise ValueError(
            f"kind '{printable(cells['kind'], 40)}' is not known; there are {', '.join(TIE_KINDS)}"
        )
    if (in_service := _STATUS.get(re.sub(r"[.,]0+$", "", status))) is None:
        raise ValueError(f"status is '{printable(status, 40)}', and must be 1 or 0")
    names = [re.sub(r"^(\d+)[.,]0+$", r"\1", tidy(cells[column])) for column in ("from_region", "to_region")]
    first, second = (spellings.setdefault(folded(name), name) for name in names)
    if problem := name_problem(cells["name"], "tie") or name_problem(first) or name_problem(second):
        raise ValueError(problem)
    if first == second:
        raise ValueError(f"both ends are in region {first}; a line within a centre belongs in its own file")

    cells = _without_blanks(cells, kind, in_service)
    given = {
        column: number(column) for column in cells if column not in (*COMMON, COST_POINTS, *STEP_COLUMNS)
    }
    steps = tuple(cells.get(column, "") for column in STEP_COLUMNS)
    table, cost = TIE_KINDS[kind][0], []
    if table in ("branch", "branchdc"):
        _to_per_unit(given)
    if table == "branchdc":
        _as_bipolar(given)
    if table in c.COSTS:
        terms = {
            int(found[1]): given.pop(found[0])
            for column in list(given)
            if (found := COST_TERM.fullmatch(column))
        }
        pairs = [pair.split(":") for pair in cells.get(COST_POINTS, "").split()]
        if any(len(pair) != 2 or not all(pair) for pair in pairs) or (pairs and any(terms.values())):
            raise ValueError(
                f"give its cost as {COST_POINTS}, such as 0:0 20:80, or else as cost_c0, cost_c1 …"
            )
        if pairs:
            cost = [
                c.PW_LINEAR,
                0,
                0,
                len(pairs),
                *(number(COST_POINTS, cell) for pair in pairs for cell in pair),
            ]
        elif terms:
            cost = [
                c.POLYNOMIAL,
                0,
                0,
                max(terms) + 1,
                *(terms.get(k, 0.0) for k in range(max(terms), -1, -1)),
            ]
    foreign = [column for column, value in given.items() if value and column not in POSITIONS[kind]]
    foreign += [column for column in STEP_COLUMNS if column in cells and table != "branch"]
    if foreign := foreign + [COST_POINTS] * (COST_POINTS in cells and not cost):
        raise ValueError(f"{', '.join(foreign)}: not for a tie of kind {kind}; leave it empty")
    values = [0.0] * len(COLUMNS[table])
    for column, k in POSITIONS[kind].items():
        values[k] = given.get(
            column, math.nan if column in NEEDED.get(kind, ()) else DEFAULTS.get(column, 0.0)
        )
    if in_service and (needed := [column for column, k in POSITIONS[kind].items() if math.isnan(values[k])]):
        raise ValueError(f"a tie of kind {kind} needs {', '.join(needed)}")
    if table == "branch" and not any(values[c.TM_MIN :]):  # as earlier releases stored it
        del values[c.TM_MIN :]
    return TieRow(
        name=tidy(cells["name"]),
        kind=kind,
        in_service=in_service,
        regions=(first, second),
        buses=(bus("from_bus"), bus("to_bus")),
        values=tuple(values),
        cost=tuple(cost),
        step_tables=steps * any(steps),
        place=place,
    )


def _to_per_unit(given: dict[str, float]) -> None:
    kv = given.pop("kv", 0.0)
    for column, per_unit in _IN_OHMS.items():
        if value := given.pop(column, 0.0):
            if given.get(per_unit):
                raise ValueError(f"{column} and {per_unit} are both given; keep one")
            if not 1e-3 < kv < 1e4:
                raise ValueError(f"{column} needs kv, the base voltage at the to end")
            base_ohm = kv * kv / BASE_MVA
            # Rounded, so that a neighbour who has the same tie per unit has the same bits.
            given[per_unit] = float(
                f"{value * 1e-6 * base_ohm if column == 'b_us' else value / base_ohm:.12g}"
            )


def _as_bipolar(given: dict[str, float]) -> None:
    if (poles := given.pop("poles", 0.0) or DC_POLES) not in (1, 2):
        raise ValueError(f"poles is {poles:g}, and must be 1 or 2")
    if "r_pu" not in given:
        raise ValueError("a tie of kind dc needs r_pu, or r_ohm and kv")
    given["r_pu"] *= DC_POLES / poles
    if rating := given.pop("rate_mva", 0.0):
        if given.get("p_max_mw"):
            raise ValueError("rate_mva and p_max_mw are both given; keep one")
        given["p_max_mw"] = rating


def _name_problems(rows: Sequence[TieRow], known: Sequence[str]) -> Iterator[str]:
    first: dict[str, TieRow] = {}
    for tie in rows:
        if first.setdefault(folded(tie.name), tie) is not tie:
            yield f"{tie.place}: an earlier row has the same name"
    uses = Counter(name for tie in rows for name in tie.regions)
    accepted = list(known)
    for name in sorted(uses.keys() - set(known), key=lambda name: (-uses[name], len(name), name))[:500]:
        if other := meant(name, accepted):
            place = next(tie.place for tie in rows if name in tie.regions)
            yield f"{place}: region {name!r} is almost {other!r}; is that meant?"
        else:
            accepted.append(name)


def _number_problems(rows: Sequence[TieRow], source: str) -> list[str]:
    """By the rules that hold for the same equipment in a case."""
    problems: list[str] = []
    for kind, (table, _) in TIE_KINDS.items():
        if not (ties := [tie for tie in rows if tie.kind == kind and tie.in_service]):
            continue
        values, on = np.array([tie.row((1, 2)) for tie in ties], float), np.ones(len(ties), bool)
        columns = {k: column for column, k in POSITIONS[kind].items()}
        spelling = {
            name: columns.get(k, name)
            for name, k in [*FIELDS[table].items(), *zip(COLUMNS[table], itertools.count())]
        }
        places = [tie.place for tie in ties]
        rules = Rules(
            partial(column_of, values, table),
            on,
            places.__getitem__,
            f"{source}: {{}} more ties are wrong too",
            problems,
            spelling,
        )
        with np.errstate(all="ignore"):
            check_rows(rules, table)
        if table == "branch":
            rules.report_each(step_problems(values, [tie.step_tables for tie in ties], STEP_COLUMNS))
        rules.report_each(cost_problems(padded([tie.cost or NO_COST for tie in ties]), on))
    return problems

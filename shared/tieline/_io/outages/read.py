"""Reads an outage list: a table as people save it, a PSS/E .con file, or a MATPOWER change table."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from tieline._core.errors import InputError
from tieline._core.names import folded, tidy
from tieline._core.text import read_bytes
from tieline._core.wording import first_of, listed, printable
from tieline._io.locate import bundled_folder
from tieline._io.matpower import case as c
from tieline._io.outages.con import con_entries
from tieline._io.outages.record import EVERY, TABLES, Entry, Item, OutageList
from tieline._io.profile.change_table import CT, change_rows
from tieline._io.sheets import (
    header_key,
    is_comment,
    is_missing,
    read_sheet,
    sample_rows,
    sheet_rows,
    unguarded,
)
from tieline._network.outages import TIE

_COLUMNS = {
    "element": "element",
    "type": "element",
    "kind": "element",
    "id": "id",
    "index": "id",
    "row": "id",
}
_COLUMNS |= dict.fromkeys(("name", "outage", "contingency", "label"), "name")
_WORDS = {word.replace("_", ""): word for word in (*TABLES, TIE)} | {
    **dict.fromkeys(("line", "transformer", "trafo"), "branch"),
    **dict.fromkeys(("generator", "unit", "machine"), "gen"),
    "convdc": "converter",
    "vsc": "converter",
    "branchdc": "dc_branch",
    "store": "storage",
}
_Row = tuple[int, str, str, str]  # line, element, id, name


def read_outages(given: Any) -> OutageList:
    """`given` is "all", a file, a bundled case's name, a data frame, or pairs of element and id."""
    if isinstance(given, str | os.PathLike):
        if os.fspath(given).casefold() == EVERY:
            return OutageList(source="--outages all", every=True)
        bundled = bundled_folder() / f"{Path(given).name}.outages.csv"
        by_name = (
            not os.path.lexists(given) and Path(given).name == os.fspath(given) and os.path.isfile(bundled)
        )
        return _from_file(bundled if by_name else Path(given))
    if hasattr(given, "to_dict") and hasattr(given, "columns"):
        columns = [_COLUMNS.get(header_key(str(header))) for header in given.columns]
        rows = _rows("outages", columns, enumerate(given.astype(object).fillna("").to_numpy().tolist(), 1))
    elif isinstance(given, Sequence) and all(isinstance(r, tuple | list) and 1 < len(r) < 4 for r in given):
        rows = _rows("outages", ["element", "id", "name"], enumerate(given, 1))
    else:
        raise InputError("outages: give 'all', a file, a data frame, or pairs such as [('branch', 3)]")
    return OutageList(source="outages", entries=_entries("outages", rows))


def _from_file(path: Path) -> OutageList:
    notes: list[str] = []
    if path.suffix.lower() == ".m":
        entries = _from_change_table(path)
    else:
        text, code_page = read_sheet(path)
        if code_page:
            notes.append(f"{path} is not Unicode, and was read as {code_page}; if wrong, save it as UTF-8")
        is_con = path.suffix.lower() == ".con" or re.search(r"(?im)^\s*END\s*$", text)
        entries = con_entries(path, text) if is_con else _entries(str(path), _sheet(path, text, notes))
    if not entries:
        notes.append(f"{path} lists no outage")
    return OutageList(source=str(path), entries=entries, notes=tuple(notes))


def _word(cell: str) -> str | None:
    letters = header_key(cell)
    return (
        _WORDS.get(letters) or _WORDS.get(letters.removesuffix("s")) or _WORDS.get(letters.removesuffix("es"))
    )


def _sheet(path: Path, text: str, notes: list[str]) -> list[_Row]:
    def start(separator: str) -> tuple[int, int, str]:
        """The best header, or else the first row that is an outage."""
        found = [(0, 0, separator)]
        for line, cells, _ in sample_rows(text, separator):
            known = {_COLUMNS.get(header_key(cell)) for cell in cells}
            if {"element", "id"} <= known:
                found.append((len(known - {None}), -line, separator))
            elif len(cells) > 1 and _word(cells[0]):
                found.append((1, -line, separator))
        return max(found)

    count, before, separator = max(map(start, ",;\t| "), key=lambda found: found[:2])
    if not count:
        raise InputError(f"{path}: needs the header element,id, and a row such as branch,3 for each outage")
    rows = [row for row in sheet_rows(path, text, separator) if row.line >= -before]
    header = rows.pop(0).cells if count > 1 else ["element", "id", "name"]
    columns = [_COLUMNS.get(header_key(cell)) for cell in header]
    # Beside the column of that very name, another word for it is only a remark.
    exact = set(map(header_key, header))
    columns = [
        None if own in exact and own != header_key(cell) else own
        for cell, own in zip(header, columns, strict=True)
    ]
    if ignored := [
        printable(cell, 40) for cell, own in zip(header, columns, strict=True) if cell and not own
    ]:
        notes.append(f"{path}: ignored, as no column of an outage list: {listed(ignored)}")
    width = max(
        len(header), next((row.width for row in sample_rows(text, separator) if row.line == -before), 0)
    )
    body = []
    for line, cells, _ in rows:
        filled = [cell for cell in cells if cell]
        if len(cells) > width:
            raise InputError(f"{path}:{line}: has {len(cells)} cells, and the header {width}")
        if cells == header or (is_comment(filled[0]) and not any(map(_word, filled[1:]))):
            continue
        if len(filled) == 1 and not _word(filled[0]) and not re.search(r"\d", filled[0]):
            notes.append(f"{path}:{line}: ignored, as it holds no outage")
        else:
            body.append((line, cells))
    return _rows(str(path), columns, body)


def _rows(
    source: str, columns: Sequence[str | None], body: Iterable[tuple[int, Sequence[Any]]]
) -> list[_Row]:
    if twice := [name for name, uses in Counter(filter(None, columns)).items() if uses > 1]:
        raise InputError(f"{source}: column {twice[0]} is there twice")
    if not {"element", "id"} <= set(columns):
        raise InputError(f"{source}: needs the columns element and id")
    found = []
    for line, cells in body:
        record = {
            name: tidy(unguarded(str(cell)))
            for name, cell in zip(columns, cells, strict=False)
            if cell is not None
        }
        found.append((line, record.get("element", ""), record.get("id", ""), record.get("name", "")))
    return found


def _entries(source: str, rows: Iterable[_Row]) -> tuple[Entry, ...]:
    found: dict[object, tuple[str, list[Item]]] = {}
    problems = []
    for line, element, key, name in rows:
        name = "" if is_missing(name) else name
        if not (word := _word(element)):
            known = ", ".join((*TABLES, TIE))
            problems.append(f"{source}:{line}: element '{printable(element, 40)}' is none of {known}")
        elif not key or is_missing(key):
            problems.append(f"{source}:{line}: has no id; give the {word}'s row from 1, or its name")
        else:
            item = Item(line=line, element=word, key=key)
            found.setdefault(folded(name) or line, (name, []))[1].append(item)
    if problems:
        raise InputError(*first_of(problems, source))
    return tuple(Entry(name=name, items=tuple(items)) for name, items in found.values())


def _from_change_table(path: Path) -> tuple[Entry, ...]:
    table, lines = change_rows(path, read_bytes(path))
    words = {(CT["TBRCH"], c.BR_STATUS + 1): "branch", (CT["TGEN"], c.GEN_STATUS + 1): "gen"}

    def rows() -> Iterator[_Row]:
        for line, (label, _, kind, row, column, change, value) in zip(lines, table.tolist(), strict=True):
            word = words.get((kind, column))
            if not (
                word and row >= 1 and row.is_integer() and change in (CT["REP"], CT["REL"]) and value == 0
            ):
                raise InputError(
                    f"{path}:{line}: this change is not read. An outage sets one branch's or one unit's "
                    "status to 0"
                )
            yield line, word, f"#{row:.0f}", f"{label:.15g}"

    return _entries(str(path), rows())

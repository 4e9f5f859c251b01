"""Reads `--borders`: a CSV file or a data frame of from_region, to_region, min_mw and max_mw."""

import os
import sys
from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from pydantic import Field

from tieline._core.errors import InputError
from tieline._core.names import folded, tidy
from tieline._core.records import Record
from tieline._core.wording import first_of, printable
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

_HEADER = ("from_region", "to_region", "min_mw", "max_mw")
_SPELLINGS = {
    "from_region": "fromregion from fromarea fromcentre",
    "to_region": "toregion to toarea tocentre",
    "min_mw": "minmw min pminmw pmin minimum",
    "max_mw": "maxmw max pmaxmw pmax maximum",
}
_COLUMNS = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_NEEDS = f"needs the header {','.join(_HEADER)}"
_Row = tuple[str, Sequence[str | float]]  # its place and its cells


class BorderRow(Record):
    """As the user gave it. An empty `to_region` is all neighbours."""

    index: int
    place: str = Field(description="In its file")
    from_region: str
    to_region: str = ""
    min_mw: float | None = None
    max_mw: float | None = None


def read_borders(source: Any) -> tuple[BorderRow, ...]:
    """Raises `InputError` with every problem that can be told without the regions."""
    if "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame):
        return _from_frame(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"borders: give a file or a data frame, not a {type(source).__name__}")
    path = Path(source).expanduser()
    text, _ = read_sheet(path)
    headers = [
        (len(set(map(_column, cells)) - {None}), -line, separator)
        for separator in ",;\t|"
        for line, cells, _ in sample_rows(text, separator)
        if not is_comment(cells[0])
    ]
    known, before, separator = max(headers, key=lambda one: one[:2], default=(0, 0, ","))
    if known < 2:
        raise InputError(f"{path}: {_NEEDS}")
    header, *rows = (row for row in sheet_rows(path, text, separator) if row.line >= -before)
    rows = [row for row in rows if row.cells != header.cells and not is_comment(row.cells[0])]
    needed = max(k for k, cell in enumerate(header.cells, 1) if _column(cell))
    if short := next((row for row in rows if row.width < needed), None):
        cause = f"has {short.width} cells, not {needed}; a cell that is to be empty needs its separator"
        raise InputError(f"{path}:{short.line}: {cause}")
    body = [(f"{path}:{row.line}", row.cells) for row in rows]
    return _from_rows(f"{path}:{header.line}", header.cells, body, {"."} if separator == "," else set())


def _column(cell: str) -> str | None:
    return _COLUMNS.get(header_key(cell))


def _from_frame(frame: Any) -> tuple[BorderRow, ...]:
    import pandas as pd

    def cell(value: Any) -> str | float:
        if value is None or (pd.api.types.is_scalar(value) and pd.isna(value)):
            return ""
        return float(value) if isinstance(value, Real) else str(value).strip()

    frame = frame.reset_index() if any(_column(str(name)) for name in frame.index.names) else frame
    rows = enumerate(frame.itertuples(index=False, name=None), 1)
    body = [(f"the borders, row {k}", list(map(cell, row))) for k, row in rows]
    return _from_rows("the borders", list(map(str, frame.columns)), body, {"."})


def _from_rows(
    source: str, header: Sequence[str], body: Sequence[_Row], usual: set[str]
) -> tuple[BorderRow, ...]:
    """`usual` has the decimal mark to assume where no number shows it."""
    columns = _columns(source, header)
    records = [dict(zip(columns, cells, strict=False)) for _, cells in body]
    limits = (record.get(name) for record in records for name in _HEADER[2:])
    marks = decimal_marks(cell for cell in limits if isinstance(cell, str)) or usual
    found, problems = dict[tuple[str, str], BorderRow](), []
    for (place, cells), record in zip(body, records, strict=True):
        try:
            if len(cells) > len(header):
                raise ValueError(f"has {len(cells)} cells, not {len(header)}; put a decimal comma in quotes")
            start, finish = (_name(record.get(name, "")) for name in _HEADER[:2])
            low, high = (_limit(name, record.get(name, ""), marks) for name in _HEADER[2:])
            if not start:
                raise ValueError("has no from_region")
            if folded(start) == folded(finish):
                raise ValueError("from_region and to_region are the same; leave to_region empty for all")
            if low is not None and high is not None and low > high:
                raise ValueError(f"min_mw {low:g} is above max_mw {high:g}")
            row = BorderRow(
                index=len(found) + 1,
                place=place,
                from_region=start,
                to_region=finish,
                min_mw=low,
                max_mw=high,
            )
            if (first := found.setdefault((folded(start), folded(finish)), row)) is not row:
                raise ValueError(f"has the same regions as {first.place}; give both limits in one row")
        except ValueError as error:
            problems.append(f"{place}: {error}")
    if problems:
        raise InputError(*first_of(problems, source))
    return tuple(found.values())


def _columns(source: str, header: Sequence[str]) -> list[str | None]:
    columns = [_column(cell) for cell in header]
    if twice := [name for name in _HEADER if columns.count(name) > 1]:
        raise InputError(f"{source}: column {twice[0]} is there twice")
    others = [cell for cell, name in zip(header, columns, strict=True) if cell and not name]
    # Beside all four, another column is a remark. In the place of one, it may be a slip.
    if (missing := [name for name in _HEADER if name not in columns]) and others:
        raise InputError(
            f"{source}: has the column {printable(others[0], 40)}, and no {missing[0]}; it {_NEEDS}"
        )
    if "from_region" in missing or set(_HEADER[2:]) <= set(missing):
        raise InputError(f"{source}: {_NEEDS}")
    return columns


def _name(cell: str | float) -> str:
    return tidy(unguarded(cell)) if isinstance(cell, str) else f"{cell:.15g}"


def _limit(column: str, cell: str | float, marks: set[str]) -> float | None:
    try:
        if isinstance(cell, str) and is_missing(cell):
            raise ValueError("is no value; give one, or empty the cell for no limit")
        value = None if cell == "" else read_number(cell, marks) if isinstance(cell, str) else cell
        if value is not None and abs(value) >= HUGE and (value > 0) != (column == "max_mw"):
            raise ValueError("is a limit that no flow can meet")
    except ValueError as error:
        raise ValueError(f"{column} '{printable(str(cell), 40)}' {error}") from None
    return None if value is None or abs(value) >= HUGE else value + 0.0

"""CSV files as spreadsheets save them."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import compress, count, islice
from pathlib import Path
from typing import NamedTuple

from tieline._core.errors import InputError
from tieline._core.limits import MAX_ROWS
from tieline._core.names import folded
from tieline._core.text import CODE_PAGES, decode, read_bytes

MOST_COLUMNS = 1000
_SAMPLE_LETTERS = 200_000
_MISSING = {"n/a", "na", "nan", "null", "<na>"} | {
    *("#n/a", "#nv", "#ref!", "#value!", "#name?", "#div/0!", "#num!", "#null!", "#bezug!", "#wert!")
}


class Cells(NamedTuple):
    line: int
    cells: list[str]  # without the empty ones at the end
    width: int  # with those


def read_sheet(path: Path, expected: Iterable[str] = ()) -> tuple[str, str | None]:
    """The text, and the code page that was guessed. One in which an `expected` name appears comes first."""
    data = read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: is a spreadsheet's own file; save it as CSV")
    text, guess = decode(data, path)
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{path}: has more than the limit of {MAX_ROWS:,} rows")
    wanted = [folded(name) for name in expected if not name.isascii()]
    if guess and wanted and not any(name in folded(text) for name in wanted):
        for code_page in (*CODE_PAGES, "cp1250", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"):
            if any(name in folded(other := data.decode(code_page, errors="replace")) for name in wanted):
                return decode(other.encode(), path)[0], code_page
    return text, guess


def _rows(text: str, separator: str, *, strict: bool) -> Iterator[Cells]:
    """Raises csv.Error, whose arguments are the line and the cause."""
    lines = io.StringIO(text + "\n")
    reader, line, start = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1, 0
    try:
        for cells in reader:
            if any(cells):
                if strict and (reader.line_num > line or "\n" in cells[-1]):
                    _check_quotes(text[start : lines.tell()], separator)
                filled = [(k, _cleaned(cells[k])) for k in compress(count(), cells)]
                if last := max((k + 1 for k, cell in filled if cell), default=0):
                    found = dict(filled)
                    yield Cells(line, [found.get(k, "") for k in range(last)], len(cells))
            line, start = reader.line_num + 1, lines.tell()
    except csv.Error as error:
        stray = 'has a stray ", which would join the following rows into one cell; remove it'
        raise csv.Error(
            line, stray if '"' in text[start : lines.tell()] else f"is not CSV: {error}"
        ) from None


def _cleaned(cell: str) -> str:
    cell = cell.strip().strip("\u200b\ufeff")
    return cell[2:-1] if len(cell) > 2 and cell.startswith('="') and cell.endswith('"') else cell


def _check_quotes(record: str, separator: str) -> None:
    """A cell may have line breaks, but its quotes must close, and not around a whole row."""
    cells = next(csv.reader(io.StringIO(record), delimiter=separator, skipinitialspace=True, strict=True))
    if any("\n" in cell and cell.count(separator) >= max(len(cells) - 1, 1) for cell in cells):
        raise csv.Error


def sample_rows(text: str, separator: str, most: int = 200) -> Iterator[Cells]:
    """Gives the first rows as they would be with this separator, from which to tell the layout."""
    with suppress(csv.Error):
        rows = islice(_rows(text[:_SAMPLE_LETTERS], separator, strict=False), most)
        yield from (row._replace(cells=row.cells[:MOST_COLUMNS]) for row in rows)


def sheet_rows(path: Path, text: str, separator: str, most_columns: int = MOST_COLUMNS) -> Iterator[Cells]:
    """Gives the rows that hold something. Stray quotes are refused, since they hide rows."""
    try:
        for row in _rows(text, separator, strict=True):
            if len(row.cells) > most_columns:
                cause = f"has {len(row.cells):,} columns, and the limit is {most_columns:,}"
                raise InputError(f"{path}:{row.line}: {cause}; delete the unused ones")
            yield row
    except csv.Error as error:
        raise InputError(f"{path}:{error.args[0]}: {error.args[1]}") from None


def header_key(cell: str) -> str:
    """Gives a heading's letters and digits in lower case, without a unit in brackets."""
    return re.sub(r"[\W_]", "", folded(re.sub(r"[(\[].*", "", cell[:60])))


def is_missing(cell: str) -> bool:
    """Whether a cell says that its value is not known, as programs write that. It is never a 0."""
    return cell.casefold() in _MISSING


def is_comment(cell: str) -> bool:
    return cell.startswith(("#", "%")) and not is_missing(cell)


_FORMULA = re.compile(r"[\t\r\n]|\s*[-+=@＝＋－＠]")

_NUMBER = re.compile(r"-?([0-9]+(\.[0-9]+)?(e[-+][0-9]+)?|Inf)")


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer).writerows([header, *(map(_cell, row) for row in rows)])
    text = buffer.getvalue()
    # Excel reads UTF-8 only after this mark, which some scripts do not expect: add it where it matters.
    return text if text.isascii() else "\ufeff" + text


def _cell(value: object) -> object:
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return "'" + value
    return value


def unguarded(cell: str) -> str:
    """Takes off the quote that keeps text from being a formula."""
    return cell[1:] if cell.startswith("'") and _cell(cell[1:]) == cell else cell

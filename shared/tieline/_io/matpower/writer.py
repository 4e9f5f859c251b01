"""A case as a file in MATPOWER's format, version 2."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from tieline._io.matpower.case import COLUMNS, DC_GRID, EXTRA, OPTIONAL, Case, Table
from tieline._io.matpower.fields import EXTRAS, TABLES, with_extras_apart
from tieline._io.matpower.ranges import RANGE_COLUMNS, RANGES

# MATLAB's and Octave's.
_KEYWORDS = re.compile(
    "break|case|catch|classdef|continue|do|else|elseif|for|function|global|if|otherwise|parfor|persistent"
    "|return|spmd|switch|try|until|while|mpc|Inf|NaN|(end_)?unwind_protect(_cleanup)?|end_try_catch"
    "|end(|arguments|classdef|enumeration|events|for|function|if|methods|parfor|properties|spmd|switch|while)"
)

_COST = ("model", "startup", "shutdown", "n", "coefficients or points")


def case_text(
    case: Case,
    stem: str,
    comments: Iterable[str],
    scalars: Mapping[str, float] | None = None,
    solved: Mapping[str, tuple[Sequence[str], Table]] | None = None,
) -> str:
    """`stem` is the file's name. `solved` has headers and tables, which replace the case's or follow."""
    lines = [f"function mpc = {function_name(stem)}", *(f"%   {_one_line(comment)}" for comment in comments)]
    lines += ["", "mpc.version = '2';"]
    poles = {"dcpol": case.dcpol} if len(case.busdc) else {}
    hours = {"time_elapsed": case.time_elapsed} if len(case.storage) else {}
    lines += [
        f"mpc.{key} = {number_text(value)};"
        for key, value in {"baseMVA": case.base_mva, **poles, **hours, **(scalars or {})}.items()
    ]
    headers = (
        COLUMNS | OPTIONAL | {key: EXTRA[table] for key, table in EXTRAS.items()} | {RANGES: RANGE_COLUMNS}
    )
    tables: dict[str, tuple[Sequence[str], Table]] = {
        key: (headers.get(key, _COST), np.asarray(rows))
        for key, rows in with_extras_apart({key: getattr(case, key) for key in TABLES}).items()
    }
    for key, (header, table) in (tables | dict(solved or {})).items():
        if len(table) or key in ("gen", "branch"):
            lines += _matrix(key, header, table)
    for key, names in case.names.items():
        quoted = (_one_line(text).replace("'", "''") for text in names)
        lines += ["", f"mpc.{key} = {{", *(f"\t'{text}';" for text in quoted), "};"]
    return "\n".join(lines) + "\n"


def function_name(stem: str) -> str:
    name = re.sub(r"\W", "_", stem, flags=re.ASCII)
    return (name if name[:1].isalpha() and not _KEYWORDS.fullmatch(name) else f"case_{name}")[:63]


def _matrix(key: str, header: Sequence[str], table: Table) -> Iterator[str]:
    if key in EXTRAS:
        yield f"\n%   More columns of mpc.{EXTRAS[key]}, which Tieline reads and MATPOWER does not."
    # PowerModels needs the names of its tables' columns.
    yield (
        "\n" * (key not in EXTRAS)
        + f"%{'column_names%' * (key in (*DC_GRID, RANGES))}\t"
        + "\t".join(header[: None if header is _COST else table.shape[1]])
    )
    if not len(table):  # MATPOWER indexes the columns even so
        yield f"mpc.{key} = zeros(0, {table.shape[1]});"
        return
    yield f"mpc.{key.replace('_', '.') if key.startswith('if_') else key} = ["
    yield from ("\t" + "\t".join(map(number_text, row)) + ";" for row in table.tolist())
    yield "];"


def number_text(value: float) -> str:
    """The shortest text that reads back as the same number."""
    value = float(value)  # NumPy's own would print its type
    return repr(value + 0.0).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def _one_line(text: str) -> str:
    """MATLAB's quotes and comments end with the line."""
    return re.sub(r"[\0-\x08\n-\x1f\x7f\x85\u2028\u2029]", " ", text)

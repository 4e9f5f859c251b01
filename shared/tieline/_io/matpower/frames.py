"""A case's tables as pandas data frames, and back."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from tieline._core.errors import InputError
from tieline._core.wording import listed
from tieline._io.matpower import case as c
from tieline._io.matpower.case import COLUMNS, Case
from tieline._io.matpower.fields import NAMES, TABLES

if TYPE_CHECKING:
    import pandas as pd

_COST = ("model", "startup", "shutdown", "n")


def _header(table: str, width: int) -> list[str]:
    """A cost's coefficients or points are cost1, cost2 and so on."""
    return [*(COLUMNS | c.OPTIONAL).get(table, _COST), *(f"cost{k + 1}" for k in range(width))][:width]


def _texts(table: str) -> list[str]:
    return [key for key, owner in NAMES.items() if owner == table]


def case_frames(case: Case) -> "dict[str, pd.DataFrame]":
    """Text is a column of its table, so that it follows its row through any edit."""
    import pandas as pd

    frames = {}
    for table in TABLES:
        rows = getattr(case, table)
        labels = rows[:, c.BUS_I].astype(int) if table in ("bus", "busdc") else np.arange(len(rows)) + 1
        frame = pd.DataFrame(rows, labels, _header(table, rows.shape[1]), copy=True)
        frames[table] = frame.assign(**{key: case.names[key] for key in _texts(table) if key in case.names})
    return frames


def from_frames(case: Case, given: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a `Case` that these tables change."""
    import pandas as pd

    if unknown := [table for table in given if table not in TABLES]:
        raise InputError(f"{case.source}: {listed(unknown)}: no such table; there are {', '.join(TABLES)}")
    tables, names = dict(given), dict(case.names)
    for table, frame in given.items():
        if not isinstance(frame, pd.DataFrame):
            continue
        texts = [key for key in _texts(table) if key in frame]
        names |= {key: tuple(frame[key].fillna("").astype(str)) for key in texts}
        numbers = frame.drop(columns=texts)
        header = _header(table, len(COLUMNS.get(table, numbers.columns)))
        place = f"{case.source}: {table}"
        if extra := [str(name) for name in numbers if name not in header]:
            raise InputError(f"{place}: {listed(extra)}: no such column; there are {', '.join(header)}")
        if any(name in numbers for name in c.FURTHER.get(table, ())):
            numbers = numbers.assign(**{name: numbers.get(name, 0.0) for name in c.FURTHER[table]})
        header = header[: max([TABLES[table], *(header.index(str(name)) + 1 for name in numbers)])]
        if missing := [name for name in header if name not in numbers]:
            raise InputError(f"{place}: the column {listed(missing)} is missing")
        values = numbers[header].apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)
        for row, column in np.argwhere(np.isnan(values) & numbers[header].notna().to_numpy(bool))[:1]:
            found = numbers[header[column]].iloc[row]
            raise InputError(f"{place}, row {row + 1}: {header[column]} is {found!r}, which is no number")
        tables[table] = values
    return tables | {"names": names}

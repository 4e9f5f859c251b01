"""A profile as it was read, and the columns that it may have."""

import math
import re
from collections.abc import Iterable
from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from tieline._core.errors import InputError
from tieline._core.names import folded, tidy
from tieline._core.records import Record
from tieline._core.wording import printable
from tieline._io.matpower import case as c
from tieline._io.matpower.rows import HUGE
from tieline._io.matpower.writer import number_text
from tieline._io.sheets import csv_text

COST_TERMS = ("c0", "c1", "c2")
# Of a group of buses. `pd_` leaves the reactive load as it is.
GROUP_FIELDS = ("load_scale", "pd_scale", "load_mw", "pd_mw")
MOVE_PRICES = c.OPTIONAL["redispatch"]
BORDER_FIELDS = {"min_mw": (0,), "max_mw": (1,), "fixed_mw": (0, 1)}  # which of the two limits each sets
GROUPS = {"area": c.BUS_AREA, "zone": c.ZONE}
# By table, the column of each field.
SETTABLE = {
    "bus": {"pd_mw": c.PD, "qd_mvar": c.QD},
    "gen": {"p_max_mw": c.PMAX, "p_min_mw": c.PMIN, "q_max_mvar": c.QMAX, "q_min_mvar": c.QMIN},
    "branch": {"rate_mva": c.RATE_A},
    "dcline": {"p_max_mw": c.DC_PMAX, "p_min_mw": c.DC_PMIN},
    "lcc": {"i_max_ka": c.LCC_IMAX, "i_min_ka": c.LCC_IMIN},
    "convdc": {"p_max_mw": c.CV_PMAX, "p_min_mw": c.CV_PMIN},
    "branchdc": {"rate_mw": c.BRDC_RATE, "rate_mva": c.BRDC_RATE},
    "storage": {"charge_max_mw": c.ST_CHARGE, "discharge_max_mw": c.ST_DISCHARGE},
}
for _table in SETTABLE.keys() - {"bus", "storage"}:  # a store keeps its energy through every period
    SETTABLE[_table]["status"] = c.STATUS[_table]
SETTABLE["gen"]["schedule_mw"] = c.PG
LINE_TABLES = ("branch", "dcline", "lcc", "branchdc")
FIELDS_OF: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("", *GROUPS), GROUP_FIELDS),
    **{
        table: (*fields, *(COST_TERMS + MOVE_PRICES) * (table == "gen")) for table, fields in SETTABLE.items()
    },
    "bus": (*SETTABLE["bus"], *GROUP_FIELDS[:3]),
    "tie": tuple({field: None for table in LINE_TABLES for field in SETTABLE[table]}),
    "border": tuple(BORDER_FIELDS),
}


class Heading(NamedTuple):
    """A column's name, such as gen.3.status. `load_scale` has only a field."""

    element: str
    key: str
    field: str

    @classmethod
    def of(cls, name: str) -> Self:
        """A key may have dots of its own."""
        rest, _, field = name.rpartition(".")
        element, _, key = rest.partition(".")
        return cls(folded(element), tidy(key), folded(field))

    @property
    def known(self) -> bool:
        return self.field in FIELDS_OF.get(self.element, ()) and bool(self.key) == bool(self.element)

    def __str__(self) -> str:
        return ".".join(filter(None, self))


def value_problem(value: float, field: str) -> str | None:
    if field == "status" and value not in (0, 1):
        return "must be 1 or 0"
    if field == "hours" and not 1e-4 < value < 1e6:
        return "must be a number of hours above 0"
    if field.endswith("scale") and value < 0:
        return "must be 0 or more"
    is_limit = any(word in field for word in ("max_", "min_", "rate_"))
    return None if abs(value) < HUGE or (is_limit and math.isinf(value)) else "must be a number below 1e15"


class Profile(Record, allow_inf_nan=True, ser_json_inf_nan="constants"):
    format_version: Literal[1] = 1
    source: str = Field("the profile", description="The file that it came from")
    times: tuple[str, ...] = Field(min_length=1, description="ISO, in UTC if they had a zone; or labels")
    hours: tuple[float, ...]
    columns: dict[str, tuple[float | None, ...]] = Field({}, description="Null leaves the case's value")
    lines: tuple[int, ...] = Field((), description="Of each period in the file")
    change_table: bool = Field(False, description="If so, its areas may be the case's zones")

    @model_validator(mode="after")
    def _whole(self) -> Self:
        series = (self.hours, self.lines or self.times, *self.columns.values())
        if any(len(values) != len(self.times) for values in series):
            raise ValueError("hours and each column need one value for each time")
        if not all(Heading.of(name).known for name in self.columns):
            raise ValueError("a column is not one of a profile's")
        return self

    def at(self, rows: Iterable[int]) -> Self:
        """Keeps these periods, counted from 0."""
        kept = list(rows)
        series = {name: getattr(self, name) for name in ("times", "hours", "lines")}
        columns = {name: tuple(values[k] for k in kept) for name, values in self.columns.items()}
        chosen = {name: tuple(values[k] for k in kept) for name, values in series.items() if values}
        return self.model_copy(update={**chosen, "columns": columns})

    def within(self, span: str) -> Self:
        """Keeps the periods FIRST-LAST, counted from 1."""
        found = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", span)
        first, last = (int(found[1]), int(found[2] or found[1])) if found else (0, 0)
        if not 1 <= first <= last <= len(self.times):
            cause = f"give FIRST-LAST within 1-{len(self.times)}, the periods of {self.source}"
            raise InputError(f"--periods {printable(span, 40)}: {cause}")
        return self.at(range(first - 1, last))

    def place(self, k: int) -> str:
        """Names a period in a message."""
        line = f":{self.lines[k]}" if self.lines else ""
        return f"{self.source}{line}: period {k + 1} ({printable(self.times[k], 40)})"

    def text(self) -> str:
        """Writes it as a CSV file."""
        series = zip(self.times, self.hours, *self.columns.values(), strict=True)
        rows = ([time, *("" if v is None else number_text(v) for v in values)] for time, *values in series)
        return csv_text(["time", "hours", *self.columns], rows)

"""What a tie table holds. A tie's numbers are kept as a row of its kind's MATPOWER table, on 100 MVA."""

import math
import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np
from pydantic import Field

from tieline._core.records import Record, if_used
from tieline._io.matpower import case as c
from tieline._io.matpower.ranges import CHANGERS, has_range
from tieline._io.matpower.rows import FIELDS, KIND_OF
from tieline._io.matpower.writer import number_text
from tieline._io.sheets import csv_text
from tieline._network.equipment.line import Line

BASE_MVA = 100.0
ENDS = ("from_region", "from_bus", "to_region", "to_bus")
COMMON = ("name", "kind", "status", *ENDS)
COST_POINTS, COST_TERM = "cost_points", re.compile(r"cost_c(\d{1,2})")
STEP_COLUMNS = "tap_table", "shift_table"  # of an AC tie: text, for steps that are not even
TIE_KINDS = {kind.tie_kind: (table, kind) for table, kind in KIND_OF.items() if isinstance(kind, Line)}
# By kind, where each column of the tie table stands in the MATPOWER row.
POSITIONS = {
    name: {
        kind.tie_columns.get(field, field.replace(".", "_")): k
        for field, k in FIELDS[table].items()
        if k > c.T_BUS
    }
    for name, (table, kind) in TIE_KINDS.items()
}
EMERGENCY = "rate_emergency_mva"
POSITIONS["ac"][EMERGENCY] = c.RATE_C
# The columns that do not default to 0.
DEFAULTS = {
    "tap": 1.0,
    "angle_min_degree": -360.0,
    "angle_max_degree": 360.0,
    "p_max_mw": math.inf,
    "poles": 1.0,
}
NEEDED = {
    "lcc": [column for column in POSITIONS["lcc"] if re.match("rated|u_|i_max|tap_|alpha|gamma", column)]
}
DC_POLES = 2  # a DC branch is kept as one of a bipolar grid


class TieRow(Record, allow_inf_nan=True, ser_json_inf_nan="constants"):
    name: str
    kind: str
    in_service: bool
    regions: tuple[str, str]
    buses: tuple[int, int]
    values: tuple[float, ...]
    cost: tuple[float, ...] = ()  # a row of `gencost`
    paired: bool = False  # from two halves at a boundary node, and not from a table
    step_tables: tuple[str, ...] = if_used((), "Of its tap and of its shift, as in `STEP_COLUMNS`")
    place: str = Field("", exclude=True)  # in its file

    @property
    def table(self) -> str:
        return TIE_KINDS[self.kind][0]

    @property
    def nodes(self) -> list[int]:
        return [TIE_KINDS[self.kind][1].node(bus) for bus in self.buses]

    def has_range(self, kinds: Collection[str] = CHANGERS) -> bool:
        return self.table == "branch" and bool(has_range(np.array([self.values]), kinds)[0])

    def row(self, buses: Iterable[int]) -> list[float]:
        """Between these buses."""
        row = [*buses, *self.values[2:], *[0.0] * (len(c.COLUMNS[self.table]) - len(self.values))]
        row[c.STATUS[self.table]] = self.in_service
        return row


def tie_table_text(ties: Sequence[TieRow]) -> str:
    rows: list[dict[str, object]] = []
    for tie in ties:
        ends = tie.regions[0], tie.buses[0], tie.regions[1], tie.buses[1]
        row: dict[str, object] = dict(
            zip(COMMON, (tie.name, tie.kind, int(tie.in_service), *ends), strict=True)
        )
        for column, k in POSITIONS[tie.kind].items():
            if column == EMERGENCY and tie.values[k] in (0, tie.values[c.RATE_A]):
                continue
            if not math.isnan(value := tie.row(tie.buses)[k]) and (
                value or not (column.startswith("inverter_tap") or k >= c.WIDTH[tie.table])
            ):
                row[column] = number_text(value or 1.0 if column == "tap" else value)
        row |= {column: text for column, text in zip(STEP_COLUMNS, tie.step_tables, strict=False) if text}
        count = int(tie.cost[c.NCOST]) if tie.cost and tie.cost[c.NCOST] >= 0 else 0
        numbers = list(map(number_text, tie.cost[c.COST :]))
        if count and tie.cost[c.MODEL] == c.PW_LINEAR:
            row[COST_POINTS] = " ".join(
                map(":".join, zip(numbers[: 2 * count : 2], numbers[1::2], strict=False))
            )
        else:
            row |= {f"cost_c{order}": text for order, text in enumerate(numbers[:count][::-1])}
        rows.append(row)
    header = list(dict.fromkeys([*COMMON, *(column for row in rows for column in row)]))
    return csv_text(header, [[row.get(column, "") for column in header] for row in rows])

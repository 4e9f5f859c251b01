"""Limits on the active power that several lines carry together: borders, net positions and interfaces."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from tieline._core.records import Record, Row, if_used
from tieline._core.rules import Rules
from tieline._core.table import Table
from tieline._model.grid import GridModel, Solution
from tieline._network.equipment.kind import POWER, PRICE, Column, Columns, Equipment, Out, R

LEEWAY_MW = 0.01  # A flow that was at its limit may be this far beyond it.


class LineEnd(Record):
    """Where the power into a line is measured. A line that is out of service carries none."""

    table: str
    index: int
    end: Literal[0, 1] = Field(description="0 is the from end, or the rectifier")


class Transfer(Record):
    index: int
    min_mw: float | None = None
    max_mw: float | None = None
    ends: tuple[LineEnd, ...] = ()
    held_mw: float = if_used(0.0, "What its held ties carry")


class TransferResult(Row):
    index: int
    min_mw: float | None = None
    max_mw: float | None = None
    p_mw: float
    shadow_price: float | None = Field(
        None,
        description="What raising the limit that binds by 1 MW would save per hour. Null at the neighbour",
    )


class Transfers(Equipment[R, Out]):
    """Its rows are at no bus. `opf/transfers.py` adds the lines' powers to the limits that it states."""

    terminals = ()

    def check(self, rows: Rules) -> None:
        rows.ordered("{}_mw")

    def enforced(self, rows: Table[R]) -> Any:
        return np.ones(len(rows), bool)

    def build(self, model: GridModel, rows: Table[R]) -> None:
        """min ≤ Σ P ≤ max, but not after an outage."""
        rows = rows[self.enforced(rows) & (model.hours[rows.snapshot] > 0)]
        low, high = ((limit - rows.held_mw) / model.base for limit in (rows.min_mw, rows.max_mw))
        model.require(self.name, rows.at(), low, None, high)

    def read(self, solution: Solution, rows: Table[R]) -> Columns:
        price, intact = (
            solution.shadow(self.name, rows.at()) / solution.base,
            solution.hours[rows.snapshot] > 0,
        )
        limits = {name: np.where(intact, getattr(rows, name), np.nan) for name in ("min_mw", "max_mw")}
        return limits | {"shadow_price": np.where(self.enforced(rows), price + 0.0, np.nan)}

    def named(self, row: Any) -> str:
        """Names a row, or its result."""
        return f"{self.label} {row.index}"


TRANSFER_COLUMNS = (
    Column("p_mw", "MW", POWER),
    Column("min_mw", "Least MW", POWER),
    Column("max_mw", "Most MW", POWER),
    Column("shadow_price", "Shadow price", PRICE),
)


class Border(Transfer):
    """What leaves `from_region` on its ties with `to_region`. Both hold it, and the first enforces it."""

    from_region: str
    to_region: str = Field("", description="Empty for a net position, which no other region holds")
    enforced: bool = Field(True, description="False in `to_region`")


class BorderResult(TransferResult):
    from_region: str
    to_region: str = ""


class Borders(Transfers[Border, BorderResult]):
    name, key, label, title, rank = "border", "borders", "border", "Border", 40
    row, out = Border, BorderResult
    public = frozenset({"min_mw", "max_mw"})
    columns = (
        Column("index", "Row"),
        Column("from_region", "From"),
        Column("to_region", "To"),
        *TRANSFER_COLUMNS,
    )

    def enforced(self, rows: Table[Border]) -> Any:
        return rows.enforced.astype(bool)

    def named(self, row: Any) -> str:
        if row.to_region:
            return f"border from {row.from_region} to {row.to_region}"
        return f"net position of {row.from_region}"


KIND = BORDER = Borders()

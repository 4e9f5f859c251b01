"""A unit's move from its market schedule. The unit's own cost has the prices of moving."""

import numpy as np

from tieline._core.records import Record, Row
from tieline._core.table import Table
from tieline._model.grid import GridModel, Solution
from tieline._network.equipment.kind import POWER, Column, Columns, Equipment


class Move(Record):
    index: int
    bus: int
    schedule_mw: float


class MoveResult(Row):
    index: int
    bus: int
    schedule_mw: float
    p_mw: float
    move_mw: float


class Moves(Equipment[Move, MoveResult]):
    name, key, label, title, rank = "move", "moves", "schedule of generator", "Move", 42
    row, out = Move, MoveResult
    columns = (
        Column("index", "Generator"),
        Column("bus", "Bus"),
        Column("region", "Region"),
        Column("schedule_mw", "Schedule MW", POWER),
        Column("p_mw", "Set-point MW", POWER),
        Column("move_mw", "Move MW", POWER),
    )

    def build(self, model: GridModel, rows: Table[Move]) -> None:
        """It constrains nothing."""

    def read(self, solution: Solution, rows: Table[Move]) -> Columns:
        p = solution.value("pg", rows.at()) * solution.base
        return {"p_mw": p, "move_mw": np.asarray(p - rows.schedule_mw)}


KIND = MOVE = Moves()

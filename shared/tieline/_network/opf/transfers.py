"""Adds up the lines' powers for the borders and interfaces."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from tieline._core.arrays import Floats, Indices
from tieline._core.table import At, Table
from tieline._model.grid import GridModel, Solution
from tieline._model.keys import ABSENT
from tieline._network.equipment.border import Transfers
from tieline._network.equipment.line import Line
from tieline._network.equipment.registry import LINES

Stacked = Callable[[str], Table[Any]]  # a region's table in all its snapshots


def _measured(
    rows: Table[Any], stacked: Stacked
) -> Iterator[tuple[Indices, Line[Any, Any], Table[Any], int]]:
    """By kind and end, the lines in service, each with the position of the row that counts it."""
    found = defaultdict(list)
    for position, ends in enumerate(rows.ends):
        for end in ends:
            found[end.table, end.end].append((position, end.index))
    for kind in LINES:
        for end in (0, 1):
            if (kind.key, end) in found:
                (positions, numbers), lines = np.array(found[kind.key, end]).T, stacked(kind.key)
                places = At(rows.snapshot[positions], numbers).positions(lines.at())
                if (live := places >= 0).any():
                    yield positions[live], kind, lines[places[live]], end


def build_transfers(model: GridModel, kind: Transfers[Any, Any], rows: Table[Any], stacked: Stacked) -> None:
    """States the limits of those that have a line in service. The others are checked as they are given."""
    live = [positions for positions, *_ in _measured(rows, stacked)]
    rows = rows[np.unique(np.concatenate([np.zeros(0, np.intp), *live]))]
    kind.build(model, rows)
    rows = rows[model.rows.find(kind.name, rows.at()) != ABSENT]
    for positions, line, lines, end in _measured(rows, stacked):
        model.add_to(kind.name, rows.at().only(positions), line.active_power(model, lines, end))


def transferred_mw(solution: Solution, rows: Table[Any], stacked: Stacked) -> Floats:
    total = np.array(rows.held_mw, float)
    for positions, line, lines, end in _measured(rows, stacked):
        np.add.at(total, positions, line.active_mw(solution, lines, end))
    return total

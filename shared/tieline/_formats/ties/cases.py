"""Arithmetic on cases that both directions between centres and a whole case need."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from tieline._formats.matpower import case as c
from tieline._formats.matpower.case import Case, Table
from tieline._formats.matpower.islands import reference_rows
from tieline._formats.matpower.rows import KIND_OF
from tieline._formats.ties.table import TieRow

NO_COST = (c.POLYNOMIAL, 0, 0, 1, 0)


def padded(rows: Sequence[Sequence[float]]) -> Table:
    """Cost rows as one table."""
    table = np.zeros((len(rows), max(map(len, rows), default=c.COST)))
    for k, row in enumerate(rows):
        table[k, : len(row)] = row
    return table


def rebased(branch: Table, old_mva: float, new_mva: float) -> Table:
    """Only a branch's impedance and charging depend on the base."""
    branch = branch.copy()
    branch[:, [c.BR_R, c.BR_X]] *= new_mva / old_mva
    branch[:, c.BR_B] *= old_mva / new_mva
    return branch


def terminals(table: str) -> slice:
    """The columns that hold bus numbers."""
    return slice(len(KIND_OF[table].terminals))


def with_references(case: Case, rows: Iterable[int]) -> Case:
    """These rows of `bus` are of type 3, and no others."""
    bus = case.bus.copy()
    marked = bus[:, c.BUS_TYPE] == c.REF
    bus[marked, c.BUS_TYPE] = np.where(np.isin(bus[marked, c.BUS_I], case.gen[:, c.GEN_BUS]), c.PV, c.PQ)
    bus[list(rows), c.BUS_TYPE] = c.REF
    return replace(case, bus=bus)


def marked_references(case: Case) -> list[int]:
    """The rows of the reference buses that the case itself marks as such."""
    return [row for row in reference_rows(case) if case.bus[row, c.BUS_TYPE] == c.REF]


def end_problems(name: str, case: Case, ties: Iterable[TieRow]) -> Iterator[str]:
    """Of the ties' ends in this centre's own case."""
    types = dict(case.bus[:, [c.BUS_I, c.BUS_TYPE]].tolist())
    for tie in ties:
        for region, bus in zip(tie.regions, tie.buses, strict=True):
            place = tie.place or f"{case.source}: tie {tie.name}"
            if region == name and bus not in types:
                yield f"{place}: bus {bus} of region {name} is not in {case.source}"
            elif region == name and tie.in_service and types[bus] == c.ISOLATED:
                yield f"{place}: bus {bus} of region {name} is isolated (type 4), so the tie needs status 0"

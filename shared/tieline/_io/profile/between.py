"""The profile that leads from one case of a centre to its later ones."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tieline._core.arrays import Floats
from tieline._io.border_file import BorderRow
from tieline._io.matpower import case as c
from tieline._io.matpower.case import Case
from tieline._io.profile.record import COST_TERMS, MOVE_PRICES, SETTABLE, Profile
from tieline._io.ties.table import TieRow

# The columns of a stored state, which no optimum depends on. A store's energy counts in the first period.
_STATE = {
    "bus": (c.VM, c.VA, c.PD_CURRENT, c.QD_CURRENT),
    "gen": (c.QG, c.VG),
    "dcline": range(c.DC_PF, c.DC_VT + 1),
    "busdc": (c.BUSDC_U,),
    "convdc": (c.CV_P, c.CV_Q),
    "storage": (c.ST_P, c.ST_Q, c.ST_ENERGY),
}
_WHOLE = ("base_mva", "dcpol", "dclinecost", "if_map", "if_lims")  # No column of a profile changes these.


class Grid(NamedTuple):
    case: Case
    ties: Sequence[TieRow]
    borders: tuple[BorderRow, ...] = ()

    def has_the_rows_of(self, other: "Grid") -> bool:
        ours, theirs = ([(t.name, t.kind, t.buses) for t in grid.ties] for grid in (self, other))
        return ours == theirs and all(
            np.array_equal(c.nodes_of(self.case, table), c.nodes_of(other.case, table)) for table in c.ENDS
        )


def profile_between(grids: Sequence[Grid], times: Sequence[str], hours: float) -> tuple[Profile, list[int]]:
    """Gives the profile on the first grid, and the periods that differ in more than a profile can say.

    All grids must have the first one's rows.
    """
    columns: dict[str, tuple[float | None, ...]] = dict(_border_columns(grids))
    beyond = np.zeros(len(grids), bool)
    for keys, series, fields, state in _tables(grids):
        differs = (series != series[0]) & ~(np.isnan(series) & np.isnan(series[0]))
        for column, field in {column: field for field, column in fields.items()}.items():
            for row in np.flatnonzero(differs[:, :, column].any(axis=0)).tolist():
                columns[f"{keys[row]}.{field}"] = tuple(series[:, row, column].tolist())
        differs[:, :, [*fields.values(), *state]] = False
        beyond |= differs.any(axis=(1, 2))
    for k, grid in enumerate(grids):
        beyond[k] |= not all(np.array_equal(getattr(grid.case, n), getattr(grids[0].case, n)) for n in _WHOLE)
    profile = Profile(source="the look-ahead", times=times, hours=[hours] * len(times), columns=columns)
    return profile, np.flatnonzero(beyond).tolist()


def _border_columns(grids: Sequence[Grid]) -> Iterator[tuple[str, tuple[float, ...]]]:
    rows = [{".".join(filter(None, (r.from_region, r.to_region))): r for r in grid.borders} for grid in grids]
    for key in dict.fromkeys(key for own in rows for key in own):
        for field, none in (("min_mw", -np.inf), ("max_mw", np.inf)):
            limits = [getattr(own.get(key), field, None) for own in rows]
            if len(set(limits)) > 1:
                yield f"border.{key}.{field}", tuple(none if mw is None else mw for mw in limits)


def _tables(grids: Sequence[Grid]) -> Iterator[tuple[list[str], Floats, dict[str, int], Sequence[int]]]:
    """Each table's rows as a profile names them, its numbers by period, and its settable and idle columns."""
    for table in c.ENDS:
        series = np.array([c.widened(getattr(grid.case, table), table) for grid in grids])
        keys = [f"{table}.#{row}" for row in range(1, series.shape[1] + 1)]
        yield keys, series, SETTABLE.get(table, {}), _STATE.get(table, ())
    units = [f"gen.#{row}" for row in range(1, len(grids[0].case.gen) + 1)]
    prices = np.array([c.move_prices(grid.case) for grid in grids])
    yield units, prices, {field: k for k, field in enumerate(MOVE_PRICES)}, ()
    units = [f"gen.#{row}" for row in range(1, len(grids[0].case.gen) + 1)]
    prices = np.array([c.move_prices(grid.case) for grid in grids])
    yield units, prices, {name: k for k, name in enumerate(MOVE_PRICES)}, ()
    for k, tie in enumerate(grids[0].ties):
        series = np.array([[grid.ties[k].row(tie.buses)] for grid in grids], float)
        yield [f"tie.{tie.name}"], series, SETTABLE[tie.table], _STATE.get(tie.table, ())
    for row in range(len(grids[0].case.gencost)):
        costs = [_terms(grid.case, row) for grid in grids]
        width = max(len(COST_TERMS), *(len(terms) for _, terms in costs))
        series = np.array([[[*terms, *[0.0] * (width - len(terms)), model]] for model, terms in costs])
        settable = row < len(grids[0].case.gen) and (series[:, 0, -1] == c.POLYNOMIAL).all()
        yield [f"gen.#{row + 1}"], series, {t: k for k, t in enumerate(COST_TERMS) if settable}, ()


def _terms(case: Case, row: int) -> tuple[float, list[float]]:
    """A cost's model and its numbers, with a polynomial's constant first."""
    if row >= len(case.gencost):
        return 0.0, []
    cost = case.gencost[row]
    count = int(np.nan_to_num(cost[c.NCOST])) * (1 if cost[c.MODEL] == c.POLYNOMIAL else 2)
    return cost[c.MODEL], cost[c.COST :][:count][::-1].tolist()

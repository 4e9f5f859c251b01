"""The limits after an outage, as a case and its ties give them."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from tieline._core.errors import InputError
from tieline._core.wording import listed
from tieline._io.matpower import case as c
from tieline._io.matpower.case import Case
from tieline._io.matpower.rows import HUGE
from tieline._io.ties.split import Part
from tieline._io.ties.table import TieRow
from tieline._network.outages import Emergency


def emergency_of(
    part: Part,
    ties: Sequence[TieRow] = (),
    tie_indices: Mapping[str, int] = {},
) -> Emergency:
    """Takes rateC and RAMP_10 of all rows, since a profile may put any of them in service."""
    ratings = _above_0(part, "branch", c.RATE_C)
    for tie in ties:
        if tie.table == "branch" and tie.values[c.RATE_C] > 0:
            ratings[tie_indices[tie.name]] = min(tie.values[c.RATE_C], HUGE)
    return Emergency(ratings=ratings, moves=_above_0(part, "gen", c.RAMP_10))


def assumed(case: Case) -> Iterator[str]:
    """Notes on the limits after an outage that the case does not give."""
    usual, given = case.branch[c.in_service(case, "branch")][:, [c.RATE_A, c.RATE_C]].T
    if usual.any() and not (given * (given != usual)).any():
        yield f"{case.name} gives no emergency rating, so a branch keeps its usual one after an outage"
    units = case.gen[c.needs_cost(case)]
    if lacking := int((units[:, c.RAMP_10] == 0).sum()):
        yield f"{lacking:,} of {len(units):,} units have no RAMP_10, so --move-percent limits their moves"


def check_emergency(case: Case) -> None:
    """Refuses limits that matter only after an outage, and so were not checked when the case was read."""
    problems = [
        f"{case.source}: {label} {listed(rows)}: {name} must be above 0, or 0 for the default"
        for table, column, label, name in (
            ("branch", c.RATE_C, "branch", "rateC"),
            ("gen", c.RAMP_10, "generator", "RAMP_10"),
        )
        if (rows := (np.flatnonzero(~(getattr(case, table)[:, column] >= 0)) + 1).tolist())
    ]
    if problems:
        raise InputError(*problems)


def _above_0(part: Part, table: str, column: int) -> dict[int, float]:
    values = getattr(part.case, table)[:, column].tolist()
    indices = part.indices.get(table) or range(1, len(values) + 1)
    return {index: min(value, HUGE) for index, value in zip(indices, values, strict=True) if value > 0}

"""Costs given by `--costs`. They last from one case of a centre to the next."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from pydantic import Field

from tieline._core.errors import InputError
from tieline._core.records import Record
from tieline._core.wording import listed, printable
from tieline._io.cost_file import cost_rows, unit_ids, with_cost_rows, with_move_rows
from tieline._io.load import load_part, priced
from tieline._io.matpower import case as c
from tieline._io.matpower.case import Case
from tieline._io.matpower.notes import costs_aside


class GivenCost(Record):
    row: list[float] = Field(description="Of `gencost`, or of `redispatch`")
    replaces: list[float] | None = Field(None, description="The row in the case's file, if that has costs")


Costs = Mapping[str, GivenCost]  # by the unit's name
_MOVE = "move of "  # before a name, for a row of `redispatch`


def _names(case: Case) -> list[str]:
    return [f"{id} at bus {bus}" for bus, id in unit_ids(case)]


def _own(case: Case, unit: int) -> list[float] | None:
    return [*map(float, np.trim_zeros(case.gencost[unit], "b"))] if len(case.gencost) else None


def costs_in(case: Case) -> dict[str, GivenCost]:
    """Takes a stored case's costs as given, if its units have ids. An idle unit may never have had one."""
    on = c.needs_cost(case)
    return {
        name: GivenCost(row=row.tolist())
        for k, (name, row) in enumerate(zip(_names(case), case.gencost, strict=False))
        if "gen_id" in case.names and (on[k] or row[c.COST :].any())
    }


def without_given(case: Case, given: Costs) -> Case:
    """Undoes `with_given`, so that a stored case has its file's costs again."""
    found = {k: given[name] for k, name in enumerate(_names(case)) if name in given}
    if any(cost.replaces is None for cost in found.values()):
        return replace(case, gencost=case.gencost[:0])
    return with_cost_rows(case, {k: cost.replaces or [] for k, cost in found.items()}) if found else case


def with_given(
    case: Case, given: Costs, path: Path | None, region: str, objective: object = "cost"
) -> tuple[Case, dict[str, GivenCost]]:
    """Gives each unit its last cost, and returns the costs to keep.

    A cost in `path` is the newest. One given earlier lasts until the unit's cost in the case itself changes.
    Prices of moving last until a file gives others.
    """
    names, notes = _names(case), []
    earlier = {k: given[name] for k, name in enumerate(names) if name in given}
    rows = {k: cost.row for k, cost in earlier.items() if _own(case, k) in (None, cost.replaces)}
    new, moved, stray = cost_rows(case, path.expanduser(), region, rows) if path else ({}, {}, [])
    moves = {k: given[_MOVE + name].row for k, name in enumerate(names) if _MOVE + name in given} | moved
    missing = []
    if not len(case.gencost):
        case = case if (new or earlier) and objective == "cost" else priced(case, objective)
        missing = [names[k] for k in np.flatnonzero(c.needs_cost(case)) if k not in rows and k not in new]
        if missing and objective == "cost":
            raise InputError(
                f"{case.source}: generator {printable(listed(missing), 300)} is new; give --costs"
            )
    else:
        if kept := [names[k] for k, row in rows.items() if k not in new and row != _own(case, k)]:
            notes.append(f"generator {listed(kept)}: keeps the cost last given with --costs, not the case's")
        if changed := [names[k] for k in earlier if k not in rows and k not in new]:
            notes.append(f"generator {listed(changed)}: the case's new cost replaces that given with --costs")
    rows |= new
    lasting = {name: cost for name, cost in given.items() if name not in names}
    lasting |= {names[k]: GivenCost(row=row, replaces=_own(case, k)) for k, row in rows.items()}
    lasting |= {_MOVE + names[k]: GivenCost(row=row) for k, row in moves.items()}
    if rows or moves:
        case = with_cost_rows(
            replace(case, notes=costs_aside(case.notes)), {} if missing else rows, stray + notes
        )
        case = load_part(with_move_rows(case, moves))
    return priced(case, objective), lasting

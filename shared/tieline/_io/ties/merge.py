"""Centres' own cases and their ties as one case, an area each."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tieline._core.errors import InputError
from tieline._core.graph import roots
from tieline._core.limits import MAX_BUS_NUMBER
from tieline._core.wording import first_of, listed
from tieline._io.matpower import case as c
from tieline._io.matpower.case import COLUMNS, Case, bus_rows, in_service
from tieline._io.matpower.fields import NAMES
from tieline._io.matpower.interfaces import joined
from tieline._io.matpower.junction import settle
from tieline._io.matpower.ranges import STEP_TABLES
from tieline._io.ties.boundary import paired
from tieline._io.ties.cases import (
    NO_COST,
    end_problems,
    marked_references,
    padded,
    rebased,
    with_references,
)
from tieline._io.ties.table import BASE_MVA, TieRow


def _text(tie: TieRow, key: str) -> str:
    """A tie's entry in a column of text."""
    steps = dict(zip(STEP_TABLES.values(), tie.step_tables or ("", ""), strict=True))
    return steps.get(key, tie.name)


def merge(centres: Mapping[str, Case], ties: Sequence[TieRow], source: str) -> tuple[Case, dict[str, int]]:
    """Returns the case, and what was added to each centre's bus numbers: 0 if no two centres share one."""
    centres = {
        name: paired(
            case, {tie.name: tie.buses[tie.regions.index(name)] for tie in ties if name in tie.regions}
        )
        for name, case in centres.items()
    }
    problems = [problem for name, case in centres.items() for problem in end_problems(name, case, ties)]
    problems += [
        f"{tie.place}: no case is given for region {name}"
        for tie in ties
        for name in tie.regions
        if name not in centres
    ]
    hours = {name: case.time_elapsed for name, case in centres.items() if len(case.storage)}
    if len(set(hours.values())) > 1:
        each = listed([f"{length:g} in {name}" for name, length in hours.items()])
        problems.append(f"{source}: the centres' stores need one time_elapsed, but it is {each}")
    if problems:
        raise InputError(*first_of(problems, source))
    numbers = np.vstack([c.nodes_of(case, table) for case in centres.values() for table in ("bus", "busdc")])
    step = 10 ** max(3, len(f"{np.abs(numbers).max():.0f}")) * (len(np.unique(numbers)) < len(numbers))
    offsets = {name: k * step for k, name in enumerate(centres, 1)}
    if step * (len(centres) + 1) > MAX_BUS_NUMBER:
        raise InputError(f"{source}: the centres' bus numbers overlap, and are too long to be told apart")

    tables: dict[str, Any] = {}
    for table in COLUMNS:
        blocks: list[Any] = []
        for area, (name, case) in enumerate(centres.items(), 1):
            rows = c.widened(getattr(rebased(case), table), table)
            rows[:, [column for columns in c.ENDS[table] for column in columns]] += offsets[name]
            if table == "bus":
                rows[:, c.BUS_AREA] = area
            blocks.append(rows)
        for tie in ties:
            if tie.table == table:
                blocks.append(
                    [tie.row(offsets[name] + bus for name, bus in zip(tie.regions, tie.buses, strict=True))]
                )
        tables[table] = c.narrowed(np.vstack(blocks), table)
    for table, costs in c.COSTS.items():
        own = [(getattr(case, costs).tolist(), len(getattr(case, table))) for case in centres.values()]
        active = [row for rows, count in own for row in rows[:count] or [NO_COST] * count]
        active += [tie.cost or NO_COST for tie in ties if tie.table == table]
        reactive = [row for rows, count in own for row in rows[count:] or [NO_COST] * count]
        tables[costs] = padded(active + reactive * any(len(rows) > count for rows, count in own))
    if not any(len(case.gencost) for case in centres.values()):
        tables["gencost"] = tables["gencost"][:0]
    if any(len(case.redispatch) for case in centres.values()):
        tables["redispatch"] = np.vstack([c.move_prices(case) for case in centres.values()])
    tables |= joined(list(centres.values()))
    by_number = {int(row[c.BUS_I]): row for row in tables["bus"]}
    for node in (offsets[tie.regions[1]] + tie.buses[1] for tie in ties if tie.paired):
        settle(by_number, tables["branch"][tables["branch"][:, c.T_BUS] == node], node)
    names = {}
    for key, table in NAMES.items():
        if key == "bus_boundary":  # the whole has no halves left to pair
            continue
        texts = [
            text
            for case in centres.values()
            for text in case.names.get(key, [""] * len(getattr(case, table)))
        ]
        if any(texts := texts + [_text(tie, key) for tie in ties if tie.table == table]):
            names[key] = tuple(texts)
    tables["time_elapsed"] = max(hours.values(), default=1.0)
    whole = Case(Path(source).stem, source, BASE_MVA, **tables, names=names)

    # As the agents choose: of the buses that the centres mark, that of the centre whose name sorts first.
    marked = [
        offsets[name] + bus
        for name, case in sorted(centres.items())
        for bus in sorted(case.bus[marked_references(case), c.BUS_I].tolist())
    ]
    edges = bus_rows(whole, whole.branch[in_service(whole, "branch"), :2]).tolist()
    return with_references(
        whole, set(roots(bus_rows(whole, np.array(marked)).tolist(), edges).values())
    ), offsets

"""A whole case as its centres would hold it."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from tieline._core.graph import roots
from tieline._core.names import folded, tidy
from tieline._core.wording import name_problem
from tieline._formats.matpower import case as c
from tieline._formats.matpower.case import COLUMNS, Case, in_service
from tieline._formats.matpower.fields import NAMES
from tieline._formats.matpower.islands import reference_rows
from tieline._formats.matpower.rows import KIND_OF
from tieline._formats.ties.cases import rebased, terminals, with_references
from tieline._formats.ties.table import BASE_MVA, TIE_KINDS, TieRow


class Part(NamedTuple):
    case: Case
    indices: dict[str, list[int]]  # by table, each row's index in the whole case


class Split(NamedTuple):
    parts: dict[str, Part]
    ties: list[TieRow]
    tie_indices: dict[str, int]


def split_case(case: Case, assignment: Mapping[int, str]) -> Split:
    """Buses keep their numbers, and rows out of service are kept too."""
    case = with_references(case, reference_rows(case))
    lines = {table: getattr(case, table)[:, :2].astype(np.int64).tolist() for table, _ in TIE_KINDS.values()}
    numbers = case.bus[:, c.BUS_I].astype(np.int64).tolist()
    # An isolated bus has no region, and goes with one that it has a line to.
    dead = [ends for table in lines.values() for ends in table if not all(map(assignment.__contains__, ends))]
    near = roots(list(assignment), dead) if dead else {}
    home = {
        bus: assignment.get(bus) or assignment.get(near.get(bus, -1)) or min(assignment.values())
        for bus in numbers
    }

    kept: dict[str, dict[str, list[int]]] = {
        name: {table: [] for table in COLUMNS} for name in sorted(set(home.values()))
    }
    crossing = []
    for table in COLUMNS:
        for k, ends in enumerate(getattr(case, table)[:, terminals(table)].astype(np.int64).tolist()):
            if home[ends[0]] == home[ends[-1]]:
                kept[home[ends[0]]][table].append(k)
            else:
                crossing.append((table, k, ends))

    given = [
        tidy(case.names[key][k]) if (key := f"{table}_name") in case.names else "" for table, k, _ in crossing
    ]
    plain = [f"{KIND_OF[table].label} {k + 1}" for table, k, _ in crossing]
    uses, ties, indices = Counter(map(folded, given + plain)), [], {}
    values = {table: getattr(case, table) for table in lines} | {
        "branch": rebased(case.branch, case.base_mva, BASE_MVA)
    }
    on, kinds = (
        {table: in_service(case, table) for table in lines},
        {table: kind for kind, (table, _) in TIE_KINDS.items()},
    )
    for (table, k, (start, end)), name, default in zip(crossing, given, plain, strict=True):
        name = name if uses[folded(name)] == 1 and not name_problem(name) else default
        costs = getattr(case, c.COSTS[table]) if table in c.COSTS else ()
        indices[name] = k + 1
        ties.append(
            TieRow(
                name=name,
                kind=kinds[table],
                in_service=bool(on[table][k]),
                regions=(home[start], home[end]),
                buses=(start, end),
                values=values[table][k].tolist(),
                cost=costs[k].tolist() if len(costs) else (),
            )
        )
    return Split({name: _part(case, name, rows) for name, rows in kept.items()}, ties, indices)


def _part(case: Case, name: str, rows: Mapping[str, list[int]]) -> Part:
    tables: dict[str, Any] = {table: getattr(case, table)[kept] for table, kept in rows.items()}
    for table, key in c.COSTS.items():
        costs, count = getattr(case, key), len(getattr(case, table))
        tables[key] = costs[[k + block for block in range(0, len(costs), count or 1) for k in rows[table]]]
    names = {key: tuple(texts[k] for k in rows[NAMES[key]]) for key, texts in case.names.items()}
    part = Case(
        name,
        case.source,
        case.base_mva,
        **tables,
        names={key: texts for key, texts in names.items() if any(texts)},
    )
    return Part(part, {table: [k + 1 for k in kept] for table, kept in rows.items() if table != "bus"})

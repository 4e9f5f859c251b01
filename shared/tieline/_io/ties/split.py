"""A whole case as its centres would hold it."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from tieline._core.errors import InputError
from tieline._core.graph import roots
from tieline._core.names import folded, tidy
from tieline._core.nodes import bus_of
from tieline._core.wording import listed, name_problem
from tieline._io.matpower import case as c
from tieline._io.matpower.case import COLUMNS, Case, in_service, nodes_of
from tieline._io.matpower.dc_grid import with_own_dc_buses
from tieline._io.matpower.fields import NAMES
from tieline._io.matpower.interfaces import within
from tieline._io.matpower.islands import reference_rows
from tieline._io.matpower.ranges import step_tables
from tieline._io.matpower.rows import KIND_OF
from tieline._io.ties.cases import rebased, with_references
from tieline._io.ties.table import TIE_KINDS, TieRow


class Part(NamedTuple):
    case: Case
    indices: dict[str, list[int]]  # by table, each row's index in the whole case


class Split(NamedTuple):
    parts: dict[str, Part]
    ties: list[TieRow]
    tie_indices: dict[str, int]


def split_case(case: Case, assignment: Mapping[int, str]) -> Split:
    """Buses keep their numbers, and rows out of service are kept too."""
    case, assignment = with_own_dc_buses(with_references(case, reference_rows(case)), assignment)
    nodes = {table: nodes_of(case, table).astype(np.int64).tolist() for table in COLUMNS}
    lines = {table: nodes[table] for table, _ in TIE_KINDS.values()}
    numbers = [node for table in ("bus", "busdc") for (node,) in nodes[table]]
    # An isolated bus has no region, and goes with one that it has a line to.
    joints = [ends for table in (*lines, "convdc") for ends in nodes[table]]
    dead = [ends for ends in joints if not all(map(assignment.__contains__, ends))]
    near = roots(list(assignment), dead) if dead else {}
    home = {
        bus: assignment.get(bus) or assignment.get(near.get(bus, bus)) or min(assignment.values())
        for bus in numbers
    }

    kept: dict[str, dict[str, list[int]]] = {
        name: {table: [] for table in COLUMNS} for name in sorted(set(home.values()))
    }
    crossing = []
    for table in COLUMNS:
        for k, ends in enumerate(nodes[table]):
            if home[ends[0]] == home[ends[-1]]:
                kept[home[ends[0]]][table].append(k)
            elif table in lines:  # a station between two regions is out of service, and is dropped
                crossing.append((table, k, ends))

    given = [
        tidy(case.names[key][k]) if (key := f"{table}_name") in case.names else "" for table, k, _ in crossing
    ]
    plain = [f"{KIND_OF[table].label} {k + 1}" for table, k, _ in crossing]
    uses, ties, indices = Counter(map(folded, given + plain)), [], {}
    values = {table: getattr(rebased(case), table) for table in lines}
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
                buses=(bus_of(start), bus_of(end)),
                values=values[table][k].tolist(),
                cost=costs[k].tolist() if len(costs) else (),
                step_tables=step_tables(case, k) if table == "branch" else (),
            )
        )
    return Split({name: _part(case, name, rows) for name, rows in kept.items()}, ties, indices)


def check_interfaces(case: Case, split: Split) -> None:
    """A centre's own case has no ties, and so no interface that counts one."""
    kept = [number for part in split.parts.values() for number in part.case.if_lims[:, 0]]
    if lost := np.setdiff1d(case.if_lims[:, 0], kept).astype(int).tolist():
        raise InputError(
            f"{case.source}: interface {listed(lost)} of mpc.if is not within one centre's own grid, which "
            "has no ties; remove it, and limit the ties with --borders"
        )


def _part(case: Case, name: str, rows: Mapping[str, list[int]]) -> Part:
    tables: dict[str, Any] = {table: getattr(case, table)[kept] for table, kept in rows.items()}
    for table, key in c.COSTS.items():
        costs, count = getattr(case, key), len(getattr(case, table))
        tables[key] = costs[[k + block for block in range(0, len(costs), count or 1) for k in rows[table]]]
    tables |= within(case, rows["branch"])
    tables["redispatch"] = case.redispatch[rows["gen"]] if len(case.redispatch) else case.redispatch
    names = {key: tuple(texts[k] for k in rows[NAMES[key]]) for key, texts in case.names.items()}
    part = Case(
        name,
        case.source,
        case.base_mva,
        **tables,
        dcpol=case.dcpol,
        time_elapsed=case.time_elapsed,
        names={key: texts for key, texts in names.items() if any(texts)},
    )
    unindexed = ("bus", "busdc") if rows["storage"] else ("bus", "busdc", "storage")
    return Part(part, {t: [k + 1 for k in kept] for t, kept in rows.items() if t not in unindexed})

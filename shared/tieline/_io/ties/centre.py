"""A centre's region, from its own case and its ties alone. It is on 100 MVA, as the ties are."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tieline._core.nodes import bus_of, dc_node
from tieline._core.table import Table
from tieline._io.matpower import case as c
from tieline._io.matpower.controls import control_of
from tieline._io.matpower.interfaces import interfaces
from tieline._io.matpower.rows import KIND_OF, rows_of
from tieline._io.ties.cases import NO_COST, marked_references, padded, rebased
from tieline._io.ties.split import Part
from tieline._io.ties.table import BASE_MVA, TIE_KINDS, TieRow
from tieline._network.equipment.bus import FarBus
from tieline._network.equipment.registry import LINES
from tieline._network.region import NamedTie, Region


def centre_region(name: str, part: Part, ties: Sequence[TieRow], tie_indices: Mapping[str, int]) -> Region:
    """A far bus keeps its number if that is free here."""
    case = rebased(part.case)
    tables = {kind.key: rows_of(case, table) for table, kind in KIND_OF.items()}
    marked = np.isin(tables["buses"].bus, case.bus[marked_references(case), c.BUS_I])
    tables["buses"] = tables["buses"].replace(
        reference_degree=np.where(marked, tables["buses"].reference_degree, np.nan)
    )
    for table, indices in part.indices.items():
        rows = tables[KIND_OF[table].key]
        tables[KIND_OF[table].key] = rows.replace(index=np.array(indices, int)[rows.index - 1])
    tables["interfaces"] = interfaces(case, part.indices.get("branch", ()))

    taken = {int(node) for table in ("bus", "busdc") for node in c.nodes_of(case, table).flat}
    spare = (bus for bus in itertools.count(10**6) if taken.isdisjoint((bus, dc_node(bus))))
    far = dict[tuple[str, int], int]()  # the node here of each neighbour's node
    named, held = [], []
    for tie in ties:
        (table, kind), end = TIE_KINDS[tie.kind], tie.regions.index(name)
        near, other = tie.buses[end], (tie.regions[1 - end], tie.nodes[1 - end])
        index = tie_indices[tie.name] if tie.in_service else None
        named.append(
            NamedTie(
                name=tie.name,
                kind=kind.name,
                region=other[0],
                bus=near,
                far_bus=bus_of(other[1]),
                index=index,
            )
        )
        if not tie.in_service:
            continue
        if other not in far:
            far[other] = kind.node(next(spare)) if other[1] in taken else other[1]
            taken.add(far[other])
        alone: dict[str, Any] = {
            table: np.array([tie.row((near, bus_of(far[other]))[:: -1 if end else 1])], float)
        }
        if table in c.COSTS:
            alone[c.COSTS[table]] = padded([tie.cost or NO_COST])
        (row,) = rows_of(replace(case, **alone), table, np.ones(1, bool))
        # Both ends model a tie that has a range alike, whether or not its owner's option then moves it.
        given = {"index": index, "regulated": 1} if tie.has_range() else {"index": index}
        if tie.has_range() and not end:
            held.append(control_of(tie_indices[tie.name], tie.row(tie.buses), (), (), tie.name))
        seen = kind.seen_from(row.model_copy(update=given), end)
        tables[kind.key] = tables[kind.key].joined(Table.of(kind.row, [seen]))
    for line in LINES:
        if line.key in tables:
            tables[line.key] = tables[line.key][np.argsort(tables[line.key].index)]
    lists: dict[str, list[FarBus]] = {}
    for (region, _), node in sorted(far.items(), key=lambda item: bus_of(item[1])):
        lists.setdefault("far_buses" if node >= 0 else "far_dc_buses", []).append(
            FarBus(bus=bus_of(node), region=region)
        )
    return Region.model_validate(
        {
            "format_version": 2,
            "name": name,
            "base_mva": BASE_MVA,
            "ties": named,
            "controls": sorted(held, key=lambda control: control.index),
            **tables,
            **lists,
        }
    )

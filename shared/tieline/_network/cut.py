"""Cuts a grid into regions."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from tieline._core.nodes import bus_of
from tieline._core.table import Table
from tieline._network.borders import borders_of, interfaces_of
from tieline._network.contingency import own_outages
from tieline._network.equipment.bus import BUS
from tieline._network.equipment.line import Line
from tieline._network.equipment.registry import KEYED, KINDS
from tieline._network.region import Region
from tieline._network.snapshots import Change, Snapshot


def cut(grid: Region, assignment: Mapping[int, str]) -> list[Region]:
    """`assignment` is by node. Of a neighbour, a region holds only what is public of ties and far buses."""
    names = sorted(set(assignment.values()))
    place = {name: k for k, name in enumerate(names)}
    nodes, homes = np.array(sorted(zip(assignment, map(place.get, assignment.values()), strict=True))).T
    parts: list[dict[str, Any]] = [
        {"name": name, "base_mva": grid.base_mva, "options": grid.options} for name in names
    ]
    far: list[dict[int, dict[str, Any]]] = [defaultdict(dict) for _ in names]
    for name, part in zip(names, parts, strict=True):
        part |= {"borders": borders_of(grid, name), "interfaces": interfaces_of(grid, name, assignment)}
        part["unfed"] = [row for row in grid.unfed if assignment[row.bus] == name]
    for kind in (kind for kind in KINDS if kind.terminals):
        rows = getattr(grid, kind.key)
        home = homes[np.searchsorted(nodes, kind.ends(rows))]
        crossing = (
            np.flatnonzero(home[:, 0] != home[:, -1]) if isinstance(kind, Line) else np.zeros(0, np.intp)
        )
        for k, part in enumerate(parts):
            inner = np.setdiff1d(np.flatnonzero(home[:, 0] == k), crossing, assume_unique=True)
            ties, seen = crossing[(home[crossing] == k).any(axis=1)], []
            for row, end in zip(rows[ties], (home[ties, 0] != k).tolist(), strict=True):
                assert isinstance(kind, Line)
                other = kind.buses(row)[1 - end]
                seen.append(kind.seen_from(row, end))
                far[k][other] |= {"bus": bus_of(other), "region": assignment[other]}
                if not kind.direct:
                    far[k][other] |= grid.buses[int(grid.buses.positions(other))].model_dump(
                        include=set(BUS.public)
                    )
            part[kind.key] = rows[inner].joined(Table.of(kind.row, seen))[np.argsort(np.r_[inner, ties])]
    for part, ends in zip(parts, far, strict=True):
        part["far_buses"] = [end for node, end in sorted(ends.items()) if node >= 0]
        part["far_dc_buses"] = [end for node, end in sorted(ends.items(), reverse=True) if node < 0]
    regions = [Region.model_validate(part) for part in parts]
    return [
        r.model_copy(
            update={
                "snapshots": tuple(_own(s, r, assignment) for s in grid.snapshots),
                **own_outages(grid, r),
            }
        )
        for r in regions
    ]


def _own(snapshot: Snapshot, region: Region, assignment: Mapping[int, str]) -> Snapshot:
    """The part of a snapshot that a region may know."""
    out = {
        key: np.intersect1d(gone, getattr(region, key).numbers).tolist() for key, gone in snapshot.out.items()
    }
    changes = [own for change in snapshot.changes for own in _own_changes(change, region) if own.numbers]
    unfed = tuple(row for row in snapshot.unfed if assignment[row.bus] == region.name)
    return snapshot.model_copy(
        update={"changes": tuple(changes), "unfed": unfed, "out": {k: tuple(v) for k, v in out.items() if v}}
    )


def _own_changes(change: Change, region: Region) -> Iterator[Change]:
    kind = KEYED[change.table]
    held = {change.table: getattr(region, change.table)}
    if isinstance(kind, Line) and change.column not in kind.public:
        end = int(change.column in kind.at_end[1])
        held[change.table] = held[change.table][
            np.isin(kind.ends(held[change.table])[:, end], list(region.nodes))
        ]
    elif kind is BUS and change.column in BUS.public:
        held["far_buses"] = region.far_buses
    for table, rows in held.items():
        kept = np.flatnonzero(np.isin(change.numbers, rows.numbers)).tolist()
        numbers, values = (tuple(column[k] for k in kept) for column in (change.numbers, change.values))
        yield Change(table=table, column=change.column, numbers=numbers, values=values)

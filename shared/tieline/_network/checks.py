"""What a region must satisfy beyond the types of its fields."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from tieline._core.arrays import Floats
from tieline._core.nodes import node_text
from tieline._core.rules import Rules
from tieline._core.table import Table
from tieline._core.wording import name_problem
from tieline._network.borders import border_problems
from tieline._network.equipment.bus import BUS
from tieline._network.equipment.dc_bus import DC_BUS
from tieline._network.equipment.registry import KEYED, KINDS, LINES, NAMED, each
from tieline._network.region import Region
from tieline._network.shedding import shedding_problems


def region_problems(region: Region) -> list[str]:
    """Every problem, each with its row. None means that the model can be built."""
    own, far = region.nodes, set(region.far)
    problems = list(_whole(region))
    problems += _values(region)
    problems += shedding_problems(region)
    for kind, row in each(region, KINDS):
        found = [*_terminals(kind.buses(row), own, far, kind in LINES), *kind.problems(row, own)]
        problems += [f"{kind.label} {getattr(row, kind.number)}: {problem}" for problem in found]
    tied = {bus for kind, row in each(region, LINES) for bus in kind.buses(row)}
    for node, home in region.far.items():
        causes = name_problem(home), home == region.name and "its region is this one"
        problems += [
            f"far bus {node_text(node)}: {cause}"
            for cause in (*causes, node not in tied and "no tie ends there")
            if cause
        ]
    problems += _controls(region, own)
    problems += _names(region, own)
    problems += _references(region, far)
    return problems or [*_snapshots(region), *_horizon(region)] or list(border_problems(region))


def _controls(region: Region, own: set[int]) -> Iterator[str]:
    """Without its control, a regulated branch's ratio would be free."""
    rows = region.branches[region.branches.regulated != 0]
    needed = {row.index: (row.from_bus, row.tap, row.shift_degree) for row in rows if row.from_bus in own}
    for row in region.controls:
        if needed.pop(row.index, None) != (row.bus, row.tap, row.shift_degree):
            yield f"control of branch {row.index}: needs a regulated branch of its bus, tap and shift"
    yield from (f"branch {index}: is regulated, so it needs a row in controls" for index in needed)
    yield from (
        f"branch {row.index}: regulated must be 1 or 0, and its index above 0"
        for row in rows
        if row.regulated != 1 or row.index < 1
    )


def _horizon(region: Region) -> Iterator[str]:
    if (horizon := region.horizon) is None:
        return
    same = (
        region.named and horizon.named and (horizon.name, horizon.contacts) == (region.name, region.contacts)
    )
    if not same or horizon.horizon or not horizon.snapshots:
        yield "horizon: must be this region, in format 2, with snapshots and with no horizon of its own"
    else:
        yield from (f"horizon: {problem}" for problem in region_problems(horizon))


def _values(region: Region) -> list[str]:
    problems: list[str] = []
    for kind in KINDS:
        kind.check(_rules(getattr(region, kind.key), kind.label, problems))
    BUS.check(_rules(region.far_buses, "far bus", problems))
    return problems


def _rules(rows: Table[Any], label: str, problems: list[str]) -> Rules:
    def column(field: str) -> Floats:
        outer, _, inner = field.partition(".")
        values = getattr(rows, outer)
        return np.array([getattr(value, inner, None) for value in values] if inner else values, float)

    more = f"{label}: {{}} more are wrong too"
    return Rules(column, np.ones(len(rows), bool), lambda k: f"{label} {rows.numbers[k]}", more, problems)


def _snapshots(region: Region) -> Iterator[str]:
    if not any(region.hours):
        yield "snapshots: none has any hours"
    for k, snapshot in enumerate(region.snapshots):
        found = list(snapshot.problems({name: getattr(region, name) for name in (*KEYED, "far_buses")}))
        if not found:
            own = region.in_snapshot(k)
            found = [*_values(own), *_at_dead_buses(region, own)]
        yield from (f"snapshot {k + 1}: {problem}" for problem in found)


def _at_dead_buses(region: Region, snapshot: Region) -> Iterator[str]:
    if not (dead := region.nodes - snapshot.nodes):
        return
    yield from (f"bus {bus} is out, but has the reference_degree" for bus in region.references if bus in dead)
    for kind, row in each(snapshot, KINDS):
        for node in dead.intersection(kind.buses(row)):
            yield f"bus {node_text(node)} is out, but {kind.label} {getattr(row, kind.number)} is not"


def _whole(region: Region) -> Iterator[str]:
    if problem := name_problem(region.name):
        yield problem
    if region.base_mva <= 0:
        yield f"base_mva is {region.base_mva:g}, and must be above 0"
    if not region.buses:
        yield "the region has no buses"
    rows = [*each(region, KINDS), *((BUS, end) for end in region.far_buses)]
    rows += [(DC_BUS, end) for end in region.far_dc_buses]
    if below := [row.bus for kind, row in rows if kind.number == "bus" and row.bus < 0]:
        yield f"bus {below[0]}: a bus number must be 0 or more"
    for (label, number), count in Counter(
        (kind.label, getattr(row, kind.number)) for kind, row in rows
    ).items():
        if count > 1:
            yield f"{label} {number} is listed {count} times"


def _terminals(buses: tuple[int, ...], own: set[int], far: set[int], is_line: bool) -> Iterator[str]:
    if not is_line:
        yield from (
            f"bus {node_text(bus)} is not one of the region's own buses" for bus in buses if bus not in own
        )
        return
    yield from (
        f"bus {node_text(bus)} is in neither buses nor far_buses"
        for bus in buses
        if bus not in own and bus not in far
    )
    if own.isdisjoint(buses):
        yield "neither end is at one of the region's own buses"


def _references(region: Region, far: set[int]) -> Iterator[str]:
    """An island that reaches a neighbour may have its reference there; any other needs its own."""
    island, references = region.ac_islands, dict[int, int]()
    for bus in region.references:
        if (first := references.setdefault(island[bus], bus)) != bus:
            yield f"bus {bus}: its AC island already has a reference_degree, at bus {first}"
    for bus, root in island.items():
        if not region.named and bus == root and root not in far and root not in references:
            yield f"bus {bus}: its AC island has no AC tie, so one of its buses needs a reference_degree"


def _names(region: Region, own: set[int]) -> Iterator[str]:
    if not region.named:
        if region.ties:
            yield "ties needs format_version 2"
        return
    home = region.far
    rows = {
        (kind.name, row.index): kind.buses(row)
        for kind, row in each(region, LINES)
        if not own.issuperset(kind.buses(row))
    }
    numbers: dict[int, int] = {}
    for name, count in Counter(tie.name for tie in region.ties).items():
        if count > 1:
            yield f"tie {name} is listed {count} times"
    for tie in region.ties:
        ends = rows.pop((tie.kind, tie.index), ())
        far = next((bus for bus in ends if home.get(bus) == tie.region), None)
        if problem := name_problem(tie.name, "tie") or name_problem(tie.region):
            yield problem
        elif tie.kind not in [kind.name for kind in LINES] or tie.region == region.name:
            yield f"tie {tie.name}: is no {', '.join(kind.name for kind in LINES)} to another region"
        elif tie.index is not None and (far is None or NAMED[tie.kind].node(tie.bus) not in ends):
            yield f"tie {tie.name}: {tie.kind} {tie.index} does not join bus {tie.bus} to region {tie.region}"
        elif far is not None and numbers.setdefault(far, tie.far_bus) != tie.far_bus:
            yield f"tie {tie.name}: far bus {far} is the neighbour's bus {numbers[far]} for another tie"
    yield from (f"{kind} {index}: is a tie, so it needs an entry in ties" for kind, index in rows)

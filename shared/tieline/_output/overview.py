"""A case's regions and their ties, as `tieline check` shows them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, cast

import numpy as np
from rich.cells import cell_len

from tieline._core.arrays import Indices
from tieline._core.graph import roots
from tieline._core.nodes import node_text
from tieline._core.wording import listed, plural
from tieline._equipment.line import Line
from tieline._formats.matpower import case as c
from tieline._formats.matpower.case import Case, bus_rows, in_service, nodes_of
from tieline._formats.matpower.islands import reference_rows
from tieline._formats.matpower.rows import KIND_OF, names_of, rows_of
from tieline._verify.stored import stored_mismatch

_TIES_SHOWN = 12  # of each link


def overview(case: Case, assignment: Mapping[int, str]) -> tuple[str, list[str]]:
    """The text, and notes on what may trouble a solve."""
    names = sorted(set(assignment.values()))
    position = {name: k for k, name in enumerate(names)}
    live = in_service(case, "bus")
    home = np.zeros(len(case.bus), dtype=np.intp)
    home[live] = [position[assignment[int(bus)]] for bus in case.bus[live, c.BUS_I].tolist()]
    on = {table: in_service(case, table) for table in c.COLUMNS}
    gen = case.gen[on["gen"]]
    gen_home = home[bus_rows(case, gen[:, c.GEN_BUS])]
    load = np.bincount(home[live], case.bus[live, c.PD], len(names))
    capacity = np.bincount(gen_home, gen[:, c.PMAX], len(names))
    buses, units = (np.bincount(where, minlength=len(names)) for where in (home[live], gen_home))

    counts = [_count(int(on[table].sum()), kind.label) for table, kind in KIND_OF.items() if on[table].any()]
    lines = [f"{case.name} is valid. In service: {', '.join(counts)}."]
    if (count := len(reference_rows(case))) > 1:
        lines[0] += f" It has {count} AC islands."
    rows = [
        (name, f"{buses[k]}", f"{units[k]}", f"{load[k]:,.1f}", f"{capacity[k]:,.1f}")
        for k, name in enumerate(names)
    ]
    lines += ["", *_table([("region", "buses", "generators", "load (MW)", "capacity (MW)"), *rows], left=1)]
    if ties := list(_ties(case, assignment)):
        lines += ["", *_table([("regions", "tie", "from bus", "to bus", "rating"), *ties], left=2)]

    if mismatch := stored_mismatch(case):
        worst, passive = (f"{mva:,.3f} MVA, at bus {bus}" for mva, bus in mismatch)
        more = f"; where there is no generator, {passive}" * (mismatch[1][0] > 0 and passive != worst)
        lines += ["", f"At the stored state, the worst mismatch is {worst}{more}."]

    notes = list(_pieces(case, home, names))
    if len(names) == 1:
        notes.append("there is one region; split it with --regions zones, a number of parts or a CSV file")
    if load.sum() > capacity.sum():
        notes.append(f"the load exceeds the capacity by {load.sum() - capacity.sum():,.1f} MW")
    return "\n".join(lines), notes


def _count(number: int, label: str) -> str:
    return f"{number:,} {label if number == 1 else plural(label)}"


def _ties(case: Case, assignment: Mapping[int, str]) -> Iterator[Sequence[str]]:
    links = defaultdict(list)
    for table in (*c.DIRECT, "branchdc", "branch"):
        kind = cast(Line[Any, Any], KIND_OF[table])
        homes = [
            tuple(sorted(assignment.get(node, "") for node in ends))
            for ends in nodes_of(case, table).tolist()
        ]
        crossing, called = np.array([first != second for first, second in homes], bool), names_of(case, kind)
        for row in rows_of(case, table, in_service(case, table) & crossing):
            name = called.get(row.index) or f"{kind.label} {row.index}"
            links[homes[row.index - 1]].append(
                (name, *map(node_text, kind.buses(row)), rating_text(kind, row))
            )
    for (first, second), ties in sorted(links.items()):
        for shown, tie in enumerate(ties[:_TIES_SHOWN]):
            yield ("" if shown else f"{first} - {second}", *tie)
        if len(ties) > _TIES_SHOWN:
            yield "", f"and {len(ties) - _TIES_SHOWN} more", "", "", ""


def _pieces(case: Case, home: Indices, names: list[str]) -> Iterator[str]:
    ends = bus_rows(case, case.branch[in_service(case, "branch"), :2])
    root = roots(
        np.flatnonzero(in_service(case, "bus")).tolist(), ends[home[ends[:, 0]] == home[ends[:, 1]]].tolist()
    )
    pieces = np.bincount(home[list(set(root.values()))])
    if len(names) > 1 and (apart := [names[k] for k in np.flatnonzero(pieces > 1)]):
        yield f"region {listed(apart)}: not connected within itself, which is allowed"


def _table(rows: Sequence[Sequence[str]], left: int) -> Iterator[str]:
    """The first `left` columns are set to the left."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        yield "  ".join(cell + gaps[k] if k < left else gaps[k] + cell for k, cell in enumerate(row)).rstrip()


def rating_text(kind: Line[Any, Any], row: object) -> str:
    rated = math.isfinite(kind.most_received(row, 1))
    return f"{kind.rating(row):,.0f} {'MW' if kind.direct else 'MVA'}" if rated else "none"

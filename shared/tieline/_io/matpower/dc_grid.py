"""MatACDC's tables: their spellings and conventions, and which region a DC bus goes to."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tieline._core.graph import roots
from tieline._core.nodes import dc_node
from tieline._core.wording import listed
from tieline._io.matpower import case as c
from tieline._io.matpower.case import COLUMNS, Case, Table, in_service, nodes_of

SPELLINGS = {"dcbus": "busdc", "dcconv": "convdc", "dcbranch": "branchdc"}
# What an OPF has no use for may be missing from a table that names its columns.
_UNUSED = "grid Vdc basekVdc Cdc l c rateB rateC type_dc type_ac P_g Q_g islcc Vtar LossCrec"
_UNUSED += " droop Pdcset Vdcset dVdcset"
_NAMED = re.compile(
    r"^[ \t]*%column_names%(.*)\n(?:[ \t]*(?:%.*)?\n){0,20}[ \t]*\w+\.(\w+)[ \t]*=", re.MULTILINE
)


def column_names(text: str) -> dict[str, list[str]]:
    """Of each DC table, or table of ranges, that has a `%column_names%` line above it."""
    found = {SPELLINGS.get(key, key): names.split() for names, key in _NAMED.findall(text)}
    return {
        table: names
        for table, names in found.items()
        if table in (*c.DC_GRID, "gendc", "branch_oltc_pst", "pst")
    }


def in_standard_order(rows: Table, table: str, names: list[str], problems: list[str]) -> Table:
    place = {name.lower(): k for k, name in enumerate(names)}
    wanted = [name.lower() for name in COLUMNS[table]]
    if all(place.get(name, k) == k for k, name in enumerate(wanted)) and rows.shape[1] >= len(wanted):
        return rows
    if len(names) != rows.shape[1]:
        problems.append(
            f"{table} has {rows.shape[1]} columns, and its %column_names% line names {len(names)}"
        )
    elif missing := [n for n in COLUMNS[table] if n.lower() not in place and n not in _UNUSED.split()]:
        problems.append(f"{table}: its %column_names% line lacks {listed(missing)}")
    else:
        return np.column_stack([rows[:, place[n]] if n in place else np.zeros(len(rows)) for n in wanted])
    return np.zeros((0, len(wanted)))


def without_absent_parts(convdc: Table) -> Table:
    """A flag of 0 takes a part out, whatever its numbers say."""
    rows = convdc.copy()
    for flag, columns, absent in (
        (c.CV_TRANSFORMER, [c.CV_RTF, c.CV_XTF, c.CV_TAP], [0, 0, 1]),
        (c.CV_FILTER, [c.CV_BF], [0]),
        (c.CV_REACTOR, [c.CV_RC, c.CV_XC], [0, 0]),
    ):
        rows[np.ix_(rows[:, flag] == 0, columns)] = absent
    return rows


def with_spare_dc_buses(tables: Mapping[str, Table]) -> Table:
    """`busdc`, and the DC buses that only rows out of service name. PowerModelsACDC needs no row for them."""
    off, on = (
        np.concatenate(
            [
                tables[t][(tables[t][:, c.STATUS[t]] > 0) == state][:, c.ENDS[t][1]].ravel()
                for t in c.DC_GRID[1:]
            ]
        )
        for state in (False, True)
    )
    numbers = np.setdiff1d(off[(off >= 0) & (off == np.floor(off))], np.r_[on, tables["busdc"][:, c.BUS_I]])
    spare = np.zeros((len(numbers), len(COLUMNS["busdc"])))
    spare[:, c.BUS_I], spare[:, [c.BUSDC_U, c.BUSDC_UMAX, c.BUSDC_UMIN]] = numbers, 1.0
    return np.vstack([tables["busdc"], spare])


def rated_current(convdc: Table, base_mva: float) -> Table:
    p, q = (
        np.abs(convdc[:, limits]).max(axis=1) for limits in ([c.CV_PMAX, c.CV_PMIN], [c.CV_QMAX, c.CV_QMIN])
    )
    return np.asarray(np.hypot(p, q) / base_mva)


def respelt(fields: Mapping[str, Any], problems: list[str]) -> dict[str, Any]:
    problems += [
        f"{a} and {b} are both given; keep one" for a, b in SPELLINGS.items() if a in fields and b in fields
    ]
    return {SPELLINGS.get(key, key): value for key, value in fields.items()}


def dc_notes(case: Case) -> Iterator[tuple[str, Any, str]]:
    """A table, its rows, and what to say of them."""
    raised = rated_current(case.convdc, case.base_mva) > case.convdc[:, c.CV_IMAX] * (1 + 1e-9)
    cause = "Imax is raised to the current of its rated P and Q, as PowerModelsACDC does"
    yield "convdc", in_service(case, "convdc") & raised, cause
    on, rows = in_service(case, "branchdc"), case.branchdc
    yield (
        "branchdc",
        on & (rows[:, c.BRDC_RATE] == 0),
        "a rateA of 0 allows no flow, as in PowerModelsACDC; Inf is no limit",
    )
    yield (
        "branchdc",
        on & (rows[:, c.BRDC_R] == 0),
        "with an r of 0, its two voltages are not tied to each other",
    )


def dc_homes(case: Case, assignment: Mapping[int, str]) -> dict[int, str]:
    """By node. A DC bus goes with its first station's AC bus, or else with a DC bus that it is joined to."""
    stations, lines = (
        nodes_of(case, t)[in_service(case, t)].astype(int).tolist() for t in ("convdc", "branchdc")
    )
    home = {node: assignment[bus] for bus, node in reversed(stations)}
    near = roots(list(home), [ends for ends in lines if not all(node in home for node in ends)])
    live = nodes_of(case, "busdc")[in_service(case, "busdc"), 0].astype(int).tolist()
    return {node: home.get(node) or home.get(near.get(node, 0)) or min(assignment.values()) for node in live}


def with_own_dc_buses(case: Case, assignment: Mapping[int, str]) -> tuple[Case, dict[int, str]]:
    """A station whose DC bus is in another region gets its own, with an ideal branch between them."""
    home, ends = dict(assignment), nodes_of(case, "convdc").astype(int).tolist()
    apart = [k for k in np.flatnonzero(in_service(case, "convdc")) if home[ends[k][0]] != home[ends[k][1]]]
    if not apart:
        return case, home
    convdc, numbers = case.convdc.copy(), case.busdc[:, c.BUS_I].max() + 1 + np.arange(len(apart))
    buses, lines = (np.zeros((len(apart), len(COLUMNS[table]))) for table in ("busdc", "branchdc"))
    buses[:, c.BUS_I], buses[:, [c.BUSDC_U, c.BUSDC_UMAX, c.BUSDC_UMIN]] = numbers, 1.0
    lines[:, c.F_BUS], lines[:, c.T_BUS] = numbers, convdc[apart, c.CV_DC_BUS]
    lines[:, [c.BRDC_RATE, c.BRDC_STATUS]] = np.inf, 1.0
    convdc[apart, c.CV_DC_BUS] = numbers
    home |= {dc_node(int(number)): home[ends[k][0]] for k, number in zip(apart, numbers, strict=True)}
    names = {
        key: (*texts, *[""] * len(apart) * key.startswith(("busdc", "branchdc")))
        for key, texts in case.names.items()
    }
    busdc, branchdc = np.vstack([case.busdc, buses]), np.vstack([case.branchdc, lines])
    return replace(case, busdc=busdc, convdc=convdc, branchdc=branchdc, names=names), home

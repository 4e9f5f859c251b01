"""MATPOWER's `mpc.if`. Its `map` and `lims` are a case's tables `if_map` and `if_lims`."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from tieline._core.table import Table
from tieline._core.wording import listed
from tieline._io.matpower.case import Case
from tieline._network.equipment.border import LineEnd, Transfer

_HUGE = 1e15


def unnested(fields: Mapping[str, Any], problems: list[str]) -> dict[str, Any]:
    """Gives the struct's two tables as fields of their own. A solved case has results beside them."""
    found = dict(fields)
    struct = found.pop("if", None)
    if isinstance(struct, Mapping) and struct.keys() & {"map", "lims"}:
        return found | {"if_map": struct.get("map"), "if_lims": struct.get("lims")}
    if struct if isinstance(struct, Mapping | None) else np.size(struct):
        problems.append("mpc.if must be a struct of the tables map and lims")
    return found


def interface_problems(case: Case) -> Iterator[str]:
    members, limits = case.if_map[:, :2].tolist(), case.if_lims[:, :3].tolist()
    for k, (number, branch) in enumerate(members, 1):
        if not (number.is_integer() and 0 <= number < _HUGE):
            yield f"mpc.if.map row {k}: {number:g} is no number for an interface"
        if not (branch.is_integer() and 1 <= abs(branch) <= len(case.branch)):
            yield f"mpc.if.map row {k}: {branch:g} is none of the {len(case.branch)} rows of branch"
    for (number, branch), count in Counter((number, abs(branch)) for number, branch in members).items():
        if count > 1:
            yield f"mpc.if.map: interface {number:g} has branch {branch:g} {count} times"
    for k, (number, low, high) in enumerate(limits, 1):
        if number not in case.if_map[:, 0]:
            yield f"mpc.if.lims row {k}: interface {number:g} has no branch in mpc.if.map"
        elif number in case.if_lims[: k - 1, 0]:
            yield f"mpc.if.lims row {k}: interface {number:g} has limits in an earlier row too"
        if not (low <= high and low < _HUGE and high > -_HUGE):
            yield f"mpc.if.lims row {k}: no flow is between {low:g} and {high:g} MW"


def interface_notes(case: Case) -> Iterator[str]:
    if len(case.if_lims):
        yield (
            f"interface {listed(case.if_lims[:, 0].astype(int).tolist())}: MATPOWER limits the linearised "
            "flow, and Tieline the true one, where it enters each branch in the interface's direction"
        )


def interfaces(case: Case, indices: Sequence[int] = ()) -> Table[Transfer]:
    """Those that have limits. `indices` has each branch's index, if that is not its row."""
    rows = []
    for number, *limits in sorted(case.if_lims[:, :3].tolist()):
        ends = tuple(
            LineEnd(table="branches", index=indices[abs(k) - 1] if indices else abs(k), end=1 if k < 0 else 0)
            for k in case.if_map[case.if_map[:, 0] == number, 1].astype(int).tolist()
        )
        low, high = (limit if abs(limit) < _HUGE else None for limit in limits)
        rows.append(Transfer(index=int(number), min_mw=low, max_mw=high, ends=ends))
    return Table.of(Transfer, rows)


def within(case: Case, branches: Sequence[int]) -> dict[str, Any]:
    """The tables of a part that has these rows of `branch`, from 0: the interfaces that lie wholly in it."""
    row, members = np.zeros(len(case.branch) + 1), case.if_map[:, :2].copy()
    row[np.array(branches, int) + 1] = np.arange(len(branches)) + 1
    members[:, 1] = np.sign(members[:, 1]) * row[np.abs(members[:, 1]).astype(int)]
    outside = members[members[:, 1] == 0, 0]
    return {
        "if_map": members[~np.isin(members[:, 0], outside)],
        "if_lims": case.if_lims[~np.isin(case.if_lims[:, 0], outside)],
    }


def joined(cases: Sequence[Case]) -> dict[str, Any]:
    """The tables of a whole that has these cases' branches in turn. Numbers that are taken move on."""
    members, limits, before = np.zeros((0, 2)), np.zeros((0, 3)), 0
    for case in cases:
        own, lims = case.if_map[:, :2].copy(), case.if_lims[:, :3].copy()
        shift = (members[:, 0].max() + 1) if np.isin(own[:, 0], members[:, 0]).any() else 0
        own[:, 0], lims[:, 0] = own[:, 0] + shift, lims[:, 0] + shift
        own[:, 1] += np.sign(own[:, 1]) * before
        members, limits, before = (
            np.vstack([members, own]),
            np.vstack([limits, lims]),
            before + len(case.branch),
        )
    return {"if_map": members, "if_lims": limits}

"""A result's taps and shifts: the case with them in place, and how far they are beyond their ranges."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tieline._io.matpower import case as c
from tieline._io.matpower.case import Case
from tieline._io.matpower.ranges import CHANGERS, read_steps, step_tables
from tieline._results.verify.reported import Point

TAP, SHIFT = "tap range or step", "shift range or step (degrees)"
_CHECKS = {"taps": (TAP, "tap"), "shifters": (SHIFT, "shift_degree")}


def case_as_set(case: Case, point: Point) -> Case:
    branch = case.branch.copy()
    for kind, (_, field) in _CHECKS.items():
        for row in point.branches:
            if (value := getattr(row, field)) is not None and 1 <= row.number <= len(branch):
                branch[row.number - 1, CHANGERS[kind][0]] = value
    return replace(case, branch=branch)


def ratio_excesses(case: Case, point: Point, *, on_steps: bool) -> Iterator[tuple[str, float, str]]:
    """A value is right if it is the stored one, or within its range; and `on_steps`, at one of them.

    The list of controls, from which an operator sets them, must say the same as the branches.
    """
    rows, controls = c.widened(case.branch, "branch"), {row.number: row for row in point.controls}
    for out in (out for out in point.branches if 1 <= out.number <= len(rows)):
        texts = step_tables(case, out.number - 1) or ("", "")
        for (kind, (check, field)), text in zip(_CHECKS.items(), texts, strict=True):
            if (value := getattr(out, field)) is None:
                continue
            stored, low, high, count = rows[out.number - 1, list(CHANGERS[kind])].tolist()
            allowed = [stored or float(kind == "taps")]
            if low < high and on_steps and (steps := read_steps(text, count, low, high)):
                allowed += steps.values if text.strip() else np.linspace(low, high, steps.number).tolist()
            elif low < high:
                allowed.append(min(max(value, low), high))
            apart = abs(getattr(controls.get(out.number, out), field) - value)
            excess = np.nan_to_num(np.maximum(np.abs(np.subtract(allowed, value)).min(), apart), nan=np.inf)
            yield check, float(excess), f"branch {out.number}"

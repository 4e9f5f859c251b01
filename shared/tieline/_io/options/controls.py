"""`--controls`: tap changers and phase shifters move within the ranges that the file gives."""

import re
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from tieline._core.errors import InputError
from tieline._core.wording import listed, printable
from tieline._io.matpower import case as c
from tieline._io.matpower.controls import control_of
from tieline._io.matpower.ranges import CHANGERS, has_range, step_tables
from tieline._io.options.option import Option
from tieline._io.scope import Scope
from tieline._network.equipment.control import Control
from tieline._network.ratios import ON_STEPS, with_controls
from tieline._network.region import Region

_WORDS = (*CHANGERS, ON_STEPS)
_SOURCES = "RAW, CGMES and UCTE-DEF files have ranges, and a MATPOWER file gives them in mpc.branch_oltc_pst"


class Controls(Option[str]):
    stored = Annotated[str, Field(pattern=r"^(taps|shifters|taps,shifters)(,steps)?$")]

    def read(self, given: Any) -> str:
        text = ",".join(map(str, given)) if isinstance(given, list | tuple | set | frozenset) else str(given)
        words = set(re.findall(r"[^\s,]+", text.lower()))
        if words.difference(_WORDS) or words.isdisjoint(CHANGERS):
            raise InputError(
                f"--controls {printable(text, 40)}: give taps, shifters or taps,shifters; "
                f"add ,{ON_STEPS} for the result at their nearest steps"
            )
        return ",".join(word for word in _WORDS if word in words)

    def in_period(self, value: str, region: Region, scope: Scope) -> Region:
        return with_controls(region, list(_controls(value, scope)))

    def notes(self, value: str, scope: Scope) -> Iterator[str]:
        scope = scope._replace(case=scope.day.case) if scope.day else scope
        found = list(_controls(value, scope))
        moving = {
            "taps": [row for row in found if row.tap_min < row.tap_max],
            "shifters": [row for row in found if row.shift_min < row.shift_max],
        }
        if idle := [kind for kind in CHANGERS if kind in value and not moving[kind]]:
            what = " or ".join(kind.removesuffix("s") for kind in idle)
            what += f" of region {scope.centre}" if scope.centre else ""
            yield f"--controls: no {what} in service has a range, so none is moved; {_SOURCES}"
        if ON_STEPS in value and found and not any(row.tap_steps or row.shift_steps for row in found):
            yield f"--controls {ON_STEPS}: no range has steps, so the result's are continuous"
        if outside := [
            f"tie {row.tie}" if row.tie else f"branch {row.index}"
            for row in found
            if not (
                row.tap_min <= row.tap <= row.tap_max and row.shift_min <= row.shift_degree <= row.shift_max
            )
        ]:
            yield f"--controls: {listed(outside)}: the stored tap or shift is beyond its range, so it moves"


def _controls(value: str, scope: Scope) -> Iterator[Control]:
    """Those that move: of the case's branches in service, and of the ties that begin at the centre."""
    case, kinds = scope.case, [kind for kind in CHANGERS if kind in value]
    rows, indices = c.widened(case.branch, "branch"), scope.indices.get("branch")
    for k in np.flatnonzero(has_range(rows, kinds) & c.in_service(case, "branch")).tolist():
        yield control_of(indices[k] if indices else k + 1, rows[k].tolist(), step_tables(case, k), kinds)
    for tie in scope.ties:
        if tie.in_service and tie.regions[0] == scope.centre and tie.has_range(kinds):
            yield control_of(
                scope.tie_indices[tie.name], tie.row(tie.buses), tie.step_tables, kinds, tie.name
            )


OPTION = Controls()

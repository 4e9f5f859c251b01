"""The steps of a network's tap changers, as ranges of the branches that they belong to."""

from collections import defaultdict
from typing import Any, NamedTuple

from tieline._io.matpower import case as c
from tieline._io.sketch import Sketch

_SIDES = {"ONE": 1, "TWO": 2, "THREE": 3}
_NEGLIGIBLE = 1e-3  # of a ratio or an impedance, over all steps


class Step(NamedTuple):
    """pypowsybl's factor on the voltage and its angle, and the percentages that it adds to R and X."""

    rho: float
    alpha: float
    r: float
    x: float


class Changer(NamedTuple):
    kind: str  # taps or shifters
    present: int
    steps: dict[int, Step]  # by position
    on_load: bool


def read_changers(network: Any) -> dict[tuple[str, int], list[Changer]]:
    """By transformer and winding, which is 0 with two windings."""
    found = defaultdict(list)
    for kind, name in (("taps", "ratio"), ("shifters", "phase")):
        steps = defaultdict[tuple[str, int], dict[int, Step]](dict)
        for row in _rows(network, f"{name}_tap_changer_steps"):
            step = Step(row["rho"], row.get("alpha", 0.0), row["r"], row["x"])
            steps[row["id"], _SIDES.get(row["side"], 0)][row["position"]] = step
        for row in _rows(network, f"{name}_tap_changers"):
            key = row["id"], _SIDES.get(row["side"], 0)
            found[key].append(Changer(kind, row["tap"], dict(sorted(steps[key].items())), row["oltc"]))
    return found


def _rows(network: Any, frame: str) -> Any:
    return getattr(network, f"get_{frame}")(all_attributes=True).reset_index().to_dict("records")


def add_ranges(grid: Sketch, name: str, changers: list[Changer]) -> None:
    """Of the branch that was added last."""
    row = grid.tables["branch"][-1]
    for kind, present, steps, on_load in changers:
        if not (on_load and present in steps):
            grid.remark("transformer", name, "its tap changer does not move on load, so it is held as stored")
            continue
        now = steps[present]
        taps = [(row[c.TAP] or 1.0) * now.rho / step.rho for step in steps.values()]
        shifts = [row[c.SHIFT] + now.alpha - step.alpha for step in steps.values()]
        if not grid.changer(name, kind, taps if kind == "taps" else shifts, first=min(steps)):
            continue
        if any(max(abs(s.r - now.r), abs(s.x - now.x)) > 100 * _NEGLIGIBLE for s in steps.values()):
            grid.stays(name, "impedance")
        if kind == "shifters" and max(taps) - min(taps) > _NEGLIGIBLE:
            grid.stays(name, "ratio")

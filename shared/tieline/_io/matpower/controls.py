"""A branch's ranges as a row of a region's `controls`."""

from collections.abc import Collection, Sequence
from typing import Any

from tieline._core.limits import WIDEST_SHIFT
from tieline._io.matpower import case as c
from tieline._io.matpower.ranges import CHANGERS, read_steps
from tieline._network.equipment.control import Control


def control_of(
    index: int, row: Sequence[float], tables: Sequence[str], kinds: Collection[str], tie: str = ""
) -> Control:
    """Of a branch's row with all its columns, and its `step_tables`. What is not of these `kinds` is held."""
    stored = row[c.TAP] or 1.0, row[c.SHIFT]
    fields: dict[str, Any] = {"tap": stored[0], "shift_degree": stored[1]}
    for name, value, kind, text in zip(("tap", "shift"), stored, CHANGERS, tables or ("", ""), strict=True):
        _, low, high, count = (row[column] for column in CHANGERS[kind])
        moves = kind in kinds and low != high
        steps = read_steps(text, count, low, high) if moves else None
        fields |= {f"{name}_min": low if moves else value, f"{name}_max": high if moves else value}
        fields[f"{name}_steps"] = steps and steps._asdict()
    fields["shift_min"] = max(fields["shift_min"], row[c.SHIFT] - WIDEST_SHIFT)
    fields["shift_max"] = min(fields["shift_max"], row[c.SHIFT] + WIDEST_SHIFT)
    return Control(index=index, bus=int(row[c.F_BUS]), tie=tie, **fields)

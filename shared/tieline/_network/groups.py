"""Vector groups: the transformers' shifts of whole multiples of 30°, which turn all that lies behind them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from tieline._core.arrays import Floats
from tieline._core.table import Table
from tieline._network.equipment.branch import Branch, within_half_a_turn
from tieline._network.region import Region


def groups_of(branches: Table[Branch]) -> Floats:
    """The vector group of each, in degrees. A phase shifter's own range does not count."""
    shift = within_half_a_turn(branches.shift_degree)
    group = 30.0 * np.round(shift / 30)
    return np.where((np.abs(shift) > 45) | (np.abs(shift - group) < 1), group, 0.0) + 0.0


def group_angles(starts: Iterable[int], branches: Table[Branch]) -> dict[int, float]:
    """The angle that the groups give each bus, from the first of `starts` that reaches it."""
    adjacent = defaultdict(list)
    columns = branches.from_bus, branches.to_bus, groups_of(branches)
    for start, end, group in zip(*(column.tolist() for column in columns), strict=True):
        adjacent[start].append((end, -group))
        adjacent[end].append((start, group))
    angle: dict[int, float] = {}
    for start in starts:
        stack = [(start, 0.0)]
        while stack:
            bus, degrees = stack.pop()
            if bus not in angle:
                angle[bus] = degrees
                stack += [(other, degrees + step) for other, step in adjacent[bus]]
    return angle


def angles_across(branches: Table[Branch], angle: Mapping[int, float]) -> Floats:
    start, end = (
        np.array([angle[bus] for bus in ends.tolist()]) for ends in (branches.from_bus, branches.to_bus)
    )
    return np.asarray(start - end)


def ungrouped(region: Region, angle: Mapping[int, float]) -> Region:
    """The same problem, with each bus's voltage turned back by its angle."""
    rows = region.branches
    by = within_half_a_turn(angles_across(rows, angle))
    shift = np.where(by, within_half_a_turn(rows.shift_degree - by), rows.shift_degree)
    # The limits are on the angle within half a turn of 0, where they keep their distance from the shift.
    by = np.where(by, within_half_a_turn(rows.shift_degree) - shift, 0.0)
    turned = rows.replace(shift_degree=shift, angle_min=rows.angle_min - by, angle_max=rows.angle_max - by)
    if rows.regulated.any():
        turned = turned.replace(group_degree=rows.group_degree + (rows.shift_degree - shift) * rows.regulated)
    return region.model_copy(update={"branches": turned})

"""A region's taps and shifters: free to move, or where a solve has put them."""

from collections.abc import Sequence

import numpy as np

from tieline._network.dispatch import OperatingPoint
from tieline._network.equipment.control import Control
from tieline._network.region import Region

ON_STEPS = "steps"  # the word of `--controls` that makes the solve at the nearest steps the result


def with_controls(region: Region, controls: Sequence[Control]) -> Region:
    """Makes their branches regulated. They take the place of any that those have."""
    if not controls:
        return region
    rows, by_index = region.branches, {row.index: row for row in (*region.controls, *controls)}
    branches = rows.replace(regulated=rows.regulated | np.isin(rows.index, list(by_index)))
    return region.model_copy(update={"branches": branches, "controls": map(by_index.get, sorted(by_index))})


def as_set(region: Region, point: OperatingPoint) -> Region:
    """The region of one period with plain branches, of which the regulated ones have the point's ratios."""
    rows = region.branches
    moved = {out.index: (out.tap, out.shift_degree) for out in point.branches if out.tap is not None}
    if not (moved or rows.regulated.any()):
        return region
    tap, shift = np.array([moved.get(index, (None, None)) for index in rows.index.tolist()], float).T
    kept = np.isnan(tap)
    branches = rows.replace(
        tap=np.where(kept, rows.tap, tap),
        shift_degree=np.where(kept, rows.shift_degree, shift - rows.group_degree),
        regulated=0,
        group_degree=0.0,
    )
    return region.model_copy(update={"branches": branches, "controls": ()})

"""A region with its taps and shifters where a solve has put them."""

import numpy as np

from tieline._network.dispatch import OperatingPoint
from tieline._network.region import Region


def as_set(region: Region, point: OperatingPoint) -> Region:
    """The region of one period with plain branches, of which the regulated ones have the point's ratios."""
    rows = region.branches
    if not rows.regulated.any():
        return region
    moved = {out.index: (out.tap, out.shift_degree) for out in point.branches if out.tap is not None}
    tap, shift = np.array([moved.get(index, (None, None)) for index in rows.index.tolist()], float).T
    kept = np.isnan(tap)
    branches = rows.replace(
        tap=np.where(kept, rows.tap, tap),
        shift_degree=np.where(kept, rows.shift_degree, shift - rows.group_degree),
        regulated=0,
        group_degree=0.0,
    )
    return region.model_copy(update={"branches": branches, "controls": ()})

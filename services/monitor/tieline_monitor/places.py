"""Where the page draws each region."""

from functools import lru_cache

import numpy as np

from tieline._core.layout import lay_out


@lru_cache(maxsize=1)
def places_of(names: tuple[str, ...], links: tuple[tuple[str, ...], ...]) -> dict[str, list[float]]:
    """Points in the unit square. The same graph always gets the same."""
    pairs = [(names.index(a), names.index(b)) for a, b in links if a in names and b in names]
    points = np.array(lay_out(len(names), pairs))
    x, y = (
        (v - v.min()) / np.ptp(v) if np.ptp(v) > 0.5 else np.full(len(v), 0.5)
        for v in (points.real, points.imag)
    )
    if len(names) > 2 and not np.ptp(y):  # a row of regions zigzags, which leaves room for their names
        y = 0.1 + 0.8 * (x.argsort().argsort() % 2)
    return dict(zip(names, np.column_stack([x, y]).tolist(), strict=True))

"""What both ends of a link must say alike of the limits on their border. A net position is never said."""

from collections.abc import Iterator

import numpy as np

from tieline._core.arrays import Floats
from tieline._network.agreement import Difference
from tieline._network.equipment.border import BORDER
from tieline._network.region import Region
from tieline._protocol.rounds.periods import NO_LIMIT, period_text
from tieline._protocol.wire.payload import Hello


def borders_with(region: Region, neighbour: str) -> dict[str, dict[str, Floats]]:
    """By the region that the power leaves, each limit in every period."""
    rows, found = region.stacked(BORDER.key), {}
    for start, finish in ((region.name, neighbour), (neighbour, region.name)):
        own = rows[(rows.from_region == start) & (rows.to_region == finish)]
        limits = {name: getattr(own, name) for name in sorted(BORDER.public)}
        if limited := {name: mw for name, mw in limits.items() if not np.isnan(mw).all()}:
            found[start] = {name: np.nan_to_num(mw, nan=NO_LIMIT) for name, mw in limited.items()}
    return found


def unlike_borders(a: Hello, b: Hello, regions: tuple[str, str]) -> Iterator[Difference]:
    """Finds, for each limit, the first period in which the two say otherwise. Their times must agree."""
    count = len(a.horizon.times) if a.horizon else 1
    for start, finish in (regions, regions[::-1]):
        for name in sorted(BORDER.public):
            for k in range(count):
                ours, theirs = (_limit(hello, start, name, k) for hello in (a, b))
                if ours != theirs:
                    when = f" in {period_text(a.horizon, k)}" if a.horizon and count > 1 else ""
                    yield f"border from {start} to {finish}: {name}{when}", ours, theirs
                    break


def _limit(hello: Hello, start: str, name: str, k: int) -> object:
    values = hello.borders.get(start, {}).get(name, ())
    return "not given" if k >= len(values) or values[k] == NO_LIMIT else f"{values[k]:.15g}"

"""Load that is shed, and must-run output that is spilled, at a region's `shed_price`.

Both follow from the region's loads and units, so a region file holds only the price. `opf/shedding.py`
has the equations.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pydantic import Field

from tieline._core.records import Row
from tieline._network.region import Region

SHED, SPILLED, PRICE_KEY = "shed", "spilled", "shed_price"
# The fields that a result has of them, in each period.
CURTAILMENT = SHED, SPILLED, "shed_mw", "spilled_mw"
HIGHEST_PRICE = 1e9


class Shed(Row):
    """Load that a bus goes without."""

    bus: int
    p_mw: float
    q_mvar: float
    price: float = Field(description="Per MWh")


class Spilled(Row):
    """Output at a bus that the grid does not take. Its units' rows still count it."""

    bus: int
    p_mw: float
    price: float = Field(description="Per MWh")


def shed_price(region: Region) -> float | None:
    price: float | None = region.options.get(PRICE_KEY)
    return price


def shedding_problems(region: Region) -> Iterator[str]:
    """What only a region file can get wrong."""
    price = region.options.get(PRICE_KEY)
    if price is not None and not (type(price) in (int, float) and 0 < price <= HIGHEST_PRICE):
        yield f"options: {PRICE_KEY} must be a number above 0, and at most {HIGHEST_PRICE:,.0f}"
    if price is None and any(map(region.unfed_in, range(len(region.hours)))):
        yield f"unfed: needs a {PRICE_KEY} in options"


def curtailment(shed: Sequence[Any], spilled: Sequence[Any]) -> dict[str, Any]:
    """Gives the fields of `CURTAILMENT` for these rows."""
    lists = [sorted(rows, key=lambda row: row.bus) for rows in (shed, spilled)]
    sums = [math.fsum(row.p_mw for row in rows) for rows in lists]
    return dict(zip(CURTAILMENT, (*lists, *sums), strict=True))


def curtailment_cost(region: Region, results: Mapping[str, Any]) -> float:
    """The cost per hour at the region's own buses. `results` may hold others' too."""
    rows = [*(results.get(SHED) or ()), *(results.get(SPILLED) or ())]
    own = {*region.buses.bus.tolist(), *(row.bus for row in region.unfed)} if rows else ()
    return math.fsum(row.p_mw * row.price for row in rows if row.bus in own)

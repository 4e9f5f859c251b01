"""A region's list of outages, and the limits that hold after any outage."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field

from tieline._core.arrays import Floats
from tieline._core.records import Record, if_used
from tieline._core.table import Table
from tieline._network.equipment.generator import KIND as GENERATOR
from tieline._network.equipment.registry import KINDS

VOLTAGE_MARGIN = 0.05  # p.u., on each side
MOVE_PERCENT = 2.0
OUTSIDE, TIE = "outside", "tie"
# What a list and a result call each kind, by the key of its table.
ELEMENTS = {kind.key: "gen" if kind is GENERATOR else kind.name for kind in KINDS}


class Outage(Record):
    """Rows that are lost together. `owner` and `number` tell it apart in the whole grid, and are public."""

    owner: str = Field(description="The region that lists it")
    number: int
    place: int = Field(description="In the list, from 1. Of two that conflict, the later is dropped")
    element: str = Field(description="Of its first row; `outside` in a region that is not its owner")
    id: int = Field(description="That row's index; outside, its number")
    tie: str = if_used("", "Its name, if that row is one of a centre's ties")
    name: str = if_used("", "As the list gives it")
    out: dict[str, tuple[int, ...]] = Field(description="By table, the rows that this region loses")

    def __hash__(self) -> int:
        return hash((self.owner, self.number))


class Emergency(Record):
    """What a region allows after an outage, its own or another's."""

    ratings: dict[int, float] = if_used({}, "MVA by branch. Any other keeps its usual ratings")
    moves: dict[int, float] = if_used({}, "By generator, the MW by which it may move")
    move_percent: float = Field(MOVE_PERCENT, ge=0, description="Of Pmax, for any other generator")

    def __hash__(self) -> int:
        return hash(self.move_percent)

    def departs_from(self, branches: Table[Any]) -> bool:
        """Whether it gives any limit but the defaults, for these branches."""
        given = _of(self.ratings, branches)
        return bool(self.moves or (given != branches.rate_mva)[~np.isnan(given)].any())

    def most_move(self, units: Table[Any]) -> Floats:
        """How many MW each unit may move either way, if its limits leave room. Pmax is that of `units`."""
        usual = np.fmax(np.where(np.isnan(units.p_max), np.inf, units.p_max), 0.0)
        usual = usual * self.move_percent / 100 if self.move_percent else np.zeros(len(units))
        return np.asarray(np.where(np.isnan(given := _of(self.moves, units)), usual, given))

    def tables(self, tables: Mapping[str, Table[Any]]) -> dict[str, Table[Any]]:
        """Those of a region's tables whose limits change, as they are after an outage."""
        branches = tables["branches"]
        given = _of(self.ratings, branches)
        # Its other ratings rise with it, since a file gives no emergency value for them.
        rise = np.nan_to_num(np.fmax(given / branches.rate_mva, 1.0), nan=1.0)
        found = {
            "branches": branches.replace(
                rate_mva=np.where(np.isnan(given), branches.rate_mva, given),
                rate_mw=branches.rate_mw * rise,
                rate_current=branches.rate_current * rise,
                angle_min=np.nan,
                angle_max=np.nan,
            )
        }
        for key, voltage in (("buses", "vm"), ("far_buses", "vm"), ("dc_buses", "u")):
            rows, low, high = tables[key], f"{voltage}_min", f"{voltage}_max"
            wider = np.fmax(getattr(rows, low) - VOLTAGE_MARGIN, 0.0), getattr(rows, high) + VOLTAGE_MARGIN
            found[key] = rows.replace(**dict(zip((low, high), wider, strict=True)))
        return found


class Pricing(Record):
    """How a solve weighs its snapshots after outages. A run sets it, and no file has it."""

    scale: float = Field(description="What the cost is divided by")
    prices: tuple[float, ...] = Field(description="Of an overload after each outage, against the scale")
    trial: bool = Field(False, description="The cost hardly counts, so it finds the least violations")
    free: bool = Field(False, description="Nothing holds the point after an outage to that before it")


def _of(values: Mapping[int, float], rows: Table[Any]) -> Floats:
    return np.array([values.get(number, np.nan) for number in rows.numbers.tolist()], float)

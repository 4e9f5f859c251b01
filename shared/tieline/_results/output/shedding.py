"""Shed load and spilled output, as the summary, the tables and the report show them."""

from collections.abc import Sequence
from typing import Any

from tieline._io.matpower.case import Case
from tieline._io.matpower.rows import names_of
from tieline._network.equipment.bus import BUS
from tieline._network.equipment.kind import POWER, PRICE
from tieline._results.output.page import Grid, grid
from tieline._results.periods import Moment
from tieline._results.result import ResultFile

HEADERS = {
    "shed": "bus name region p_mw q_mvar price_per_mwh",
    "spilled": "bus name region p_mw price_per_mwh",
}


def shedding_rows(name: str, result: ResultFile, case: Case | None) -> list[tuple[Any, ...]]:
    """The rows under one of `HEADERS`, in one period."""
    if not (rows := getattr(result, name)):
        return []
    home, names = {bus.bus: bus.region for bus in result.buses}, names_of(case, BUS) if case else {}
    return [
        (bus, names.get(bus, ""), home.get(bus, result.region or ""), *rest)
        for row in rows
        for bus, *rest in [dict(row).values()]
    ]


def amount(mw: float) -> str:
    """A small amount is not rounded away."""
    return f"{mw:,.1f}" if mw >= 0.1 or not mw else f"{mw:.2g}"


def headlines(result: ResultFile) -> dict[str, str]:
    """What is shed and what is spilled, each in a few words. One that is 0 is left out."""
    found: dict[str, str] = {}
    periods: Sequence[Any] = result.periods or [result]
    for name, what in (("shed", "load"), ("spilled", "output")):
        points = [point for point in periods if getattr(point, name)]
        if count := len({row.bus for point in points for row in getattr(point, name)}):
            most = f"{amount(max(getattr(point, f'{name}_mw') for point in points))} MW"
            where = f"of {what} at {count:,} bus{'es' * (count > 1)}"
            found[name] = f"{most} {where}"
            if len(result.periods) > 1:
                energy, when = (
                    getattr(result, f"{name}_mwh"),
                    f"{len(points)} of {len(result.periods)} periods",
                )
                found[name] = f"{amount(energy)} MWh {where}, in {when}; at most {most}"
    return found


def by_bus(day: Sequence[Moment], case: Case | None) -> Grid:
    """Period after period, with the largest amount first."""
    columns = {"Period": "", "Bus": "", "Name": "", "Region": "", "Shed MW": "s", "Shed MVAr": POWER}
    columns |= {"Spilled MW": "s", "Price per MWh": PRICE}
    rows = []
    for moment in day:
        time = moment.time if len(day) > 1 else None
        shed, spilled = (
            sorted(shedding_rows(name, moment.result, case), key=lambda row: -row[3]) for name in HEADERS
        )
        rows += [(time, *place, amount(p), q, None, price) for *place, p, q, price in shed]
        rows += [(time, *place, None, None, amount(p), price) for *place, p, price in spilled]
    return grid(columns, rows)

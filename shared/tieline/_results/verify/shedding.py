"""Checks shed load and spilled output against the case's own loads and units."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tieline._io.matpower import case as c
from tieline._io.matpower.case import Case, bus_rows, in_service
from tieline._io.matpower.islands import unfed_loads, without_dead
from tieline._io.matpower.powers import bus_loads
from tieline._results.verify.reported import Point, Reported

SHEDDING, PRICE = "shed or spilled (MW, MVAr)", "shedding price (relative)"


def as_solved(case: Case, point: Point) -> Case:
    """Leaves out what is dead. An island with no source is, if the result sheds load there and omits it."""
    sheds = not {row.bus for row in point.shed} <= {bus.number for bus in point.buses}
    return without_dead(replace(case, sheds=sheds), [tie.node for tie in point.ties])


def astray(case: Case, point: Point) -> list[int]:
    """The buses that shed or spill twice, or that are not in service."""
    live = {*case.bus[in_service(case, "bus"), c.BUS_I].tolist(), *unfed_loads(case)[:, c.BUS_I].tolist()}
    counts = (Counter(row.bus for row in rows) for rows in (point.shed, point.spilled))
    return [bus for own in counts for bus, count in own.items() if count > 1 or bus not in live]


def stated_price(reported: Reported) -> float:
    price = reported.options.get("shed_price")
    return float(price) if isinstance(price, int | float) else 0.0


def shedding_cost(point: Point, price: float) -> float:
    return sum(row.p_mw * (row.price or price) for row in (*point.shed, *point.spilled))


def shedding_errors(case: Case, point: Point) -> Iterator[tuple[str, float, str]]:
    """Gives each as its kind, its amount and its place."""
    for name, total, rows in (
        ("shed", point.shed_mw, point.shed),
        ("spilled", point.spilled_mw, point.spilled),
    ):
        if total is not None:
            yield SHEDDING, abs(total - sum(row.p_mw for row in rows)), f"{name}_mw, against its rows"
    if not (point.shed or point.spilled):
        return
    bus, magnitude = case.bus.copy(), {row.number: row.vm_pu for row in point.buses}
    bus[:, [c.GS, c.BS]] = 0
    loads = bus_loads(bus, np.array([magnitude.get(number, 1.0) for number in bus[:, c.BUS_I].tolist()]))
    loads[np.flatnonzero([*map(bool, case.names.get("bus_boundary", ()))])] = 0  # schedules
    gen, output = case.gen, np.zeros(len(case.gen))
    output[[unit.number - 1 for unit in point.generators]] = [unit.p_mw for unit in point.generators]
    must_run = np.where(gen[:, c.RAMP_30] > 0, output, gen[:, c.PMIN]).clip(0) * in_service(case, "gen")
    surplus = np.bincount(bus_rows(case, gen[:, c.GEN_BUS]), must_run, len(bus)) + (-bus[:, c.PD]).clip(0)
    place = {number: k for k, number in enumerate(bus[:, c.BUS_I].tolist())}
    for row in point.shed:
        load = loads[place[row.bus]]
        yield SHEDDING, max(-row.p_mw, row.p_mw - max(load.real, 0), 0), f"bus {row.bus}, against its load"
        wanted = row.p_mw * load.imag / load.real if load.real > 0 else 0.0
        yield SHEDDING, abs(row.q_mvar - wanted), f"bus {row.bus}, against its power factor"
    given = {row.bus: row.p_mw for row in point.shed}
    for number, mw in unfed_loads(case)[:, [c.BUS_I, c.PD]].tolist():
        yield SHEDDING, abs(mw - given.get(number, 0.0)), f"bus {number:.0f}, which no source reaches"
    for row in point.spilled:
        beyond = max(-row.p_mw, row.p_mw - surplus[place[row.bus]], 0)
        yield SHEDDING, beyond, f"bus {row.bus}, against its must-run output"


def stated_errors(reported: Reported) -> Iterator[tuple[str, float, str]]:
    """A day's sums, and the prices. A result whose centres differ in price has only each row's own."""
    price = stated_price(reported)
    for name, total in (("shed", reported.shed_mwh), ("spilled", reported.spilled_mwh)):
        if total is not None:
            energy = sum(point.hours * row.p_mw for point in reported.periods for row in getattr(point, name))
            yield SHEDDING, abs(total - energy), f"{name}_mwh, against the periods"
    for row in (row for point in reported.periods or [reported] for row in (*point.shed, *point.spilled)):
        own = row.price or price
        yield PRICE, abs(own / (price or own) - 1) if own > 0 else 1.0, f"bus {row.bus}"

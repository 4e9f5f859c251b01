"""The state of the grid in one period: its dispatch, prices, voltages and converters."""

from collections import defaultdict
from typing import Any

from tieline._core.wording import plural
from tieline._io.matpower import case as c
from tieline._io.matpower.case import in_service
from tieline._network.borders import TRANSFERS
from tieline._network.equipment.bus import BUS, BusResult
from tieline._network.equipment.control import CONTROL
from tieline._network.equipment.kind import POWER, PRICE, Equipment
from tieline._network.equipment.line import Line
from tieline._network.equipment.move import MOVE
from tieline._network.equipment.registry import KINDS
from tieline._results.output.charts import profile
from tieline._results.output.page import Grid, grid
from tieline._results.output.sections.centre import to_follow
from tieline._results.output.sections.section import MONEY, Section, Subject, drawn, folded, hint, table
from tieline._results.output.tables import equipment_rows


def dispatch(of: Subject) -> Section | None:
    if not of.regions:
        return None
    result, case, regions = of.result, of.peak.case, of.regions
    load: dict[str, float] = defaultdict(float)
    capacity: dict[str, float] = defaultdict(float)
    if case:
        home = {bus.bus: bus.region for bus in result.buses}
        for bus, mw in case.bus[:, [c.BUS_I, c.PD]].tolist():
            load[home.get(bus, "")] += mw
        for bus, mw in case.gen[in_service(case, "gen")][:, [c.GEN_BUS, c.PMAX]].tolist():
            capacity[home.get(bus, "")] += mw
    columns = {"Region": "", "Buses": ",d", "Load MW": POWER, "Generation MW": POWER, "Capacity MW": POWER}
    if result.converged:
        columns |= {"Cost per hour": MONEY, "Lowest price": PRICE, "Highest price": PRICE}
    rows, bars = [], []
    longest = max((max(r.generation_mw, load.get(r.region, 0)) for r in regions), default=0) or 1.0
    for r in regions:
        powers = load.get(r.region), r.generation_mw, capacity.get(r.region, 0.0) if case else None
        rows.append((r.region, r.buses, *powers, r.cost_per_hour, r.price_min_per_mwh, r.price_max_per_mwh))
        bars.append((r.region, *(round(100 * max(mw or 0, 0) / longest, 1) for mw in powers[:2])))
    units = [folded(plural(kind.title), _rows(kind, of)) for kind in _kinds(of) if not isinstance(kind, Line)]
    parts = [drawn("bars", bars, case is not None), table(grid(columns, rows)), *units]
    return Section("dispatch", f"Dispatch by region{of.when}", parts)


def prices(of: Subject) -> Section | None:
    if not (of.regions and of.whole.converged):
        return None
    chart = profile({name: [bus.lam_p for bus in buses] for name, buses in _buses(of).items()})
    parts = [hint("The cost of one more MWh at each bus."), drawn("profile", "Price at each bus", chart)]
    return Section("prices", f"Prices by region{of.when}", parts)


def voltages(of: Subject) -> Section | None:
    if not of.regions:
        return None
    own, case, limits = _buses(of), of.peak.case, []
    if case:
        pairs = {bus: (low, high) for bus, low, high in case.bus[:, [c.BUS_I, c.VMIN, c.VMAX]].tolist()}
        limits = [pairs[bus.bus] for buses in own.values() for bus in buses]
    chart = profile({name: [bus.vm_pu for bus in buses] for name, buses in own.items()}, limits)
    how = hint(f"Each bus in p.u., by region and number{', with its limits dashed' if case else ''}.")
    parts = [how, drawn("profile", "Voltage at each bus", chart), folded("Buses", _rows(BUS, of), 0)]
    return Section("voltages", f"Voltage profile{of.when}", parts)


def converters(of: Subject) -> Section | None:
    """A centre has these among its set-points."""
    links = [kind for kind in _kinds(of) if isinstance(kind, Line) and kind.direct]
    if not (of.regions and links) or (to_follow(of) and of.now is of.peak):
        return None
    how = hint(" ".join(["Powers are drawn from the AC bus.", *(k.legend for k in links if k.legend)]))
    return Section("converters", f"Converter settings{of.when}", [how, *(table(_rows(k, of)) for k in links)])


def _buses(of: Subject) -> dict[str, list[BusResult]]:
    return {r.region: [bus for bus in of.result.buses if bus.region == r.region] for r in of.regions}


def _kinds(of: Subject) -> list[Equipment[Any, Any]]:
    """Those that have no section of their own."""
    apart = BUS, MOVE, CONTROL, *TRANSFERS
    return [kind for kind in KINDS if getattr(of.result, kind.key) and kind not in apart]


def _rows(kind: Equipment[Any, Any], of: Subject) -> Grid:
    shown = {c.header: c.form for c in kind.columns if of.whole.converged or c.form != PRICE}
    return grid(shown, equipment_rows(kind, of.result, of.case, [c.name for c in kind.columns]))

"""What flows between the regions, and what it is worth."""

from collections.abc import Sequence

from tieline._network.equipment.kind import POWER, PRICE
from tieline._network.equipment.registry import NAMED
from tieline._results.output.graph import region_graph
from tieline._results.output.page import Grid, grid
from tieline._results.output.sections.section import MONEY, Section, Subject, drawn, folded, hint, note, table
from tieline._results.output.trade import (
    Balance,
    Tie,
    Worth,
)


def tie_flows(of: Subject) -> Section | None:
    if not of.lines or of.result.ties:
        return None
    parts = [folded("Ties", _ties(of.lines, of.whole.converged))]
    if graph := region_graph(of.regions, of.lines):
        how = "Each region with its net export, and each pair's net flow in MW, halfway along the ties."
        parts[:0] = hint(how), drawn("network", graph)
    return Section("ties", f"Regions and tie flows{of.when}", parts)


def trade(of: Subject) -> Section | None:
    if not (of.lines and of.whole.converged):
        return None
    how = "Summed tie by tie at the region's own end, and valued per hour at the price of that boundary bus."
    if not of.result.ties:
        how += " What importers pay beyond what exporters earn is the ties' rent."
    return Section("trade", f"Imports and exports{of.when}", [hint(how), table(_trade(of.regions))])


def cooperation(of: Subject) -> Section | None:
    if not (of.lines and of.whole.converged and of.worth):
        return None
    how = hint(
        "Per hour. Alone, a region serves its own load with all its ties open. With trade, it bears its own "
        "cost and settles its imports and exports as above."
    )
    notes = [note(f"Region {w.region} alone: {w.why_not}") for w in of.worth if not w.stands_alone]
    return Section("cooperation", "What cooperation is worth", [how, table(_cooperation(of.worth)), *notes])


def _ties(lines: Sequence[Tie], priced: bool) -> Grid:
    columns = {"Tie": "", "Regions": "", "Buses": "", "Sent MW": POWER, "Received MW": POWER}
    columns |= {"Loading %": ".0f"}
    if priced:
        columns |= {"Sender's price": PRICE, "Receiver's price": PRICE, "Rent per hour": MONEY}
    rows = []
    for tie in lines:
        p_to = tie.p_to_mw or 0.0
        start = tie.from_region, tie.from_bus, tie.p_from_mw, tie.price_from_per_mwh
        end = tie.to_region, tie.to_bus, p_to, tie.price_to_per_mwh
        a, b = (start, end) if tie.p_from_mw >= p_to else (end, start)
        route = tie.name or f"{NAMED[tie.kind].title} {tie.number}", f"{a[0]} → {b[0]}", f"{a[1]} → {b[1]}"
        rows.append((*route, a[2], -b[2], tie.loading_percent, a[3], b[3], tie.rent_per_hour))
    return grid(columns, rows)


def _trade(regions: Sequence[Balance]) -> Grid:
    columns = {"Region": "", "Imports MW": POWER, "Exports MW": POWER, "Net export MW": POWER}
    columns |= {"Imports' value": MONEY, "Exports' value": MONEY, "Net earnings": MONEY}
    rows = []
    for r in regions:
        paid, earned = r.import_value_per_hour, r.export_value_per_hour
        rows.append(
            (r.region, r.import_mw, r.export_mw, r.export_mw - r.import_mw, paid, earned, earned - paid)
        )
    return grid(columns, rows)


def _cooperation(worth: Sequence[Worth]) -> Grid:
    columns = {"Region": "", "Cost alone": "s", "Own cost": MONEY, "Paid for trade": MONEY}
    columns |= {"Cost with trade": MONEY, "Saving": MONEY}
    lacking: dict[bool | None, str] = {False: "cannot stand alone", None: "not found"}
    rows = [
        (
            w.region,
            lacking[w.stands_alone] if (cost := w.cost_alone_per_hour) is None else format(cost, MONEY),
            *(w.own_cost_per_hour, w.paid_for_trade_per_hour, w.cost_with_trade_per_hour, w.saving_per_hour),
        )
        for w in worth
    ]
    return grid(columns, rows)

"""A result in a few lines and tables."""

import sys
from collections.abc import Sequence

import numpy as np
import typer
from rich.console import Console

from tieline._algorithms.registry import METHODS
from tieline._api.cli.security import print_security
from tieline._api.cli.tables import print_table
from tieline._core.nodes import node_text
from tieline._core.wording import printable
from tieline._io.matpower.case import Case
from tieline._io.matpower.rows import names_of
from tieline._network.dispatch import by_node
from tieline._network.equipment.registry import KINDS, LINES
from tieline._results.output.page import grid
from tieline._results.output.shedding import by_bus, headlines
from tieline._results.output.trade import (
    PERIOD_HEADERS,
    SETTLEMENT_HEADERS,
    flows,
    remark,
    settlements,
    totals,
)
from tieline._results.output.transfers import move_table, transfer_table
from tieline._results.periods import cost_basis, moments, objective_name
from tieline._results.result import ResultFile

_MOST_ROWS = 24


def print_summary(name: str, result: ResultFile, case: Case | None = None) -> None:
    # Names are the user's text, never markup. A file or a pipe gets whole lines.
    console = Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 200)
    steps = METHODS[result.method].steps if result.method in METHODS else "iterations"
    outcome = f"{result.status} after {result.iterations} {steps} of {result.method}"
    if result.assessed:
        outcome = "assessed" if result.converged else f"not assessed: {result.status}"
    console.print(f"{name}: {outcome}", style="bold green" if result.converged else "bold red")
    if result.converged:
        curtailed = headlines(result) or ({} if result.shed is None else {"shed": "nothing"})
        for what, text in curtailed.items():
            console.print(f"{what.title():8} {text}", style=None if text == "nothing" else "bold red")
        console.print(f"{objective_name(result):8} {result.objective:z,.2f} {cost_basis(result)}")
    if iterated := result.method != "central" and result.iterations:
        console.print(f"Residual Γ = {result.residual:.1e}")
    if iterated or (result.assessed and result.traffic.messages):
        traffic = result.traffic
        console.print(
            f"Traffic  {result.exchanges:,} exchanges, {traffic.messages:,} messages, "
            f"{traffic.values:,} values, {traffic.bytes / 1000:,.0f} kB"
        )
    console.print(f"Time     {result.seconds.wall:.1f} s; critical path {result.seconds.critical_path:.1f} s")
    if result.converged and headlines(result):
        buses = by_bus(moments(result), case)
        _table([header for header, _ in buses.headers], buses.rows)
    if result.stepped and result.converged:
        console.print(f"Steps    {printable(str(result.stepped))}")
    print_security(result, case)
    if result.assessed:
        return
    day = moments(result) if result.converged else []
    if result.converged and len(result.periods) > 1:
        _print_day(result)
    elif result.converged:
        result = result.in_period(0)
        _table(["Region", "Buses", "Generation MW", "Cost per hour", "Price per MWh"], _regions(result))
        _table(["Tie", "Buses", "Regions", "Sent MW", "Received MW", "MVAr", "Loading"], _ties(result, case))
        own = [
            [
                t.name,
                t.region,
                str(t.bus),
                f"{t.p_mw:z,.1f}",
                f"{t.q_mvar:z,.1f}",
                f"{t.lam_p:z,.2f}",
                remark(t),
            ]
            for t in result.ties
        ]
        _table(["Tie", "To", "Own bus", "MW out", "MVAr out", "Price per MWh", ""], own)
        _print_extension(result)
        for kind in KINDS:
            if rows := [row for out in getattr(result, kind.key) for row in kind.summary(out)]:
                _table(list(rows[0]), [list(row.values()) for row in rows])
    for listing in (transfer_table(day), move_table(day)):
        _table([header for header, _ in listing.headers], listing.rows)


def exit_unless_solved(result: ResultFile) -> None:
    """Ends the command with status 1 if the run did not converge, or an outage is not survived."""
    if not result.converged:
        print(printable(f"{result.status}: {result.message}"), file=sys.stderr)
    elif result.secure is False:
        unmoved = " with no corrective moves, which `assess` does not look for" * result.assessed
        print(f"not secure: an outage is not survived{unmoved}", file=sys.stderr)
    else:
        return
    raise typer.Exit(1)


def _print_day(result: ResultFile) -> None:
    """Of many periods, evenly spaced ones."""
    day = moments(result)
    step = -(-len(day) // _MOST_ROWS) if len(day) > _MOST_ROWS + 1 else 1  # a day may have 25 hours
    periods = grid(PERIOD_HEADERS, [(moment.time, *totals(moment)) for moment in day[::step]])
    headers = [header for header, _ in periods.headers]
    print_table(headers, periods.rows, numbers=range(1, len(headers)))
    if step > 1:
        print(f"one period in {step} of {len(day)}; --out writes them all")
    _table(list(SETTLEMENT_HEADERS), grid(SETTLEMENT_HEADERS, settlements(day)).rows)
    stores = []
    for own in zip(*(period.storage for period in result.periods), strict=False):
        hours, energy = np.array([moment.hours for moment in day]), [out.energy_mwh for out in own]
        moved = hours @ [(out.charge_mw, out.discharge_mw) for out in own]
        figures = own[0].before_mwh or 0.0, *moved, min(energy), max(energy), energy[-1]
        stores.append([str(own[0].index), str(own[0].bus), *(f"{mwh:z,.1f}" for mwh in figures)])
    _table(["Store", "Bus", "MWh at first", "Charged", "Discharged", "Least", "Most", "At the end"], stores)
    _print_extension(result)


def _print_extension(result: ResultFile) -> None:
    added = [
        [r.name, r.region, f"{r.value:z,.6g}", "" if r.shadow_price is None else f"{r.shadow_price:z,.6g}"]
        for r in result.extension
    ]
    _table(["Extension", "Region", "Value", "Shadow price"], added)


def _table(headers: Sequence[str], rows: list[list[str]]) -> None:
    if rows:
        print_table(headers, rows[:_MOST_ROWS], numbers=range(1, len(headers)))
    if len(rows) > _MOST_ROWS:
        print(f"and {len(rows) - _MOST_ROWS} more; --out writes them all")


def _regions(result: ResultFile) -> list[list[str]]:
    rows = []
    for region in result.regions:
        prices = {bus.bus: bus.lam_p for bus in result.buses if bus.region == region.region}
        generation = sum(unit.p_mw for unit in result.generators if unit.bus in prices)
        span = f"{min(prices.values()):.2f} to {max(prices.values()):.2f}"
        rows.append([region.region, str(len(prices)), f"{generation:,.1f}", f"{region.cost:,.2f}", span])
    return rows


def _ties(result: ResultFile, case: Case | None) -> list[list[str]]:
    home = {node: bus.region for node, bus in by_node(result).items()}
    names = {kind.name: names_of(case, kind) if case else {} for kind in LINES}
    return [
        [
            names[kind.name].get(index) or f"{kind.title if kind.direct else 'AC'} {index}",
            f"{node_text(i)} → {node_text(j)}",
            f"{home[i]} → {home[j]}",
            *(f"{v:z,.1f}" for v in (p, -p_to, q)),
            f"{load:.0f} %" if load else "",
        ]
        for kind, index, (i, j, p, p_to, q, load) in flows(result)
        if home[i] != home[j]
    ]

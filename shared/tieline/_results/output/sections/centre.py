"""What a centre's report opens with: its set-points, its most loaded branches, and its ties."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from tieline._core.nodes import bus_of
from tieline._core.wording import listed, natural, plural
from tieline._io.matpower.rows import names_of
from tieline._network.dispatch import TieResult
from tieline._network.equipment.branch import BRANCH
from tieline._network.equipment.control import CONTROL
from tieline._network.equipment.dc_branch import DC_BRANCH
from tieline._network.equipment.kind import POWER, PRICE
from tieline._network.equipment.registry import LINES
from tieline._network.equipment.storage import STORAGE
from tieline._network.equipment.vsc import VSC
from tieline._results.output.page import Grid, grid
from tieline._results.output.sections.section import Section, Subject, folded, hint, note, table
from tieline._results.output.tables import equipment_rows
from tieline._results.output.trade import flows, remark
from tieline._results.result import ResultFile
from tieline._results.set_points import SetPoints, UnitSetPoint

_MOST_LOADED, _SHORT_LIST = 8, 12
_CHANGE = "+z,.1f"
_SET = [STORAGE, *(kind for kind in LINES if kind not in (BRANCH, DC_BRANCH)), VSC, CONTROL]


def to_follow(of: Subject) -> bool:
    """Whether it is a centre's solved run. An assessment's report opens with the outages instead."""
    return bool(of.whole.region and of.whole.converged and not of.whole.assessed)


def set_points(of: Subject) -> Section | None:
    if not to_follow(of):
        return None
    result, points = of.now.result, of.whole.set_points
    parts = [note("This run is a study. Do not set these.", bad=True)] if of.whole.what_if else []
    if points:
        parts += hint(_compared(points)), table(_units(points))
    elif result.generators:  # An older agent, or a deployment's, keeps no record of the interval before.
        voltage = {bus.bus: bus.vm_pu for bus in result.buses}
        rows = [
            (unit.index, unit.bus, unit.p_mw, unit.q_mvar, voltage[unit.bus]) for unit in result.generators
        ]
        parts.append(
            table(grid({"Unit": "", "Bus": "", "MW": POWER, "MVAr": POWER, "Voltage p.u.": ".4f"}, rows))
        )
    for kind in _SET:
        columns = [column for column in kind.columns if column.form != PRICE and column.name != "region"]
        own = equipment_rows(kind, result, of.case, [column.name for column in columns])
        parts.append(
            folded(plural(kind.title), grid({column.header: column.form for column in columns}, own))
        )
    direct = [
        (t.name, t.bus, t.p_mw, t.q_mvar, remark(t))
        for t in result.ties
        if t.kind not in (BRANCH.tie_kind, DC_BRANCH.tie_kind)
    ]
    headers = {"Tie": "", "Bus": "", "MW out": POWER, "MVAr out": POWER, "Remark": ""}
    parts.append(folded("DC ties", grid(headers, direct)))
    interval = of.whole.interval or (of.now.time if of.several else "")
    return Section("set-points", f"Set-points for {interval}" if interval else "Set-points", parts)


def _change(now: float | None, before: float | None) -> float | None:
    return None if now is None or before is None else now - before


def _compared(points: SetPoints) -> str:
    moves = [
        move for unit in points.generators if (move := _change(unit.p_mw, unit.previous_p_mw)) is not None
    ]
    if not moves:
        return "No earlier outputs are known."
    run = f"run {points.previous_run}" if points.previous_run else "the outputs stored in the case"
    since = f"interval {points.previous_interval}" if points.previous_interval else run
    up, down = sum(max(move, 0) for move in moves), sum(max(-move, 0) for move in moves)
    order = " The largest come first." * (len(moves) > _SHORT_LIST)
    return f"Changes are from {since}: {up:,.1f} MW up and {down:,.1f} MW down in all.{order}"


def _units(points: SetPoints) -> Grid:
    def state(unit: UnitSetPoint) -> str:
        started = unit.previous_p_mw is not None and unit.previous_vm_pu is None
        return "out of service" if unit.vm_pu is None else "back in service" * started

    units, at_bus = points.generators, Counter(unit.bus for unit in points.generators)
    if len(units) > _SHORT_LIST:
        units = sorted(units, key=lambda unit: -abs(_change(unit.p_mw, unit.previous_p_mw) or 0))
    columns = {"Unit": "", "MW": POWER, "Change MW": _CHANGE, "MVAr": POWER, "Change MVAr": _CHANGE}
    columns |= {"Voltage p.u.": ".4f", "Change p.u.": "+z.4f", "Name": "", "Remark": ""}
    rows = [
        (
            f"Bus {unit.bus}" + f", unit {unit.id}" * (unit.id != "1" or at_bus[unit.bus] > 1),
            *(unit.p_mw, _change(unit.p_mw, unit.previous_p_mw)),
            *(unit.q_mvar, _change(unit.q_mvar, unit.previous_q_mvar)),
            *(unit.vm_pu, _change(unit.vm_pu, unit.previous_vm_pu)),
            *(unit.name, state(unit)),
        )
        for unit in units
    ]
    return grid(columns, rows)


def loaded_branches(of: Subject) -> Section | None:
    if not to_follow(of):
        return None
    rows = sorted(_loadings(of), key=lambda row: -row[1])
    title = "Most loaded branches" + f", in period {of.now.time}" * of.several
    if not rows:
        return Section("loaded", title, [hint("No branch has a rating.")])
    full = sum(round(row[1], 1) >= 100 for row in rows)
    how = f"At their rating: {full or 'none'} of the {len(rows):,} branches and ties that have one."
    columns = {"Branch": "", "Loading %": ".1f", "MW": POWER, "Direction": "", "Name": ""}
    return Section("loaded", title, [hint(how), table(grid(columns, rows[: max(full, _MOST_LOADED)]))])


def _loadings(of: Subject) -> Iterator[tuple[Any, ...]]:
    result = of.now.result
    names = {kind: names_of(of.case, kind) if of.case else {} for kind in LINES}
    for kind, index, flow in flows(result):
        if flow.loading_percent is not None:
            ends = [bus_of(flow.from_bus), bus_of(flow.to_bus)]
            sender, receiver = ends if flow.p_from_mw >= flow.p_to_mw else ends[::-1]
            mw, name = max(flow.p_from_mw, flow.p_to_mw), names[kind].get(index, "")
            yield f"{kind.title} {index}", flow.loading_percent, mw, f"{sender} → {receiver}", name
    for tie in result.ties:
        if tie.loading_percent is not None:
            way = f"{tie.bus} → {tie.region}" if tie.p_mw >= 0 else f"{tie.region} → {tie.bus}"
            yield f"Tie {tie.name}", tie.loading_percent, abs(tie.p_mw), way, ""


def own_ties(of: Subject) -> Section | None:
    result = of.now.result
    known = {tie.name for moment in of.day for tie in moment.result.ties}.union(of.whole.ties_out)
    if not known:
        return None
    out = sorted(known - {tie.name for tie in result.ties}, key=natural)
    held = [tie for tie in result.ties if tie.held]
    parts = [note(f"Out of service: {listed(out)}.")] if out else []
    if held:
        absent = listed(sorted({tie.region for tie in held}))
        parts.append(
            note(
                f"Held without {absent}: {listed([tie.name for tie in held])}. "
                "These flows are assumed, and the real ones may differ."
            )
        )
    parts = parts or [hint("All are in service, and none is held.")]
    for name in sorted(known - set(of.whole.ties_out) - set(out), key=natural):
        if times := [m.time for m in of.day if all(tie.name != name for tie in m.result.ties)]:
            parts.append(note(f"{name} is out in {len(times)} of {len(of.day)} periods, from {times[0]}."))
    title = "Ties" + f", in period {of.now.time}" * of.several
    return Section("ties", title, [*parts, table(_ties(result))] if result.ties else parts)


def _ties(result: ResultFile) -> Grid:
    def state(tie: TieResult) -> str:
        return f"held, from run {tie.held_from}" if tie.held and tie.held_from else remark(tie)

    columns = {"Tie": "", "To": "", "MW out": POWER, "MVAr out": POWER, "Loading %": ".0f", "Own bus": ""}
    columns |= {"Price per MWh": PRICE, "Remark": ""}
    rows = [
        (
            t.name,
            t.region,
            t.p_mw,
            t.q_mvar,
            t.loading_percent,
            t.bus,
            t.lam_p if result.converged else None,
            state(t),
        )
        for t in result.ties
    ]
    return grid(columns, rows)

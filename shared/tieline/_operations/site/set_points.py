"""Reads a centre's set-points off its own result."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from tieline._core.records import Row
from tieline._io.cost_file import unit_ids
from tieline._io.intervals import interval_label, interval_time
from tieline._io.matpower import case as c
from tieline._io.matpower.case import Case
from tieline._network.equipment.control import CONTROL
from tieline._network.equipment.dc_branch import DC_BRANCH
from tieline._network.equipment.registry import LINES
from tieline._network.equipment.vsc import VSC
from tieline._results.result import ResultFile
from tieline._results.set_points import SetPoints, UnitSetPoint

_LINKS = [kind for kind in LINES if kind.direct and kind is not DC_BRANCH]
_OF_A_TIE = {"name", "kind", "region", "bus", "p_mw", "q_mvar", "held", "held_from", "settings"}
_OF_A_TAP = {"index", "from_bus", "to_bus", "tap", "shift_degree"}


def stored_outputs(region: str, case: Case | None) -> SetPoints:
    """Gives the units as the case has them, those out of service too."""
    units = []
    if case:
        names, on = case.names.get("gen_name", [""] * len(case.gen)), c.in_service(case, "gen")
        stored = case.gen[:, [c.PG, c.QG, c.VG]].tolist()
        for k, ((bus, id), values) in enumerate(zip(unit_ids(case), stored, strict=True)):
            p, q, vm = (value if abs(value) < 1e15 and on[k] else 0.0 for value in values)
            own = {"p_mw": p, "q_mvar": q, "vm_pu": vm if on[k] else None}
            units.append(UnitSetPoint(index=k + 1, bus=int(bus), id=id, name=names[k], **own))
    return SetPoints(region=region, status="standing", basis="case", generators=units)


def set_points_of(result: ResultFile, stored: SetPoints) -> SetPoints:
    """Gives the set-points of one period of a converged result. `stored` names the units."""
    voltage = {bus.bus: bus.vm_pu for bus in result.buses}
    dc_voltage = {bus.bus: bus.u_pu for bus in result.dc_buses}
    stations = [
        {"kind": VSC.name, **_plain(row), "vm_pu": voltage[row.bus], "u_dc_pu": dc_voltage[row.dc_bus]}
        for row in getattr(result, VSC.key)
    ]
    links = [{"kind": kind.name, **_plain(row)} for kind in _LINKS for row in getattr(result, kind.key)]
    steps = {row.index: CONTROL.settings(row) for row in result.controls}
    taps = (
        row.model_dump(include=_OF_A_TAP) | steps[row.index] for row in result.branches if row.index in steps
    )
    return SetPoints(
        region=stored.region,
        interval=result.interval,
        run=result.run,
        stale=result.stale,
        without=result.without,
        secure=result.secure,
        generators=list(_units(result, stored.generators, voltage)),
        converters=[*links, *stations],
        taps=list(taps),
        storage=list(map(_plain, result.storage)),
        ties=[tie.model_dump(include=_OF_A_TIE) for tie in result.ties],
        shed=list(map(_plain, result.shed or ())),
        spilled=list(map(_plain, result.spilled or ())),
    )


def following(points: SetPoints, previous: SetPoints) -> SetPoints:
    """Gives each unit its previous output. It is known by its bus and id, as a case's rows may move."""
    before = {(unit.bus, unit.id): unit for unit in previous.generators if unit.vm_pu is not None}
    now = {(unit.bus, unit.id): unit for unit in points.generators}
    off = {"index": None, "p_mw": 0.0, "q_mvar": 0.0, "vm_pu": None}
    units = []
    for key, unit in (
        now | {k: old.model_copy(update=off) for k, old in before.items() if k not in now}
    ).items():
        if (old := before.get(key)) or unit.vm_pu is not None:
            idle = 0.0 if previous.generators else None
            p, q, vm = (old.p_mw, old.q_mvar, old.vm_pu) if old else (idle, idle, None)
            units.append(
                unit.model_copy(update={"previous_p_mw": p, "previous_q_mvar": q, "previous_vm_pu": vm})
            )
    whence = {"previous_interval": previous.interval, "previous_run": previous.run}
    time = (start := interval_time(points.interval)) and interval_label(start)
    return points.model_copy(update={"generators": units, "time": time, **whence})


def _units(
    result: ResultFile, stored: Sequence[UnitSetPoint], voltage: dict[int, float]
) -> Iterator[UnitSetPoint]:
    solved, at_bus = {unit.index: unit for unit in result.generators}, Counter[int]()
    for unit in stored:
        out = solved.pop(unit.index or 0, None)
        p, q, vm = (out.p_mw, out.q_mvar, voltage[out.bus]) if out else (0.0, 0.0, None)
        yield unit.model_copy(update={"p_mw": p, "q_mvar": q, "vm_pu": vm})
    for out in solved.values():  # of a grid that came as a region file
        at_bus[out.bus] += 1
        known = out.model_dump(include={"index", "bus", "p_mw", "q_mvar"})
        yield UnitSetPoint(**known, id=str(at_bus[out.bus]), vm_pu=voltage[out.bus])


def _plain(row: Row) -> dict[str, Any]:
    """A row without its prices."""
    return {
        name: _plain(value) if isinstance(value, Row) else value
        for name, value in row
        if value is not None and not name.startswith(("mu_", "lam_", "price"))
    }

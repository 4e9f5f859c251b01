"""Works out the objectives that are not the case's costs."""

import numpy as np

from tieline._io.matpower import case as c
from tieline._io.matpower.case import Case, in_service
from tieline._io.matpower.powers import bus_loads
from tieline._results.verify.reported import Point


def _outputs(case: Case, point: Point) -> c.Table:
    given = {row.number: row.p_mw for row in point.generators}
    return np.array([given[k + 1] for k in np.flatnonzero(in_service(case, "gen")).tolist()])


def value_of(objective: str, case: Case, point: Point) -> float:
    """Per hour. Every row in service must be in `point`."""
    on, p = in_service(case, "gen"), _outputs(case, point)
    if objective == "redispatch":
        move, (up, down) = p - case.gen[on, c.PG], c.move_prices(case)[on].T
        return float(np.where(move > 0, up * move, -down * move).sum())
    buses, voltage = case.bus[in_service(case, "bus")], {bus.number: bus.vm_pu for bus in point.buses}
    magnitude = np.array([voltage[number] for number in buses[:, c.BUS_I].tolist()])
    load = bus_loads(buses, magnitude).real - buses[:, c.GS] * magnitude**2
    return float(p.sum() - load.sum() - case.busdc[in_service(case, "busdc"), c.BUSDC_P].sum())


def move_errors(case: Case, point: Point) -> list[tuple[float, str]]:
    """How far each reported move is from the unit's schedule, its output, and their difference."""
    units, found = {row.number: (case.gen[row.number - 1, c.PG], row.p_mw) for row in point.generators}, []
    for row in point.moves:
        schedule, mw = units.get(row.number, (0.0, np.inf))
        pairs = (row.schedule_mw, schedule), (row.p_mw, mw), (row.move_mw, mw - schedule)
        error = np.max([abs(given - true) for given, true in pairs if given is not None])
        found.append((float(np.nan_to_num(error, nan=np.inf)), f"generator {row.number}"))
    return found

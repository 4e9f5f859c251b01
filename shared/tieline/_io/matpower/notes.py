"""What a user should know of how a valid case is taken."""

from collections.abc import Iterable, Iterator

import numpy as np

from tieline._core.arrays import Mask
from tieline._core.wording import listed
from tieline._io.matpower import case as c
from tieline._io.matpower.case import Case, in_service, power_factor_ratios
from tieline._io.matpower.dc_grid import dc_notes
from tieline._io.matpower.interfaces import interface_notes
from tieline._io.matpower.islands import dead_notes, reference_rows
from tieline._io.matpower.ranges import has_range

_NO_COSTS = "the case has no costs; a solve needs them, from --costs, or --objective redispatch or losses"
_ALL_FREE = "every cost is 0, so any feasible point is optimal"

HELD = "its tap and shift are held as stored, unless --controls moves them within their range"


def case_notes(case: Case) -> Iterator[str]:
    yield from dead_notes(case)
    yield from _references(case)
    on = {table: in_service(case, table) for table in c.COLUMNS}

    def about(table: str, rows: Mask, text: str) -> Iterator[str]:
        if rows.any():
            numbers = _numbers(case, rows) if table == "bus" else listed((np.flatnonzero(rows) + 1).tolist())
            yield f"{'generator' if table == 'gen' else table} {numbers}: {text}"

    loaded = case.bus[:, [c.PD, c.QD]].any(axis=1)
    yield from about("bus", ~on["bus"] & loaded, "isolated (type 4), so its load is not served")
    for table, status in c.STATUS.items():
        stranded = (getattr(case, table)[:, status] > 0) & ~on[table]
        yield from about(table, stranded, "left out, as it is at an isolated bus")
    for about_dc in dc_notes(case):
        yield from about(*about_dc)
    yield from about("branch", on["branch"] & has_range(case.branch), HELD)
    gen, dcline = c.widened(case.gen, "gen"), case.dcline
    load = on["gen"] & (gen[:, c.PMIN] < 0) & (gen[:, c.PMAX] == 0) & gen[:, [c.QMIN, c.QMAX]].any(axis=1)
    free = "a load whose limits give no single power factor, so its Q is free within them"
    yield from about("gen", load & (gen[:, c.Q_FREE] == 0) & np.isnan(power_factor_ratios(case)), free)
    lossy = on["dcline"] & dcline[:, [c.DC_LOSS0, c.DC_LOSS1]].any(axis=1)
    backward = (
        "when it runs backwards, its losses and Pmin apply to what the to end sends; "
        "MATPOWER applies them at the from end, where loss1 becomes a gain"
    )
    yield from about("dcline", lossy & (dcline[:, c.DC_PMIN] < 0), backward)
    for table, owners in (("gencost", on["gen"]), ("dclinecost", on["dcline"])):
        costs = getattr(case, table)
        used = costs[:, [c.NCOST]] * np.where(costs[:, [c.MODEL]] == c.PW_LINEAR, 2, 1)
        unused = (np.arange(costs.shape[1] - c.COST) >= used) & (np.abs(costs[:, c.COST :]) > 0)
        beyond = np.resize(owners, len(costs)) & unused.any(axis=1)
        yield from about(table, beyond, "the values beyond its n are ignored")
    if len(case.gen) and not len(case.gencost):
        yield _NO_COSTS
    elif not case.gencost[:, c.COST :].any() and not case.dclinecost[:, c.COST :].any():
        yield _ALL_FREE
    yield from interface_notes(case)


def costs_aside(notes: Iterable[str]) -> tuple[str, ...]:
    """Those that still hold when the objective is not the cost."""
    return tuple(note for note in notes if note not in (_NO_COSTS, _ALL_FREE))


def _numbers(case: Case, rows: Mask) -> str:
    return listed(case.bus[rows, c.BUS_I].astype(np.int64).tolist())


def _references(case: Case) -> Iterator[str]:
    chosen = np.zeros(len(case.bus), dtype=bool)
    chosen[reference_rows(case)] = True
    marked = (case.bus[:, c.BUS_TYPE] == c.REF) & in_service(case, "bus")
    if (chosen & ~marked).any():
        buses = _numbers(case, chosen & ~marked)
        yield f"bus {buses}: chosen as the angle reference, as its AC island has no reference bus (type 3)"
    if (marked & ~chosen).any():
        buses = _numbers(case, marked & ~chosen)
        yield f"bus {buses}: of type 3, but its angle is left free, as its AC island has another reference"

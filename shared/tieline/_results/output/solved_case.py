"""A solved case in MATPOWER's format, version 2."""

from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import version

import numpy as np

from tieline._core.nodes import node_text
from tieline._io.matpower import case as c
from tieline._io.matpower.case import COLUMNS, Case, Table, bus_rows
from tieline._io.matpower.islands import without_dead
from tieline._io.matpower.rows import KIND_OF, field_of
from tieline._io.matpower.writer import case_text
from tieline._results.result import ResultFile

# The columns that follow a table's input: the header of each, and its field in a result.
_SOLVED = {
    table: dict(column.split(":") for column in columns.split())
    for table, columns in {
        "bus": "lam_P:lam_p lam_Q:lam_q mu_Vmax:mu_vm_max mu_Vmin:mu_vm_min",
        "gen": "mu_Pmax:mu_p_max mu_Pmin:mu_p_min mu_Qmax:mu_q_max mu_Qmin:mu_q_min",
        "branch": "Pf:p_from_mw Qf:q_from_mvar Pt:p_to_mw Qt:q_to_mvar"
        " mu_Sf:mu_s_from mu_St:mu_s_to mu_angmin:mu_angle_min mu_angmax:mu_angle_max",
        "dcline": "mu_Pmin:mu_p_min mu_Pmax:mu_p_max mu_QminF:mu_q_from_min mu_QmaxF:mu_q_from_max"
        " mu_QminT:mu_q_to_min mu_QmaxT:mu_q_to_max",
    }.items()
}
_DC_SOLUTIONS = {
    "busdc": "u_pu lam_p mu_u_max mu_u_min",
    "convdc": "p_mw q_mvar p_dc_mw loss_mw p_converter_mw q_converter_mvar vm_converter_pu i_ka",
    "branchdc": "p_from_mw p_to_mw mu_p_from mu_p_to",
}
_LCC_SOLUTION = "I_kA Ur_kV Kr alpha Pr Qr Ui_kV Ki gamma Pi Qi"


def solved_case(result: ResultFile, case: Case, stem: str, remarks: Sequence[str] = ()) -> str:
    """Every row of the case, with the solution where the result has one. `stem` is the file's name."""
    outcome = f"cost {result.objective!r} per hour" if result.converged else "NOT A SOLUTION"
    comments = [
        f"Case {case.name}, written by Tieline {version('tieline')}.",
        f"Status: {result.status} after {result.iterations} iterations of {result.method}; {outcome}.",
        *remarks,
        *filter(None, [result.message]),
        *([f"Interval {result.interval}, solved at {result.started_at}."] if result.interval else []),
        *(result.notes if result.region else []),
        *(
            f"Tie {t.name} draws {t.p_mw!r} MW and {t.q_mvar!r} MVAr from bus {node_text(t.node)}."
            for t in result.ties
        ),
        *(
            f"Store {s.index} injects {s.p_mw!r} MW and {s.q_mvar!r} MVAr at bus {s.bus}."
            for s in result.storage
        ),
        *(
            f"Bus {s.bus} sheds {s.p_mw!r} MW and {s.q_mvar!r} MVAr, which its Pd and Qd here leave out."
            for s in result.shed or ()
        ),
        *(f"Bus {s.bus} spills {s.p_mw!r} MW, which its Pd here includes." for s in result.spilled or ()),
    ]
    if any(bus.mu_vm_max is None for bus in result.buses):
        comments.append("An earlier release found this result. Where it kept no shadow prices, they are 0.")
    solved: dict[str, tuple[Sequence[str], Table]] = {
        key: ((*COLUMNS[key][: c.WIDTH[key]], *_SOLVED[key]), table)
        for key, table in _solved_tables(result, case).items()
    }
    if result.lcc:
        solved["lcc_solution"] = _LCC_SOLUTION.split(), _lcc_solution(result, case)
    solved |= _dc_grid(result, case)
    scalars = {"success": 1, "f": result.objective} if result.converged else {"success": 0}
    return case_text(case, stem, comments, scalars | {"et": result.seconds.wall}, solved)


def _solved_tables(result: ResultFile, case: Case) -> dict[str, Table]:
    tables = {
        key: np.pad(getattr(case, key)[:, : c.WIDTH[key]], ((0, 0), (0, len(more))))
        for key, more in _SOLVED.items()
    }
    bus, gen, dcline = tables["bus"], tables["gen"], tables["dcline"]
    places = bus_rows(case, np.array([row.bus for row in result.buses], dtype=float))
    for key, more in _SOLVED.items():
        for k, out in enumerate(getattr(result, KIND_OF[key].key)):
            place = places[k] if key == "bus" else out.index - 1
            tables[key][place, -len(more) :] = [getattr(out, field) or 0.0 for field in more.values()]
    for place, row in zip(places, result.buses, strict=True):
        bus[place, [c.VM, c.VA]] = row.vm_pu, row.va_degree
    # A power flow of the file must find the same state.
    for shed in result.shed or ():
        bus[bus_rows(case, np.array(shed.bus, float)), [c.PD, c.QD]] -= shed.p_mw, shed.q_mvar
    for spill in result.spilled or ():
        bus[bus_rows(case, np.array(spill.bus, float)), c.PD] += spill.p_mw
    dead = (
        without_dead(replace(case, sheds=True), [row.bus for row in result.buses]).dead
        if result.shed
        else case.dead
    )
    bus[np.isin(bus[:, c.BUS_I], dead), c.BUS_TYPE] = c.ISOLATED  # or a power flow would be singular
    voltage = dict(bus[:, [c.BUS_I, c.VM]].tolist())
    if result.converged:  # as MATPOWER leaves the units that are off
        gen[:, [c.PG, c.QG]] = dcline[:, [c.DC_PF, c.DC_PT]] = dcline[:, [c.DC_QF, c.DC_QT]] = 0
    for unit in result.generators:
        gen[unit.index - 1, [c.PG, c.QG, c.VG]] = unit.p_mw, unit.q_mvar, voltage[unit.bus]
    for moved in (row for row in result.branches if row.tap is not None):
        tables["branch"][moved.index - 1, [c.TAP, c.SHIFT]] = moved.tap, moved.shift_degree
    for d in result.dclines:
        # MATPOWER counts both active powers from the first bus to the second, and reactive ones as injected.
        line = dcline[d.index - 1]
        line[[c.DC_PF, c.DC_PT, c.DC_QF, c.DC_QT]] = d.p_from_mw, -d.p_to_mw, -d.q_from_mvar, -d.q_to_mvar
        line[[c.DC_VF, c.DC_VT]] = voltage[line[c.F_BUS]], voltage[line[c.T_BUS]]
    return tables


def _dc_grid(result: ResultFile, case: Case) -> dict[str, tuple[Sequence[str], Table]]:
    """Each table's solution follows it, row for row. MatACDC's own set points are injections."""
    found: dict[str, tuple[Sequence[str], Table]] = {}
    for table, names in _DC_SOLUTIONS.items():
        kind, fields, rows = KIND_OF[table], names.split(), getattr(case, table).copy()
        place = {number: k for k, number in enumerate(field_of(case, table, kind.number))}
        solution = np.zeros((len(rows), len(fields)))
        for out in getattr(result, kind.key):
            solution[k := place[getattr(out, kind.number)]] = [getattr(out, name) or 0.0 for name in fields]
            if table == "busdc":
                rows[k, c.BUSDC_U] = out.u_pu
            elif table == "convdc":
                rows[k, [c.CV_P, c.CV_Q]] = -out.p_mw, -out.q_mvar
        found |= {table: (COLUMNS[table], rows), f"{table}_solution": (fields, solution)}
    return found


def _lcc_solution(result: ResultFile, case: Case) -> Table:
    table = np.zeros((len(case.lcc), 11))
    for link in result.lcc:
        row = table[link.index - 1]
        row[0] = link.i_ka
        for start, end in ((1, link.rectifier), (6, link.inverter)):
            if end:
                row[start : start + 5] = end.u_kv, end.tap, end.angle_degree, end.p_mw, end.q_mvar
    return table

"""A solved case in MATPOWER's format, version 2."""

from collections.abc import Sequence
from importlib.metadata import version

import numpy as np

from tieline._formats.matpower import case as c
from tieline._formats.matpower.case import COLUMNS, Case, Table, bus_rows
from tieline._formats.matpower.writer import case_text
from tieline._results.result import ResultFile

_SOLVED = {"bus": ("lam_P", "lam_Q"), "branch": ("Pf", "Qf", "Pt", "Qt")}
_LCC_SOLUTION = "I_kA Ur_kV Kr alpha Pr Qr Ui_kV Ki gamma Pi Qi"


def solved_case(result: ResultFile, case: Case, stem: str) -> str:
    """Every row of the case, with the solution where the result has one. `stem` is the file's name."""
    outcome = f"cost {result.objective!r} per hour" if result.converged else "NOT A SOLUTION"
    comments = [
        f"Case {case.name}, written by Tieline {version('tieline')}.",
        f"Status: {result.status} after {result.iterations} iterations of {result.method}; {outcome}.",
        *filter(None, [result.message]),
        *([f"Interval {result.interval}, solved at {result.started_at}."] if result.interval else []),
        *(result.notes if result.region else []),
        *(f"Tie {t.name} draws {t.p_mw!r} MW and {t.q_mvar!r} MVAr from bus {t.bus}." for t in result.ties),
        "Prices are in the bus table. The columns for the multipliers of limits are left out.",
    ]
    solved: dict[str, tuple[Sequence[str], Table]] = {
        key: ((*COLUMNS[key], *_SOLVED.get(key, ())), table)
        for key, table in _solved_tables(result, case).items()
    }
    if result.lcc:
        solved["lcc_solution"] = _LCC_SOLUTION.split(), _lcc_solution(result, case)
    scalars = {"success": 1, "f": result.objective} if result.converged else {"success": 0}
    return case_text(case, stem, comments, scalars, solved)


def _solved_tables(result: ResultFile, case: Case) -> dict[str, Table]:
    bus, branch = (np.pad(getattr(case, key), ((0, 0), (0, len(_SOLVED[key])))) for key in ("bus", "branch"))
    gen, dcline = case.gen.copy(), case.dcline.copy()
    places = bus_rows(case, np.array([row.bus for row in result.buses], dtype=float))
    for place, row in zip(places, result.buses, strict=True):
        bus[place, [c.VM, c.VA, -2, -1]] = row.vm_pu, row.va_degree, row.lam_p, row.lam_q
    voltage = dict(bus[:, [c.BUS_I, c.VM]].tolist())
    if result.converged:  # as MATPOWER leaves the units that are off
        gen[:, [c.PG, c.QG]] = dcline[:, [c.DC_PF, c.DC_PT]] = dcline[:, [c.DC_QF, c.DC_QT]] = 0
    for unit in result.generators:
        gen[unit.index - 1, [c.PG, c.QG, c.VG]] = unit.p_mw, unit.q_mvar, voltage[unit.bus]
    for b in result.branches:
        branch[b.index - 1, -4:] = b.p_from_mw, b.q_from_mvar, b.p_to_mw, b.q_to_mvar
    for d in result.dclines:
        # MATPOWER counts both active powers from the first bus to the second, and reactive ones as injected.
        line = dcline[d.index - 1]
        line[[c.DC_PF, c.DC_PT, c.DC_QF, c.DC_QT]] = d.p_from_mw, -d.p_to_mw, -d.q_from_mvar, -d.q_to_mvar
        line[[c.DC_VF, c.DC_VT]] = voltage[line[c.F_BUS]], voltage[line[c.T_BUS]]
    return {"bus": bus, "gen": gen, "branch": branch, "dcline": dcline}


def _lcc_solution(result: ResultFile, case: Case) -> Table:
    table = np.zeros((len(case.lcc), 11))
    for link in result.lcc:
        row = table[link.index - 1]
        row[0] = link.i_ka
        for start, end in ((1, link.rectifier), (6, link.inverter)):
            if end:
                row[start : start + 5] = end.u_kv, end.tap, end.angle_degree, end.p_mw, end.q_mvar
    return table

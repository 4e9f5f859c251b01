"""A solved case in MATPOWER's format, version 2."""

import re
from collections.abc import Iterable, Iterator
from importlib.metadata import version

import numpy as np

from tieline._formats.matpower import case as c
from tieline._formats.matpower.case import COLUMNS, Case, Table, bus_rows
from tieline._results.result import ResultFile

# MATLAB's and Octave's.
_KEYWORDS = re.compile(
    "break|case|catch|classdef|continue|do|else|elseif|for|function|global|if|otherwise|parfor|persistent"
    "|return|spmd|switch|try|until|while|mpc|Inf|NaN|(end_)?unwind_protect(_cleanup)?|end_try_catch"
    "|end(|arguments|classdef|enumeration|events|for|function|if|methods|parfor|properties|spmd|switch|while)"
)
_SOLVED = {"bus": ("lam_P", "lam_Q"), "branch": ("Pf", "Qf", "Pt", "Qt")}
_COST = ("model", "startup", "shutdown", "n", "coefficients or points")
_LCC_SOLUTION = "I_kA Ur_kV Kr alpha Pr Qr Ui_kV Ki gamma Pi Qi"


def solved_case(result: ResultFile, case: Case, stem: str) -> str:
    """Every row of the case, with the solution where the result has one. `stem` is the file's name."""
    name = function_name(stem)
    outcome = f"cost {result.objective!r} per hour" if result.converged else "NOT A SOLUTION"
    comments = [
        f"Case {case.name}, written by Tieline {version('tieline')}.",
        f"Status: {result.status} after {result.iterations} iterations of {result.method}; {outcome}.",
        *filter(None, [result.message]),
        "Prices are in the bus table. The columns for the multipliers of limits are left out.",
    ]
    lines = [
        f"function mpc = {name}",
        *(f"%   {_one_line(comment)}" for comment in comments),
        "",
        "mpc.version = '2';",
        f"mpc.baseMVA = {_number(case.base_mva)};",
        f"mpc.success = {int(result.converged)};",
        *([f"mpc.f = {_number(result.objective)};"] if result.converged else []),
    ]
    tables = _solved_tables(result, case)
    for key in ("bus", "gen", "branch", "gencost", "dcline", "dclinecost", "lcc"):
        table = tables.get(key, getattr(case, key))
        if len(table) or key in ("gen", "branch"):
            lines += _matrix(key, (*COLUMNS.get(key, _COST), *_SOLVED.get(key, ())), table)
    if result.lcc:
        lines += _matrix("lcc_solution", _LCC_SOLUTION.split(), _lcc_solution(result, case))
    for key, names in case.names.items():
        quoted = (_one_line(text).replace("'", "''") for text in names)
        lines += ["", f"mpc.{key} = {{", *(f"\t'{text}';" for text in quoted), "};"]
    return "\n".join(lines) + "\n"


def function_name(stem: str) -> str:
    name = re.sub(r"\W", "_", stem, flags=re.ASCII)
    return (name if name[:1].isalpha() and not _KEYWORDS.fullmatch(name) else f"case_{name}")[:63]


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


def _matrix(key: str, header: Iterable[str], table: Table) -> Iterator[str]:
    yield "\n%\t" + "\t".join(header)
    if not len(table):  # MATPOWER indexes the columns even so
        yield f"mpc.{key} = zeros(0, {table.shape[1]});"
        return
    yield f"mpc.{key} = ["
    yield from ("\t" + "\t".join(map(_number, row)) + ";" for row in table.tolist())
    yield "];"


def _number(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(value + 0.0).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def _one_line(text: str) -> str:
    """MATLAB's quotes and comments end with the line."""
    return re.sub(r"[\0-\x08\n-\x1f\x7f\x85\u2028\u2029]", " ", text)

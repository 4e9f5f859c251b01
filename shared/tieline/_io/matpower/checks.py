"""Finds every problem in a case's tables. Of a row out of service, only its buses and status matter.

Here are the rules of MATPOWER's format. Those of the equipment itself are its kind's.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from tieline._core.arrays import Floats, Mask
from tieline._core.limits import MAX_BUS_NUMBER
from tieline._core.rules import Rules
from tieline._io.matpower import case as c
from tieline._io.matpower.case import COLUMNS, Case, Table, in_service
from tieline._io.matpower.interfaces import interface_problems
from tieline._io.matpower.ranges import STEP_TABLES, check_ranges, step_problems, step_tables
from tieline._io.matpower.rows import FIELDS, HUGE, KIND_OF, as_modelled
from tieline._network.equipment.cost import points_problem

_FINITE = {
    "bus": ("Pd", "Qd", "Gs", "Bs", *c.EXTRA["bus"]),
    "gen": COLUMNS["gen"][c.PC1 : c.QC2MAX + 1],
    "branch": ("r", "x", "b", "ratio", "angle", "g_from", "b_from", "g_to", "b_to"),
    "lcc": COLUMNS["lcc"][c.LCC_KV :],
    "dcline": ("loss0", "loss1"),
    "busdc": ("Pdc", "Vdcmin"),
    "convdc": ("rtf", "xtf", "tm", "bf", "rc", "xc", "basekVac", "LossA", "LossB", "LossCinv"),
    "branchdc": ("r",),
    "storage": (
        *("energy", "energy_rating", "charge_efficiency", "discharge_efficiency"),
        *("r", "x", "p_loss", "q_loss"),
    ),
}
# Pairs of limits, of which either may be infinite on its own side.
_LIMITS = {"bus": ["V{}"], "gen": ["P{}", "Q{}"], "branch": ["ang{}"], "dcline": ["P{}", "Q{}F", "Q{}T"]}
_LIMITS |= {"busdc": ["Vdc{}"], "convdc": ["Vm{}", "Pac{}", "Qac{}"], "storage": ["q{}"]}


def case_problems(case: Case, lines: Mapping[str, Sequence[int]], part: bool = False) -> list[str]:
    """`lines` gives the line in the file of each table's rows, if known. A `part` may lack units."""
    problems: list[str] = []
    rows = {table: _rules(case, table, lines, problems, in_service(case, table)) for table in COLUMNS}
    with np.errstate(all="ignore"):
        _buses(rows["bus"])
        _numbering(rows["busdc"], "busdc_i")
        for table in c.STATUS:
            _connections(rows[table], table, case)
        cause = "islcc is 1, and such a converter is not modelled; give the link as a row of mpc.lcc"
        rows["convdc"].report(rows["convdc"]["islcc"] != 0, cause)
        for flag in ("transformer", "filter", "reactor"):
            rows["convdc"].refuse(flag, ~np.isin(rows["convdc"][flag], (0, 1)), "1 or 0")
        rows["convdc"].refuse("Imax", np.isnan(rows["convdc"]["Imax"]), "a number or Inf")
        for table, rules in rows.items():
            check_rows(rules, table)
        if case.names.keys() & STEP_TABLES.values():
            tables = [step_tables(case, k) for k in range(len(case.branch))]
            rows["branch"].report_each(step_problems(case.branch, tables, list(STEP_TABLES.values())))
        _capability(rows["gen"], case.gen)
        rows["gen"].refuse("Q_free", ~np.isin(rows["gen"]["Q_free"], (0, 1)), "1 or 0")
        for rating in ("rateA", "rateMW", "rateI"):
            rows["branch"].refuse(rating, np.isnan(rows["branch"][rating]), "above 0, or 0 for no limit")
    whole = []
    if not len(case.bus):
        whole.append("the bus table is empty")
    elif not rows["bus"].on.any():
        whole.append("every bus is isolated (type 4), so there is nothing to solve")
    elif not rows["gen"].on.any() and not part:
        whole.append("no generator is in service")
    for costs, table, multiples in (("gencost", "gen", (1, 2)), ("dclinecost", "dcline", (1,))):
        count, owners = len(getattr(case, costs)), rows[table].on
        if count in [len(owners) * multiple for multiple in multiples]:
            found = _rules(case, costs, lines, problems, np.resize(owners, count))
            found.report_each(cost_problems(getattr(case, costs), found.on))
        elif count:
            twice = ", or twice as many with reactive costs" if table == "gen" else ""
            whole.append(f"{costs} has {count} rows, and needs the {len(owners)} of {table}{twice}")
    whole += [*interface_problems(case), *_move_problems(case)]
    return [f"{case.source}: {problem}" for problem in whole] + list(dict.fromkeys(problems))


def column_of(values: Table, table: str, name: str) -> Floats:
    """By its header, or by its field's name with MATPOWER's conventions applied."""
    if (table, name) == ("branchdc", "poles"):  # `dcpol` is checked by itself
        return np.ones(len(values))
    values = as_modelled(values, table)
    place = FIELDS[table][name] if name in FIELDS[table] else COLUMNS[table].index(name)
    found: Floats = values[:, place] if place < values.shape[1] else np.zeros(len(values))
    if table == "branch" and name in ("rate_mva", "rate_mw", "rate_current", "tap"):
        return np.where(found == 0, np.nan, found)
    return found.clip(0) if name == "vm_min" else found


def _rules(
    case: Case, table: str, lines: Mapping[str, Sequence[int]], problems: list[str], on: Mask
) -> Rules:
    values, headers, fields = getattr(case, table), COLUMNS.get(table, ()), FIELDS.get(table, {})

    def place(row: int) -> str:
        (first, second), known = values[row, :2], lines.get(table, ())
        if table in ("bus", "gen"):
            what = (
                f"bus {first:.15g} (row {row + 1})"
                if table == "bus"
                else f"generator {row + 1} (at bus {first:.15g})"
            )
        elif table == "storage":
            what = f"store {row + 1} (at bus {first:.15g})"
        elif table == "busdc":
            what = f"DC bus {first:.15g} (row {row + 1})"
        elif table == "convdc":
            what = f"VSC station {row + 1} (at bus {second:.15g})"
        elif table == "branchdc":
            what = f"DC branch {row + 1} (DC bus {first:.15g} to {second:.15g})"
        elif table in KIND_OF:
            what = f"{KIND_OF[table].label.lower()} {row + 1} (bus {first:.15g} to {second:.15g})"
        else:
            what = f"{table} row {row + 1}"
        return f"{case.source}{f':{known[row]}' if row < len(known) else ''}: {what}"

    more = f"{case.source}: {{}} more rows of {table} are wrong too"
    return Rules(
        partial(column_of, values, table),
        on,
        place,
        more,
        problems,
        {name: headers[k] for name, k in fields.items()},
    )


def _move_problems(case: Case) -> Iterator[str]:
    if len(case.redispatch) not in (0, len(case.gen)):
        yield f"redispatch has {len(case.redispatch)} rows, and needs the {len(case.gen)} of gen"
    for k, (up, down) in enumerate(case.redispatch[:, :2].tolist(), 1):
        if problem := move_problem(up, down):
            yield f"redispatch row {k}: {problem}"


def move_problem(up: float, down: float) -> str | None:
    """Why these are no prices of a unit's move."""
    if not (abs(up) < HUGE and abs(down) < HUGE):
        return "up_price and down_price must be finite numbers"
    if up + down < 0:
        return f"up_price {up:g} and down_price {down:g} add up to less than 0, so moving both ways would pay"
    return None


def check_rows(rows: Rules, table: str) -> None:
    for column in _FINITE[table]:
        rows.refuse(column, ~(np.abs(rows[column]) < HUGE), "a finite number below 1e15")
    for pattern in _LIMITS.get(table, ()):
        low, high = pattern.format("min"), pattern.format("max")
        rows.refuse(low, ~(rows[low] < HUGE), "a number or -Inf")
        rows.refuse(high, ~(rows[high] > -HUGE), "a number or Inf")
    if table == "branch":
        check_ranges(rows)
    if table == "branchdc":
        rows.refuse("rateA", np.isnan(rows["rateA"]), "a number or Inf")
    for rating in ("charge_rating", "discharge_rating", "thermal_rating") * (table == "storage"):
        rows.refuse(rating, np.isnan(rows[rating]), "a number or Inf")
    KIND_OF[table].check(rows)


def _numbering(bus: Rules, column: str) -> None:
    number = bus[column]
    whole = (number == np.floor(number)) & (number >= 0) & (number <= MAX_BUS_NUMBER)
    bus.refuse(column, ~whole, "a whole number from 0 to 9e15", off_too=True)
    repeated = np.ones(len(number), dtype=bool)
    repeated[np.unique(number, return_index=True)[1]] = False
    bus.report(repeated & whole, "an earlier row has the same bus number", off_too=True)


def _buses(bus: Rules) -> None:
    _numbering(bus, "bus_i")
    bus.refuse("type", ~np.isin(bus["type"], (c.PQ, c.PV, c.REF, c.ISOLATED)), "1, 2, 3 or 4")


def _connections(rows: Rules, table: str, case: Case) -> None:
    for end in KIND_OF[table].terminals:
        label, buses = ("DC bus", "busdc") if end in KIND_OF[table].on_dc else ("bus", "bus")
        unlisted = ~np.isin(rows[end], getattr(case, buses)[:, c.BUS_I])
        rows.report(unlisted, f"{label} {{}} is not in the {buses} table", end, off_too=True)
    unknown = ~np.isin(rows["status"], (0, 1)) if table == "lcc" else np.isnan(rows["status"])
    rows.refuse("status", unknown, "1 or 0", off_too=True)


def _capability(gen: Rules, values: Table) -> None:
    reactive = values[:, [c.QMIN, c.QMAX, c.QC1MIN, c.QC1MAX, c.QC2MIN, c.QC2MAX]]
    curved = ((gen["Pc1"] != 0) | (gen["Pc2"] != 0)) & (reactive != reactive[:, :1]).any(axis=1)
    gen.report(
        curved & (gen["Pc1"] >= gen["Pc2"]), "its capability curve needs Pc1 {} below Pc2 {}", "Pc1", "Pc2"
    )
    empty = (gen["Qc1max"] <= gen["Qc1min"]) & (gen["Qc2max"] <= gen["Qc2min"])
    gen.report(curved & empty, "its capability curve is empty: Qcmax is not above Qcmin at Pc1 or at Pc2")


def cost_problems(table: Table, on: Mask) -> Iterator[tuple[int, str]]:
    for row in np.flatnonzero(on).tolist():
        model, _, _, count, *values = table[row].tolist()
        needed = count * (2 if model == c.PW_LINEAR else 1)
        if model not in (c.PW_LINEAR, c.POLYNOMIAL):
            yield row, f"the model is {model:g}, and must be 1 (piecewise linear) or 2 (polynomial)"
        elif count < 0 or not count.is_integer():
            yield row, f"n is {count:g}, and must be a count of coefficients or points"
        elif needed > len(values):
            yield row, f"n is {count:g}, which needs {needed:g} values after it, but there are {len(values)}"
        elif not all(abs(value) < HUGE for value in values[: int(needed)]):
            yield row, "its values must be finite numbers below 1e15"
        elif model == c.PW_LINEAR:
            points = list(zip(values[: int(needed) : 2], values[1 : int(needed) : 2], strict=True))
            if problem := points_problem(points):
                yield row, problem

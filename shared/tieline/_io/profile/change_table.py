"""A MATPOWER change table as a profile, with an hour for each label."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from tieline._core.errors import InputError
from tieline._core.limits import MAX_PERIODS
from tieline._core.text import decode
from tieline._core.wording import first_of, printable
from tieline._io.matlab.interpreter import run
from tieline._io.matlab.syntax import Refusal
from tieline._io.matpower.fields import real_array
from tieline._io.profile.record import GROUP_FIELDS, SETTABLE, Heading, Profile, value_problem

_NAMES = (
    "TBUS TGEN TBRCH TAREABUS TAREAGEN TAREABRCH TLOAD TAREALOAD TGENCOST TAREAGENCOST",
    "REP REL ADD",
    "LOAD_ALL_PQ LOAD_FIX_PQ LOAD_DIS_PQ LOAD_ALL_P LOAD_FIX_P LOAD_DIS_P",
    "LABEL PROB TABLE ROW COL CHGTYPE NEWVAL",
)
CT = {name: k for names in _NAMES for k, name in enumerate(names.split(), 1)}
CT |= {"MODCOST_F": -1, "MODCOST_X": -2}
_TABLES = {CT["TBUS"]: "bus", CT["TGEN"]: "gen", CT["TBRCH"]: "branch"}
# By column and type of change.
_LOADS = {
    (CT[f"LOAD_{which}_{powers}"], CT[change]): field
    for which in ("ALL", "FIX")
    for powers, stem in (("PQ", "load"), ("P", "pd"))
    for change, field in (("REP", f"{stem}_mw"), ("REL", f"{stem}_scale"))
}
_READ = (
    "this change is not read. A profile may replace or scale fixed loads, and replace one bus's PD or QD, "
    "one unit's status or limits, and one branch's status or RATE_A"
)


def from_change_table(path: Path, data: bytes) -> Profile:
    rows, lines = change_rows(path, data)
    labels = np.unique(rows[:, 0]).tolist()
    if len(labels) > MAX_PERIODS:
        raise InputError(f"{path}: has more than the limit of {MAX_PERIODS:,} periods")
    period, problems = {label: k for k, label in enumerate(labels)}, []
    columns: dict[str, list[float | None]] = defaultdict(lambda: [None] * len(labels))
    first, loads = dict[float, int](), dict[float, tuple[str, str]]()
    for line, (label, _, table, row, column, change, value) in zip(lines, rows.tolist(), strict=True):
        first.setdefault(label, line)
        if not (heading := _heading(table, row, column, change)):
            problems.append(f"{path}:{line}: {_READ}")
            continue
        cause = value_problem(value, heading.field)
        if columns[str(heading)][period[label]] is not None:
            cause = "is the second for this label; give one"
        # MATPOWER applies them one after the other, and a profile in an order of its own.
        if heading.field in (*GROUP_FIELDS, "qd_mvar"):
            way = heading.element, heading.field.replace("qd_mvar", "pd_mw")
            if loads.setdefault(label, way) != way:
                cause = "changes loads in another way than an earlier row of its label; keep to one way"
        problems += [f"{path}:{line}: the value {value:g} of {heading} {cause}"] * bool(cause)
        columns[str(heading)][period[label]] = value
    if problems:
        raise InputError(*first_of(problems, path, 20))
    return Profile(
        source=str(path),
        times=[f"{label:.15g}" for label in labels],
        hours=[1.0] * len(labels),
        columns=columns,
        lines=[first[label] for label in labels],
        change_table=True,
    )


def change_rows(path: Path, data: bytes) -> tuple[np.ndarray, list[int]]:
    """Gives the table's rows, and their lines in the file."""
    # As plain numbers, a year's rows are read many times faster than by their constants' names.
    text = re.sub(
        r"\[\s*CT_LABEL[^][]*\]\s*=\s*idx_ct\b;?", lambda m: "\n" * m[0].count("\n"), decode(data, path)[0]
    )
    try:
        workspace = run(re.sub(r"\bCT_(\w+)", lambda name: str(CT.get(name[1], name[0])), text))
    except Refusal as refusal:
        line = f":{refusal.line}" if refusal.line else ""
        raise InputError(f"{path}{line}: {printable(str(refusal), 300)}") from None
    name = (*workspace.outputs, "chgtab")[0]
    found = workspace.variables.get(name)
    rows = real_array(found) if isinstance(found, np.ndarray) else None
    if rows is None or rows.shape[1:] != (7,) or not len(rows) or not np.isfinite(rows[:, :6]).all():
        raise InputError(
            f"{path}: is no change table: a matrix of label, prob, table, row, col, chgtype, newval"
        )
    lines = list(workspace.lines.get(name, ()))
    return rows, lines if len(lines) == len(rows) else [1] * len(rows)


def _heading(table: float, row: float, column: float, change: float) -> Heading | None:
    if row < 0 or not all(number.is_integer() for number in (table, row, column, change)):
        return None
    if table in (CT["TLOAD"], CT["TAREALOAD"]) and (field := _LOADS.get((abs(int(column)), int(change)))):
        if table == CT["TAREALOAD"]:
            return Heading("area", f"{row:.0f}", field)
        return Heading("bus", f"#{row:.0f}", field) if row else Heading("", "", field)
    if (name := _TABLES.get(int(table))) and row and change == CT["REP"]:
        fields = (field for field, k in SETTABLE[name].items() if k + 1 == column)
        return next((Heading(name, f"#{row:.0f}", field) for field in fields), None)
    return None

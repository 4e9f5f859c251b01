"""Turns the fields of a MATPOWER struct or a PYPOWER dictionary into a case's tables."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tieline._core.errors import InputError
from tieline._core.limits import MAX_BUSES, MAX_ROWS
from tieline._core.wording import listed, printable
from tieline._io.matpower import case as c
from tieline._io.matpower import ranges
from tieline._io.matpower.case import COLUMNS, Case, Table, bus_rows, in_service
from tieline._io.matpower.dc_grid import in_standard_order, respelt, with_spare_dc_buses
from tieline._io.matpower.interfaces import unnested

# The columns that each table must have.
TABLES = {"bus": 13, "gen": 10, "branch": 11, "gencost": 4, "dcline": 17, "dclinecost": 4, "lcc": 18}
TABLES |= {table: len(COLUMNS[table]) for table in (*c.DC_GRID, "storage")}
TABLES |= {table: len(columns) for table, columns in c.OPTIONAL.items()}
NAMES = {f"{table}_name": table for table in COLUMNS} | {"gentype": "gen", "genfuel": "gen"}
NAMES |= {"gen_id": "gen", "branch_id": "branch", "bus_boundary": "bus"}
NAMES |= dict.fromkeys(ranges.STEP_TABLES.values(), "branch")
EXTRAS = {f"tieline_{table}": table for table in c.EXTRA}
_KNOWN = {"baseMVA", "version", "branch_g", "dcpol", "time_elapsed", "gendc", *TABLES, *NAMES, *EXTRAS}
_KNOWN |= {ranges.RANGES, ranges.PST}
# Results, bookkeeping and the obsolete `areas` table: none of them changes the problem.
_HARMLESS = """areas name order internal lcc_solution busdc_solution convdc_solution branchdc_solution
success et f x om mu var nle nli lin nln qdc nlc cost raw iterations"""
_NOT_MODELLED = {
    "a DC grid in pandapower's layout, not in MatACDC's": "bus_dc branch_dc source_dc vsc",
    "reserve requirements": "reserves",
    "user constraints": "A l u user_constraints zl zu",
    "user costs": "N Cw H fparm",
    "callbacks that extend the problem": "userfcn",
    "soft limits": "softlims",
    "switches": "switch dcswitch",
    "expansion candidates": "ne_branch branchdc_ne convdc_ne busdc_ne ne_storage ne_gen ne_pst",
    "FACTS devices": "svc tcsc ssc",
    "series compensators that are not in mpc.branch": "sssc",
    "flexible loads": "load_flex load_extra",
    "loads or shunts that are not in mpc.bus": "load shunt",
    "units that are not in mpc.gen": "ndgen",
    "induction machines": "im",
    "emission costs": "generator_emission_factors",
    "data of several periods": "time_series",
    "a three-phase network": "bus3p gen3p load3p line3p xfmr3p shunt3p buslink",
    "asymmetric branches": "branch_r_asym branch_x_asym branch_g_asym branch_b_asym",
}
_MEANINGS = {key: meaning for meaning, keys in _NOT_MODELLED.items() for key in keys.split()}
_SPELLINGS = {
    variant: key
    for key in ("baseMVA", *TABLES, *EXTRAS)
    for variant in (key.lower(), key.lower() + "s", key + "es")
}
IGNORED = "ignored, as no part of the model"
_PANDAPOWERS_DCLINE = (
    "dcline has 2 columns, as pandapower exports it: the losses, without the buses and limits. Give"
    " Tieline the net itself, or its JSON file, in place of the export"
)


def from_fields(
    fields: Mapping[str, Any], name: str, source: str, headers: Mapping[str, list[str]]
) -> tuple[Case, list[str]]:
    """The case and the problems of its fields. Raises if the tables cannot even be checked."""
    broken: list[str] = []
    fields = unnested(respelt(fields, broken), broken)
    problems = list(_refused(fields))
    tables = {key: _table(fields.get(key), key, broken, headers.get(key)) for key in TABLES}
    poles = real_array(2 if is_empty(fields.get("dcpol")) else fields["dcpol"])
    if poles is None or poles.size != 1 or poles.item() not in (1, 2):
        broken.append("dcpol must be 1 or 2")
    hours = real_array(1 if is_empty(fields.get("time_elapsed")) else fields["time_elapsed"])
    if not len(tables["storage"]):
        hours = np.ones(1)
    elif hours is None or hours.size != 1 or not 0 < hours.item() < 1e6:
        broken.append("time_elapsed must be a number of hours above 0")
    base = real_array(fields.get("baseMVA"))
    if base is None or base.size != 1:
        broken.append("baseMVA is not one number" if "baseMVA" in fields else "baseMVA is missing")
    elif not 1e-9 < base.item() < 1e12:
        problems.append(f"baseMVA is {base.item():g}, and must be a power above 0")
    broken += [f"the {key} table is missing" for key in ("bus", "gen", "branch") if key not in fields]
    if len(tables["bus"]) > MAX_BUSES:
        broken.append(f"the case has {len(tables['bus']):,} buses, more than the limit of {MAX_BUSES:,}")
    version = _version(fields.get("version"), tables)
    if version not in ("1", "2"):
        problems.append(f"version is {printable(version, 20)}, and only MATPOWER's formats 1 and 2 are read")
    problems = [f"{source}: {problem}" for problem in problems]
    if broken or base is None or poles is None or hours is None:
        raise InputError(*problems, *(f"{source}: {problem}" for problem in broken))

    notes = list(_ignored(fields))
    if tables["bus"].shape[1] == 18 and tables["bus"][:, [13, 14, 16, 17]].any():
        notes.append("pandapower's voltage-dependent loads are taken at constant power, as in its own OPF")
    if version == "1" and all(tables[key].shape[1] == c.WIDTH[key] for key in ("gen", "branch")):
        notes.append("version is 1, but the tables are those of version 2, and are read as such")
    elif version == "1":  # further columns hold results, where version 2 has more input
        tables |= {"gen": tables["gen"][:, :10], "branch": tables["branch"][:, :11]}
    tables |= {key: _input_columns(tables[key], key) for key in COLUMNS}
    if (untyped := tables["bus"][:, c.BUS_TYPE] == 0).any():  # PowerModels derives the types anew
        tables["bus"][untyped, c.BUS_TYPE] = c.PQ
        notes.append(
            f"bus {listed([f'{n:.15g}' for n in tables['bus'][untyped, c.BUS_I]])}: type 0 is taken as 1"
        )
    for key, table in EXTRAS.items():
        if not is_empty(fields.get(key)):
            tables[table] = _with_extra(tables[table], table, fields[key], f"{source}: {key}")
    if not is_empty(given := fields.get(ranges.RANGES)):
        tables["branch"] = ranges.with_ranges(
            tables["branch"], real_array(given), headers.get(ranges.RANGES), source
        )
    listed_dc_buses, tables["busdc"] = len(tables["busdc"]), with_spare_dc_buses(tables)
    names = {}
    for key, table in NAMES.items():
        if (found := _texts(fields.get(key))) and table == "busdc":
            found += ("",) * (len(tables[table]) - listed_dc_buses)
        if found and len(found) == len(tables[table]):
            names[key] = found
        elif not is_empty(fields.get(key)):
            notes.append(f"{key} is ignored: it does not hold one name for each row of {table}")
    case = Case(
        name,
        source,
        float(base.item()),
        **tables,
        names=names,
        notes=tuple(notes),
        dead=(),
        sheds=False,
        dcpol=float(poles.item()),
        time_elapsed=float(hours.item()),
    )
    if not is_empty(fields.get("branch_g")):
        case = _with_conductance(case, fields["branch_g"])
    if not is_empty(given := fields.get(ranges.PST)):
        case = _with_shifters(case, ranges.pst_branches(real_array(given), headers.get(ranges.PST), source))
    return case, problems


def _with_shifters(case: Case, rows: Table) -> Case:
    """They follow the file's own branches."""
    branch = c.narrowed(np.vstack([c.widened(case.branch, "branch"), rows]), "branch")
    names = {key: (*texts, *[""] * len(rows) * (NAMES[key] == "branch")) for key, texts in case.names.items()}
    note = f"pst: its rows are branch {listed(list(range(len(case.branch) + 1, len(branch) + 1)))}"
    return replace(case, branch=branch, names=names, notes=(*case.notes, note))


def is_empty(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.size == 0
    return value is None or (isinstance(value, Mapping | list | tuple | str) and not value)


def _refused(fields: Mapping[str, Any]) -> Iterator[str]:
    for key, value in fields.items():
        if key in _KNOWN or is_empty(value):
            continue
        if key in _MEANINGS and not (key == "userfcn" and _only_modelled(value)):
            _, moved, table = _MEANINGS[key].partition(" that are not in ")
            remedy = f"give them as fixed rows of {table}, and remove it" if moved else "remove it to go on"
            yield f"mpc.{key} holds {_MEANINGS[key]}, which Tieline does not model; {remedy}"
        elif meant := _SPELLINGS.get(str(key).lower()):
            yield f"mpc.{key} would be ignored; is mpc.{meant} meant?"


def _only_modelled(userfcn: object) -> bool:
    status = userfcn.get("status") if isinstance(userfcn, Mapping) else None
    return isinstance(status, Mapping) and bool(status) and set(status) <= {"dcline", "iflims"}


def _ignored(fields: Mapping[str, Any]) -> Iterator[str]:
    known = _KNOWN.union(_HARMLESS.split(), _MEANINGS)
    keys = [key for key, value in fields.items() if key not in known and not is_empty(value)]
    if keys:
        yield f"{IGNORED}: {listed([printable(str(key), 40) for key in keys])}"


def real_array(value: object) -> Table | None:
    """None unless the value is an array of real numbers. Older pandapower keeps them as complex."""
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and not any(isinstance(item, str | None) for item in array.flat):
            array = np.array([np.asarray(item).item() for item in array.flat], float).reshape(array.shape)
    except (ValueError, TypeError, OverflowError):
        return None
    if array.dtype.kind not in "biufc" or (array.dtype.kind == "c" and array.imag.any()):
        return None
    return np.asarray(array.real, dtype=float)


def _table(value: object, key: str, problems: list[str], names: list[str] | None) -> Table:
    if not is_empty(value):
        table = real_array(value)
        if table is None or table.ndim not in (1, 2):
            problems.append(f"{key} is not a table of real numbers with rows of one length")
        elif key == "dcline" and table.shape[-1] == 2:
            problems.append(_PANDAPOWERS_DCLINE)
        elif names:
            return in_standard_order(np.atleast_2d(table), key, names, problems)
        elif (table := np.atleast_2d(table)).shape[1] < TABLES[key]:
            needed = f" ({' '.join(COLUMNS[key][: TABLES[key]])})" if key in COLUMNS else ""
            problems.append(f"{key} has {table.shape[1]} columns, and needs {TABLES[key]}{needed}")
        elif len(table) > MAX_ROWS:
            problems.append(f"{key} has more than the limit of {MAX_ROWS:,} rows")
        else:
            return table if key in COLUMNS else table.copy()
    return np.zeros((0, TABLES[key]))


def _version(value: object, tables: Mapping[str, Table]) -> str:
    if is_empty(value):  # only a solved case of version 1 needs telling apart
        return "1" if tables["gen"].shape[1] < 21 and tables["branch"].shape[1] in (15, 17) else "2"
    if isinstance(value, str):
        return value.strip().removesuffix(".0")
    number = real_array(value)
    return f"{number.item():g}" if number is not None and number.size == 1 else "".join(_texts(value))


def _input_columns(table: Table, key: str) -> Table:
    full = np.zeros((len(table), c.WIDTH[key]))
    if key == "branch":
        full[:, [c.ANGMIN, c.ANGMAX]] = -360, 360
    full[:, : table.shape[1]] = table[:, : full.shape[1]]
    return full[:, : TABLES[key]].copy() if key == "lcc" and not full[:, TABLES[key] :].any() else full


def _with_extra(rows: Table, table: str, value: object, place: str) -> Table:
    extra, names = real_array(value), c.EXTRA[table]
    if extra is not None and extra.ndim < 2:  # a MAT-file keeps no axis of length 1
        extra = extra.reshape((1, -1) if len(rows) == 1 else (-1, 1))
    if extra is None or extra.ndim > 2 or len(extra) != len(rows) or extra.shape[1] > len(names):
        raise InputError(f"{place} must have a row of numbers for each row of {table}: {' '.join(names)}")
    return c.narrowed(c.widened(np.hstack([rows, extra]), table), table)


def _texts(value: object) -> tuple[str, ...]:
    """The first column of a cell array, or a list, if it is all text."""
    if isinstance(value, np.ndarray):
        value = (value[:, 0] if value.ndim == 2 and min(value.shape) > 1 else value.ravel()).tolist()
    if isinstance(value, list | tuple) and all(isinstance(item, str) for item in value):
        return tuple(value)
    return ()


def _with_conductance(case: Case, value: object) -> Case:
    """pandapower's `branch_g`, mostly transformers' iron losses, moved to the shunts of both end buses."""
    conductance = real_array(value)
    if conductance is None or conductance.size != len(case.branch):
        raise InputError(f"{case.source}: branch_g does not hold one number for each branch")
    on = in_service(case, "branch")
    half, tap = conductance.ravel()[on] * case.base_mva / 2, case.branch[on, c.TAP]
    shunts = np.column_stack([half / np.where(tap == 0, 1, tap) ** 2, half])
    np.add.at(case.bus[:, c.GS], bus_rows(case, case.branch[on, :2]), shunts)
    return replace(case, notes=(*case.notes, "branch_g was added to the shunts of each branch's two buses"))


def to_fields(case: Case) -> dict[str, Any]:
    """Undoes `from_fields`."""
    tables = {key: getattr(case, key) for key in TABLES if key not in c.OPTIONAL or len(getattr(case, key))}
    scalars = {"baseMVA": case.base_mva, "dcpol": case.dcpol}
    if len(case.storage):
        scalars["time_elapsed"] = case.time_elapsed
    else:  # an earlier release reads what is stored
        del tables["storage"]
    return {**scalars, **with_extras_apart(tables), **case.names}


def with_extras_apart(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Tables as a file has them. One of another width has no extra columns, but perhaps a solution's."""
    found = dict(tables)
    for key, table in EXTRAS.items():
        rows, width = real_array(tables[table]), c.WIDTH[table] + len(c.EXTRA[table])
        if rows is not None and rows.shape[1:] in ((width,), (len(COLUMNS[table]),)):
            found[table], extra, limits = np.hsplit(rows, [c.WIDTH[table], width])
            found |= {key: extra.tolist()} if extra.any() else {}
            found |= {ranges.RANGES: ranges.as_table(rows).tolist()} if limits.any() else {}
    return found

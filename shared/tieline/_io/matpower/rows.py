"""A case's tables as rows of equipment: which column is which field, and MATPOWER's conventions."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from tieline._core.arrays import Floats, Indices, Mask
from tieline._core.table import Table, records
from tieline._io.matpower import case as c
from tieline._io.matpower.case import Case, in_service
from tieline._io.matpower.dc_grid import rated_current, without_absent_parts
from tieline._io.matpower.interfaces import interfaces
from tieline._io.matpower.islands import reference_rows
from tieline._network.equipment.cost import Cost
from tieline._network.equipment.generator import CapabilityLine
from tieline._network.equipment.kind import Equipment
from tieline._network.equipment.lcc import Converter
from tieline._network.equipment.registry import KINDS
from tieline._network.region import Region

Values = list[float]
HUGE = 1e15  # beyond any grid's data, and safe to multiply

_FIELDS = {
    "bus": "bus - pd_mw qd_mvar gs_mw bs_mvar - - - - - vm_max vm_min pd_current_mw qd_current_mvar",
    "gen": "bus - - q_max q_min - - - p_max p_min",
    "branch": "from_bus to_bus r x b rate_mva - - tap shift_degree - angle_min angle_max"
    " g_from b_from g_to b_to rate_mw rate_current"
    " tap_min tap_max shift_min shift_max tap_steps shift_steps",
    "lcc": "rectifier_bus inverter_bus - poles rated_kv resistance_ohm rectifier.commutation_ohm"
    " inverter.commutation_ohm u_min u_max i_min_ka i_max_ka rectifier.tap_min"
    " rectifier.tap_max rectifier.angle_min rectifier.angle_max"
    " inverter.angle_min inverter.angle_max inverter.tap_min inverter.tap_max",
    "dcline": "from_bus to_bus - - - - - - - p_min p_max q_from_min q_from_max q_to_min q_to_max"
    " loss_mw loss_per_mw",
    "busdc": "bus - pd_mw - - u_max u_min",
    "convdc": "dc_bus bus - - - - - - transformer_r transformer_x - tap filter_b - reactor_r reactor_x -"
    " base_kv vm_max vm_min i_max - loss_mw loss_kv - loss_ohm - - - - p_max p_min q_max q_min",
    "branchdc": "from_bus to_bus r - - rate_mw",
    "storage": "bus - - energy_mwh energy_max charge_max discharge_max charge_efficiency"
    " discharge_efficiency rate_mva q_min q_max r x p_loss_mw q_loss_mvar",
}
# For each table, the column of each field.
FIELDS = {
    table: {name: k for k, name in enumerate(text.split()) if name != "-"} for table, text in _FIELDS.items()
}
_TABLES = {"generator": "gen", "dc_bus": "busdc", "converter": "convdc", "dc_branch": "branchdc"}
KIND_OF = {table: kind for kind in KINDS if (table := _TABLES.get(kind.name, kind.name)) in FIELDS}


def as_modelled(rows: c.Table, table: str) -> c.Table:
    """With what the table's conventions put in the place of some of its numbers."""
    if table == "lcc":
        rows, own = c.widened(rows, table), [c.LCC_KMIN_I, c.LCC_KMAX_I]
        rows[:, own] = np.where(
            rows[:, own].any(axis=1, keepdims=True), rows[:, own], rows[:, [c.LCC_KMIN, c.LCC_KMAX]]
        )
    return without_absent_parts(rows) if table == "convdc" else rows


def whole(case: Case, name: str = "1") -> Region:
    """The case as one region."""
    lists = {kind.key: rows_of(case, table) for table, kind in KIND_OF.items()}
    lists["interfaces"] = interfaces(case)
    return Region.model_validate({"name": name, "base_mva": case.base_mva, **lists})


def rows_of(case: Case, table: str, only: Mask | None = None) -> Table[Any]:
    """The rows of one table; by default, those in service."""
    kind, chosen = KIND_OF[table], np.flatnonzero(in_service(case, table) if only is None else only)
    values = c.widened(as_modelled(getattr(case, table), table)[chosen], table)
    columns: dict[str, Any] = {kind.number: chosen + 1}
    columns |= {
        name: values[:, k] if name in kind.terminals else _limit(values[:, k])
        for name, k in FIELDS[table].items()
    }
    if "vm_min" in columns:
        columns["vm_min"] = np.fmax(columns["vm_min"], 0.0)
    if table == "bus":
        is_reference = np.isin(chosen, reference_rows(case))
        columns["reference_degree"] = np.where(is_reference, np.nan_to_num(_limit(values[:, c.VA])), np.nan)
    elif table == "gen":
        columns["cost"] = _costs(case.gencost, chosen)
        columns["reactive_cost"] = _costs(case.gencost, len(case.gen) + chosen)
        columns["capability"] = [tuple(_capability(row)) for row in values.tolist()]
        columns["q_per_p"] = _limit(c.power_factor_ratios(case)[chosen])
    elif table == "branch":
        low, high, rating, tap = values[:, [c.ANGMIN, c.ANGMAX, c.RATE_A, c.TAP]].T
        limited = (low != 0) | (high != 0)  # a single 0 is a limit
        columns |= {"rate_mva": np.where(rating, _limit(rating), np.nan), "tap": np.where(tap, tap, 1.0)}
        columns |= {
            name: np.where(columns[name], columns[name], np.nan) for name in ("rate_mw", "rate_current")
        }
        columns["angle_min"] = np.where(limited & (low > -360), low, np.nan)
        columns["angle_max"] = np.where(limited & (high < 360), high, np.nan)
    elif table == "lcc":
        for side in ("rectifier", "inverter"):
            own = {name: columns[f"{side}.{name}"] for name in Converter.model_fields}
            columns[side] = records(Converter, own)
    elif table == "dcline":
        columns["cost"] = _costs(case.dclinecost, chosen)
    elif table == "convdc":
        columns["i_max"] = _limit(np.maximum(values[:, c.CV_IMAX], rated_current(values, case.base_mva)))
    elif table == "branchdc":
        columns["poles"] = np.full(len(chosen), case.dcpol)
    elif table == "storage":
        columns["final_mwh"] = columns["energy_mwh"]
    return Table.filled(kind.row, columns)


def field_of(case: Case, table: str, field: str) -> list[float]:
    """Of every row, in service or not."""
    values = getattr(case, table)
    return list(range(1, len(values) + 1) if field == "index" else values[:, FIELDS[table][field]].tolist())


def names_of(case: Case, kind: Equipment[Any, Any]) -> dict[float, str]:
    """By bus or index."""
    tables = [table for table in KIND_OF if KIND_OF[table] is kind and f"{table}_name" in case.names]
    return {
        n: name
        for t in tables
        for n, name in zip(field_of(case, t, kind.number), case.names[f"{t}_name"], strict=False)
    }


def _limit(values: Floats) -> Floats:
    """NaN for Inf, and for the huge numbers that stand for it."""
    return np.where(np.abs(values) < HUGE, values, np.nan)


def _costs(table: c.Table, positions: Indices) -> list[Cost]:
    return (
        list(map(_cost, table[positions].tolist()))
        if (positions < len(table)).all()
        else [Cost()] * len(positions)
    )


def _cost(row: Values) -> Cost:
    count, values = int(row[c.NCOST]), row[c.COST :]
    if row[c.MODEL] == c.PW_LINEAR:
        return Cost(points=tuple(zip(values[: 2 * count : 2], values[1 : 2 * count : 2], strict=True)))
    coefficients = values[:count][::-1]
    while coefficients and coefficients[-1] == 0:
        coefficients.pop()
    return Cost(polynomial=tuple(coefficients))


def _capability(row: Values) -> Iterator[CapabilityLine]:
    """The sloped sides through (Pc1, Qc1) and (Pc2, Qc2), where they cut into the box of limits."""
    run = row[c.PC2] - row[c.PC1]
    if run <= 0:
        return
    for sign, first, second, box in ((1, c.QC1MAX, c.QC2MAX, c.QMAX), (-1, c.QC1MIN, c.QC2MIN, c.QMIN)):
        rise = row[second] - row[first]
        heights = [row[first] + (rise and (row[p] - row[c.PC1]) * rise / run) for p in (c.PMIN, c.PMAX)]
        if any(sign * height < sign * row[box] for height in heights):
            length = sign * math.hypot(rise, run)
            p, q = -rise / length, run / length
            yield CapabilityLine(p=p, q=q, limit=p * row[c.PC1] + q * row[first])

"""Digests of the problem that a case states. Result files hold them, so what goes in must not change."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tieline._io.matpower import case as c
from tieline._io.matpower.case import Case
from tieline._io.matpower.fields import TABLES

# A solution's own columns, and labels: with others in their place, a result is as true as it was.
_NO_PART = {
    "bus": [c.BUS_AREA, c.VM, c.VA, c.ZONE],
    "gen": [c.PG, c.QG, c.VG],
    "dcline": list(range(c.DC_PF, c.DC_VT + 1)),
    "busdc": [c.BUSDC_U],
    "convdc": [c.CV_P, c.CV_Q],
    "storage": [c.ST_P, c.ST_Q],
}
PRICES = frozenset({"gencost", "redispatch"})  # the tables that `--costs` changes


def case_digests(case: Case) -> dict[str, str]:
    """One for baseMVA, and one for each table that has rows."""
    tables = {key: np.delete(getattr(case, key), _NO_PART.get(key, []), axis=1) for key in TABLES}
    tables["branch"] = tables["branch"][:, : c.TM_MIN]  # A result with controls states its own ranges.
    tables = {"baseMVA": np.array([[case.base_mva]]), **tables}
    tables |= {"dcpol": np.array([[case.dcpol]])} if len(case.branchdc) else {}
    tables |= {"time_elapsed": np.array([[case.time_elapsed]])} if len(case.storage) else {}
    return {key: _digest(table) for key, table in tables.items() if len(table)}


def changed_tables(digests: Mapping[str, str], case: Case) -> list[str]:
    """The tables that differ from those of which a result has the digests."""
    now = case_digests(case) if digests else {}
    changed = [table for table in {**digests, **now} if digests.get(table) != now.get(table)]
    if "branch" in changed and "branch_id" in case.names:
        # Release 0.2 read only the first rating of a RAW file, and took it for all three.
        branch = case.branch.copy()
        branch[:, c.RATE_C] = branch[:, c.RATE_A]
        if case_digests(replace(case, branch=branch))["branch"] == digests.get("branch"):
            changed.remove("branch")
    return changed


def _digest(table: c.Table) -> str:
    """Zeros are left out, so that padding makes no difference."""
    rows, columns = np.nonzero(table)
    values = table[rows, columns]
    entries = np.r_[len(table), rows, columns, np.where(np.isnan(values), np.nan, values)]
    return hashlib.sha256(entries.astype("<f8").tobytes()).hexdigest()[:16]

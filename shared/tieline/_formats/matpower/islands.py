"""The one reference bus of each of a case's AC islands."""

import numpy as np

from tieline._core.graph import roots
from tieline._formats.matpower import case as c
from tieline._formats.matpower.case import Case, bus_rows, in_service


def reference_rows(case: Case) -> list[int]:
    """The reference is a bus of type 3 if there is one; among equals, the one with most capacity."""
    gen = case.gen[in_service(case, "gen")]
    capacity = np.bincount(bus_rows(case, gen[:, c.GEN_BUS]), gen[:, c.PMAX].clip(0), len(case.bus))
    order = np.lexsort((-capacity, case.bus[:, c.BUS_TYPE] != c.REF))
    ends = bus_rows(case, case.branch[in_service(case, "branch"), :2])
    return sorted(set(roots(order[in_service(case, "bus")[order]].tolist(), ends.tolist()).values()))

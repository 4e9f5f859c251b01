"""A case's islands: which are dead, and the one reference bus of each AC island."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from tieline._core.arrays import Indices
from tieline._core.graph import components, roots
from tieline._core.nodes import node_text
from tieline._core.wording import listed
from tieline._io.matpower import case as c
from tieline._io.matpower.case import Case, bus_rows, in_service, nodes_of


def reference_rows(case: Case) -> list[int]:
    """The reference is a bus of type 3 if there is one; among equals, the one with most capacity."""
    gen = case.gen[in_service(case, "gen")]
    capacity = np.bincount(bus_rows(case, gen[:, c.GEN_BUS]), gen[:, c.PMAX].clip(0), len(case.bus))
    order = np.lexsort((-capacity, case.bus[:, c.BUS_TYPE] != c.REF))
    ends = bus_rows(case, case.branch[in_service(case, "branch"), :2])
    best = order[np.unique(components(len(order), np.argsort(order)[ends]))]
    return sorted(best[in_service(case, "bus")[best]].tolist())


def keeps_alive(case: Case) -> Any:
    """The buses whose load must be served, or is a source."""
    return case.bus[:, c.PD] < 0 if case.sheds else case.bus[:, [c.PD, c.QD]].any(axis=1)


def unfed_loads(case: Case) -> c.Table:
    """The rows of the buses that have load, and are dead."""
    return case.bus[np.isin(case.bus[:, c.BUS_I], case.dead) & (case.bus[:, c.PD] > 0)]


def without_dead(case: Case, tied: Iterable[int] = ()) -> Case:
    """Leaves out each island with no load, no unit and none of the `tied` nodes, unless that is all."""
    case = replace(case, dead=())

    def ends(table: str, only: Any = True) -> Indices:
        return np.asarray(nodes_of(case, table)[in_service(case, table) & only], np.intp)

    loads = ends("bus", keeps_alive(case)), ends("busdc", case.busdc[:, c.BUSDC_P] != 0)
    edges = np.vstack([ends(table) for table in c.STATUS if table not in ("gen", "storage")])
    live = roots([*np.vstack([*loads, ends("gen"), ends("storage")]).ravel().tolist(), *tied], edges.tolist())
    nodes = np.vstack([ends("bus"), ends("busdc")]).ravel().tolist()
    return replace(case, dead=tuple(node for node in nodes if node not in live)) if live else case


def dead_notes(case: Case) -> list[str]:
    cause = "left out, as its island has no load and no unit in service"
    if len(unfed_loads(case)):
        cause = "left out, as its island has no unit in service; any load there is shed"
    return [f"bus {listed(list(map(node_text, case.dead)))}: {cause}"] if case.dead else []

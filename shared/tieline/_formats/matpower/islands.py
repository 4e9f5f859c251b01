"""A case's islands: which are dead, and the one reference bus of each AC island."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tieline._core.graph import roots
from tieline._core.wording import listed
from tieline._formats.matpower import case as c
from tieline._formats.matpower.case import Case, bus_rows, in_service


def reference_rows(case: Case) -> list[int]:
    """The reference is a bus of type 3 if there is one; among equals, the one with most capacity."""
    gen = case.gen[in_service(case, "gen")]
    capacity = np.bincount(bus_rows(case, gen[:, c.GEN_BUS]), gen[:, c.PMAX].clip(0), len(case.bus))
    order = np.lexsort((-capacity, case.bus[:, c.BUS_TYPE] != c.REF))
    ends = bus_rows(case, case.branch[in_service(case, "branch"), :2])
    return sorted(set(roots(order[in_service(case, "bus")[order]].tolist(), ends.tolist()).values()))


def without_dead(case: Case, tied: Iterable[int] = ()) -> Case:
    """Leaves out each island with no load, no unit and none of the `tied` buses, unless that is all."""
    case = replace(case, dead=())
    bus = case.bus[in_service(case, "bus")]
    fed = np.r_[bus[bus[:, [c.PD, c.QD]].any(axis=1), c.BUS_I], case.gen[in_service(case, "gen"), c.GEN_BUS]]
    ends = np.vstack([getattr(case, t)[in_service(case, t), :2] for t in ("branch", *c.DIRECT)])
    live = roots([*fed.astype(np.int64).tolist(), *tied], ends.astype(np.int64).tolist())
    dead = tuple(number for number in bus[:, c.BUS_I].astype(np.int64).tolist() if number not in live)
    return case if len(dead) in (0, len(bus)) else replace(case, dead=dead)


def dead_notes(case: Case) -> list[str]:
    cause = "left out, as its island has no load and no unit in service"
    return [f"bus {listed(case.dead)}: {cause}"] if case.dead else []

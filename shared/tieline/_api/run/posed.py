"""A case with its study options, as the grid that is solved."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tieline._api.run.options import StudyOptions
from tieline._io.matpower import case as c
from tieline._io.matpower.case import Case
from tieline._io.matpower.dc_grid import with_own_dc_buses
from tieline._io.matpower.islands import dead_notes, without_dead
from tieline._io.matpower.rows import whole
from tieline._io.partition.assign import Regions, partition
from tieline._io.scope import Scope
from tieline._network.region import Region


class Posed(NamedTuple):
    grid: Region
    assignment: dict[int, str]
    notes: list[str]
    has_own_dc_buses: bool  # that the case has not


def posed(case: Case, regions: Regions, options: StudyOptions) -> Posed:
    day = options.day(case)
    full = day.case if day else case
    parted, assignment = with_own_dc_buses(full, partition(full, regions))
    if (changed := options.chosen.case(case)) is not case:
        # A bus that is now dead keeps its region, unless no more is left of that.
        day = options.day(case := without_dead(changed))
        if (live := day.case if day else case).dead != full.dead:
            parted, homes = with_own_dc_buses(live, {n: assignment[n] for n in partition(live, 1)})
            left = set(homes.values())
            assignment = {n: own if own in left else min(left) for n, own in assignment.items()} | homes
            case, full = replace(case, notes=(*case.notes, *dead_notes(case))), live

    def with_dc_buses(period: Case) -> Case:
        if parted is full:
            return period
        convdc, added = period.convdc.copy(), parted.branchdc[len(full.branchdc) :]
        convdc[:, c.CV_DC_BUS], branchdc = parted.convdc[:, c.CV_DC_BUS], np.vstack([period.branchdc, added])
        period = replace(period, busdc=parted.busdc, convdc=convdc, branchdc=branchdc)
        return without_dead(period) if set(period.dead) - set(full.dead) else period

    def build(period: Case) -> Region:
        return options.chosen.in_period(whole(period), Scope(period, homes=assignment))

    final, tied = options.final_energy or "initial", bool(options.ramp_from_case)
    grid = day.region(lambda period, _: build(with_dc_buses(period)), final, tied) if day else build(parted)
    scope = Scope(parted, day, assignment)
    grid = options.chosen.applied(grid, scope)
    notes = [*options.notes(case, day), *options.chosen.notes(scope)]
    return Posed(grid, assignment, notes, parted is not full)

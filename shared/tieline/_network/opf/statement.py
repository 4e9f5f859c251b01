"""A region's optimal power flow, from what its equipment states."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tieline._core.table import At
from tieline._model.additions import Additions, state
from tieline._model.grid import GridModel
from tieline._model.keys import ACTIVE, REACTIVE
from tieline._model.program import Program
from tieline._network.equipment.border import Transfers
from tieline._network.equipment.branch import BRANCH
from tieline._network.equipment.bus import voltage_limits
from tieline._network.equipment.registry import KINDS, LINES
from tieline._network.objective import state_load
from tieline._network.opf.outages import state_outages
from tieline._network.opf.quantities import state_optional
from tieline._network.opf.shedding import state_shedding
from tieline._network.opf.start import start_voltages
from tieline._network.opf.transfers import build_transfers
from tieline._network.region import Region
from tieline._network.shedding import shed_price


def compile_region(
    region: Region,
    additions: Sequence[Additions] = (),
    *,
    fix_reference: bool = False,
    tie_coordinates: bool = False,
    readable: bool = False,
) -> Program:
    """Without `fix_reference`, all angles of an island may turn together.

    A `readable` program has a variable for every voltage magnitude and branch flow.
    """
    tables = {kind.key: region.stacked(kind.key) for kind in KINDS}
    hours, formulation = np.array(region.hours), region.formulation
    model = GridModel(hours, region.base_mva, formulation)
    ties, far = region.ties_among(BRANCH, tables[BRANCH.key]), region.stacked("far_buses")
    shared = At(*np.unique(np.hstack([ties.at("from_bus"), ties.at("to_bus")]), axis=1))
    far = far[far.at().positions(shared) >= 0]
    buses = tables["buses"].joined(far)
    formulation.build(model, buses.at(), start_voltages(buses, tables[BRANCH.key]))
    voltage_limits(model, far)
    for kind in KINDS:
        if len(rows := tables[kind.key]) and isinstance(kind, Transfers):
            build_transfers(model, kind, rows, tables.__getitem__)
        elif len(rows):
            kind.build(model, rows)
    state_load(model, region)
    if price := shed_price(region):
        state_shedding(model, region, price)
    if tie_coordinates:
        formulation.build_coordinates(model, shared)
        for line in LINES:
            if len(own := region.ties_among(line, tables[line.key])):
                line.build_coordinates(model, own)
    if readable or additions:
        wanted = None if readable else {key for own in additions for key in own.names}
        state_optional(model, buses.at(), tables[BRANCH.key], wanted)
    added = [state(model, own, hours.max()) for own in additions]
    if region.pricing:
        state_outages(model, region, region.pricing)
    program = Program.of(model, added)
    if fix_reference:
        fixed = program.angle_columns(region.references)
        program.x_low[fixed] = program.x_high[fixed] = 0.0
    return program


class Compiler:
    """Compiles a region run after run. New loads go into the kept program, and other changes keep its plans.

    The program has the same bits either way, so an agent that has restarted takes the same steps.
    """

    def __init__(self) -> None:
        self._kept: dict[tuple[Region, bool, int | None], Program] = {}
        self._plans: dict[bytes, Any] = {}

    def compile(
        self, region: Region, additions: Additions | None = None, *, tie_coordinates: bool
    ) -> Program:
        loads = dict.fromkeys(("pd_mw", "qd_mvar", "exchange_mw", "exchange_mvar"), 0.0)
        # What may be shed, and its power factor, follow from the loads.
        unloaded = region.buses if shed_price(region) else region.buses.replace(**loads)
        added, digest = ([additions], additions.digest) if additions else ([], None)
        key = region.model_copy(update={"buses": unloaded, "updated": None}), tie_coordinates, digest
        kept = self._kept.pop(key, None) or compile_region(region, added, tie_coordinates=tie_coordinates)
        # A region with vector groups is compiled with their shifts, and again without.
        self._kept = dict([*self._kept.items(), (key, kept)][-2:])
        buses, low, high = region.stacked("buses"), kept.g_low.copy(), kept.g_high.copy()
        for name, load in ((ACTIVE, buses.pd_mw), (REACTIVE, buses.qd_mvar)):
            rows = kept.rows.find(name, buses.at())
            low[rows] = high[rows] = -load / region.base_mva
        return replace(kept, g_low=low, g_high=high, plans=self._plans)

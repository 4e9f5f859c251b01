"""A region's program as a Pyomo model in an engineer's names and units. Importing this loads Pyomo."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from tieline._core.table import At
from tieline._model.expressions import expressions, limit, relation
from tieline._model.keys import ACTIVE, DIRECT, REACTIVE, Key
from tieline._model.rectangular import PARTS
from tieline._network.equipment.branch import BRANCH
from tieline._network.equipment.registry import KEYED, KINDS
from tieline._network.objective import fixed_load_mwh
from tieline._network.opf.quantities import MAGNITUDE, quantity
from tieline._network.opf.statement import compile_region
from tieline._network.region import Region

_BALANCES, _VOLTAGE_LIMITS = (ACTIVE, REACTIVE, DIRECT), "voltage"
_OVERLAP = 1e-5  # per unit, squared; with none, the constraint would have no interior


class NamedModel:
    """`model`, with the name, the variable and the unit of each of the program's columns."""

    def __init__(self, region: Region) -> None:
        self.region, self._program = region, compile_region(region, fix_reference=True, readable=True)
        self.model = pyo.ConcreteModel(name=f"region {region.name}")
        self.units, count = self._program.x_unit, len(self._program.x_start)
        self.keys, self.variables = [Key("", 0)] * count, list[Any]([None] * count)
        self._tables = dict[str, str]()  # by component, the table whose rows index it
        self._add_data()
        self._add_variables()
        self._add_constraints()
        self._add_exclusions()
        (cost,) = expressions(self._program.cost, self.variables, self.units, np.array([max(region.hours)]))
        cost = cost - load if (load := fixed_load_mwh(region)) else cost
        self.model.cost = pyo.Objective(expr=cost, doc="Over all periods" if region.snapshots else "Per hour")

    def missing(self, error: BaseException, regions: Sequence[Region]) -> str | None:
        """Explains Pyomo's error for a row that the region does not have."""
        found = re.search(r"Index '\(?(\d+)[^']*' is not valid for indexed component '(\w+)'", str(error))
        if not (isinstance(error, KeyError) and found and (table := self._tables.get(found[2]))):
            return None
        number, name = int(found[1]), f"{KEYED[table].label} {found[1]}"
        homes = [region.name for region in regions if number in getattr(region, table).numbers]
        if self.region.name in homes:
            return None
        where = f"belongs to region {homes[0]}" if homes else "is not in this region, or is out of service"
        return (
            f"model.{found[2]}[{number}]: {name} {where}. `extend` is called for each region, and a "
            f"constraint cannot span regions: test `{number} in model.{table}` first"
        )

    def _indices(self, at: At) -> list[Any]:
        numbers: list[int] = at.number.tolist()
        return (
            list(zip(numbers, (at.snapshot + 1).tolist(), strict=True)) if self.region.snapshots else numbers
        )

    def _set(self, indices: list[Any]) -> Any:
        return pyo.Set(initialize=sorted(indices), dimen=2 if self.region.snapshots else 1)

    def _add_data(self) -> None:
        model, region = self.model, self.region
        model.region = region.name
        for kind in KINDS:
            model.add_component(kind.key, pyo.Set(initialize=getattr(region, kind.key).numbers.tolist()))
        model.ac_ties = pyo.Set(initialize=region.ties_among(BRANCH, region.branches).numbers.tolist())
        if named := {tie.name: tie.index for tie in region.ties if tie.index}:
            model.tie_index = pyo.Param(list(named), initialize=named)
        if region.snapshots:
            model.periods = pyo.RangeSet(len(region.hours))
            model.hours = pyo.Param(model.periods, initialize=dict(enumerate(region.hours, 1)))
        units, buses = region.generators, region.stacked("buses")
        homes = dict(zip(units.numbers.tolist(), units.bus.tolist(), strict=True))
        model.generator_bus = pyo.Param(model.generators, initialize=homes)
        for name in ("pd_mw", "qd_mvar"):
            loads = dict(zip(self._indices(buses.at()), getattr(buses, name).tolist(), strict=True))
            model.add_component(name, pyo.Param(self._set(list(loads)), initialize=loads))
        self._tables |= {"generator_bus": "generators", "pd_mw": "buses", "qd_mvar": "buses"}

    def _add_variables(self) -> None:
        program, units = self._program, self.units
        low, high, start = program.x_low.copy(), program.x_high.copy(), program.x_start.copy()
        # The limits on |V|² read better as bounds on |V|.
        buses, rows = program.rows.all(_VOLTAGE_LIMITS)
        columns = program.variables.find(MAGNITUDE, buses)
        low[columns], high[columns] = (np.maximum(g[rows], 0) ** 0.5 for g in (program.g_low, program.g_high))
        if references := self.region.references:
            # A vector group may start the reference bus far from the angle 0 at which it is fixed.
            buses, real = program.variables.all(PARTS[0])
            imaginary, island = program.variables.find(PARTS[1], buses), self.region.ac_islands
            first = {island[bus]: bus for bus in references}
            island |= {BRANCH.across(row)[0]: island[row.from_bus] for row in self.region.branches}
            anchors = np.array([first.get(island[bus], bus) for bus in buses.number.tolist()], np.intp)
            voltage = start[real] + 1j * start[imaginary]
            angle = np.angle(voltage[At(buses.snapshot, anchors).positions(buses)])
            voltage *= np.exp(-1j * angle * np.isin(anchors, list(references)))
            start[real], start[imaginary] = voltage.real, voltage.imag
        flows, definitions = program.flows
        start[flows] += program.constraints.values(start)[definitions]
        start = np.clip(start, low, high)
        for block in dict.fromkeys(("pg", "qg", MAGNITUDE, *program.variables.blocks)):
            (at, columns), (name, table, _) = program.variables.all(block), quantity(block)
            self.model.add_component(name, component := pyo.Var(self._set(indices := self._indices(at))))
            self._tables[name] = table
            places = zip(at.number.tolist(), at.snapshot.tolist(), strict=True)
            for index, place, k in zip(indices, places, columns.tolist(), strict=True):
                self.keys[k], self.variables[k] = Key(block, *place), (variable := component[index])
                variable.bounds = limit(low[k] * units[k]), limit(high[k] * units[k])
                variable.set_value(limit(start[k] * units[k]), skip_validation=True)
                variable.fixed = block in PARTS and bool(low[k] == high[k])

    def _add_exclusions(self) -> None:
        """Tieline keeps these pairs apart by penalties, which a model on its own cannot raise."""
        if pairs := self._program.exclusive.T.tolist():
            self.model.only_one_of = pyo.ConstraintList()
            for i, j in pairs:
                most = _OVERLAP * float(self.units[i] * self.units[j])
                self.model.only_one_of.add(self.variables[i] * self.variables[j] <= most)

    def _add_constraints(self) -> None:
        """A constraint on powers is in MW, and a balance is written as supply = load."""
        program, base, functions = self._program, self.region.base_mva, self._program.constraints
        factors = np.ones(functions.count)
        if base != 1:
            factors[functions.jacobian_rows[self.units[functions.jacobian_columns] == base]] = base
        for name in _BALANCES:
            factors[program.rows.all(name)[1]] = -base
        bodies = expressions(functions, self.variables, self.units, factors)
        low, high = np.sort([program.g_low * factors, program.g_high * factors], axis=0).tolist()
        for block in program.rows.blocks:
            if block == _VOLTAGE_LIMITS:
                continue
            at, rows = program.rows.all(block)
            name = quantity(block).name + "_definition" * (block in program.variables.blocks)
            component = pyo.Constraint(self._set(indices := self._indices(at)))
            self.model.add_component(name, component)
            self._tables[name] = "buses" if block in (ACTIVE, REACTIVE) else ""
            for index, k in zip(indices, rows.tolist(), strict=True):
                if not (isinstance(bodies[k], int | float) and low[k] <= bodies[k] <= high[k]):
                    component[index] = relation(low[k], bodies[k], high[k])

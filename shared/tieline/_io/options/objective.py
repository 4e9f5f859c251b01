"""`--objective`: what is minimised in place of the case's costs."""

from collections.abc import Iterable
from typing import Any, Literal, get_args

import numpy as np

from tieline._core.errors import InputError
from tieline._core.table import Table
from tieline._core.wording import listed, printable
from tieline._io.matpower import case as c
from tieline._io.matpower.case import Case, in_service
from tieline._io.matpower.rows import HUGE
from tieline._io.options.option import Option
from tieline._io.scope import Scope
from tieline._network.equipment.cost import Cost
from tieline._network.equipment.move import MOVE, Move
from tieline._network.equipment.registry import KINDS
from tieline._network.region import Region

Name = Literal["cost", "redispatch", "losses"]
_OUTSIDE_MW = 0.01


class Objective(Option[Name]):
    stored = Name

    def read(self, given: Any) -> Name:
        names: tuple[Name, ...] = get_args(Name)
        if found := [name for name in names if name == str(given).strip().lower()]:
            return found[0]
        raise InputError(
            f"--objective: is {printable(repr(given), 40)}, and must be cost, redispatch or losses"
        )

    def in_period(self, value: Name, region: Region, scope: Scope) -> Region:
        if value == "cost":
            return region
        tables = {
            kind.key: rows.replace(**{field: _each([Cost()] * len(rows)) for field in kind.priced})
            for kind in KINDS
            if kind.priced and len(rows := getattr(region, kind.key))
        }
        units = tables.get("generators", region.generators)
        costs = [Cost(polynomial=(0.0, 1.0))] * len(units)
        if value == "redispatch":
            schedule, up, down = _schedule(scope.case)
            costs = [
                Cost(points=((mw - 1, fall), (mw, 0.0), (mw + 1, rise)))
                for mw, rise, fall in zip(schedule.tolist(), up.tolist(), down.tolist(), strict=True)
            ]
            columns = {"index": units.index, "bus": units.bus, "schedule_mw": schedule}
            tables[MOVE.key] = Table.filled(Move, columns)
        return region.model_copy(update=tables | {"generators": units.replace(cost=_each(costs))})

    def applied(self, value: Name, region: Region, scope: Scope) -> Region:
        if value == "losses" and "shed_price" in region.options:
            raise InputError(
                "--shed-price: is money, and does not go with --objective losses, which is in MW"
            )
        if value == "losses" and (region.storage.final_mwh < region.storage.energy_mwh).any():
            raise InputError(
                "--final-energy free: does not go with --objective losses, which would empty the stores to "
                "lower the generation"
            )
        return region

    def notes(self, value: Name, scope: Scope) -> Iterable[str]:
        if value == "losses":
            yield (
                "the objective is the losses, so each cost is in MW of generation less load, which for a "
                "region includes its net export. A price is the generation that one more MW of load needs"
            )
        if value != "redispatch":
            return
        cases, outside = scope.day.cases if scope.day else [scope.case], set()
        for case in cases:
            mw, low, high = case.gen[:, [c.PG, c.PMIN, c.PMAX]].T
            beyond = in_service(case, "gen") & (np.fmax(low - mw, mw - high) > _OUTSIDE_MW)
            outside |= set((np.flatnonzero(beyond) + 1).tolist())
        if outside:
            yield (
                f"generator {listed(sorted(outside))}: its schedule is outside its limits, so it must move, "
                "and that move is priced too"
            )
        if len(scope.case.gen) and not any(case.gen[:, c.PG].any() for case in cases):
            yield "every unit's Pg is 0, so there is no schedule, and all output counts as a move up"


def _each(costs: list[Cost]) -> Any:
    return np.fromiter(costs, object, len(costs))


def _schedule(case: Case) -> Any:
    """Of the units in service: the schedule, and the prices up and down."""
    on = in_service(case, "gen")
    if units := (np.flatnonzero(on & ~(np.abs(case.gen[:, c.PG]) < HUGE / 1e6)) + 1).tolist():
        raise InputError(
            f"{case.source}: generator {listed(units)}: Pg must be a number, as it is the schedule"
        )
    return case.gen[on, c.PG], *c.move_prices(case)[on].T


OPTION = Objective()

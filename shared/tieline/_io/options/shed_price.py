"""`--shed-price`: load may be shed, and must-run output spilled, at this price."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from tieline._core.errors import InputError
from tieline._core.wording import listed, printable
from tieline._io.matpower import case as c
from tieline._io.matpower.case import Case
from tieline._io.matpower.islands import unfed_loads
from tieline._io.numbers import read_number
from tieline._io.options.option import Option
from tieline._io.scope import Scope
from tieline._network.region import Region
from tieline._network.shedding import HIGHEST_PRICE
from tieline._network.snapshots import Unfed


class ShedPrice(Option[float]):
    stored = Annotated[float, Field(gt=0, le=HIGHEST_PRICE)]

    def read(self, given: Any) -> float:
        place = f"--shed-price {printable(str(given), 40)}"
        try:
            price = read_number(str(given).strip(), ())
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None
        if not 0 < price <= HIGHEST_PRICE:
            raise InputError(f"{place}: a price per MWh must be above 0, and at most {HIGHEST_PRICE:,.0f}")
        return price

    def case(self, value: float, case: Case) -> Case:
        return replace(case, sheds=True)

    def applied(self, value: float, region: Region, scope: Scope) -> Region:
        if not scope.day:
            return region.model_copy(update={"unfed": _unfed(scope.case)})
        pairs = zip(region.snapshots, scope.day.cases, strict=True)
        snapshots = tuple(own.model_copy(update={"unfed": _unfed(case)}) for own, case in pairs)
        return region.model_copy(update={"snapshots": snapshots})

    def in_period(self, value: float, region: Region, scope: Scope) -> Region:
        """A boundary node's schedule is no load."""
        names, buses = scope.case.names.get("bus_boundary", ()), region.buses
        nodes = np.isin(buses.bus, scope.case.bus[np.flatnonzero([*map(bool, names)]), c.BUS_I])
        drawn = {"exchange_mw": buses.pd_mw * nodes, "exchange_mvar": buses.qd_mvar * nodes}
        return region.model_copy(update={"buses": buses.replace(**drawn)}) if nodes.any() else region

    def notes(self, value: float, scope: Scope) -> Iterator[str]:
        if buses := scope.case.busdc[scope.case.busdc[:, c.BUSDC_P] != 0, 0].astype(int).tolist():
            yield f"--shed-price: the load of DC bus {listed(buses)} is never shed"


def _unfed(case: Case) -> tuple[Unfed, ...]:
    rows = unfed_loads(case)[:, [c.BUS_I, c.PD, c.QD]].tolist()
    return tuple(Unfed(bus=int(bus), pd_mw=p, qd_mvar=q) for bus, p, q in rows)


OPTION = ShedPrice()

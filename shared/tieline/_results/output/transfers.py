"""The borders, the interfaces and the units' moves, as tables over all periods."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from tieline._network.borders import TRANSFERS
from tieline._network.equipment.border import LEEWAY_MW
from tieline._network.equipment.kind import POWER, PRICE
from tieline._results.output.page import Grid, grid
from tieline._results.periods import Moment

_SHOWN_MW = 0.05


def transfer_table(day: Sequence[Moment]) -> Grid:
    """Of several periods, each limit has its range of flows, and the period in which it costs most."""
    found: dict[str, list[tuple[str, Any]]] = defaultdict(list)
    for moment in day:
        for kind in TRANSFERS:
            for out in getattr(moment.result, kind.key):
                found[kind.named(out)].append((moment.time, out))
    if len(day) < 2:
        columns = {"Limit on": "", "MW": POWER, "Least MW": POWER, "Most MW": POWER, "Shadow price": PRICE}
        return grid(
            columns, [(n, o.p_mw, o.min_mw, o.max_mw, o.shadow_price) for n, ((_, o),) in found.items()]
        )
    columns = {"Limit on": "", "Lowest MW": POWER, "Highest MW": POWER, "Periods at a limit": ",d"}
    rows = []
    for name, own in found.items():
        time, dearest = max(own, key=lambda pair: abs(pair[1].shadow_price or 0.0))
        flows, price = [out.p_mw for _, out in own], dearest.shadow_price
        count = sum(_at_a_limit(out) for _, out in own)
        rows.append((name, min(flows), max(flows), count, price, time if price else None))
    return grid(columns | {"Dearest shadow price": PRICE, "In period": ""}, rows)


def _at_a_limit(out: Any) -> bool:
    return any(mw is not None and abs(out.p_mw - mw) <= LEEWAY_MW for mw in (out.min_mw, out.max_mw))


def move_table(day: Sequence[Moment]) -> Grid:
    """The units that move, the furthest first. Of several periods, it has the energy that each moves."""
    found: dict[tuple[int, int], list[tuple[float, Any]]] = defaultdict(list)
    for moment in day:
        for out in moment.result.moves:
            found[out.index, out.bus].append((moment.hours, out))
    moved = {unit: own for unit, own in found.items() if any(abs(out.move_mw) >= _SHOWN_MW for _, out in own)}
    units = sorted(moved, key=lambda unit: -sum(hours * abs(out.move_mw) for hours, out in moved[unit]))
    columns = {"Generator": "", "Bus": ""}
    if len(day) < 2:
        rows = [(*unit, out.schedule_mw, out.p_mw, out.move_mw) for unit in units for _, out in moved[unit]]
        return grid(columns | {"Schedule MW": POWER, "Set-point MW": POWER, "Move MW": "+z,.1f"}, rows)
    energies = [
        (*unit, *(math.fsum(h * max(sign * out.move_mw, 0.0) for h, out in moved[unit]) for sign in (1, -1)))
        for unit in units
    ]
    return grid(columns | {"Moved up MWh": POWER, "Moved down MWh": POWER}, energies)

"""A whole case's profile as its centres would hold it."""

from collections.abc import Iterator

import numpy as np

from tieline._core.arrays import Floats
from tieline._core.errors import InputError
from tieline._core.wording import printable
from tieline._io.matpower import case as c
from tieline._io.matpower.case import bus_rows
from tieline._io.profile.borders import border_columns, regions_in
from tieline._io.profile.day import Day
from tieline._io.profile.periods import Bound, areas_are_zones
from tieline._io.profile.record import SETTABLE, Heading, Profile
from tieline._io.ties.split import Part, Split


def split_profile(day: Day, split: Split) -> dict[str, Profile]:
    """Each centre gets its own columns in its own numbering, and those of its ties by name."""
    found: dict[str, dict[Heading, Floats]] = {name: {} for name in split.parts}
    ties = {(tie.table, split.tie_indices[tie.name] - 1): tie for tie in split.ties}
    for column in day.columns:
        if column.table != "loads" and (tie := ties.get((column.table, column.rows))):
            own = [(name, (Heading("tie", tie.name, column.field), column.values)) for name in tie.regions]
        else:
            own = [(name, one) for name, part in split.parts.items() for one in _own(day, column, part)]
        if not own and column.table != "loads":
            place = f"{day.profile.source}: column {printable(column.name, 80)}"
            raise InputError(f"{place}: its row lies between two regions; put it in service in the case")
        for name, (heading, values) in own:
            found[name][heading] = values
    for title in border_columns(day.profile):
        for name in filter(None, regions_in(title, split.parts) or ()):
            found[name][Heading.of(title)] = np.array(day.profile.columns[title], float)
    return {
        name: Profile(
            source=day.profile.source,
            times=day.profile.times,
            hours=day.profile.hours,
            columns={
                str(h): [None if np.isnan(v) else v for v in values.tolist()] for h, values in own.items()
            },
        )
        for name, own in found.items()
    }


def _own(day: Day, column: Bound, part: Part) -> Iterator[tuple[Heading, Floats]]:
    case, heading = day.case, Heading.of(column.name)
    if column.table not in ("loads", "bus"):
        table = "gen" if column.table in ("gencost", "redispatch") else column.table
        if column.rows + 1 in (indices := part.indices.get(table, [])):
            number = str(indices.index(column.rows + 1) + 1)
            names = part.case.names.get(f"{table}_name", ())
            named = heading.key in names and names.count(heading.key) == 1 and not heading.key.isdigit()
            key = heading.key if named else "#" * (number in names) + number
            yield Heading(table, key, column.field), column.values
        return
    mine = np.zeros(len(case.bus), bool)
    mine[bus_rows(case, part.case.bus[:, c.BUS_I])] = True
    rows = np.flatnonzero(
        mine & (column.rows if column.table == "loads" else np.arange(len(mine)) == column.rows)
    )
    if not len(rows):
        return
    if heading.element == "area" and areas_are_zones(case, day.profile):
        heading = heading._replace(element="zone")
    whole, own = case.bus[column.rows, c.PD].sum(), case.bus[rows, c.PD].sum()
    if heading.element != "bus" and column.field.endswith("scale"):
        yield heading, column.values
    elif heading.element != "bus" and own and whole:  # its share of a total
        yield heading, column.values * (own / whole)
    else:
        for row in rows.tolist():
            for field, k in SETTABLE["bus"].items():
                if ((values := np.array([one.bus[row, k] for one in day.cases])) != case.bus[row, k]).any():
                    yield Heading("bus", f"{case.bus[row, c.BUS_I]:.0f}", field), values

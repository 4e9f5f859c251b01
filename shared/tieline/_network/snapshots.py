"""A snapshot: the network with some numbers changed, as in a period of a day or after an outage."""

from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field

from tieline._core.records import Record, if_used
from tieline._core.table import Table
from tieline._core.wording import listed, printable
from tieline._network.equipment.cost import Cost

_CHANGEABLE = (float, float | None, Cost)


class Change(Record):
    """New values in one column of one of a region's tables."""

    table: str
    column: str
    numbers: tuple[int, ...] = Field(description="The buses, or the rows' indices")
    values: tuple[float | Cost | None, ...]


class Unfed(Record):
    """The load of a bus that no source reaches. It is shed whole, and the bus is left out."""

    bus: int
    pd_mw: float = Field(gt=0)
    qd_mvar: float = 0.0


class Snapshot(Record):
    label: str = ""
    hours: float = Field(1.0, ge=0, description="The weight of its cost")
    changes: tuple[Change, ...] = ()
    out: dict[str, tuple[int, ...]] = Field({}, description="By table, the rows that are out of service")
    unfed: tuple[Unfed, ...] = if_used((), "Besides the region's, with a price for shedding")
    follows: int = if_used(0, "After an outage: the period in which it happens, from 1. A run adds these")

    def __hash__(self) -> int:
        return hash((self.label, self.hours))

    @classmethod
    def between(cls, label: str, hours: float, tables: Mapping[str, tuple[Table[Any], Table[Any]]]) -> Self:
        """Turns the first of each pair of tables into the second, which may lack some of its rows."""
        changes, out = [], {}
        for name, (old, new) in tables.items():
            if len(new) < len(old):
                out[name] = tuple(np.setdiff1d(old.numbers, new.numbers).tolist())
            old = old[old.positions(new.numbers)]
            for column, field in old.row_type.model_fields.items():
                if field.annotation not in _CHANGEABLE or column == "reference_degree":
                    continue
                before, now = getattr(old, column), getattr(new, column)
                if (differs := (before != now) & ((before == before) | (now == now))).any():
                    values = tuple(value if value == value else None for value in now[differs].tolist())
                    numbers = tuple(new.numbers[differs].tolist())
                    changes.append(Change(table=name, column=column, numbers=numbers, values=values))
        return cls(label=label, hours=hours, changes=tuple(changes), out=out)

    def problems(self, tables: Mapping[str, Table[Any]]) -> Iterator[str]:
        """Why it does not fit these tables, if so."""
        for name, numbers in (*((c.table, c.numbers) for c in self.changes), *self.out.items()):
            if name not in tables or (name in self.out and name.startswith("far_")):
                yield f"{printable(name, 40)} is no table that can change so"
                return
            if unknown := sorted(set(numbers).difference(tables[name].numbers.tolist())):
                yield f"{name} has no row {listed(unknown)}"
        for change in self.changes:
            field = tables[change.table].row_type.model_fields.get(change.column)
            if not field or field.annotation not in _CHANGEABLE:
                yield f"{change.table} has no column {printable(change.column, 40)} that can change"
            elif len(change.values) != len(change.numbers) or not all(
                isinstance(value, field.annotation) for value in change.values
            ):
                yield f"{change.table}: {change.column} needs one value of its own type for each row"

    def applied(self, name: str, table: Table[Any]) -> Table[Any]:
        """The table of this name as it is in the snapshot."""
        for change in self.changes:
            if change.table == name:
                column = getattr(table, change.column).copy()
                column[table.positions(change.numbers)] = np.fromiter(
                    change.values, object, len(change.values)
                )
                table = table.replace(**{change.column: column})
        return table[~np.isin(table.numbers, self.out[name])] if name in self.out else table

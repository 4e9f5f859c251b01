"""Finds a case's rows by the numbers and names that users give them."""

import re
from collections import defaultdict
from collections.abc import Sequence

from tieline._core.names import folded
from tieline._core.wording import listed
from tieline._io.matpower import case as c
from tieline._io.matpower.case import Case


class Lookup:
    """`ties` has the names of a centre's ties, which are the table "ties"."""

    def __init__(self, case: Case, ties: Sequence[str] = ()) -> None:
        self._case = case
        self._buses = {f"{number:.0f}": k for k, number in enumerate(case.bus[:, c.BUS_I].tolist())}
        self._named: dict[tuple[str, str], list[int]] = defaultdict(list)
        names = {table: case.names.get(f"{table}_name", ()) for table in c.COLUMNS}
        for table, texts in (*names.items(), ("ties", ties)):
            for k, text in enumerate(texts):
                self._named[table, folded(text)].append(k)

    def named(self, table: str, name: str) -> list[int]:
        return self._named.get((table, folded(name)), [])

    def row(self, table: str, key: str) -> int:
        """Gives a row from 0, or raises LookupError with the cause.

        A bus's number comes before a name, and a name before a row's number. #N is always a row.
        """
        case, named = self._case, self.named(table, key)
        if re.fullmatch("#[0-9]{1,9}", key) and 1 <= int(key[1:]) <= len(getattr(case, table)):
            return int(key[1:]) - 1
        number = (key.lstrip("0") or "0") if key.isascii() and key.isdigit() and len(key) < 18 else None
        if table == "bus" and number in self._buses:
            return self._buses[number]
        if len(named) == 1:
            return named[0]
        count = len(getattr(case, table))
        if table != "bus" and number and 1 <= int(number) <= count:
            return int(number) - 1
        if named:
            rows = listed([k + 1 for k in named])
            raise LookupError(f"rows {rows} of {table} all have that name; give the number instead")
        if table == "bus":
            raise LookupError(f"{case.name} has no such bus")
        raise LookupError(f"{case.name} has {count:,} rows of {table}, and none of that number or name")

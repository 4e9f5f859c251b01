"""The grid of a RAW file as it is collected, with the line that each row came from."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from tieline._io.matpower import case as c
from tieline._io.psse.records import Fault, Record
from tieline._io.sketch import Sketch


class Grid(Sketch):
    def __init__(self, header: Record) -> None:
        super().__init__(header.positive("SBASE"))
        self.header = header
        self.lines: dict[str, list[int]] = defaultdict(list)
        self.faults: list[Fault] = []
        self.corrections: dict[float, list[tuple[float, complex]]] = {}  # the points of each table
        self._seen = Counter[str]()

    def add(self, records: list[Record], read: "Reader", size: Callable[[Record], int] = lambda _: 1) -> None:
        """Reads each element of a section. `size` gives its number of lines, from the first."""
        try:
            for element in _elements(records, size):
                try:
                    read(self, *element)
                except Fault as fault:
                    self.faults.append(fault)
                except ArithmeticError:
                    self.faults.append(element[0].fault("its numbers are too large or too small"))
                if added := len(self.tables.get("branch", ())) - len(self.names["branch_id"]):
                    self.names["branch_id"] += [_circuit(element[0])] * added
                for table, rows in (("bus", self.buses), *self.tables.items()):
                    self.lines[table] += [element[0].line] * (len(rows) - len(self.lines[table]))
        except Fault as fault:
            self.faults.append(fault)

    def bus_of(self, record: Record, field: str) -> int:
        """A minus sign marks the metered end."""
        if (number := abs(record(field))) not in self.buses:
            raise record.fault(f"{field} is bus {number:.15g}, which is not in the bus data")
        return int(number)

    def unique(self, name: str, *buses: int) -> str:
        """A branch's name, or else its buses; counted if an earlier branch has the same."""
        name = name or "-".join(map(str, buses))
        self._seen[name] += 1
        return name + f" ({self._seen[name]})" * (self._seen[name] > 1)

    def rated_branch(self, rated: Record, *branch: Any, **settings: Any) -> None:
        """A branch with the first rating of that record, in the unit that the header gives."""
        if (rating := rated("RATE")) < 0:
            raise rated.fault(f"its first rating is {rating:g}, and must be above 0, or 0 for none")
        self.branch(*branch, rating=rating, **settings)
        # The third is the emergency rating, as in MATPOWER. Only a run with outages looks at it.
        self.tables["branch"][-1][c.RATE_C] = rated("RATEC") or rating
        unit = "XFRRAT" if rated.kind == "winding" else "NXFRAT"
        if rating and self.header(unit) > 0:
            self.tables["branch"][-1][c.RATE_CURRENT] = rating
            cause = (
                f"the rating is a current ({unit}), so less MVA is allowed below 1 p.u., but no more above"
            )
            self.remark("branch", branch[1], cause)


Reader = Callable[..., None]  # of the grid and an element's records


def _circuit(record: Record) -> str:
    """By it and its buses, a contingency file names a branch."""
    return record.text("CKT") or "1" if record.kind in ("branch", "switching device", "transformer") else ""


def _elements(records: list[Record], size: Callable[[Record], int]) -> Iterator[list[Record]]:
    start = 0
    while start < len(records):
        count = size(records[start])
        if start + count > len(records):
            raise records[start].fault(
                f"needs {count} lines, but its section ends after {len(records) - start}"
            )
        yield records[start : start + count]
        start += count

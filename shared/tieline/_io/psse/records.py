"""A line of a RAW file, and the names and defaults of its fields in each version."""

import math
import re
from functools import cache
from typing import NamedTuple

from tieline._core.wording import printable

# A name may hold an apostrophe, so a quote closes it only before a separator.
_CELL = re.compile(
    r"""[ \t]*+(,?)[ \t]*+((?:'[^']*+'(?=\s*+(?:[,/]|$))|"[^"]*+"|/.*))"""
    r"""|[ \t]*+(,)[ \t]*+('[^,]{0,60}'(?=\s*+,))"""
    r"""|[ \t]*+(,?)[ \t]*+('.{0,60}?'(?![^\s,/])|[^\s,/]*+)"""
)
# NAME=default, with a default of 0 if none is given, and of ! if the field must be there.
# A field is in all versions, or @from-to in these. `-` is one that plays no part, and `-*n` are n of them.
_LAYOUTS = {
    "header": "IC SBASE=100 REV XFRRAT NXFRAT",
    "bus": "I=! NAME BASKV IDE=1 GL@-30 BL@-30 AREA=1 ZONE=1 -@31- VM=1 VA NVHI=1.1@31- NVLO=0.9@31-",
    "load": "I=! ID STATUS=1 - - PL QL IP IQ YP YQ - - - DGENP@34- DGENQ@34- DGENF@34-",
    "fixed shunt": "I=! ID STATUS=1 GL BL",
    "generator": "I=! ID PG QG QT=9999 QB=-9999 - - -@35- -*6 STAT=1 - PT=9999 PB=-9999 -@35- -*8 WMOD WPF=1",
    "branch": "I=! J=! CKT R X=! B NAME@34- RATE - RATEC -*9@34- GI BI GJ BJ ST=1",
    "switching device": "I=! J=! CKT X=0.0001 RATE - RATEC -*9 STAT=1 - - - NAME",
    "transformer": "I=! J=! K CKT CW=1 CZ=1 CM=1 MAG1 MAG2 - NAME STAT=1 -*9 ZCOD@34-",
    "impedances": "R1-2 X1-2=! SBASE1-2 R2-3 X2-3=! SBASE2-3 R3-1 X3-1=! SBASE3-1",
    "winding": "WINDV NOMV ANG RATE - RATEC -*9@34- COD - -@35- RMA RMI - - NTP=33 TAB",
    "two-terminal DC": "NAME MDC RDC SETVL VSCHD",
    "converter": "IP=! NB ANMX ANMN RC XC EBAS TR=1 - TMX=1.5 TMN=0.51 - - -@35- - - - XCAP",
    "VSC DC line": "NAME MDC=1 RDC",
    "VSC": "IBUS=! TYPE=! - DCSET - ALOSS BLOSS MINLOSS SMAX IMAX - MAXQ=9999 MINQ=-9999",
    "multi-terminal DC": "NAME NCONV=! NDCBS=! NDCLN=! MDC",
    "FACTS device": "NAME I=! J MODE=1 - - - SHMX=9999",
    "switched shunt": "I=! -@35- MODSW=1 -@32- STAT=1@32- - - - -@35- -@30- - BINIT",
    "GNE device": "NAME - NTERM=1",
    "induction machine": "I=! ID STAT=1",
}
_FIELD = re.compile(r"(.+?)(?:\*(\d+))?(?:=([^@]+))?(?:@(\d*)-(\d*))?")
_NOWHERE = 1000


class Fault(Exception):
    """Of the record on a line."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(cause)
        self.line = line


def cells_of(line: str) -> list[str]:
    """Split at commas or blanks, up to a comment. Text keeps its quotes."""
    cells = []
    for found in _CELL.findall("," + line):
        comma, cell = found[0] or found[2] or found[4], found[1] or found[3] or found[5]
        if cell.startswith("/"):
            break
        if comma or cell:
            cells.append(cell)
    while cells and not cells[-1]:
        cells.pop()
    return cells


@cache
def _layout(kind: str, version: int) -> dict[str, tuple[int, str]]:
    """Each field's place and default. One that the version lacks has only its default."""
    fields, place = {}, 0
    for found in map(_FIELD.fullmatch, _LAYOUTS[kind].split()):
        assert found
        name, count, default, first, last = found.groups()
        present = int(first or 0) <= version <= int(last or 99)
        fields[name] = place if present else _NOWHERE, default or "0"
        place += present * int(count or 1)
    return fields


class Record(NamedTuple):
    """Its numbers are read by name, as `record("PG")`. Whatever is wrong with one raises a `Fault`."""

    line: int
    cells: list[str]
    kind: str
    version: int

    def __call__(self, name: str, default: float | None = None) -> float:
        """`default` is for a field whose default depends on others."""
        if cell := self.cell(name):
            return self.number(cell, name)
        if (usual := _layout(self.kind, self.version)[name][1]) == "!":
            raise self.fault(f"{name} is missing")
        return float(usual) if default is None else default

    def cell(self, name: str) -> str:
        place = _layout(self.kind, self.version)[name][0]
        return self.cells[place] if place < len(self.cells) else ""

    def number(self, cell: str, name: str) -> float:
        try:
            if abs(value := float(cell.lower().replace("d", "e"))) < 1e15:  # Fortran writes 1D-3 too
                return value
        except ValueError:
            pass
        raise self.fault(f"{name} is {printable(cell, 40)}, and must be a number in version {self.version}")

    def text(self, name: str) -> str:
        cell = self.cell(name)
        return (cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "'\"" else cell).strip()

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self(real), self(imaginary))

    def code(self, name: str, allowed: range = range(2)) -> int:
        """A whole number; by default, a status."""
        if (value := self(name)) != math.floor(value) or int(value) not in allowed:
            raise self.fault(f"{name} is {value:g}, and must be from {allowed[0]} to {allowed[-1]}")
        return int(value)

    def positive(self, name: str, default: float | None = None) -> float:
        if (value := self(name, default)) <= 0:
            raise self.fault(f"{name} is {value:g}, and must be above 0")
        return value

    def fault(self, cause: str) -> Fault:
        return Fault(self.line, f"{self.kind} record: {cause}")

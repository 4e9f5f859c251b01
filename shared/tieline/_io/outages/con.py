"""Reads the blocks of a PSS/E contingency file. A statement that is not modelled is refused by its line."""

import re
from pathlib import Path

from tieline._core.errors import InputError
from tieline._core.wording import first_of, printable
from tieline._io.outages.record import Entry, Item

_ID = r"""(?:'([^']*)'|"([^"]*)"|(\S+))"""
_BUS = r"(?:BUS )?-?(\d{1,15})"
_BRANCH = re.compile(
    rf"(?:OPEN|TRIP|DISCONNECT) (?:BRANCH|LINE|TRANSFORMER) FROM {_BUS} TO {_BUS}(?: TO {_BUS})?"
    rf"(?: (?:CIRCUIT|CKT) {_ID})?",
    re.IGNORECASE,
)
_UNIT = re.compile(
    rf"(?:REMOVE|OPEN|TRIP|DISCONNECT) (?:UNIT|MACHINE) {_ID} (?:FROM|AT) {_BUS}", re.IGNORECASE
)
_LINK = re.compile(rf"BLOCK (?:TWOTERMDC|DCLINE|VSCDC) {_ID}", re.IGNORECASE)
_START = re.compile(r"CONTINGENCY (.+)", re.IGNORECASE)
_CODE = re.compile(r"""(?:'[^']*'|"[^"]*"|[^/!#])*""")  # up to a comment
_READ = (
    "is not read. A contingency may OPEN BRANCH FROM BUS i TO BUS j CIRCUIT c, REMOVE UNIT id FROM BUS i, "
    "or BLOCK TWOTERMDC name"
)
DC_LINK = "link"  # of any kind


def con_entries(path: Path, text: str) -> tuple[Entry, ...]:
    entries, problems = list[Entry](), list[str]()
    name, start, items = "", 0, list[Item]()
    for line, written in enumerate(text.splitlines(), 1):
        code = _CODE.match(written[:1000])
        statement = " ".join((code[0] if code else "").split())
        if not statement or statement.upper().split()[0] in ("COM", "@"):
            continue
        opens = _START.fullmatch(statement)
        if opens or statement.upper() == "END":
            if start and opens:
                problems.append(f"{path}:{start}: contingency {printable(name, 40)} has no END")
            elif start and items:
                entries.append(Entry(name=name, items=tuple(items)))
            elif start and not problems:
                problems.append(f"{path}:{start}: contingency {printable(name, 40)} takes nothing out")
            name, start, items = opens[1].strip("'\" ") if opens else "", line if opens else 0, []
        elif not (item := _item(line, statement)):
            problems.append(f"{path}:{line}: '{printable(statement, 80)}' {_READ}")
        elif start:
            items.append(item)
        else:
            problems.append(f"{path}:{line}: stands in no block; put it between CONTINGENCY name and END")
    if start:
        problems.append(
            f"{path}:{start}: contingency {printable(name, 40)} has no END; is the file cut short?"
        )
    if not text.strip():  # A failed export must not pass for a grid with nothing to survive.
        problems.append(f"{path}: is empty; a file with no contingency still has its END")
    if problems:
        raise InputError(*first_of(problems, path))
    return tuple(entries)


def _item(line: int, statement: str) -> Item | None:
    def text(*quoted: str | None) -> str:
        return next(filter(None, quoted), "1").strip()

    if found := _BRANCH.fullmatch(statement):
        buses = tuple(int(bus) for bus in found.groups()[:3] if bus)
        return Item(line=line, element="branch", key=text(*found.groups()[3:]), buses=buses)
    if found := _UNIT.fullmatch(statement):
        return Item(line=line, element="gen", key=text(*found.groups()[:3]), buses=(int(found[4]),))
    if found := _LINK.fullmatch(statement):
        return Item(line=line, element=DC_LINK, key=text(*found.groups()))
    return None

"""An outage list as it was written. It is matched to a case only when it is used."""

from tieline._core.records import Record, if_used
from tieline._io.matpower.rows import KIND_OF
from tieline._network.outages import ELEMENTS

EVERY = "all"
# For each word of a list, the table of a case.
TABLES = {ELEMENTS[kind.key]: table for table, kind in KIND_OF.items() if kind.number == "index"}


class Item(Record):
    """One piece of equipment. PSS/E knows it by its `buses`, and then `key` is its circuit or its id."""

    line: int = 0
    element: str
    key: str
    buses: tuple[int, ...] = if_used((), "Two of a branch, three of a transformer, or a unit's one")


class Entry(Record):
    items: tuple[Item, ...]
    name: str = if_used("", "The label that joins them")
    shared: tuple[str, int] | None = if_used(
        None, "In a deployment, its owner and its place in the whole list"
    )


class OutageList(Record):
    source: str
    entries: tuple[Entry, ...] = ()
    every: bool = if_used(False, "Each branch by itself")
    deployed: bool = if_used(False, "A part of a whole case's list, against which every run is secured")
    notes: tuple[str, ...] = if_used((), "On how it was read")

"""Round 0: both ends of a link must describe it, and the run, alike."""

from collections.abc import Iterator, Mapping
from typing import Any

from tieline._equipment.bus import BUS
from tieline._equipment.kind import Equipment
from tieline._grid.links import Link
from tieline._grid.region import Region
from tieline._wire.payload import PROTOCOL_VERSION, Hello, Scalar


def hello(region: Region, link: Link, settings: dict[str, Scalar]) -> Hello:
    """Of the grid it holds what each kind declares public, and nothing else."""
    ends = [
        (BUS, bus) for buses in (region.buses, region.far_buses) for bus in buses if bus.bus in link.buses
    ]
    rows: list[tuple[Equipment[Any, Any], Any]] = [*link.ties, *ends]
    ties = {
        f"{kind.label} {getattr(row, kind.number)}": row.model_dump(include=kind.public) for kind, row in rows
    }
    return Hello(protocol=PROTOCOL_VERSION, base_mva=region.base_mva, settings=settings, ties=ties)


def disagreement(hellos: Mapping[str, Hello]) -> str | None:
    """What differs between two regions' hellos, in words that do not depend on which of them asks."""
    (first, a), (second, b) = sorted(hellos.items())
    found = [
        f"{field} is {ours} in region {first} and {theirs} in region {second}"
        for field, ours, theirs in _differences(a, b)
    ]
    if not found:
        return None
    more = f"; and {len(found) - 5} more" if len(found) > 5 else ""
    return f"the handshake failed: {'; '.join(found[:5])}{more}. Make both regions' files agree."


def _differences(a: Hello, b: Hello) -> Iterator[tuple[str, Scalar, Scalar]]:
    if a.protocol != b.protocol:
        yield "the protocol version", a.protocol, b.protocol
        return
    if a.base_mva != b.base_mva:
        yield "base_mva", a.base_mva, b.base_mva
    yield from _unlike("", a.settings, b.settings, "at its default")
    for tie in sorted(a.ties.keys() | b.ties.keys()):
        if tie in a.ties and tie in b.ties:
            yield from _unlike(f"{tie}: ", a.ties[tie], b.ties[tie])
        else:
            yield tie, *(("present", "missing") if tie in a.ties else ("missing", "present"))


def _unlike(
    prefix: str, a: Mapping[str, Scalar], b: Mapping[str, Scalar], absent: str = "missing"
) -> Iterator[tuple[str, Scalar, Scalar]]:
    # Exactly: both ends derive the link's penalty from these numbers, and must get the same bits.
    for field in sorted(a.keys() | b.keys()):
        if a.get(field) != b.get(field):
            yield prefix + field, a.get(field, absent), b.get(field, absent)

"""Holds the agents' records of what they sent against what their method declares."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Literal

from pydantic import Field

from tieline._core.records import Row
from tieline._equipment.registry import LINES, each
from tieline._grid.collection import collection_size
from tieline._grid.links import links_of
from tieline._grid.region import Region
from tieline._methods.admm import SADMM
from tieline._methods.registry import METHODS
from tieline._wire.fields import Declared
from tieline._wire.progress import Traffic
from tieline._wire.sent import Sent, SentRecord


class FieldUse(Row):
    kind: str
    meaning: str | None = Field(description="Null if the method does not declare it")
    traffic: Traffic


class Direction(Row):
    """All that one region sent to another, in every run."""

    sender: str
    receiver: str
    traffic: Traffic
    fields: list[FieldUse]


class Comparison(Row):
    """The latest run, beside the paper's count for its method and beside a central collection."""

    run: int
    method: str
    iterations: int
    sent: Traffic
    boundary_values: int
    ac_nodes: int
    dc_nodes: int
    paper_per_node: int
    paper_central_values: int
    central_values: int
    central_bytes: int


class Audit(Row):
    format_version: Literal[1] = 1
    regions: list[str]
    faults: list[str]
    traffic: Traffic
    fields: list[FieldUse]
    links: list[Direction]
    sample: str | None = Field(description="One real body")
    sample_truncated: bool
    comparison: Comparison | None


def audit_of(regions: Sequence[Region], sent: Sequence[Sent]) -> Audit:
    """Both lists are in the same order."""
    records = [record for one in sent for record in one.records]
    by_direction = defaultdict(list)
    for one in sent:
        for record in one.records:
            by_direction[one.region, record.receiver].append(record)
    faults = [fault for pair in zip(regions, sent, strict=True) for fault in _faults(*pair, records)]
    sample = min(records, key=lambda r: (not _boundary_values(r), -r.run, len(r.sample)), default=None)
    return Audit(
        regions=[region.name for region in regions],
        faults=list(dict.fromkeys(faults)),
        traffic=_total(records),
        fields=_uses(records),
        links=[
            Direction(sender=sender, receiver=receiver, traffic=_total(found), fields=_uses(found))
            for (sender, receiver), found in sorted(by_direction.items())
        ],
        sample=sample.sample if sample else None,
        sample_truncated=bool(sample and sample.sample_truncated),
        comparison=_compare(regions, sent),
    )


def _declared(record: SentRecord) -> Mapping[str, Declared]:
    return METHODS[record.method].fields if record.method in METHODS else {}


def _total(records: Sequence[SentRecord]) -> Traffic:
    return sum((record.traffic for record in records), Traffic())


def _boundary_values(record: SentRecord) -> int:
    return sum(traffic.values for kind, traffic in record.fields.items() if kind.startswith("link."))


def _uses(records: Sequence[SentRecord]) -> list[FieldUse]:
    totals: dict[tuple[str, str | None], Traffic] = defaultdict(Traffic)
    for record in records:
        for kind, traffic in record.fields.items():
            declared = _declared(record).get(kind)
            totals[kind, declared.meaning if declared else None] += traffic
    uses = [
        FieldUse(kind=kind, meaning=meaning, traffic=traffic) for (kind, meaning), traffic in totals.items()
    ]
    return sorted(uses, key=lambda use: (not use.kind.startswith("link."), use.kind))


def _faults(region: Region, sent: Sent, everyone: Sequence[SentRecord]) -> Iterator[str]:
    who, links = f"region {region.name}", links_of(region)
    if sent.region != region.name:
        yield f"{who} holds the records of region {sent.region}"
    for record in sent.records:
        to = f"region {record.receiver}"
        if record.sender != region.name:
            yield f"{who} sent to {to} in the name of region {record.sender}"
        if record.receiver not in links:
            yield f"{who} sent to {to}, with which it shares no tie"
        with suppress(ValueError):  # a long sample is cut short
            if (named := json.loads(record.sample).get("receiver")) != record.receiver:
                yield f"{who} sent to {to} a message for region {named}"
        if not _declared(record):
            yield f"{who} ran {record.method}, which declares no fields"
            continue
        way_back = (record.run, record.receiver, record.sender)
        replies = [other for other in everyone if (other.run, other.sender, other.receiver) == way_back]
        for kind, traffic in record.fields.items():
            declared = _declared(record).get(kind)
            if declared is None:
                yield f"{who} sent {kind} to {to}, which {record.method} does not declare"
            elif declared.length == "link" and record.receiver in links:
                # Operators may have added a tie since the region file was written. Then both ends send more.
                back = [reply.fields[kind] for reply in replies if kind in reply.fields]
                size = max([len(links[record.receiver].variables), *(t.values // t.messages for t in back)])
                if traffic.values > size * traffic.messages:
                    yield f"{who} sent {kind} to {to} with more than the link's {size} values"
            elif isinstance(declared.length, int) and traffic.values % declared.length:
                yield f"{who} sent {kind} to {to} with other than {declared.length} values"


def _compare(regions: Sequence[Region], sent: Sequence[Sent]) -> Comparison | None:
    run = max((record.run for one in sent for record in one.records), default=0)
    records = [record for one in sent for record in one.records if record.run == run]
    if not run:
        return None
    links = [link for region in regions for link in links_of(region).values()]
    dc_ties = {(kind.name, tie.index) for link in links for kind, tie in link.direct}
    own = {bus.bus for region in regions for bus in region.buses}
    stations = {
        (k.name, row.index, bus)
        for r in regions
        for k, row in each(r, LINES)
        if k.has_converters
        for bus in k.buses(row)
    }
    converters = sum(bus in own for *_, bus in stations)
    sizes = [collection_size(region) for region in regions]
    return Comparison(
        run=run,
        method=records[0].method,
        iterations=max(one.iterations.get(run, 0) for one in sent),
        sent=_total(records),
        boundary_values=sum(map(_boundary_values, records)),
        ac_nodes=len({bus for link in links for bus in link.buses}),
        dc_nodes=2 * len(dc_ties),
        paper_per_node=METHODS.get(records[0].method, SADMM).paper_values,
        paper_central_values=2 * sum(len(r.buses) + len(r.generators) for r in regions) + 4 * converters,
        central_values=sum(values for values, _ in sizes),
        central_bytes=sum(size for _, size in sizes),
    )

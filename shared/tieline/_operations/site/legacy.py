"""Reads the records of release 0.1, whose stores have format 1, and of 0.2 as today's."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from tieline._network.dispatch import TieResult
from tieline._operations.site.run import Phase
from tieline._operations.status.agent import RunSummary
from tieline._protocol.wire.check import Part, address_faults, field_faults, parts
from tieline._protocol.wire.fields import Declared
from tieline._protocol.wire.sent import SentRecord


def with_phase(run: Any) -> Any:
    """Gives a run's record its phase. Format 1 had a flag `closed`, and round -1 while it built the model."""
    if not isinstance(run, dict) or "closed" not in run:
        return run
    phase = {-1: Phase.BUILDING, 0: Phase.GREETING}.get(run["round"], Phase.ITERATING)
    phase = Phase.ENDED if run["closed"] else Phase.STOPPING if run["verdict"] else phase
    return run | {"phase": phase, "round": max(run["round"], 0)}


def with_runs(flows: Sequence[TieResult], runs: Sequence[RunSummary]) -> list[TieResult]:
    """Gives the last agreed flows their run, which release 0.2 did not keep with them."""
    real = [
        run for run in runs if run.state == "converged" and not (run.periods or run.what_if or run.assesses)
    ]

    def agreed_in(tie: TieResult) -> int | None:
        return tie.held_from or max((run.run for run in real if tie.region not in run.without), default=None)

    return [tie.model_copy(update={"held_from": agreed_in(tie)}) for tie in flows]


def judged(record: SentRecord, region: str, fields: Mapping[str, Declared]) -> SentRecord:
    """Checks a record of release 0.1, which checked no message as it sent it, by its sums and its sample."""
    if record.checked:
        return record
    faults = dict.fromkeys(_faults_of_sums(record, region, fields), record.run) | record.faults
    return record.model_copy(update={"checked": True, "faults": faults})


def _faults_of_sums(record: SentRecord, region: str, fields: Mapping[str, Declared]) -> Iterator[str]:
    to = record.receiver
    try:
        sample = json.loads(record.sample)
    except ValueError:  # A long sample is cut short.
        sample = {"receiver": to}
    tied = "hello" in record.fields or record.fields.keys() == {"abort"}
    yield from address_faults(sample | {"sender": record.sender}, region, to, tied=tied)
    for fault in field_faults((Part(kind, None, 0) for kind in record.fields), record.method, fields, None):
        yield f"to region {to}".join(fault.sent)
    size = next((part.length for part in parts(sample) if part.kind == "link.boundary"), None)
    for kind, traffic in record.fields.items():
        length = fields[kind].length if kind in fields else None
        if length == "link" and record.run:
            if traffic.values != (size or traffic.values // traffic.messages) * traffic.messages:
                yield f"{kind} to region {to} in unlike lengths"
        elif isinstance(length, int) and traffic.values % length:
            yield f"{kind} to region {to} with other than {length} values"

"""What a machine saves of its run, and the digests that tell whether a saved state still fits."""

import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tieline._algorithms.moving import Places
from tieline._algorithms.settings import Settings
from tieline._algorithms.spec import Limits
from tieline._model.program import Program
from tieline._network.links import Link
from tieline._protocol.rounds.agreement import Agreement
from tieline._protocol.rounds.opening import BASE_TUNING
from tieline._protocol.rounds.packing import unpack
from tieline._protocol.rounds.step import Brief, Verdict, WarmStart
from tieline._protocol.wire.payload import Payload


@dataclass
class Checkpoint:
    """The start of the run, or of an iteration. The method's own state has a type that only it knows."""

    round: int = 0
    warm: WarmStart | None = None
    brief: Brief | None = None
    # At the start of the run, the newest that this region offers; then the agreed ones.
    protocol: int = 1
    tuning: int = BASE_TUNING
    graph: list[tuple[str, list[str]]] = field(default_factory=list)
    agreement: Agreement | None = None
    groups: list[tuple[int, float]] = field(default_factory=list)  # each bus's angle from vector groups
    links: int | None = None  # from `links_digest`
    model: int | None = None  # from `model_digest`
    layout: int | None = None  # releases 0.1 and 0.2 had one digest for both, which cannot be checked
    method: Any = None
    out_of_time: bool = False
    verdict: Verdict | None = None
    heard: list[tuple[str, list[float]]] | None = None  # the neighbours' parts of the shadow prices
    closed: bool = False  # The rounds after the verdict are over.
    places: Places | None = None  # once a run over several snapshots has closed
    stages: dict[str, Any] = field(default_factory=dict)  # their states, by name
    ended: Verdict | None = None  # of a solve that they have yet to look at
    iterations: int = 0  # of the earlier solves of this run
    counted: int = 0  # and with those of this one


@dataclass
class Saved:
    """A checkpoint, and the inboxes since, each with whether time was up."""

    checkpoint: bytes
    journal: list[Any]
    model: int | None = None  # as of the last of those

    def note(self, inbox: Mapping[str, Payload], late: bool) -> None:
        payloads = [
            (n, p.hello and p.hello.model_dump(), [*p.graph.items()], p.link, [*p.gather.items()], p.total)
            for n, p in inbox.items()
        ]
        self.journal.append((payloads, late))

    def note_late(self) -> None:
        """Time ran out during the last step. After a crash, its work must be cut again."""
        if self.journal:
            self.journal[-1] = self.journal[-1][0], True

    def inboxes(self) -> Iterator[tuple[dict[str, Payload], bool]]:
        for payloads, late in self.journal:
            inbox = {
                n: Payload(hello=hello, graph=dict(graph), link=link, gather=dict(gather), total=dict(*total))
                for n, hello, graph, link, gather, *total in payloads
            }
            yield inbox, late


def checkpoint_in(state: bytes) -> Checkpoint:
    """Opens what `Machine.save` gave. Raises ValueError for another format."""
    return unpack(unpack(state, Saved).checkpoint, Checkpoint)


def links_digest(settings: Settings, links: Mapping[str, Link]) -> int:
    """Changes with the method, its options or the shared variables: all that the links' state rests on."""
    options = sorted(item for item in settings.on_wire().items() if item[0] not in Limits.model_fields)
    shared = [(n, [tuple(variable.key) for variable in link.variables]) for n, link in links.items()]
    return zlib.crc32(repr((options, shared)).encode())


def ties_digest(settings: Settings, links: Mapping[str, Link]) -> int:
    """As `links_digest`, but the same for all horizons."""
    return links_digest(settings, {n: replace(link, in_snapshots=()) for n, link in links.items()})


def model_digest(program: Program) -> int:
    """Changes when a saved point no longer fits the model: other variables or limits, or another order."""
    low, high = np.r_[program.x_low, program.g_low], np.r_[program.x_high, program.g_high]
    limits = np.array([np.isfinite(low), np.isfinite(high), low == high])
    return zlib.crc32(program.variables.digest() + program.rows.digest() + limits.tobytes())

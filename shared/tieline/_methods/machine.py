"""One region's run as a state machine: payloads in, payloads out, and a state that can be saved."""

import pkgutil
import zlib
from collections import namedtuple
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from tieline._grid.dispatch import Dispatch
from tieline._grid.region import Region
from tieline._methods.method import Method, State
from tieline._methods.registry import METHODS
from tieline._methods.settings import Settings
from tieline._rounds import handshake
from tieline._rounds.gather import Graph, Talk, discover
from tieline._rounds.snapshot import pack, rebuilt, unpack
from tieline._rounds.step import RunAborted, Step, Verdict, WarmStart
from tieline._wire.payload import Payload
from tieline._wire.progress import Iteration

# Stored layouts were computed from this type's `repr`.
_Shared = namedtuple("Shared", "kind key")  # type: ignore[name-match]


@dataclass
class Checkpoint:
    """The start of the run, or of an iteration. The method's own state has a type that only it knows."""

    round: int = 0
    warm: WarmStart | None = None
    graph: list[tuple[str, list[str]]] = field(default_factory=list)
    method: Any = None
    out_of_time: bool = False
    verdict: Verdict | None = None
    layout: int | None = None


@dataclass
class Saved:
    checkpoint: bytes
    journal: list[Any]


class Machine:
    """Its saved state is a checkpoint from the start of the current iteration, and the inboxes since."""

    def __init__(self, region: Region, settings: Settings, warm: WarmStart | None = None) -> None:
        self._region, self._settings = region, settings
        self._checkpoint = pack(Checkpoint(warm=warm))
        self._journal: list[tuple[Mapping[str, Payload], bool]] = []
        self._iteration: Iteration | None = None
        self._round = 0

    def start(self) -> Step:
        implementation = pkgutil.resolve_name(METHODS[self._settings.method].implementation)
        self._method: Method[Any] = implementation(self._region, self._settings, self._settings.options)
        self._talk = self._run(unpack(self._checkpoint, Checkpoint))
        return self._step(None)

    def advance(self, inbox: Mapping[str, Payload], *, out_of_time: bool = False) -> Step:
        self._journal.append((inbox, out_of_time))
        self._method.out_of_time = out_of_time
        self._round += 1
        return self._step(inbox)

    def dispatch(self) -> Dispatch:
        return self._method.dispatch()

    def save(self) -> bytes:
        journal = [
            (
                [
                    (
                        sender,
                        p.hello and p.hello.model_dump(),
                        list(p.graph.items()),
                        p.link,
                        list(p.gather.items()),
                    )
                    for sender, p in inbox.items()
                ],
                late,
            )
            for inbox, late in self._journal
        ]
        return pack(Saved(self._checkpoint, journal))

    @classmethod
    def restore(cls, region: Region, settings: Settings, state: bytes) -> "Machine":
        saved, machine = unpack(state, Saved), cls(region, settings)
        machine._checkpoint = saved.checkpoint
        machine.start()
        for payloads, late in saved.journal:
            inbox = {
                sender: Payload(hello=hello, graph=dict(graph), link=link, gather=dict(gather))
                for sender, hello, graph, link, gather in payloads
            }
            machine.advance(inbox, out_of_time=late)
        return machine

    def _step(self, inbox: Mapping[str, Payload] | None) -> Step:
        self._iteration = None
        try:
            outbox = next(self._talk) if inbox is None else self._talk.send(inbox)
        except StopIteration as end:
            return Step(self._round, {}, self._iteration, end.value)
        return Step(self._round, outbox, self._iteration)

    def _run(self, checkpoint: Checkpoint) -> Talk[Verdict]:
        method = self._method
        self._round = checkpoint.round
        if checkpoint.method:
            method.graph = Graph(self._region.name, dict(checkpoint.graph))
            method.state, method.out_of_time = (
                rebuilt(checkpoint.method, method.state_type),
                checkpoint.out_of_time,
            )
            verdict = checkpoint.verdict
        else:
            yield from self._open(checkpoint.warm)
            verdict = None
            self._mark(verdict)
        while verdict is None:
            before = self._round
            self._iteration, verdict = yield from method.iterate()
            self._mark(verdict)
            if verdict is None and self._round == before:
                # A region with no neighbour has nothing to say, but its driver must hear of each iteration.
                yield {}
        return verdict

    def _mark(self, verdict: Verdict | None) -> None:
        method = self._method
        self._journal = []
        graph = list(method.graph.neighbours.items())
        self._checkpoint = pack(
            Checkpoint(self._round, None, graph, method.state, method.out_of_time, verdict, self._layout)
        )

    @cached_property
    def _layout(self) -> int:
        """Changes when a saved state no longer fits the model: other variables, limits, ties or method."""
        links = [
            (n, [_Shared(*shared.key) for shared in link.variables]) for n, link in self._method.links.items()
        ]
        own = [
            item
            for item in self._settings.on_wire().items()
            if item[0] not in ("tol", "max_iterations", "time_limit")
        ]
        program = self._method.program
        low, high = np.r_[program.x_low, program.g_low], np.r_[program.x_high, program.g_high]
        limits = np.array([np.isfinite(low), np.isfinite(high), low == high])
        return zlib.crc32(repr((sorted(own), links, list(program.column))).encode() + limits.tobytes())

    def _open(self, warm: WarmStart | None) -> Talk[None]:
        method, me = self._method, self._region.name
        ours = {
            n: handshake.hello(self._region, link, self._settings.on_wire())
            for n, link in method.links.items()
        }
        inbox = yield {n: Payload(hello=hello) for n, hello in ours.items()}
        for neighbour, hello in ours.items():
            theirs = inbox[neighbour].hello
            if theirs is None:
                raise RunAborted(f"region {neighbour} began the run without a handshake")
            if fault := handshake.disagreement({me: hello, neighbour: theirs}):
                raise RunAborted(fault)

        previous = self._fitting_state(warm)
        run = warm.run if warm and previous else 0
        offer = method.offer() | {"warm_from": np.array([run], float)}
        method.graph, offers = yield from discover(me, self._region.neighbours, offer)
        all_warm = (offers.column("warm_from") == run).all()
        yield from method.begin(
            offers, method.carried_over(previous, offers) if previous and all_warm else None
        )

    def _fitting_state(self, warm: WarmStart | None) -> State | None:
        try:
            checkpoint = unpack(unpack(warm.state, Saved).checkpoint, Checkpoint) if warm else Checkpoint()
        except ValueError:
            return None
        return (
            rebuilt(checkpoint.method, self._method.state_type) if checkpoint.layout == self._layout else None
        )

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
from tieline._rounds.agreement import Agreement, agree
from tieline._rounds.gather import Graph, Talk, discover
from tieline._rounds.islands import Islands
from tieline._rounds.snapshot import pack, rebuilt, unpack
from tieline._rounds.step import Brief, Step, Verdict, WarmStart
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
    brief: Brief | None = None
    agreement: Agreement | None = None


@dataclass
class Saved:
    checkpoint: bytes
    journal: list[Any]


class Machine:
    """Its saved state is a checkpoint from the start of the current iteration, and the inboxes since."""

    def __init__(
        self, region: Region, settings: Settings, warm: WarmStart | None = None, brief: Brief | None = None
    ) -> None:
        self._region, self._settings = region, settings
        self._checkpoint = pack(Checkpoint(warm=warm, brief=brief))
        self._journal: list[tuple[Mapping[str, Payload], bool]] = []
        self._iteration: Iteration | None = None
        self._agreement: Agreement | None = None
        self._round, self._late = 0, False

    def start(self) -> Step:
        self._talk = self._run(unpack(self._checkpoint, Checkpoint))
        return self._step(None)

    def advance(self, inbox: Mapping[str, Payload], *, out_of_time: bool = False) -> Step:
        self._journal.append((inbox, out_of_time))
        self._late = out_of_time
        if self._built:
            self._method.out_of_time = out_of_time
        self._round += 1
        return self._step(inbox)

    def dispatch(self) -> Dispatch:
        dispatch = self._method.dispatch() if self._built else Dispatch()
        turns = self._agreement and self._agreement.turns
        return self._islands.turned(dispatch, dict(turns)) if turns else dispatch

    @property
    def _built(self) -> bool:
        return hasattr(self, "_method")

    @property
    def _islands(self) -> Islands:
        return Islands(self._method.region, self._method.graph)

    def _build(self) -> None:
        region = self._agreement.applied(self._region) if self._agreement else self._region
        implementation = pkgutil.resolve_name(METHODS[self._settings.method].implementation)
        self._method: Method[Any] = implementation(region, self._settings, self._settings.options)
        self._method.out_of_time = self._late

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
        self._round, self._late, self._agreement = (
            checkpoint.round,
            checkpoint.out_of_time,
            checkpoint.agreement,
        )
        verdict = checkpoint.verdict
        if checkpoint.method:
            self._build()
            self._method.graph = Graph(self._region.name, dict(checkpoint.graph))
            self._method.state = rebuilt(checkpoint.method, self._method.state_type)
        else:
            yield from self._open(checkpoint.warm, checkpoint.brief or Brief())
            self._mark(verdict)
        while verdict is None:
            before = self._round
            self._iteration, verdict = yield from self._method.iterate()
            self._mark(verdict)
            if verdict is None and self._round == before:
                # A region with no neighbour has nothing to say, but its driver must hear of each iteration.
                yield {}
        if verdict.status == "converged" and (agreement := self._agreement) and not agreement.turns:
            agreement.turns = yield from self._islands.turns(self.dispatch(), agreement.rounds)
            self._mark(verdict)
        return verdict

    def _mark(self, verdict: Verdict | None) -> None:
        self._journal = []
        self._checkpoint = pack(
            Checkpoint(
                round=self._round,
                graph=list(self._method.graph.neighbours.items()),
                method=self._method.state,
                out_of_time=self._late,
                verdict=verdict,
                layout=self._layout,
                agreement=self._agreement,
            )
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

    def _open(self, warm: WarmStart | None, brief: Brief) -> Talk[None]:
        region = self._region
        if region.named:
            hellos = yield from handshake.greet(region, self._settings.on_wire(), brief)
            graph, self._agreement = yield from agree(region, hellos, brief)
        self._build()
        method, previous = self._method, self._fitting_state(warm)
        run = warm.run if warm and previous else 0
        offer = method.offer() | {"warm_from": np.array([run], float)}
        if region.named:
            method.graph, offers = graph, (yield from graph.gather(**offer))
        else:
            yield from handshake.greet(region, self._settings.on_wire(), brief)
            method.graph, offers = yield from discover(region.name, region.neighbours, offer)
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

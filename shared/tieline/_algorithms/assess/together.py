"""Runs many coroutines in the same rounds. Their fields of one name travel as one vector.

All regions add the same jobs in the same order, and a job ends in the same round in all of them.
"""

import copy
import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tieline._core.deadline import OutOfTime, time_is_up
from tieline._protocol.rounds.coroutine import Coroutine, Fields
from tieline._protocol.rounds.gather import Graph
from tieline._protocol.rounds.step import RunAborted
from tieline._protocol.rounds.sweep import Sweeper
from tieline._protocol.wire.payload import Payload

# Jobs beyond these wait for others to end. The first is half of an agent's default `max_body_bytes`, and
# the second about 2 GB in all regions together.
MOST_VALUES, MOST_CELLS = 4 << 20, 40 << 20


class Job(NamedTuple):
    begin: Callable[[Graph], Coroutine[None]]
    values: int  # the most that it puts in one message
    cells: int  # its memory, in buses times outages


class Together:
    def __init__(self, graph: Graph) -> None:
        self._graph, self._waiting = graph, deque[Job]()

    def add(self, jobs: Sequence[Job]) -> None:
        """These come before all that wait, so that what is begun is finished first."""
        self._waiting.extendleft(reversed(jobs))

    def run(self) -> Coroutine[None]:
        """Raises OutOfTime in all regions in the same round: one that is late starts a countdown."""
        running: list[tuple[Job, Coroutine[None], dict[str, Payload]]] = []
        neighbours, countdown = self._graph.neighbours[self._graph.me], math.inf
        while True:
            values, cells = (sum(getattr(job, size) for job, *_ in running) for size in ("values", "cells"))
            while self._waiting:
                job = self._waiting[0]
                if running and (values + job.values > MOST_VALUES or cells + job.cells > MOST_CELLS):
                    break
                if not neighbours and time_is_up():  # Alone, a job takes no rounds.
                    raise OutOfTime
                coroutine = self._waiting.popleft().begin(self._own_graph())
                if (outbox := next(coroutine, None)) is not None:
                    running.append((job, coroutine, outbox))
                    values, cells = values + job.values, cells + job.cells
            if not running:
                return
            if math.isinf(countdown) and time_is_up():
                countdown = self._graph.diameter
            if countdown <= 0:
                raise OutOfTime
            inbox = yield {n: _joined([outbox[n] for *_, outbox in running], countdown) for n in neighbours}
            countdown = (
                min([countdown, *(k for n in neighbours for k in inbox[n].link.get("countdown", ()))]) - 1
            )
            parts = {n: _parted(n, inbox[n], len(running)) for n in neighbours}
            running = [
                (job, coroutine, outbox)
                for k, (job, coroutine, _) in enumerate(running)
                if (outbox := _sent(coroutine, {n: parts[n][k] for n in neighbours})) is not None
            ]

    def _own_graph(self) -> Graph:
        """A sweep keeps its state in the graph's sweeper."""
        graph = copy.copy(self._graph)
        graph.tree, graph.sweeper = self._graph.tree, Sweeper(graph.me, graph.neighbours[graph.me])
        return graph


def _sent(coroutine: Coroutine[None], inbox: Mapping[str, Payload]) -> dict[str, Payload] | None:
    try:
        return coroutine.send(inbox)
    except StopIteration:
        return None


def _joined(payloads: Sequence[Payload], countdown: float) -> Payload:
    """`link.parts` has, field after field, each job's length. That is −1 if the job lacks the field."""
    routes: dict[str, Fields] = {"link": {}, "total": {}}
    lengths = []
    for route, fields in routes.items():
        parts: list[Fields] = [getattr(payload, route) for payload in payloads]
        for name in sorted({name for part in parts for name in part}):
            fields[name] = np.concatenate([part[name] for part in parts if name in part])
            lengths += [len(part[name]) if name in part else -1 for part in parts]
    if lengths:
        routes["link"]["parts"] = np.array(lengths, float)
    if math.isfinite(countdown):
        routes["link"]["countdown"] = np.array([countdown], float)
    return Payload.model_construct(link=routes["link"], total=routes["total"])


def _parted(sender: str, payload: Payload, count: int) -> list[Payload]:
    link = {name: vector for name, vector in payload.link.items() if name != "countdown"}
    lengths = link.pop("parts", np.zeros(0)).clip(-1, 2**31).astype(np.intp)
    fields = [(k, *field) for k, route in enumerate((link, payload.total)) for field in sorted(route.items())]
    if len(lengths) != count * len(fields) or any(
        own.clip(0).sum() != len(vector)
        for (*_, vector), own in zip(fields, lengths.reshape(-1, count), strict=True)
    ):
        raise RunAborted(f"region {sender} sent fields that do not fit the outages in hand")
    parts: list[tuple[Fields, Fields]] = [({}, {}) for _ in range(count)]
    for (route, name, vector), own in zip(fields, lengths.reshape(-1, count), strict=True):
        for part, length, end in zip(parts, own.tolist(), own.clip(0).cumsum().tolist(), strict=True):
            if length >= 0:
                part[route][name] = vector[end - length : end]
    return [Payload.model_construct(link=link, total=total) for link, total in parts]

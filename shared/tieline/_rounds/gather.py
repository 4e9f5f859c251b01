"""Talk between regions: an exchange with the neighbours, and the gather that is relayed to all.

Each is a generator that yields one round's outbox and is sent that round's inbox.
"""

from collections.abc import Generator, Iterable, Mapping
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from tieline._core.arrays import Floats
from tieline._core.portable import total
from tieline._rounds.step import RunAborted
from tieline._wire.payload import Payload

_T = TypeVar("_T")
Talk = Generator[dict[str, Payload], Mapping[str, Payload], _T]
Fields = dict[str, Floats]


class Gathered(dict[str, Fields]):
    """Every region's part, by name in sorted order."""

    def column(self, field: str) -> Floats:
        """One row per region."""
        if len({len(part[field]) for part in self.values()}) > 1:
            raise RunAborted(f"the regions {', '.join(self)} sent {field!r} in unlike lengths")
        return np.array([part[field] for part in self.values()])

    def total(self, field: str) -> Floats:
        return total(self.column(field))

    def flagged(self, field: str, position: int, value: float = 1) -> list[str]:
        return [name for name, part in self.items() if part[field][position] == value]


class Graph:
    """The regions that `me` can reach, and the shortest paths along which their parts are relayed."""

    def __init__(self, me: str, neighbours: Mapping[str, Iterable[str]]) -> None:
        self.me = me
        self.neighbours = {name: sorted(neighbours[name]) for name in sorted(neighbours)}
        self.distance = {origin: self._distances_from(origin) for origin in self.neighbours}
        self.diameter = max(max(distances.values()) for distances in self.distance.values())
        mine = self.neighbours[me]
        hops = range(1, self.diameter + 1)
        self._sent = [{n: self._relayed(me, n, hop) for n in mine} for hop in hops]
        self._received = [{n: self._relayed(n, me, hop) for n in mine} for hop in hops]

    def _distances_from(self, origin: str) -> dict[str, int]:
        distances, queue = {origin: 0}, [origin]
        for region in queue:
            for neighbour in self.neighbours[region]:
                if neighbour not in distances:
                    distances[neighbour] = distances[region] + 1
                    queue.append(neighbour)
        return distances

    def _relayed(self, sender: str, receiver: str, hop: int) -> list[str]:
        """The origins whose parts cross this link in this hop. Each part reaches each region once."""
        return [
            origin
            for origin, distance in self.distance.items()
            if distance[receiver] == hop
            and sender == next(n for n in self.neighbours[receiver] if distance[n] == hop - 1)
        ]

    def exchange(
        self, outgoing: Mapping[str, Fields], expected: Mapping[str, Fields] | None = None
    ) -> Talk[dict[str, Fields]]:
        """Gives each neighbour its fields. Returns theirs, shaped as `expected`, or else as ours."""
        inbox = yield {n: Payload(link=outgoing.get(n, {})) for n in self.neighbours[self.me]}
        expected = outgoing if expected is None else expected
        for neighbour in self.neighbours[self.me]:
            _expect(neighbour, _shapes(expected.get(neighbour, {})), _shapes(inbox[neighbour].link))
        return {neighbour: inbox[neighbour].link for neighbour in expected}

    def gather(self, **fields: ArrayLike) -> Talk[Gathered]:
        """Returns every region's values of these fields."""
        parts = {self.me: {name: np.ravel(np.asarray(value, float)) for name, value in fields.items()}}
        if not all(np.isfinite(values).all() for values in parts[self.me].values()):
            raise RunAborted(f"the method diverged: the numbers of region {self.me} overflowed")
        for sent, received in zip(self._sent, self._received, strict=True):
            inbox = yield {n: Payload(gather={o: parts[o] for o in origins}) for n, origins in sent.items()}
            for neighbour, origins in received.items():
                _expect(neighbour, origins, sorted(inbox[neighbour].gather))
                for part in inbox[neighbour].gather.values():
                    _expect(neighbour, sorted(fields), sorted(part))
                parts |= inbox[neighbour].gather
        return Gathered(sorted(parts.items()))


def discover(me: str, neighbours: list[str], offer: Fields) -> Talk[tuple[Graph, Gathered]]:
    """Learns the region graph by flooding, and gathers each region's opening offer on the way."""
    known, parts = {me: neighbours}, {me: offer}
    news = {n: [me] for n in neighbours}
    graph, hops = None if neighbours else Graph(me, known), 0
    # A region that knows the whole graph also knows how long the farthest one needs to learn it.
    while graph is None or hops < graph.diameter:
        inbox = yield {
            n: Payload(graph={o: known[o] for o in origins}, gather={o: parts[o] for o in origins})
            for n, origins in news.items()
        }
        hops += 1
        fresh = sorted({origin for payload in inbox.values() for origin in payload.graph} - known.keys())
        for neighbour, payload in inbox.items():
            _expect(neighbour, sorted(payload.graph), sorted(payload.gather))
            for origin in payload.graph.keys() & fresh:
                _expect(neighbour, sorted(offer), sorted(payload.gather[origin]))
                known[origin], parts[origin] = payload.graph[origin], payload.gather[origin]
        news = {n: [origin for origin in fresh if origin not in inbox[n].graph] for n in neighbours}
        if graph is None and all(n in known for listed in known.values() for n in listed):
            _check_mutual(known)
            graph = Graph(me, known)
        elif graph is None and not fresh:
            raise RunAborted(f"region {me} heard of a region that no neighbour can reach")
    return graph, Gathered(sorted(parts.items()))


def _check_mutual(known: Mapping[str, list[str]]) -> None:
    for region, neighbours in known.items():
        for neighbour in neighbours:
            if region not in known[neighbour]:
                raise RunAborted(f"region {region} has a tie to region {neighbour}, which has none to it")


def _shapes(fields: Fields) -> dict[str, int]:
    return {name: len(fields[name]) for name in sorted(fields)}


def _expect(neighbour: str, wanted: object, got: object) -> None:
    if wanted != got:
        raise RunAborted(f"region {neighbour} sent {got} in a round that calls for {wanted}")

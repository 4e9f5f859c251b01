"""After the handshake, one all-reduce pools what each region offers for the run.

The regions also vote on the tuning in it. A handshake reaches only the neighbours, and an older agent
refuses any field that it does not know, so the votes travel where it passes them on unread: as fractions in
the histogram of prices, whose counts it truncates. Entry k holds the votes for tuning k. A region whose
data is stale says so in the same way, with a bit of its own in the last entries, too small to be a vote.
Half a vote in the first entry asks for the stages that spread.
"""

import math
from typing import NamedTuple

import numpy as np

from tieline._core.arrays import Floats
from tieline._protocol.rounds.coroutine import Coroutine, Fields
from tieline._protocol.rounds.gather import Graph
from tieline._protocol.wire.fields import PRICE_EXPONENTS, Level, WarmFrom, named

BASE_TUNING = 2  # every agent of this protocol has it, so it needs no vote
_BITS = 20  # of stale regions in one entry, which a float holds beside the count and the votes


class Offer(NamedTuple):
    price: float  # of the merit order, rounded; 0 if the region has none
    warm_from: int  # the run that it can start warm from, or 0
    link_sizes: Floats | None = None  # a row for each link and a column for each snapshot, if the method asks
    grouped: bool = False  # a transformer has a vector-group shift
    tuning: int = BASE_TUNING  # its newest; it has all earlier ones too
    stale: bool = False
    spreading: bool = False  # it wants a stage that the others must join
    steep: float = 0.0  # a second price, which may raise the dearest but leaves the median


class Offers(NamedTuple):
    prices: Floats  # of the regions that have one
    warm: bool  # all can start warm from the same run
    link_sizes: list[tuple[str, Floats]]  # by region
    grouped: bool
    tuning: int  # the newest that all have
    stale: tuple[str, ...] = ()
    spreading: bool = False

    @classmethod
    def of(cls, graph: Graph, totals: Fields) -> "Offers":
        regions, links = graph.neighbours, _links(graph)
        size = dict(
            zip(links, np.array_split(totals.get("link_sizes", np.zeros(0)), len(links) or 1), strict=False)
        )
        sizes = [(a, np.ravel([size[min(a, b), max(a, b)] for b in regions[a]])) for a in regions]
        runs, counts = named(WarmFrom, totals["warm_from"]), totals["prices"].clip(0, len(regions))
        return cls(
            prices=np.repeat(np.ldexp(1.0, PRICE_EXPONENTS), counts.astype(int)),
            warm=0 < runs.earliest == runs.latest,
            link_sizes=sizes,
            grouped=bool(named(Level, totals["grouped"]).highest),
            tuning=BASE_TUNING + int(np.count_nonzero(totals["prices"] % 1 == len(regions) * _vote(graph))),
            stale=tuple(name for name, (k, bit) in _bits(graph).items() if totals["prices"][k] // bit % 2),
            spreading=bool(totals["prices"][0] % 1),
        )


def pool(graph: Graph, offer: Offer) -> Coroutine[Offers]:
    """Pools the offers. The prices become a histogram, which does not say whose each is."""
    counts = np.zeros(len(PRICE_EXPONENTS))
    counts[BASE_TUNING + 1 : offer.tuning + 1] = _vote(graph)
    counts[0] = offer.spreading * _vote(graph) / 2
    if offer.stale:
        k, bit = _bits(graph)[graph.me]
        counts[k] += bit
    for price in filter(None, (offer.price, offer.steep)):
        counts[np.abs(np.array(PRICE_EXPONENTS) - math.log2(price)).argmin()] += 1
    counts[0] += bool(offer.steep)
    sizes = {}
    if offer.link_sizes is not None:
        mine = dict(zip(graph.neighbours[graph.me], offer.link_sizes, strict=True))
        sizes["link_sizes"] = [
            mine[b] if a == graph.me else np.zeros(offer.link_sizes.shape[1:]) for a, b in _links(graph)
        ]
    runs = WarmFrom(offer.warm_from, offer.warm_from)
    totals = yield from graph.all_reduce(prices=counts, warm_from=runs, grouped=offer.grouped, **sizes)
    return Offers.of(graph, totals)


def _links(graph: Graph) -> list[tuple[str, str]]:
    return [(a, b) for a, others in graph.neighbours.items() for b in others if a < b]


def _bits(graph: Graph) -> dict[str, tuple[int, float]]:
    """Each region's entry of the histogram, and its bit there."""
    vote = _vote(graph)
    return {
        name: (-1 - k // _BITS, math.ldexp(vote, -1 - k % _BITS)) for k, name in enumerate(graph.neighbours)
    }


def _vote(graph: Graph) -> float:
    """A power of two, so small that all regions' votes add up, exactly, to less than 1."""
    return math.ldexp(1.0, -len(graph.neighbours).bit_length())

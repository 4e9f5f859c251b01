"""The paper's penalty formula, (17) to (21)."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from tieline._core.arrays import Floats
from tieline._grid.links import Link, links_of
from tieline._grid.region import Region
from tieline._methods.paper import FixedOptions
from tieline._rounds.boundary import Boundary
from tieline._rounds.gather import Graph, Talk


def region_weights(capacities: Sequence[float]) -> list[float]:
    """Inversely proportional to the generating capacities, and summing to 1."""
    # The formula has no answer for a region without units, so it counts as the smallest that has some.
    least = min((capacity for capacity in capacities if capacity > 0), default=1.0)
    inverses = [1 / max(capacity, least) for capacity in capacities]
    return [inverse / math.fsum(inverses) for inverse in inverses]


def dc_weight(rating: float, lines: float, sum_of_inverses: float) -> float:
    """Inversely proportional to the rated power. Over all merged lines, the weights sum to their number."""
    return lines / rating / sum_of_inverses


def epsilon(eta: float, boundary_nodes: float) -> float:
    """ε = η·γ·10^α, with α = 4."""
    return eta * boundary_nodes * 1e4


def ac_penalty(eps_ac: float, weight: float, other_weight: float, holders: float) -> float:
    return eps_ac * (weight * other_weight) / (holders - 1)


def paper_penalty(region: Region, boundary: Boundary, graph: Graph, options: FixedOptions) -> Talk[Floats]:
    """β for each of the region's shared variables."""
    links, own = links_of(region), {bus.bus for bus in region.buses}
    # Only a bus's own region knows how many others hold it.
    tied_to = Counter(bus for link in links.values() for bus in link.buses if bus in own)
    is_ac = np.array([shared.nature == "AC voltage" for shared in boundary.variables], bool)
    ours = (
        np.array([tied_to[shared.key.id] + 1 if shared.key.id in own else 0 for shared in boundary.variables])
        * is_ac
    )
    (theirs,) = yield from boundary.swap(graph, holders=ours.astype(float))

    ratings = {n: _dc_rating(link, region.base_mva) for n, link in links.items() if link.direct}
    counted = [rating for n, rating in ratings.items() if region.name < n]
    capacity = math.fsum(unit.p_max or 0.0 for unit in region.generators)
    converters = sum(len(link.direct) for link in links.values())
    parts = yield from graph.gather(
        weights=[capacity, len(tied_to), converters, len(counted), math.fsum(1 / r for r in counted)]
    )
    _, ac_nodes, dc_nodes, lines, sum_of_inverses = parts.total("weights").tolist()
    weights = dict(zip(parts, region_weights(parts.column("weights")[:, 0].tolist()), strict=True))
    eps_ac = options.eps_ac or epsilon(options.eta, ac_nodes)
    eps_dc = options.eps_dc or epsilon(options.eta, dc_nodes)
    return np.array(
        [
            ac_penalty(eps_ac, weights[region.name], weights[n], max(ours[k], theirs[k], 2))
            if is_ac[k]
            else eps_dc * dc_weight(ratings[n], lines, sum_of_inverses)
            for n, where in boundary.slices.items()
            for k in range(where.start, where.stop)
        ]
    )


def _dc_rating(link: Link, base_mva: float) -> float:
    """Lines between the same two regions count as one."""
    return math.fsum(kind.rating(tie) for kind, tie in link.direct) or base_mva

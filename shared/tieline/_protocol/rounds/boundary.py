"""A region's shared variables as one vector, link after link, and how far the two ends disagree."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tieline._core.arrays import Floats
from tieline._core.portable import dot
from tieline._model.keys import COUPLER_ADMITTANCE, Shared
from tieline._model.program import Program
from tieline._network.links import Link
from tieline._network.region import Region
from tieline._protocol.rounds.coroutine import Coroutine, Fields
from tieline._protocol.rounds.gather import Graph


class Tie(NamedTuple):
    """A tie's flow is about `admittance` times the difference of its ends, each a list of positions."""

    buses: tuple[int, ...]
    admittance: float
    ends: tuple[list[int], ...]
    neighbour: str
    name: str


class Boundary:
    def __init__(self, region: Region, links: dict[str, Link], program: Program) -> None:
        self.base_mva, self.named = region.base_mva, region.named
        self.variables: list[Shared] = []
        self.slices: dict[str, slice] = {}
        self.ties: list[Tie] = []
        for neighbour, link in links.items():
            start = len(self.variables)
            at = {shared.key: start + k for k, shared in enumerate(link.variables)}
            self.slices[neighbour] = slice(start, start + len(at))
            self.variables += link.variables
            for section in link.sections:
                for (kind, row), name in zip(section.ties, section.names, strict=True):
                    admittance, ends = kind.coupling(row, self.base_mva)
                    buses, across = kind.buses(row), kind.across(row)
                    ends = ends or tuple([s.key for s in link.formulation.boundary([bus])] for bus in across)
                    places = tuple([at[section.key(key)] for key in end] for end in ends)
                    self.ties.append(Tie(buses, admittance, places, neighbour, name))
        self.size = len(self.variables)
        self.names = [(n, shared.key) for n, link in links.items() for shared in link.variables]
        self.columns = program.columns(shared.key for shared in self.variables)
        # Each link is counted in a sum by one of its ends: the one whose name sorts first.
        self.counted = self.join(
            {n: np.full(len(link.variables), region.name < n) for n, link in links.items()}
        )
        self.flat = np.array([shared.flat for shared in self.variables])

    def swap(self, graph: Graph, **vectors: Floats) -> Coroutine[list[Floats]]:
        """Sends each neighbour its link's part of these vectors, and returns the neighbours' own."""
        received = yield from graph.exchange(self.fields(**vectors))
        return [self.join({n: fields[name] for n, fields in received.items()}) for name in vectors]

    def fields(self, **vectors: Floats) -> dict[str, Fields]:
        return {
            n: {name: vector[where] for name, vector in vectors.items()} for n, where in self.slices.items()
        }

    def by_link(self, gap: Floats) -> dict[str, float]:
        return {neighbour: math.sqrt(dot(gap[where], gap[where])) for neighbour, where in self.slices.items()}

    def join(self, parts: dict[str, Floats]) -> Floats:
        return np.concatenate([np.zeros(0), *(parts[neighbour] for neighbour in self.slices)])

    def worst_mva(self, gap: Floats) -> float:
        """The largest error in a tie's flow from taking one end's voltage from the other region."""
        values = gap.tolist()
        errors = (
            tie.admittance * math.hypot(*(values[k] for k in end)) for tie in self.ties for end in tie.ends
        )
        return max(errors, default=0.0) * self.base_mva

    def disputed_mva(self, gap: Floats) -> list[float]:
        """For each tie, about how far apart the two regions' values of its flow are."""
        apart = (gap[tie.ends[0]] - (gap[tie.ends[1]] if len(tie.ends) > 1 else 0) for tie in self.ties)
        return [
            self.base_mva * tie.admittance * math.hypot(*v) for tie, v in zip(self.ties, apart, strict=True)
        ]

    def flow_penalty(self, on_voltage: float, on_flow: float) -> sparse.coo_array:
        """R, with vᵀRv = on_voltage·‖v‖² + on_flow·Σ_ties |y|²·‖v_i − v_j‖²."""
        diagonal, entries = np.full(self.size, on_voltage), list[tuple[int, int, float]]()
        for tie in self.ties:
            admittance = min(tie.admittance, COUPLER_ADMITTANCE)
            weight = on_flow * admittance * admittance
            if len(tie.ends) == 1:
                diagonal[tie.ends[0]] = weight
                continue
            for i, j in zip(*tie.ends, strict=True):
                entries += (i, i, weight), (j, j, weight), (i, j, -weight), (j, i, -weight)
        rows, columns, weights = np.array(entries).reshape(-1, 3).T
        coupled = sparse.coo_array((weights, (rows.astype(int), columns.astype(int))), (self.size, self.size))
        return sparse.coo_array(coupled + sparse.diags_array(diagonal))

"""Finds the AC islands, and the outages that split one.

A piece is a part of an island within one region. As in `_protocol/rounds/islands.py`, a label spreads from
piece to piece over the ties and the least wins, here after all outages at once. Each winner is an island.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tieline._algorithms.assess.grid import Grid, Loss
from tieline._core.arrays import Indices, Mask
from tieline._core.graph import bridges, components
from tieline._protocol.rounds.coroutine import Coroutine
from tieline._protocol.rounds.gather import Graph


class Islands(NamedTuple):
    number: int  # in the whole grid
    of_bus: Indices
    references: Indices  # the own buses that are their island's reference
    split: Mask  # by outage


class Pieces:
    """A piece with ties has the number of its first tie. The others' numbers follow those of all ties."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._ties = np.array([k for own in grid.ties.values() for k in own], np.intp)
        self._tie_bus = grid.ends[self._ties].min(axis=1)
        self.of_bus, self.count = self._without([])

    def _without(self, branches: Sequence[int]) -> tuple[Indices, int]:
        live = self._grid.inner.copy()
        live[list(branches)] = False
        first = components(self._grid.size, self._grid.ends[live])
        number = np.full(len(first), -1)
        number[first[self._tie_bus][::-1]] = np.arange(len(self._ties))[::-1]
        apart = (first == np.arange(len(first))) & (number < 0)
        number[apart] = len(self._ties) + np.arange(apart.sum())
        return number[first], len(self._ties) + int(apart.sum())

    def islands(self, graph: Graph, counts: Mapping[str, int], losses: Sequence[Loss]) -> Coroutine[Islands]:
        """`counts` has each region's `count`. Row 0 of the arrays is the grid with no outage."""
        grid, ties, every = self._grid, len(self._ties), sum(counts.values())
        piece, live, apart = self._after(losses)
        marked = np.flatnonzero(~np.isnan(grid.region.buses.reference_degree))
        first = sum(count for name, count in counts.items() if name < graph.me)
        # A piece with a reference bus wins.
        own = first + np.arange(self.count) + every * ~np.isin(np.arange(self.count), self.of_bus[marked])
        labels, rows = np.tile(own[:ties], (len(piece), 1)), np.arange(len(piece))[:, np.newaxis]
        ends = np.cumsum([0, *map(len, grid.ties.values())])
        spans = {n: slice(*ends[k : k + 2]) for k, n in enumerate(grid.ties)}
        while True:
            before = labels
            for _ in range(graph.diameter and graph.diameter + 1):
                before, ours = labels.copy(), labels[rows, piece]
                heard = yield from graph.exchange(
                    {n: {"pieces": ours[:, at].ravel()} for n, at in spans.items()}
                )
                theirs = np.hstack([heard[n]["pieces"].reshape(ours[:, at].shape) for n, at in spans.items()])
                np.minimum.at(labels, (rows, piece), np.where(live, theirs, ours).astype(np.intp))
            won, winners = (piece == np.arange(ties)) & (labels == own[:ties]), np.zeros(every)
            winners[first : first + self.count] = np.r_[won[0], np.ones(self.count - ties)]
            found = np.r_[(labels != before).any(), winners, won.sum(axis=1) + apart]
            unsettled, winners, after = np.split(
                (yield from graph.all_reduce(islands=found))["islands"], [1, 1 + every]
            )
            if not unsettled[0]:
                break
        label, (numbers, buses) = np.r_[labels[0], own[ties:]], np.unique(self.of_bus, return_index=True)
        reference = np.zeros(self.count, np.intp)
        reference[numbers] = buses
        reference[self.of_bus[marked]] = marked
        island = (np.cumsum(winners) - 1).astype(np.intp)[label % every]
        references = reference[winners[first : first + self.count] > 0]
        return Islands(int(after[0]), island[self.of_bus], references, after[1:] > after[0])

    def _after(self, losses: Sequence[Loss]) -> tuple[Indices, Mask, Indices]:
        """By outage: the piece at each tie, whether the tie is in service, and the pieces with no tie."""
        inner = np.flatnonzero(self._grid.inner)
        radial = set(inner[bridges(self._grid.size, self._grid.ends[inner])].tolist())
        piece = np.tile(self.of_bus[self._tie_bus], (len(losses) + 1, 1))
        live, count = np.ones(piece.shape, bool), np.full(len(piece), self.count)
        for k, loss in enumerate(losses, 1):
            for branch in loss.branches:
                live[k] &= self._ties != branch
            if loss.branches[1:] or not radial.isdisjoint(loss.branches):
                of_bus, count[k] = self._without(loss.branches)
                piece[k] = of_bus[self._tie_bus]
        return piece, live, count - len(self._ties)

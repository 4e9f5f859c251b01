"""Assesses a solved run: every outage in every period, all in the same rounds."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from tieline._algorithms.assess import DIVERGES, SPLITS, VIOLATED
from tieline._algorithms.assess.boundary import Layout
from tieline._algorithms.assess.chord import Chord
from tieline._algorithms.assess.exact import newton
from tieline._algorithms.assess.findings import Findings
from tieline._algorithms.assess.flow import Columns, Flow
from tieline._algorithms.assess.grid import Grid
from tieline._algorithms.assess.listing import as_counts
from tieline._algorithms.assess.together import Job, Together
from tieline._algorithms.assess.topology import Pieces
from tieline._algorithms.assess.units import Units
from tieline._core.arrays import Indices, Mask
from tieline._network.dispatch import Dispatch, OperatingPoint
from tieline._network.outages import Outage
from tieline._network.region import Region
from tieline._network.security import OutageResult, WorstLoading
from tieline._protocol.rounds.coroutine import Coroutine
from tieline._protocol.rounds.gather import Graph

_BATCH_CELLS = 1 << 18  # A batch's arrays should fit the processor's cache.
_FACTOR_CELLS = 40  # What one factorisation takes, in outages.


class Assessment:
    """`state` is by period and outage, and the same in all regions. It is −1 for one that was not wanted."""

    def __init__(self, state: Indices, periods: Sequence[Findings]) -> None:
        self.state, self._periods = state, periods

    @property
    def secure(self) -> bool:
        return not np.isin(self.state, (VIOLATED, DIVERGES)).any()

    def results(self, period: int) -> list[OutageResult]:
        return self._periods[period].results()

    def worst_loadings(self, period: int) -> list[WorstLoading]:
        return self._periods[period].worst_loadings()

    def added_to(self, dispatch: Dispatch) -> Dispatch:
        """The dispatch that was assessed, with what was found."""
        first, *later = (
            {"outages": own.results(), "worst_loadings": own.worst_loadings()} for own in self._periods
        )
        points = [point.model_copy(update=own) for point, own in zip(dispatch.later, later, strict=True)]
        return dispatch.model_copy(update={**first, "later": points, "secure": self.secure})


def assess(
    region: Region,
    points: Sequence[OperatingPoint],
    outages: Sequence[Outage],
    graph: Graph,
    wanted: Mask | None = None,
) -> Coroutine[Assessment]:
    """`region` has a snapshot for each point, and `outages` are those of `listing.all_outages`."""
    me, jobs = graph.me, Together(graph)
    state = np.full((len(points), len(outages)), -1)
    wanted = np.ones(state.shape, bool) if wanted is None else wanted
    grids = [Grid(region.in_snapshot(k), point, graph.neighbours[me]) for k, point in enumerate(points)]
    pieces = list(map(Pieces, grids))
    pairs = [(name, other) for name, others in graph.neighbours.items() for other in others]
    sizes = [
        [
            1 << grid.size.bit_length(),
            *(own.count * (name == me) for name in graph.neighbours),
            *(len(grid.tie_ends[other]) if name == me else 0 for name, other in pairs),
        ]
        for grid, own in zip(grids, pieces, strict=True)
    ]
    totals = (yield from graph.all_reduce(flow_sizes=sizes))["flow_sizes"].reshape(len(grids), -1)
    periods, first = [], []
    for k, (buses, *counts) in enumerate(map(as_counts, totals)):
        period = _Period(jobs, grids[k], outages, state[k], buses)
        ends = dict(zip(pairs, counts[len(graph.neighbours) :], strict=True))
        begin = partial(
            period.begin, pieces[k], dict(zip(graph.neighbours, counts, strict=False)), ends, wanted[k]
        )
        width = 2 * sum(ends.values()) + len(graph.neighbours)
        periods.append(period.findings)
        if wanted[k].any():
            first.append(Job(begin, width * max(width, len(outages)), buses * (len(outages) + _FACTOR_CELLS)))
    jobs.add(first)
    yield from jobs.run()
    return Assessment(state, periods)


class _Period:
    """The jobs of one period. `buses` is about as many as all regions have."""

    def __init__(
        self, jobs: Together, grid: Grid, outages: Sequence[Outage], state: Indices, buses: int
    ) -> None:
        self._jobs, self._grid, self._outages, self._buses = jobs, grid, outages, buses
        self.findings = Findings(grid, outages, state)

    def begin(
        self,
        pieces: Pieces,
        counts: Mapping[str, int],
        ends: Mapping[tuple[str, str], int],
        wanted: Mask,
        graph: Graph,
    ) -> Coroutine[None]:
        grid = self._grid
        self._losses = list(map(grid.loss, self._outages))
        islands = yield from pieces.islands(graph, counts, self._losses)
        self.findings.state[wanted] = np.where(islands.split, SPLITS, DIVERGES)[wanted]
        units, layout = Units(grid, islands, self._losses), Layout(graph, ends, islands.number)
        yield from units.pool(graph)
        chord = Chord(Flow(grid, units, layout))
        yield from chord.factor(graph)
        numbers = np.flatnonzero(wanted & ~islands.split)
        size = max(_BATCH_CELLS * len(graph.neighbours) // self._buses, 16)
        width = layout.widest + len(graph.neighbours)
        self._jobs.add(
            [
                Job(partial(self._batch, chord, own), len(own) * width, len(own) * self._buses)
                for own in np.split(numbers, range(size, len(numbers), size))
                if len(own)
            ]
        )

    def _batch(self, chord: Chord, numbers: Indices, graph: Graph) -> Coroutine[None]:
        flow, solved = chord.flow, list[int]()

        def converged(columns: Columns, done: Mask) -> None:
            self.findings.check(columns, done)
            solved.extend(columns.numbers[done].tolist())

        def stalled(numbers: Indices) -> None:
            sizes = (flow.layout.widest + len(graph.neighbours)) ** 2, _FACTOR_CELLS * self._buses
            self._jobs.add([Job(partial(self._single, flow, own), *sizes) for own in numbers[:, np.newaxis]])

        yield from chord.solve(graph, Columns(flow, numbers, self._losses), converged, stalled)
        yield from self._settle(graph, np.array(solved, np.intp))

    def _single(self, flow: Flow, number: Indices, graph: Graph) -> Coroutine[None]:
        column = Columns(flow, number, self._losses)
        if (yield from newton(graph, column)):
            self.findings.check(column, np.ones(1, bool))
            yield from self._settle(graph, number)

    def _settle(self, graph: Graph, numbers: Indices) -> Coroutine[None]:
        names = list(graph.neighbours)
        broken = np.outer([name == graph.me for name in names], self.findings.broken(numbers))
        totals = yield from graph.all_reduce(violated=broken)
        self.findings.settle(numbers, names, totals["violated"].reshape(broken.shape))

"""Joins the regions' linearised equations along the spanning tree.

Each part, a region or a subtree, is a map: outputs = response − sensitivity · inputs. A tie end's angle and
voltage are an output of its own region, and an input of the neighbour. An island's imbalance is an input of
all, and the output of the same number is its reference's angle, which must stay as it is. A region joins its
own map with those from below, eliminates the ties between them, and passes up what is left.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from tieline._core.arrays import Floats, Indices
from tieline._protocol.rounds.coroutine import Fields, Shapes
from tieline._protocol.rounds.gather import Graph
from tieline._protocol.rounds.sweep import Fold

_HUGE = 1e30


class Ports(NamedTuple):
    """A part's outputs and inputs, by their numbers in the whole boundary."""

    outputs: Indices
    inputs: Indices


class Layout:
    """Numbers the boundary: the tie ends of each region towards each neighbour, and then the islands."""

    def __init__(self, graph: Graph, ends: Mapping[tuple[str, str], int], islands: int) -> None:
        self.me, tree, spans, self.voltages = graph.me, graph.tree, {}, 0
        for pair, count in ends.items():
            spans[pair], self.voltages = self.voltages + np.arange(2 * count), self.voltages + 2 * count
        self.imbalances = self.voltages + np.arange(islands)
        self.subtree: dict[str, Ports] = {}
        for region in sorted(tree.level, key=tree.level.__getitem__, reverse=True):
            own = Ports(
                np.concatenate([*(spans[region, n] for n in graph.neighbours[region]), self.imbalances]),
                np.concatenate([*(spans[n, region] for n in graph.neighbours[region]), self.imbalances]),
            )
            if region == graph.me:
                self.own = own
            parts = [own, *(self.subtree[child] for child in tree.below[region])]
            outputs, inputs = (np.unique(np.concatenate(side)) for side in zip(*parts, strict=True))
            inner = np.setdiff1d(np.intersect1d(outputs, inputs), self.imbalances)
            self.subtree[region] = Ports(np.setdiff1d(outputs, inner), np.setdiff1d(inputs, inner))

    @property
    def widest(self) -> int:
        """The most outputs or inputs that a subtree has."""
        return max(len(side) for ports in self.subtree.values() for side in ports)


def _solved(matrix: Floats, right: Floats) -> Floats:
    """Solves a dense system. If that is singular the solution is 0, and the power flow does not converge."""
    if not right.size:
        return right
    *_, solution, singular = lapack.dgesv(matrix, right)
    return np.zeros_like(right) if singular else np.asarray(solution)


def _finite(values: Floats) -> Floats:
    """One outage that diverges must not end the run."""
    return values if np.abs(values).max(initial=0) < _HUGE else np.nan_to_num(values).clip(-_HUGE, _HUGE)


class _Front:
    """Several parts as one, which has only the `kept` ports."""

    def __init__(self, layout: Layout, parts: Mapping[str, tuple[Ports, Floats]], kept: Ports) -> None:
        every = np.unique(np.concatenate([side for ports, _ in parts.values() for side in ports]))

        def placed(ports: Ports) -> Ports:
            return Ports(*(np.searchsorted(every, side) for side in ports))

        self._size, self._kept = len(every), placed(kept)
        self._parts = {name: placed(ports) for name, (ports, _) in parts.items()}
        matrix, gone = np.zeros((len(every), len(every))), np.delete(np.arange(len(every)), np.r_[self._kept])
        for name, (_, sensitivity) in parts.items():
            matrix[np.ix_(*self._parts[name])] += sensitivity
        inner = matrix[np.ix_(gone, gone)] + np.diag(every[gone] < layout.voltages)
        self._gone, self._inverse = gone, _solved(inner, np.eye(len(gone)))
        self._following = self._inverse @ matrix[np.ix_(gone, self._kept.inputs)]
        self._leading = matrix[np.ix_(self._kept.outputs, gone)]
        self.sensitivity: Floats = matrix[np.ix_(*self._kept)] - self._leading @ self._following

    def reduce(self, responses: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        """Gives the response of the whole, and the eliminated inputs if the kept ones were 0."""
        values = np.zeros((self._size, next(iter(responses.values())).shape[1]))
        for name, response in responses.items():
            values[self._parts[name].outputs] += response
        inner = self._inverse @ values[self._gone]
        return values[self._kept.outputs] - self._leading @ inner, inner

    def complete(self, inner: Floats, inputs: Floats) -> dict[str, Floats]:
        """Gives each part's inputs."""
        values = np.zeros((self._size, inner.shape[1]))
        values[self._kept.inputs], values[self._gone] = inputs, inner - self._following @ inputs
        return {name: values[ports.inputs] for name, ports in self._parts.items()}

    def equivalent(self, name: str, outside: Floats) -> Floats:
        """How a part's inputs follow its own response, given the same of the whole."""
        response, inner = self.reduce({name: np.eye(len(self._parts[name].outputs))})
        return self.complete(inner, outside @ response)[name]


class Elimination(Fold):
    """Factors the boundary system."""

    own: _Front  # of this region and those below it
    top: _Front

    def __init__(self, layout: Layout, sensitivity: Floats) -> None:
        self.layout, self._sensitivity = layout, sensitivity

    def rising(self, region: str) -> Shapes:
        outputs, inputs = self.layout.subtree[region]
        return {"sensitivity": len(outputs) * len(inputs)}

    def falling(self, region: str) -> Shapes:
        return {}

    def rise(self, below: Mapping[str, Fields]) -> Fields:
        layout = self.layout
        parts = {layout.me: (layout.own, self._sensitivity), **self._heard(below)}
        self.own = _Front(layout, parts, layout.subtree[layout.me])
        return {"sensitivity": _finite(self.own.sensitivity)}

    def turn(self, top: Mapping[str, Fields]) -> Fields:
        self.top = _Front(self.layout, self._heard(top), Ports(*np.zeros((2, 0), np.intp)))
        return {}

    def fall(self, answer: Fields, below: Sequence[str]) -> dict[str, Fields]:
        return {child: {} for child in below}

    def _heard(self, parts: Mapping[str, Fields]) -> dict[str, tuple[Ports, Floats]]:
        return {
            name: (ports, part["sensitivity"].reshape(len(ports.outputs), len(ports.inputs)))
            for name, part in parts.items()
            for ports in [self.layout.subtree[name]]
        }


class Equivalent(Fold):
    """Tells each region how its inputs follow its own response, through the whole grid."""

    matrix: Floats

    def __init__(self, system: Elimination) -> None:
        self._system, self._me = system, system.layout.me

    def rising(self, region: str) -> Shapes:
        return {}

    def falling(self, region: str) -> Shapes:
        return {"equivalent": self._system.rising(region)["sensitivity"]}

    def rise(self, below: Mapping[str, Fields]) -> Fields:
        return {}

    def turn(self, top: Mapping[str, Fields]) -> Fields:
        return {"equivalent": _finite(self._system.top.equivalent(self._me, np.zeros((0, 0))))}

    def fall(self, answer: Fields, below: Sequence[str]) -> dict[str, Fields]:
        front, ports = self._system.own, self._system.layout.subtree[self._me]
        outside = answer["equivalent"].reshape(len(ports.inputs), len(ports.outputs))
        self.matrix = front.equivalent(self._me, outside)
        return {child: {"equivalent": _finite(front.equivalent(child, outside))} for child in below}


class Substitution(Fold):
    """Finds the region's inputs for each column of responses. Its `Elimination` must be swept no later."""

    inputs: Floats

    def __init__(self, system: Elimination, response: Floats) -> None:
        self._system, self._me, self._response = system, system.layout.me, response
        self._count = response.shape[1]

    def rising(self, region: str) -> Shapes:
        return {"voltage_response": self._count * len(self._system.layout.subtree[region].outputs)}

    def falling(self, region: str) -> Shapes:
        return {"voltage_change": self._count * len(self._system.layout.subtree[region].inputs)}

    def rise(self, below: Mapping[str, Fields]) -> Fields:
        response, self._inner = self._system.own.reduce({self._me: self._response, **self._heard(below)})
        return {"voltage_response": _finite(response)}

    def turn(self, top: Mapping[str, Fields]) -> Fields:
        _, inner = self._system.top.reduce(self._heard(top))
        inputs = self._system.top.complete(inner, np.zeros((0, self._count)))
        return {"voltage_change": _finite(inputs[self._me])}

    def fall(self, answer: Fields, below: Sequence[str]) -> dict[str, Fields]:
        inputs = self._system.own.complete(self._inner, answer["voltage_change"].reshape(-1, self._count))
        self.inputs = _finite(inputs[self._me])
        return {child: {"voltage_change": _finite(inputs[child])} for child in below}

    def _heard(self, parts: Mapping[str, Fields]) -> dict[str, Floats]:
        return {name: part["voltage_response"].reshape(-1, self._count) for name, part in parts.items()}

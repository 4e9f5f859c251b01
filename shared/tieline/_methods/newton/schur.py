"""The boundary system of `newton`: the sum of the regions' Schur complements, solved by every region."""

from collections.abc import Mapping

import numpy as np
from scipy.linalg import lapack

from tieline._core.arrays import Floats, Indices
from tieline._rounds.gather import Gathered, Graph
from tieline._rounds.step import RunAborted


class Layout:
    """Where each region's shared variables stand among those of all links."""

    def __init__(self, graph: Graph, link_sizes: Mapping[str, Floats]) -> None:
        spans: dict[tuple[str, str], Indices] = {}
        self.size = 0
        self.positions: dict[str, Indices] = {}
        for region, neighbours in graph.neighbours.items():
            sizes = link_sizes[region].astype(int).tolist()
            if len(sizes) != len(neighbours):
                raise RunAborted(
                    f"region {region} gave the sizes of {len(sizes)} links, not {len(neighbours)}"
                )
            for neighbour, size in zip(neighbours, sizes, strict=True):
                if region < neighbour:
                    spans[region, neighbour] = spans[neighbour, region] = self.size + np.arange(size)
                    self.size += size
            self.positions[region] = np.concatenate(
                [np.zeros(0, np.intp), *(spans[region, n] for n in neighbours)]
            )

    def summed(self, parts: Gathered, field: str) -> Floats:
        vector = np.zeros(self.size)
        for region, positions in self.positions.items():
            vector[positions] += _sized(parts, region, field, len(positions))
        return vector


def triangle(matrix: Floats) -> Floats:
    """All that a symmetric matrix needs to send."""
    return np.asarray(matrix[np.tri(len(matrix), dtype=bool)])


class BoundarySystem:
    def __init__(self, layout: Layout, parts: Gathered) -> None:
        matrix = np.zeros((layout.size, layout.size), order="F")
        for region, positions in layout.positions.items():
            # A region's links are in the order of all links, so its lower triangle lands in the lower one.
            i, j = np.tril_indices(len(positions))
            matrix[positions[i], positions[j]] += _sized(parts, region, "schur", len(i))
        self.negative_eigenvalues: int | None = 0
        if layout.size:
            self._factors, self._pivots, singular = lapack.dsytrf(
                matrix, lower=True, lwork=64 * layout.size, overwrite_a=True
            )
            # A 2×2 pivot of Bunch and Kaufman has one eigenvalue of each sign.
            single = self._pivots > 0
            negative = np.count_nonzero(self._factors.diagonal()[single] < 0) + np.count_nonzero(~single) // 2
            self.negative_eigenvalues = None if singular else int(negative)

    def solve(self, right: Floats) -> Floats:
        if not len(right) or self.negative_eigenvalues is None:
            return np.zeros_like(right)
        return np.asarray(lapack.dsytrs(self._factors, self._pivots, right, lower=True)[0])


def _sized(parts: Gathered, region: str, field: str, size: int) -> Floats:
    if len(values := parts[region][field]) != size:
        raise RunAborted(f"region {region} sent {len(values)} values of {field!r}, not {size}")
    return values

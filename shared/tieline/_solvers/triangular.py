"""Solves a sparse LU factorisation for many right-hand sides at once.

SuperLU takes them nearly one by one. Here the rows are put in a few stages, and each stage's own triangle is
inverted, which stays sparse. A stage is then two products of a sparse and a dense matrix.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from tieline._core.arrays import Floats, Indices


def _depths(lower: sparse.csr_array) -> Indices:
    """For each row, the longest chain of rows that it depends on."""
    depth, columns = [0] * lower.shape[0], lower.indices.tolist()
    for row, (start, end) in enumerate(pairwise(lower.indptr.tolist())):
        depth[row] = max((depth[column] + 1 for column in columns[start:end]), default=0)
    return np.array(depth, np.intp)


def _inverse(triangle: sparse.csr_array) -> sparse.csr_array:
    """With a unit diagonal, (1 − N)⁻¹ = (1 + N)(1 + N²)(1 + N⁴)…, and the powers of N end."""
    scale = sparse.diags_array(1 / triangle.diagonal(), format="csr")
    power, found = -scale @ (triangle - sparse.diags_array(triangle.diagonal())), scale
    while power.nnz:
        found, power = found + power @ found, power @ power
    return sparse.csr_array(found)


class Staged:
    def __init__(self, factors: SuperLU) -> None:
        lower, upper = sparse.csr_array(factors.L), sparse.csr_array(factors.U)
        depths = _depths(sparse.csr_array(sparse.tril(abs(lower) + abs(upper.T), -1)))
        order = np.argsort(depths, kind="stable")
        # Most rows are shallow, and the few deep ones are nearly dense.
        edges = np.unique(np.r_[0, np.searchsorted(depths[order], 4 ** np.arange(1, 4)), len(order)])
        lower, upper = lower[order][:, order], upper[order][:, order]
        spans = [slice(*pair) for pair in pairwise(edges.tolist())]
        self._stages = [
            *((at, slice(at.start), lower[at, : at.start], _inverse(lower[at, at])) for at in spans),
            *(
                (at, slice(at.stop, None), upper[at, at.stop :], _inverse(upper[at, at]))
                for at in spans[::-1]
            ),
        ]
        self._rows, self._columns = np.argsort(factors.perm_r)[order], np.argsort(order)[factors.perm_c]

    def solve(self, right: Floats) -> Floats:
        values = right.take(self._rows, 0)
        for at, known, coupling, inverse in self._stages:
            values[at] = inverse @ (values[at] - coupling @ values[known] if coupling.nnz else values[at])
        return np.asarray(values.take(self._columns, 0))

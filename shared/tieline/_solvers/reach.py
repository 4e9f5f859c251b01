"""A block of the inverse of L·D·Lᵀ, from the few columns of L that its unknowns reach.

B·(L·D·Lᵀ)⁻¹·Bᵀ = Wᵀ·D⁻¹·W with W = L⁻¹·Bᵀ, which is zero but at their ancestors in the elimination tree.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from tieline._core.arrays import Floats, Indices


class Ldl(NamedTuple):
    lower: sparse.csc_matrix  # without its diagonal of ones
    pivots: Floats
    order: Indices


class Reach:
    def __init__(self, factors: Ldl, unknowns: Indices) -> None:
        self.unknowns = unknowns
        starts, rows = factors.lower.indptr, factors.lower.indices
        turn, reached = np.argsort(factors.order), np.zeros(len(factors.order), bool)
        for k in turn[unknowns].tolist():
            while not reached[k]:
                reached[k] = True
                if starts[k] < starts[k + 1]:
                    k = rows[starts[k]]  # its parent
        self._columns = np.flatnonzero(reached)
        place = np.cumsum(reached) - 1
        self._places = place[turn[unknowns]]
        counts = np.diff(starts)
        self._entries = np.flatnonzero(np.repeat(reached, counts))
        size = len(self._columns)
        below = (np.ones(len(self._entries)), place[rows[self._entries]], np.r_[0, counts[reached].cumsum()])
        self._lower = sparse.csc_array(sparse.csc_array(below, (size, size)) + sparse.eye_array(size))
        self._lower.sort_indices()
        # SuperLU takes only C ints, and SciPy 1.15 does not convert to them.
        self._lower.indices, self._lower.indptr = sparse.safely_cast_index_arrays(self._lower, np.intc)
        self._below = np.setdiff1d(np.arange(self._lower.nnz), self._lower.indptr)

    def inverse_form(self, factors: Ldl, picks: sparse.csr_array) -> Floats:
        """`picks` is B, with entries at `unknowns`."""
        # Loaded late: it takes memory that an ADMM's agent can do without.
        from scipy.sparse.linalg import spsolve_triangular

        count = picks.shape[0]
        right = np.zeros((len(self._columns), count), order="F")
        right[self._places, np.repeat(np.arange(count), np.diff(picks.indptr))] = picks.data
        self._lower.data[self._below] = factors.lower.data[self._entries]
        w = spsolve_triangular(self._lower, right, overwrite_A=True, overwrite_b=True, unit_diagonal=True)
        return np.asarray(w.T @ (w / factors.pivots[self._columns, np.newaxis]))

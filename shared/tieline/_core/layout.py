"""Places the nodes of a graph on a page."""

from collections.abc import Sequence

import numpy as np


def lay_out(count: int, pairs: Sequence[tuple[int, int]]) -> list[complex]:
    """Stress majorisation: distances on the page follow the number of edges between nodes."""
    hops = np.where(np.eye(count), 0, np.inf)
    for i, j in pairs:
        hops[i, j] = hops[j, i] = 1
    for k in range(count):
        hops = np.minimum(hops, hops[:, [k]] + hops[[k]])
    hops[np.isinf(hops)] = max(hops[np.isfinite(hops)].max(), 1)
    wanted = hops**0.8
    weight = np.divide(1, wanted**2, out=np.zeros_like(wanted), where=wanted > 0)
    inverse = np.linalg.pinv(np.diag(weight.sum(axis=1)) - weight)
    z = np.random.default_rng(0).normal(size=(12, count, 2)) @ [1, 1j]  # several starts, the same each time
    for _ in range(150):
        apart = z[:, :, None] - z[:, None]
        z = (weight * wanted * apart / np.maximum(abs(apart), 1e-9)).sum(axis=2) @ inverse
    best = z[(weight * (abs(apart) - wanted) ** 2).sum(axis=(1, 2)).argmin()]
    best *= np.exp(-0.5j * np.angle((best**2).sum()))  # the long axis across the page
    return [complex(at) for at in (-best if best[0].real > 0 else best)]

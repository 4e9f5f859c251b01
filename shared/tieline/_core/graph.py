"""Which nodes of a graph hang together."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import TypeVar

import numpy as np

from tieline._core.arrays import Indices

_Node = TypeVar("_Node", int, str)


def components(count: int, edges: Indices) -> Indices:
    """For each of the nodes 0 to count − 1, the least node that it is joined to. An edge is a row."""
    least = np.arange(count)
    while ((ends := least[edges.reshape(-1, 2)])[:, 0] != ends[:, 1]).any():
        np.minimum.at(least, ends.max(axis=1), ends.min(axis=1))
        while ((shorter := least[least]) != least).any():
            least = shorter
    return least


def roots(starts: Iterable[_Node], edges: Iterable[Sequence[_Node]]) -> dict[_Node, _Node]:
    """For each node that can be reached, the first of `starts` that reaches it."""
    first, ends = dict.fromkeys(starts), list(chain.from_iterable(edges))
    nodes = list(first | dict.fromkeys(ends))
    place = dict(zip(nodes, range(len(nodes)), strict=True))
    least = components(len(nodes), np.fromiter(map(place.__getitem__, ends), np.intp, len(ends)))
    return {node: nodes[k] for node, k in zip(nodes, least.tolist(), strict=True) if k < len(first)}


def bridges(count: int, edges: Indices) -> Indices:
    """The edges that lie on no cycle, so that losing one parts its two nodes."""
    adjacent: list[list[tuple[int, int]]] = [[] for _ in range(count)]
    for k, (a, b) in enumerate(edges.tolist()):
        adjacent[a].append((b, k))
        adjacent[b].append((a, k))
    # Tarjan: the depth of each node in a search, and the least that its subtree reaches by another edge.
    depth, least, found = [0] * count, [0] * count, []
    for start in range(count):
        stack = [] if depth[start] else [(start, -1)]
        while stack:
            node, edge = stack[-1]
            if not depth[node]:
                depth[node] = least[node] = len(stack)
            if not adjacent[node]:
                stack.pop()
                if stack:
                    least[stack[-1][0]] = min(least[stack[-1][0]], least[node])
                    found += [edge] * (least[node] == depth[node])
                continue
            other, k = adjacent[node].pop()
            if not depth[other]:
                stack.append((other, k))
            elif k != edge:
                least[node] = min(least[node], depth[other])
    return np.array(found, np.intp)

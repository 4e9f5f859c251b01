"""Which nodes of a graph hang together."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TypeVar

_Node = TypeVar("_Node", int, str)


def roots(starts: Iterable[_Node], edges: Iterable[Sequence[_Node]]) -> dict[_Node, _Node]:
    """For each node that can be reached, the first of `starts` that reaches it."""
    adjacent = defaultdict(list)
    for a, b in edges:
        adjacent[a].append(b)
        adjacent[b].append(a)
    root: dict[_Node, _Node] = {}
    for start in starts:
        stack = [start]
        while stack:
            if (node := stack.pop()) not in root:
                root[node] = start
                stack += adjacent[node]
    return root

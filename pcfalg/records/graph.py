"""Walks over shared graphs, without Python recursion: a chain may be thousands of nodes deep."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

N = TypeVar("N")
V = TypeVar("V")


def postorder(roots: Iterable[N], children: Callable[[N], Iterable[N]]) -> Iterator[N]:
    """Each distinct node once, after all of its children."""
    seen: set[N] = set()
    path: list[N] = []
    pending = [iter(roots)]
    while pending:
        for child in pending[-1]:
            if child not in seen:
                seen.add(child)
                path.append(child)
                pending.append(iter(children(child)))
                break
        else:
            pending.pop()
            if path:
                yield path.pop()


def fold(root: N, children: Callable[[N], Iterable[N]], visit: Callable[[N, dict[N, V]], V]) -> V:
    """The value of `root`, where `visit` gets a node and the values of the nodes below it."""
    values: dict[N, V] = {}
    for node in postorder([root], children):
        values[node] = visit(node, values)
    return values[root]

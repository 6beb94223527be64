"""One step for points of every type. Types are numbered, and 0 is that of a point without one."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator

from pcfalg.patterns.floats import Flags, Floats, Indices
from pcfalg.simulation.growth import Ancestry, choose, growth
from pcfalg.simulation.offspring import Cloud, Link, Reproduction

Pair: TypeAlias = tuple[int, int]
"""The types of a parent and of its heir."""


class Rung(NamedTuple):
    """The parents of typical points: all of them, and those of each pair of types."""

    parents: Cloud
    links: dict[Pair, Link]

    def among(self, families: Flags) -> "Rung":
        links = {
            pair: link.where(families[link.parents.families]) for pair, link in self.links.items()
        }
        if self.parents.types is None:
            return Rung(links[0, 0].parents, links)
        return Rung(self.parents.where(families[self.parents.families]), links)


class Step:
    """What becomes of each point: forwards from parents, and backwards from a typical heir."""

    brood: float = 0
    """Roughly how many siblings a typical point has. It only steers the division of labour."""

    def __init__(self, matrix: Floats) -> None:
        self.growth, self.typed = growth(matrix), len(matrix) > 1

    def heirs(self, rng: Generator, parents: Cloud) -> Cloud:
        """What the parents leave behind."""
        raise NotImplementedError

    def ascend(self, rng: Generator, heirs: Cloud, ancestry: Ancestry, level: int) -> Rung:
        """The parents of points that lie `level` steps above the typical point of their family."""
        raise NotImplementedError

    def siblings(self, rng: Generator, rung: Rung) -> Cloud:
        """What else those parents leave behind."""
        raise NotImplementedError


class Branching(Step):
    """A parent leaves heirs of each type, independently of those of the other types."""

    def __init__(self, entries: Mapping[Pair, Reproduction], size: int = 1) -> None:
        matrix = np.zeros((size, size))
        for pair, entry in entries.items():
            matrix[pair] = entry.growth
        super().__init__(matrix)
        self._entries = entries
        self._rows = [
            {b: entry for (a, b), entry in entries.items() if a == parent and entry.growth}
            for parent in range(size)
        ]

    def heirs(self, rng: Generator, parents: Cloud) -> Cloud:
        if parents.types is None:
            return self._entries[0, 0].heirs(rng, parents)
        litters = [parents.emptied()]
        for a in _present(parents.types):
            alike = Cloud(parents.points, parents.families).where(parents.types == a)
            litters += (entry.heirs(rng, alike).typed(b) for b, entry in self._rows[a].items())
        return Cloud.join(litters)

    def ascend(self, rng: Generator, heirs: Cloud, ancestry: Ancestry, level: int) -> Rung:
        if heirs.types is None:
            link = self._entries[0, 0].ascend(rng, heirs)
            return Rung(link.parents, {(0, 0): link})
        first, depths = ancestry.first[heirs.families], ancestry.depths[heirs.families] - level
        above = self.growth.parents(rng, Ancestry(first, heirs.types, depths))
        codes, links = above * len(self._rows) + heirs.types, {}
        for code in _present(codes):
            pair = divmod(code, len(self._rows))
            links[pair] = self._entries[pair].ascend(rng, heirs.where(codes == code))
        return Rung(Cloud.join(link.parents.typed(a) for (a, _), link in links.items()), links)

    def siblings(self, rng: Generator, rung: Rung) -> Cloud:
        if rung.parents.types is None:
            return self._entries[0, 0].siblings(rng, rung.links[0, 0])
        litters = [rung.parents.emptied()]
        for a in _present(rung.parents.types):
            links = {b: link for (parent, b), link in rung.links.items() if parent == a}
            for b, entry in self._rows[a].items():
                if b in links:
                    litters.append(entry.siblings(rng, links[b]).typed(b))
                # A parent that was reached through another type has an ordinary litter of this one.
                if others := [link.parents for child, link in links.items() if child != b]:
                    litters.append(entry.heirs(rng, Cloud.join(others)).typed(b))
        return Cloud.join(litters)

    @cached_property
    def brood(self) -> float:  # type: ignore[override]
        broods = (
            entry.brood + sum(other.growth for other in row.values() if other is not entry)
            for row in self._rows
            for entry in row.values()
        )
        return max(broods, default=0)


class Labelling(Step):
    """A point of type a takes the type b with the chance in row a. A row of zeros drops it."""

    def heirs(self, rng: Generator, parents: Cloud) -> Cloud:
        chances = self.growth.matrix
        fates: Floats = np.column_stack([chances, 1.0 - chances.any(axis=1)])
        types = choose(rng, fates[parents.types])
        return parents._replace(types=types).where(types < len(chances))

    def ascend(self, rng: Generator, heirs: Cloud, ancestry: Ancestry, level: int) -> Rung:
        return Rung(heirs._replace(types=ancestry.first[heirs.families]), {})

    def siblings(self, rng: Generator, rung: Rung) -> Cloud:
        return rung.parents.emptied()


def _present(codes: Indices) -> list[int]:
    return np.flatnonzero(np.bincount(codes)).tolist()

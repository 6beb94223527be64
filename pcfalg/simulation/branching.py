"""One step for points of every type. Types are numbered, and 0 is that of a point without one."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator

from pcfalg.patterns.floats import Flags, Floats, Indices
from pcfalg.simulation.growth import Ancestry, choose, geometric_sum, growth, streaks
from pcfalg.simulation.offspring import Cloud, Link, Reproduction, Stay

Pair: TypeAlias = tuple[int, int]
"""The types of a parent and of its heir."""

_BIRTHS_AT_ONCE = 4
"""A stay is drawn in pieces of at most this many offspring on average, which bounds the memory."""
_LONGEST_PIECE = 2**32
_BRIEF = 0.6
"""The retention up to which stays are so short that single steps are quicker."""


class Rung(NamedTuple):
    """The parents of typical points: all of them, and those of each pair of types.

    They have the clocks of their heirs. `stay` leads on from those heirs to the typical points.
    """

    parents: Cloud
    links: dict[Pair, Link]
    stay: Stay | None = None

    def among(self, families: Flags) -> "Rung":
        links = {
            pair: link.where(families[link.parents.families]) for pair, link in self.links.items()
        }
        stay = self.stay and self.stay.where(families[self.stay.cloud.families])
        if self.parents.types is None:
            return Rung(links[0, 0].parents, links, stay)
        return Rung(self.parents.where(families[self.parents.families]), links, stay)


class Step:
    """What becomes of each point: forwards from parents, and backwards from a typical heir.

    The caller moves the clocks by one step. A point that is retained may take more at once.
    """

    brood: float = 0
    """Roughly how many siblings a typical point has. It only steers the division of labour."""
    lingers = False
    """Whether any point takes several steps at once."""

    def __init__(self, matrix: Floats) -> None:
        self.growth, self.typed = growth(matrix), len(matrix) > 1

    def pace(self, n: float) -> float:
        """Roughly how many of n steps a point takes at once, in estimates of effort."""
        return 1

    def heirs(self, rng: Generator, parents: Cloud) -> Cloud:
        """What the parents leave behind."""
        raise NotImplementedError

    def ascend(self, rng: Generator, heirs: Cloud, ancestry: Ancestry) -> Rung:
        """The parents of points on the way up from the typical point of their family."""
        raise NotImplementedError

    def siblings(self, rng: Generator, rung: Rung) -> Cloud:
        """What else those parents leave behind."""
        raise NotImplementedError


class Branching(Step):
    """A parent leaves heirs of each type, independently of those of the other types.

    A retained point does not move, so its stay is drawn at once, up to some limit. In the step
    beyond a stay that fell short of the limit, the point is known not to be retained.
    """

    def __init__(self, entries: Mapping[Pair, Reproduction], size: int = 1) -> None:
        self._fertility, self._retention = np.zeros((size, size)), np.zeros(size)
        for (a, b), entry in entries.items():
            self._fertility[a, b] = entry.fertility
            self._retention[a] += entry.retention
        super().__init__(self._fertility + np.diag(self._retention))
        self._entries = entries
        self._rows = [
            {b: entry for (a, b), entry in entries.items() if a == parent and entry.growth}
            for parent in range(size)
        ]
        births = self._fertility.sum(axis=1)
        pieces = _BIRTHS_AT_ONCE / np.maximum(births, _BIRTHS_AT_ONCE / _LONGEST_PIECE)
        # A point that gives birth in most steps has none to skip.
        self._limits = np.where((self._retention > _BRIEF) & (births < 1), pieces, 0).astype(
            np.intp
        )
        self.lingers = bool(self._limits.any())

    def pace(self, n: float) -> float:
        kinds = zip(self._rows, self._retention, self._limits, strict=True)
        paces = (geometric_sum(q, min(limit + 1, n)) for row, q, limit in kinds if row)
        return max(min(paces, default=1), 1) if self.lingers and n > 1 else 1

    def heirs(self, rng: Generator, parents: Cloud) -> Cloud:
        if not self.lingers or not (most := self._most(parents, parents.remaining)).any():
            return self._litters(rng, parents, True)
        spans = streaks(rng, self._retention[_types(parents)], most)
        births = self._births(rng, Stay(parents.earlier(1 - spans), spans))
        return Cloud.join([self._litters(rng, parents.earlier(-spans), spans == most), *births])

    def ascend(self, rng: Generator, heirs: Cloud, ancestry: Ancestry) -> Rung:
        if not (self.lingers or self.typed):
            return self._parents(rng, heirs, None, True)
        depths = ancestry.depths[heirs.families] - heirs.remaining
        line = Ancestry(ancestry.first[heirs.families], _types(heirs), depths)
        if not self.lingers or not (most := self._most(heirs, depths - 1)).any():
            return self._parents(rng, heirs, line, True)
        spans = self.growth.stays(rng, line, self._retention[line.last], most)
        line = line._replace(depths=depths - spans)
        rung = self._parents(rng, heirs.earlier(spans), line, spans == most)
        return rung._replace(stay=Stay(heirs, spans))

    def siblings(self, rng: Generator, rung: Rung) -> Cloud:
        litters = self._births(rng, rung.stay) if rung.stay else []
        if rung.parents.types is None:
            return Cloud.join([self._entries[0, 0].siblings(rng, rung.links[0, 0]), *litters])
        for a in _present(rung.parents.types):
            links = {b: link for (parent, b), link in rung.links.items() if parent == a}
            for b, entry in self._rows[a].items():
                if b in links:
                    litters.append(entry.siblings(rng, links[b]).typed(b))
                # A parent that was reached through another type has an ordinary litter of this one.
                if others := [link.parents for child, link in links.items() if child != b]:
                    litters.append(entry.heirs(rng, Cloud.join(others)).typed(b))
        return Cloud.join([rung.parents.emptied(), *litters])

    @cached_property
    def brood(self) -> float:  # type: ignore[override]
        broods = (
            entry.brood + sum(other.growth for other in row.values() if other is not entry)
            for row in self._rows
            for entry in row.values()
        )
        return max(broods, default=0)

    def _most(self, cloud: Cloud, steps: Indices) -> Indices:
        """The longest stay that each point may draw, with so many steps to spare."""
        return np.minimum(steps, self._limits[_types(cloud)])

    def _litters(self, rng: Generator, parents: Cloud, retainable: Flags | bool) -> Cloud:
        """The heirs after one step."""
        if parents.types is None:
            return self._entries[0, 0].heirs(rng, parents, retainable)
        litters = [parents.emptied()]
        for a in _present(parents.types):
            chosen = parents.types == a
            alike, flags = parents.typed(None).where(chosen), _among(retainable, chosen)
            litters += (
                entry.heirs(rng, alike, flags).typed(b) for b, entry in self._rows[a].items()
            )
        return Cloud.join(litters)

    def _births(self, rng: Generator, stay: Stay) -> list[Cloud]:
        if (types := stay.cloud.types) is None:
            return [self._entries[0, 0].births(rng, stay)] if len(stay.spans) else []
        litters: list[Cloud] = []
        for a in _present(types[stay.spans > 0]):
            alike = stay.where(types == a)
            litters += (entry.births(rng, alike).typed(b) for b, entry in self._rows[a].items())
        return litters

    def _parents(
        self, rng: Generator, heirs: Cloud, line: Ancestry | None, retainable: Flags | bool
    ) -> Rung:
        """Those one step above the heirs."""
        if line is None or not self.typed:
            link = self._entries[0, 0].ascend(rng, heirs, retainable)
            return Rung(link.parents, {(0, 0): link})
        means = self._fertility.T[line.last]
        means[np.arange(len(means)), line.last] += retainable * self._retention[line.last]
        codes, links = self.growth.parents(rng, line, means) * len(self._rows) + line.last, {}
        for code in _present(codes):
            pair, chosen = divmod(code, len(self._rows)), codes == code
            links[pair] = self._entries[pair].ascend(
                rng, heirs.where(chosen), _among(retainable, chosen)
            )
        return Rung(Cloud.join(link.parents.typed(a) for (a, _), link in links.items()), links)


class Labelling(Step):
    """A point of type a takes the type b with the chance in row a. A row of zeros drops it."""

    def heirs(self, rng: Generator, parents: Cloud) -> Cloud:
        chances = self.growth.matrix
        fates: Floats = np.column_stack([chances, 1.0 - chances.any(axis=1)])
        types = choose(rng, fates[parents.types])
        return parents._replace(types=types).where(types < len(chances))

    def ascend(self, rng: Generator, heirs: Cloud, ancestry: Ancestry) -> Rung:
        return Rung(heirs._replace(types=ancestry.first[heirs.families]), {})

    def siblings(self, rng: Generator, rung: Rung) -> Cloud:
        return rung.parents.emptied()


def _types(cloud: Cloud) -> Indices:
    return np.zeros(len(cloud.points), np.intp) if cloud.types is None else cloud.types


def _among(flags: Flags | bool, chosen: Flags) -> Flags | bool:
    return flags if isinstance(flags, bool) else flags[chosen]


def _present(codes: Indices) -> list[int]:
    return np.flatnonzero(np.bincount(codes)).tolist()

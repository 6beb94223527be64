"""The birth-death-move sampler for the centres, given a pattern: Section 4.3 of Møller and Torrisi.

The posterior is the prior times exp(-∫Z) Π Z(x), where Z = background + Σ γ k(· - c). A sweep
first draws all its proposals, with array operations: a new place or new marks for each centre, and
a Poisson process of candidates, of an intensity q that is high near the points. Then each centre
may move, and each centre or candidate may change sides, with the odds λ*/q, where λ* is the
Papangelou intensity of the posterior. Such a step touches Z only within the kernel's reach.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pcfalg.laws.draws import select
from pcfalg.patterns.floats import Floats, Indices
from pcfalg.simulation.habitat import Habitat
from pcfalg.simulation.shots import Shots

_IMPOSSIBLE = 1e7
"""The cost of a point without a parent, or of a breach of the hard core. As it is finite, a chain
may start anywhere, and work its way to a state that is possible."""


class State(NamedTuple):
    """The centres after a sweep."""

    shots: Shots
    exposures: Floats
    """What each adds to ∫Z."""
    field: Floats
    """Z at the points, in units of the quantum."""
    parents: Indices
    possible: bool


class BirthDeath:
    def __init__(self, habitat: Habitat, points: Floats) -> None:
        from scipy.spatial import KDTree

        self.habitat, self.prior, self.points = habitat, habitat.prior, points
        self._tree = KDTree(points)
        count = self.prior.rate * habitat.region.volume + habitat.eagerness * len(points)
        some = points[:: 1 + len(points) // 64]
        near = self._tree.query_ball_point(some, habitat.reach, return_length=True)
        what = "numbers for the pairs of a centre and a point within its reach"
        habitat.scene.hold(10 * count * (1 + near.sum() / max(len(some), 1)), what)
        self._background = np.ceil(habitat.background(points) / habitat.quantum)
        self._repulsion = -math.log(self.prior.gamma) if self.prior.gamma else _IMPOSSIBLE / 3

    def chain(self, rng: Generator, crowded: bool) -> Iterator[State]:
        """Sweeps without end, from no centres or from far too many."""
        chosen = rng.random(len(self.points)) < crowded * self.habitat.eagerness
        start = self.prior.parents(rng, self.points[chosen])
        shots = start.take(np.flatnonzero(self.habitat.region.holds(start.places)))
        exposures = self.habitat.exposures(rng, shots)
        while True:
            yield (state := self.sweep(rng, shots, exposures))
            shots, exposures = state.shots, state.exposures

    @np.errstate(divide="ignore", invalid="ignore")
    def sweep(self, rng: Generator, old: Shots, exposures: Floats) -> State:
        prior, n = self.prior, len(old.means)
        proposed = Shots.join(self._moved(rng, old), self._candidates(rng))
        pool = Shots.join(old, proposed)
        exposures = np.append(exposures, self.habitat.exposures(rng, proposed))
        size = len(pool.means)
        owners, points, terms = self._terms(pool)
        rows, weights = _split(owners, size, points, terms)
        rivals = self._rivals(pool.places)
        # Over κ: the logarithm of what λ* owes to no other centre, and q - 1.
        own = np.where(self.habitat.region.holds(pool.places), -exposures, -np.inf)
        unit = self.habitat.quantum * self.habitat.eagerness / prior.intensity
        pull = unit * np.bincount(owners, terms, size)
        alive = np.arange(size) < n
        hard, blocking = bool(rivals) and not prior.gamma, np.ones(size, bool)
        if hard:  # Centres that breach the core give way to any candidate, until none does.
            blocking[: 2 * n] = 2 * [not alive[rivals[j]].any() for j in range(n)]
        field = self._background.copy()
        field += np.bincount(points, terms * alive[owners], len(field))

        def gain(j: int, rest: Floats) -> float:
            """The logarithm of the other parts of λ*, given Z without the centre j."""
            if (value := np.add.reduce(np.log1p(weights[j] / rest))) == math.inf:
                value = np.log((rest + weights[j]) / np.maximum(rest, 1)).sum()
                value += _IMPOSSIBLE * np.count_nonzero(rest == 0)
            if rivals:
                others = rivals[j] if j < 2 * n else rivals[j][blocking[rivals[j]]]
                value -= self._repulsion * np.count_nonzero(alive[others])
            return value

        # New marks are proposed in proportion to γ, which the odds of a move undo.
        biased = own - np.log(np.maximum(pool.means, 1e-300))
        bars = (biased[:n] - biased[n : 2 * n] - rng.standard_exponential(n)).tolist()
        for j in rng.permutation(n).tolist():
            field[rows[j]] = rest = field[rows[j]] - weights[j]
            alive[j] = False
            winner = j + n if gain(j + n, field[rows[j + n]]) - gain(j, rest) > bars[j] else j
            field[rows[winner]] += weights[winner]
            alive[winner] = True

        noise, bars = rng.standard_exponential(size).tolist(), (np.log1p(pull) - own).tolist()
        for j in rng.permutation(np.flatnonzero(alive | (np.arange(size) >= 2 * n))).tolist():
            rest = field[rows[j]]
            if alive[j]:
                if gain(j, rest := rest - weights[j]) < bars[j] + noise[j]:
                    field[rows[j]], alive[j] = rest, False
            elif gain(j, rest) > bars[j] - noise[j]:
                field[rows[j]], alive[j] = rest + weights[j], True

        kept, used = np.flatnonzero(alive), alive[owners]
        parents = self._parents(rng, (alive.cumsum() - 1)[owners[used]], points[used], terms[used])
        possible = field.all() and not (hard and any(alive[rivals[j]].any() for j in kept))
        return State(pool.take(kept), exposures[kept], field, parents, bool(possible))

    def _moved(self, rng: Generator, shots: Shots) -> Shots:
        """Each centre with new marks, or shifted by about the error of its offspring's mean."""
        prior, n = self.prior, len(shots.means)
        steps = prior.shifts(rng, shots) - prior.shifts(rng, shots)
        steps *= (rng.lognormal(0, 0.7, n) / np.sqrt(1 + shots.means))[:, None]
        shifted = shots._replace(places=shots.places + steps)
        if not prior.marked:
            return shifted
        both = Shots.join(shifted, prior.at(rng, shots.places, biased=True))
        return both.take(np.arange(n) + n * rng.integers(2, size=n))

    def _candidates(self, rng: Generator) -> Shots:
        prior, region = self.prior, self.habitat.region
        anywhere = region.uniform(rng, rng.poisson(prior.rate * region.volume))
        asking = self.points.repeat(rng.poisson(self.habitat.eagerness, len(self.points)), axis=0)
        return Shots.join(prior.at(rng, anywhere, biased=False), prior.parents(rng, asking))

    def _terms(self, shots: Shots) -> tuple[Indices, Indices, Floats]:
        """Each centre in turn, the points within its reach, and what it adds to Z at those."""
        from scipy.spatial import KDTree

        tree = KDTree(shots.places, balanced_tree=False, compact_nodes=False)
        pairs = tree.sparse_distance_matrix(self._tree, self.habitat.reach, output_type="ndarray")
        order = np.argsort(pairs["i"].astype(np.min_scalar_type(tree.n)), kind="stable")
        owners, points = pairs["i"][order], pairs["j"][order]
        lags = self.points.take(points, axis=0) - shots.places.take(owners, axis=0)
        terms = self.prior.dispersal.density(lags, select(shots.marks, owners))
        terms = np.ceil(terms * (shots.means / self.habitat.quantum)[owners])
        return owners[terms > 0], points[terms > 0], terms[terms > 0]

    def _rivals(self, places: Floats) -> list[Indices]:
        """For each centre, the others within the radius of repulsion. Empty for Poisson centres."""
        from scipy.spatial import KDTree

        if not self.prior.radius:
            return []
        pairs = KDTree(places).query_pairs(self.prior.radius, output_type="ndarray")
        order = np.argsort(pairs.ravel())
        return _split(pairs.ravel()[order], len(places), pairs[:, ::-1].ravel()[order])[0]

    def _parents(self, rng: Generator, owners: Indices, points: Indices, terms: Floats) -> Indices:
        """A race, which each centre wins in proportion to its term. The background is -1."""
        best = self._background / rng.standard_exponential(len(self.points))
        np.maximum.at(best, points, speeds := terms / rng.standard_exponential(len(terms)))
        parents, won = np.full(len(best), -1), speeds == best[points]
        parents[points[won]] = owners[won]
        return parents


def _split(owners: Indices, size: int, *columns: np.ndarray) -> list[list[np.ndarray]]:
    """Columns that are sorted by owner, as one piece for each owner."""
    ends = np.searchsorted(owners, np.arange(size + 1)).tolist()
    return [[x[a:b] for a, b in itertools.pairwise(ends)] for x in columns]

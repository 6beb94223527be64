"""Do simulations of a process agree with the formulas for its intensity and its K function?"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.random import Generator

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.errors import InputError, ModelError
from pcfalg.estimators.pair_sums import pair_sums
from pcfalg.models import intensities
from pcfalg.patterns import Window
from pcfalg.patterns.arguments import Seed, generator, whole_number
from pcfalg.patterns.floats import Floats
from pcfalg.patterns.geometry import usual_reach
from pcfalg.processes.base import Process
from pcfalg.records.labels import Type
from pcfalg.simulation.replicates import Workers, run
from pcfalg.simulation.sampler import Sampler, require_numeric
from pcfalg.simulation.scene import MAX_POINTS, TOL, Scene
from pcfalg.simulation.verdict import Verdict
from pcfalg.tape.tape import evaluate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVEL = 0.01
_RESAMPLES = 4999
_DISTANCES = 24
_FEWEST_PAIRS = 200
_MOST_NEIGHBOURS = 100


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Verdict):
    """The result of `validate`.

    Attributes
    ----------
    p_value : float
        For all intensities and whole K curves at once. It is never below 1/5000.
    n_sim : int
    between : pair of types, or None
        With types, the pair that agrees worst. The attributes below describe it.
    r : ndarray
        The distances tested.
    observed, expected : ndarray
        K from the simulations, and from the formula.
    lower, upper : ndarray
        The band that holds all of `observed` 99 times in 100 if the formula is right.
    observed_intensity, expected_intensity : float
        With types, those of the points that have a type in `between`.

    Examples
    --------
    >>> result = pa.validate(pa.Poisson(100), pa.Box([0, 0], [1, 1]), rng=1)
    >>> result.expected_intensity
    100.0
    """

    expected: Floats
    observed_intensity: float
    expected_intensity: float
    between: tuple[Type, Type] | None = None

    @property
    def passed(self) -> bool:
        """Whether the p-value is above 0.01. A right formula passes 99 times in 100.

        >>> pa.validate(pa.Poisson(100), pa.Box([0, 0], [1, 1]), rng=1).passed
        True
        """
        return self.p_value > _LEVEL

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the relative gap between the simulations and the formula, and return the axes.

        >>> pa.validate(pa.Poisson(100), pa.Box([0, 0], [1, 1]), rng=1).plot().get_xlabel()
        '$r$'
        """
        band, curve = "99% band of the formula", f"mean of {self.n_sim} patterns"
        ax = self._draw(ax, self.expected, self.expected, band, curve)
        ax.set(xscale="log", ylabel=r"$\hat K(r) \, / \, K(r) - 1$")
        ax.set_title(f"{ax.get_title()}, {self._intensities()}")
        return ax

    def _intensities(self) -> str:
        text = f"intensity {self.observed_intensity:.4g} against {self.expected_intensity:.4g}"
        return f"worst pair {self.between}, {text}" if self.between else text

    def __repr__(self) -> str:
        verdict = f"passed={self.passed}, p_value={self.p_value:.3g}, n_sim={self.n_sim}"
        return f"Validation({verdict}{f', between={self.between}' if self.between else ''})"

    def _repr_markdown_(self) -> str:
        return (
            f"**{'Passed' if self.passed else 'Failed'}**, p = {self.p_value:.2g}: {self.n_sim} "
            f"patterns, {self._intensities()}, K from r = {self.r[0]:.2g} to {self.r[-1]:.2g}."
        )


def validate(
    process: Process,
    window: Window,
    *,
    n_sim: int = 199,
    against: Process | None = None,
    rng: Seed = None,
    workers: Workers = 1,
    tol: float = TOL,
    max_points: float = MAX_POINTS,
) -> Validation:
    """Test whether simulations of a process agree with the formulas for its intensity and K.

    Each pattern gives unbiased estimates of ρ and of ρ²K at 24 distances. The statistic is the
    largest gap between their means and the formulas, in standard errors, and a bootstrap of the
    patterns gives its p-value. With types, the one test covers each type and each pair of them.

    Parameters
    ----------
    process : process
        What is simulated.
    window : Box, Polygon or Mask
        It should hold many clusters. K is tested up to a quarter of its shortest side.
    n_sim : int
        The number of patterns, at least 19.
    against : process, optional
        Whose formulas are tested, if not those of `process`. It may be a `Stationary`. It must
        have the same types, or none: then the types are pooled.
    rng : int or numpy.random.Generator, optional
    workers : int or callable
        A number of processes, -1 for one on each core, or a function like `map`. The result does
        not depend on it.
    tol, max_points : float
        As for `simulate`.

    Returns
    -------
    Validation
        With `.p_value`, `.passed` and `.plot()`. `.between` is the pair of types that agrees worst.

    Examples
    --------
    >>> thomas, square = pa.Thomas(25, 4, 0.04), pa.Box([0, 0], [1, 1])
    >>> pa.validate(thomas, square, rng=1).passed
    True
    >>> pa.validate(thomas, square, against=pa.Thomas(25, 4, 0.05), rng=1)
    Validation(passed=False, p_value=0.0002, n_sim=199)
    """
    n_sim, draw = whole_number(n_sim, "n_sim", 19), Sampler(process, Scene(window, tol, max_points))
    model, rng = process if against is None else against, generator(rng)
    require_numeric(model, "against", window)
    if model.types and set(model.types) != set(process.types):
        raise ModelError(
            f"against must have the types of the process, {process.types}, or none; got "
            f"{model.types}."
        )
    rho = {name: float(evaluate(x)) for name, x in intensities(model).items()}
    # A type that has no points in either process has only its intensity tested.
    drawn = {name for name, x in intensities(process).items() if evaluate(x)}
    present = [name for name in rho if rho[name] or name in drawn] or list(rho)
    pairs = itertools.combinations_with_replacement(present, 2)
    claims = [_claim(model, pair, rho, window, n_sim) for pair in pairs]

    task = partial(_measure, draw, list(rho), claims)
    rows = np.array(run(task, n_sim, rng=rng, workers=workers, description="validate"))
    counted = dict(zip(rho, rows.T, strict=False))
    excess = {name: counted[name] / x - 1 if x else counted[name] for name, x in rho.items()}
    curves = []
    for ((a, b), r, K), sums in zip(
        claims, np.hsplit(rows[:, len(rho) :], len(claims)), strict=True
    ):
        # Most of the noise in a pair count comes from the numbers of points, of known means.
        surplus, ball = (excess[a] + excess[b]) / 2, DOUBLE.ball_volume(window.dim) * r**window.dim
        curves.append(sums / (rho[a] * rho[b]) - np.outer(surplus, K + ball))
    gaps = [curve - claim.K for curve, claim in zip(curves, claims, strict=True)]
    table = np.column_stack([*excess.values(), *gaps])
    p_value, margins = _bootstrap(rng, table)

    # An intensity counts against the pair of its type with itself.
    scores = np.abs(table.mean(axis=0)) / np.maximum(margins, 1e-300)
    own = {(name, name): score for name, score in zip(rho, scores, strict=False)}
    peaks = scores[len(rho) :].reshape(len(claims), -1).max(axis=1)
    worst = int(np.argmax(np.maximum(peaks, [own.get(claim.pair, 0) for claim in claims])))
    (pair, r, K), band = claims[worst], margins[len(rho) :].reshape(len(claims), -1)[worst]
    return Validation(
        p_value=p_value,
        n_sim=n_sim,
        r=r,
        observed=curves[worst].mean(axis=0),
        lower=K - band,
        upper=K + band,
        expected=K,
        observed_intensity=sum(float(counted[name].mean()) for name in set(pair)),
        expected_intensity=sum(rho[name] for name in set(pair)),
        between=pair if model.types else None,
    )


class _Claim(NamedTuple):
    """What the formulas say of one pair of types."""

    pair: tuple[Type, Type]
    r: Floats
    K: Floats


def _claim(
    model: Process, pair: tuple[Type, Type], rho: Mapping[Type, float], window: Window, n_sim: int
) -> _Claim:
    """K at the distances at which the patterns will hold enough pairs, and not too many."""
    (a, b), K = pair, model.K(*(pair if model.types else ())).lambdify(tol=1e-6)
    reach = usual_reach(window, max(rho[a], rho[b]), _MOST_NEIGHBOURS)
    r = reach * np.geomspace(1e-6, 1, 61)
    pairs = n_sim * window.volume * rho[a] * rho[b] * K(r) / (2 if a == b else 1)
    if pairs[-1] < _FEWEST_PAIRS:
        which = f" of the types {pair}" if model.types else ""
        raise InputError(
            f"The patterns must hold about {_FEWEST_PAIRS} close pairs{which} in all for a test; "
            f"got {pairs[-1]:.3g}. Use a larger window or a larger n_sim."
        )
    r = np.geomspace(min(r[pairs >= _FEWEST_PAIRS][0], reach / 1.25), reach, _DISTANCES)
    return _Claim(pair, r, K(r))


def _measure(
    draw: Sampler, types: Sequence[Type], claims: Sequence[_Claim], rng: Generator
) -> Floats:
    """From one pattern, the intensity of each type, and then ρ₁ρ₂K for each claim."""
    pattern = draw(rng)
    parts = {name: pattern if name is None else pattern[name] for name in types}
    sums = (pair_sums(parts[a], r, others=None if a == b else parts[b]) for (a, b), r, _ in claims)
    return np.concatenate([[part.intensity for part in parts.values()], *sums])


def _bootstrap(rng: Generator, gaps: Floats) -> tuple[float, Floats]:
    """The p-value for a mean of 0 in every column, and how far from 0 each mean may lie."""
    n, centred = len(gaps), gaps - gaps.mean(axis=0)
    spread = centred.std(axis=0)
    spread = np.maximum(spread, 1e-12 * np.abs(gaps).max(axis=0) + 1e-300)
    scaled, largest = centred / spread, []
    for batch in np.array_split(np.arange(_RESAMPLES), 1 + _RESAMPLES * n // 2**20):
        picks = rng.integers(n, size=(len(batch), n)) + n * np.arange(len(batch))[:, None]
        weights = np.bincount(picks.ravel(), minlength=picks.size).reshape(picks.shape) / n
        means = weights @ scaled
        variances = np.maximum(weights @ scaled**2 - means**2, 1e-12)
        largest.append(np.sqrt(means**2 / variances).max(axis=1))
    null = np.sort(np.concatenate(largest))
    as_large = np.count_nonzero(null >= np.abs(gaps.mean(axis=0) / spread).max())
    critical = null[-round(_LEVEL * (_RESAMPLES + 1))]
    return (1 + int(as_large)) / (_RESAMPLES + 1), critical * spread

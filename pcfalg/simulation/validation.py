"""Do simulations of a process agree with the formulas for its intensity and its K function?"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.errors import InputError
from pcfalg.estimators.pair_sums import pair_sums
from pcfalg.patterns import Window
from pcfalg.patterns.floats import Floats
from pcfalg.patterns.geometry import usual_reach
from pcfalg.processes.base import Process
from pcfalg.simulation.replicates import Seed, Workers, generator, replicate_count, run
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
        For the intensity and the whole K curve at once. It is never below 1/5000.
    n_sim : int
    r : ndarray
        The distances tested.
    observed, expected : ndarray
        K from the simulations, and from the formula.
    lower, upper : ndarray
        The band that holds all of `observed` 99 times in 100 if the formula is right.
    observed_intensity, expected_intensity : float

    Examples
    --------
    >>> result = pa.validate(pa.Poisson(100), pa.Box([0, 0], [1, 1]), rng=1)
    >>> result.expected_intensity
    100.0
    """

    expected: Floats
    observed_intensity: float
    expected_intensity: float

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
        return f"intensity {self.observed_intensity:.4g} against {self.expected_intensity:.4g}"

    def __repr__(self) -> str:
        return f"Validation(passed={self.passed}, p_value={self.p_value:.3g}, n_sim={self.n_sim})"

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
    patterns gives its p-value.

    Parameters
    ----------
    process : process
        What is simulated.
    window : Box
        It should hold many clusters. K is tested up to a quarter of its shortest side.
    n_sim : int
        The number of patterns, at least 19.
    against : process, optional
        Whose formulas are tested, if not those of `process`. It may be a `Stationary`.
    rng : int or numpy.random.Generator, optional
    workers : int or callable
        A number of processes, -1 for one on each core, or a function like `map`. The result does
        not depend on it.
    tol, max_points : float
        As for `simulate`.

    Returns
    -------
    Validation
        With `.p_value`, `.passed` and `.plot()`.

    Examples
    --------
    >>> thomas, square = pa.Thomas(25, 4, 0.04), pa.Box([0, 0], [1, 1])
    >>> pa.validate(thomas, square, rng=1).passed
    True
    >>> pa.validate(thomas, square, against=pa.Thomas(25, 4, 0.05), rng=1)
    Validation(passed=False, p_value=0.0002, n_sim=199)
    """
    n_sim, draw = replicate_count(n_sim, 19), Sampler(process, Scene(window, tol, max_points))
    model, rng = process if against is None else against, generator(rng)
    require_numeric(model, "against", window)
    intensity, K = float(evaluate(model.intensity)), model.K().lambdify(tol=1e-6)
    ball = DOUBLE.ball_volume(window.dim)

    reach = usual_reach(window, intensity, _MOST_NEIGHBOURS)
    r = reach * np.geomspace(1e-6, 1, 61)
    pairs = n_sim * window.volume * intensity**2 * K(r) / 2
    if pairs[-1] < _FEWEST_PAIRS:
        raise InputError(
            f"The patterns must hold about {_FEWEST_PAIRS} close pairs in all for a test; got "
            f"{pairs[-1]:.3g}. Use a larger window or a larger n_sim."
        )
    r = np.geomspace(min(r[pairs >= _FEWEST_PAIRS][0], reach / 1.25), reach, _DISTANCES)
    expected = K(r)

    task = partial(_measure, draw, r)
    rows = np.array(run(task, n_sim, rng=rng, workers=workers, description="validate"))
    excess = rows[:, :1] / intensity - 1
    # Most of the noise in a pair count comes from the number of points, whose mean is known.
    curves = rows[:, 1:] / intensity**2 - excess * (expected + ball * r**window.dim)
    p_value, margins = _bootstrap(rng, np.hstack([excess, curves - expected]))
    return Validation(
        p_value=p_value,
        n_sim=n_sim,
        r=r,
        observed=curves.mean(axis=0),
        lower=expected - margins[1:],
        upper=expected + margins[1:],
        expected=expected,
        observed_intensity=float(rows[:, 0].mean()),
        expected_intensity=intensity,
    )


def _measure(draw: Sampler, r: Floats, rng: Generator) -> Floats:
    pattern = draw(rng)
    return np.append(pattern.intensity, pair_sums(pattern, r))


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

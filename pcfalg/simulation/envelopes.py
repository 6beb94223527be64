"""The global rank envelope test: could this process have produced this pattern?"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from pcfalg.errors import InputError
from pcfalg.estimators import estimate
from pcfalg.patterns import PointPattern
from pcfalg.patterns.cautions import silence
from pcfalg.patterns.floats import Floats
from pcfalg.patterns.geometry import usual_reach
from pcfalg.patterns.pattern import as_lengths, require_pattern
from pcfalg.processes.base import Process
from pcfalg.simulation.replicates import Seed, Workers, replicate_count, run
from pcfalg.simulation.sampler import Sampler
from pcfalg.simulation.scene import MAX_POINTS, TOL, Scene
from pcfalg.simulation.verdict import Verdict
from pcfalg.tape.tape import evaluate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVEL = 0.05
_DISTANCES = 64
_ATTEMPTS = 1000
_ESTIMATORS: dict[str, Callable[[PointPattern, Floats], Floats]] = {
    "K": estimate.K,
    "L": estimate.L,
    "g": estimate.pcf,
    "pcf": estimate.pcf,
    "J": estimate.J,
}


@dataclass(frozen=True, eq=False, repr=False)
class Envelope(Verdict):
    """The result of `envelope`.

    Attributes
    ----------
    p_value : float
    n_sim : int
    summary : str
    r : ndarray
        The distances tested.
    observed : ndarray
        The estimate from the pattern.
    lower, upper : ndarray
        The 95% global envelope. If `observed` leaves it anywhere, the p-value is at most 0.05.

    Examples
    --------
    >>> pattern = pa.simulate(pa.Poisson(100), pa.Box([0, 0], [1, 1]), rng=1)
    >>> pa.envelope(pattern, pa.Poisson(100), n_sim=99, rng=2).r[-1]
    np.float64(0.25)
    """

    summary: str

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the estimate over the envelope, and return the axes. L is drawn as L(r) - r.

        >>> pattern = pa.simulate(pa.Poisson(100), pa.Box([0, 0], [1, 1]), rng=1)
        >>> pa.envelope(pattern, pa.Poisson(100), n_sim=99, rng=2).plot().get_ylabel()
        '$L(r) - r$'
        """
        centred = self.summary == "L"
        ax = self._draw(ax, self.r * centred, 1, "95% global envelope", "pattern")
        ax.set_ylabel(f"${self.summary.replace('pcf', 'g')}(r){' - r' * centred}$")
        return ax

    def __repr__(self) -> str:
        return f"Envelope(summary={self.summary!r}, p_value={self.p_value:.3g}, n_sim={self.n_sim})"

    def _repr_markdown_(self) -> str:
        return (
            f"Global rank envelope test of {self.summary} from r = {self.r[0]:.2g} to "
            f"{self.r[-1]:.2g}, with {self.n_sim} simulations: **p = {self.p_value:.2g}**."
        )


def envelope(
    pattern: PointPattern,
    process: Process,
    *,
    summary: str = "L",
    n_sim: int = 2499,
    r: ArrayLike | None = None,
    rng: Seed = None,
    workers: Workers = 1,
    tol: float = TOL,
    max_points: float = MAX_POINTS,
) -> Envelope:
    """The global rank envelope test of a pattern against a process.

    The estimate from the pattern is ranked among those from simulations, at each distance. The
    curve with the most extreme rank is the most extreme, and its next ranks break ties. The test
    is exact for a process chosen beforehand, and conservative for one fitted to the pattern.

    Parameters
    ----------
    pattern : PointPattern
    process : process
        The types of either, if any, are pooled.
    summary : {"L", "K", "pcf", "J"}
        The estimator from `pa.estimate`. "g" means "pcf".
    n_sim : int
        The number of simulations, at least 19.
    r : array_like, optional
        The distances. By default there are 64, up to a quarter of the shortest side or the radius
        that holds 100 points on average; for J, 2 points. Any at which an estimate of J is
        undefined are left out.
    rng, workers, tol, max_points
        As for `validate`.

    Returns
    -------
    Envelope
        With `.p_value` and `.plot()`.

    Examples
    --------
    >>> pattern = pa.simulate(pa.Thomas(25, 4, 0.02), pa.Box([0, 0], [1, 1]), rng=1)
    >>> pa.envelope(pattern, pa.Poisson(100), n_sim=199, rng=2)
    Envelope(summary='L', p_value=0.005, n_sim=199)
    """
    if not isinstance(summary, str) or summary not in _ESTIMATORS:
        raise InputError(f"summary must be 'L', 'K', 'pcf' or 'J'; got {summary!r}.")
    require_pattern(pattern, "an estimate")
    window, n_sim = pattern.window, replicate_count(n_sim, 19)
    draw = Sampler(process, Scene(window, tol, max_points))
    if r is None:
        reach = usual_reach(
            window, float(evaluate(process.intensity)), 2 if summary == "J" else 100
        )
        r = np.linspace(0, reach, _DISTANCES + 1)[1:]
    r = np.unique(as_lengths(r, "r", pattern))
    observed = _ESTIMATORS[summary](pattern, r)
    task = partial(_measure, draw, summary, r)
    curves = np.array(
        [observed, *run(task, n_sim, rng=rng, workers=workers, description="envelope")]
    )
    defined = ~np.isnan(curves).any(axis=0)
    if not defined.any():
        raise InputError(
            f"r must hold a distance at which every estimate of {summary} is defined; got {r}. "
            "Use shorter distances."
        )
    r, curves = r[defined], curves[:, defined]
    p_values = _p_values(curves)
    usual = curves[p_values > _LEVEL]
    lower, upper = usual.min(axis=0), usual.max(axis=0)
    return Envelope(float(p_values[0]), n_sim, r, curves[0].copy(), lower, upper, summary)


def _measure(draw: Sampler, summary: str, r: Floats, rng: Generator) -> Floats:
    """The estimate from a pattern that, like the one observed, has at least two points."""
    for _ in range(_ATTEMPTS):
        if len(pattern := draw(rng)) >= 2:
            with silence():
                return _ESTIMATORS[summary](pattern, r)
    raise InputError(
        f"process must put at least 2 points in the window; got fewer in {_ATTEMPTS} patterns in a "
        f"row from {draw.process!r}. Check the unit of its intensity."
    )


def _p_values(curves: Floats) -> Floats:
    """For each curve, the share of the curves that are at least as extreme."""
    n, ranks = len(curves), np.empty(curves.shape)
    for rank, values, ordered in zip(ranks.T, curves.T, np.sort(curves.T), strict=True):
        rank[:] = ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")
    profiles = np.sort(np.minimum(ranks, 2 * n - ranks), axis=1)
    _, labels, ties = np.unique(profiles, axis=0, return_inverse=True, return_counts=True)
    return np.cumsum(ties)[labels.ravel()] / n

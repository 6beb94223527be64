"""The global rank envelope test: could this process have produced this pattern?"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from pcfalg.errors import InputError
from pcfalg.estimators.estimate import checked_distances, require_pair
from pcfalg.estimators.pooling import Survey, replicates
from pcfalg.estimators.trends import Covariates, TooFewPoints, Trend
from pcfalg.models import at_most
from pcfalg.patterns import PointPattern
from pcfalg.patterns.arguments import Seed, whole_number
from pcfalg.patterns.base import time_unit
from pcfalg.patterns.cautions import silence, warn
from pcfalg.patterns.floats import Floats
from pcfalg.patterns.geometry import usual_reach
from pcfalg.patterns.pattern import quiet_pattern, types_of
from pcfalg.processes.base import Process
from pcfalg.records.labels import Label, known
from pcfalg.simulation.replicates import Workers, run
from pcfalg.simulation.sampler import Sampler, scattered
from pcfalg.simulation.scene import MAX_POINTS, TOL, Scene
from pcfalg.simulation.statistics import NEAREST, Statistic, require_summary
from pcfalg.simulation.trends import require_portable
from pcfalg.simulation.verdict import Verdict
from pcfalg.tape.tape import evaluate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVEL = 0.05
_DISTANCES = 64
_ATTEMPTS = 1000
_COUNT_LEVEL = 1e-3

Draw = Callable[[Generator], PointPattern]


@runtime_checkable
class Fitted(Protocol):
    """What `fit` returns."""

    @property
    def model(self) -> Process: ...

    @property
    def pattern(self) -> Any: ...

    @property
    def trend(self) -> Trend | Mapping[Label, Trend] | None: ...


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
    pattern: PointPattern | Sequence[PointPattern],
    process: Process | Fitted | None = None,
    *,
    summary: str = "L",
    n_sim: int = 2499,
    r: ArrayLike | None = None,
    correction: str | None = None,
    bandwidth: float | None = None,
    between: Sequence[Label] | None = None,
    rng: Seed = None,
    workers: Workers = 1,
    tol: float = TOL,
    max_points: float = MAX_POINTS,
) -> Envelope:
    """The global rank envelope test of a pattern against a process, a fit or uniform points.

    The estimate from the pattern is ranked among those from simulations, at each distance. The
    curve with the most extreme rank is the most extreme, and its next ranks break ties. The test
    is exact for a process chosen beforehand, and conservative for one fitted to the pattern.

    Parameters
    ----------
    pattern : PointPattern or list of them
        The estimates from a list of replicates are pooled.
    process : process or the result of `fit`, optional
        By default, as many independent uniform points as the pattern has. A fit brings its trend:
        K, L and g are then inhomogeneous, with the trend fitted anew to each pattern.
    summary : {"L", "K", "pcf", "G", "F", "J"}
        The estimator from `pa.estimate`. "g" means "pcf".
    n_sim : int
        The number of simulations, at least 19.
    r : array_like, optional
        The distances. By default there are 64, up to a quarter of the shortest side or the radius
        that holds 100 points on average; for G, F and J, 2 points. Any at which an estimate of J is
        undefined are left out.
    correction, bandwidth, between : optional
        As for the estimator. Without `between`, types are pooled.
    rng, workers, tol, max_points
        As for `validate`.

    Returns
    -------
    Envelope
        With `.p_value` and `.plot()`.

    Warns
    -----
    UserWarning
        If the simulations have far more or fewer points than the pattern. The summaries hardly
        depend on the intensity, so the p-value may not show that.

    Examples
    --------
    >>> pattern = pa.simulate(pa.Thomas(25, 4, 0.02), pa.Box([0, 0], [1, 1]), rng=1)
    >>> pa.envelope(pattern, n_sim=199, rng=2)
    Envelope(summary='L', p_value=0.005, n_sim=199)
    >>> fit = pa.fit(pa.Thomas(*sp.symbols("kappa mu sigma")), pattern)
    >>> pa.envelope(pattern, fit, n_sim=199, rng=2).p_value > 0.05
    True
    """
    require_summary(summary, correction=correction, bandwidth=bandwidth, between=between)
    patterns, n_sim, trend = replicates(pattern), whole_number(n_sim, "n_sim", 19), None
    windows = [x.window for x in patterns]
    if isinstance(process, Fitted):
        trend, process = process.trend, process.model
        require_portable(trend, workers)
        if process.types and between is None:
            patterns = tuple(_only(x, process.types) for x in patterns)
    draws: list[Draw] = [
        partial(scattered, x)
        if process is None
        else Sampler(process, Scene(x.window, tol, max_points), trend)
        for x in patterns
    ]
    pair = (None, None) if between is None else _pair(between, patterns, process)
    survey = Survey(patterns, dict.fromkeys(pair))
    if r is None:
        intensity = survey.intensity
        if process and not trend and between is None:
            intensity = float(evaluate(at_most(process.intensity)))
        reach = min(usual_reach(x, intensity, 2 if summary in NEAREST else 100) for x in windows)
        r = np.linspace(0, reach, _DISTANCES + 1)[1:]
    narrowest = min((x for x in patterns if len(x) > 1), key=lambda x: x.window.sides.min())
    r = np.unique(checked_distances(narrowest, r))
    covariates = None if summary in NEAREST else Covariates.of(trend, windows)
    statistic = Statistic(summary, r, correction or "translation", bandwidth, pair, covariates)
    with silence():
        count, observed = statistic(patterns)
    task = partial(_measure, draws, statistic)
    counts, simulated = zip(
        *run(task, n_sim, rng=rng, workers=workers, description="envelope"), strict=True
    )
    _compare_counts(count, counts)
    curves = np.array([observed, *simulated])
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


def _only(pattern: PointPattern, types: Sequence[Label]) -> PointPattern:
    """Without the types that a fit left out."""
    parts = [pattern[name].points for name in types_of(pattern) if name in types]
    return (
        quiet_pattern(np.concatenate(parts), pattern.window, time_unit(pattern))
        if parts
        else pattern
    )


def _pair(
    between: Sequence[Label], patterns: Sequence[PointPattern], process: Process | None
) -> tuple[Label, Label]:
    observed = dict.fromkeys(name for pattern in patterns for name in types_of(pattern))
    require_pair(between)
    a, b = (known(name, observed, "The pattern") for name in between)
    if process:
        a, b = (known(name, process.types, "The process") for name in between)
    return a, b


def _measure(draws: Sequence[Draw], statistic: Statistic, rng: Generator) -> tuple[int, Floats]:
    """The count and the curve of a simulation that, like the data, has enough points for one."""
    for _ in range(_ATTEMPTS):
        patterns = [draw(rng) for draw in draws]
        with silence(), suppress(TooFewPoints):
            return statistic(patterns)
    raise InputError(
        f"process must put at least 2 points in the window; got too few in {_ATTEMPTS} patterns in "
        "a row. Check the unit of its intensity."
    )


def _compare_counts(observed: int, simulated: Sequence[int]) -> None:
    """Student's test of one more count, on roots, which are nearly normal."""
    from scipy.special import stdtrit

    roots, n = np.sqrt(simulated), len(simulated)
    allowed = stdtrit(n - 1, 1 - _COUNT_LEVEL / 2) * roots.std(ddof=1) * math.sqrt(1 + 1 / n)
    if abs(math.sqrt(observed) - roots.mean()) > allowed and not min(simulated) <= observed <= max(
        simulated
    ):
        warn(
            f"The intensity of the process is far from the pattern's: its simulations have "
            f"{min(simulated):,} to {max(simulated):,} points, and the pattern has {observed:,}. "
            "That alone rejects it, whatever the p-value. Fit it with pa.fit, or check its units."
        )


def _p_values(curves: Floats) -> Floats:
    """For each curve, the share of the curves that are at least as extreme."""
    n, ranks = len(curves), np.empty(curves.shape)
    for rank, values, ordered in zip(ranks.T, curves.T, np.sort(curves.T), strict=True):
        rank[:] = ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")
    profiles = np.sort(np.minimum(ranks, 2 * n - ranks), axis=1)
    _, labels, ties = np.unique(profiles, axis=0, return_inverse=True, return_counts=True)
    return np.cumsum(ties)[labels.ravel()] / n

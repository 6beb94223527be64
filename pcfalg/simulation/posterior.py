"""Where are the clusters? The law of the centres, given a pattern."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from pcfalg.errors import InputError, LimitError, ModelError
from pcfalg.patterns import Box, Image, PointPattern
from pcfalg.patterns.arguments import Seed, generator, whole_number
from pcfalg.patterns.cautions import warn
from pcfalg.patterns.drawing import frame
from pcfalg.patterns.floats import Floats, Indices
from pcfalg.patterns.pattern import quiet_pattern, require_pattern
from pcfalg.patterns.progress import progress
from pcfalg.simulation.birth_death import BirthDeath, State
from pcfalg.simulation.envelopes import Fitted
from pcfalg.simulation.habitat import Habitat
from pcfalg.simulation.sampler import Sampler, require_numeric
from pcfalg.simulation.scene import MAX_POINTS, TOL, Scene
from pcfalg.simulation.shots import ShotNoisePrior
from pcfalg.simulation.trends import Trends, thinnings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CHAINS, _R_HAT = 4, 1.1


@dataclass(frozen=True, eq=False, repr=False)
class Centres:
    """The result of `centres`.

    Attributes
    ----------
    pattern : PointPattern
    draws : tuple of PointPattern
        The centres, in a box that reaches beyond the window. Some have no point in the pattern.
    marks : tuple of dict
        For each draw, from "mean" to the mean number of offspring of each centre, and from each
        symbol that the cluster has a law for to its values.
    parents : ndarray
        For each draw and each point, the row of its centre. It is -1 for noise, and for the lone
        offspring of a centre that lies beyond the box.
    r_hat : float
        Gelman and Rubin's ratio, which falls to 1 as the chains come to agree.

    Examples
    --------
    >>> pattern = pa.PointPattern([1, 1.1, 1.2, 4], pa.Box(0, 5))
    >>> found = pa.centres(pa.Thomas(0.5, 2, 0.1, dim=1), pattern, n_sim=200, rng=1)
    >>> len(found.draws), found.parents.shape
    (200, (200, 4))
    """

    pattern: PointPattern
    draws: tuple[PointPattern, ...]
    marks: tuple[dict[sp.Symbol | str, Floats], ...]
    parents: Indices
    r_hat: float

    def intensity(self, cells: int | None = None) -> Image:
        """The posterior intensity of the centres, with so many cells along the longest side.

        >>> pattern = pa.PointPattern([1, 1.1, 1.2, 4], pa.Box(0, 5))
        >>> found = pa.centres(pa.Thomas(0.5, 2, 0.1, dim=1), pattern, n_sim=200, rng=1)
        >>> bool(found.intensity()(1.1) > 10 * found.intensity()(2.5))
        True
        """
        box, points = self.draws[0].window, np.concatenate([x.points for x in self.draws])
        usual = np.clip(round((len(points) / 4) ** (1 / box.dim)), 8, 300)
        cells = usual if cells is None else whole_number(cells, "cells", 1)
        shape = np.ceil(cells * (box.sides / box.sides.max())).astype(int)
        if math.prod(shape.tolist()) > MAX_POINTS:
            raise LimitError(f"cells counts along one side; {cells:,} makes too large an image.")
        totals, _ = np.histogramdd(points, shape, list(zip(box.lower, box.upper, strict=True)))
        return Image(
            totals * (totals.size / box.volume / len(self.draws)), Box(box.lower, box.upper)
        )

    def siblings(self, rows: ArrayLike | None = None) -> Floats:
        """The chance that two points share a centre: a matrix, or only the given rows of it.

        >>> pattern = pa.PointPattern([1, 1.1, 1.2, 4], pa.Box(0, 5))
        >>> found = pa.centres(pa.Thomas(0.5, 2, 0.1, dim=1), pattern, n_sim=200, rng=1)
        >>> (found.siblings(0) > 0.5).tolist()
        [True, True, True, False]
        """
        from scipy.sparse import csr_array

        n, chosen = len(self.pattern), np.arange(len(self.pattern))
        try:
            chosen = (
                chosen if rows is None else chosen[np.asarray(rows, None if np.size(rows) else int)]
            )
        except (IndexError, ValueError):
            raise InputError(f"rows must index the {n} points; got {rows!r}.") from None
        starts = np.cumsum([0, *map(len, self.draws)])
        draw, point = np.nonzero(self.parents >= 0)
        entries = np.ones(len(point)), (point, starts[draw] + self.parents[draw, point])
        families = csr_array(entries, shape=(n, starts[-1]))
        chances = (families[chosen.ravel()] @ families.T).toarray() / len(self.draws)
        chances[np.arange(chosen.size), chosen.ravel()] = 1
        return chances.reshape(*chosen.shape, n)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the points over the posterior intensity of the centres, and return the axes.

        >>> pattern = pa.PointPattern([1, 1.1, 1.2, 4], pa.Box(0, 5))
        >>> found = pa.centres(pa.Thomas(0.5, 2, 0.1, dim=1), pattern, n_sim=200, rng=1)
        >>> found.plot().get_title()
        'Posterior intensity of the centres'
        """
        from matplotlib.colors import PowerNorm
        from matplotlib.ticker import AutoLocator

        image, window = self.intensity(), self.pattern.window
        ax = self.pattern.plot(image.plot(ax) if window.dim < 3 else ax)
        if window.dim == 3:
            places = np.concatenate([x.points for x in self.draws[:: 1 + len(self.draws) // 50]])
            ax.plot(*places[window.contains(places)].T, ".", color="C1", markersize=2, alpha=0.2)
        elif window.dim == 2:
            ax.images[-1].set(cmap="Oranges", norm=PowerNorm(0.5))
            dots = ax.lines[-1]
            dots.set(color="black", markeredgewidth=0, markersize=dots.get_markersize() / 2.5)
        else:
            ax.yaxis.set_major_locator(AutoLocator())
        frame(ax, window.lower, window.upper, 0.08)
        ax.set_title("Posterior intensity of the centres")
        return ax

    def __repr__(self) -> str:
        inside = [self.pattern.window.contains(x.points).sum() for x in self.draws]
        return (
            f"Centres({len(self.draws):,} draws, {np.mean(inside):.1f} ± {np.std(inside):.1f} in "
            f"the window, r_hat={self.r_hat:.3f})"
        )


def centres(
    model: Any,
    pattern: PointPattern | None = None,
    *,
    n_sim: int = 1000,
    trend: Trends = None,
    rng: Seed = None,
    tol: float = TOL,
    max_sweeps: int = 12,
    max_points: float = MAX_POINTS,
) -> Centres:
    """Draws of the centres of the clusters, and of their marks, given a pattern.

    Four birth-death-move chains start from too few centres or too many. They run on, with draws
    further apart, until they agree; a warning says if they never do. The parameters of the model
    are taken as known.

    Parameters
    ----------
    model : process or Fit
        One generation of clusters on Poisson or `Strauss` centres, or a `ShotNoiseGCox`, perhaps
        with marks, thinning and Poisson noise. Counts are Poisson or negative binomial.
    pattern : PointPattern, optional
        In any window. By default, that of the fit.
    n_sim : int
        The number of draws.
    trend : Image or function, optional
        The intensity to which the model was thinned, as in `simulate`. By default, that of the fit.
    rng : int or numpy.random.Generator, optional
    tol : float
        Centres so far away, or so faint, that only this share of the points would have a sibling
        through them are replaced by a Poisson background.
    max_sweeps : int
        The most sweeps from one draw to the next. In each, every centre may move or die.
    max_points : float
        A run that expects to hold more numbers raises `LimitError`.

    Returns
    -------
    Centres
        With `draws`, `marks`, `parents`, `r_hat`, `intensity()`, `siblings()` and `plot()`.

    Examples
    --------
    >>> thomas = pa.Thomas(5, 8, 0.02)
    >>> pattern = pa.simulate(thomas, pa.Box([0, 0], [1, 1]), rng=1)
    >>> pa.centres(thomas, pattern, n_sim=200, rng=1).siblings().shape == (len(pattern),) * 2
    True
    """
    if isinstance(model, Fitted):
        if pattern is None and isinstance(pattern := model.pattern, tuple):
            raise InputError(
                f"The fit is to {len(pattern)} patterns, so say whose centres are wanted: "
                "pa.centres(fit, fit.pattern[0])."
            )
        model, trend = model.model, model.trend if trend is None else trend
    require_pattern(pattern)
    assert pattern is not None
    n_sim = whole_number(n_sim, "n_sim", 4 * _CHAINS)
    max_sweeps = whole_number(max_sweeps, "max_sweeps", 1)
    scene = Scene(pattern.window, tol, max_points)
    require_numeric(model, "model", scene.window)
    Sampler(model, scene)  # which refuses a model that has no law
    prior, thinning = ShotNoisePrior(model, tol), thinnings(trend, model, scene).get(None)
    if thinning and not thinning.chances(pattern.points).all():
        raise InputError("trend must be positive at every point of the pattern; it is 0 at some.")
    habitat = Habitat(prior, scene, thinning)
    sampler, region = BirthDeath(habitat, pattern.points), habitat.region
    held = len(pattern) + prior.rate * region.volume
    scene.hold(n_sim * held, "numbers for the draws", "use a smaller n_sim")

    stream = generator(rng)
    chains = [sampler.chain(stream, crowded=i % 2 == 1) for i in range(_CHAINS)]
    if not all(any(x.possible for x in islice(chain, 200 * max_sweeps)) for chain in chains):
        raise ModelError(
            f"No centres were found that give every point a parent and keep any hard core. Either "
            f"{model!r} cannot have made this pattern, and needs noise or a wider kernel, or the "
            "search needs a larger max_sweeps."
        )
    states, r_hat = _settle(chains, math.ceil(n_sim / _CHAINS), max_sweeps)
    if r_hat >= _R_HAT:
        warn(
            f"The chains have not converged: r_hat is {r_hat:.2f}, and should be below {_R_HAT}. "
            "Raise max_sweeps or n_sim. Large clusters that overlap, or a poor model, mix slowly."
        )
    box = Box(region.lower, region.lower + region.sides)
    shots = [state.shots for state in states[:n_sim]]
    return Centres(
        pattern,
        tuple(quiet_pattern(x.places.clip(box.lower, box.upper), box) for x in shots),
        tuple(
            {"mean": x.means} | {k: v for k, v in x.marks.items() if not k.is_Dummy} for x in shots
        ),
        np.array([state.parents for state in states[:n_sim]]),
        r_hat,
    )


def _settle(
    chains: list[Iterator[State]], length: int, max_sweeps: int
) -> tuple[list[State], float]:
    """The draws of each chain in turn, and their r_hat. Each round is the burn-in of the next."""
    burn_in, spacing = max(length // 2, 40), 1
    while True:
        states, total = [], burn_in + length * spacing
        with progress(_CHAINS * total, "Drawing centres") as advance:
            for chain in chains:
                for left, state in zip(reversed(range(total)), chain, strict=False):
                    if left < length * spacing and left % spacing == 0:
                        states.append(state)
                    advance(1)
        r_hat = _r_hat(states)
        if r_hat < _R_HAT or spacing == max_sweeps:
            return states, r_hat
        # r_hat² - 1 falls in inverse proportion to the length of a chain.
        burn_in, spacing = 0, math.ceil(min(spacing * (r_hat**2 - 1) / 0.1, max_sweeps))


def _r_hat(states: list[State]) -> float:
    """The worst of the ratios for the number of centres, the likelihood, and Z at the points.

    Each chain is cut in two, so that a drift shows. The worst hundredth of the points is left out.
    """
    logs = np.log([state.field for state in states])
    table = np.column_stack([[len(state.exposures) for state in states], logs.sum(axis=1), logs])
    chains = (table - table[0]).reshape(_CHAINS, -1, table.shape[1])
    half = chains.shape[1] // 2
    halves = np.concatenate([chains[:, :half], chains[:, -half:]])
    within = np.maximum(halves.var(axis=1, ddof=1).mean(axis=0), 1e-12)
    ratios = np.sqrt(1 - 1 / half + halves.mean(axis=1).var(axis=0, ddof=1) / within)
    return float(max(1, *ratios[:2], np.quantile(ratios[2:], 0.99) if logs.size else 1))

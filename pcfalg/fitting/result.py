"""The record of a fit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from pcfalg.errors import InputError, ModelError
from pcfalg.fitting.contrast import Contrast
from pcfalg.fitting.curves import ModelK
from pcfalg.fitting.diagnosis import NOT_IDENTIFIED, Finding
from pcfalg.fitting.settings import Settings, number
from pcfalg.fitting.solution import solve, whole_symbols
from pcfalg.fitting.symbol_tables import Intervals, Row, as_markdown, as_text
from pcfalg.patterns import PointPattern
from pcfalg.patterns.base import Settled
from pcfalg.patterns.cautions import warn
from pcfalg.processes.base import Process
from pcfalg.simulation.replicates import Seed, Workers, replicate_count, run
from pcfalg.simulation.sampler import Sampler
from pcfalg.simulation.scene import Scene

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_shared_K = lru_cache(maxsize=1)(ModelK)
"""Each worker compiles once for all its replicates; a pickled evaluator would for each batch."""


@dataclass(frozen=True, repr=False)
class Fit(Settled):
    """A model fitted to a pattern, from `fit`. It prints as a table.

    Attributes
    ----------
    params : mapping
        From each symbol to its estimate, a float. Read-only.
    contrast : float
        The least contrast. It compares fits to one pattern with the same settings.
    pattern : PointPattern
    settings : Settings
        `summary`, `q`, `p`, `rmin`, `rmax`, `correction` and `start`, with defaults filled in.

    Examples
    --------
    >>> pattern = pa.PointPattern([1, 2, 3], pa.Box(0, 6))
    >>> pa.fit(pa.Poisson(sp.Symbol("rho"), dim=1), pattern)
    Minimum contrast fit to 3 points
    parameter  estimate
    rho        0.5
    K with the translation correction, 0 ≤ r ≤ 1.5, q = 0.25, p = 2; contrast 0.645
    """

    params: Mapping[sp.Symbol, float]
    contrast: float
    pattern: PointPattern
    settings: Settings
    _family: Process
    _findings: tuple[Finding, ...]

    @cached_property
    def model(self) -> Process:
        """The process with the estimates put in.

        >>> pattern = pa.PointPattern([1, 2, 3], pa.Box(0, 6))
        >>> pa.fit(pa.Poisson(sp.Symbol("rho"), dim=1), pattern).model
        Poisson(0.5, dim=1)
        """
        whole = {symbol: round(self.params[symbol]) for symbol in whole_symbols(self._family)}
        return self._family.subs({**self.params, **whole})

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is wrong with the fit, as it was said in the warning. Empty for a sound one.

        >>> pattern = pa.PointPattern([1, 2, 3], pa.Box(0, 6))
        >>> pa.fit(pa.Poisson(sp.Symbol("rho"), dim=1), pattern).warnings
        ()
        """
        return tuple(finding.message for finding in self._findings)

    def intervals(
        self, level: float = 0.95, *, n_sim: int = 199, rng: Seed = None, workers: Workers = 1
    ) -> Intervals:
        """Percentile intervals from a parametric bootstrap.

        The fitted model is simulated in the same window, and each pattern is fitted with the same
        settings. A parameter that is not identified gets (-inf, inf).

        Parameters
        ----------
        level : float
            The confidence level of each interval.
        n_sim : int
            The number of simulated patterns.
        rng : seed or numpy.random.Generator, optional
        workers : int or map-like callable
            As in SciPy. The result does not depend on it.

        Returns
        -------
        mapping
            From each symbol to (lower, upper).

        Examples
        --------
        >>> kappa, mu, sigma = sp.symbols("kappa mu sigma")
        >>> pattern = pa.simulate(pa.Thomas(50, 8, 0.02), pa.Box([0, 0], [1, 1]), rng=1)
        >>> fit = pa.fit(pa.Thomas(kappa, mu, sigma), pattern)
        >>> lower, upper = fit.intervals(n_sim=39, rng=2)[sigma]
        >>> lower < 0.02 < upper
        True
        """
        if not 0 < (level := number(level, "level")) < 1:
            raise InputError(f"level must be between 0 and 1, such as 0.95; got {level:g}.")
        n_sim, draw = replicate_count(n_sim, 2), Sampler(self.model, Scene(self.pattern.window))
        task = partial(_refit, draw, self._family, self.settings)
        results = run(task, n_sim, rng=rng, workers=workers, description="Bootstrap")
        fits = [values for values in results if values is not None]
        _check_replicates(len(fits), n_sim, level)
        # The k-th smallest of n replicates estimates the quantile k / (n + 1).
        ends = np.quantile(fits, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
        unidentified = {x for f in self._findings if f.label == NOT_IDENTIFIED for x in f.symbols}
        found = {
            symbol: (-math.inf, math.inf) if symbol in unidentified else (float(low), float(high))
            for symbol, low, high in zip(self.params, *ends, strict=True)
        }
        return Intervals(found, level)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the estimate, the fitted model and a Poisson process, over the fitted distances.

        A fit to K is drawn as L(r) - r, which shows all scales alike. In a fit to g, the model is
        smoothed as the estimate is.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> pattern = pa.PointPattern([1, 2, 3], pa.Box(0, 6))
        >>> pa.fit(pa.Poisson(sp.Symbol("rho"), dim=1), pattern).plot().get_ylabel()
        '$L(r) - r$'
        """
        import matplotlib.pyplot as plt

        contrast, dim = Contrast(self.pattern, self.settings), self.pattern.window.dim
        r, label = contrast.r, "$g(r)$"
        curves = [
            contrast.observed,
            contrast.curve(self.model.K()),
            contrast.curve(contrast.poisson),
        ]
        if self.settings.summary == "K":
            curves = [(K.clip(0) / contrast.poisson(1)) ** (1 / dim) - r for K in curves]
            label = "$L(r) - r$"
        ax = ax or plt.subplots()[1]
        ax.plot(r, curves[0], color="black", linewidth=1, label="data")
        ax.plot(r, curves[1], label="fitted model")
        ax.plot(r, curves[2], color="gray", linestyle="--", linewidth=0.8, label="Poisson")
        ax.set(xlabel="$r$", ylabel=label)
        ax.legend()
        return ax

    def __repr__(self) -> str:
        warnings = (f"Warning: {message}" for message in self.warnings)
        return "\n".join([self._title(), as_text(*self._table()), self._method(), *warnings])

    def _repr_markdown_(self) -> str:
        warnings = (f"**Warning:** {message}" for message in self.warnings)
        return "\n\n".join([self._title(), as_markdown(*self._table()), self._method(), *warnings])

    def _title(self) -> str:
        return f"Minimum contrast fit to {len(self.pattern):,} points"

    def _table(self) -> tuple[list[str], list[Row]]:
        headings, rows = ["estimate", "caution"][: 1 + bool(self._findings)], []
        for symbol, value in self.params.items():
            labels = dict.fromkeys(f.label for f in self._findings if symbol in f.symbols)
            rows.append((symbol, [f"{value:.5g}", ", ".join(labels)][: len(headings)]))
        return headings, list(rows)

    def _method(self) -> str:
        settings = self.settings
        return (
            f"{settings.summary} with the {settings.correction} correction, "
            f"{settings.rmin:.4g} ≤ r ≤ {settings.rmax:.4g}, "
            f"q = {settings.q:g}, p = {settings.p:g}; contrast {self.contrast:.3g}"
        )


def _refit(
    draw: Sampler, family: Process, settings: Settings, rng: np.random.Generator
) -> list[float] | None:
    """The estimates from one simulated pattern, if it can be fitted."""
    if len(pattern := draw(rng)) < 2:
        return None
    try:
        return list(solve(family, _shared_K(family), Contrast(pattern, settings)).params.values())
    except ModelError:
        return None


def _check_replicates(fitted: int, n_sim: int, level: float) -> None:
    if fitted < 2:
        raise ModelError(
            f"Only {fitted} of {n_sim} simulated patterns could be fitted. The others had under "
            "2 points, or an intensity that the model cannot have. Fit a larger pattern."
        )
    if fitted < n_sim:
        warn(
            f"{n_sim - fitted} of {n_sim} simulated patterns could not be fitted and are left "
            "out, so the intervals may be too narrow."
        )
    if fitted < (needed := math.ceil(2 / (1 - level) - 1 - 1e-9)):
        warn(
            f"{fitted} fits are too few for level={level:g}, so the intervals are too narrow. "
            f"Raise n_sim to at least {needed}."
        )

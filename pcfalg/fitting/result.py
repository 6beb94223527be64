"""The record of a fit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from pcfalg.errors import InputError
from pcfalg.estimators.pooling import Survey, replicates
from pcfalg.estimators.trends import Covariates, Trend
from pcfalg.fitting.bootstrap import Refit, about, check_replicates, coefficients
from pcfalg.fitting.contrast import Contrast
from pcfalg.fitting.coordinates import Axis
from pcfalg.fitting.curves import ModelK, types_in
from pcfalg.fitting.findings import NOT_IDENTIFIED, Finding
from pcfalg.fitting.settings import Settings, number
from pcfalg.fitting.solution import whole_symbols
from pcfalg.fitting.symbol_tables import Intervals, Key, Row, as_markdown, as_text
from pcfalg.patterns import PointPattern
from pcfalg.patterns.arguments import Seed, whole_number
from pcfalg.patterns.base import Settled
from pcfalg.processes.base import Process
from pcfalg.records.labels import Label, Type
from pcfalg.simulation.replicates import Workers, run
from pcfalg.simulation.sampler import Sampler
from pcfalg.simulation.scene import Scene
from pcfalg.simulation.trends import require_portable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Fit(Settled):
    """A model fitted to a pattern, from `fit`. It prints as a table.

    Attributes
    ----------
    params : mapping
        From each symbol to its estimate, a float. Read-only.
    contrast : float
        The least contrast. It compares fits to one pattern with the same settings.
    pattern : PointPattern, or a tuple of replicates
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
    pattern: PointPattern | tuple[PointPattern, ...]
    settings: Settings
    _family: Process
    _findings: tuple[Finding, ...]
    _axes: Mapping[sp.Symbol, Axis]
    _trends: tuple[tuple[Type, Trend], ...]

    @cached_property
    def model(self) -> Process:
        """The process with the estimates put in. With a trend, it has the intensity of its peak.

        >>> pattern = pa.PointPattern([1, 2, 3], pa.Box(0, 6))
        >>> pa.fit(pa.Poisson(sp.Symbol("rho"), dim=1), pattern).model
        Poisson(0.5, dim=1)
        """
        whole = {symbol: round(self.params[symbol]) for symbol in whole_symbols(self._family)}
        return self._family.subs({**self.params, **whole})

    @property
    def trend(self) -> Trend | dict[Label, Trend] | None:
        """The fitted intensity, if there were covariates; with types, a dict with one for each.

        It is a function of points, whose `.params` has the coefficients by name.

        >>> pattern = pa.PointPattern([1, 3, 4, 5], pa.Box(0, 6))
        >>> model = pa.Poisson(sp.Symbol("rho"), dim=1)
        >>> list(pa.fit(model, pattern, trend={"x": lambda x: x[:, 0]}).trend.params)
        ['intercept', 'x']
        """
        typed = {name: trend for name, trend in self._trends if name is not None}
        return typed or dict(self._trends).get(None)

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

        The fitted model is simulated in the same windows, with its trend, and each simulation is
        fitted with the same settings. An interval always holds its estimate. A parameter that is
        not identified gets (-inf, inf).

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
            From each symbol to (lower, upper), and likewise from the name of each coefficient of
            the trend. With types, that key is (type, name).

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
        n_sim, covariates = whole_number(n_sim, "n_sim", 2), self._covariates()
        require_portable(self.trend, workers)
        draws = [Sampler(self.model, Scene(x.window), self.trend) for x in replicates(self.pattern)]
        task = Refit(draws, self._family, self.settings, covariates)
        results = run(task, n_sim, rng=rng, workers=workers, description="Bootstrap")
        fits = [values for values in results if values is not None]
        check_replicates(len(fits), n_sim, level)
        # The k-th smallest of n replicates estimates the quantile k / (n + 1).
        ends = np.quantile(fits, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
        unidentified = {x for f in self._findings if f.label == NOT_IDENTIFIED for x in f.symbols}
        found = {
            key: about(estimate, low, high, self._axes.get(key))
            for (key, estimate), low, high in zip(
                self._estimates().items(), *ends.tolist(), strict=True
            )
        }
        return Intervals(found | dict.fromkeys(unidentified, (-math.inf, math.inf)), level)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the estimate, the fitted model and a Poisson process, over the fitted distances.

        A fit to K is drawn as L(r) - r, which shows all scales alike. In a fit to g, the model is
        smoothed as the estimate is. Each pair of types has a colour.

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

        survey = Survey(replicates(self.pattern), types_in(self._family), self._covariates())
        contrast, K = Contrast(survey, self.settings), ModelK.of(self._family)
        r, label = contrast.r, "$g(r)$"
        curves = [
            contrast.observed,
            contrast.curve(lambda r: K(r, *self.params.values())),
            contrast.curve(contrast.poisson),
        ]
        if self.settings.summary == "K":
            curves = [(x.clip(0) / contrast.poisson(1)) ** (1 / survey.dim) - r for x in curves]
            label = "$L(r) - r$"
        ax = ax or plt.subplots()[1]
        if not self._family.types:
            ax.plot(r, curves[0][0], color="black", linewidth=1, label="data")
            ax.plot(r, curves[1][0], label="fitted model")
        else:
            for (a, b), observed, fitted in zip(contrast.pairs, *curves[:2], strict=True):
                (line,) = ax.plot(r, observed, linewidth=0.8, label=f"{a}, {b}")
                ax.plot(r, fitted, color=line.get_color(), linewidth=3, alpha=0.4)
            ax.plot([], [], color="gray", linewidth=3, alpha=0.4, label="fitted model")
        ax.plot(r, curves[2][0], color="gray", linestyle="--", linewidth=0.8, label="Poisson")
        ax.set(xlabel="$r$", ylabel=label)
        ax.legend()
        return ax

    def __repr__(self) -> str:
        warnings = (f"Warning: {message}" for message in self.warnings)
        return "\n".join([self._title(), as_text(*self._table()), self._method(), *warnings])

    def _repr_markdown_(self) -> str:
        warnings = (f"**Warning:** {message}" for message in self.warnings)
        return "\n\n".join([self._title(), as_markdown(*self._table()), self._method(), *warnings])

    def _covariates(self) -> Covariates | None:
        return Covariates.of(self.trend, [x.window for x in replicates(self.pattern)])

    def _estimates(self) -> dict[Key, float]:
        return {**self.params, **coefficients(dict(self._trends))}

    def _title(self) -> str:
        patterns = replicates(self.pattern)
        total, survey = sum(map(len, patterns)), Survey(patterns, types_in(self._family))
        used = sum(survey.counts.values())
        title = f"Minimum contrast fit to {f'{used:,} of ' * (used < total)}{total:,} points"
        if len(patterns) > 1:
            title += f" in {len(patterns)} patterns"
        if self._family.types:
            return f"{title}, of the types {', '.join(map(repr, survey.counts))}"
        return title + ", with their types pooled" * any(x.types is not None for x in patterns)

    def _table(self) -> tuple[list[str], list[Row]]:
        marked = any(finding.symbols for finding in self._findings)
        headings, rows = ["estimate", "caution"][: 1 + marked], []
        for key, value in self._estimates().items():
            labels = dict.fromkeys(f.label for f in self._findings if key in f.symbols)
            rows.append((key, [f"{value:.5g}", ", ".join(labels)][: len(headings)]))
        return headings, list(rows)

    def _method(self) -> str:
        settings = self.settings
        return (
            f"{'Inhomogeneous ' * bool(self._trends)}{settings.summary} "
            f"with the {settings.correction} correction, "
            f"{settings.rmin:.4g} ≤ r ≤ {settings.rmax:.4g}, "
            f"q = {settings.q:g}, p = {settings.p:g}; contrast {self.contrast:.3g}"
        )

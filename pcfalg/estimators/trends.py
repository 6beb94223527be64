"""A log-linear intensity, fitted by Poisson likelihood."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pcfalg.errors import InputError, LimitError
from pcfalg.patterns import Box, Image, PointPattern, Window
from pcfalg.patterns.base import Settled, as_points
from pcfalg.patterns.fields import Field, field_at
from pcfalg.patterns.floats import Floats
from pcfalg.patterns.geometry import even_edges, even_sites, quadrature
from pcfalg.patterns.rasters import cell_edges
from pcfalg.records.labels import Label

INTERCEPT = "intercept"

_CELLS = 1 << 16
_MOST_CELLS = 3e7
_NEWTON_STEPS = 60
_DEGENERATE = 1e-11
"""The variance of a combination of standardised covariates that counts as none."""
_SUMMITS, _ZOOMS = 8, 30

Named = tuple[tuple[str, Field], ...]


class TooFewPoints(InputError):
    """An estimate has too little to rest on. A simulation may end so by chance."""


@dataclass(frozen=True, repr=False)
class Trend(Settled):
    """A fitted intensity, exp(intercept + Σ coefficient · covariate), as a function of points.

    Attributes
    ----------
    peak : float
        Its largest value in the windows of the data.

    Examples
    --------
    >>> pattern = pa.PointPattern([1, 3, 4, 5], pa.Box(0, 6))
    >>> fit = pa.fit(pa.Poisson(sp.Symbol("rho"), dim=1), pattern, trend={"x": lambda x: x[:, 0]})
    >>> fit.trend
    Trend(intercept=-0.667, x=0.083683)
    >>> fit.trend([0, 6]).round(3)
    array([0.513, 0.848])
    """

    peak: float
    _coefficients: tuple[float, ...]
    _covariates: Named
    _windows: tuple[Window, ...]

    @property
    def params(self) -> dict[str, float]:
        """The intercept, and the coefficient of each covariate by its name."""
        names = [INTERCEPT, *(name for name, _ in self._covariates)]
        return dict(zip(names, self._coefficients, strict=True))

    def __call__(self, points: ArrayLike) -> Floats:
        """The intensity at points of shape (..., d). On the line the last axis may be left out."""
        window = self._windows[0]
        array = as_points(points, window)
        values = _table(self._covariates, array.reshape(-1, window.dim))
        intercept, *slopes = self._coefficients
        with np.errstate(over="ignore"):
            return np.exp(intercept + slopes @ values).reshape(array.shape[:-1])

    def is_fitted_in(self, window: Window) -> bool:
        """Whether `peak` holds there."""
        return window in self._windows

    def __repr__(self) -> str:
        return f"Trend({', '.join(f'{name}={value:.5g}' for name, value in self.params.items())})"


class Covariates:
    """Named functions of place, tabulated over some windows, to fit any number of patterns there.

    The likelihood needs the integral of the intensity. The cells of the rule are those of the
    images, which makes it exact for them, and are small too if some covariate is a function.
    """

    def __init__(self, given: object, windows: Sequence[Window]) -> None:
        self.named, self._windows = _checked(given), tuple(dict.fromkeys(windows))
        self._is_stepped = all(isinstance(field, Image) for _, field in self.named)
        rules = [_rule(window, self.named) for window in self._windows]
        copies = Counter(windows)
        self._sites = np.concatenate([sites for sites, _ in rules])
        self._owners = np.repeat(np.arange(len(rules)), [len(sites) for sites, _ in rules])
        self._weights = np.concatenate(
            [copies[window] * rule[1] for window, rule in zip(self._windows, rules, strict=True)]
        )
        values = self._finite(self._sites, "in the window")
        self._centre = values @ self._weights / self._weights.sum()
        values -= self._centre[:, None]
        self._scale = np.sqrt(values**2 @ self._weights / self._weights.sum())
        for (name, _), centre, scale in zip(self.named, self._centre, self._scale, strict=True):
            if scale <= 1e-11 * abs(centre):
                raise InputError(
                    f"The covariate {name!r} is constant in the window, and so cannot be told "
                    "from the intercept. Leave it out."
                )
        self._values = values / self._scale[:, None]
        if culprits := self._degenerate(self._moments(np.zeros(len(values)))[2]):
            raise InputError(
                f"The covariates {culprits} are collinear in the window: one is a sum of multiples "
                "of the others and a constant. Leave one out."
            )

    @staticmethod
    def of(
        trend: Trend | Mapping[Label, Trend] | None, windows: Sequence[Window]
    ) -> "Covariates | None":
        """Those of a fit, which all its types share."""
        first = next(iter(trend.values())) if isinstance(trend, Mapping) else trend
        return Covariates(dict(first._covariates), windows) if first else None

    def fit(self, patterns: Iterable[PointPattern]) -> Trend:
        """The trend that makes these points likeliest. There must be one at least."""
        points = np.concatenate([pattern.points for pattern in patterns])
        observed = self._finite(points, "at each point").mean(axis=1)
        standard, log_mass = self._maximise((observed - self._centre) / self._scale)
        slopes, level = standard / self._scale, math.log(len(points)) - log_mass
        coefficients = (level - slopes @ self._centre, *slopes)
        peak = math.exp(level + self._highest(standard))
        return Trend(peak, tuple(map(float, coefficients)), self.named, self._windows)

    def _maximise(self, observed: Floats) -> tuple[Floats, float]:
        """Newton's method on θ · observed - log ∫ exp(θ · z), from which the intercept is gone."""
        slopes = np.zeros(len(observed))
        log_mass, mean, covariance = self._moments(slopes)
        for _ in range(_NEWTON_STEPS):
            if self._degenerate(covariance):
                break
            step = np.linalg.solve(covariance, observed - mean)
            if np.abs(step).max(initial=0) <= 1e-8 * np.abs(slopes).max(initial=1):
                return slopes, log_mass
            while (tried := self._moments(slopes + step))[0] - log_mass > step @ observed + 1e-12:
                step /= 2
            slopes, (log_mass, mean, covariance) = slopes + step, tried
        raise TooFewPoints(
            f"The coefficient of {self._degenerate(covariance, math.inf)} runs to infinity: all "
            "the points lie where it is at an extreme, as when a class of habitat has no points. "
            "Leave it out, or cut the empty part from the window."
        )

    def _moments(self, slopes: Floats) -> tuple[float, Floats, Floats]:
        """log ∫ exp(θ · z), and the mean and covariance of z under that density."""
        logs = slopes @ self._values
        top = logs.max()
        masses = self._weights * np.exp(logs - top)
        masses /= (total := masses.sum())
        mean = self._values @ masses
        covariance = (self._values * masses) @ self._values.T - np.outer(mean, mean)
        return top + math.log(total), mean, covariance

    def _degenerate(self, covariance: Floats, least: float = _DEGENERATE) -> str:
        """The names in the combination that varies least, if it hardly varies."""
        variances, combinations = np.linalg.eigh(covariance)
        if not len(variances) or variances[0] > least:
            return ""
        shares = zip(self.named, np.abs(combinations[:, 0]), strict=True)
        return " and ".join(repr(name) for (name, _), share in shares if share > 0.01)

    def _highest(self, slopes: Floats) -> float:
        """The supremum of θ · z. A function is searched ever more closely about its best sites."""
        logs = slopes @ self._values
        if self._is_stepped:
            return logs.max()
        best = np.argpartition(logs, -min(_SUMMITS, len(logs)))[-_SUMMITS:]
        window = self._windows[self._owners[logs.argmax()]]
        sites, highest = self._sites[best], logs.max()
        moves = even_sites(Box(-np.ones(window.dim), np.ones(window.dim)), 32 * window.dim)
        moves = moves * window.sides * 2 * _CELLS ** (-1 / window.dim)
        for zoom in 0.7 ** np.arange(_ZOOMS):
            near = (sites[:, None] + zoom * moves).reshape(-1, window.dim)
            near = near.clip(window.lower, window.upper)
            if len(near := near[window.contains(near)]):
                logs = slopes / self._scale @ (_table(self.named, near) - self._centre[:, None])
                logs[~np.isfinite(logs)] = -np.inf
                if logs.max() > highest:
                    sites, highest = near[[logs.argmax()]], logs.max()
        return highest

    def _finite(self, points: Floats, where: str) -> Floats:
        values = _table(self.named, points)
        for row, column in np.argwhere(~np.isfinite(values))[:1]:
            raise InputError(
                f"The covariate {self.named[row][0]!r} must be finite {where}; got "
                f"{values[row, column]} at {tuple(points[column].tolist())}. Fill the gap, or cut "
                "it from the window."
            )
        return values


def _checked(given: object) -> Named:
    if not isinstance(given, Mapping):
        raise InputError(
            "trend must be a dict from names to covariates, such as {'height': image} or "
            f"{{'x': lambda points: points[:, 0]}}; got {type(given).__name__}."
        )
    for name, covariate in given.items():
        if not isinstance(name, str) or name == INTERCEPT:
            raise InputError(
                f"The name of a covariate must be a word other than {INTERCEPT!r}; got {name!r}."
            )
        if not callable(covariate):
            raise InputError(
                f"The covariate {name!r} must be a pa.Image or a function of an (n, d) array of "
                f"points; got {type(covariate).__name__}. It is needed all over the window, not "
                "only at the points."
            )
    return tuple(given.items())


def _table(covariates: Named, points: Floats) -> Floats:
    """A row for each covariate."""
    rows = [field_at(field, points, f"The covariate {name!r}") for name, field in covariates]
    return np.reshape(rows, (len(rows), len(points)))


def _rule(window: Window, covariates: Named) -> tuple[Floats, Floats]:
    images = {name: field for name, field in covariates if isinstance(field, Image)}
    edges = even_edges(window, 1 if len(images) == len(covariates) else _CELLS)
    for name, image in images.items():
        # It refuses points beyond its box, allowing for rounding, but cannot give its name.
        try:
            image(np.array([window.lower, window.upper]))
        except InputError:
            raise InputError(
                f"The covariate {name!r} must cover the window, from {window.lower} to "
                f"{window.upper}; its box is {image.box}. A box reaches to the outer edges of the "
                "cells, not to their centres."
            ) from None
        edges = list(map(_merged, edges, cell_edges(image)))
    if (count := math.prod(len(x) - 1 for x in edges)) > _MOST_CELLS:
        raise LimitError(
            f"The images of the trend cut the window into {count:.3g} cells, and the limit is "
            f"{_MOST_CELLS:.3g}. Resample them to one coarser grid."
        )
    return quadrature(window, edges)


def _merged(edges: Floats, more: Floats) -> Floats:
    """Both, within the range of the first. A sliver that only rounding made is left out."""
    slack = 1e-9 * (edges[-1] - edges[0])
    inner = np.union1d(edges, more[(edges[0] < more) & (more < edges[-1] - slack)])
    return inner[np.diff(inner, prepend=-np.inf) > slack]

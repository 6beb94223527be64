"""The estimate from the data, and the model's curve with which it is compared."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Values
from pcfalg.estimators.normalising import K_estimate, pcf_and_K, stoyan_bandwidth
from pcfalg.estimators.pooling import Estimator, Survey
from pcfalg.fitting.curves import pairs_of
from pcfalg.fitting.settings import Settings
from pcfalg.patterns.floats import Floats, Indices

KFunction = Callable[[Floats], Floats]
"""The curves of all the pairs of types, in rows or end to end."""

DISTANCES = 513
_CELLS_PER_BANDWIDTH = 16

# An outline keeps each of the shortest distances, where small clusters show, and thins the rest.
_OUTLINE = np.unique(np.geomspace(1, DISTANCES, 60).round().astype(int)) - 1


class Contrast:
    """The mean of |estimate**q - model**q|**p over the distances `r` and the `pairs` of types.

    Both summaries are read off the model's K. An estimate of g is blurred by its kernel, so the
    model is blurred alike: narrow clusters then cause no bias, and a pole at 0 does no harm.
    Each curve has a row for each pair, whose weight is the geometric mean of its two counts.
    """

    def __init__(self, survey: Survey, settings: Settings) -> None:
        self.survey, self.settings, self.pairs = survey, settings, pairs_of(list(survey.counts))
        self.r = r = np.linspace(settings.rmin, settings.rmax, DISTANCES)
        correction = settings.correction
        if settings.summary == "K":
            self.observed = self.K = self._estimates(
                lambda centres, others, weights: K_estimate(centres, r, correction, others, weights)
            )
            self._unit = self.poisson(settings.rmax)
        else:
            bandwidth = stoyan_bandwidth(survey.intensity / len(survey.counts), survey.dim)
            self.observed, self.K = self._estimates(
                lambda centres, others, weights: np.array(
                    pcf_and_K(centres, r, bandwidth, correction, others, weights=weights)
                )
            ).swapaxes(0, 1)
            self._unit = 1.0
            self._prepare_blur(bandwidth)
        self._powers = self._power(self.observed)
        sizes = np.array([[math.sqrt(survey.counts[a] * survey.counts[b])] for a, b in self.pairs])
        shares = sizes / sizes.sum() / DISTANCES
        self._weights = shares ** (1 / settings.p)
        self._outline_weights = (shares * np.gradient(_OUTLINE)) ** (1 / settings.p)

    def poisson(self, r: Values) -> Values:
        """The K function of a Poisson process."""
        return DOUBLE.ball_volume(self.survey.dim) * r**self.survey.dim

    @cached_property
    def crowding(self) -> Floats:
        """For each pair, the larger of the two intensities, as a column."""
        return np.array([[max(map(self.survey.peak, pair))] for pair in self.pairs])

    @property
    def cluster_size(self) -> float:
        """The most neighbours that a point has in excess of a Poisson process's."""
        return float(np.max(self.crowding * (self.K - self.poisson(self.r))))

    def distances(self, outline: bool) -> Floats:
        """Those at which the residuals need K."""
        if self.settings.summary == "K":
            return self.r[_OUTLINE] if outline else self.r
        return self._edges

    def rows(self, K: KFunction, r: Floats) -> Floats:
        return K(r).reshape(-1, len(r))

    def curve(self, K: KFunction, chosen: Indices | slice = slice(None)) -> Floats:
        """What the estimator should give at the chosen distances, for a model with this K."""
        if self.settings.summary == "K":
            return self.rows(K, self.r[chosen])
        rings = np.diff(self.rows(K, self._edges))
        return (rings[:, self._cells[chosen]] * self._blur[chosen]).sum(axis=-1)

    def residuals(self, K: KFunction, outline: bool) -> Floats:
        """Numbers free of units, whose p-th powers add up to a multiple of the contrast."""
        if outline:
            gaps = self._power(self.curve(K, _OUTLINE)) - self._powers[:, _OUTLINE]
            return (gaps * self._outline_weights).ravel()
        return ((self._power(self.curve(K)) - self._powers) * self._weights).ravel()

    def value(self, K: KFunction) -> float:
        total = np.sum(np.abs(self.residuals(K, outline=False)) ** self.settings.p)
        return float(total * self._unit ** (self.settings.q * self.settings.p))

    def _estimates(self, estimator: Estimator) -> Floats:
        """One for each pair. The isotropic weight depends on the order, so it takes both."""
        orders = 2 if self.settings.correction == "isotropic" else 1
        found = []
        for a, b in self.pairs:
            ways = dict.fromkeys([(a, b), (b, a)][:orders])
            found.append(sum(self.survey.pooled(way, estimator) for way in ways) / len(ways))
        return np.array(found)

    def _power(self, values: Floats) -> Floats:
        # A Stationary model is taken on trust, so its curve may be negative.
        return np.copysign(np.abs(values / self._unit) ** self.settings.q, values)

    def _prepare_blur(self, bandwidth: float) -> None:
        """The Epanechnikov kernel about each distance, as weights on the increments of K."""
        width, span = bandwidth / _CELLS_PER_BANDWIDTH, 2 * _CELLS_PER_BANDWIDTH + 1
        origin = max(0.0, self.r[0] - bandwidth)
        first = np.floor(np.maximum(self.r - bandwidth - origin, 0) / width).astype(int)
        self._cells = first[:, np.newaxis] + np.arange(span)
        self._edges = origin + width * np.arange(first[-1] + span + 1)
        offsets = self._edges[self._cells] + width / 2 - self.r[:, np.newaxis]
        kernel = np.maximum(0, 1 - (offsets / bandwidth) ** 2)
        volumes = np.diff(self.poisson(self._edges))[self._cells]
        self._blur = kernel / (kernel * volumes).sum(axis=1, keepdims=True)

"""How far a K function is from what chance gives, and the range over which it is telling."""

from dataclasses import replace

import numpy as np

from pcfalg.estimators.pooling import Pair, Survey
from pcfalg.fitting.contrast import Contrast
from pcfalg.patterns.floats import Floats
from pcfalg.patterns.geometry import boundary_density

SIGNIFICANT = 3.5
"""Uniform points reach this score, at some distance, in one or two patterns of a hundred."""

_FIRST_MARGIN, _LATER_MARGIN = 2.25, 1.5
"""How far a range reaches beyond where the first feature, and a later one, are plainest."""
_LEAST_GAIN = 0.3
"""The share of the excess of K so far that a later feature must add."""
_ZOOMS = 4


class Chance:
    """The noise in the estimate of K for one pair of types, were the points independent.

    The count of close pairs is then nearly Poisson, and is scored by its signed root deviance.
    Its variance is inflated by the edge weights, and by the pairs that share a point near the edge.
    """

    def __init__(self, survey: Survey, pair: Pair) -> None:
        a, b = pair
        self._pairs = survey.pair_densities(pair).sum() / (2 if a == b else 1)
        self._rim = sum(boundary_density(x) * x.volume for x in survey.windows) / survey.volume
        self._points = 2 / (1 / survey.counts[a] + 1 / survey.counts[b])
        self._level = 0.0
        for name in pair if survey.trends else ():
            # Unequal weights count as fewer points, and their sum is not held fixed.
            weights = np.concatenate(survey.weights[name]) * survey.counts[name] / survey.volume
            self._pairs /= np.sqrt(np.mean(weights**3) / np.mean(weights) ** 3)
            self._level += 2 * np.var(weights) / survey.counts[name]

    def scores(self, r: Floats, observed: Floats, expected: Floats, crowd: float = 1) -> Floats:
        """Standard normal scores for volumes that end at r > 0, if points come in such crowds."""
        rim = r * self._rim
        variance = crowd**2 * (1 + rim / 4) / (self._pairs * expected)
        variance += crowd * (rim / (4 * self._points) + self._level)
        ratio = np.maximum(observed / expected, 1e-300)
        deviance = 2 * np.maximum(ratio * np.log(ratio) - ratio + 1, 0)
        return np.sign(ratio - 1) * np.sqrt(deviance / variance)


def scores(contrast: Contrast, K: Floats) -> Floats:
    """Those of a curve for each pair of types, at the positive distances."""
    positive = contrast.r > 0
    r, chances = contrast.r[positive], (Chance(contrast.survey, pair) for pair in contrast.pairs)
    rows = zip(chances, K[:, positive], strict=True)
    return np.array([chance.scores(r, row, contrast.poisson(r)) for chance, row in rows])


def automatic_range(contrast: Contrast) -> float:
    """The distance beyond which the estimate adds only noise, up to the contrast's `rmax`."""
    for _ in range(_ZOOMS):
        if (rmax := _last_feature(contrast)) > contrast.settings.rmax / 16:
            break
        # So few of the distances lie within it that they cannot place it well.
        contrast = Contrast(contrast.survey, replace(contrast.settings, rmax=4 * rmax, summary="K"))
    return rmax


def _last_feature(contrast: Contrast) -> float:
    """Where the widest feature of any pair of types ends; failing one, where the distances do.

    The first feature is where K departs most significantly from a Poisson process's. A wider one
    must stand out in the ring beyond, against the noise that the clusters found so far make.
    """
    r, ball, ends = contrast.r, contrast.poisson(contrast.r), []
    for pair, K, intensity in zip(contrast.pairs, contrast.K, contrast.crowding[:, 0], strict=True):
        chance, end = Chance(contrast.survey, pair), 0.0
        inner = excess = 0.0
        while (ring := np.flatnonzero(r > end)).size:
            crowd = 1 + intensity * max(excess, 0)
            counted, volumes = K[ring] - inner - excess, ball[ring] - inner
            sizes = np.abs(chance.scores(r[ring], counted, volumes, crowd))
            best = sizes.argmax()
            gain = abs(counted[best] - volumes[best])
            if sizes[best] < SIGNIFICANT or gain < _LEAST_GAIN * abs(excess):
                break
            last = r.searchsorted(r[ring[best]] * (_LATER_MARGIN if end else _FIRST_MARGIN))
            last = min(last, len(r) - 1)
            end, inner, excess = r[last], ball[last], K[last] - ball[last]
        ends.append(end)
    return float(max(ends) or r[-1])

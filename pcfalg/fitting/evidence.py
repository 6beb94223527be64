"""Whether a pattern departs from a Poisson process in the way that its fitted model does."""

import numpy as np

from pcfalg.fitting.contrast import Contrast
from pcfalg.patterns.floats import Floats

_DATA_SCORE = 3.5
"""Uniform points reach this, at some distance, in one or two patterns of a hundred."""
_MODEL_SCORE = 2.5
"""The peaks in the K of a lattice stand out, but no cluster model follows them."""


def departs_from_poisson(contrast: Contrast, fitted: Floats) -> bool:
    """Whether, at some distance, the estimate and the fitted K stand out on the same side."""
    observed, expected = _scores(contrast, contrast.K), _scores(contrast, fitted)
    stands_out = (np.abs(observed) > _DATA_SCORE) & (np.sign(observed) * expected > _MODEL_SCORE)
    return bool(stands_out.any())


def _scores(contrast: Contrast, K: Floats) -> Floats:
    """K as a standard normal score, were the points independent and uniform.

    The count of close pairs is then nearly Poisson, and is scored by its signed root deviance.
    Its variance is inflated by the edge weights, and by the pairs that share a point near the edge.
    """
    n, window, positive = len(contrast.pattern), contrast.pattern.window, contrast.r > 0
    r, volume = contrast.r[positive], contrast.poisson(contrast.r[positive])
    pairs = n * (n - 1) / 2 * volume / window.volume
    rim = r * np.sum(2 / window.sides)
    variance = (1 + rim / 4) / pairs + rim / (4 * n)
    ratio = np.maximum(K[positive] / volume, 1e-300)
    deviance = 2 * np.maximum(ratio * np.log(ratio) - ratio + 1, 0)
    return np.sign(ratio - 1) * np.sqrt(deviance / variance)

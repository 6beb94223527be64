"""Some hundreds of distances from one polynomial in log r, for a smooth and costly function."""

import numpy as np
from numpy.polynomial import chebyshev

from pcfalg.arithmetic.interface import Array
from pcfalg.inversion.base import Estimate, Function


def interpolated(function: Function, r: Array, goal: float) -> Estimate:
    """`function` at r, in floats. The degree is doubled until its last coefficients are below the
    goal, and given up at a third of the distances."""
    apart = (r > 0) & (r < 1e200)
    degree, most, logs = 64, min(int(apart.sum()) // 3, 256), np.log(r[apart])
    if degree > most or not (half := np.ptp(logs) / 2) > 1e-3:
        return function(r)
    middle = logs.min() + half

    def at(places: Array) -> Array:
        return np.array(function(np.exp(middle + half * np.cos(np.pi * places / degree))))

    samples = at(np.arange(degree + 1))
    while True:
        series = np.fft.rfft(np.append(samples[0], samples[0, -2:0:-1])).real / degree
        series[[0, -1]] /= 2
        error = 2 * abs(series[-degree // 8 :]).sum() + 4 * samples[1].max()
        if error <= goal * max(abs(samples[0]).min(), 1):
            break
        if (degree := 2 * degree) > most or not np.isfinite(error):
            return function(r)
        samples = np.insert(samples, np.arange(1, degree // 2 + 1), at(np.arange(1, degree, 2)), 1)
    value, errors = np.empty(len(r)), np.full(len(r), error)
    value[apart] = chebyshev.chebval((logs - middle) / half, series)
    if not apart.all():
        value[~apart], errors[~apart] = function(r[~apart])
    return Estimate(value, errors)

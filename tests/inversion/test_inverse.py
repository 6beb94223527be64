"""Known transform pairs, written without any model."""

import math

import numpy as np
import pytest
from scipy import special, stats

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.multi import multi
from pcfalg.errors import AccuracyError
from pcfalg.inversion.base import Anisotropic, Edged, Estimate, Transform, converge
from pcfalg.inversion.grid import grid_for
from pcfalg.inversion.inverse import Inverse
from pcfalg.inversion.sweeps import swept, unresolved

R = np.array([0, 1e-6, 0.3, 1, 2.5, 40])


class Plain(Transform):
    def __init__(self, function, dim, smooth=True, xp=DOUBLE):
        self.radial, self.dim, self.smooth, self.xp = function, dim, smooth, xp
        self.lengths = (1, 1)


class OfBall(Plain):
    """A function of the transform of the uniform density on the unit ball."""

    def __init__(self, function, dim):
        super().__init__(lambda k: function(DOUBLE.wave(dim / 2, k)), dim, smooth=False)
        self.function = function

    def edged(self):
        return {0: Edged([1], 1, lambda k: {1: DOUBLE.hankel(self.dim / 2, k)})}

    def smooth_but_for_edges(self):
        return True

    def with_waves(self, k, waves):
        return self.function(waves[0])


class Stretched(Plain):
    """A normal density in the plane, with standard deviations 1 and 2."""

    isotropic = False

    def __init__(self):
        super().__init__(lambda k: 0 * k, 2)
        self.lengths = (1, 2)

    def anisotropic(self):
        return [Anisotropic(1, [[1, 0], [0, 4]], None)]

    def directed(self, k, vector, stretch=1):
        return np.exp(-(vector[0] ** 2 + 4 * vector[1] ** 2) * stretch**2 / 2)


def check(function, r, right):
    """The values are right, and so is the claim that they are."""
    with np.errstate(all="ignore"):
        value, error = function(r)
    assert value == pytest.approx(right, rel=1e-10, abs=1e-10)
    assert np.all(error <= 1e-9 * np.maximum(abs(value), 1))


@pytest.mark.parametrize("smooth", [True, False])
@pytest.mark.parametrize("dim", [1, 2, 3, 5])
def test_a_gaussian_and_its_mean_over_balls(dim, smooth):
    transform, r = Plain(lambda k: np.exp(-k * k / 2), dim, smooth), R[1:]
    check(Inverse(transform, 1e-11), R, np.exp(-R * R / 2) / (2 * np.pi) ** (dim / 2))
    volume = np.pi ** (dim / 2) / math.gamma(dim / 2 + 1) * r**dim
    check(Inverse(transform, 1e-11, ball=True), r, stats.chi.cdf(r, dim) / volume)


def test_a_heavy_tail_of_the_inverse():
    check(Inverse(Plain(lambda k: np.exp(-k), 2), 1e-11), R, (1 + R * R) ** -1.5 / (2 * np.pi))


def test_a_heavy_tail_of_the_transform_gives_a_cusp_or_a_pole():
    def lorentzian(dim):
        return Inverse(Plain(lambda k: 1 / (1 + k * k), dim), 1e-11)

    check(lorentzian(1), R, np.exp(-R) / 2)
    check(lorentzian(2), R, special.k0(R) / (2 * np.pi))


def test_only_the_even_part_counts():
    check(Inverse(Plain(lambda k: 1 / (1 - 1j * k), 1), 1e-11), R[1:], np.exp(-R[1:]) / 2)


def test_an_entry_of_a_matrix_solve():
    def entry(k):
        matrices = np.multiply.outer(k * k, np.eye(2)) + np.array([[2.5, -1.5], [-1.5, 2.5]])
        return np.linalg.inv(matrices)[:, 0, 1]  # the eigenvalues are k² + 1 and k² + 4

    r = R[2:]
    check(Inverse(Plain(entry, 1), 1e-11), r, np.exp(-r) / 4 - np.exp(-2 * r) / 8)


def test_a_jump_and_a_kink():
    r = np.array([0, 0.5, 1 - 1e-9, 1, 1 + 1e-9, 2 - 1e-6, 2, 3])
    check(Inverse(OfBall(lambda f: f, 2), 1e-11), r, (r <= 1) / np.pi)
    lens = 3 * (4 + r) * np.maximum(2 - r, 0) ** 2 / (64 * np.pi)
    check(Inverse(OfBall(lambda f: f * f, 3), 1e-11), r, lens)


def test_a_transform_that_depends_on_the_direction():
    inverse, lags = Inverse(Stretched(), 1e-11), np.array([[0, 0], [1, 0], [0, 1], [-2, 3.0]])
    check(inverse.at, lags, stats.multivariate_normal([0, 0], [1, 4]).pdf(lags))
    check(inverse, R, np.exp(-R * R / 8) * special.i0e(3 * R * R / 16) / (4 * np.pi))


def test_more_digits():
    xp = multi(24)
    transform = Plain(lambda k: xp.exp(-k), 1, xp=xp)
    (value,), _ = Inverse(transform, 1e-21)(xp.array([2]))
    assert abs(value * 5 * xp.pi - 1) < 1e-20


def test_each_point_gets_the_resolution_that_it_needs():
    finest = {}

    def compute(resolution, points):
        finest.update(dict.fromkeys(points, resolution))
        return Estimate(1 + points**resolution, 0 * points)

    assert converge(compute, np.array([0, 0.1]), 1e-7).value == pytest.approx([1, 1], abs=1e-15)
    assert finest == {0: 2, 0.1: 16}
    with pytest.raises(AccuracyError, match="finest resolution"):
        converge(compute, np.array([0.99]), 1e-7)


@pytest.mark.parametrize("ball", [False, True])
def test_many_distances_around_a_jump_and_a_kink(ball):
    beside = np.geomspace(1e-12, 0.9, 40)
    r = np.concatenate([np.linspace(0, 3, 61), *(x + y * beside for x in (1, 2) for y in (-1, 1))])
    inner = np.minimum(r, 2)
    lens = 3 * (4 + inner) * (2 - inner) ** 2 / (64 * np.pi)
    if ball:
        lens = 3 * (32 - 18 * inner + inner**3) / (128 * np.pi) * (2 / np.maximum(r, 2)) ** 3
    check(Inverse(OfBall(lambda f: f * f, 3), 1e-11, ball), r, lens)
    for dim, volume in ((1, 2), (2, np.pi), (4, np.pi**2 / 2)):
        right = np.maximum(r, 1) ** -dim if ball else r <= 1
        check(Inverse(OfBall(lambda f: f, dim), 1e-11, ball), r, right / volume)


@pytest.mark.parametrize("dim", [2, 4, 9])
def test_sweeps_agree_with_plain_sums(dim):
    r = np.concatenate([np.linspace(0, 5, 41), np.geomspace(1e-9, 1e4, 14), [2 - 1e-7, 3 + 1e-5]])
    inverse = Inverse(OfBall(lambda f: f * f * (1 / (1 - f * 0.9)), dim), 1e-11)
    with np.errstate(all="ignore"):
        check(inverse, r, np.concatenate([inverse(x[None]).value for x in r]))


def test_a_lattice_of_shells_needs_no_more_digits():
    class OfShell(OfBall):
        def edged(self):
            return {0: Edged([1], 1, lambda k: {1: 1.0})}

    transform, r = OfShell(lambda f: 0.6 / (1 - f * 0.8), 1), np.linspace(0.03, 9.99, 200)
    transform.radial = lambda k: transform.function(np.cos(k))  # masses 2**-|n| at each n
    check(Inverse(transform, 1e-10, ball=True), r, (3 - 2 * 0.5 ** np.floor(r)) / (2 * r))


@pytest.mark.parametrize("order", [-0.5, 0, 1.5])
@pytest.mark.parametrize("speed", [1, 3, 5, 40])
def test_the_spectrum_of_the_samples_bounds_what_a_grid_misses(order, speed):
    def terms(refinement):
        grid = grid_for(DOUBLE, 1, refinement, 1e-12)
        wavy = grid.sample(lambda k: np.cos(speed * k) * np.exp(-((k / 40) ** 2)), (0.01, 1), 300)
        return grid, wavy

    r = speed * np.linspace(0.5, 1.5, 101)
    coarse, fine = (swept(*terms(n), r, order, 1) for n in (4, 256))
    missed = (abs(coarse.value - fine.value) - coarse.error - fine.error).max()
    bound = unresolved(*terms(4), order, tail=True)
    assert missed / (4 if speed == 40 else 1) <= bound <= max(300 * missed, 1e-6)


def test_a_stalled_error_is_given_up_before_the_dearest_passes():
    asked = []

    def with_error(error):
        def compute(resolution, r):
            asked.append(resolution)
            return Estimate(1 + error(resolution) + 0 * r, 0 * r)

        return converge(compute, np.ones(3), 1e-10, 256, patience=16)

    with pytest.raises(AccuracyError):
        with_error(lambda n: 0.01 * (-1) ** n.bit_length())
    assert max(asked) == 16
    late = with_error(lambda n: math.exp(-n * n / 11))  # as slow as a window can be, and settle
    assert late.value == pytest.approx(1, abs=1e-10)

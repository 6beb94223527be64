"""Derivatives through any inversion: that of an inverse is the inverse of that of its transform."""

from collections.abc import Mapping, Sequence

import numpy as np

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.duals import BROAD, Dual, plain, slope
from pcfalg.arithmetic.interface import Array, Values
from pcfalg.evaluation.fourier import FourierFormula, FourierTransform
from pcfalg.evaluation.operations import Binding, Reader
from pcfalg.inversion.base import Anisotropic, Estimate
from pcfalg.inversion.inverse import Inverse
from pcfalg.inversion.waves import Waves
from pcfalg.tape.tape import Scalars


class Slope(FourierTransform):
    """The derivative of a transform, for scalars that carry their slopes by one parameter."""

    def __init__(
        self, formula: FourierFormula, scalars: Scalars, goal: float, resolution: int = 1
    ) -> None:
        super().__init__(formula, _values(scalars), goal, resolution)
        self._binding = Binding(formula.operations, scalars, goal, resolution)

    def _read(self, reader: Reader) -> Values:
        return slope(self._binding.read(reader)[0] * self._binding.size)

    def _split(self, number: int, k: Array, waves: Waves) -> Values:
        """A wave changes with its amplitude, and with its edge."""
        amplitudes = self._binding.kernels[number].waves(BROAD, k, self.dim)
        if Dual not in map(type, [*amplitudes, *amplitudes.values()]):
            return waves
        moved: Mapping[float, Array] = {
            plain(edge): slope(x) + k * (1j * slope(edge)) * plain(x)
            for edge, x in amplitudes.items()
        }
        return Dual(waves, waves.basis.real_part(moved))  # type: ignore[arg-type]

    def anisotropic(self) -> Sequence[Anisotropic]:
        """A parameter may break a symmetry, so the slopes of each geometry count as one more."""

        def slopes(x: Values) -> Values:
            return x and list(map(slopes, x)) if isinstance(x, tuple | None) else slope(x)

        known = super().anisotropic()
        kernels = self._binding.kernels + self._binding.random_kernels
        moved = (map(slopes, x.geometry()) for x in kernels if not x.isotropic)
        return [*known, *(Anisotropic(known[0].shortest, *x) for x in moved)]


def inverse_with_slopes(
    formula: FourierFormula, scalars: Scalars, goal: float, ball: bool, r: Array
) -> Estimate:
    """As `Inverse`, for scalars that are dual numbers. Each parameter takes one more inversion."""

    def by(row: int) -> Slope:
        slots = [
            Dual(x.value, x.slopes[row, 0]) if type(x) is Dual and x.slopes[row, 0] else plain(x)
            for x in scalars.values
        ]
        return Slope(formula, Scalars(scalars.tape, (), BROAD, slots=slots), goal)

    count = next(len(x.slopes) for x in scalars.values if type(x) is Dual)
    transforms = list(map(by, range(count)))  # first, as one may have no rule
    value, error = Inverse(FourierTransform(formula, _values(scalars), goal), goal, ball)(r)
    goal *= max(1, abs(value).max())
    if not goal < np.inf:
        raise FloatingPointError
    slopes, errors = np.stack([Inverse(x, goal, ball)(r) for x in transforms], axis=1)
    return Estimate(Dual(value, slopes), Dual(error, errors))  # type: ignore[arg-type]


def _values(scalars: Scalars) -> Scalars:
    return Scalars(scalars.tape, (), DOUBLE, slots=list(map(plain, scalars.values)))

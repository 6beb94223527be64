"""The distances over which a quantity is worth plotting."""

import numpy as np

from pcfalg.algebra.ring import split_constant
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Array
from pcfalg.arithmetic.multi import multi
from pcfalg.evaluation.evaluator import Evaluator
from pcfalg.evaluation.fourier import FourierFormula, FourierTransform
from pcfalg.evaluation.quantities import PairCorrelation, Quantity, Spectrum
from pcfalg.models import reduced
from pcfalg.tape.tape import Scalars, Tape


def plotting_range(quantity: Quantity) -> Array:
    """From 0 to a little past where g, or the spectrum, has come within 2% of its limit."""
    process, tape = quantity.process, Tape([])
    formula = FourierFormula(split_constant(reduced(process))[1], tape, int(process.dim))
    scalars = Scalars(tape, [], DOUBLE, multi(30))
    shortest, longest = FourierTransform(formula, scalars, 1e-3).lengths
    if isinstance(quantity, Spectrum):
        shortest, longest = 1 / longest / 100, 1 / shortest
    else:
        shortest, quantity = shortest / 4, PairCorrelation(process)
    trial = np.geomspace(shortest, 100 * longest, 120)
    values = Evaluator(quantity, (), 1e-5)(trial)
    excess = np.abs(values - values[-1])
    flat = not excess.max() > 1e-4 * abs(values[-1])
    far = 3 * longest if flat else trial[excess > 0.02 * excess.max()][-1]
    return np.linspace(0, 1.3 * far, 400)

"""The distances over which a summary is worth plotting."""

from typing import Any

import numpy as np

from pcfalg.algebra.ring import split_constant
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.multi import multi
from pcfalg.evaluation.evaluator import Evaluator
from pcfalg.evaluation.program import Program, Transform
from pcfalg.evaluation.quantities import PairCorrelation
from pcfalg.models import reduced
from pcfalg.records.scalars import k
from pcfalg.tape.tape import Scalars, Tape


def plotting_range(quantity: Any) -> Any:
    """From 0 to a little past where g, or the spectrum, has come within 2% of its limit."""
    process, tape = quantity.process, Tape([])
    program = Program(split_constant(reduced(process))[1], tape, int(process.dim))
    shortest, longest = Transform(program, Scalars(tape, [], DOUBLE, multi(30)), 1e-3).lengths()
    if spectral := quantity.argument == k:
        shortest, longest = 1 / longest, 1 / shortest
    trial = np.geomspace(shortest / (100 if spectral else 4), 100 * longest, 120)
    values = Evaluator(quantity if spectral else PairCorrelation(process), (), 1e-5)(trial)
    excess = np.abs(values - values[-1])
    far = (
        trial[excess > 0.02 * excess.max()]
        if excess.max() > 1e-4 * abs(values[-1])
        else [3 * longest]
    )
    return np.linspace(0, 1.3 * far[-1], 400)

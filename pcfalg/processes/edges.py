"""What is lost by drawing centres only near a window: Proposition 4 of Møller and Torrisi."""

import math
from typing import NamedTuple

import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean

from pcfalg import summaries
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.rules import double_exponential
from pcfalg.errors import InputError, ModelError
from pcfalg.models import Excess, Model, offspring
from pcfalg.patterns import geometry
from pcfalg.patterns.base import Window, require_dimension
from pcfalg.records.node import descendants, names
from pcfalg.records.scalars import scalar
from pcfalg.sources import Omission
from pcfalg.tape.tape import evaluate

_TOL = 1e-9


class EdgeBounds(NamedTuple):
    """Upper bounds on what a simulation misses in its window."""

    missing: float
    """On the mean number of points: (31)."""
    chance: float
    """On the probability that it misses any, and so on its distance in total variation: (32)."""


def edge_bounds(
    process: Model, window: Window, pad: float, smallest: float, omit: object
) -> EdgeBounds:
    """A shift by u takes at most a share |u| / length of a window out of itself.

    Here length is twice the volume over the boundary. So the share of the points whose centres lie
    further than `pad` from the window is at most the mean of P(|u| > pad + s) over 0 < s < length.
    """
    if process.free_symbols:
        raise ModelError(f"No value is given for {names(process.free_symbols)}: use .subs().")
    require_dimension(window, process.dim, "the process")
    for name, value in {"pad": pad, "smallest": smallest}.items():
        if not scalar(value, name).is_number or value < 0:
            raise InputError(f"{name} must be a number of at least 0; got {value!r}.")
    marks = {x for node in descendants(process) for x in node.free_symbols}
    if not isinstance(omit, Boolean) or isinstance(omit, sp.Symbol) or omit.free_symbols - marks:
        raise InputError(f"omit must be a condition on the marks, such as b >= 0.1; got {omit!r}.")
    everything = float(evaluate(offspring(process, Omission()).mass()))
    kept = offspring(process, Omission(scalar(smallest, "smallest"), omit))
    if not everything:
        return EdgeBounds(0.0, 0.0)

    length, dim = 2 / geometry.boundary_density(window), window.dim
    s, weights, _ = double_exponential(DOUBLE, [0, *np.geomspace(1e-6, 1, 25)], 1, reach=25)
    r = float(pad) + length * s
    ball = DOUBLE.ball_volume(dim) * r**dim
    # K is the volume of a ball plus the mass in it, which is scaled up to set the tolerance.
    unit = 1e3 * float(ball.max()) / everything
    K = summaries.KFunction(Excess(process.dim, (kept + ~kept) * (unit / 2))).lambdify(tol=_TOL)
    lost = (everything - (K(r) - ball) / unit) @ weights / weights.sum()
    missing = window.volume * (max(float(lost), 0) + 2 * _TOL * everything)
    return EdgeBounds(missing, -math.expm1(-missing))

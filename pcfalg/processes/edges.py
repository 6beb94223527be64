"""What is lost by drawing centres only near a window: Proposition 4 of Møller and Torrisi."""

import math
from typing import NamedTuple

import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean

from pcfalg import counts, kernels, summaries
from pcfalg.algebra.atoms import atom
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.counts.base import Count
from pcfalg.errors import InputError
from pcfalg.models import Excess, Model, offspring
from pcfalg.patterns import geometry
from pcfalg.patterns.base import Window, require_dimension
from pcfalg.records.node import descendants, names, require_values
from pcfalg.records.scalars import is_scalar, scalar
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
    That chance falls with s, so a sum from the left is a bound too.
    """
    require_values(process.free_symbols)
    require_dimension(window, process.dim, "the process")
    for name, value in {"pad": pad, "smallest": smallest}.items():
        if not (is_scalar(value) and sp.S(value).is_nonnegative and sp.S(value).is_number):
            raise InputError(f"{name} must be a finite number of at least 0; got {value!r}.")
    marks = {x for node in descendants(process) for x in node.free_symbols}
    if not isinstance(omit, Boolean) or isinstance(omit, sp.Symbol) or omit.free_symbols - marks:
        raise InputError(
            f"omit must be a condition on the marks, such as b >= 0.1; got {omit!r}. The marks "
            f"are: {names(marks) or 'none'}. Use those very symbols, with their assumptions."
        )
    everything = float(evaluate(offspring(process, Omission()).mass()))
    kept = offspring(process, Omission(scalar(smallest, "smallest"), omit))
    if not everything:
        return EdgeBounds(0.0, 0.0)

    length, dim = 2 / geometry.boundary_density(window), window.dim
    s = np.geomspace(_TOL / 2, 1, 200_001)
    r = float(pad) + length * s[:-1]
    ball = DOUBLE.ball_volume(dim) * r**dim
    # K is the volume of a ball plus the mass in it. A speck of mass makes its tolerance absolute.
    size = float(ball.max())
    speck = atom(kernels.Ball(float(r.min()) / 2)) * size
    excess = (kept + ~kept) * (size / everything / 2) + speck
    within = summaries.KFunction(Excess(process.dim, excess)).lambdify(tol=_TOL / 2)(r) - ball
    lost = everything * (2 - within / size) @ np.diff(s)
    missing = window.volume * (max(float(lost), 0) + 2 * _TOL * everything)
    # Jensen's inequality needs counts that are Poisson given their means.
    laws = (x for x in descendants(process) if isinstance(x, Count))
    cox = all(isinstance(x, counts.Poisson | counts.NegativeBinomial) for x in laws)
    return EdgeBounds(missing, -math.expm1(-missing) if cox else min(missing, 1.0))

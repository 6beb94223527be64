"""Displacement densities. Each is an expression, and takes its dimension from the process.

Scales follow spatstat, so fitted values carry over.
"""

from pcfalg.kernels.ball import Ball
from pcfalg.kernels.exponential import OneSidedExponential
from pcfalg.kernels.exponential_power import ExponentialPower
from pcfalg.kernels.gaussian import Gaussian
from pcfalg.kernels.mixture import Mixture
from pcfalg.kernels.omori import Omori
from pcfalg.kernels.radial import Radial
from pcfalg.kernels.sphere import Sphere
from pcfalg.kernels.student import Cauchy, Student
from pcfalg.kernels.symbolic import Symbolic
from pcfalg.kernels.variance_gamma import VarianceGamma

__all__ = [
    "Ball",
    "Cauchy",
    "ExponentialPower",
    "Gaussian",
    "Mixture",
    "Omori",
    "OneSidedExponential",
    "Radial",
    "Sphere",
    "Student",
    "Symbolic",
    "VarianceGamma",
]

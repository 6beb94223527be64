"""Displacement densities. Each is an expression, and takes its dimension from the process.

Scales follow spatstat, so fitted values carry over.
"""

from pcfalg.kernels.ball import Ball
from pcfalg.kernels.cauchy import Cauchy
from pcfalg.kernels.exponential import OneSidedExponential
from pcfalg.kernels.gaussian import Gaussian
from pcfalg.kernels.mixture import Mixture
from pcfalg.kernels.radial import Radial
from pcfalg.kernels.symbolic import Symbolic
from pcfalg.kernels.variance_gamma import VarianceGamma

__all__ = [
    "Ball",
    "Cauchy",
    "Gaussian",
    "Mixture",
    "OneSidedExponential",
    "Radial",
    "Symbolic",
    "VarianceGamma",
]

"""Pair correlation functions of clustered point processes: formulas, LaTeX and evaluators.

What this module exports is public, with `kernels`, `counts`, `correlations` and `estimate`.
Every other module is private.
"""

from pcfalg import correlations, counts, kernels
from pcfalg.errors import AccuracyError, Error, InputError, LimitError, ModelError, NoClosedForm
from pcfalg.estimators import estimate
from pcfalg.expressions import delta, one
from pcfalg.fitting import fit
from pcfalg.patterns import Box, Image, Mask, PointPattern, Polygon
from pcfalg.permanental import permanent
from pcfalg.processes.chain import Iterated
from pcfalg.processes.cox import Mixed, ShotNoiseGCox
from pcfalg.processes.equilibrium import Equilibrium
from pcfalg.processes.hawkes import Hawkes
from pcfalg.processes.log_gaussian import LogGaussianCox
from pcfalg.processes.multitype import Multitype
from pcfalg.processes.neyman_scott import MaternCluster, Thomas
from pcfalg.processes.plain import Poisson, Stationary, Superposition
from pcfalg.processes.reproduction import Cluster, Generation
from pcfalg.processes.special import SpecialPermanental
from pcfalg.processes.strauss import Strauss
from pcfalg.processes.weighted import Determinantal, Permanental
from pcfalg.reading.reader import read_points
from pcfalg.records.scalars import k, r
from pcfalg.simulation import accrete, centres, couple, envelope, simulate, validate

__all__ = [
    "AccuracyError",
    "Box",
    "Cluster",
    "Determinantal",
    "Equilibrium",
    "Error",
    "Generation",
    "Hawkes",
    "Image",
    "InputError",
    "Iterated",
    "LimitError",
    "LogGaussianCox",
    "Mask",
    "MaternCluster",
    "Mixed",
    "ModelError",
    "Multitype",
    "NoClosedForm",
    "Permanental",
    "PointPattern",
    "Poisson",
    "Polygon",
    "ShotNoiseGCox",
    "SpecialPermanental",
    "Stationary",
    "Strauss",
    "Superposition",
    "Thomas",
    "accrete",
    "centres",
    "correlations",
    "counts",
    "couple",
    "delta",
    "envelope",
    "estimate",
    "fit",
    "k",
    "kernels",
    "one",
    "permanent",
    "r",
    "read_points",
    "simulate",
    "validate",
]

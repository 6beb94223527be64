"""g, K, L, J and the spectrum, behind one interface."""

from pcfalg.evaluation.voids import Source
from pcfalg.summaries.base import Summary, scalar_latex
from pcfalg.summaries.functions import JFunction, KFunction, LFunction, PairCorrelation, Spectrum

__all__ = [
    "JFunction",
    "KFunction",
    "LFunction",
    "PairCorrelation",
    "Source",
    "Spectrum",
    "Summary",
    "scalar_latex",
]

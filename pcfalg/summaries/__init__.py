"""g, K, L, J and the spectrum, behind one interface."""

from pcfalg.summaries.base import Summary, convolution_latex, scalar_latex
from pcfalg.summaries.functions import JFunction, KFunction, LFunction, PairCorrelation, Spectrum

__all__ = [
    "JFunction",
    "KFunction",
    "LFunction",
    "PairCorrelation",
    "Spectrum",
    "Summary",
    "convolution_latex",
    "scalar_latex",
]

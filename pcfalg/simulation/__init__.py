"""Samplers for the processes, and the tests that compare patterns with formulas."""

from pcfalg.simulation.envelopes import envelope
from pcfalg.simulation.sampler import simulate
from pcfalg.simulation.validation import validate

__all__ = ["envelope", "simulate", "validate"]

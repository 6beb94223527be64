"""Samplers for the processes, and the tests that compare patterns with formulas."""

from pcfalg.simulation.sampler import simulate

__all__ = ["simulate"]

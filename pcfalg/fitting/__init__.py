"""Minimum contrast fits of any model to a point pattern."""

from pcfalg.fitting.minimum_contrast import fit

__all__ = ["fit"]

"""One set of functions for SymPy expressions, for floats and for mpmath numbers.

Kernels and the inversion are written once against `interface`, and so run at any precision.
"""

"""The names of `algebra.exact.Exact`, on arrays of floats or of mpmath numbers.

Kernels and the inversion are written once against these names, and so run at any precision.
"""

"""Samplers for the processes, and the tests that compare patterns with formulas."""

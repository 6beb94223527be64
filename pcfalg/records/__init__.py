"""Scalars, their rules, and the frozen record behind every model."""

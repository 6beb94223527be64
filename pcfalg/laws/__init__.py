"""Probability laws of marks: support, moments, quadrature nodes and draws."""

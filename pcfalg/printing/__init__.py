"""From a scalar, a measure or a formula to LaTeX."""

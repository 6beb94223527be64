"""From an expression to numbers that are right to a tolerance. docs/numerics.md has the methods."""

from pcfalg.laws import averages  # noqa: F401 (it registers how a mean is computed)

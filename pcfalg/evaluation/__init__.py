"""From an expression to numbers that are right to a tolerance. docs/numerics.md has the methods."""

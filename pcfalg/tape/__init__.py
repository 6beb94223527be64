"""From SymPy scalars to numbers that know their error."""

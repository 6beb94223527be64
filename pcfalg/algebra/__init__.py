"""The ring of convolutions. It knows no kernel family and no NumPy.

`expression` holds the nodes. Its methods hand over to the modules below, one for each reading
of an expression.
"""

from pcfalg.algebra import closed, equality, expansion, printing, series, transform

__all__ = ["closed", "equality", "expansion", "printing", "series", "transform"]

"""Samplers for the processes, and the tests that compare patterns with formulas.

`genealogy` splits a process into independent lineages. Each is a root process (`ancestors`) and
the `stages` that its points go through, which repeat one step (`branching`): a matrix, by type, of
ways to reproduce (`offspring`). Its means (`growth`) say what the ancestry of a point is like.
`lineage` draws those of its points that fall in the `scene`, and `sampler` joins them.
`posterior` goes the other way, from a pattern to its centres.
"""

from pcfalg.simulation.accretion import accrete
from pcfalg.simulation.coupling import couple
from pcfalg.simulation.envelopes import envelope
from pcfalg.simulation.posterior import centres
from pcfalg.simulation.sampler import simulate
from pcfalg.simulation.validation import validate

__all__ = ["accrete", "centres", "couple", "envelope", "simulate", "validate"]

"""The rest of a pattern, seen from one of its points: Proposition 3 of Møller and Torrisi.

On Poisson roots it is an ordinary pattern and, independently, the relatives of a typical point.
Random symbols are drawn in proportion to the intensity that they give, as in Remark 1.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from pcfalg.errors import InputError, ModelError
from pcfalg.patterns.base import time_unit
from pcfalg.patterns.floats import Floats, as_floats
from pcfalg.processes.base import Process
from pcfalg.processes.log_gaussian import LogGaussianCox
from pcfalg.processes.strauss import Strauss
from pcfalg.processes.weighted import Determinantal, Permanental
from pcfalg.records.node import descendants
from pcfalg.simulation.ancestors import CorrelatedRoot
from pcfalg.simulation.genealogy import MixedLineage
from pcfalg.simulation.lineage import Lineage
from pcfalg.simulation.offspring import Cloud
from pcfalg.simulation.scene import Scene

Parts = Sequence[Lineage | MixedLineage]


@dataclass(frozen=True)
class Palm:
    """The lineages of a process, given that one of them has a point at `place`."""

    parts: Parts
    place: Floats

    @staticmethod
    def of(process: Process, parts: Parts, place: ArrayLike, scene: Scene) -> "Palm":
        if any(part.expected and _is_correlated(part) for part in parts):
            raise ModelError(
                "palm= needs a process that descends from Poisson or mixed Poisson ones, not from "
                f"determinantal, permanental, log-Gaussian or Strauss ones; got {process!r}."
            )
        point, _ = as_floats(place, "palm", time_unit(scene.window))
        if point.size != scene.window.dim or not np.isfinite(point).all():
            raise InputError(
                f"palm must be one finite point in {scene.window.dim} dimensions; got {place!r}."
            )
        if not sum(part.expected for part in parts):
            raise ModelError(f"palm= needs a process that has points; got {process!r}.")
        return Palm(parts, point.ravel() - scene.window.lower)

    def sample(self, rng: Generator) -> Iterator[Cloud]:
        weights = np.array([part.expected for part in self.parts])
        owner = self.parts[rng.choice(len(weights), p=weights / weights.sum())]
        for part in self.parts:
            if part is not owner:
                yield from part.sample(rng)
            elif isinstance(part, Lineage):
                yield from (*part.sample(rng), *part.relatives(rng, self.place))
            else:
                own, others = part.size_biased(rng)
                yield from Palm(own, self.place).sample(rng)
                yield from others


def _is_correlated(part: Lineage | MixedLineage) -> bool:
    if isinstance(part, Lineage):
        return isinstance(part.root, CorrelatedRoot)
    kinds = Determinantal | Permanental | LogGaussianCox | Strauss
    return any(isinstance(x, kinds) for x in descendants(part.process))

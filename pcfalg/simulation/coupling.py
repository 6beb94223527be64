"""A chain beside its stationary twin: the coupling in Theorem 4.2 of Møller and Christoffersen.

The two share their noise and all its heirs, so they differ by the heirs of their two starts. Those
are followed through all space and all generations, as the families of a Hawkes process are.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.random import Generator

from pcfalg.errors import InputError, ModelError
from pcfalg.models import intensities
from pcfalg.patterns import PointPattern, Window
from pcfalg.patterns.arguments import Seed, generator, whole_number
from pcfalg.patterns.base import time_unit
from pcfalg.patterns.floats import Indices
from pcfalg.patterns.pattern import quiet_pattern
from pcfalg.patterns.typology import Typology
from pcfalg.processes.base import Process
from pcfalg.processes.equilibrium import Equilibrium
from pcfalg.processes.reproduction import heredity
from pcfalg.records.node import fields
from pcfalg.simulation.branching import Rung
from pcfalg.simulation.genealogy import Fate, lineages, numbered
from pcfalg.simulation.offspring import Cloud
from pcfalg.simulation.sampler import Sampler
from pcfalg.simulation.scene import MAX_POINTS, TOL, Scene
from pcfalg.simulation.stages import Cascade


class History(Cascade):
    """The heirs after every number of steps. The clock of each is that number."""

    def grow(self, rng: Generator, cloud: Cloud) -> Cloud:
        return self._onwards(rng, cloud.timed(np.zeros(len(cloud.points), np.intp)))

    def dated(self, tips: Cloud, depths: Indices) -> Cloud:
        return tips.timed(depths[tips.families])

    def relatives(
        self, rng: Generator, earlier: Cloud, rungs: Sequence[Rung], depths: Indices, tips: Cloud
    ) -> Cloud:
        def dated(cloud: Cloud, above: int) -> Cloud:  # on the way up, clocks count from the tip
            return cloud.timed(depths[cloud.families] - cloud.remaining - above)

        founders = [
            earlier.timed(np.zeros(len(earlier.points), np.intp)),
            self.step.heirs(rng, self.dated(tips, depths + 1)),
            *(dated(self.step.siblings(rng, rung), 0) for rung in rungs),
        ]
        ancestors = [dated(rung.parents, 1) for rung in rungs]
        return Cloud.join([self._onwards(rng, Cloud.join(founders)), *ancestors])

    def _onwards(self, rng: Generator, cloud: Cloud) -> Cloud:
        generations = [cloud]
        while len(generations[-1].points):
            generations.append(self.step.heirs(rng, generations[-1].earlier(1)))
        return Cloud.join(generations)


class _Heirs:
    """Draws the heirs in a window of whatever one equilibrium's generation acts on."""

    def __init__(self, equilibrium: Equilibrium, start: Process | None, scene: Scene) -> None:
        self.scene, self.labels = scene, equilibrium.types
        fate = Fate(scene, {}, numbers=numbered(equilibrium, start or equilibrium))
        step = fate.step(heredity(equilibrium.generation, list(intensities(equilibrium))))
        step.lingers = False  # a point counts in each generation of its stay
        self._fate, self._history = fate, History(step)
        # The family of a typical heir has about the cube of this many members.
        span = float(self._history.gain.sum(axis=1).max())
        scene.spend(span**3 * 8, "use a growth βp + q that is further below 1")
        self._lineages = lru_cache(self._plan)
        for process in (equilibrium, start or equilibrium):
            Sampler(process, scene)

    def _plan(self, process: Process) -> list:
        return list(lineages(process, self._fate.through(self._history)))

    def of(self, rng: Generator, start: Process | PointPattern) -> Cloud:
        window, typed = self.scene.window, len(self._fate.numbers) > 1
        nobody = Cloud(np.empty((0, window.dim)), *[np.empty(0, np.intp)] * 3)
        if isinstance(start, Process):
            clouds = [x for part in self._lineages(start) for x in part.sample(rng)]
        else:
            names = [None] * len(start) if start.types is None else start.types.tolist()
            codes = np.array([self._fate.numbers[name] for name in names], np.intp)
            self.scene.hold(self._history.gain[codes].sum(), "heirs", "use a smaller start")
            cloud = Cloud(start.points - window.lower, 0 * codes, codes if typed else None)
            clouds = [self._history.grow(rng, cloud)]
        cloud = Cloud.join([nobody if self.labels else nobody.typed(None), *clouds])
        cloud = cloud._replace(points=cloud.points + window.lower)
        return cloud.where(window.contains(cloud.points))

    def pattern(self, clouds: Sequence[Cloud]) -> PointPattern:
        cloud = Cloud.join(clouds)
        types = None if cloud.types is None else Typology(self.labels, cloud.types - 1)
        return quiet_pattern(cloud.points, self.scene.window, types=types)


_heirs = lru_cache(maxsize=4)(_Heirs)


@dataclass(frozen=True, eq=False)
class Coupling:
    """The result of `couple`.

    Attributes
    ----------
    time : int
        The last generation in which the two chains differ on the window, or 0.

    Examples
    --------
    >>> step = pa.Generation(pa.Cluster(0.5, kernels.Gaussian(0.1)), noise=pa.Poisson(20, dim=1))
    >>> run = pa.couple(pa.Equilibrium(step), pa.Poisson(0, dim=1), pa.Box(0, 1), rng=1)
    >>> [len(set(run.patterns(n))) for n in (run.time, run.time + 1)]
    [2, 1]
    """

    time: int
    _model: tuple[Equilibrium, Process | None, Scene] = field(repr=False)
    _own: tuple[Cloud, Cloud] = field(repr=False)
    _seed: int = field(repr=False)

    def patterns(self, n: int) -> tuple[PointPattern, PointPattern]:
        """Generation n of the chain and of its stationary twin. All n belong to one history.

        >>> step = pa.Generation(pa.Cluster(0.5, kernels.Ball(1)), noise=pa.Poisson(20, dim=1))
        >>> start = pa.PointPattern([0.5], pa.Box(0, 1))
        >>> pa.couple(pa.Equilibrium(step), start, pa.Box(0, 1)).patterns(0)[0]
        PointPattern([[0.5]], Box((0.0,), (1.0,)))
        """
        n, heirs, noise = (
            whole_number(n, "n", 0),
            _heirs(*self._model),
            self._model[0].generation.noise,
        )
        assert noise is not None
        heirs.scene.spend(1e4 * n, "use a smaller n")
        shared = []
        for j in range(1, n + 1):
            cloud = heirs.of(np.random.default_rng([self._seed, j]), noise)
            shared.append(cloud.where(cloud.remaining == n - j))
        chain, twin = (heirs.pattern([x.where(x.remaining == n), *shared]) for x in self._own)
        return chain, twin


def couple(
    equilibrium: Equilibrium,
    start: PointPattern | Process,
    window: Window,
    *,
    rng: Seed = None,
    tol: float = TOL,
    max_points: float = MAX_POINTS,
) -> Coupling:
    """Run a chain from `start` beside the stationary one, until they agree on a window for good.

    Parameters
    ----------
    equilibrium : Equilibrium
        A subcritical one, whose generation both chains repeat.
    start : PointPattern or process
        Generation 0: exactly these points, wherever they lie, or a pattern of this process.
    window : Box, Polygon or Mask
    rng, tol, max_points
        As for `simulate`. The run is as exact as that is.

    Returns
    -------
    Coupling
        With `time`, the last generation in which they differ, and `patterns(n)`.

    Examples
    --------
    >>> step = pa.Generation(pa.Cluster(0.5, kernels.Gaussian(0.1)), noise=pa.Poisson(20))
    >>> run = pa.couple(pa.Equilibrium(step), pa.Poisson(1000), pa.Box([0, 0], [1, 1]), rng=1)
    >>> 5 < run.time < 25
    True
    """
    if not isinstance(equilibrium, Equilibrium) or fields(equilibrium)["intensity"] is not None:
        raise ModelError(
            f"equilibrium must be a pa.Equilibrium with noise and βp + q < 1; got {equilibrium!r}."
        )
    scene, stream = Scene(window, tol, max_points), generator(rng)
    if isinstance(start, PointPattern):
        dim, types = start.window.dim, () if start.types is None else start.types.tolist()
        if len({time_unit(start), time_unit(window)} - {None}) > 1:
            raise InputError(
                f"start and window must have one unit of time; got {time_unit(start)} and "
                f"{time_unit(window)}. Give the corners of both windows in one unit."
            )
    elif isinstance(start, Process):
        dim, types = start.dim, start.types
    else:
        raise InputError(f"start must be a PointPattern or a process; got {start!r}.")
    empty = isinstance(start, PointPattern) and not len(start)
    fitting = set(types) <= set(equilibrium.types) and (types or empty or not equilibrium.types)
    if dim != equilibrium.dim or not fitting:
        raise InputError(
            f"start must have the dimension of the equilibrium, {equilibrium.dim}, and types among "
            f"its own, {list(equilibrium.types)}; got {start!r}."
        )
    heirs = _heirs(*(model := (equilibrium, start if isinstance(start, Process) else None, scene)))
    own = heirs.of(stream, start), heirs.of(stream, equilibrium)
    time = max(int(x.remaining.max(initial=0)) for x in own)
    return Coupling(time, model, own, int(stream.integers(2**63)))

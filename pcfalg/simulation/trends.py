"""A stationary process, thinned to an intensity that varies with the place."""

import pickle
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pcfalg.errors import InputError
from pcfalg.estimators.trends import Trend
from pcfalg.models import intensities
from pcfalg.patterns.fields import Field, field_at
from pcfalg.patterns.floats import Floats
from pcfalg.patterns.geometry import even_sites
from pcfalg.processes.base import Process
from pcfalg.records.labels import Label, Type, known
from pcfalg.simulation.replicates import Workers
from pcfalg.simulation.scene import Scene
from pcfalg.tape.tape import evaluate

Trends = Field | Mapping[Label, Field] | None

_PROBES = 4096


@dataclass(frozen=True)
class Thinning:
    """From `intensity` down to `trend`, which is checked all over the window and at each use."""

    trend: Field
    intensity: float
    scene: Scene
    name: str

    def __post_init__(self) -> None:
        if not callable(self.trend):
            raise InputError(
                f"{self.name} must be a pa.Image or a function of an (n, d) array of points, such "
                f"as fit.trend; got {type(self.trend).__name__}."
            )
        if self._peak is None:
            self.chances(even_sites(self.scene.window, _PROBES))
        else:
            self._require_room(self._peak, "at its peak")

    def chances(self, points: Floats) -> Floats:
        """The probability that each point is kept."""
        if not len(points):
            return np.empty(0)
        values = field_at(self.trend, points, self.name)
        for i in np.flatnonzero(~(values >= 0))[:1]:
            raise InputError(
                f"{self.name} must be at least 0 all over the window; got {values[i]} at "
                f"{tuple(points[i].tolist())}."
            )
        if self._peak is None:
            self._require_room(values.max(), f"at {tuple(points[values.argmax()].tolist())}")
        return values / (self.intensity or 1)

    @property
    def _peak(self) -> float | None:
        """That of a trend which was fitted in this window."""
        trend, window = self.trend, self.scene.window
        return trend.peak if isinstance(trend, Trend) and trend.is_fitted_in(window) else None

    def _require_room(self, value: float, where: str) -> None:
        if value > self.intensity * (1 + self.scene.tol):
            raise InputError(
                f"{self.name} must not exceed the intensity of the process that it thins, "
                f"{self.intensity:.6g}; got {value:.6g} {where}. Give the process the intensity "
                "of the peak, for example through its mean count."
            )


def thinnings(trends: Trends, process: Process, scene: Scene) -> dict[Type, Thinning]:
    """That of each type which has a trend. The type None stands for all points."""
    if trends is None:
        return {}
    if not isinstance(trends, Mapping):
        return {None: Thinning(trends, float(evaluate(process.intensity)), scene, "trend")}
    if not process.types:
        raise InputError(
            "trend must be the intensity itself, as a function or a pa.Image such as fit.trend; "
            "got a dict, which is for a process with types."
        )
    named = {known(key, process.types, "The process"): trend for key, trend in trends.items()}
    return {
        name: Thinning(
            trend, float(evaluate(intensities(process)[name])), scene, f"trend[{name!r}]"
        )
        for name, trend in named.items()
    }


def require_portable(trends: Trends, workers: Workers) -> None:
    """Refuse a trend that cannot reach worker processes, before they start."""
    if trends is None or callable(workers) or workers == 1:
        return
    try:
        pickle.dumps(trends)
    except (pickle.PicklingError, AttributeError, TypeError):
        raise InputError(
            "workers must be 1 for this trend: a lambda or a local function among its covariates "
            "cannot be sent to another process. Define it with def at the top of a module, or use "
            "a pa.Image."
        ) from None

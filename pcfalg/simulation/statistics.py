"""The curve that an envelope test ranks: one estimate from a pattern, or from its replicates."""

from collections.abc import Sequence
from dataclasses import dataclass

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.errors import InputError
from pcfalg.estimators import estimate
from pcfalg.estimators.normalising import K_estimate, pcf_and_K
from pcfalg.estimators.pooling import Pair, Survey
from pcfalg.estimators.trends import Covariates
from pcfalg.patterns import PointPattern
from pcfalg.patterns.floats import Floats

NEAREST = {"G": estimate.G, "F": estimate.F, "J": estimate.J}

_OPTIONS = {
    **dict.fromkeys(("L", "K"), ("correction", "between")),
    **dict.fromkeys(("pcf", "g"), ("correction", "between", "bandwidth")),
    **dict.fromkeys(NEAREST, ()),
}


@dataclass(frozen=True)
class Statistic:
    """With `covariates`, each pattern is measured against a trend that is fitted to it."""

    summary: str
    r: Floats
    correction: str
    bandwidth: float | None
    pair: Pair
    covariates: Covariates | None

    def __call__(self, patterns: Sequence[PointPattern]) -> tuple[int, Floats]:
        """The number of points that it rests on, and the curve."""
        survey = Survey(patterns, dict.fromkeys(self.pair), self.covariates)
        curve = survey.pooled(self.pair, self._estimate)
        if self.summary == "L":
            curve = (curve / DOUBLE.ball_volume(survey.dim)) ** (1 / survey.dim)
        return sum(survey.counts.values()), curve

    def _estimate(
        self, centres: PointPattern, others: PointPattern | None, weights: Floats | None
    ) -> Floats:
        if self.summary in NEAREST:
            return NEAREST[self.summary](centres, self.r)
        if self.summary in ("K", "L"):
            return K_estimate(centres, self.r, self.correction, others, weights)
        bandwidth = estimate.checked_bandwidth(centres, others, self.bandwidth)
        return pcf_and_K(centres, self.r, bandwidth, self.correction, others, weights=weights)[0]


def require_summary(summary: object, **options: object) -> None:
    """Refuse an unknown summary, and an option that it would ignore."""
    if not isinstance(summary, str) or summary not in _OPTIONS:
        raise InputError(f"summary must be 'L', 'K', 'pcf', 'G', 'F' or 'J'; got {summary!r}.")
    for name, value in options.items():
        if value is not None and name not in _OPTIONS[summary]:
            users = ", ".join(repr(key) for key in _OPTIONS if name in _OPTIONS[key])
            raise InputError(f"{name} must be left out for summary={summary!r}; it is for {users}.")

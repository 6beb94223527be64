"""What the results of the Monte Carlo tests share."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import numpy as np

from pcfalg.patterns.floats import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """A curve, the band in which it should lie, and the p-value of its excursions."""

    p_value: float
    n_sim: int
    r: Floats
    observed: Floats
    lower: Floats
    upper: Floats

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def _draw(
        self, ax: Axes | None, centre: Floats, unit: Floats | float, band: str, curve: str
    ) -> Axes:
        """Plot the band and the curve as their distances from `centre`, in units of `unit`."""
        import matplotlib.pyplot as plt

        ax = ax or plt.subplots()[1]
        lower, upper, observed = (
            (x - centre) / unit for x in (self.lower, self.upper, self.observed)
        )
        outside = (observed < lower) | (observed > upper)
        ax.fill_between(self.r, lower, upper, color="0.85", label=band)
        ax.plot(self.r, observed, color="black", label=curve)
        ax.plot(self.r[outside], observed[outside], "o", color="tab:red", markersize=4)
        ax.set(xlabel="$r$", title=f"p = {self.p_value:.2g}")
        ax.legend()
        return ax

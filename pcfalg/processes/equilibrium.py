"""The limit of a chain of equal generations."""

import math

import sympy as sp

from pcfalg.algebra.atoms import atoms_in
from pcfalg.algebra.forms import Sealed
from pcfalg.algebra.intensities import Row, balance
from pcfalg.algebra.matrices import Matrix, as_row
from pcfalg.algebra.transform import dimension
from pcfalg.errors import ModelError
from pcfalg.models import PLAIN, Moments, Style, at_most
from pcfalg.patterns.cautions import warn
from pcfalg.processes.chain import checked_generation, noise_of, suggest_names
from pcfalg.processes.parts import Chain, Parts
from pcfalg.processes.reproduction import Generation, heredity, types_of
from pcfalg.processes.steps import Step
from pcfalg.records.conditions import Condition, nonnegative, positive
from pcfalg.records.labels import Lookup
from pcfalg.records.scalars import Scalar, scalar


class Equilibrium(Chain):
    """The limit of the chain: (23), (25) and (26) of Møller and Christoffersen.

    ρ = ρ_Z / (1 - βp - q) and Γ = (ρ S + Γ_Z) * Σ (A * Ã)**i.

    Parameters
    ----------
    generation : Generation
        It needs noise and βp + q < 1, unless `intensity` is given.
    intensity : scalar, optional
        For the critical case, βp + q = 1 without noise, in which any intensity is preserved.
    dim : scalar, optional
        For the critical case, which has a limit only in more dimensions than the kernel's tail
        index: 2 for a finite variance, 1 for the Cauchy kernel. The default is 2.

    Examples
    --------
    >>> step = pa.Generation(pa.Cluster(0.8, kernels.Gaussian(0.1)), noise=pa.Poisson(20))
    >>> pa.Equilibrium(step).pcf()(0.1).round(6)
    np.float64(1.067206)
    """

    generation: Generation
    _intensity: sp.Expr | None
    _step: Step

    def __init__(
        self, generation: Generation, *, intensity: Scalar = None, dim: Scalar = None
    ) -> None:
        noise = checked_generation(generation).noise
        intensity = None if intensity is None else scalar(intensity, "intensity")
        dim = None if dim is None else dimension(dim)
        self._init(generation=generation, intensity=intensity, dim=dim)
        if noise and dim is not None and dim != noise.dim:
            raise ModelError(f"dim must be that of the noise, {noise.dim}; got {dim}.")
        dim = noise.dim if noise else sp.Integer(2) if dim is None else dim
        types = types_of([noise], [generation.cluster]) if noise else [None]
        typed = isinstance(generation.cluster, Lookup) or types != [None]
        if typed and (not noise or intensity is not None):
            raise ModelError("An equilibrium with types needs noise with types, and no intensity=.")
        step, inflow = Step(heredity(generation, types)), noise.intensity if noise else sp.S.Zero
        self._require(
            *(
                _subcritical(step, inflow)
                if intensity is None
                else _critical(step, inflow, intensity, dim)
            )
        )
        self._set(_intensity=intensity, _step=step)
        self._define(dim, self._theorem(PLAIN))

    def _theorem(self, style: Style) -> Moments:
        rho, pairs, noise = self._sources(style)
        return Moments(rho, self._step.accumulated(pairs + noise, self._intensity is not None))

    def _sources(self, style: Style) -> tuple[Row, Matrix | Sealed, Matrix]:
        """The intensities that a step keeps, and the pairs that it adds: ρ S and Γ_Z."""
        step, noise = self._step, noise_of(self.generation, style)
        suggest_names(self.generation, step, style, None)
        critical = self._intensity is not None
        rho: Row = (
            {None: self._intensity}
            if critical
            else balance(step.growth, step.in_full(noise.intensities))
        )
        rho = style.intensities(rho, shared=True)
        return rho, step.pairs(rho, step.operator), noise.covariances

    def parts(self) -> Parts:
        """g - 1 as the parts (11)-(14) of `Iterated.parts`. The first is 0 in the limit.

        >>> step = pa.Generation(pa.Cluster(0.8, kernels.Gaussian(0.1)), noise=pa.Poisson(20))
        >>> [part.equation for part in pa.Equilibrium(step).parts()]
        [11, 12, 13, 14]
        """
        return Parts(self)

    def _parts(self, style: Style) -> tuple[Row, list[Matrix]]:
        (rho, pairs, noise), heirs = self._sources(style), self._step.heirs
        sources = pairs, heirs.adjoint() @ noise @ heirs
        related, earlier = (self._step.accumulated(x, self._intensity is not None) for x in sources)
        return rho, [Matrix(), related, earlier, noise]

    def coupling_time_bound(self, volume: Scalar) -> sp.Expr:
        """Lemma 4.1: the mean number of heirs that today's points will ever have in a window.

        The lemma gives it as a bound on the mean time of the last of them. That fails in a window
        of a few points, and a warning then gives a bound that holds. `pa.couple` draws the time.

        >>> step = pa.Generation(pa.Cluster(sp.S(4) / 5, kernels.Gaussian(1)), noise=pa.Poisson(20))
        >>> pa.Equilibrium(step).coupling_time_bound(volume=1)
        400
        """
        volume, growth = scalar(volume, "volume"), self._step.growth
        for rule in nonnegative("volume", volume):
            rule.settle()
        if self._intensity is not None:
            raise ModelError("Lemma 4.1 needs βp + q < 1; this equilibrium is critical.")
        heirs = {b: x for (_, b), x in (as_row(PLAIN.of(self).intensities) @ growth).items()}
        visits = volume * sp.Add(*balance(growth, self._step.in_full(heirs)).values())
        if visits.is_Number and visits and not self.types:
            _check_bound(float(visits), float(growth[None, None]))
        return visits


def _check_bound(visits: float, growth: float) -> None:
    """P(T ≥ m) is at most 1, and at most the mean number of heirs from generation m on."""
    sure = max(math.ceil(math.log(visits) / -math.log(growth)), 0)
    if (bound := sure + visits * growth**sure / (1 - growth)) > visits:
        warn(
            f"In so small a window the mean time may exceed Lemma 4.1's value, {visits:.4g}. A "
            f"bound that holds is {bound:.4g}."
        )


_GROWTH = "The growth per generation, mean count × survival + retention,"


def _subcritical(step: Step, inflow: sp.Expr) -> list[Condition]:
    advice = (
        "At exactly 1 the chain is critical: leave out the noise, and give intensity= and dim=."
    )
    return [
        *step.subcritical(
            _GROWTH, advice if step.types == [None] else "Otherwise it has no limit."
        ),
        Condition(
            "The intensity of the noise",
            at_most(inflow),
            ">",
            advice="Without it the chain dies out.",
        ),
    ]


def _critical(step: Step, inflow: sp.Expr, intensity: sp.Expr, dim: sp.Expr) -> list[Condition]:
    advice = "intensity= is for the critical case; otherwise the noise sets the intensity."
    rules = [
        *positive("intensity", intensity),
        Condition("The intensity of the noise", inflow, "==", 0, advice),
        Condition(_GROWTH, sp.Add(*step.growth.values()), "==", 1, advice),
    ]
    tails = [kernel.tail_index(dim) for heirs in step.heirs.values() for kernel in atoms_in(heirs)]
    if step.alike[None] and tails and None not in tails:
        advice = "In fewer dimensions the PCF of this critical chain diverges: add noise."
        rules.append(Condition("dim", dim, ">", sp.Min(*tails), advice))
    return rules

"""The iterated cluster processes of Møller and Christoffersen, and their limit."""

import itertools
import math
from collections.abc import Iterable, Iterator

import sympy as sp

from pcfalg import kernels
from pcfalg.algebra.atoms import atoms_in
from pcfalg.algebra.geometric import geometric, intensity_after
from pcfalg.algebra.ring import Measure, zero
from pcfalg.algebra.transform import dimension
from pcfalg.errors import LimitError, ModelError
from pcfalg.kernels.mixture import density
from pcfalg.models import GROWTH, PLAIN, Moments, Source, Style, clusters
from pcfalg.processes.base import Poisson, Process, common_dimension, process
from pcfalg.processes.parts import Chain, Parts
from pcfalg.processes.reproduction import Cluster, Generation, Step, brood, step_of
from pcfalg.records.conditions import Condition, as_whole, nonnegative, positive, whole
from pcfalg.records.scalars import Scalar, scalar


def _generation(value: object) -> Generation:
    if not isinstance(value, Generation):
        raise ModelError(f"A generation must be a pa.Generation(cluster, ...); got {value!r}.")
    return value


def _check_size(growth: sp.Expr, n: sp.Expr) -> None:
    if growth.is_Rational and n.is_Integer and n * math.log10(max(growth.p, growth.q)) > 100_000:
        raise LimitError(
            f"The exact intensity after n = {n} generations has over 100,000 digits. Give the mean "
            "count as a float, or keep n a symbol and pass it to the evaluator."
        )


def _suggest(generation: Generation, style: Style, age: sp.Expr | None) -> None:
    style.suggest(brood(generation.cluster).size * generation.survival, "B b", age)
    style.suggest(step_of(generation).growth, GROWTH, age)


class Iterated(Chain):
    """The n-th generation G_n: Proposition 3.1, Theorem 3.3 and (24) of Møller and Christoffersen.

    Each generation maps ρ to (βp + q) ρ + ρ_Z, and Γ to A * Ã * Γ + ρ S + Γ_Z (Lemma 3.4).

    Parameters
    ----------
    initial : process
        G_0.
    generations : Generation or sequence of them
        The steps, first to last.
    n : scalar, optional
        How often a single generation is repeated. It may be 0 or a symbol.

    Examples
    --------
    >>> step = pa.Generation(pa.Cluster(2, kernels.Gaussian(1)))
    >>> pa.Iterated(pa.Poisson(10), step, n=2).reduced_pcf.expand()
    1/20 * Gaussian(1)**2 + 1/10 * Gaussian(1)**4
    """

    initial: Process
    generations: Generation | tuple[Generation, ...]
    n: sp.Expr | None

    def __init__(
        self, initial: Process, generations: Generation | Iterable[Generation], n: Scalar = None
    ) -> None:
        if isinstance(generations, Iterable):
            generations = tuple(map(_generation, generations))
            if n is not None:
                raise ModelError("n repeats one Generation; for a list, write generations * n.")
        n = None if n is None else as_whole(scalar(n, "n"))
        self._init(initial=process(initial, "initial"), generations=generations, n=n)
        self._require(*(whole("n", n) if n is not None else ()))
        noises = (generation.noise for generation, _ in runs(self) if generation.noise)
        self._define(common_dimension([initial, *noises]), *self._theorem(PLAIN))

    def _theorem(self, style: Style) -> Moments:
        (history, rho), gamma = self._history(style), style.of(self.initial).covariance
        for (_, spread, pairs, _, noise), n, parents in history:
            gamma = spread**n * gamma + pairs * parents + noise * geometric(spread, n)
        return Moments(rho, gamma)

    def _history(self, style: Style) -> tuple[list[tuple[Step, sp.Expr, Measure]], sp.Expr]:
        """For each run of n equal steps, Σ ρ_(n - 1 - i) (A * Ã)**i; and the last intensity."""
        history, rho, age = [], style.of(self.initial).intensity, sp.S.Zero
        numbered = isinstance(self.generations, tuple) and len(set(self.generations)) > 1
        for generation, repeats in runs(self):
            step = step_of(generation, style)
            _check_size(step.growth, repeats)
            _suggest(generation, style, age + 1 if numbered else None)
            for growth, inflow, n in style.recurrence(rho, step.growth, step.inflow, repeats):
                rho = style.intensity(rho, age, shared=True)
                history.append((step, n, geometric(step.spread, n, rho, growth, inflow)))
                age += n
                rho = style.intensity(intensity_after(n, rho, growth, inflow), age)
        return history, rho

    def parts(self) -> Parts:
        """g - 1 as the four parts (11)-(14), each with `.equation`, `.pairs` and `.expression`.

        A symbolic n is taken to be at least 1.

        >>> pa.Thomas(25, 4, 1).parts()[1]
        Part(equation=12, pairs='Pairs with a common ancestor', expression=1/25 * Gaussian(1)**2)
        """
        return Parts(self)

    def _parts(self, style: Style) -> tuple[sp.Expr, list[Measure]]:
        (history, rho), initial = self._history(style), style.of(self.initial).covariance
        related = earlier = latest = zero
        for (_, spread, pairs, _, noise), n, parents in history:
            if n != 0:
                initial, related = spread**n * initial, spread**n * related + pairs * parents
                earlier = spread**n * (earlier + latest) + noise * spread * geometric(spread, n - 1)
                latest = noise
        return rho, [initial, related, earlier, latest]

    def _clusters(self) -> list[Source]:
        taken = [(step, n) for step, n in runs(self) if n != 0]
        if not taken:
            return clusters(self.initial)
        (step, n), *later = taken
        centres = clusters(self.initial) if n == 1 and not later else None
        if centres is None or not step.retention.is_zero or any(x.kernel for x in centres):
            return super()._clusters()
        cluster = step.cluster
        source = Source(
            self.initial.intensity * cluster.count.mean,
            density(cluster.kernel),
            cluster.count,
            cluster.marks,
        )
        return [source.thinned(step.survival), *(clusters(step.noise) if step.noise else ())]


def runs(chain: Iterated) -> Iterator[tuple[Generation, sp.Expr]]:
    """Each generation, and how many times in a row it occurs."""
    if not isinstance(chain.generations, tuple):
        yield _generation(chain.generations), sp.S.One if chain.n is None else chain.n
        return
    for generation, run in itertools.groupby(chain.generations):
        yield generation, sp.Integer(len(list(run)))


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

    def __init__(
        self, generation: Generation, *, intensity: Scalar = None, dim: Scalar = None
    ) -> None:
        step, noise = step_of(_generation(generation)), generation.noise
        intensity = None if intensity is None else scalar(intensity, "intensity")
        dim = None if dim is None else dimension(dim)
        self._init(generation=generation, intensity=intensity, dim=dim)
        if noise and dim is not None and dim != noise.dim:
            raise ModelError(f"dim must be that of the noise, {noise.dim}; got {dim}.")
        dim = noise.dim if noise else sp.Integer(2) if dim is None else dim
        self._require(
            *(_subcritical(step) if intensity is None else _critical(step, intensity, dim))
        )
        self._set(_intensity=intensity)
        self._define(dim, *self._theorem(PLAIN))

    def _theorem(self, style: Style) -> Moments:
        step, rho, series = self._balance(style)
        return Moments(rho, (rho * step.pairs + step.noise) * series)

    def _balance(self, style: Style) -> tuple[Step, sp.Expr, Measure]:
        """The step, the intensity that it keeps, and Σ (A * Ã)**i."""
        step, critical = step_of(self.generation, style), self._intensity is not None
        _suggest(self.generation, style, None)
        rho = self._intensity if critical else step.inflow / (1 - step.growth)
        barren = step.pairs == step.noise == zero
        series = zero if barren else geometric(step.spread, critical=critical)
        return step, style.intensity(rho, shared=True), series

    def parts(self) -> Parts:
        """g - 1 as the parts (11)-(14) of `Iterated.parts`. The first is 0 in the limit.

        >>> step = pa.Generation(pa.Cluster(0.8, kernels.Gaussian(0.1)), noise=pa.Poisson(20))
        >>> [part.equation for part in pa.Equilibrium(step).parts()]
        [11, 12, 13, 14]
        """
        return Parts(self)

    def _parts(self, style: Style) -> tuple[sp.Expr, list[Measure]]:
        (_, spread, pairs, _, noise), rho, series = self._balance(style)
        return rho, [zero, rho * pairs * series, noise * spread * series, noise]

    def coupling_time_bound(self, volume: Scalar) -> sp.Expr:
        """Lemma 4.1: a bound on the mean time for which today's points have heirs in a window.

        >>> step = pa.Generation(pa.Cluster(sp.S(4) / 5, kernels.Gaussian(1)), noise=pa.Poisson(20))
        >>> pa.Equilibrium(step).coupling_time_bound(volume=1)
        400
        """
        volume, growth = scalar(volume, "volume"), step_of(self.generation).growth
        for rule in nonnegative("volume", volume):
            rule.settle()
        if self._intensity is not None:
            raise ModelError("Lemma 4.1 needs βp + q < 1; this equilibrium is critical.")
        return volume * self.intensity * growth / (1 - growth)


_GROWTH = "The growth per generation, mean count × survival + retention,"


def _subcritical(step: Step) -> list[Condition]:
    advice = (
        "At exactly 1 the chain is critical: leave out the noise, and give intensity= and dim=."
    )
    return [
        Condition(_GROWTH, step.growth, "<", 1, advice),
        Condition(
            "The intensity of the noise", step.inflow, ">", advice="Without it the chain dies out."
        ),
    ]


def _critical(step: Step, intensity: sp.Expr, dim: sp.Expr) -> list[Condition]:
    advice = "intensity= is for the critical case; otherwise the noise sets the intensity."
    rules = [
        *positive("intensity", intensity),
        Condition("The intensity of the noise", step.inflow, "==", 0, advice),
        Condition(_GROWTH, step.growth, "==", 1, advice),
    ]
    tails = [kernel.tail_index(dim) for kernel in atoms_in(step.spread)]
    if step.pairs != zero and tails and None not in tails:
        advice = "In fewer dimensions the PCF of this critical chain diverges: add noise."
        rules.append(Condition("dim", dim, ">", sp.Min(*tails), advice))
    return rules


class _OneGeneration(Process):
    def _cluster(self, kernel: type, size: str, **fields: Scalar) -> None:
        dim = dimension(fields.pop("dim"))
        values = {name: scalar(value, name) for name, value in fields.items()}
        self._init(**values, dim=dim)
        self._require(*nonnegative("kappa", values["kappa"]), *nonnegative("mu", values["mu"]))
        step = Generation(Cluster(values["mu"], kernel(values[size])))
        self._define_as(Iterated(Poisson(values["kappa"], dim), step))

    _model: Iterated

    def parts(self) -> Parts:
        """See `Iterated.parts`.

        >>> pa.MaternCluster(25, 4, 1).parts()[1].expression
        1/25 * Ball(1)**2
        """
        return self._model.parts()


class Thomas(_OneGeneration):
    """Poisson centres of intensity kappa, each with Poisson(mu) offspring in a Gaussian cloud.

    >>> kappa, mu, sigma = sp.symbols("kappa mu sigma", positive=True)
    >>> pa.Thomas(kappa, mu, sigma).pcf().closed_form()
    1 + exp(-r**2/(4*sigma**2))/(4*pi*kappa*sigma**2)
    """

    def __init__(self, kappa: Scalar, mu: Scalar, sigma: Scalar, dim: Scalar = 2) -> None:
        self._cluster(kernels.Gaussian, "sigma", kappa=kappa, mu=mu, sigma=sigma, dim=dim)


class MaternCluster(_OneGeneration):
    """Poisson centres of intensity kappa, each with Poisson(mu) offspring uniform in a ball.

    >>> pa.MaternCluster(1, 4, radius=1).pcf()([0, 2]).round(6)
    array([1.31831, 1.     ])
    """

    def __init__(self, kappa: Scalar, mu: Scalar, radius: Scalar, dim: Scalar = 2) -> None:
        self._cluster(kernels.Ball, "radius", kappa=kappa, mu=mu, radius=radius, dim=dim)

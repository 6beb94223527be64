"""The iterated cluster processes of Møller and Christoffersen, and their limit."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import sympy as sp

from pcfalg import kernels
from pcfalg.algebra.atoms import atoms_in
from pcfalg.algebra.forms import Sealed
from pcfalg.algebra.intensities import Row, balance
from pcfalg.algebra.matrices import Matrix, as_row
from pcfalg.algebra.ring import Measure
from pcfalg.algebra.transform import dimension
from pcfalg.errors import LimitError, ModelError
from pcfalg.kernels.mixture import density
from pcfalg.models import (
    GROWTH,
    PLAIN,
    Moments,
    Omission,
    Source,
    Sources,
    Style,
    at_most,
    clusters,
    leaves,
    mapped,
    offspring,
)
from pcfalg.patterns.cautions import warn
from pcfalg.processes.base import Poisson, Process, common_dimension, process
from pcfalg.processes.parts import Chain, Parts
from pcfalg.processes.reproduction import Cluster, Generation, heredity, types_of, without_types
from pcfalg.processes.steps import Run, Step
from pcfalg.records.conditions import Condition, as_whole, nonnegative, positive, whole
from pcfalg.records.labels import Lookup, Type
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


_NO_NOISE = Moments({}, Matrix())


def _noise(generation: Generation, style: Style) -> Moments:
    return style.of(generation.noise) if generation.noise else _NO_NOISE


def _suggest(generation: Generation, step: Step, style: Style, age: sp.Expr | None) -> None:
    if isinstance(generation.cluster, Cluster) and len(step.types) == 1 and step.growth:
        (growth,), rules = step.growth.values(), heredity(generation, step.types)
        style.suggest(growth - rules.retention[step.types[0]], "B b", age)
        style.suggest(growth, GROWTH, age)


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
    _types: list[Type]
    _steps: dict[Generation, Step]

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
        distinct = list(dict.fromkeys(generation for generation, _ in runs(self)))
        members = [initial, *(generation.noise for generation in distinct if generation.noise)]
        types = types_of(members, (generation.cluster for generation in distinct))
        self._set(_types=types, _steps={x: Step(heredity(x, types)) for x in distinct})
        self._define(common_dimension(members), self._theorem(PLAIN))

    def _theorem(self, style: Style) -> Moments:
        (history, rho), gamma = self._history(style), style.of(self.initial).covariances
        for run, noise in history:
            gamma = run.carried(gamma) + run.born() + run.gathered(noise)
        return Moments(rho, gamma)

    def _history(self, style: Style) -> tuple[list[tuple[Run, Matrix]], Row]:
        """Each run of equal steps with its Γ_Z, and the last intensities."""
        history, age = [], sp.S.Zero
        rho: Row = dict.fromkeys(self._types, sp.S.Zero) | {**style.of(self.initial).intensities}
        for generation, repeats in runs(self):
            step, noise = self._steps[generation], _noise(generation, style)
            for rate in step.growth.values():
                _check_size(rate, repeats)
            _suggest(generation, step, style, age + 1 if len(self._steps) > 1 else None)
            inflow = step.in_full(noise.intensities)
            for growth, fed, n in style.recurrence(rho, step.growth, inflow, repeats):
                start = style.intensities(rho, age, shared=True)
                history.append(
                    (run := Run(step, n, start, growth, fed, style.closed), noise.covariances)
                )
                rho = style.intensities(run.intensities(), age := age + n)
        return history, rho

    def parts(self) -> Parts:
        """g - 1 as the four parts (11)-(14), each with `.equation`, `.pairs` and `.expression`.

        A symbolic n is taken to be at least 1.

        >>> pa.Thomas(25, 4, 1).parts()[1]
        Part(equation=12, pairs='Pairs with a common ancestor', expression=1/25 * Gaussian(1)**2)
        """
        return Parts(self)

    def _parts(self, style: Style) -> tuple[Row, list[Matrix]]:
        (history, rho), initial = self._history(style), style.of(self.initial).covariances
        related = earlier = latest = Matrix()
        for run, noise in (x for x in history if x[0].n != 0):
            initial, related = run.carried(initial), run.carried(related) + run.born()
            aged = replace(run, n=run.n - 1).gathered(replace(run, n=sp.S.One).carried(noise))
            earlier, latest = run.carried(earlier + latest) + aged, noise
        return rho, [initial, related, earlier, latest]

    def _clusters(self) -> Sources:
        taken = [(step, n) for step, n in runs(self) if n != 0]
        if not taken:
            return clusters(self.initial)
        (step, n), *later = taken
        if n != 1 or later or self.types or not without_types(step)[2].is_zero:
            return super()._clusters()
        (cluster, survival, _), centres = without_types(step), clusters(self.initial)
        if any(x.kernel or (x.markov and x.survival != 1) for x in leaves(centres)):
            return super()._clusters()
        if all(isinstance(x, Source) and not x.markov for x in centres):
            centres = [Source(self.initial.intensity)]
        count, kernel = cluster.count, density(cluster.kernel)

        def brood(x: Source) -> Source:
            source = Source(x.intensity * count.mean, kernel, count, cluster.marks, markov=x.markov)
            return source.thinned(survival)

        sources = mapped(centres, brood, count, kernel, survival, cluster)
        return [*sources, *(clusters(step.noise) if step.noise else ())]

    def _offspring(self, omission: Omission) -> Measure:
        taken = [(step, n) for step, n in runs(self) if n != 0]
        if [n for _, n in taken] != [1] or self.types:
            return super()._offspring(omission)
        (cluster, survival, _), noise = without_types(taken[0][0]), taken[0][0].noise
        size = cluster.count.mean
        own = omission.kept(size, size * density(cluster.kernel), cluster.marks)
        own *= survival * at_most(self.initial.intensity)
        return own + offspring(noise, omission) if noise else own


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
    _step: Step

    def __init__(
        self, generation: Generation, *, intensity: Scalar = None, dim: Scalar = None
    ) -> None:
        noise = _generation(generation).noise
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
        step, noise = self._step, _noise(self.generation, style)
        _suggest(self.generation, step, style, None)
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

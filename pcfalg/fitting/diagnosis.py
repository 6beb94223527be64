"""What is wrong with a fit, in words that name the parameters."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pcfalg.errors import Error
from pcfalg.fitting.contrast import Contrast
from pcfalg.fitting.evenness import Census
from pcfalg.fitting.findings import NOT_IDENTIFIED, Finding, listed
from pcfalg.fitting.parameter_faults import parameter_faults
from pcfalg.fitting.scores import SIGNIFICANT, automatic_range, scores
from pcfalg.fitting.solution import Solution, solve
from pcfalg.fitting.space import of_type
from pcfalg.patterns.floats import Floats
from pcfalg.processes.base import Process

_CLUSTERED, _REGULAR = 2.5, 0.5
"""The scores that a model must reach where the data stand out. The peaks in the K of a lattice
stand out, but no cluster model follows them; and no model is as regular as some patterns are."""
_TREND_LEVEL, _VOID_LEVEL = 0.01, 0.1
_MUCH_SHORTER, _MUCH_MOVED = 0.4, math.log(1.4)


def diagnose(model: Process, solution: Solution, default_range: bool) -> tuple[Finding, ...]:
    fitted_K = solution.objective.contrast.rows(solution.K, solution.objective.contrast.r)
    # Without clustering, it is no news that its parameters run off.
    findings = list(_featureless(solution, fitted_K))
    if not findings:
        findings = parameter_faults(solution)
        if solution.objective.space.free:
            uneven = list(_uneven(solution))
            findings += uneven or (_range(model, solution, findings) if default_range else ())
    return (*findings, *_convergence(solution), *_intensities(solution, fitted_K))


def _featureless(solution: Solution, fitted_K: Floats) -> Iterator[Finding]:
    space, contrast = solution.objective.space, solution.objective.contrast
    if not space.free:
        return
    observed, fitted = scores(contrast, contrast.K), scores(contrast, fitted_K)
    clustered = (observed > SIGNIFICANT) & (fitted > _CLUSTERED)
    if np.any(clustered | (observed < -SIGNIFICANT) & (fitted < -_REGULAR)):
        return
    feature = "regularity" if np.sum(fitted_K - contrast.poisson(contrast.r)) < 0 else "clustering"
    yield Finding(
        f"no {feature}",
        frozenset(space.symbols),
        f"The data show no {feature} that this model can tell from chance at distances up to "
        f"{contrast.settings.rmax:.3g}, so the values of {listed(space.symbols)} mean little. "
        "Fit pa.Poisson, another kind of model, or a larger pattern.",
    )


def _uneven(solution: Solution) -> Iterator[Finding]:
    """The first empty region or trend, with the level shared among all patterns and types."""
    contrast = solution.objective.contrast
    survey, tests = contrast.survey, len(contrast.survey.windows) * len(contrast.survey.counts)
    r = max(x.volume for x in survey.windows) ** (1 / survey.dim) * np.linspace(0, 0.7, 65)[1:] ** 2
    try:
        fitted_K = contrast.rows(solution.K, r)
    except Error:  # It can be evaluated as far as it was fitted, at least.
        fitted_K = contrast.rows(solution.K, r := contrast.r[1::8])
    excess = dict(zip(contrast.pairs, fitted_K - contrast.poisson(r), strict=True))
    for name, parts in survey.parts.items():
        for i, part in enumerate(parts):
            census = Census(part, survey.trends.get(name))
            points = f"points{of_type(name)}{f' in pattern {i}' * (len(parts) > 1)}"
            if (void := census.void()) and void.p_value * tests < _VOID_LEVEL:
                place = ", ".join(
                    f"{x:.7g}" for x in np.round(void.centre, 1 - int(math.log10(void.side) // 1))
                )
                yield Finding(
                    "empty region",
                    frozenset(),
                    f"A large region, at least {void.side:.2g} across around ({place}), is empty "
                    f"of {points}, and the fit reads the rest as large clusters. If it was not "
                    "surveyed or can hold no points, cut it from the window with pa.Polygon or "
                    "pa.Mask; or else describe it with trend=.",
                )
                return
            if census.trend_p_value(r, excess[name, name]) * tests < _TREND_LEVEL:
                unexplained, cure = "", "Pass covariates with trend="
                if survey.trends:
                    unexplained, cure = " more than the trend says", "Add covariates to the trend"
                yield Finding(
                    "trend",
                    frozenset(),
                    f"The intensity of the {points} varies across the window{unexplained}, and the "
                    f"fit reads that as large clusters. {cure}, or check the window: it must hold "
                    "no empty region that was not surveyed.",
                )
                return


def _range(model: Process, solution: Solution, findings: list[Finding]) -> Iterator[Finding]:
    """Whether the noise at distances far beyond the features has moved some parameter."""
    objective, before = solution.objective, solution.params
    contrast, axes = objective.contrast, objective.space.axes
    if (rmax := automatic_range(contrast)) > _MUCH_SHORTER * contrast.settings.rmax:
        return
    settings = replace(contrast.settings, rmax=rmax, start=tuple(before.items()))
    try:
        after = solve(model, objective.K, Contrast(contrast.survey, settings)).params
    except Error:
        return
    arbitrary = {
        x for finding in findings if finding.label == NOT_IDENTIFIED for x in finding.symbols
    }
    moved = [
        symbol
        for symbol, axis in axes.items()
        if abs(axis.coordinate(after[symbol]) - axis.coordinate(before[symbol])) > _MUCH_MOVED
        if symbol not in arbitrary
    ]
    if moved:
        moves = ", ".join(f"{x} from {before[x]:.3g} to {after[x]:.3g}" for x in moved)
        message = (
            f"The estimates depend on the range. The default rmax is {contrast.settings.rmax:.3g}, "
            f'but rmax="auto" sees nothing beyond {rmax:.3g} that stands out from the noise, and '
            f"moves {moves}. It is usually the better choice: test both fits with pa.envelope."
        )
        yield Finding("depends on rmax", frozenset(moved), message)


def _convergence(solution: Solution) -> Iterator[Finding]:
    if not solution.minimum.converged:
        symbols = frozenset(solution.objective.space.axes)
        message = (
            f"The search for {listed(symbols)} did not converge. Continue it with "
            "start=fit.params, or fix a parameter with .subs()."
        )
        yield Finding("not converged", symbols, message)


def _intensities(solution: Solution, fitted_K: Floats) -> Iterator[Finding]:
    """Where no symbol is free to match an intensity, check that chance explains the difference."""
    contrast = solution.objective.contrast
    survey = contrast.survey
    excess = dict(
        zip(contrast.pairs, fitted_K[:, -1] - contrast.poisson(contrast.r[-1]), strict=True)
    )
    for name, rho in solution.objective.space.intensities(solution.params).items():
        observed, n = survey.peak(name), survey.counts[name]
        expected = n * rho / observed
        spread = math.sqrt(expected * (1 + max(0, rho * excess[name, name])))
        # A trend thins the model, which can then have any intensity from its peak up.
        if rho < observed * (1 - 1e-6) if survey.trends else abs(n - expected) > 4 * spread:
            gap = "below the peak of the trend" if survey.trends else "far from the pattern's"
            message = (
                f"The model's intensity{of_type(name)}, {rho:.6g}, is {gap}, {observed:.6g}, and "
                "no parameter is free to match it. Make an intensity or a mean count a symbol."
            )
            yield Finding("wrong intensity", frozenset(), message)

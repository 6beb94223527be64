"""The entry point: check the request, solve it, and say what is wrong with the answer."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import sympy as sp

from pcfalg.errors import InputError, ModelError
from pcfalg.estimators.pooling import Survey, replicates
from pcfalg.estimators.trends import Covariates
from pcfalg.fitting.contrast import Contrast
from pcfalg.fitting.curves import ModelK, types_in
from pcfalg.fitting.diagnosis import diagnose
from pcfalg.fitting.result import Fit
from pcfalg.fitting.scores import automatic_range
from pcfalg.fitting.settings import checked_settings
from pcfalg.fitting.solution import solve
from pcfalg.fitting.symbol_tables import BySymbol
from pcfalg.patterns import PointPattern
from pcfalg.patterns.cautions import warn
from pcfalg.patterns.fields import Field
from pcfalg.patterns.pattern import types_of
from pcfalg.processes.base import Process, process
from pcfalg.records.scalars import Scalar


def fit(
    model: Process,
    pattern: PointPattern | Sequence[PointPattern],
    *,
    start: Mapping[sp.Symbol, Scalar] | None = None,
    summary: str = "K",
    q: float = 0.25,
    p: float = 2,
    rmin: float = 0,
    rmax: float | Literal["auto"] | None = None,
    correction: str = "translation",
    trend: Mapping[str, Field] | None = None,
) -> Fit:
    """Estimate the free symbols of a model by minimum contrast.

    It minimises the mean of |estimate**q - model**q|**p over 513 distances, among the parameters
    at which the model exists and has the intensity of the pattern.

    Parameters
    ----------
    model : process
        Any process with symbols. To hold one fixed, substitute it with `.subs`. With types,
        all the pairs of them are fitted at once. Without, the pattern's are pooled.
    pattern : PointPattern or list of them
        A list is taken as replicates of one process, each in its own window.
    start : dict, optional
        {symbol: value} for some or all of the symbols. The others get automatic starts.
    summary : {"K", "pcf"}
        The function to match. "g" is another name for "pcf".
    q, p : float
        The powers in the contrast. q = 1/4 suits clustered patterns, and 1/2 regular ones.
    rmin, rmax : float
        The range of distances. By default `rmax` is a quarter of the window's shortest side, and
        less in a narrow window; at most the radius that holds 1000 points on average (100 on the
        line). With `rmax="auto"` it ends where the features of the pattern do: usually better.
    correction : {"translation", "isotropic"}
        The edge correction of the estimate.
    trend : dict, optional
        {name: covariate}, each an `Image` or a function of an (n, d) array of points. A log-linear
        intensity in them is fitted first, and the model is then fitted as thinned to that.

    Returns
    -------
    Fit
        With `.params`, `.model`, `.trend`, `.plot()` and `.intervals()`.

    Warns
    -----
    UserWarning
        If the data show no clustering, a trend or an empty region; or if parameters ran to a
        limit, cannot be identified, depend on the default `rmax` or did not converge. The result
        keeps the messages in `.warnings` and in its table.

    Examples
    --------
    >>> kappa, mu, sigma = sp.symbols("kappa mu sigma")
    >>> pattern = pa.simulate(pa.Thomas(200, 8, 0.01), pa.Box([0, 0], [1, 1]), rng=1)
    >>> fit = pa.fit(pa.Thomas(kappa, mu, sigma), pattern, rmax=0.05)
    >>> round(fit.params[sigma], 2)
    0.01
    """
    patterns = replicates(pattern)
    family = _in_the_space_of(patterns, process(model, "model"))
    covariates = None if trend is None else Covariates(trend, [x.window for x in patterns])
    survey = Survey(patterns, types_in(family), covariates)
    settings = checked_settings(
        family, survey, patterns[0], start, summary, q, p, rmin, rmax, correction
    )
    contrast = Contrast(survey, settings)
    if isinstance(rmax, str):
        contrast = Contrast(survey, replace(settings, rmax=automatic_range(contrast)))
    solution = solve(family, ModelK.of(family), contrast)
    result = Fit(
        BySymbol(solution.params),
        contrast.value(solution.K),
        pattern if isinstance(pattern, PointPattern) else patterns,
        contrast.settings,
        family,
        diagnose(family, solution, default_range=rmax is None),
        BySymbol(solution.objective.space.axes),
        tuple(survey.trends.items()),
    )
    if result.warnings:
        warn(" ".join(result.warnings))
    return result


def _in_the_space_of(patterns: Sequence[PointPattern], model: Process) -> Process:
    """The model in the dimension of the patterns, once they are known to make a fit."""
    observed = dict.fromkeys(name for pattern in patterns for name in types_of(pattern))
    for name in types_in(model):
        if name is not None and name not in observed:
            has = f"its types are {', '.join(map(repr, observed))}" if observed else "it has none"
            raise InputError(
                f"pattern must have each type of the model; it has no {name!r}: {has}. Read them "
                "with types=, or fit the part of the model that was observed, as model[type]."
            )
    if not types_in(model):
        raise ModelError(f"The model must have points to be fitted; got {model!r}.")
    dim = patterns[0].window.dim
    if model.dim.is_Symbol:
        model = model.subs({model.dim: dim})
    if model.dim != dim:
        raise ModelError(
            f"The model must have the dimension of the pattern, {dim}; got dim={model.dim}. "
            f"Build it with dim={dim}."
        )
    if not model.free_symbols:
        raise ModelError(
            f"The model must have a symbol to fit; got {model!r}. Write SymPy symbols for the "
            "unknown parameters, or test the model as it is with pa.envelope."
        )
    return model

"""The entry point: check the request, solve it, and say what is wrong with the answer."""

from collections.abc import Mapping

import sympy as sp

from pcfalg.errors import InputError, ModelError
from pcfalg.fitting.contrast import Contrast
from pcfalg.fitting.curves import ModelK
from pcfalg.fitting.diagnosis import diagnose
from pcfalg.fitting.result import Fit
from pcfalg.fitting.settings import checked_settings
from pcfalg.fitting.solution import solve
from pcfalg.fitting.symbol_tables import BySymbol
from pcfalg.patterns import PointPattern
from pcfalg.patterns.cautions import warn
from pcfalg.patterns.floats import Floats
from pcfalg.patterns.pattern import require_pattern
from pcfalg.processes.base import Process, process
from pcfalg.records.scalars import Scalar


def fit(
    model: Process,
    pattern: PointPattern,
    *,
    start: Mapping[sp.Symbol, Scalar] | None = None,
    summary: str = "K",
    q: float = 0.25,
    p: float = 2,
    rmin: float = 0,
    rmax: float | None = None,
    correction: str = "translation",
) -> Fit:
    """Estimate the free symbols of a model by minimum contrast.

    It minimises the mean of |estimate**q - model**q|**p over 513 distances, among the parameters
    at which the model exists and has the intensity of the pattern.

    Parameters
    ----------
    model : process
        Any process with symbols. To hold one fixed, substitute it with `.subs`.
    pattern : PointPattern
    start : dict, optional
        {symbol: value} for some or all of the symbols. The others get automatic starts.
    summary : {"K", "pcf"}
        The function to match. "g" is another name for "pcf".
    q, p : float
        The powers in the contrast. q = 1/4 suits clustered patterns, and 1/2 regular ones.
    rmin, rmax : float
        The range of distances. By default `rmax` is a quarter of the window's shortest side, or
        if smaller the radius that holds 1000 points on average (100 on the line).
    correction : {"translation", "isotropic"}
        The edge correction of the estimate.

    Returns
    -------
    Fit
        With `.params`, `.model`, `.plot()` and `.intervals()`.

    Warns
    -----
    UserWarning
        If the data show no clustering, or parameters ran to a boundary, cannot be identified or
        did not converge. The result keeps the messages in `.warnings` and in its table.

    Examples
    --------
    >>> kappa, mu, sigma = sp.symbols("kappa mu sigma")
    >>> pattern = pa.simulate(pa.Thomas(200, 8, 0.01), pa.Box([0, 0], [1, 1]), rng=1)
    >>> fit = pa.fit(pa.Thomas(kappa, mu, sigma), pattern, rmax=0.05)
    >>> round(fit.params[sigma], 2)
    0.01
    """
    family = _in_the_space_of(pattern, process(model, "model"))
    settings = checked_settings(family, pattern, start, summary, q, p, rmin, rmax, correction)
    evaluator, contrast = ModelK(family), Contrast(pattern, settings)
    solution = solve(family, evaluator, contrast)
    params = solution.params

    def K(r: Floats) -> Floats:
        return evaluator(r, *params.values())

    findings = diagnose(family, solution, K(contrast.r))
    result = Fit(BySymbol(params), contrast.value(K), pattern, settings, family, findings)
    if result.warnings:
        warn(" ".join(result.warnings))
    return result


def _in_the_space_of(pattern: PointPattern, model: Process) -> Process:
    """The model in the dimension of the pattern, once the two are known to make a fit."""
    require_pattern(pattern, "a fit")
    if model.types:
        raise ModelError(
            f"The model must have no types for a fit; got {model.types}. Fit one of them, as in "
            f"pa.fit(model[{model.types[0]!r}], pattern[{model.types[0]!r}])."
        )
    if pattern.types is not None:
        raise InputError(
            "pattern must have no types for a fit. Choose one, as in pattern['oak'], or pool them "
            "with pa.PointPattern(pattern.points, pattern.window)."
        )
    dim = pattern.window.dim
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

"""Arrays of parameters and Jacobians of one random model, against single calls."""

import math

import numpy as np

import pcfalg as pa
from tests.stress.symbolic import Model


def errors(seed):
    model = Model(seed)
    values, rng = np.array(list(model.values.values()), float), np.random.default_rng(seed)
    name = model.rng.choice(["pcf", "K", "L", "spectrum"])
    f = getattr(model.process, name)().lambdify(*model.values)
    r = np.array([0.13, 0.41, 0.87, 1.9]) * float(model.unit) ** (-1 if name == "spectrum" else 1)
    if not len(values):
        return
    floor = {
        "K": (math.pi * r * r) ** (model.dim / 2) / math.gamma(model.dim / 2 + 1),
        "L": r,
        "spectrum": float(model.process.subs(model.values).intensity),
    }.get(name, 1)
    free = np.array([_may_vary(f, r, values, i) for i in range(len(values))])
    sets = values * (1 - free * rng.uniform(0, 0.01, (5, len(values))))
    try:
        want = np.array([f(r, *x) for x in sets])
    except pa.ModelError:
        return
    report = f.report(r, *(x[:, None] if np.ptp(x) else x[0] for x in sets.T))
    gap = abs(report.values - want) / np.maximum(abs(want), floor)
    yield "sets, " + ("batched" if "batched" in report.route else "one by one"), gap.max()

    # Along the line from `values`, differences of the fourth order are good to about 1e-7.
    way = (sets[0] - values) / 10
    middle, exact = (values + sets[0]) / 2, getattr(model.process, name)()
    exact = exact.lambdify(*model.values, tol=1e-11)
    near, far = (exact(r, *(middle + n * way)) - exact(r, *(middle - n * way)) for n in (1, 2))
    slopes = np.nan_to_num(f.jacobian(r, *middle))
    size = abs(slopes).max(0) @ abs(way) + 1e-4 * np.maximum(abs(want[0]), floor)
    yield "Jacobian, in hundreds", (abs(slopes @ way - (8 * near - far) / 12) / size).max() / 100


def _may_vary(f, r, values, i):
    try:
        f(r[:0], *(x * (0.99 if j == i else 1) for j, x in enumerate(values)))
    except pa.ModelError:
        return False
    return True

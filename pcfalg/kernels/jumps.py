"""The side that a profile takes at a jump: the one just inside, and at 0 the one to the right."""

import itertools
from contextlib import suppress
from functools import lru_cache

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from pcfalg.records.scalars import ROUNDING, kinks, precision_of, r

_STEPS = 64
"""The most steps of a staircase that are followed."""


def meant(edge: float) -> float:
    """A computed edge, moved out by its rounding error so that the distance meant is inside."""
    short = float(f"{edge:.12g}")
    return short if edge <= short <= edge * (1 + ROUNDING) else edge * (1 + 2**-51)


def left_continuous(profile: sp.Expr) -> sp.Expr:
    """The profile with its jumps written as cases, and `r <= edge` or `r > edge` where possible."""
    profile = profile.replace(
        lambda x: isinstance(x, sp.frac | sp.Mod) and x.has(r), lambda x: x.rewrite(sp.floor)
    )
    profile = profile.replace(sp.Contains, lambda x, where: where.as_relational(x))
    for stair in _stairs(profile):
        profile = profile.xreplace({stair: _from_inside(stair, profile)})
    # SymPy cannot compare a pole, so Min(1, 1 / r) would have no value at 0.
    poles = (
        x
        for x in profile.atoms(sp.Max, sp.Min)
        if any(y.as_numer_denom()[1].has(r) for y in x.args)
    )
    return _sided(profile.xreplace({x: x.rewrite(sp.Piecewise) for x in poles}))


def in_cases(profile: sp.Expr) -> sp.Expr:
    """A left-continuous profile with its kinks written as cases too."""

    def rewritten(node: sp.Expr) -> sp.Expr:
        if not isinstance(node, sp.Abs):
            return node.rewrite(sp.Piecewise)
        (x,) = node.args  # SymPy only rewrites the size of what it knows to be real
        return node if x.has(sp.I) else sp.Piecewise((x, x > 0), (-x, True))

    kinked = sp.Abs | sp.Max | sp.Min
    return _sided(profile.replace(lambda x: isinstance(x, kinked) and x.has(r), rewritten))


@lru_cache(maxsize=256)
def at_zero(formula: sp.Expr) -> sp.Expr:
    """A formula whose value at 0 is the limit from the right, where floats nearby would cancel."""
    formula = formula.xreplace({stair: _first_step(stair) for stair in _stairs(formula)})
    if formula.xreplace({r: sp.S.Zero}) is sp.nan:
        with suppress(NotImplementedError, ValueError, TypeError, sp.PoleError):
            limit = sp.limit(formula, r, 0)
            if limit == sp.oo or not limit.has(sp.Limit, sp.AccumBounds, sp.nan, sp.zoo, sp.oo):
                return limit
    return formula


def bound(relation: Relational) -> sp.Expr | None:
    """The edge with which a relation compares r itself."""
    others = [side for side in relation.args if side != r]
    return others[0] if len(others) == 1 and not others[0].has(r) else None


def edges_of(cases: sp.Expr) -> list[sp.Expr]:
    """Where a profile in cases may switch formulas. Some may be negative or complex."""
    found = {edge for stair in _stairs(cases) for edge in _steps(stair)}
    for relation in cases.atoms(Relational):
        if (edge := bound(relation)) is not None:
            found.add(edge)
        elif relation.has(r):
            found.update(_roots(relation))
    return sorted(found, key=sp.default_sort_key)


def _sided(profile: sp.Expr) -> sp.Expr:
    profile = profile.replace(_is_switch, _as_cases)
    return profile.replace(lambda x: isinstance(x, Relational) and x.has(r), _just_inside)


def _is_switch(node: sp.Basic) -> bool:
    switches = sp.Heaviside | sp.sign | sp.SingularityFunction | sp.KroneckerDelta
    return isinstance(node, switches) and node.has(r)


def _as_cases(switch: sp.Expr) -> sp.Expr:
    if isinstance(switch, sp.Heaviside | sp.sign):
        below = 0 if isinstance(switch, sp.Heaviside) else -1
        return sp.Piecewise((1, switch.args[0] > 0), (below, True))
    return switch.rewrite(sp.Piecewise)


def _roots(relation: Relational) -> tuple[sp.Expr, ...]:
    """SymPy would solve for nearby fractions instead of the floats given."""
    gap, bits = relation.lhs - relation.rhs, precision_of(relation)
    if bits is None or gap.free_symbols != {r}:
        return kinks(sp.Gt(gap, 0, evaluate=False), r)
    if gap.is_polynomial(r) and sp.degree(gap, r) < 3:
        gap = gap.xreplace({x: sp.Rational(x) for x in gap.atoms(sp.Float)})
    roots = (x.evalf(bits // 3) for x in kinks(sp.Gt(gap, 0, evaluate=False), r))
    return tuple(sp.Float(meant(float(x))) if bits <= 53 and x.is_positive else x for x in roots)


def _just_inside(relation: Relational) -> Boolean:
    gap = relation.lhs - relation.rhs
    if gap.has(sp.Abs, sp.Max, sp.Min, sp.Piecewise):
        folded = sp.piecewise_fold(in_cases(gap))
        if isinstance(folded, sp.Piecewise):
            result = sp.false
            for formula, where in reversed(folded.args):
                holds = relation.func(formula, 0)
                holds = _just_inside(holds) if holds.has(r) else holds
                result = (where & holds) | (~where & result)
            return result
    if isinstance(relation, sp.Eq | sp.Ne):
        return relation if _stairs(gap) else sp.S(isinstance(relation, sp.Ne))
    if (spans := _as_spans(relation)) is not None:
        return spans
    rise = relation.gts - relation.lts
    slope, sign = _slope(rise), _direction(rise)
    if slope == 0:
        return relation
    if not sign and _is_monotonic(rise):  # up to its one root, it keeps the sign that it has at 0
        sign = -_sign(rise.subs(r, 0))
    if sign:
        return relation.gts > relation.lts if sign > 0 else relation.gts >= relation.lts
    return (rise > 0) | ((rise >= 0) & (slope < 0))


def _as_spans(relation: Relational) -> Boolean | None:
    """The relation as intervals that are closed on the right, if its roots can be put in order."""
    rise = relation.gts - relation.lts
    if (edge := bound(relation)) is None and _stairs(rise):
        return None
    sign, polynomial = _direction(rise), rise.is_polynomial(r)
    if edge is None and not sign and not polynomial:
        return None
    roots = _roots(relation) if edge is None else [edge]
    if sign and len(roots) == 1 and not _slope(rise).has(r):
        within = sp.false if roots[0].is_nonpositive else r <= roots[0]
        return within if sign < 0 else ~within
    roots = [x for x in roots if x.is_positive is not False]
    complete = (polynomial and sp.degree(rise, r) < 5) or (sign and len(roots) == 1)
    if not complete or not all(x.is_positive or (polynomial and x.is_real) for x in roots):
        return None
    try:
        ends = sorted(roots)
        probes = [(a + b) / 2 for a, b in itertools.pairwise(ends)] if ends else [sp.S.One]
        if ends:
            first, last = ends[0], ends[-1]
            probes.insert(0, first / 2 if first.is_positive else first - 1)
            probes.append(2 * last if last.is_positive else last + 1)
        holds = [bool(sp.expand(rise.xreplace({r: x})) > 0) for x in probes]
    except TypeError:  # it depends on the parameters
        return None
    spans = zip([None, *ends], [*ends, None], holds, strict=True)
    return sp.Or(
        *(sp.And(a is None or r > a, b is None or r <= b) for a, b, chosen in spans if chosen)
    )


def _sign(x: sp.Expr) -> int:
    """1 or -1, and 0 if that is not known."""
    return 1 if x.is_positive else -1 if x.is_negative else 0


def _slope(x: sp.Expr) -> sp.Expr:
    """The derivative between the steps of any staircase."""
    level = {stair: sp.Dummy(real=True) for stair in _stairs(x)}
    return x.xreplace(level).diff(r).xreplace({y: stair for stair, y in level.items()})


def _direction(x: sp.Expr) -> int:
    return _sign(_slope(x).xreplace({r: sp.Dummy(positive=True)}))


def _is_monotonic(x: sp.Expr) -> bool:
    """Whether it is a constant plus one positive power of r."""
    scale, power = x.as_independent(r, as_Add=True)[1].as_coeff_exponent(r)
    return not scale.has(r) and bool(power.is_positive)


def _stairs(expr: sp.Basic) -> list[sp.Expr]:
    found = (x for x in expr.atoms(sp.floor, sp.ceiling) if x.has(r))
    return sorted(found, key=sp.default_sort_key)


def _steps(stair: sp.Expr) -> list[sp.Expr]:
    """The first distances at which a staircase with a monotonic argument jumps."""
    (argument,), level = stair.args, sp.Dummy(positive=True)
    sign = _direction(argument)
    if not sign and not _is_monotonic(argument):
        return []
    steps = []
    for way in [sign] if sign else [1, -1]:
        if (start := way * argument.subs(r, 0)).is_finite is not False:
            for root in kinks(sp.Gt(way * argument - start, level, evaluate=False), r):
                rises = (sp.floor(start) + n - start for n in range(1, _STEPS + 1))
                steps += [root.subs(level, x) for x in rises if root.is_positive is not False]
    return [sp.Float(meant(float(x))) if x.is_Float else x for x in steps]


def _from_inside(stair: sp.Expr, profile: sp.Expr) -> sp.Expr:
    """The staircase in cases if the profile ends after a few steps, or else in one formula."""
    (argument,), up = stair.args, int(isinstance(stair, sp.ceiling))
    sign = _direction(argument)
    rising, falling = sp.ceiling(argument) - 1 + up, sp.floor(argument) + up
    if sign and (steps := _steps_in_use(stair, profile)):
        cases = [(_first_step(stair) + sign * n, r <= end) for n, end in enumerate(steps)]
        return sp.Piecewise(*cases, (_first_step(stair) + sign * len(steps), True))
    if sign:
        return rising if sign > 0 else falling
    return sp.Piecewise((rising, _slope(argument) > 0), (falling, True))


def _first_step(stair: sp.Expr) -> sp.Expr:
    """The value of a staircase just after 0."""
    (argument,), up = stair.args, int(isinstance(stair, sp.ceiling))
    start, slope = argument.subs(r, 0), _direction(argument) or _slope(argument).subs(r, 0)
    if start.has(sp.zoo, sp.nan) or sp.S(slope).has(sp.zoo, sp.nan):
        return stair
    return sp.Piecewise((sp.floor(start), slope >= 0), (sp.ceiling(start) - 1, True)) + up


def _steps_in_use(stair: sp.Expr, profile: sp.Expr) -> list[sp.Expr]:
    """The steps up to where the profile vanishes for good, if that is soon."""
    if len(steps := _steps(stair)) != _STEPS:
        return []
    middles = [(a + b) / 2 for a, b in itertools.pairwise([0, *steps])]
    probes = [*middles, *(middles[-1] * 3**n for n in range(1, 9))]
    last = next(
        (n for n in reversed(range(len(probes))) if profile.xreplace({r: probes[n]}) != 0), 0
    )
    # One step to spare, since the profile may end before the middle of one.
    return steps[: last + 2] if last < _STEPS / 2 else []

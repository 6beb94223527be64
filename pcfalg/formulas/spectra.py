"""The Fourier transform of an expression, as one quotient where that is shorter."""

import sympy as sp

from pcfalg.algebra.atoms import Atom
from pcfalg.algebra.ring import Measure, multiplicative, split_constant
from pcfalg.algebra.transform import Place, rules_in
from pcfalg.arithmetic.exact import EXACT
from pcfalg.errors import NoClosedForm
from pcfalg.formulas.facts import Facts
from pcfalg.formulas.glossary import Name
from pcfalg.formulas.mixing import with_known_families, with_means_closed
from pcfalg.records.factoring import powers_in, terms_bound
from pcfalg.records.graph import postorder
from pcfalg.records.node import conditions
from pcfalg.records.scalars import is_small, k
from pcfalg.records.tidying import shortest, tidy

_TRANSFORM = Name("F H T")


def fourier(expression: Measure, place: Place) -> sp.Expr:
    """The transform, with no names."""
    facts = Facts([*conditions(expression), *rules_in(expression, place.dim)])
    value = transform(facts.declared(expression), place, facts)
    return facts.restored(facts.glossary.written_out(value))


def transform(expression: Measure, place: Place, facts: Facts) -> sp.Expr:
    constant, rest = split_constant(with_known_families(expression, place.dim, facts))
    known = expression.free_symbols.union(place.dim.free_symbols)
    leaves = {}

    def leaf(kernel: Atom) -> sp.Expr:
        value = _transform(kernel, place)
        if kernel.free_symbols <= known:  # a kernel under a mean stays there
            leaves[name := facts.glossary.name(value, _TRANSFORM)] = value
            return name
        return value

    value = with_means_closed(multiplicative(rest, leaf), facts)
    if is_small(value, 90) and any(
        x.is_Pow and x.exp.is_negative and x.base.has(*leaves)
        for x in postorder([value], lambda x: x.args)
    ):
        value = tidy(value)
    plain = value.xreplace(leaves)
    short = is_small(plain, 90) and terms_bound(plain) < 100
    if short and all(x.is_rational_function() for x in leaves.values()):
        top, bottom = map(sp.expand, sp.fraction(sp.together(plain)))
        if not (top.has(sp.I) or bottom.has(sp.I)):
            powers = powers_in(tidy(top / bottom)).items()
            quotient = sp.Mul(*(shortest([x, sp.collect(x, k, tidy)]) ** n for x, n in powers))
            value = quotient if plain.has(sp.I) or shortest([plain, quotient]) != plain else value
    atom = sp.Mul(*map(sp.DiracDelta, place.vector or (k,))) * (2 * sp.pi) ** place.dim
    return constant * atom + value


def _transform(kernel: Atom, place: Place) -> sp.Expr:
    if place.vector is not None:
        value = kernel.transform_at(EXACT, place.vector)
    elif kernel.isotropic or place.dim == 1:
        value = kernel.transform(EXACT, k, place.dim)
    else:
        raise NoClosedForm(
            f"The transform of {kernel!r} depends on the direction, so it has no form in pa.k. "
            "Pass the coordinates of a frequency as at=[...]."
        )
    if value is None:
        raise NoClosedForm(f"No closed form is known for the transform of {kernel!r}.")
    return value

"""Closed forms: by partial fractions, or with each monomial merged into a single kernel."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

import sympy as sp

from pcfalg.algebra.atoms import Atom, merged
from pcfalg.algebra.expansion import MAX_TERMS
from pcfalg.algebra.expectation import unfolded
from pcfalg.algebra.monomials import Indexed, named
from pcfalg.algebra.ring import Measure, combine, convolve, parts, split_constant
from pcfalg.algebra.series import indexed
from pcfalg.algebra.transform import Place, rules_in
from pcfalg.arithmetic.exact import EXACT
from pcfalg.errors import NoClosedForm
from pcfalg.formulas.abridging import Abridged, Shape, abridged
from pcfalg.formulas.decays import Decays
from pcfalg.formulas.facts import Facts
from pcfalg.formulas.glossary import Name
from pcfalg.formulas.layout import Piece, assembled
from pcfalg.formulas.mixing import with_known_families, with_means_closed
from pcfalg.formulas.rational import RationalTransform, Unsuited, is_rational
from pcfalg.laws.means import Mean
from pcfalg.records.graph import postorder
from pcfalg.records.node import conditions, show
from pcfalg.records.scalars import LONGEST, Held, as_geometric_sum, is_small, r
from pcfalg.records.tidying import tidy

_SHAPED = 4
"""So many terms of one family give its density a name."""


def closed_form(expression: Measure, place: Place, max_terms: int = MAX_TERMS) -> sp.Expr:
    """The value of an expression, with no names."""
    rules = [*conditions(expression), *rules_in(expression, place.dim)]
    facts = Facts(rules, expression.free_symbols | place.dim.free_symbols)
    derivation = Derivation(place, facts, max_terms, may_assume=False)
    return derivation.finished(derivation.value(facts.declared(expression))).written_out()


class Derivation:
    """The work towards one formula. Unless it `may_assume`, it keeps a form that always holds."""

    def __init__(self, place: Place, facts: Facts, max_terms: int, may_assume: bool = True) -> None:
        self.place, self.facts, self.glossary, self.max_terms = (
            place,
            facts,
            facts.glossary,
            max_terms,
        )
        self._may_assume, self._cumulative = may_assume, False
        self._shape: sp.Lambda | None = None
        self._sums: dict[frozenset[sp.Expr], sp.Expr] = {}

    def finished(self, expression: sp.Expr) -> Abridged:
        return abridged(expression, self.facts, self._shape)

    def value(self, expression: Measure, cumulative: bool = False) -> sp.Expr:
        """Its value at the place, or with `cumulative` its integral over the ball of radius r."""
        self._cumulative, dim = cumulative, self.place.dim
        constant, rest = split_constant(expression)
        level = tidy(constant * EXACT.ball_volume(dim)) * r**dim if cumulative else tidy(constant)
        if (known := with_known_families(rest, dim, self.facts)) != rest:
            with suppress(NoClosedForm):
                return assembled(level, self._pieces(known), self.glossary, cumulative)
        return assembled(level, self._pieces(rest), self.glossary, cumulative)

    def _pieces(self, expression: Measure) -> Iterator[Piece]:
        rational = combine(x for x in parts(expression) if is_rational(x[1], self.place.dim))
        if (fractions := self._fractions(rational, needed=False)) is not None:
            yield from fractions
            expression = expression - rational
        taken = {symbol.name for symbol in self.glossary.parameters}
        terms = [
            (laws, inner, term.ranges)
            for term in (
                named(x, taken) for x in indexed(expression, True, LONGEST, self.max_terms)
            )
            for laws, inner in unfolded(term)
        ]
        kernels = [merged(term.powers, self.place.dim) for _, term, _ in terms]
        plain = [x for x, (laws, _, _) in zip(kernels, terms, strict=True) if not laws]
        values = self._values([x for x in plain if isinstance(x, Atom)])
        for (laws, term, ranges), kernel in zip(terms, kernels, strict=True):
            for weight, value, _ in self._single(term, kernel, {} if laws else values):
                weight, value = (sp.S.One, tidy(weight) * value) if laws else (weight, value)
                for law in reversed(laws):
                    value = law.expect(value, [])
                weight, value = (with_means_closed(x, self.facts) for x in (weight, value))
                yield Piece(
                    _with_geometric_sums_done(weight) if self._may_assume else weight, value, ranges
                )

    def _single(
        self, monomial: Indexed, kernel: Measure | None, values: dict[Atom, sp.Expr]
    ) -> list[Piece]:
        if not (powers := monomial.powers):
            raise NoClosedForm(
                "The Dirac mass (pa.delta) has no value at a point; subtract it first."
            )
        if isinstance(kernel, Atom):
            value = values[kernel] if kernel in values else self._formula(kernel)
            if value is not None:
                return [Piece(monomial.coefficient, value)]
        product = convolve(powers.items()) if all(p.is_Integer for p in powers.values()) else None
        if product and is_rational(product, self.place.dim) and (found := self._fractions(product)):
            return [Piece(monomial.coefficient * weight, value) for weight, value, _ in found]
        term = " * ".join(repr(a) + f"**({show(p, {})})" * (p != 1) for a, p in powers.items())
        directional = any(isinstance(atom, Atom) and not atom.isotropic for atom in powers)
        raise NoClosedForm(
            f"No closed form is known for {'the integral of ' * self._cumulative}{term} in "
            f"dimension {self.place.dim}. The convolution form (.latex()) and the numbers are "
            "still available."
            + " The value at a lag may have one: pass at=[...]."
            * (directional and not self.place.vector)
        )

    def _formula(self, kernel: Atom) -> sp.Expr | None:
        return _formula(kernel, self.place, self._cumulative)

    def _values(self, kernels: list[Atom]) -> dict[Atom, sp.Expr]:
        """Those of kernels with a parameter that adds up, through a name for each sum."""
        patterns = {x: found for x in dict.fromkeys(kernels) if (found := x.pattern())}
        counts, values = Counter(model for model, _, _ in patterns.values()), {}
        for kernel in sorted(patterns, key=lambda x: len(sp.Add.make_args(patterns[x].value))):
            model, symbol, total = patterns[kernel]
            if (formula := self._formula(model)) is None:
                continue
            favourite = counts.most_common()[0][0]
            if shaped := model == favourite and counts[model] >= _SHAPED and not self.place.vector:
                self._shape, formula = sp.Lambda((r, symbol), formula), Shape(r, symbol)
                self._suggest_terms(total, symbol.name)
            if not shaped or len(sp.Add.make_args(total)) > 3:
                total = self._named_sum(total, symbol.name)
            values[kernel] = formula.xreplace({symbol: total})
        return values

    def _suggest_terms(self, total: sp.Expr, letter: str) -> None:
        """Such as v₁ for σ₁²."""
        for term in (x.as_coeff_Mul()[1] for x in sp.Add.make_args(total)):
            if term.is_Pow and term.base.is_Symbol:
                number = "".join(filter(str.isdigit, term.base.name))
                self.glossary.suggestions[term] = Name(f"{letter} u y", number)

    def _named_sum(self, total: sp.Expr, letter: str) -> sp.Expr:
        """A long sum is written through the longest one that it holds."""
        content, total = total.as_content_primitive() if total.is_Add else (1, total)
        terms = frozenset(x for x in sp.Add.make_args(total) if self.glossary.is_fixed(x))
        if len(terms) < 2:
            return content * total
        part: frozenset[sp.Expr] = frozenset()
        if len(terms) > 3:
            part = max((x for x in self._sums if x < terms), key=len, default=part)
        whole = self._sums.get(part, 0) + sp.Add(*terms - part)
        name = self._sums[terms] = self.glossary.name(whole, Name(f"{letter} u y"), positive=True)
        return content * (total - sp.Add(*terms) + name)

    def _fractions(self, expression: Measure, needed: bool = True) -> list[Piece] | None:
        dim, vector = self.place.dim, self.place.vector
        if not parts(expression):
            return None
        mirrored = (self._cumulative or vector is not None) and ~expression != expression
        budget = min(200 * self.max_terms, 2_000_000)
        try:
            transform = RationalTransform(expression, dim, self.facts, budget)
            if transform.has_one_scale and not needed:
                return None
            found = transform.fractions(mirrored)
        except Unsuited:
            return None
        decays, pieces = Decays(dim, self._cumulative, self.facts, transform.bits), []
        for fractions in found:
            for weight, value, _ in decays.pieces(fractions):
                if vector is not None:
                    value = value.xreplace({r: sp.sqrt(sum(x**2 for x in vector))})
                if vector is not None and mirrored and fractions.side:
                    here = vector[0] >= 0 if fractions.side > 0 else vector[0] < 0
                    value = sp.Piecewise((value, here), (0, True))
                twice = self._cumulative and fractions.side and not mirrored
                pieces.append(Piece(2 * weight if twice else weight, value))
        return pieces


def _with_geometric_sums_done(weight: sp.Expr) -> sp.Expr:
    """Unless the quotient would cancel in floats, or the sum lies under a mean."""
    nodes = postorder([weight], lambda x: () if isinstance(x, Held | Mean) else x.args)
    sums = {x: found for x in nodes if (found := as_geometric_sum(x)) and not found[0].is_Float}
    if not sums or not is_small(weight, 300) or weight.has(Mean):
        return weight
    return weight.xreplace({x: (1 - ratio**n) / (1 - ratio) for x, (ratio, n) in sums.items()})


@lru_cache(maxsize=256)
def _formula(kernel: Atom, place: Place, cumulative: bool) -> sp.Expr | None:
    if place.vector is not None:
        return kernel.density_at(EXACT, place.vector)
    return (kernel.cdf if cumulative else kernel.density)(EXACT, r, place.dim)

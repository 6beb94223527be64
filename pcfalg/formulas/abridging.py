"""The last pass over a formula: name what recurs in it, and state what it assumes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from pcfalg.formulas.facts import Facts
from pcfalg.formulas.glossary import Definitions, Glossary, Name, occurrences, written_out
from pcfalg.laws.means import Mean
from pcfalg.records.factoring import powers_in
from pcfalg.records.graph import fold, postorder
from pcfalg.records.scalars import Held, k, r, substitute, symbols_of
from pcfalg.records.tidying import shortest, size, without_ones
from pcfalg.tape.sums import Sum

_ROOT, _RATIO, _OTHER = Name("a b c"), Name("x y z"), Name("c C D")
_LEAST_SAVING = 5
_EFFORT = 100_000
"""The signs that may be read, over all the names that are tried."""


class Shape(sp.Function):
    """The value at r of a kernel with one parameter, such as the normal density of a variance."""

    is_real = True


class Bracket(sp.Function):
    """A sum whose terms nearly cancel, so that in print they must share one rounded factor."""

    is_real = True


class Abridged(NamedTuple):
    """A formula in named quantities."""

    expression: sp.Expr
    where: Definitions
    assuming: tuple[sp.Ne, ...]
    shape: sp.Lambda | None = None
    """What `Shape` stands for."""

    def unshaped(self) -> sp.Expr:
        """The expression without what only print needs."""
        nodes = postorder([self.expression], lambda x: () if isinstance(x, Held) else x.args)
        found = {x for x in nodes if isinstance(x, Shape | Bracket)}
        plain = {
            x: self.shape(*x.args) if self.shape and x.func == Shape else x.args[0] for x in found
        }
        return self.expression.xreplace(plain) if plain else self.expression

    def written_out(self) -> sp.Expr:
        return written_out(self.unshaped(), self.where)


def abridged(expression: sp.Expr, facts: Facts, shape: sp.Lambda | None = None) -> Abridged:
    glossary, assuming = facts.glossary, assumptions([expression], facts)
    expression = substitute(expression, glossary.prune([expression]))
    expression = _with_more_names(expression, glossary)
    expression = substitute(expression, glossary.prune([expression]))
    plain, where = glossary.lettered([expression])
    return Abridged(
        facts.restored(substitute(expression, plain)),
        {name: facts.restored(value) for name, value in where.items()},
        tuple(sp.Ne(*map(facts.restored, rule.args), evaluate=False) for rule in assuming),
        shape and facts.restored(shape),
    )


def assumptions(formulas: list[sp.Expr], facts: Facts) -> tuple[sp.Ne, ...]:
    """That no divisor is 0, where the rules of the model allow it to be."""
    glossary = facts.glossary
    formulas = [*formulas, *glossary.needed(formulas).values()]
    nodes = postorder(formulas, lambda x: () if isinstance(x, Held | Mean) else x.args)
    divisors = [x.base for x in nodes if x.is_Pow and x.exp.is_negative]
    found: dict[sp.Ne, None] = {}
    for divisor in dict.fromkeys([*divisors, *glossary.divisors]):
        if symbols_of(divisor) and not divisor.is_positive and glossary.is_fixed(divisor):
            divisor = glossary.written_out(divisor)
            if not (glossary.divisors and _has_roots(divisor)):  # those stand for all with roots
                factors = facts.may_vanish(divisor)
                found |= dict.fromkeys(map(_unequal, factors))
    return tuple(sorted(found, key=lambda rule: (size(rule), sp.default_sort_key(rule))))


def _has_roots(expr: sp.Expr) -> bool:
    nodes = postorder([expr], lambda x: x.args)
    return any(x == sp.I or (x.is_Pow and x.exp.is_Rational and x.exp.q > 1) for x in nodes)


def _unequal(difference: sp.Expr) -> sp.Ne:
    """β ≠ 1 for β - 1."""
    terms = sp.Add.make_args(difference)
    right = -sp.Add(*(x for x in terms if x.could_extract_minus_sign()))
    left = difference + right
    if left.is_number or (right != 0 and not right.is_number and str(right) < str(left)):
        left, right = right, left
    number, rest = left.as_coeff_Mul()
    return sp.Ne(rest, right / number, evaluate=False)


def _with_more_names(expression: sp.Expr, glossary: Glossary) -> sp.Expr:
    """Try a name for one quantity after another, and keep it if the whole gets shorter."""
    effort, tried = 0, set()
    while effort < _EFFORT:
        texts = {None: expression, **glossary.needed([expression])}
        offers = (x for x in _offers(list(texts.values()), glossary) if x[0] not in tried)
        if (offer := next(offers, None)) is None:
            break
        value, name = offer
        tried.add(value)
        symbol = sp.Dummy("a", positive=value.is_positive or None)
        within = glossary.needed([value])  # these cannot be written through it in turn
        shorter = {
            x: text if x in within else _replaced(text, value, symbol) for x, text in texts.items()
        }
        before = sum(map(size, texts.values()))
        effort += before + 500
        if sum(map(size, shorter.values())) + size(value) + 3 + _LEAST_SAVING <= before:
            expression = shorter.pop(None)
            glossary.definitions |= shorter
            glossary.define(symbol, value, name)
    return expression


def _offers(texts: list[sp.Expr], glossary: Glossary) -> Iterator[tuple[sp.Expr, Name]]:
    """What the theory names; then roots, scaled distances, and anything long that recurs."""
    yield from glossary.suggestions.items()
    counts = occurrences(texts, _parts)
    nodes = sorted(counts, key=lambda x: (-size(x) * (counts[x] - 1), size(x), str(x.func)))
    for node in nodes:
        radical = node.is_Pow and node.exp.is_Rational and node.exp.q == 2
        if radical and node.base.has(sp.Add) and glossary.is_fixed(node):
            yield sp.sqrt(node.base), _ROOT
    for node in nodes:
        if node.is_Mul and node.has(r) and not node.has(sp.Add, sp.Function):
            scale, power = node.as_coeff_exponent(r)
            if (
                power in (1, 2)
                and glossary.is_fixed(scale)
                and symbols_of(scale)
                and not scale.has(sp.pi)
            ):
                number, rest = scale.as_coeff_Mul()
                yield r * (abs(number if number.is_Rational else 1) * rest) ** (1 / power), _RATIO
                yield r * rest ** (1 / power), _RATIO
    for node in nodes:
        whole = node.is_Add or isinstance(node, ExprWithLimits | sp.exp)
        if (
            whole
            and counts[node] > 1
            and size(node) > 8
            and glossary.is_fixed(substitute(node, {k: sp.S.One}))
        ):
            yield node, _OTHER


def _parts(node: sp.Basic) -> Sequence[sp.Basic]:
    """Where a name may stand."""
    if isinstance(node, Sum):
        return [node.function]
    closed = Held | ExprWithLimits | sp.RootSum | sp.Rel | sp.And | sp.Or
    return () if isinstance(node, closed) else node.args


def _replaced(text: sp.Expr, value: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """`text` with the symbol for the value, also where that is a part of a sum or a product."""
    needed = symbols_of(value)

    def below(node: sp.Basic) -> Sequence[sp.Basic]:
        return (
            ()
            if node == value or (needed and needed.isdisjoint(symbols_of(node)))
            else _parts(node)
        )

    def visit(node: sp.Basic, done: dict[sp.Basic, sp.Basic]) -> sp.Basic:
        if node == value:
            return symbol
        if not below(node):
            return node
        if any(done[part] is not part for part in below(node)):
            node = node.func(*(done.get(part, part) for part in node.args))
        if value.is_Add and node.is_Add and not _swamps(value, node):
            return shortest([node, node - value + symbol, node + value - symbol])
        if (value.is_Mul or value.is_Pow) and (node.is_Mul or node.is_Pow):
            return shortest([node, *_quotients(node, value, symbol)])
        return node

    return fold(text, below, visit)


def _swamps(value: sp.Expr, total: sp.Expr) -> bool:
    """Whether a term of the total would lose digits, were the value taken off and added again."""
    own, taken = total.as_coefficients_dict(), value.as_coefficients_dict()
    if not any(x.is_Float for x in (*own.values(), *taken.values())):
        return False
    largest = max(map(abs, own.values()))
    return any(abs(x) > 100 * abs(own.get(term, largest)) for term, x in taken.items())


def _quotients(product: sp.Expr, value: sp.Expr, symbol: sp.Symbol) -> Iterator[sp.Expr]:
    """The product through each power of the value that takes a base away; if it has r, that one."""
    have, want = powers_in(product), powers_in(value)
    bases = [r] if r in want else [x for x in want if not x.is_Number]
    for times in dict.fromkeys(have[x] / want[x] for x in bases if x in have):
        if times.is_integer or value.is_nonnegative:
            left = (x ** (have.get(x, 0) - times * want.get(x, 0)) for x in have | want)
            yield without_ones(sp.Mul(*left, symbol**times))

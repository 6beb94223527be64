"""Theorems written as in a paper, with names for the intensities and the growth."""

import math
from collections.abc import Sequence

import sympy as sp

from pcfalg.algebra.geometric import is_steady
from pcfalg.algebra.intensities import Row
from pcfalg.algebra.matrices import Key, Matrix
from pcfalg.formulas.glossary import Glossary, Name
from pcfalg.models import GROWTH, PLAIN, Model, Moments, Recurrence, Style, theorem
from pcfalg.records.factoring import powers_in
from pcfalg.records.graph import postorder
from pcfalg.records.node import Node, children
from pcfalg.records.scalars import LONGEST, is_small, symbols_of
from pcfalg.records.tidying import size, tidy


class PaperStyle(Style):
    """For a `closed` form, or else for a convolution form."""

    def __init__(self, glossary: Glossary, closed: bool) -> None:
        self.glossary, self.closed = glossary, closed
        self._known: dict[Node, Moments] = {}

    def of(self, model: Model) -> Moments:
        roots: list[Node] = [model]

        def below(node: Node) -> tuple[Node, ...]:
            return () if node in self._known else children(node)

        for node in postorder(roots, below):  # from the bottom, as the nesting may be deep
            if isinstance(node, Model) and node not in self._known:
                free = node.free_symbols <= self.glossary.parameters
                self._known[node] = theorem(node, self) if free else PLAIN.of(node)
        return self._known[model]

    def intensities(self, row: Row, age: sp.Expr | None = None, shared: bool = False) -> Row:
        row = {key: tidy(x) if len(row) > 1 else x for key, x in row.items()}  # as one quotient
        return {key: self._intensity(x, _subscript(key, age), shared) for key, x in row.items()}

    def _intensity(self, value: sp.Expr, subscript: str, shared: bool) -> sp.Expr:
        """A product stays as it is in a closed form, where its factors may cancel."""
        name = Name("rho lambda varrho", subscript, alone=6 if subscript else 10)
        if value.is_Add and _share_a_symbol(value.args):
            value = sp.factor_terms(value)
        long = value.has(sp.Add) and size(value) > 16 if self.closed else size(value) > 8
        if symbols_of(value) and (value.is_Add or (shared and long)):
            return self.glossary.name(value, name, positive=True)
        self._suggest(value, name)
        return value

    def recurrence(self, start: Row, growth: Matrix, inflow: Row, n: sp.Expr) -> list[Recurrence]:
        if len(start) > 1:
            short = n.is_Integer and n <= (LONGEST if self.closed else 3)
            return [(growth, inflow, sp.S.One)] * n if short else [(growth, inflow, n)]
        (key,) = start
        runs = self._runs(start[key], growth.get((key, key), sp.S.Zero), inflow[key], n)
        return [(Matrix.diagonal({key: rate}), {key: fed}, count) for rate, fed, count in runs]

    def _runs(
        self, start: sp.Expr, growth: sp.Expr, inflow: sp.Expr, n: sp.Expr
    ) -> list[tuple[sp.Expr, sp.Expr, sp.Expr]]:
        if n == 1 or not sp.Tuple(start, growth, inflow).free_symbols:
            return [(growth, inflow, n)]
        if is_steady(self.glossary.written_out(start), growth, self.glossary.written_out(inflow)):
            return [(sp.S.One, sp.S.Zero, n)]
        if growth.is_Add:
            growth = self.glossary.name(growth, Name(GROWTH), positive=True)
        if n.is_Integer and n <= (LONGEST if self.closed else 3):
            return [(growth, inflow, n)] if inflow == 0 else [(growth, inflow, sp.S.One)] * n
        if inflow != 0 and not growth.is_number:  # towards the level that the noise would keep up
            level = sp.Dummy("rho", real=True)
            self.glossary.define(level, inflow / (1 - growth), Name("rho lambda varrho"))
            inflow = level * (1 - growth)
        return [(growth, inflow, n)]

    def suggest(self, value: sp.Expr, letters: str, age: sp.Expr | None = None) -> None:
        self._suggest(value, Name(letters, _subscript(None, age)))

    def _suggest(self, value: sp.Expr, name: Name) -> None:
        if len(symbols_of(value)) > 1 and is_small(value, 20):
            self.glossary.suggestions.setdefault(
                value.as_coeff_Mul()[1], name._replace(alone=math.inf)
            )


def _share_a_symbol(terms: Sequence[sp.Expr]) -> bool:
    shared = set.intersection(*({*powers_in(term)} for term in terms))
    return any(map(symbols_of, shared)) and all(map(is_small, terms))


def _subscript(key: Key, age: sp.Expr | None) -> str:
    return ",".join(
        str(x) for x in (key, age) if x is not None and str(x).isalnum() and str(x).isascii()
    )

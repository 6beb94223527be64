"""Matrices of measures that stay whole, because their types return through each other.

Their entries have no form in the scalar ring that is worth writing out. A `Sealed` matrix has the
operators of a `Matrix`, records them as nodes, and in the end gives one `Entry` for each pair.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import cast

import sympy as sp

from pcfalg.algebra.intensities import balance
from pcfalg.algebra.matrices import Key, Matrix, Place, Solver, eliminated
from pcfalg.algebra.ring import Leaf, Measure, delta, multiplicative, one, parts, split_constant
from pcfalg.arithmetic.interface import Values
from pcfalg.errors import NoClosedForm
from pcfalg.records.node import Node
from pcfalg.records.scalars import Held, symbols_of


class Table(Measure):
    """A matrix, given by its entries, and the letter that it has in print."""

    types: tuple[Key, ...]
    entries: tuple[tuple[Place, Measure], ...]
    letter: str

    def __init__(
        self, types: tuple[Key, ...], entries: tuple[tuple[Place, Measure], ...], letter: str
    ) -> None:
        self._init(types=types, entries=entries, letter=letter)

    def read(self, done: Mapping[Measure, sp.Expr], leaf: Leaf) -> Matrix:
        return Matrix.of((place, done[entry]) for place, entry in self.entries)

    def _repr(self, done: Mapping[Node, str]) -> str:
        return f"{{{', '.join(f'{place}: {done[entry]}' for place, entry in self.entries)}}}"


class Form(Measure):
    """An operation on matrices. `apply` says what each kind does."""

    types: tuple[Key, ...]
    kind: str
    terms: tuple["Form | Table", ...]
    scalars: tuple[sp.Expr, ...]

    def __init__(
        self,
        kind: str,
        terms: tuple["Form | Table", ...],
        scalars: tuple[sp.Expr, ...] = (),
    ) -> None:
        self._init(kind=kind, terms=terms, scalars=scalars)
        self._set(types=terms[0].types)

    def apply(self, terms: Sequence[Values], scalars: Sequence[Values], solve: Solver) -> Values:
        """Its value from those of its terms, which are of any class with a `Matrix`'s methods."""
        first, *others = terms
        rules: dict[str, Callable[[], Values]] = {
            "sum": lambda: first + others[0],
            "product": lambda: first @ others[0],
            "transpose": first.transposed,
            "off": first.off_diagonal,
            "resolvent": lambda: first.resolvent(self.types, solve),
            "accumulated": lambda: first.accumulated(*others, solve),
            "repeated": lambda: _repeated(first, *others, scalars=scalars),
        }
        return rules[self.kind]()

    def read(self, done: Mapping[Measure, sp.Expr], leaf: Leaf) -> Matrix:
        if self.scalars and not self.scalars[0].is_Integer:
            raise NoClosedForm("No formula is known for types over a symbolic n. Give n a value.")
        return self.apply([done[term] for term in self.terms], self.scalars, _in_formulas)

    def _repr(self, done: Mapping[Node, str]) -> str:
        return (
            f"{self.kind}({', '.join([*(done[x] for x in self.terms), *map(str, self.scalars)])})"
        )


def _in_formulas(step: Matrix, start: Matrix) -> Matrix:
    """A few symbolic unknowns go over one determinant, which then holds all the poles."""
    keys = list(dict.fromkeys([*(key for place in step for key in place), *(x for _, x in start)]))
    symbolic = any(map(symbols_of, step.values()))
    if symbolic and len(keys) > 16:
        raise NoClosedForm(f"A formula would have to solve for {len(keys)} unknowns at once.")
    if not symbolic or len(keys) > 4:
        return eliminated(step, start, lambda x: 1 / Held(1 - x))
    names = Matrix((place, sp.Dummy()) for place in step)
    system = sp.Matrix([[int(a == b) - names.get((a, b), 0) for b in keys] for a in keys])
    values = {name: step[place] for place, name in names.items()}
    determinant = system.det("laplace").xreplace(values)
    adjugate = system.adjugate("laplace").xreplace(values)
    places = ((i, j) for i in range(len(keys)) for j in range(len(keys)))
    inverse = Matrix.of(((keys[i], keys[j]), adjugate[i, j]) for i, j in places)
    return (start @ inverse).scaled(1 / determinant)


def _repeated(
    left: Values, x: Values, right: Values, *sources: Values, scalars: Sequence[Values]
) -> Values:
    """n steps of x ↦ left x right + Σ ρ_a sources_a and ρ ↦ ρ G, by squaring.

    The scalars are n, the first ρ, and the rows of G.
    """
    n, size = int(scalars[0]), len(sources)
    row, *growth = (scalars[1 + i * size : 1 + (i + 1) * size] for i in range(size + 1))

    def step(x: Values, row: Sequence[Values]) -> tuple[Values, list[Values]]:
        fed = (source.scaled(weight) for source, weight in zip(sources, row, strict=True))
        columns = zip(*growth, strict=True)
        grown = [sum(a * b for a, b in zip(row, column, strict=True)) for column in columns]
        return reduce(add, fed, left @ x @ right), grown

    while n:
        if n & 1:
            x, row = step(x, row)
        if n := n >> 1:
            doubled = list(map(step, sources, growth))
            sources, growth = tuple(x for x, _ in doubled), [x for _, x in doubled]
            left, right = left @ left, right @ right
    return x


def reflection(matrix: Form | Table) -> Form | Table:
    return cast(Form | Table, ~matrix)


class Entry(Measure):
    """Γ_ab, of a matrix Γ of covariances."""

    form: Form | Table
    place: Place

    def __init__(self, form: Form | Table, place: Place) -> None:
        self._init(form=form, place=place)

    def _powers(self) -> tuple[object, ...]:
        return 0, [], [tuple(map(str, self.place))]

    def reflected(self, done: Mapping[Measure, Measure]) -> Measure:
        return Entry(self.form, self.place[::-1])

    def read(self, done: Mapping[Measure, sp.Expr], leaf: Leaf) -> sp.Expr:
        return done[self.form].get(self.place, sp.S.Zero)

    def _repr(self, done: Mapping[Node, str]) -> str:
        return f"{done[self.form]}{list(self.place)}"


@dataclass(frozen=True)
class Sealed:
    """A form, plus a matrix of constant functions, which only masses act on."""

    form: Form | Table
    constants: Matrix

    @staticmethod
    def of(matrix: "Matrix | Sealed", types: Sequence[Key], letter: str = "S") -> "Sealed":
        if isinstance(matrix, Sealed):
            return matrix
        split = [(place, *split_constant(entry)) for place, entry in matrix.items()]
        functions = Matrix.of((place, rest) for place, _, rest in split)
        table = Table(tuple(types), tuple(functions.items()), letter)
        return Sealed(table, Matrix.of((place, constant) for place, constant, _ in split))

    def _other(self, other: "Matrix | Sealed") -> "Sealed":
        entries = other.values() if isinstance(other, Matrix) else ()
        weights = all(part == delta for entry in entries for _, part in parts(entry))
        return Sealed.of(other, self.form.types, "R" if weights else "S")

    def masses(self) -> Matrix:
        return multiplicative(self.form, lambda _: sp.S.One)

    def __add__(self, other: "Matrix | Sealed") -> "Sealed":
        other = self._other(other)
        if isinstance(other.form, Table) and not other.form.entries:
            return Sealed(self.form, self.constants + other.constants)
        return Sealed(Form("sum", (self.form, other.form)), self.constants + other.constants)

    __radd__ = __add__

    def __matmul__(self, other: "Matrix | Sealed") -> "Sealed":
        other, constants = self._other(other), Matrix()
        if self.constants:
            constants += self.constants @ other.masses()
        if other.constants:
            constants += self.masses() @ other.constants
        return Sealed(Form("product", (self.form, other.form)), constants)

    def __rmatmul__(self, other: Matrix) -> "Sealed":
        return self._other(other) @ self

    def adjoint(self) -> "Sealed":
        return Sealed(Form("transpose", (reflection(self.form),)), self.constants.transposed())

    def off_diagonal(self) -> "Sealed":
        return Sealed(Form("off", (self.form,)), self.constants.off_diagonal())

    def resolvent(self, types: Sequence[Key]) -> "Sealed":
        return Sealed(Form("resolvent", (self.form,)), Matrix())

    def accumulated(self, x: "Matrix | Sealed", right: "Sealed") -> "Sealed":
        x, constants = self._other(x), Matrix()
        if x.constants:
            growth = self.masses().sandwich(right.masses())
            constants = Matrix.of(balance(growth, in_full(x.constants, self.form.types)).items())
        return Sealed(Form("accumulated", (self.form, x.form, right.form)), constants)

    def opened(self) -> Matrix:
        places = in_full(Matrix(), self.form.types)
        entries = Matrix((place, Entry(self.form, place)) for place in places)
        return entries + self.constants.map(one.__mul__)


def in_full(scalars: Matrix, types: Sequence[Key]) -> dict[Key, sp.Expr]:
    """A matrix of scalars as a row, with its zeros."""
    return {(a, b): scalars.get((a, b), sp.S.Zero) for a in types for b in types}

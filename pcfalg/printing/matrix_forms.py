"""LaTeX for the matrix convolution form. Each matrix is given entry by entry."""

from collections.abc import Callable

import sympy as sp

from pcfalg.algebra.forms import Entry, Form, Table, reflection
from pcfalg.algebra.matrices import Place
from pcfalg.algebra.ring import Measure
from pcfalg.printing.letters import subscript
from pcfalg.printing.typeset import Printer, as_factor, bracketed, is_sum, sum_sign
from pcfalg.records.scalars import variable

_I = variable("i", integer=True, nonnegative=True)


class MatrixForms:
    """Sets entries of matrices, and defines the matrices with the printer."""

    def __init__(self, printer: Printer, measure: Callable[[Measure], str]) -> None:
        self.printer, self.measure = printer, measure

    def entry(self, node: Entry) -> str:
        return _at(self._named(node.form, r"\Gamma", self._text(node.form)), node.place)

    def _name(self, key: object, letter: str) -> str:
        numbered = (rf"\mathbf{{{letter}}}^{{({n})}}" for n in range(2, 99))
        return self.printer.name(key, [rf"\mathbf{{{letter}}}", *numbered])

    def _named(self, key: object, letter: str, text: str) -> str:
        self.printer.definitions[name := self._name(key, letter)] = text
        return name

    def _table(self, key: object, letter: str, entries: dict[Place, str]) -> str:
        name = self._name(key, letter)
        self.printer.definitions |= {_at(name, place): text for place, text in entries.items()}
        self.printer.remarks["entries that are not listed are 0"] = None
        return name if entries else "0"

    def _text(self, node: Form | Table) -> str:
        if isinstance(node, Table):
            return self._table(node, node.letter, {at: self.measure(x) for at, x in node.entries})
        if node.kind == "transpose":
            self.printer.remarks["$\\dagger$ transposes and reflects"] = None
            return _raised(self._text(reflection(node.terms[0])), r"\dagger")
        first, *others = map(self._text, node.terms)
        i, series = self.printer.doprint(_I), sum_sign(self.printer, _I, sp.S.Zero, sp.oo)
        match node.kind:
            case "sum":
                return f"{first} + {others[0]}"
            case "product":
                return f"{as_factor(first)} * {as_factor(others[0])}"
            case "off":
                self.printer.remarks["off sets the diagonal to 0"] = None
                return rf"\operatorname{{off}}{bracketed(first)}"
            case "resolvent":
                return self._named(node, "M", series + _raised(first, f"*{i}"))
            case "accumulated":
                return series + _sandwich(first, as_factor(others[0]), others[1], i)
        return self._repeated(node, first, *others)

    def _repeated(self, node: Form, left: str, x: str, right: str, *sources: str) -> str:
        """The weights of the sources are a row u, which a matrix G multiplies at each step."""
        printer, (n, *scalars), size = self.printer, node.scalars, len(sources)
        terms = [_sandwich(left, x, right, as_factor(printer.doprint(n)))] * (x != "0")
        if sources:
            numbers = range(1, size + 1)
            start = {(1, a): x for a, x in zip(numbers, scalars, strict=False)}
            places = [(a, b) for a in numbers for b in numbers]
            row, growth = (
                self._table(
                    (node, letter), letter, {at: printer.doprint(x) for at, x in values if x != 0}
                )
                for letter, values in (
                    ("u", start.items()),
                    ("G", zip(places, scalars[size:], strict=True)),
                )
            )
            weights = rf"\left({row} {_raised(growth, printer.doprint(n - 1 - _I))}\right)"
            fed = " + ".join(
                f"{weights}_{{{a}}} {x}" for a, x in zip(numbers, sources, strict=True) if x != "0"
            )
            body = _sandwich(left, as_factor(fed), right, printer.doprint(_I))
            terms.append(sum_sign(printer, _I, sp.S.Zero, n - 1) + body)
        return " + ".join(terms)


def _at(name: str, place: Place) -> str:
    return f"{name}_{{{subscript(*place)}}}"


def _raised(text: str, power: str) -> str:
    compound = is_sum(text) or "^" in text or " * " in text
    return f"{bracketed(text) if compound else text}^{{{power}}}"


def _sandwich(left: str, middle: str, right: str, n: str) -> str:
    return f"{_raised(left, f'*{n}')} * {middle} * {_raised(right, f'*{n}')}"

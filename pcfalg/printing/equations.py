"""An equation with its "where" lines, and what it assumes."""

from collections.abc import Iterable, Mapping, Sequence

import sympy as sp

from pcfalg.formulas.abridging import Abridged, Shape
from pcfalg.printing.linebreaks import aligned, lines
from pcfalg.printing.typeset import Printer
from pcfalg.printing.widths import PAGE, width

_TAG = 50.0
"""The width of a line's number, with the gap before it."""


def displayed(text: str) -> str:
    """For Markdown."""
    return f"$$\n{text}\n$$"


class Sheet:
    """Sets one equation, and collects the definitions that its texts need."""

    def __init__(self, symbols: Iterable[sp.Symbol], abridges: bool = True) -> None:
        self.printer = Printer(symbols, abridges)
        self._assuming: Sequence[sp.Expr] = ()

    def define(self, where: Mapping[sp.Symbol, sp.Expr], assuming: Sequence[sp.Expr]) -> None:
        for name in where:
            self.printer.doprint(name)  # these letters come before any that the printer picks
        for name, value in where.items():
            text = self.printer.doprint(value)
            self.printer.definitions[self.printer.doprint(name)] = text
        self._assuming = assuming

    def closed(self, left: str, formula: Abridged, letter: str) -> str:
        """The equation for a closed form. The letter is that of its `Shape`."""
        self.define(formula.where, formula.assuming)
        if formula.shape:
            self.printer.name(Shape, [letter, r"\psi", "h"])
            name = self.printer.doprint(Shape(*formula.shape.variables))
            self.printer.definitions[name] = self.printer.doprint(formula.shape.expr)
        return self.equation(left, self.printer.in_order(formula.expression))

    def expression(self, text: str) -> str:
        rows = [f"&{row}" for row in lines(text, PAGE)] + self._notes(PAGE)
        return aligned(rows) if rows[1:] else text

    def equation(self, left: str, right: str) -> str:
        room = PAGE - width(f"{left} = ")
        first, *others = lines(right, room - 3)
        rows = [f"{left} &= {first}", *(f"&{line}" for line in others)]
        if notes := self._notes(room + 8):
            rows[-1] += ","
        return aligned(rows + notes) if len(rows + notes) > 1 else f"{left} = {right}"

    def tagged(self, left: str, terms: Mapping[str, str]) -> str:
        """A sum with each term on a line of its own, which ends with the term's key."""
        room = PAGE - width(f"{left} = ") - _TAG
        rows: list[str] = []
        for tag, text in terms.items():
            sign = "" if not rows or text.startswith("-") else "+ "
            first, *others = lines(sign + text, room - 10)
            rows += [rf"&\quad {first}" if rows else f"{left} &= {first}"]
            rows += [rf"&\quad {line}" for line in others]
            rows[-1] += rf" && \text{{{tag}}}"
        return aligned(rows + self._notes(room + 8))

    def _notes(self, room: float) -> list[str]:
        printer = self.printer
        assuming = [
            rf"{printer.doprint(x.lhs)} \neq {printer.doprint(x.rhs)}" for x in self._assuming
        ]
        where = [f"{name} = {text}" for name, text in printer.definitions.items()]
        blocks = [
            _block(word, items, room)
            for word, items in (("where", where), ("assuming", assuming))
            if items
        ]
        blocks += [[rf"\text{{{remark}}}"] for remark in printer.remarks]
        for block in blocks[:-1]:
            block[-1] += ","
        return [f"&{row}" for block in blocks for row in block]


def _block(word: str, items: list[str], room: float) -> list[str]:
    """The items after the word, as many to a line as fit."""
    rows: list[str] = []
    full = True
    for number, item in enumerate(items, 1):
        item += "," * (number < len(items))
        if not full and width(both := rf"{rows[-1]} \quad {item}") < room:
            rows[-1] = both
            continue
        lead = r"\quad " if rows else rf"\text{{{word} }} "
        first, *others = lines(item, room - width(lead) - 4)
        rows += [lead + first, *(rf"\quad {line}" for line in others)]
        full = bool(others)
    return rows

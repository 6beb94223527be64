"""LaTeX for the convolution form, factored as in the papers."""

from collections import Counter
from collections.abc import Sequence
from functools import partial, singledispatch

import sympy as sp

from pcfalg.algebra.atoms import Atom
from pcfalg.algebra.expectation import Expectation
from pcfalg.algebra.forms import Entry
from pcfalg.algebra.geometric import Geometric
from pcfalg.algebra.monomials import named
from pcfalg.algebra.ring import (
    Alias,
    Combination,
    Convolution,
    Delta,
    Measure,
    One,
    combine,
    factors,
    operands,
    parts,
)
from pcfalg.algebra.series import Series, indexed
from pcfalg.printing.equations import Sheet
from pcfalg.printing.letters import letter
from pcfalg.printing.matrix_forms import MatrixForms
from pcfalg.printing.typeset import Printer, as_factor, bracketed, is_sum, join, sum_sign
from pcfalg.printing.widths import PAGE, outline, width
from pcfalg.records.graph import fold, postorder
from pcfalg.records.scalars import is_small, r, symbols_of, variable
from pcfalg.records.tidying import tidy

Done = dict[Measure, str]
_NORM = sp.Dummy(positive=True)


def measure_latex(expression: Measure) -> str:
    sheet = Sheet(expression.free_symbols, abridges=False)
    return sheet.expression(convolution_form(expression, sheet.printer))


def convolution_form(expression: Measure, printer: Printer) -> str:
    def below(node: Measure) -> tuple[Measure, ...]:
        return () if isinstance(node, Series | Entry) else operands(node)

    nodes = list(postorder([expression], below))
    uses = Counter(x for node in nodes for x in below(node))
    factor = {x for node in nodes if not isinstance(node, Alias) for x in below(node)}

    def visit(node: Measure, done: Done) -> str:
        """A bracket gets a name if it recurs, or if brackets would pile up as in a long chain."""
        text = _tex(node, done, printer)
        room = PAGE / 3 if uses[node] > 1 else PAGE * 0.7
        if printer.abridges and node in factor and is_sum(text) and width(text) > room:
            return printer.define(node, "h", text)
        return text

    return fold(expression, below, visit)


def _raised(factor: Measure, text: str, power: sp.Expr, printer: Printer) -> str:
    if power == 1:
        return as_factor(text)
    atomic = (isinstance(factor, Atom | Expectation) or text in printer.definitions) and not {
        "^",
        "'",
    } & set(outline(text))
    exponent = as_factor(printer.doprint(power))
    return f"{text if atomic else bracketed(text)}^{{*{exponent}}}"


@singledispatch
def _tex(node: Measure, done: Done, printer: Printer) -> str:
    raise NotImplementedError


@_tex.register
def _(node: Atom, done: Done, printer: Printer) -> str:
    name, arguments = node.signature()
    if not isinstance(name, str):
        printer.name(_NORM, [r"\lVert\cdot\rVert"])
        return bracketed(printer.doprint(name.xreplace({r: _NORM})))
    text = (
        printer.name(node.kernel, [letter(name)])
        if arguments is None
        else printer.call(name, arguments)
    )
    if not node.mirrored:
        return text
    if text.startswith((r"\mathrm", r"\mathit")):
        word, _, rest = text.partition("}")
        return rf"\widetilde{{{word}}}}}{rest}"
    return rf"\tilde {text}"


@_tex.register
def _(node: Alias, done: Done, printer: Printer) -> str:
    return done[node.source]


@_tex.register
def _(node: Entry, done: Done, printer: Printer) -> str:
    return MatrixForms(printer, partial(convolution_form, printer=printer)).entry(node)


@_tex.register
def _(node: Delta, done: Done, printer: Printer) -> str:
    return r"\delta_{0}"


@_tex.register
def _(node: One, done: Done, printer: Printer) -> str:
    return "1"


@_tex.register
def _(node: Combination, done: Done, printer: Printer) -> str:
    def term(coefficient: sp.Expr, part: Measure) -> str:
        if isinstance(part, One):
            return str(printer.doprint(tidy(coefficient)))
        named = any(done.get(x) in printer.definitions for x, _ in factors(part))
        if not named and (absorbed := _absorbed(coefficient, part)):
            texts = {**done, absorbed[0][0]: _tex(absorbed[0][0], done, printer)}
            return _product(absorbed, texts, printer)
        return printer.scaled(tidy(coefficient), _raised(part, done[part], sp.S.One, printer))

    constant = [term(*scaled) for scaled in node.parts if isinstance(scaled[1], One)]
    others = node.parts[len(constant) :]
    common = _common_denominator([c for c, _ in others])
    texts = [term(c / common, part) for c, part in others]
    return join(
        constant + (texts if common == 1 else [printer.scaled(common, bracketed(join(texts)))])
    )


def _common_denominator(coefficients: list[sp.Expr]) -> sp.Expr:
    """The sums that divide every one of several coefficients, such as a squared intensity."""
    if len(coefficients) < 2:
        return sp.S.One
    shared = set.intersection(*(set(sp.Mul.make_args(c)) for c in coefficients))
    return sp.Mul(
        *(x for x in shared if x.is_Pow and x.exp.is_negative and (x.base.args or x.exp < -1))
    )


def _absorbed(coefficient: sp.Expr, part: Measure) -> list[tuple[Measure, sp.Expr]]:
    """The factors with the coefficient taken into the leading bracket, if it cancels there."""
    (bracket, power), *others = factors(part) or [(part, 0)]
    if coefficient == 1 or power != 1 or not isinstance(bracket, Combination):
        return []
    before = [coefficient, *(c for c, _ in bracket.parts)]
    if not all(map(is_small, before)):
        return []
    after = combine((tidy(coefficient * c), inner) for c, inner in bracket.parts)
    shorter = sum(sp.count_ops(c) for c, _ in parts(after)) < sum(map(sp.count_ops, before))
    return [(after, power), *others] if shorter or coefficient.is_Number else []


@_tex.register
def _(node: Convolution, done: Done, printer: Printer) -> str:
    return _product(node.factors, done, printer)


def _product(powers: Sequence[tuple[Measure, sp.Expr]], done: Done, printer: Printer) -> str:
    texts = [_raised(factor, done[factor], power, printer) for factor, power in powers]
    # A sum sign governs all that follows it.
    closed = [bracketed(text) if r"\sum" in outline(text) else text for text in texts[:-1]]
    return " * ".join([*closed, texts[-1]])


@_tex.register
def _(node: Geometric, done: Done, printer: Printer) -> str:
    i = variable("i", integer=True, nonnegative=True)
    body = printer.scaled(node.weight(i), _raised(node.base, done[node.base], i, printer))
    return sum_sign(printer, i, sp.S.Zero, node.n - 1) + body


@_tex.register
def _(node: Expectation, done: Done, printer: Printer) -> str:
    symbol = printer.doprint(node.law.symbol)
    return rf"\mathrm{{E}}_{{{symbol}}}\left[{convolution_form(node.body, printer)}\right]"


@_tex.register
def _(node: Series, done: Done, printer: Printer) -> str:
    texts = []
    for term in indexed(node, node.collapsed):
        term = named(term, {symbol.name for symbol in node.free_symbols})
        atoms = sorted(term.powers, key=lambda atom: atom.order)
        body = " * ".join(
            _raised(atom, convolution_form(atom, printer), term.powers[atom], printer)
            for atom in atoms
        )
        outside, inside = term.coefficient, sp.S.One
        if indices := [limits[0] for limits in term.ranges]:
            outside, inside = outside.as_independent(*indices, as_Add=False)
        if is_small(inside, 200) and symbols_of(inside) and not node.collapsed:
            inside = sp.powsimp(inside)
        sums = "".join(sum_sign(printer, *limits) for limits in term.ranges)
        body = printer.scaled(inside, body or r"\delta_{0}")
        texts.append(printer.scaled(tidy(outside), sums + body))
    return join(texts)

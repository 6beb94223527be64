"""LaTeX for scalars: one distinct name for each symbol, and products set as in print.

Brackets and multiplication signs are decided from the text that a reader sees, never from the kind
of expression that gave it.
"""

import math
import re
from collections.abc import Iterable

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.functions.special.bessel import BesselBase
from sympy.printing.latex import LatexPrinter

from pcfalg.formulas.abridging import Bracket, Shape
from pcfalg.printing.letters import letter
from pcfalg.printing.widths import PAGE, outline, width
from pcfalg.records.scalars import Held, Reserved, k, r

_RESERVED = (r"\pi", r"\Gamma", r"\delta_{0}")
_SPARE = {r: "rtsuxy", k: ["k", r"\omega", r"\xi", "w"]}
_DIGITS = 12
_FUNCTION_LIKE = re.compile(r"([IJKWY]|\\zeta)(_\{[^{}]*\})?$")
_WORDS = (r"\mathit", r"\mathrm", r"\widetilde", r"\text")


def bracketed(text: str) -> str:
    return rf"\left({text}\right)"


def is_sum(text: str) -> bool:
    """Whether it needs brackets to be a factor."""
    return not {"+", "-", r"\bmod"}.isdisjoint(outline(text))


def as_factor(text: str) -> str:
    return bracketed(text) if is_sum(text) else text


def join(terms: Iterable[str]) -> str:
    return " + ".join(terms).replace("+ - ", "- ") or "0"


def product(factors: Iterable[str]) -> str:
    """The factors side by side, with a sign only where they would run together."""
    text, *others = list(factors) or ["1"]
    before = text
    for factor in others:
        number = factor.lstrip("{")[0].isdigit()
        mixed = factor.startswith(r"\frac") and before[-1].isdigit()
        call = factor.startswith(r"\left(") and _FUNCTION_LIKE.fullmatch(before)
        word = factor.startswith(_WORDS) or before.startswith(_WORDS)
        text += (r" \cdot " if number or mixed or call else r" \, " if word else " ") + factor
        before = factor
    return text


def _look(text: str) -> str:
    """The same for two texts that would look the same in print."""
    return re.sub(r"[{}\s]", "", text)


class Printer(LatexPrinter):
    """Prints the scalars of one formula, whose free symbols are `symbols`."""

    def __init__(self, symbols: Iterable[sp.Symbol], abridges: bool = False) -> None:
        super().__init__({"inv_trig_style": "full", "imaginary_unit": "ri"})
        self.abridges = abridges
        """Whether the formula will have "where" lines."""
        self.definitions: dict[str, str] = {}
        self.remarks: dict[str, None] = {}
        self._names: dict[object, str] = {}
        self._taken = set(map(_look, _RESERVED))
        self._printed: dict[sp.Basic, str] = {}
        for symbol in sorted(symbols, key=lambda x: (x.name, sp.srepr(x))):
            if not isinstance(symbol, Reserved):
                self._print(symbol)

    def name(self, key: object, choices: Iterable[str]) -> str:
        """The first free choice, with primes if none is."""
        if key not in self._names:
            choices = list(choices)
            text = next((x for x in choices if _look(x) not in self._taken), choices[0])
            while _look(text) in self._taken:
                text = "{" + text + "}'"
            self._names[key] = text
            self._taken.add(_look(text))
        return self._names[key]

    def define(self, key: object, letter: str, text: str, argument: str = "") -> str:
        """A numbered name for the text, which the "where" lines will give."""
        numbered = (f"{letter}_{{{n}}}" for n in range(1, len(self._taken) + 2))
        name = self.name(key, [letter] * bool(argument) + list(numbered)) + argument
        self.definitions[name] = text
        return name

    def call(self, name: str, arguments: Iterable[object]) -> str:
        return rf"\mathrm{{{name}}}" + self._arguments(arguments)

    def in_order(self, expr: sp.Expr) -> str:
        """A long sum, from the Poisson term and the shortest ones to the series."""
        texts = {term: self._print(term) for term in sp.Add.make_args(expr)}
        plain = [x for x in texts if x.has(r) and not x.has(sp.Function, sp.Add)]
        first = min(plain, key=lambda x: len(texts[x]), default=sp.S.One)

        def place(term: sp.Expr) -> tuple[object, ...]:
            text, shapes = texts[term], sorted(map(self._print, term.atoms(Shape)))
            kind = term != first, term.has(sp.Sum), not shapes and text.startswith("-")
            return kind, [(len(x), x) for x in shapes], len(text), text

        return join(texts[term] for term in sorted(texts, key=place))

    def scaled(self, coefficient: sp.Expr, text: str) -> str:
        """coefficient × text, with no factor 1 and with the sign in front."""
        if not coefficient.is_Add and coefficient.could_extract_minus_sign():
            return "- " + self.scaled(-coefficient, text)
        front = self._print(coefficient)
        if front == "1":
            return text
        return product([bracketed(front) if _governs(front) else as_factor(front), text])

    def _print(self, expr: object, **options: object) -> str:
        """Each text is made once, though the layout asks for it several times."""
        if options or not isinstance(expr, sp.Expr):
            return str(super()._print(expr, **options))
        if expr not in self._printed:
            text = super()._print(expr.args[0] if isinstance(expr, Held | Bracket) else expr)
            self._printed[expr] = re.sub(r"^-(?! )", "- ", text)
        return self._printed[expr]

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return self.name(expr, _SPARE.get(expr) or [letter(expr.name)])

    _print_Dummy = _print_Symbol

    def _print_Float(self, expr: sp.Float) -> str:
        """Near 1, the digits count from the difference, which a high power magnifies."""
        gap = abs(float(abs(expr) - 1)) if abs(expr) < 2 else 1
        digits = _DIGITS + (min(int(-math.log10(gap)), 4) if 1e-15 < gap < 1 else 0)
        text = sp.sstr(sp.Float(expr, digits), full_prec=False, min=-4, max=7)
        mantissa, _, exponent = text.partition("e")
        mantissa = mantissa.removesuffix(".0")
        if not exponent:
            return mantissa
        return re.sub(r"^(-?)1 \\times ", r"\1", rf"{mantissa} \times 10^{{{int(exponent)}}}")

    def _print_Add(self, expr: sp.Add, order: str | None = None) -> str:
        """Positive terms first, as in 1 - β - q; then 1, the shortest term, or the sums last."""
        content, whole = expr.primitive()
        if content.q > 1 and not _mixed(expr, longer_than=1):
            text = self._print(whole * content.p)
            if r"\frac" not in text and width(text) < PAGE / 3:
                return rf"\frac{{{text}}}{{{content.q}}}"
        if expr.has(ExprWithLimits, Held, Shape):
            return self.in_order(expr)
        terms = expr.as_ordered_terms()
        if terms[-1] == 1 and not any(x.is_integer for x in expr.free_symbols):
            terms.reverse()
        return join(sorted(map(self._print, terms), key=lambda text: text.startswith("-")))

    def _print_Mul(self, expr: sp.Expr) -> str:
        """A fraction, and then whatever is too tall or too wide to stand in one."""
        number, factors = _number_and_factors(expr)
        roots = [x for x in factors if x.is_Pow and abs(x.exp) == sp.S.Half]
        doubtful = [x for x in roots if not x.base.is_positive]
        if (
            number == 1
            and len(roots) == len(factors) > 1
            and [x.exp for x in doubtful] in ([], [sp.S.Half])
        ):
            square = sp.Mul(*(_power(x.base, 2 * x.exp) for x in roots), evaluate=False)
            return self._print(_power(square, sp.S.Half))
        above: list[sp.Expr] = []
        below: list[sp.Expr] = []
        for factor in sorted(factors, key=self._place):
            if not self._divides(factor):
                above.append(factor)
            else:
                below.append(factor.base if factor.exp == -1 else _power(factor.base, -factor.exp))
        above, below = _under_one_root(above), _under_one_root(below)
        large = [factor for factor in above if self._is_large(factor)]
        top, bottom = abs(number).as_numer_denom()
        small = [top, *(factor for factor in above if factor not in large)]
        texts = self._texts(small)
        fractions: list[list[str]] = []
        for text in self._texts([bottom, *below]):
            if not fractions or width(_alone([*fractions[-1], text])) > PAGE * 0.75:
                fractions.append([])
            fractions[-1].append(text)
        if fractions and width(_alone(texts)) > PAGE * 0.75:
            texts, large = [], [*small, *large]
        if fractions:
            tops = [_alone(texts), *["1"] * len(fractions)]
            texts = [rf"\frac{{{a}}}{{{_alone(b)}}}" for a, b in zip(tops, fractions, strict=False)]
        texts = list(map(as_factor, texts + self._texts(large)))
        return "- " * bool(number < 0) + _side_by_side(texts)

    def _divides(self, factor: sp.Expr) -> bool:
        """Whether it goes under a fraction bar, where no line can break."""
        exponent = sp.Add.make_args(factor.exp) if factor.is_Pow else [sp.S.One]
        negative = all(term.could_extract_minus_sign() for term in exponent)
        return bool(negative and width(self._print(factor.base)) < PAGE * 0.7)

    def _texts(self, factors: Iterable[sp.Expr]) -> list[str]:
        return [text for text in map(self._print, factors) if text != "1"]

    def _place(self, factor: sp.Expr) -> tuple[object, ...]:
        """Numbers first, then symbols, brackets, functions, and last what governs its right."""
        base = factor.base if factor.is_Pow else factor
        kinds = (
            ExprWithLimits | sp.RootSum,
            sp.Piecewise,
            sp.sin | sp.cos,
            sp.exp,
            sp.Function,
            sp.Add,
            sp.Symbol,
        )
        rank = [isinstance(base, kind) and not isinstance(base, Held) for kind in kinds]
        if isinstance(base, sp.binomial):
            rank = [False] * len(kinds)
        return rank, not base.is_Number, base.name if base.is_Symbol else self._print(base)

    def _is_large(self, factor: sp.Expr) -> bool:
        if isinstance(factor, sp.exp | ExprWithLimits | sp.RootSum | sp.Piecewise | sp.binomial):
            return True
        if factor.is_Add or factor.is_Pow or isinstance(factor, Held):
            text = self._print(factor)
            return r"\frac" in text or width(text) > PAGE / 2.5 or factor.has(ExprWithLimits)
        return bool(factor.is_Function and not isinstance(factor, sp.gamma | sp.factorial | sp.Abs))

    def _print_Pow(self, expr: sp.Pow) -> str:
        base, exponent = expr.args
        if exponent.is_Float and (2 * exponent % 1).is_zero:
            return self._print(_power(base, sp.Rational(exponent)))
        if self._divides(expr):
            return self._print_Mul(expr)
        text = self._print(base)
        if exponent == sp.S.Half and width(text) <= PAGE / 2:  # a root cannot break
            return rf"\sqrt{{{text}}}"
        call = isinstance(base, sp.gamma | BesselBase | sp.binomial | sp.Abs)
        if base.is_Symbol and ("^" in text or "'" in text):
            text = f"{{{text}}}"
        elif not (
            base.is_Symbol
            or call
            or text in self._names.values()
            or re.fullmatch(r"[\d.]+|\\pi|\\mathrm\{e\}", text)
        ):
            text = bracketed(text)
        return f"{text}^{{{exponent if exponent.is_Rational else self._print(exponent)}}}"

    def _print_Sum(self, expr: sp.Sum) -> str:
        signs = (sum_sign(self, *limits) for limits in reversed(expr.limits))
        return "".join(signs) + as_factor(self._print(expr.function))

    def _print_RootSum(self, expr: sp.RootSum) -> str:
        (root,), body = expr.fun.args
        name = self.name(root, ["z", "y", r"\zeta"])
        condition = self._print(expr.poly.as_expr().xreplace({expr.poly.gen: root}))
        if self.abridges:
            condition = self.define(expr.poly, "P", condition, f"({name})")
        return rf"\sum_{{{condition} = 0}} {as_factor(self._print(body))}"

    def _print_re(self, expr: sp.Expr) -> str:
        return rf"\operatorname{{Re}}\left({self._print(expr.args[0])}\right)"

    def _print_Shape(self, expr: sp.Expr) -> str:
        return self.name(type(expr), [r"\varphi"]) + self._arguments(expr.args)

    def _print_Discriminant(self, expr: sp.Expr) -> str:
        return r"\operatorname{disc}" + self._arguments(expr.args)

    def _print_hyper(self, expr: sp.hyper) -> str:
        name = f"{{}}_{{{len(expr.ap)}}}F_{{{len(expr.bq)}}}"
        return name + self._arguments(expr.ap, expr.bq, [expr.argument])

    def _print_meijerg(self, expr: sp.meijerg) -> str:
        name = f"G_{{{len(expr.ap)},{len(expr.bq)}}}^{{{len(expr.bm)},{len(expr.an)}}}"
        return name + self._arguments(expr.ap, expr.bq, [expr.argument])

    def _arguments(self, *groups: Iterable[object]) -> str:
        listed = "; ".join(", ".join(map(self._print, group)) for group in groups)
        tall = re.search(r"\\(frac|left|begin)", listed)
        return rf"{{\left({listed}\right)}}" if tall else f"({listed})"

    def _print_Integral(self, expr: sp.Integral) -> str:
        text = as_factor(self._print(expr.function))
        for x, *ends in expr.limits:
            sign = r"\int" + ("_{{{}}}^{{{}}}".format(*map(self._print, ends)) if ends[1:] else "")
            text = rf"{sign} {text} \, \mathrm{{d}}{self._print(x)}"
        return text

    def _print_exp(self, expr: sp.Expr) -> str:
        return rf"\exp\left({self._print(expr.exp)}\right)"

    def _print_factorial(self, expr: sp.Expr) -> str:
        text = self._print(expr.args[0])
        return f"{text if expr.args[0].is_Symbol else bracketed(text)}!"

    def _print_Exp1(self, expr: sp.Expr) -> str:
        return r"\mathrm{e}"

    def _print_binomial(self, expr: sp.Expr) -> str:
        return r"\binom{{{}}}{{{}}}".format(*map(self._print, expr.args))

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        pieces, before = [], sp.false
        for value, condition in expr.args:
            here = self._print(sp.And(~before, condition))
            if value != 0:
                pieces.append(self.scaled(value, rf"\mathbf{{1}}\left[{here}\right]"))
            before |= condition
        return join(pieces)

    def _print_Heaviside(self, expr: sp.Expr) -> str:
        """Not as θ, which is more often a parameter."""
        return self._print(expr.rewrite(sp.Piecewise))


def sum_sign(printer: Printer, index: sp.Symbol, first: sp.Expr, last: sp.Expr) -> str:
    return r"\sum_{{{}={}}}^{{{}}} ".format(*map(printer.doprint, (index, first, last)))


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    return base if exponent == 1 else sp.Pow(base, exponent, evaluate=False)


def _number_and_factors(expr: sp.Expr) -> tuple[sp.Expr, list[sp.Expr]]:
    """With numbers out of brackets, as in 1/(2a + 2b), values out of indicators, √2/2 as 1/√2."""
    number, factors, pending = sp.S.One, [], list(sp.Mul.make_args(expr))
    for factor in pending:
        base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
        if factor.is_Number:
            number *= factor
        elif (
            factor.is_Piecewise
            and factor.args[0].expr != 1
            and [x for x, _ in factor.args[1:]] == [0]
        ):
            value, where = factor.args[0]
            pending += [
                *sp.Mul.make_args(value),
                sp.Piecewise((1, where), (0, True), evaluate=False),
            ]
        elif (
            base.is_Add
            and abs(power) == 1
            and (found := base.primitive())[0] != 1
            and not _mixed(base)
        ):
            number *= found[0] ** power
            factors.append(_power(found[1], power))
        else:
            factors.append(factor)
    for root in [x for x in factors if x.is_Pow and x.base.is_Integer and x.exp == sp.S.Half]:
        if number.is_Rational and abs(number.p) == 1 and number.q % root.base == 0:
            number *= root.base
            factors[factors.index(root)] = _power(root.base, -sp.S.Half)
    return number, factors


def _mixed(total: sp.Add, longer_than: int = 2) -> bool:
    """Whether its fractions read better as they are, as in 1 + x + x²/2."""
    denominators = {sp.denom(term.as_coeff_Mul()[0]) for term in total.args}
    return len(total.args) > longer_than and len(denominators) > 1


def _under_one_root(factors: list[sp.Expr]) -> list[sp.Expr]:
    roots = [x for x in factors if x.is_Pow and x.exp == sp.S.Half and x.base.is_Atom]
    if len(roots) < 2:
        return factors
    joined = _power(sp.Mul(*(root.base for root in roots)), sp.S.Half)
    return [joined if x == roots[0] else x for x in factors if x not in roots[1:]]


def _governs(text: str) -> bool:
    """Whether a sum sign in it would take in whatever follows."""
    return not {r"\sum", r"\prod"}.isdisjoint(outline(text))


def _side_by_side(texts: list[str]) -> str:
    return product([*(bracketed(x) if _governs(x) else x for x in texts[:-1]), *texts[-1:]])


def _alone(texts: list[str]) -> str:
    """A product that needs no brackets around it, as above or below a fraction bar."""
    return texts[0] if len(texts) == 1 else _side_by_side(list(map(as_factor, texts)))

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

    def __init__(self, symbols: Iterable[sp.Symbol]) -> None:
        super().__init__({"inv_trig_style": "full", "imaginary_unit": "ri"})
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

    def call(self, name: str, arguments: Iterable[object]) -> str:
        listed = ", ".join(map(self._print, arguments))
        tall = re.search(r"\\(frac|left|begin)", listed)
        return rf"\mathrm{{{name}}}" + (rf"{{\left({listed}\right)}}" if tall else f"({listed})")

    def in_order(self, expr: sp.Expr) -> str:
        """A summary's formula, from the shortest term, the Poisson one, to the longest."""
        texts = {term: self._print(term) for term in sp.Add.make_args(expr)}
        terms = sorted(texts, key=lambda x: (x.has(sp.Sum), len(texts[x]), texts[x]))
        return join(texts[term] for term in terms)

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
            text = super()._print(expr.args[0] if isinstance(expr, Held) else expr)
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
        """Positive terms first, as in 1 - β - q."""
        terms = expr.args if expr.has(ExprWithLimits, Held) else expr.as_ordered_terms()
        return join(sorted(map(self._print, terms), key=lambda text: text.startswith("-")))

    def _print_Mul(self, expr: sp.Expr) -> str:
        """A fraction, and then whatever is too tall or too wide to stand in one."""
        factors = list(_factors(expr))
        number = sp.Mul(*(factor for factor in factors if factor.is_Number))
        above: list[sp.Expr] = []
        below: list[sp.Expr] = []
        for factor in sorted((x for x in factors if not x.is_Number), key=self._place):
            if not self._divides(factor):
                above.append(factor)
                continue
            content, base = factor.base.primitive() if factor.exp == -1 else (1, factor.base)
            if content > 1:  # 1 / (2a + 2b) as 1 / (2 (a + b))
                number, factor = number / content, sp.Pow(base, -1, evaluate=False)
            below.append(factor.base if factor.exp == -1 else _power(factor.base, -factor.exp))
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
        negative = factor.is_Pow and factor.exp.could_extract_minus_sign()
        return bool(negative and width(self._print(factor.base)) < PAGE * 0.7)

    def _texts(self, factors: Iterable[sp.Expr]) -> list[str]:
        return [text for text in map(self._print, factors) if text != "1"]

    def _place(self, factor: sp.Expr) -> tuple[object, ...]:
        """Numbers first, then symbols, brackets, functions, and last what governs its right."""
        base = factor.base if factor.is_Pow else factor
        kinds = (ExprWithLimits, sp.Piecewise, sp.exp, sp.Function, sp.Add, sp.Symbol)
        rank = [isinstance(base, kind) and not isinstance(base, Held) for kind in kinds]
        if isinstance(base, sp.binomial):
            rank = [False] * len(kinds)
        return rank, not base.is_Number, base.name if base.is_Symbol else self._print(base)

    def _is_large(self, factor: sp.Expr) -> bool:
        if isinstance(factor, sp.exp | ExprWithLimits | sp.Piecewise | sp.binomial):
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
        elif not (base.is_Symbol or call or re.fullmatch(r"[\d.]+|\\pi|\\mathrm\{e\}", text)):
            text = bracketed(text)
        return f"{text}^{{{exponent if exponent.is_Rational else self._print(exponent)}}}"

    def _print_Sum(self, expr: sp.Sum) -> str:
        signs = (sum_sign(self, *limits) for limits in reversed(expr.limits))
        return "".join(signs) + as_factor(self._print(expr.function))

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


def _factors(expr: sp.Expr) -> Iterable[sp.Expr]:
    """The factors, with a value that holds in one case only taken out of its indicator."""
    for factor in sp.Mul.make_args(expr):
        if factor.is_Piecewise and len(factor.args) == 2 and factor.args[1].expr == 0:
            value, where = factor.args[0]
            yield from sp.Mul.make_args(value)
            yield sp.Piecewise((1, where), (0, True), evaluate=False)
        else:
            yield factor


def _governs(text: str) -> bool:
    """Whether a sum sign in it would take in whatever follows."""
    return not {r"\sum", r"\prod"}.isdisjoint(outline(text))


def _side_by_side(texts: list[str]) -> str:
    return product([*(bracketed(x) if _governs(x) else x for x in texts[:-1]), *texts[-1:]])


def _alone(texts: list[str]) -> str:
    """A product that needs no brackets around it, as above or below a fraction bar."""
    return texts[0] if len(texts) == 1 else _side_by_side(list(map(as_factor, texts)))

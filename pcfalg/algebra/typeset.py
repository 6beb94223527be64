"""LaTeX for scalars: one distinct name for each symbol, and products set as in print."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.printing.latex import LatexPrinter

from pcfalg.algebra.linebreaks import width
from pcfalg.algebra.scalars import Reserved, k, r

_RESERVED = (r"\pi", r"\Gamma", r"\delta_{0}")
_SPARE = {r: "rtsuxy", k: ["k", r"\omega", r"\xi", "w"]}
_ESCAPES = {"%": r"\%", "#": r"\#", "&": r"\&", "$": r"\$", " ": r"\,", "~": r"\sim "}


def plain_name(name: str) -> str:
    """LaTeX for a name as people type it: `rho_Z`, `\\alpha`, `σ`, `scale`."""

    def ascii_letter(match: re.Match[str]) -> str:
        words = unicodedata.name(match.group(), "").replace("LAMDA", "LAMBDA").split()
        if words[:1] == ["GREEK"] and words[2] == "LETTER":
            letter = words[-1].lower() if words[1] == "SMALL" else words[-1].title()
            return "{" + sp.latex(sp.Symbol(letter)) + "}"
        return (
            unicodedata.normalize("NFKD", match.group()).encode("ascii", "ignore").decode() or "?"
        )

    if "\\" not in name:
        name = "".join(_ESCAPES.get(letter, letter) for letter in name if letter not in "{}")
    text = sp.latex(sp.Symbol(re.sub(r"[^\x00-\x7f]", ascii_letter, name)))
    return re.sub(r"^[A-Za-z]{2,}", lambda word: rf"\mathit{{{word.group()}}}", text)


def _look(text: str) -> str:
    """The same for two texts that would look the same in print."""
    return re.sub(r"[{}\s]", "", text)


class Printer(LatexPrinter):
    """Prints the scalars of one formula, whose free symbols are `symbols`."""

    def __init__(self, symbols: Iterable[sp.Symbol]) -> None:
        super().__init__({"min": -4, "max": 7})
        self._names: dict[Any, str] = {}
        self._taken = set(map(_look, _RESERVED))
        for symbol in sorted(symbols, key=lambda x: (x.name, sp.srepr(x))):
            if not isinstance(symbol, Reserved):
                self._print(symbol)

    def name(self, key: Any, choices: Iterable[str]) -> str:
        """The first free choice, with primes if none is."""
        if key not in self._names:
            choices = list(choices)
            text = next((x for x in choices if _look(x) not in self._taken), choices[0])
            while _look(text) in self._taken:
                text = "{" + text + "}'"
            self._names[key] = text
            self._taken.add(_look(text))
        return self._names[key]

    def call(self, name: str, arguments: Iterable[Any]) -> str:
        listed = ", ".join(map(self._print, arguments))
        tall = re.search(r"\\(frac|left|begin)", listed)
        return rf"\mathrm{{{name}}}" + (rf"{{\left({listed}\right)}}" if tall else f"({listed})")

    def in_order(self, expr: sp.Expr) -> str:
        """A summary's formula, from the shortest term, the Poisson one, to the longest."""
        terms = sorted(
            expr.as_ordered_terms(),
            key=lambda term: (term.has(sp.Sum), sp.count_ops(term), str(term)),
        )
        return join(re.sub(r"^-(?! )", "- ", self._print(term)) for term in terms)

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return self.name(expr, _SPARE.get(expr) or [plain_name(expr.name)])

    _print_Dummy = _print_Symbol

    def _print_Float(self, expr: sp.Float) -> str:
        text = super()._print_Float(sp.Float(expr, 12) if expr._prec > 43 else expr)
        return re.sub(r"\.0\b", "", text).removeprefix(r"1 \cdot ").replace(r"\cdot", r"\times")

    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        """Positive terms first, as in 1 - β - q."""
        terms = super()._as_ordered_terms(expr, order)
        return sorted(terms, key=lambda term: term.could_extract_minus_sign())

    def _print_exp(self, expr: sp.Expr, exp: str | None = None) -> str:
        return rf"\exp\left({self._print(expr.exp)}\right)" + (f"^{{{exp}}}" if exp else "")

    def _print_Exp1(self, expr: sp.Expr) -> str:
        return r"\mathrm{e}"

    def _print_ImaginaryUnit(self, expr: sp.Expr) -> str:
        return r"\mathrm{i}"

    def _print_binomial(self, expr: sp.Expr, exp: str | None = None) -> str:
        text = r"\binom{{{}}}{{{}}}".format(*map(self._print, expr.args))
        return text + (f"^{{{exp}}}" if exp else "")

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        pieces, before = [], sp.false
        for value, condition in expr.args:
            here = self._print(sp.And(~before, condition))
            if value != 0:
                pieces.append(self.scaled(value, rf"\mathbf{{1}}\left[{here}\right]"))
            before |= condition
        return join(pieces)

    def _print_Pow(self, expr: sp.Pow) -> str:
        exponent = expr.exp
        if exponent.is_Float and (2 * exponent % 1).is_zero:
            return self._print(expr.base ** sp.Rational(exponent))
        fractional = exponent.is_Rational and exponent.q > 1 and exponent.p > 0
        if fractional and (
            exponent.p > 1 or width(self._print(expr.base)) > 30
        ):  # a root cannot break
            base = self._print(expr.base)
            base = base if expr.base.is_Atom and "^" not in base else rf"\left({base}\right)"
            return f"{base}^{{{exponent.p}/{exponent.q}}}"
        return str(super()._print_Pow(expr))

    def _print_Mul(self, expr: sp.Mul) -> str:
        """A fraction, and then whatever is too tall or too wide to stand in one."""
        number, rest = expr.as_coeff_Mul()
        if number.is_Float and abs(abs(number) - 1) < 1e-12:
            return self._print(rest if number > 0 else -rest)
        for factor in expr.args:  # 1 / (2a + 2b) as 1 / (2 (a + b))
            if factor.is_Pow and factor.exp == -1 and (split := factor.base.primitive())[0] > 1:
                others = [other for other in expr.args if other != factor]
                return self._print(sp.Mul(*others, 1 / split[0], 1 / split[1]))
        for case in expr.args:
            if case.is_Piecewise and len(case.args) == 2 and case.args[1].expr == 0:
                value, where = case.args[0]
                if value != 1:
                    others = [factor for factor in expr.args if factor != case]
                    return self._print(sp.Mul(*others, value, sp.Piecewise((1, where), (0, True))))
        large = [factor for factor in expr.as_ordered_factors() if self._is_large(factor)]
        if not large:
            return re.sub(r"(\d) \\cdot (?=\\left)", r"\1 ", super()._print_Mul(expr))
        large.sort(key=lambda x: (isinstance(x, ExprWithLimits), isinstance(x, sp.Piecewise)))
        small = sp.Mul(*(factor for factor in expr.args if factor not in large))
        texts = [self._print(factor) for factor in large]
        grouped = [
            rf"\left({text}\right)" if _is_sum(factor) else text
            for factor, text in zip(large, texts, strict=True)
        ]
        return self.scaled(small, " ".join(grouped))

    def _is_large(self, factor: sp.Expr) -> bool:
        if factor.is_Pow and factor.exp.could_extract_minus_sign():
            return False
        if isinstance(factor, sp.exp | ExprWithLimits | sp.Piecewise | sp.binomial):
            return True
        if factor.is_Add or factor.is_Pow:
            text = self._print(factor)
            return r"\frac" in text or width(text) > 24
        return bool(factor.is_Function and not isinstance(factor, sp.gamma | sp.factorial))

    def scaled(self, coefficient: sp.Expr, text: str) -> str:
        """coefficient × text, with no factor 1 and with the sign in front."""
        if not coefficient.is_Add and coefficient.could_extract_minus_sign():
            return "- " + self.scaled(-coefficient, text)
        front = self._print(coefficient)
        if _is_sum(coefficient) or isinstance(coefficient, ExprWithLimits):
            front = rf"\left({front}\right)"
        gap = r" \, " if text.startswith((r"\mathrm", r"\widetilde")) else " "
        return text if front == "1" else front + gap + text


def _is_sum(expr: sp.Expr) -> bool:
    pieces = isinstance(expr, sp.Piecewise) and sum(value != 0 for value, _ in expr.args) > 1
    return bool(expr.is_Add or pieces)


def join(terms: Iterable[str]) -> str:
    return " + ".join(terms).replace("+ - ", "- ") or "0"

"""A distribution of `scipy.stats` as a family, known by its methods alone."""

import math
import re
from collections.abc import Sequence
from typing import Any, Self

import sympy as sp

from pcfalg.arithmetic.interface import Values
from pcfalg.errors import ModelError
from pcfalg.laws.families import LawFamily, Parameters
from pcfalg.records.conditions import as_whole


class ForeignFamily(LawFamily):
    """One SciPy distribution, whose density is known only as numbers in double precision."""

    peer: Any
    corners: tuple[sp.Expr, ...]
    _sample: str
    """Some values of the density, which tell two laws of one name apart."""

    def __new__(cls, peer: Any, name: str, discrete: bool, corners: tuple[sp.Expr, ...]) -> Self:
        self: Self = super().__new__(cls)
        self.peer, self.name, self.discrete, self.corners = peer, name, discrete, corners
        lower, upper = map(float, peer.support())
        if not lower <= upper:
            raise ModelError(f"The parameters of the law {name} are not valid.")
        start = lower if lower > -math.inf else min(upper - 4, 0)
        step = 1 if discrete else min(upper - lower, 4) / 4.3
        self._sample = str([float(self.log_density(start + i * step)) for i in range(1, 5)])
        return self

    def __getnewargs__(self) -> tuple[object, ...]:
        return self.peer, self.name, self.discrete, self.corners

    def _hashable_content(self) -> tuple[str, str]:
        return self.name, self._sample

    def log_density(self, x: Values) -> Values:
        return self.peer.logpmf(x) if self.discrete else self.peer.logpdf(x)

    def support(self, parameters: Parameters) -> tuple[sp.Expr, sp.Expr]:
        lower, upper = (as_whole(sp.Float(float(end))) for end in self.peer.support())
        return lower, upper

    def density(self, x: sp.Symbol, parameters: Parameters) -> sp.Expr:
        return density(self, x)

    def breaks(self, parameters: Parameters) -> Sequence[sp.Expr]:
        return self.corners


class density(sp.Function):
    """The density or mass function of a `ForeignFamily`, at a point."""

    is_real = is_commutative = True

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        family, x = self.args
        return sp.Float(math.exp(family.log_density(float(x)))) if x.is_number else None

    def _latex(self, printer: sp.StrPrinter, exp: str | None = None) -> str:
        name = re.sub(r"[^A-Za-z0-9.,()=+-]", "", self.args[0].name)
        text = rf"p_{{\mathrm{{{name}}}}}{{\left({printer._print(self.args[1])}\right)}}"
        return f"{{{text}}}^{{{exp}}}" if exp else text

"""g - 1 of a chain, split as in Theorem 3.3 of Møller and Christoffersen."""

from typing import NamedTuple, Self

from pcfalg.algebra.intensities import Row
from pcfalg.algebra.matrices import Matrix
from pcfalg.algebra.ring import Measure
from pcfalg.expressions import Expression, expression
from pcfalg.models import PLAIN, Moments, Style, occupied, require_formulas
from pcfalg.printing.equations import displayed
from pcfalg.processes.base import Process
from pcfalg.summaries.convolved import Convolved

_PAIRS = {
    11: "Pairs with different ancestors in the initial generation",
    12: "Pairs with a common ancestor",
    13: "Pairs with different ancestors in the noise of one earlier generation",
    14: "Pairs within the latest noise",
}


class Chain(Process):
    """A process whose pairs can be told apart by their ancestors."""

    def _parts(self, style: Style) -> tuple[Row, list[Matrix]]:
        """The intensities, and the share of each kind of pair in Γ."""
        raise NotImplementedError


def _shares(chain: Chain, style: Style) -> list[Measure]:
    """Those of g - 1, for all points together."""
    rho, parts = chain._parts(style)
    return [(x := Moments(rho, part)).covariance / x.intensity**2 for part in parts]


class Part(NamedTuple):
    """One of the parts (11)-(14) of g - 1, and the pairs of points that it counts."""

    equation: int
    pairs: str
    expression: Expression

    def _repr_markdown_(self) -> str:
        return f"**({self.equation})** {self.pairs}:\n\n{displayed(self.expression.latex())}"


class Parts(tuple[Part, ...]):
    """The four parts of g - 1. A notebook shows their sum, and says which pairs each counts."""

    _chain: Chain

    def __new__(cls, chain: Chain) -> Self:
        require_formulas(chain)
        occupied(chain).settle()
        parts = map(expression, _shares(chain, PLAIN))
        self = super().__new__(cls, map(Part, _PAIRS, _PAIRS.values(), parts))
        self._chain = chain
        return self

    def __getnewargs__(self) -> tuple[Chain]:  # type: ignore[override]
        return (self._chain,)

    def latex(self) -> str:
        """g - 1, with each part on a line of its own, after the number that the paper gives it.

        >>> f, kappa = kernels.Symbolic("f"), sp.Symbol("kappa")
        >>> chain = pa.Iterated(pa.Poisson(kappa), pa.Generation(pa.Cluster(4, f)))
        >>> print(chain.parts().latex())
        \\begin{aligned}
        g - 1 &= 0 && \\text{(11)} \\\\
        &\\quad + \\frac{1}{\\kappa} f * \\tilde f && \\text{(12)} \\\\
        &\\quad + 0 && \\text{(13)} \\\\
        &\\quad + 0 && \\text{(14)}
        \\end{aligned}
        """
        page = Convolved(self._chain)
        texts = page.texts(_shares(page.model, page.style))
        return page.sheet.tagged("g - 1", {f"({n})": x for n, x in zip(_PAIRS, texts, strict=True)})

    def _latex(self, printer: object) -> str:
        return self.latex()

    def _repr_markdown_(self) -> str:
        legend = "\n".join(f"- ({part.equation}) {part.pairs}" for part in self)
        return f"{displayed(self.latex())}\n\n{legend}"

"""What is particular to g, K, L, the spectrum and J."""

import sympy as sp

from pcfalg.algebra.ring import Measure, delta, one, split_constant
from pcfalg.arithmetic.exact import EXACT
from pcfalg.counts.base import no_sibling
from pcfalg.errors import NoClosedForm
from pcfalg.evaluation import quantities
from pcfalg.evaluation.j_function import J
from pcfalg.formulas.closed import Derivation
from pcfalg.formulas.spectra import transform
from pcfalg.models import Model, Moments, evened, is_cross, over_square
from pcfalg.printing.convolutions import convolution_form
from pcfalg.records import scalars
from pcfalg.records.tidying import tidy
from pcfalg.sources import MixedSources, Source, leaves
from pcfalg.summaries.base import Directional, Summary
from pcfalg.summaries.convolved import Convolved


def _g(moments: Moments) -> Measure:
    return one + over_square(moments.covariance, moments.intensity)


class PairCorrelation(Directional):
    _kind, _letter = quantities.PairCorrelation, "g"

    def _closed(self, moments: Moments, derivation: Derivation) -> sp.Expr:
        return derivation.value(
            _g(moments) if derivation.place.vector else evened(self.process, _g(moments))
        )

    def _convolved(self, moments: Moments, page: Convolved[Model]) -> tuple[str, str]:
        """This form is the function, not its value at r."""
        return self._name(page.sheet.printer), page.texts([_g(moments)])[0]


class KFunction(Summary):
    _kind, _letter, _shape = quantities.K, "K", r"\Phi"

    def _closed(self, moments: Moments, derivation: Derivation) -> sp.Expr:
        return derivation.value(_g(moments), cumulative=True)

    def _convolved(self, moments: Moments, page: Convolved[Model]) -> tuple[str, str]:
        left, (g,) = self._left(page.sheet.printer), page.texts([_g(moments)])
        ball = rf"\|u\| \le {page.sheet.printer.doprint(scalars.r)}"
        return left, rf"\int_{{{ball}}} \left({g}\right)(u) \, \mathrm{{d}}u"


class LFunction(KFunction):
    _kind, _letter = quantities.L, "L"

    def _closed(self, moments: Moments, derivation: Derivation) -> sp.Expr:
        dim = derivation.place.dim
        return derivation.value(_g(moments) / EXACT.ball_volume(dim), cumulative=True) ** (1 / dim)

    def _convolved(self, moments: Moments, page: Convolved[Model]) -> tuple[str, str]:
        (left, K), dim, printer = (
            super()._convolved(moments, page),
            self.process.dim,
            page.sheet.printer,
        )
        inside = printer.scaled(1 / EXACT.ball_volume(dim), K)
        return left, inside if dim == 1 else rf"\left({inside}\right)^{{1/{printer.doprint(dim)}}}"


class Spectrum(Directional):
    _kind, _letter = quantities.Spectrum, "S"

    def _closed(self, moments: Moments, derivation: Derivation) -> sp.Expr:
        gamma = split_constant(moments.covariance)[1]
        whole = gamma if derivation.place.vector else evened(self.process, gamma)
        whole += self._level(moments) * delta
        return transform(whole, derivation.place, derivation.facts)

    def _convolved(self, moments: Moments, page: Convolved[Model]) -> tuple[str, str]:
        left, k = self._left(page.sheet.printer), page.sheet.printer.doprint(scalars.k)
        level, gamma = page.texts(
            [self._level(moments) * one, split_constant(moments.covariance)[1]]
        )
        return left, rf"{level} + \mathcal{{F}}\left[{gamma}\right]({k})".removeprefix("0 + ")

    def _level(self, moments: Moments) -> sp.Expr:
        """What each point adds as a pair with itself."""
        return sp.S.Zero if is_cross(self.process) else moments.intensity


class JFunction(Summary):
    _kind, _letter = J, "J"
    _quantity: J

    def _closed(self, moments: Moments, derivation: Derivation) -> sp.Expr:
        if any(source.kernel for source in leaves(self._quantity.shares)):
            raise NoClosedForm(f"J is an integral over the parent's place for {self.process!r}.")
        if any(isinstance(source, MixedSources) for source in self._quantity.shares):
            raise NoClosedForm(f"J is a ratio of means over the symbols of {self.process!r}.")
        return sp.S.One

    def _convolved(self, moments: Moments, page: Convolved[Model]) -> tuple[str, str]:
        printer = page.sheet.printer
        r, chance = printer.doprint(scalars.r), sp.Dummy("P")
        printer.name(chance, ["@"])

        def term(source: Source | MixedSources) -> str:
            if isinstance(source, MixedSources):
                given = " + ".join(map(term, source.sources))
                return rf"\mathrm{{E}}\left[{given} \mid N(\|u\| \le {r}) = 0\right]"
            share = tidy(source.intensity)
            if not source.kernel:
                return str(printer.doprint(share))
            f = convolution_form(source.kernel, printer)
            ball = rf"\int_{{\|u - c\| \le {r}}} {f}(u) \, \mathrm{{d}}u"
            alone = no_sibling(source.sizes, EXACT, source.survival * chance)
            body = printer.doprint(alone).replace("@", rf"\left[{ball}\right]")
            text = printer.scaled(share, rf"\int {f}(c) \, {body} \, \mathrm{{d}}c")
            return rf"\mathrm{{E}}\left[{text}\right]" if source.marks else text

        return self._left(printer), " + ".join(map(term, self._quantity.shares))

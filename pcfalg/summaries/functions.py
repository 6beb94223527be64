"""What is particular to g, K, L, the spectrum and J."""

import sympy as sp

from pcfalg.algebra.closed import closed_form
from pcfalg.algebra.ring import delta, split_constant
from pcfalg.algebra.transform import Place, fourier
from pcfalg.arithmetic.exact import EXACT
from pcfalg.counts.base import no_sibling
from pcfalg.errors import NoClosedForm
from pcfalg.evaluation import quantities
from pcfalg.models import covariance
from pcfalg.printing.convolutions import convolution_form
from pcfalg.printing.linebreaks import broken
from pcfalg.printing.typeset import Printer
from pcfalg.records import scalars
from pcfalg.records.scalars import tidy
from pcfalg.summaries.base import Directional, Summary


class PairCorrelation(Directional):
    _kind, _letter = quantities.PairCorrelation, "g"

    def _formula(self, place: Place, max_terms: int) -> sp.Expr:
        return closed_form(self._g, place, max_terms=max_terms)

    def _in_convolutions(self, printer: Printer) -> str:
        return convolution_form(self._g, printer)

    def _convolution_latex(self) -> str:
        printer = Printer(self.free_symbols)  # this form is the function, not its value at r
        return broken(self._in_convolutions(printer), printer.name(type(self), [self._letter]))


class KFunction(Summary):
    _kind, _letter = quantities.K, "K"

    def _formula(self, place: Place, max_terms: int) -> sp.Expr:
        return closed_form(self._g, place, cumulative=True, max_terms=max_terms)

    def _in_convolutions(self, printer: Printer) -> str:
        ball, g = rf"\|u\| \le {printer.doprint(scalars.r)}", convolution_form(self._g, printer)
        return rf"\int_{{{ball}}} \left({g}\right)(u) \, \mathrm{{d}}u"


class LFunction(KFunction):
    _kind, _letter = quantities.L, "L"

    def _formula(self, place: Place, max_terms: int) -> sp.Expr:
        return (super()._formula(place, max_terms) / EXACT.ball_volume(place.dim)) ** (
            1 / place.dim
        )

    def _in_convolutions(self, printer: Printer) -> str:
        dim = self.process.dim
        inside = printer.scaled(1 / EXACT.ball_volume(dim), super()._in_convolutions(printer))
        return inside if dim == 1 else rf"\left({inside}\right)^{{1/{printer.doprint(dim)}}}"


class Spectrum(Directional):
    _kind, _letter = quantities.Spectrum, "S"

    def _formula(self, place: Place, max_terms: int) -> sp.Expr:
        gamma = split_constant(covariance(self.process))[1]
        return fourier(self.process.intensity * delta + gamma, place)

    def _in_convolutions(self, printer: Printer) -> str:
        gamma = convolution_form(split_constant(covariance(self.process))[1], printer)
        level, k = printer.doprint(self.process.intensity), printer.doprint(scalars.k)
        return rf"{level} + \mathcal{{F}}\left[{gamma}\right]({k})"


class JFunction(Summary):
    _kind, _letter = quantities.J, "J"
    _quantity: quantities.J

    def _formula(self, place: Place, max_terms: int) -> sp.Expr:
        if any(source.kernel for source in self._quantity.sources):
            raise NoClosedForm(f"J is an integral over the parent's place for {self.process!r}.")
        return sp.S.One

    def _in_convolutions(self, printer: Printer) -> str:
        r, terms = printer.doprint(scalars.r), []
        chance = sp.Dummy("P")
        printer.name(chance, ["@"])
        for source in self._quantity.sources:
            share = tidy(source.intensity)
            if not source.kernel:
                terms.append(printer.doprint(share))
                continue
            f = convolution_form(source.kernel, printer)
            ball = rf"\int_{{\|u - c\| \le {r}}} {f}(u) \, \mathrm{{d}}u"
            alone = no_sibling(source.sizes, EXACT, source.survival * chance)
            body = printer.doprint(alone).replace("@", rf"\left[{ball}\right]")
            text = printer.scaled(share, rf"\int {f}(c) \, {body} \, \mathrm{{d}}c")
            terms.append(rf"\mathrm{{E}}\left[{text}\right]" if source.marks else text)
        return " + ".join(terms)

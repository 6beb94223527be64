"""What is particular to g, K, L, the spectrum and J."""

from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from pcfalg.algebra.closed import closed_form
from pcfalg.algebra.ring import delta, split_constant
from pcfalg.algebra.transform import Place, fourier
from pcfalg.arithmetic.exact import EXACT
from pcfalg.counts.base import no_sibling
from pcfalg.errors import ModelError, NoClosedForm
from pcfalg.evaluation.plans import PairPlan, Plan, SpectrumPlan
from pcfalg.evaluation.voids import VoidPlan
from pcfalg.inversion.grid import Estimate, Function
from pcfalg.models import Source, clusters, covariance, reduced
from pcfalg.printing.convolutions import convolution_form
from pcfalg.printing.linebreaks import broken
from pcfalg.printing.typeset import Printer
from pcfalg.records import scalars
from pcfalg.records.scalars import symbols_of, tidy
from pcfalg.summaries.base import Directional, Summary, as_arrays
from pcfalg.tape.tape import Tape


class PairCorrelation(Directional):
    _method, _letter = "pcf", "g"

    def _formula(self, place: Place, max_terms: int) -> sp.Expr:
        return closed_form(self._g, place, max_terms=max_terms)

    def _in_convolutions(self, printer: Printer) -> str:
        return convolution_form(self._g, printer)

    def _convolution_latex(self) -> str:
        printer = Printer(self.free_symbols)  # this form is the function, not its value at r
        return broken(self._in_convolutions(printer), printer.name(type(self), [self._letter]))

    def _plan(self, tape: Tape, dim: int, lags: bool, max_terms: int) -> Plan:
        return PairPlan(reduced(self.process), "at" if lags else "density", tape, dim, max_terms)


class KFunction(Summary):
    _method, _letter = "K", "K"

    def _formula(self, place: Place, max_terms: int) -> sp.Expr:
        return closed_form(self._g, place, cumulative=True, max_terms=max_terms)

    def _in_convolutions(self, printer: Printer) -> str:
        ball, g = rf"\|u\| \le {printer.doprint(scalars.r)}", convolution_form(self._g, printer)
        return rf"\int_{{{ball}}} \left({g}\right)(u) \, \mathrm{{d}}u"

    def _plan(self, tape: Tape, dim: int, lags: bool, max_terms: int) -> Plan:
        return PairPlan(reduced(self.process), "mean", tape, dim, max_terms)

    def _poisson(self, xp: Any, r: Any, dim: int, intensity: Any) -> Any:
        return r**dim * xp.ball_volume(dim)

    def _relative(self, function: Function, xp: Any, r: Any, dim: int) -> Estimate:
        # At 0 and at infinity the Poisson value decides alone, so any other distance stands in.
        if not (inside := (r > 0) & (r < xp.inf)).any():
            return Estimate(xp.array(np.ones(len(r))), xp.array(np.zeros(len(r))))
        return as_arrays(xp, len(r), *function(np.where(inside, r, r[inside.argmax()])))


class LFunction(KFunction):
    _method, _letter = "L", "L"

    def _formula(self, place: Place, max_terms: int) -> sp.Expr:
        return (super()._formula(place, max_terms) / EXACT.ball_volume(place.dim)) ** (
            1 / place.dim
        )

    def _in_convolutions(self, printer: Printer) -> str:
        dim = self.process.dim
        inside = printer.scaled(1 / EXACT.ball_volume(dim), super()._in_convolutions(printer))
        return inside if dim == 1 else rf"\left({inside}\right)^{{1/{printer.doprint(dim)}}}"

    def _poisson(self, xp: Any, r: Any, dim: int, intensity: Any) -> Any:
        return r

    def _relative(self, function: Function, xp: Any, r: Any, dim: int) -> Estimate:
        mean, error = super()._relative(function, xp, r, dim)

        def root(x: Any) -> Any:
            return np.where(x < 0, 0 * x, x) ** (1 / xp.number(dim))

        if np.any(mean < -1e-6 - error):
            raise ModelError(
                f"K is negative, so no process has the reduced PCF of {self.process!r}."
            )
        return Estimate(root(mean), root(mean + error) - root(mean - error))


class Spectrum(Directional):
    _method, _letter, _argument = "spectrum", "S", scalars.k

    def _symbols(self) -> frozenset[sp.Symbol]:
        return covariance(self.process).free_symbols | symbols_of(self.process.intensity)

    def _formula(self, place: Place, max_terms: int) -> sp.Expr:
        gamma = split_constant(covariance(self.process))[1]
        return fourier(self.process.intensity * delta + gamma, place)

    def _in_convolutions(self, printer: Printer) -> str:
        gamma = convolution_form(split_constant(covariance(self.process))[1], printer)
        level, k = printer.doprint(self.process.intensity), printer.doprint(scalars.k)
        return rf"{level} + \mathcal{{F}}\left[{gamma}\right]({k})"

    def _plan(self, tape: Tape, dim: int, lags: bool, max_terms: int) -> Plan:
        scaled = covariance(self.process) / self.process.intensity
        return SpectrumPlan(scaled, "at" if lags else "density", tape, dim)

    def _poisson(self, xp: Any, r: Any, dim: int, intensity: Any) -> Any:
        return intensity


class JFunction(Summary):
    _method, _letter = "J", "J"

    @cached_property
    def _sources(self) -> list[Source]:
        """Each with its share of the intensity."""
        total = self.process.intensity
        return [x._replace(intensity=x.intensity / total) for x in clusters(self.process)]

    def _symbols(self) -> frozenset[sp.Symbol]:
        fields = (field for source in self._sources for field in source if field is not None)
        return self.process.free_symbols & frozenset().union(*(x.free_symbols for x in fields))

    def _formula(self, place: Place, max_terms: int) -> sp.Expr:
        if any(source.kernel for source in self._sources):
            raise NoClosedForm(f"J is an integral over the parent's place for {self.process!r}.")
        return sp.S.One

    def _in_convolutions(self, printer: Printer) -> str:
        r, terms = printer.doprint(scalars.r), []
        chance = sp.Dummy("P")
        printer.name(chance, ["@"])
        for source in self._sources:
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

    def _plan(self, tape: Tape, dim: int, lags: bool, max_terms: int) -> Plan:
        return VoidPlan(self._sources, tape, dim)

"""The sum sign of our formulas, which any language can print and SymPy's `N` gets right.

SymPy's own stops at the first small term, and the terms of a PCF often start small and then grow.
"""

import sympy as sp
from sympy.printing.printer import Printer
from sympy.printing.pycode import AbstractPythonCodePrinter

from pcfalg.records.export import exported_by


def _written_out(total: sp.Sum, printer: Printer) -> str:
    """Term by term where the limits are numbers, since most languages have no sum sign."""
    *inner, (index, first, last) = total.limits
    if not (last - first).is_Integer or isinstance(printer, AbstractPythonCodePrinter):
        return str(printer._print(sp.Sum(*total.args)))
    body = total.func(total.function, *inner) if inner else total.function
    terms = (body.xreplace({index: first + n}) for n in range(last - first + 1))
    return f"({printer._print(sp.Add(*terms))})"


@exported_by(_written_out, lambda total, printer: printer._print(sp.Sum(*total.args)))
class BaseSum(sp.Sum):
    """Its value comes from a closed form, as a geometric sum has. `tape.sums.Sum` needs none."""

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        floats = {
            x: sp.Float(x, precision=3 * max(prec, 64)) for x in self.function.atoms(sp.Float)
        }
        value = sp.Sum(self.function.xreplace(floats), *self.limits).doit()
        return value.evalf(prec // 3 + 1)

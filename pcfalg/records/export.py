"""How our own SymPy classes show in the output of SymPy's printers."""

from collections.abc import Callable
from typing import TypeVar

import sympy as sp
from sympy.printing.printer import Printer

Kind = TypeVar("Kind", bound=type)
Method = Callable[[sp.Expr, Printer], str]

_LANGUAGES = (
    *("_ccode", "_cxxcode", "_fcode", "_glsl", "_javascript", "_julia", "_maple", "_mcode"),
    *("_octave", "_rcode", "_rust_code"),
    *("_cmathcode", "_jaxcode", "_lambdacode", "_mpmathcode", "_numexprcode", "_numpycode"),
    *("_pythoncode", "_tensorflowcode", "_torchcode"),
)


def exported_by(code: Method, constructor: Method) -> Callable[[Kind], Kind]:
    """Gives a class its text in every programming language, and in `sympy.srepr`."""

    def decorate(kind: Kind) -> Kind:
        for name, method in (dict.fromkeys(_LANGUAGES, code) | {"_sympyrepr": constructor}).items():
            setattr(kind, name, method)
        return kind

    return decorate

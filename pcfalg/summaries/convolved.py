"""Convolution forms of a model, with names for its intensities."""

from collections.abc import Sequence
from typing import Generic, TypeVar

from pcfalg.algebra.ring import Measure
from pcfalg.formulas.abridging import assumptions
from pcfalg.formulas.facts import Facts
from pcfalg.models import Model, occupied
from pcfalg.printing.convolutions import convolution_form
from pcfalg.printing.equations import Sheet
from pcfalg.records.node import conditions, scalars_in, substituted
from pcfalg.summaries.style import PaperStyle

M = TypeVar("M", bound=Model)


def facts_of(model: Model) -> Facts:
    return Facts([*conditions(model), occupied(model)], model.free_symbols)


class Convolved(Generic[M]):
    """One equation in convolutions. Write the model's theorem in `style`, and ask for `texts`."""

    def __init__(self, model: M) -> None:
        self._facts = facts_of(model)
        self.model = self._facts.declared(model)
        self.style = PaperStyle(self._facts.glossary, closed=False)
        self.sheet = Sheet(self.model.free_symbols)

    def texts(self, measures: Sequence[Measure]) -> list[str]:
        glossary = self._facts.glossary
        if glossary.definitions:
            scalars = [x for h in measures for x in scalars_in(h)]
            assuming = assumptions(scalars, self._facts)
            dropped = glossary.prune(scalars)
            measures = [substituted(h, dropped) for h in measures]
            plain, where = glossary.lettered([x for h in measures for x in scalars_in(h)])
            self.sheet.define(where, assuming)
            measures = [substituted(h, plain) for h in measures]
        return [convolution_form(h, self.sheet.printer) for h in measures]

"""Pair correlation functions of clustered point processes: formulas, LaTeX and evaluators."""

from pcfalg.errors import AccuracyError, Error, InputError, LimitError, ModelError, NoClosedForm

__all__ = ["AccuracyError", "Error", "InputError", "LimitError", "ModelError", "NoClosedForm"]

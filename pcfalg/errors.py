"""The errors that pcfalg raises."""


class Error(ValueError):
    """The base of every error that pcfalg raises.

    >>> issubclass(pa.ModelError, pa.Error) and issubclass(pa.Error, ValueError)
    True
    """


class ModelError(Error):
    """The model does not exist, or lacks what the request needs.

    >>> pa.Poisson(-1)
    Traceback (most recent call last):
    pcfalg.errors.ModelError: intensity must be at least 0; got -1.
    """


class NoClosedForm(Error):
    """No formula is known. The message names the term in the way.

    >>> (kernels.Ball(1) * kernels.Cauchy(1)).closed_form(2)
    Traceback (most recent call last):
    pcfalg.errors.NoClosedForm: No closed form is known for Ball(1) * Cauchy(1)...
    """


class AccuracyError(Error):
    """An evaluator cannot keep its tolerance, and so returns nothing.

    >>> pa.Thomas(25, 4, 0.04).pcf().lambdify(tol=1e-20)
    Traceback (most recent call last):
    pcfalg.errors.AccuracyError: tol must be at least 1e-15...
    """


class LimitError(Error):
    """The request is too large. The message names the keyword that lifts the limit.

    >>> ((kernels.Symbolic("f") + pa.delta) ** 10**6).expand()
    Traceback (most recent call last):
    pcfalg.errors.LimitError: ...max_terms...
    """


class InputError(Error):
    """Distances, points, a file or an option are not valid.

    >>> pa.Thomas(25, 4, 0.04).pcf()(-1)
    Traceback (most recent call last):
    pcfalg.errors.InputError: r must not be negative or NaN; got -1.0.
    """

"""The pieces of a LaTeX formula, and their widths in Computer Modern at 10 points."""

import re
from collections.abc import Iterator
from functools import lru_cache

PAGE = 340.0
"""The text width of LaTeX's article class, less a margin for error."""

_TOKEN = re.compile(r"\\(?:left|right)(?:\\[a-zA-Z]+|\\.|.)|\\[a-zA-Z]+|\\.|.", re.DOTALL)
_SCRIPT = 0.8
_WIDTHS = {
    token: size
    for size, tokens in {
        0.0: r"\mathrm \mathit \mathbf \mathcal \operatorname \text \tilde \widetilde \hat \bar",
        1.7: r"\,",
        2.8: r". [ ] | ' ! \cdot",
        4.2: "( ) , i j l t",
        5.0: "0 1 2 3 4 5 6 7 8 9 / * a c e o r s z",
        8.0: r"+ - < > = m w \times \leq \geq \neq \wedge \vee \approx",
        10.0: r"\infty \int \quad M W",
        16.5: r"\exp \log \sin \cos",
        21.0: r"\max \min \sinh \cosh",
        20.0: r"\qquad",
        29.0: r"\arccos \arcsin \arctan",
    }.items()
    for token in tokens.split()
} | {" ": 0.0}
_SPACED = {"+", "-", "*", "=", "<", ">", r"\cdot", r"\times", r"\leq", r"\geq", r"\neq", r"\wedge"}


def opens(token: str) -> bool:
    return token == "(" or token.startswith(r"\left")


def closes(token: str) -> bool:
    return token == ")" or token.startswith(r"\right")


def _groups(text: str) -> Iterator[str]:
    """The tokens of `text`, with each pair of braces and its contents as one."""
    depth, start = 0, 0
    for token in _TOKEN.finditer(text):
        start = token.start() if depth == 0 else start
        depth += {"{": 1, "}": -1}.get(token.group(), 0)
        if depth == 0:
            yield text[start : token.end()]


def outline(text: str) -> Iterator[str]:
    """The tokens of `text` that stand in no brackets or braces."""
    depth = 0
    for token in _groups(text):
        depth -= closes(token)
        if depth == 0:
            yield token
        depth += opens(token)


def pieces(text: str, small: bool = False) -> Iterator[tuple[str, float]]:
    """The pieces of `text` that no line break may split, with their widths; `small` in a script."""
    tokens, bracket = _groups(text), 8.0 if r"\frac" in text else 6.0
    for token in tokens:
        if token in (r"\frac", r"\binom"):
            above, below = next(tokens), next(tokens)
            frame = 2.4 if token == r"\frac" else 15
            yield token + above + below, max(width(above, small), width(below, small)) + frame
        elif token == r"\sum":
            limits = [next(tokens) for _ in range(3)]  # a space follows, or an upper limit
            limits += [next(tokens)] if limits[-1] == "^" else []
            widest = _SCRIPT * max(width(limit, True) for limit in limits[1::2])
            if limits[-1] == " ":
                yield token + "".join(limits[:-1]), max(widest, 14.5) + 3
                yield " ", 0
                continue
            yield token + "".join(limits), max(widest, 14.5) + 3
        elif token == r"\sqrt":
            yield token + (inner := next(tokens)), width(inner, small) + 10
        elif token in ("^", "_"):
            yield token + (inner := next(tokens)), _SCRIPT * width(inner, True) + 0.5
        elif token.startswith("{"):
            yield token, width(token[1:-1], small)
        elif token.startswith((r"\left", r"\right")):
            yield token, bracket
        else:
            usual = 8.0 if token.lstrip("\\")[:1].isupper() else 5.9
            yield token, _WIDTHS.get(token, usual) + 4.5 * (token in _SPACED and not small)


@lru_cache(maxsize=4096)
def width(text: str, small: bool = False) -> float:
    """Roughly how wide `text` is in print. It errs on the wide side."""
    return sum(size for _, size in pieces(text, small))

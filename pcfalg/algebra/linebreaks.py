"""Breaks a long formula into aligned lines."""

import re
from collections.abc import Iterator

LINE = 56.0
"""The widest line, in letters: it fits the text of LaTeX's article class."""

_TOKEN = re.compile(r"\\(?:left|right)(?:\\[a-zA-Z]+|\\.|.)|\\[a-zA-Z]+|\\.|.", re.DOTALL)
_WIDTHS = {" ": 0, "+": 2.1, "-": 2.1, "*": 1.7, "=": 2.3, r"\exp": 3, r"\sum": 2.8, r"\int": 2}
_SILENT = {r"\mathrm", r"\mathit", r"\mathbf", r"\operatorname", r"\tilde", r"\limits", r"\text"}


def _groups(text: str) -> Iterator[str]:
    """The tokens of `text`, with each pair of braces and its contents as one."""
    depth, start = 0, 0
    for token in _TOKEN.finditer(text):
        start = token.start() if depth == 0 else start
        depth += {"{": 1, "}": -1}.get(token.group(), 0)
        if depth == 0:
            yield text[start : token.end()]


def _units(text: str) -> Iterator[tuple[str, float]]:
    """The pieces of `text` that no line break may split, with their widths."""
    tokens = _groups(text)
    for token in tokens:
        if token in (r"\frac", r"\binom"):
            above, below = next(tokens), next(tokens)
            yield token + above + below, max(width(above), width(below)) + 1
        elif token in "^_":
            script = next(tokens)
            yield token + script, 0.5 * width(script)
        elif token.startswith("{"):
            yield token, width(token[1:-1])
        else:
            yield token, 0 if token in _SILENT else _WIDTHS.get(token, 1)


def width(text: str) -> float:
    """Roughly how many letters wide `text` is in print."""
    return sum(size for _, size in _units(text))


def broken(text: str, left: str = "") -> str:
    """`left = text`, or just `text`, in an `aligned` environment if one line is too short."""
    units = list(_units(text))
    cuts = _cuts(units, LINE - width(left) - 2)
    if not cuts:
        return f"{left} = {text}" if left else text
    tokens = [token for token, _ in units]
    opened: list[int] = []
    for index, token in enumerate(tokens):
        if token.startswith(r"\left"):
            opened.append(index)
        elif token.startswith(r"\right"):
            start = opened.pop()
            if any(start < cut <= index for cut in cuts):  # \left and \right cannot span lines
                tokens[start] = tokens[start].replace(r"\left", r"\biggl")
                tokens[index] = token.replace(r"\right", r"\biggr")
    lines = ["".join(tokens[a:b]).strip() for a, b in zip([0, *cuts], [*cuts, None], strict=True)]
    starts = {"+": r"\quad ", "-": r"\quad ", "*": r"\qquad "}
    rest = "".join(" \\\\\n&" + starts.get(x[0], r"\qquad \times ") + x for x in lines[1:])
    return f"\\begin{{aligned}}\n{left} &{'= ' * bool(left)}{lines[0]}{rest}\n\\end{{aligned}}"


def _cuts(units: list[tuple[str, float]], room: float) -> list[int]:
    """Where lines start: as late as fits, and as few brackets deep as possible."""
    cuts: list[int] = []
    options: list[tuple[float, float, int]] = []
    depth, term, position, start = 0, 0, 0.0, 0.0
    for index, (token, size) in enumerate(units):
        spaced = index > 0 and units[index - 1][0] == " "
        operator = token in ("+", "-", "*")
        factor = token.startswith((r"\left", r"\exp", r"\frac", r"\sum", r"\mathbf"))
        follows_operator = index > 1 and units[index - 2][0] in ("+", "-", "*", ",", "<", ">")
        follows_sum = index > 3 and units[index - 4][0] == r"\sum"
        if (
            spaced
            and position > start
            and (operator or (factor and not (follows_operator or follows_sum)))
        ):
            cost = 2 * depth + {"+": 0, "-": 0, "*": 1}.get(token, 1.5)
            options.append((cost + 3 * (position - start < room / 4), -position, index))
        if cuts and depth == 0 and spaced and token in ("+", "-") and cuts[-1] > term:
            cuts.append(index)  # a term that was broken ends its line
            start, options = position, []
        term = index if depth == 0 and token in ("+", "-") else term
        depth += token.startswith(r"\left") - token.startswith(r"\right")
        position += size
        if position - start > room and options:
            _, negative, cut = min(options)
            cuts.append(cut)
            start = -negative
            options = [option for option in options if option[2] > cut]
    return cuts

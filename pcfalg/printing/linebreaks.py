"""Breaks a long formula into aligned lines."""

import itertools
import math
from collections.abc import Iterator

from pcfalg.printing.widths import closes, opens, pieces

_SIGNS = {"+": 0.0, "-": 0.0, "*": 1.0, r"\cdot": 1.5}
"""What it costs to start a line at each. A factor without a sign costs as much as the last."""
_BINDS = {
    *_SIGNS,
    ",",
    ";",
    "=",
    r"\neq",
    r"\mid",
    "<",
    ">",
    r"\times",
    r"\leq",
    r"\geq",
    r"\wedge",
    r"\vee",
    r"\tilde",
}
_INDENT = 34.0


def aligned(rows: list[str]) -> str:
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def lines(text: str, room: float) -> list[str]:
    """`text` in lines of at most that width. Each but the first is indented, and has a sign."""
    tokens, sizes = map(list, zip(*pieces(text), strict=True))
    cuts, opened = _cuts(tokens, sizes, room), []
    for index, token in enumerate(tokens):
        if token.startswith(r"\left"):
            opened.append(index)
        elif token.startswith(r"\right"):
            start = opened.pop()
            if any(start < cut <= index for cut in cuts):  # \left and \right cannot span lines
                tokens[start] = tokens[start].replace(r"\left", r"\biggl")
                tokens[index] = token.replace(r"\right", r"\biggr")
    rows = []
    for a, b in itertools.pairwise([0, *cuts, len(tokens)]):
        lead = r"\quad " if tokens[a] in ("+", "-", "*") else r"\qquad \times "
        if a and tokens[a - 2].startswith(r"\sum"):  # a summand is no factor of its sign
            lead = r"\qquad "
        line = "".join(tokens[a:b]).strip().removesuffix(r" \,")
        rows.append(lead + line.removeprefix(r"\cdot ") if a else line)
    return rows


def _places(tokens: list[str]) -> Iterator[tuple[int, float]]:
    """Where a line may start, and at what cost: the fewer brackets deep, the better."""
    depth, before = 0, "+"
    for index, token in enumerate(tokens):
        free = before not in _BINDS and not opens(before) and not closes(token)
        if tokens[index - 1] == " " and free and (token in _SIGNS or token not in _BINDS):
            governed = before.startswith((r"\sum", "^")) and r"\int" in tokens[index - 4 : index]
            tall = token.startswith((r"\left", r"\exp", r"\frac", r"\sum", r"\mathbf", r"\binom"))
            cost = _SIGNS.get(token, 1.5 if tall else 3) + 5 * before.startswith(r"\sum")
            if not governed and token != r"\," and tokens[index : index + 2] != [r"\mathrm", "{d}"]:
                yield index, cost + min(2.5**depth, 60)
        depth += (opens(token) - closes(token)) * (4 if token in "()" else 1)  # as of arguments
        before = before if token == " " else token


def _cuts(tokens: list[str], sizes: list[float], room: float) -> list[int]:
    """The cheapest starts of lines. What cannot fit overflows as little as it can."""
    if sum(sizes) <= room:
        return []
    position, places = [0, *itertools.accumulate(sizes)], [*_places(tokens), (len(tokens), 0)]
    best: dict[int, tuple[float, int]] = {0: (0, 0)}
    for index, cost in places:
        choice = (math.inf, 0)
        for start in reversed(best):
            indent = start and (_INDENT / 3 if tokens[start] in ("+", "-", "*") else _INDENT)
            excess = position[index] - position[start] + indent - room
            choice = min(choice, (best[start][0] + cost + 10 * max(excess, 0), -start))
            if excess > 0:
                break
        best[index] = choice[0], -choice[1]
    cuts = [len(tokens)]
    while start := best[cuts[0]][1]:
        cuts.insert(0, start)
    return cuts[:-1]

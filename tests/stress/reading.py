"""Reads our LaTeX back with SymPy's parser, as a reader would see it on the page.

The parser knows neither layout nor special functions. So layout is dropped, with the braces that
a reader cannot see, and every name is changed for one that the parser takes.
"""

import copy
import itertools
import re
from functools import cache

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.parsing.latex import parse_latex

import pcfalg as pa
from pcfalg.formulas.poles import Discriminant
from pcfalg.formulas.poles import re as real_part
from pcfalg.tape.sums import Sum

_LAYOUT = r"\\(?:begin|end)\{aligned\}|\\\\|&|\\q?quad|\\,|\\displaystyle"
_SIZES = r"\\(?:left|right|[bB]igg?[lr])(?![a-z])"
_TOKEN = re.compile(r"\\[a-zA-Z]+|\\.|[\d.]+|\S")
_STAND_IN = r"x_\{\d+\}"
_FACTOR = rf"(?:{_STAND_IN}|\\(?:frac|binom|sqrt)(?:\{{{_STAND_IN}\}})+)(?: \^\{{{_STAND_IN}\}})?"
_TWO_FACTORS = re.compile(rf"(?<![{{=]){_FACTOR} (?:\\cdot |\\times )?{_FACTOR}(?= [x\\])")
_SIGNS = {r"\frac", r"\sqrt", r"\binom", r"\sum", r"\cdot", r"\times", r"\infty"}
_FONTS = {r"\mathrm", r"\mathit", r"\operatorname", r"\mathbf", r"\hat", r"\bar", r"\text"}
_RELATIONS = {"<": sp.Lt, ">": sp.Gt, r"\leq": sp.Le, r"\geq": sp.Ge, "=": sp.Eq}
_LOGIC = {r"\vee": sp.Or, r"\wedge": sp.And}
FUNCTIONS = {
    r"\Gamma": sp.gamma,
    r"\delta": sp.DiracDelta,
    r"\log": sp.log,
    r"\sin": sp.sin,
    r"\cos": sp.cos,
    r"\sinh": sp.sinh,
    r"\arccos": sp.acos,
    r"\arcsin": sp.asin,
    r"\arctan": sp.atan,
    r"\max": sp.Max,
    r"\min": sp.Min,
    r"\operatorname{erf}": sp.erf,
    r"\operatorname{erfc}": sp.erfc,
    r"\operatorname{B}": sp.beta,
    r"\operatorname{Re}": real_part,
    r"\operatorname{disc}": Discriminant,
}
_WITH_ORDER = {"K": sp.besselk, "J": sp.besselj, "I": sp.besseli, r"\operatorname{E}": sp.expint}
_CONSTANTS = {r"\pi": sp.pi, r"\mathrm{e}": sp.E, r"\mathrm{i}": sp.I}


class Unreadable(Exception):
    """The text has a sign that this reader does not know."""


def _tree(tokens, closing=None):
    """Tokens, with each pair of brackets or braces as a list that starts with the opening one."""
    found = []
    for token in tokens:
        if token == closing:
            return found
        partner = {"{": "}", "(": ")", "[": "]", r"\lceil": r"\rceil", "|": "|"}.get(token)
        assert partner or token not in "})]", "a bracket closes that was not opened"
        found.append([token, *_tree(tokens, partner)] if partner else token)
    assert closing is None, "a bracket is left open"
    return found


def _flat(item):
    if isinstance(item, str):
        return item
    return item[0] + "".join(map(_flat, item[1:])) + {"{": "}", "(": ")"}.get(item[0], "")


def _split(items, separator):
    groups = [[]]
    for item in items:
        groups.append([]) if item == separator else groups[-1].append(item)
    return groups


def _is(items, opening):
    return bool(items) and isinstance(items[0], list) and items[0][0] == opening


class Reader:
    """Reads formulas in which each of `names`, in LaTeX, stands for a SymPy expression."""

    def __init__(self, names, functions=None):
        self.names = {re.sub(r"\s", "", text): x for text, x in (_CONSTANTS | names).items()}
        self.functions, self.texts = FUNCTIONS | (functions or {}), {}

    def equation(self, latex):
        """The right-hand side, in pa.r or pa.k, with each name after "where" written out."""
        latex = re.sub(r"&& \\text\{\(\d+\)\}", "", latex.split(r"\text{assuming }")[0])
        formula, _, where = latex.partition(r"\text{where }")
        left, right = self._sides(formula)
        if _is(left[-1:], "("):
            self.names[_flat(left[-1])[1:-1]] = pa.k if "S" in _flat(left[0]) else pa.r
        for items in _split(self._items(where), ",") if where else ():
            self._define(*_split(items, "="))
        return self.read(right)

    def assumptions(self, latex):
        """The two sides of each inequality after "assuming"."""
        listed = latex.partition(r"\text{assuming }")[2]
        rules = _split(self._items(listed), ",") if listed else ()
        return [tuple(map(self.read, _split(rule, r"\neq"))) for rule in rules]

    def _define(self, left, body):
        """A name stands for its text, which is read where it is used: w_j holds an index."""
        if not _is(left[-1:], "("):
            self.texts["".join(map(_flat, left))] = body
            return
        arguments = {"".join(map(_flat, x)): sp.Dummy() for x in _split(left[-1][1:], ",")}
        value = self._within(arguments).read(body)
        self.functions["".join(map(_flat, left[:-1]))] = sp.Lambda(tuple(arguments.values()), value)

    def _within(self, names):
        inner = Reader(self.names | names, self.functions)
        inner.texts = self.texts
        return inner

    def _sides(self, text):
        items = self._items(text)
        return items[: items.index("=")], items[items.index("=") + 1 :]

    def _items(self, text):
        text = re.sub(_SIZES, "", re.sub(_LAYOUT, " ", text)).strip().rstrip(",.")
        return _tree(iter(_TOKEN.findall(text)))

    def text(self, latex):
        return self.read(self._items(latex))

    def read(self, items):
        """Term by term and pair by pair: the parser is slow on long texts, and shapes recur."""
        starts = [n for n, item in enumerate(items) if n and item in ("+", "-")]
        spans = itertools.pairwise([0, *starts, len(items)])
        return sp.Add(*(self._term(items[a + (items[a] == "+") : b]) for a, b in spans))

    def _term(self, items):
        known = []
        source = self._source(items, known)
        while found := _TWO_FACTORS.search(source):
            known.append(_value(found.group(), known))
            source = f"{source[: found.start()]}x_{{{len(known) - 1}}}{source[found.end() :]}"
        return _value(source, known)

    def _source(self, items, known):
        """Text for the parser, in which x_{n} stands for known[n]. Brackets are read first."""

        def stand_in(value):
            known.append(value)
            return f"x_{{{len(known) - 1}}}"

        pieces = []
        while items:
            item = items.pop(0)
            if item in ("^", "_"):
                script = items.pop(0)
                script = script[1:] if isinstance(script, list) else [script]
                if "=" in script:
                    index, first = _split(script, "=")
                    index = stand_in(self.read(index))
                    pieces.append(f"_{{{index}={stand_in(self.read(first))}}}")
                else:
                    pieces.append(f"{item}{{{stand_in(self.read(script[script[0] == '*' :]))}}}")
            elif item in (r"\frac", r"\binom", r"\sqrt"):
                arguments = [items.pop(0) for _ in range(1 + (item != r"\sqrt"))]
                pieces.append(
                    item + "".join(f"{{{stand_in(self.read(x[1:]))}}}" for x in arguments)
                )
            elif item == r"\sum" and "0" in items[1][-1:] and _is(items[1][-3:], "("):
                pieces.append(stand_in(self._over_roots(items)))
            elif item == ["{"] or (item == "G" and items[:1] == ["_"] and "," in items[1]):
                pieces.append(stand_in(self._hypergeometric(item, items)))
            elif item == r"\exp":
                pieces.append(stand_in(sp.exp(self.read(items.pop(0)[1:]))))
            elif item == "*":
                pieces.append(r"\cdot")
            elif isinstance(item, list) and item[0] == "{":
                if items[:1] == ["'"]:
                    pieces.append(stand_in(self._named(item, items)))
                else:
                    items[:0] = item[1:]
            elif isinstance(item, list):
                function = {"|": sp.Abs, r"\lceil": sp.ceiling}.get(item[0], lambda x: x)
                pieces.append(stand_in(function(self.read(item[1:]))))
            elif item == r"\int":
                pieces.append(stand_in(self._integral(items)))
            elif item[0].isdigit():
                # A reader sees no product in two numbers side by side, nor in 2½.
                after = "".join(map(_flat, items[:1])).lstrip("{")
                assert not after.startswith((*"0123456789", r"\frac")), f"{item} runs into {after}"
                pieces.append(stand_in(sp.Float(item, 30) if "." in item else sp.Integer(item)))
            elif item in _SIGNS or not (item[0].isalpha() or item[0] == "\\"):
                pieces.append(item)
            else:
                pieces.append(stand_in(self._named(item, items)))
        return " ".join(pieces)

    def _over_roots(self, items):
        """A sum over P(z) = 0 reaches to the end of its term."""
        root, condition, body = sp.Dummy(), items[1][1:-2], items[2:]
        inner = self._within({_flat(condition[-1])[1:-1]: root})
        items.clear()
        return sp.RootSum(
            inner.read(condition), sp.Lambda(root, inner.read(body)), root, auto=False
        )

    def _hypergeometric(self, first, items):
        """pFq or Meijer's G: its orders, and then the lists of arguments."""
        orders = [items.pop(0) for _ in range(4 if first == "G" else 5)]
        listed = items.pop(0)
        lists = _split((listed[1] if listed[0] == "{" else listed)[1:], ";")
        a, b, (x,) = ([self.read(y) for y in _split(group, ",") if y] for group in lists)
        if first != "G":
            return sp.hyper(a, b, x)
        m, n = int(orders[3][1]), int(orders[3][3])
        return sp.meijerg(a[:n], a[n:], b[:m], b[m:], x)

    def _integral(self, items):
        """An integral reaches as far as its differential, whose variable it binds."""
        depth = 1
        for end, item in enumerate(items[:-1]):
            depth += (item == r"\int") - (item == r"\mathrm" and items[end + 1] == ["{", "d"])
            if not depth:
                break
        if items[0] != "_" or items[2] != "^":
            raise Unreadable("an integral over space")
        body, limits = items[4:end], [self.read(items[n][1:]) for n in (1, 3)]
        del items[: end + 2]
        name = _flat(items.pop(0))
        while items[:1] in (["_"], ["'"]):
            name += items.pop(0) + (
                _flat(items.pop(0)) if name[-1] != "}" and _is(items, "{") else ""
            )
        inner = self._within({name: (x := sp.Dummy(positive=True))})
        return sp.Integral(inner.read(body), (x, *limits))

    def _named(self, first, items):
        """The value of a name, or of a function with its arguments."""
        if first in (r"\tilde", r"\widetilde"):
            items[:1] = items[0][1:] if _is(items, "{") else items[:1]
            return self._named(items.pop(0), items).xreplace({pa.k: -pa.k})
        base = _flat(first) + (_flat(items.pop(0)) if first in list(_FONTS) else "")
        order = None
        if items[:1] == ["_"]:
            order = items[1]
            del items[:2]
        name = base + ("" if order is None else "_" + _flat(order))
        while items[:1] == ["'"]:
            name += items.pop(0)
        if base == r"\mathbf{1}":
            return sp.Piecewise((1, self._condition(items.pop(0)[1:])), (0, True))
        if name in self.texts:
            assert name not in self.names, f"{name} has two meanings"
            return self.read(copy.deepcopy(self.texts[name]))
        if name in self.names:
            return self.names[name]
        if _is(items, "{") and _is(items[0][1:], "("):
            items[:1] = items[0][1:]
        if _is(items, "(") and (name in self.functions or base in (*_WITH_ORDER, r"\gamma")):
            arguments = [self.read(x) for x in _split(items.pop(0)[1:], ",")]
            if name in self.functions:
                return self.functions[name](*arguments)
            if base == r"\gamma":
                return sp.lowergamma(*arguments)
            return _WITH_ORDER[base](self.read(order[1:]), *arguments)
        if not re.fullmatch(r"\{?[i-n](_\{\d+\})?\}?'*", name):
            raise Unreadable(name)
        return self.names.setdefault(name, sp.Dummy(name, integer=True))

    def _condition(self, items):
        if len(items) == 1:
            return self._condition(items[0][1:])
        for signs, part in ((_LOGIC, self._condition), (_RELATIONS, self.read)):
            for sign, kind in signs.items():
                if sign in items:
                    return kind(*map(part, _split(items, sign)))
        raise Unreadable("".join(map(_flat, items)))


def _value(source, known):
    used = list(dict.fromkeys(re.findall(_STAND_IN, source)))
    parsed = _parsed(re.sub(_STAND_IN, lambda x: f"x_{{{used.index(x.group())}}}", source))
    return _evaluated(
        parsed, {sp.Symbol(f"x_{{{n}}}"): known[int(x[3:-1])] for n, x in enumerate(used)}
    )


@cache
def _parsed(source):
    parsed = parse_latex(source, strict=True)
    assert not parsed.atoms(AppliedUndef), source
    return parsed


def _evaluated(parsed, known):
    """The parser leaves operations undone."""
    if parsed in known:
        return known[parsed]
    kind = Sum if isinstance(parsed, sp.Sum) else parsed.func
    return kind(*(_evaluated(x, known) for x in parsed.args)) if parsed.args else parsed

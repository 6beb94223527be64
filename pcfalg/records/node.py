"""The immutable record behind every expression, ingredient, process and summary."""

import inspect
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, Self

import sympy as sp

from pcfalg.records.conditions import Condition, assumed
from pcfalg.records.graph import fold, postorder
from pcfalg.records.scalars import (
    Scalar,
    k,
    r,
    scalar,
    substitute_with_care,
    symbols_of,
    with_precision,
)
from pcfalg.errors import InputError, ModelError


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, tuple):
        for item in value:
            yield from _leaves(item)
    else:
        yield value


def _map(value: Any, change: Callable[[Any], Any]) -> Any:
    return (
        tuple(_map(item, change) for item in value) if isinstance(value, tuple) else change(value)
    )


class Node:
    """A frozen record of its constructor's arguments.

    A field holds a SymPy scalar, another node, a plain constant, or nested tuples of those.
    Hash, symbols and open conditions are worked out once, from those of the children.
    """

    free_symbols: frozenset[sp.Symbol]
    _fields: dict[str, Any]
    _children: tuple["Node", ...]
    _conditions: frozenset[Condition]
    _hash: int
    _bound: frozenset[sp.Symbol] = frozenset()
    """Symbols that this node gives a law, and so hides from `subs` and `free_symbols`."""
    _model: "Node | None" = None
    """What this node is a shorthand for."""

    def _init(self, **fields: Any) -> None:
        leaves = list(_leaves(tuple(fields.values())))
        children = tuple(leaf for leaf in leaves if isinstance(leaf, Node))
        symbols = frozenset().union(
            *(symbols_of(leaf) for leaf in leaves if isinstance(leaf, sp.Basic)),
            *(child.free_symbols for child in children),
        )
        self._set(
            **fields,
            _fields=fields,
            _children=children,
            _conditions=frozenset().union(*(child._conditions for child in children)),
            _hash=hash((type(self), *fields.values())),
            free_symbols=symbols - self._bound,
        )

    def _set(self, **attributes: Any) -> None:
        vars(self).update(attributes)

    def _require(self, *conditions: Condition) -> None:
        still_open = [condition for condition in conditions if not condition.settle()]
        self._set(_conditions=self._conditions.union(still_open))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; use .subs() or build a new one.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Node):
            return NotImplemented
        pending, seen = [(self, other)], set()
        while pending:
            a, b = pending.pop()
            if a is b or (id(a), id(b)) in seen:
                continue
            if a._hash != b._hash or type(a) is not type(b) or a._outline() != b._outline():
                return False
            seen.add((id(a), id(b)))
            pending.extend(zip(a._children, b._children, strict=True))
        return True

    def _outline(self) -> dict[str, Any]:
        """The fields, with a gap in the place of each child."""
        return self._mapped(lambda leaf: ... if isinstance(leaf, Node) else leaf)

    def _mapped(self, change: Callable[[Any], Any]) -> dict[str, Any]:
        return {name: _map(value, change) for name, value in self._fields.items()}

    @classmethod
    def _build(cls, fields: dict[str, Any]) -> Any:
        """The node with these fields, checked and normalised afresh."""
        return cls(**fields)

    def _instance(self, number: Callable[[sp.Expr], Any]) -> Self:
        """An unchecked twin for numeric work, whose scalars are floats, arrays or mpmath's."""

        def change(leaf: Any) -> Any:
            if isinstance(leaf, sp.Expr):
                return number(leaf)
            if isinstance(leaf, tuple):
                return tuple(map(change, leaf))
            return leaf._instance(number) if isinstance(leaf, Node) else leaf

        twin = object.__new__(type(self))
        attributes = vars(twin)
        attributes.update(vars(self))
        for name, value in self._fields.items():
            if value is not None:
                attributes[name] = change(value)
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        nodes = list(postorder([self], children))
        place = {node: index for index, node in enumerate(nodes)}
        return _restore, (
            [(type(n), n._outline(), [place[c] for c in n._children]) for n in nodes],
        )

    def subs(self, mapping: Mapping[Any, Any]) -> Any:
        """A copy with symbols, or abstract kernels, replaced all at once.

        The rules for the parameters are checked again.

        >>> sigma = sp.Symbol("sigma")
        >>> pa.Thomas(25, 4, sigma).subs({sigma: 0.04})
        Thomas(25, 4, 0.04)
        """
        if not isinstance(mapping, Mapping):
            raise InputError(f"subs takes a dict, such as {{sigma: 0.1}}; got {mapping!r}.")
        checked = {}
        for old, new in mapping.items():
            if old in (r, k):
                raise InputError(
                    f"pa.{old} is no parameter. Call the summary for its value there, or "
                    "substitute in its .closed_form()."
                )
            if isinstance(old, sp.Symbol):
                new = scalar(new, old.name)
                if old in self.free_symbols:
                    for condition in assumed(old, new):
                        condition.settle()
            elif not (isinstance(old, Node) and isinstance(new, Node)):
                raise InputError(
                    f"subs maps symbols to scalars, and kernels to kernels; got {old!r}: {new!r}."
                )
            else:
                old._accept(new)
                if old not in postorder([self], _written):
                    old._check_absent(self)
            checked[old] = new
        check_names(self.free_symbols | {old for old in checked if isinstance(old, sp.Symbol)})
        return self._subs(checked)

    def _accept(self, substitute: "Node") -> None:
        """Raise if formulas made for this node would not hold for `substitute`."""

    def _check_absent(self, model: "Node") -> None:
        """Raise if this node, though it is no field of `model`, shows in its formulas."""

    @property
    def _derived(self) -> tuple["Node", ...]:
        """The expressions that follow from the fields."""
        return ()

    def _subs(self, mapping: Mapping[Any, Any]) -> Any:
        """`subs` for a mapping that is already checked."""
        incoming = frozenset().union(
            *(mapping[old].free_symbols for old in mapping if old in self.free_symbols)
        )

        def shields(node: Node) -> bool:
            return not node._bound.isdisjoint(mapping)

        def visit(node: Node, done: dict[Node, Any]) -> Any:
            if node in mapping:
                return mapping[node]
            if node._model and any(x in mapping for x in postorder([node._model], _written)):
                return node._model._subs(mapping)
            if shields(node):
                return node._subs({old: mapping[old] for old in mapping if old not in node._bound})
            if (captured := node._bound & incoming) and not node.free_symbols.isdisjoint(mapping):
                raise ModelError(f"{names(captured)} is random in {node!r}; use another symbol.")
            return node._rebuilt(done, lambda value: substitute_with_care(value, mapping))

        return fold(self, lambda node: () if shields(node) else node._children, visit)

    def _rebuilt(self, done: Mapping["Node", Any], change: Callable[[sp.Expr], Scalar]) -> Any:
        def update(leaf: Any) -> Any:
            if isinstance(leaf, Node):
                return done[leaf]
            return change(leaf) if isinstance(leaf, sp.Expr) else leaf

        fields = self._mapped(update)
        return self if fields == self._fields else self._build(fields)

    def _widened(self, digits: int) -> Any:
        """The same node, with all arithmetic on its floats done to `digits` digits."""
        widen = partial(with_precision, bits=round((digits + 1) * math.log2(10)))
        return fold(self, children, lambda node, done: node._rebuilt(done, widen))

    def __repr__(self) -> str:
        return fold(self, children, lambda node, done: node._repr(done))

    def _repr(self, done: Mapping["Node", str]) -> str:
        arguments, keywords = [], False
        for name, parameter in inspect.signature(type(self)).parameters.items():
            value = self._fields[name]
            if parameter.kind is parameter.VAR_POSITIONAL:
                arguments += [show(item, done) for item in value]
            elif value is parameter.default or value == parameter.default:
                keywords = True
            else:
                keywords |= parameter.default is not parameter.empty and bool(arguments)
                arguments.append(f"{name}=" * keywords + show(value, done))
        return f"{type(self).__name__}({', '.join(arguments)})"

    def _repr_markdown_(self) -> str | None:
        """Jupyter shows the constructor, where a node has no mathematics to show."""
        return None if hasattr(self, "_repr_latex_") else f"`{self!r}`"


def children(node: Node) -> tuple[Node, ...]:
    return node._children


def _written(node: Node) -> tuple[Node, ...]:
    """The children, with a shorthand written out."""
    return (node._model,) if node._model else node._children


def descendants(node: Node) -> Iterator[Node]:
    return postorder([node], children)


def show(value: Any, done: Mapping[Node, str]) -> str:
    """A field as one would type it."""
    if isinstance(value, Node):
        return done[value]
    if isinstance(value, tuple):
        return f"[{', '.join(show(item, done) for item in value)}]"
    if isinstance(value, sp.Float) and 1e-300 < abs(value) < 1e300:
        return repr(float(value))
    return sp.sstr(value, full_prec=False) if isinstance(value, sp.Basic) else repr(value)


def names(symbols: Iterable[sp.Symbol]) -> str:
    return ", ".join(sorted(symbol.name for symbol in symbols))


def check_names(symbols: Iterable[sp.Symbol]) -> None:
    seen: dict[str, sp.Symbol] = {}
    for symbol in symbols:
        if not symbol.is_Dummy and seen.setdefault(symbol.name, symbol) != symbol:
            both = " and ".join(sorted(map(sp.srepr, (seen[symbol.name], symbol))))
            raise ModelError(
                f"Two symbols are named {symbol.name} but have different assumptions: {both}. "
                "Create the symbol once and use it throughout."
            )


def _restore(table: list[tuple[type[Node], dict[str, Any], list[int]]]) -> Node:
    nodes: list[Node] = []

    def fill(outline: dict[str, Any], places: Iterator[int]) -> dict[str, Any]:
        return {
            name: _map(value, lambda leaf: nodes[next(places)] if leaf is ... else leaf)
            for name, value in outline.items()
        }

    for kind, outline, places in table:
        nodes.append(kind._build(fill(outline, iter(places))))
    return nodes[-1]

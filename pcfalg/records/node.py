"""The immutable record behind every expression, ingredient, process and summary.

Users hold nodes, so a node has no public member beyond `subs` and `free_symbols`. What the layers
need of one, they get from the functions here.
"""

import inspect
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, Self, TypeAlias, TypeVar

import sympy as sp

from pcfalg.errors import InputError, ModelError
from pcfalg.records.conditions import Condition, assumed
from pcfalg.records.graph import fold, postorder
from pcfalg.records.labels import Lookup
from pcfalg.records.scalars import k, r, scalar, substitute_with_care, symbols_of, with_precision

Field: TypeAlias = Any
"""A SymPy scalar, a node, a plain constant, or nested tuples of those."""

Fields: TypeAlias = dict[str, Field]
Substitution: TypeAlias = "Mapping[sp.Symbol | Node, sp.Expr | Node]"
N = TypeVar("N", bound="Node")


def _leaves(value: Field) -> Iterator[Field]:
    if isinstance(value, tuple):
        for item in value:
            yield from _leaves(item)
    else:
        yield value


def _map(value: Field, change: Callable[[Field], Field]) -> Field:
    return (
        tuple(_map(item, change) for item in value) if isinstance(value, tuple) else change(value)
    )


class Node:
    """A frozen record of its constructor's arguments.

    Hash, symbols and open conditions are worked out once, from those of the children.
    """

    free_symbols: frozenset[sp.Symbol]
    _fields: Fields
    _children: tuple["Node", ...]
    _conditions: frozenset[Condition]
    _hash: int
    _bound: frozenset[sp.Symbol] = frozenset()
    """Symbols that this node gives a law, and so hides from `subs` and `free_symbols`."""
    _model: "Node | None" = None
    """What this node is a shorthand for."""
    _derived: tuple["Node", ...] = ()
    """The measures that follow from the fields."""

    def _init(self, **fields: Field) -> None:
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

    def _set(self, **attributes: object) -> None:
        vars(self).update(attributes)

    def _require(self, *conditions: Condition) -> None:
        still_open = [condition for condition in conditions if not condition.settle()]
        self._set(_conditions=self._conditions.union(still_open))

    def _require_instead(self, conditions: Iterable[Condition]) -> None:
        self._set(_conditions=frozenset())
        self._require(*sorted(conditions, key=lambda rule: rule.name))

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
            if a._hash != b._hash or type(a) is not type(b) or _outline(a) != _outline(b):
                return False
            seen.add((id(a), id(b)))
            pending.extend(zip(a._children, b._children, strict=True))
        return True

    @classmethod
    def _build(cls, fields: Fields) -> "Node":
        """The node with these fields, checked and normalised afresh."""
        return cls(**fields)

    def _twin(self, number: Callable[[sp.Expr], object]) -> Self:
        def change(leaf: Field) -> Field:
            if isinstance(leaf, sp.Expr):
                return number(leaf)
            if isinstance(leaf, tuple):
                return tuple(map(change, leaf))
            return leaf._twin(number) if isinstance(leaf, Node) else leaf

        twin = object.__new__(type(self))
        attributes = vars(twin)
        attributes.update(vars(self))
        for name, value in self._fields.items():
            if value is not None:
                attributes[name] = change(value)
        return twin

    def __reduce__(self) -> tuple[Callable[..., "Node"], tuple[object, ...]]:
        nodes = list(descendants(self))
        place = {node: index for index, node in enumerate(nodes)}
        return _restore, ([(type(n), _outline(n), [place[c] for c in n._children]) for n in nodes],)

    def subs(self, mapping: Substitution) -> Self:
        """A copy with symbols, or ingredients such as kernels, replaced all at once.

        The rules for the parameters are checked again.

        >>> sigma = sp.Symbol("sigma")
        >>> pa.Thomas(25, 4, sigma).subs({sigma: 0.04})
        Thomas(25, 4, 0.04)
        """
        if not isinstance(mapping, Mapping):
            raise InputError(f"subs takes a dict, such as {{sigma: 0.1}}; got {mapping!r}.")
        checked = {}
        for old, new in mapping.items():
            if isinstance(old, sp.Symbol):
                checked[old] = _value_for(old, new, self)
            elif isinstance(old, Node) and isinstance(new, Node):
                checked |= old._replacements(new, self)
            else:
                raise InputError(
                    f"subs maps symbols to scalars, and kernels to kernels; got {old!r}: {new!r}."
                )
        check_names(self.free_symbols | {old for old in checked if isinstance(old, sp.Symbol)})
        return substituted(self, checked)

    def _replacements(self, new: "Node", model: "Node") -> dict["Node", "Node"]:
        """What to replace in `model` for `new` to take this node's place. Raises if it cannot."""
        return {self: new}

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


def fields(node: Node) -> Fields:
    return node._fields


def children(node: Node) -> tuple[Node, ...]:
    return node._children


def conditions(node: Node) -> frozenset[Condition]:
    """The rules that its symbols leave open."""
    return node._conditions


def shorthand_for(node: Node) -> Node | None:
    return node._model


def descendants(node: Node) -> Iterator[Node]:
    return postorder([node], children)


def scalars_in(root: Node) -> list[sp.Expr]:
    """The scalar fields of it and of its descendants."""
    leaves = (x for node in descendants(root) for x in _leaves(tuple(node._fields.values())))
    return [leaf for leaf in leaves if isinstance(leaf, sp.Expr)]


def ingredients(node: Node, derived: bool = False) -> Iterator[Node]:
    """The descendants, with shorthands written out; with `derived`, those of its formulas too."""

    def below(node: Node) -> tuple[Node, ...]:
        return ((node._model,) if node._model else node._children) + node._derived * derived

    return postorder([node], below)


def twin(node: N, number: Callable[[sp.Expr], object]) -> N:
    """An unchecked copy for numeric work, whose scalars are floats, arrays or mpmath's."""
    return node._twin(number)


def rebuilt(node: N, done: Mapping[Field, Node], change: Callable[[sp.Expr], sp.Expr]) -> N:
    """The node with each child replaced as in `done`, and each scalar changed."""

    def update(leaf: Field) -> Field:
        if isinstance(leaf, Node):
            return done[leaf]
        return change(leaf) if isinstance(leaf, sp.Expr) else leaf

    updated = {name: _map(value, update) for name, value in node._fields.items()}
    return node if updated == node._fields else node._build(updated)  # type: ignore[return-value]


def substituted(root: N, mapping: Substitution) -> N:
    """`subs` for a mapping that is already checked."""
    incoming = frozenset().union(
        *(mapping[old].free_symbols for old in mapping if old in root.free_symbols)
    )

    def shields(node: Node) -> bool:
        return not node._bound.isdisjoint(mapping)

    def visit(node: Node, done: dict[Node, Node]) -> Node:
        if node in mapping:
            return mapping[node]
        if node._model and any(x in mapping for x in ingredients(node._model)):
            return substituted(node._model, mapping)
        if shields(node):
            return substituted(node, {x: mapping[x] for x in mapping if x not in node._bound})
        if (captured := node._bound & incoming) and not node.free_symbols.isdisjoint(mapping):
            raise ModelError(f"{names(captured)} is random in {node!r}; use another symbol.")
        return rebuilt(node, done, lambda value: substitute_with_care(value, mapping))

    below = lambda node: () if shields(node) else node._children  # noqa: E731
    return fold(root, below, visit)  # type: ignore[return-value,arg-type]


def widened(root: N, digits: int) -> N:
    """The same node, with all arithmetic on its floats done to `digits` digits."""
    widen = partial(with_precision, bits=round((digits + 1) * math.log2(10)))
    return fold(root, children, lambda node, done: rebuilt(node, done, widen))  # type: ignore[return-value,arg-type]


def show(value: Field, done: Mapping[Node, str]) -> str:
    """A field as one would type it."""
    if isinstance(value, Node):
        return done[value]
    if isinstance(value, Lookup):
        return f"{{{', '.join(f'{key!r}: {show(item, done)}' for key, item in value)}}}"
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


def _value_for(symbol: sp.Symbol, given: object, model: Node) -> sp.Expr:
    if symbol in (r, k):
        raise InputError(
            f"pa.{symbol} is no parameter. Call the summary for its value there, or "
            "substitute in its .closed_form()."
        )
    value = scalar(given, symbol.name)
    for condition in assumed(symbol, value) if symbol in model.free_symbols else ():
        condition.settle()
    return value


def _outline(node: Node) -> Fields:
    """The fields, with a gap in the place of each child."""
    gap = lambda leaf: ... if isinstance(leaf, Node) else leaf  # noqa: E731
    return {name: _map(value, gap) for name, value in node._fields.items()}


def _restore(table: list[tuple[type[Node], Fields, list[int]]]) -> Node:
    nodes: list[Node] = []

    def fill(outline: Fields, places: Iterator[int]) -> Fields:
        return {
            name: _map(value, lambda leaf: nodes[next(places)] if leaf is ... else leaf)
            for name, value in outline.items()
        }

    for kind, outline, places in table:
        nodes.append(kind._build(fill(outline, iter(places))))
    return nodes[-1]


def require_values(unbound: frozenset[sp.Symbol]) -> None:
    if unbound:
        raise ModelError(f"No value is given for {names(unbound)}: use .subs().")

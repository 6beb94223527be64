"""What the names of a table's columns say about coordinates."""

import re
from collections.abc import Iterator, Sequence
from enum import IntEnum
from itertools import product, takewhile
from typing import NamedTuple

# The words for each axis, in order of preference: lengths before angles.
LONGITUDES, LATITUDES = ("longitude", "long", "lon", "lng"), ("latitude", "lat")
_SYSTEMS = (
    (("x",), ("y",), ("z",)),
    (("easting", "east"), ("northing", "north")),
    (LONGITUDES, LATITUDES),
)
# These may mean something else, so the rest of the name must speak for them.
_VAGUE_SYSTEMS = ((("e",), ("n",)), (("column", "col"), ("row",)))

_UNIT = re.compile(r"[nuµμmck]?m|px|pixels?|microns?|met(er|re)s?|ft|deg(rees)?|dd|°")
_PIXEL = re.compile(r"pxl?|pix(els?)?")
_FILLER = re.compile(r"pos(ition)?|coord(inate)?s?|cent(er|re|roid)|loc(ation)?|point|utm|decimal")
_LABEL = re.compile(r"(.* )?(id|fid|objectid|index|idx|no|nr|tag|name|label)|unnamed \d+|")
_MEASURE = re.compile(
    r"area|volume|perim(eter)?|dbh|diam(eter)?|intensity|photons?|sigma|mean|frame|count|age"
)
_NOT_A_PLACE = re.compile(
    r"sig(ma)?|s[de]?|std(ev)?|var(iance)?|err(or)?|unc(ertainty)?|(loc)?prec(ision)?|lp|crlb|"
    r"accuracy|psf|fwhm|min(imum)?|max(imum)?|size|width|length|radius|scale|b|bbox|bounding|feret|"
    r"start|end|d|delta|drift|shift|offset|displacement|v|vel(ocity)?|speed|acceleration|"
    r"moments?|axis|normal|stage|origin|parent"
)


class Kind(IntEnum):
    """What the rest of their names says of some columns, from the best coordinates down."""

    PLAIN = 0
    GLOBAL = 1
    CORRECTED = 2
    PLACE = 3
    LOCAL = 4
    UNKNOWN = 5


_QUALIFIERS = {
    Kind.CORRECTED: re.compile(r"w?c|dc|(drift)?corr?(ected)?|undrifted|aligned|registered"),
    Kind.GLOBAL: re.compile(r"g|global|slide|world|abs(olute)?|stitched"),
    Kind.LOCAL: re.compile(r"l|q|local|fov|tile|quad(rat)?|subplot|rel(ative)?|raw|orig(inal)?"),
    Kind.PLACE: re.compile(
        r"0|p|mass|com|fit|cell|nucle(us|i)|spot|object|tree|stem|plot|map|gps|proj(ected)?|wgs\d*|"
        r"utm\w+|image|in|of|fullres"
    ),
}


class Axes(NamedTuple):
    """Columns whose names differ in the axis alone, such as `gx` and `gy`."""

    columns: list[int]
    kind: Kind
    system: int
    unit: str

    @property
    def vague(self) -> bool:
        return self.system >= len(_SYSTEMS)

    @property
    def in_lengths(self) -> bool:
        return bool(self.unit) and not _PIXEL.fullmatch(self.unit)

    @property
    def rank(self) -> tuple[int, ...]:
        """The lower, the likelier these are the coordinates. Lengths come before pixels."""
        unit = -1 if self.in_lengths else bool(self.unit)
        return self.kind == Kind.UNKNOWN, self.system, self.kind, unit


def named_axes(names: Sequence[str]) -> list[list[int]]:
    """For each axis, the columns that bear just its name, in the first system that has any."""
    stems = [_stem(name) for name in names]
    for system in _SYSTEMS:
        named = [[column for column, stem in enumerate(stems) if stem in axis] for axis in system]
        if any(named[:2]):
            return named
    return []


def matched_axes(names: Sequence[str]) -> list[Axes]:
    """The sets of columns that may be coordinates, best first. `sigma_x`, `sigma_y` is none."""
    places: dict[str, list[int]] = {}
    for column, name in enumerate(names):
        places.setdefault(name, []).append(column)
    found: dict[tuple[int, ...], Axes] = {}
    for name in places:
        for system, rest, siblings in _siblings(name):
            matches = list(takewhile(bool, (places.get(x, [])[:2] for x in siblings)))
            if len(matches) > 1 and (kind := _kind(rest, system)) is not None:
                for columns in product(*matches):  # A name that occurs twice makes a tie.
                    found.setdefault(columns[:2], Axes(list(columns), kind, system, unit_of(rest)))
    return sorted(found.values(), key=lambda axes: axes.rank)


def names_an_axis(names: Sequence[str]) -> bool:
    """Whether some of the names are surely those of coordinates."""
    return any(named_axes(names)) or any(x.kind < Kind.UNKNOWN for x in matched_axes(names))


def may_be_an_axis(name: str) -> bool:
    """Whether a name says nothing, as `u` and `V3` do, or speaks of a place, as `centroid-0`."""
    parts = words(name)
    if re.fullmatch(r"[a-z]?|([a-z]|var|col|column|axis|dim|unnamed)? ?\d+", " ".join(parts)):
        return True
    return any(map(_FILLER.fullmatch, parts)) and not any(map(_NOT_A_PLACE.fullmatch, parts))


def is_label(name: str) -> bool:
    """Whether a name is that of an identifier, or blank."""
    return bool(_LABEL.fullmatch(" ".join(words(name))))


def is_measure(name: str) -> bool:
    """Whether a name is that of a common mark, such as `Area`."""
    return bool(_MEASURE.fullmatch(_stem(name)))


def is_unit(field: str) -> bool:
    """Whether a field is a unit of length, such as `nm` or `[m]`."""
    return bool(_UNIT.fullmatch(field.strip("[]()").lower()))


def unit_of(name: str) -> str:
    """The unit in a name, if it has one. Pixels have one spelling."""
    units = ("px" if _PIXEL.fullmatch(word) else word for word in words(name))
    return next(filter(is_unit, units), "")


def words(name: str) -> list[str]:
    """The words of a name in lower case, however they are joined."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _stem(name: str) -> str:
    """A name without its unit and filler: `x` for `Position X [µm]`, but not for `sigma_x`."""
    parts = words(re.sub(r"\[.*?\]|\(.*?\)", " ", name))
    return " ".join(_FILLER.sub("", word) for word in parts if not is_unit(word)).strip()


def _siblings(name: str) -> Iterator[tuple[int, str, list[str]]]:
    """For each way to see a first axis in a name: the system, the rest, and all axes' names."""
    for system, spelling in _SPELLINGS:
        for match in re.finditer(spelling[0], name) if spelling[0] in name else ():
            before, after = name[: match.start()], name[match.end() :]
            yield system, f"{before} {after}", [before + axis + after for axis in spelling]


_SPELLINGS = [
    (system, spelling)
    for system, axes in enumerate(_SYSTEMS + _VAGUE_SYSTEMS)
    for lower in product(*axes)
    for spelling in dict.fromkeys(tuple(map(f, lower)) for f in (str.lower, str.upper, str.title))
]


def _kind(rest: str, system: int) -> Kind | None:
    """What a name says apart from its axis, or None if it is that of a width or an error."""
    parts = words(rest)
    placed = any(map(_FILLER.fullmatch, parts))
    others = [word for word in parts if not (_FILLER.fullmatch(word) or unit_of(word))]
    kinds = [
        next((kind for kind, form in _QUALIFIERS.items() if form.fullmatch(word)), None)
        for word in others
        if not (word == "drift" and any(map(_QUALIFIERS[Kind.CORRECTED].fullmatch, others)))
    ]
    if None in kinds and any(map(_NOT_A_PLACE.fullmatch, others)):
        return None
    if (None in kinds and not placed) or (system >= len(_SYSTEMS) and not parts):
        return Kind.UNKNOWN
    return next(
        (kind for kind in _QUALIFIERS if kind in kinds), Kind.PLACE if kinds else Kind.PLAIN
    )

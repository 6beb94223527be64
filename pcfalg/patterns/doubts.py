"""Warnings that a table holds more than one pattern, or better coordinates than those taken."""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from pcfalg.patterns.cautions import warn
from pcfalg.patterns.factors import Factor
from pcfalg.patterns.floats import Floats, Indices
from pcfalg.patterns.headings import Axes, Kind, is_measure, matched_axes, unit_of, words


def _heading(nouns: str) -> re.Pattern[str]:
    number = r"id|no|nr|num|number|name|index|idx|code|label"
    return re.compile(rf"(metadata |original )?({nouns})( ?({number}))?")


_CHANNEL = _heading(r"(colou?r )?channel|chan|ch|probe|dye|fluorophore( type)?")
_SOURCE = _heading(
    r"(image )?file|file name .*|image|img|slide|well|scene|plot|site|sample|"
    r"specimen|replicate|patient|census|time ?point"
)
# These may be the tiles of one map, so they count only where they lie on top of each other.
_TILE = _heading(
    r"fov|field( of view)?|tile|roi|region|section|core|slice|(sub ?)?quad(rat)?|sub ?plot|"
    r"transect|stand|block|plate|series"
)
# Molecules that blink in many frames are one pattern; objects that are followed are not.
_FRAME, _TRACK = _heading(r"frame|time|t"), _heading(r"track|trajectory|particle")
_IMAGE_FILE = re.compile(r"\.(tiff?|png|jpe?g|czi|nd2|lif|lsm|svs|ndpi|vsi|ims)$", re.IGNORECASE)
_FEW = 5
_FRACTION = re.compile(r"-?\d+[.,]\d+")  # A measurement, such as a crown height under CH.

_RIVALS = {
    Kind.CORRECTED: "seem to be corrected for drift",
    Kind.GLOBAL: "seem to place all fields or quadrats on one map",
}
_UNIT_SPELLINGS = {"µm": "um", "μm": "um", "micron": "um", "meter": "m", "metre": "m"}


def grouping_columns(names: Sequence[str], first_row: Sequence[str]) -> list[int]:
    """The columns that may tell images, plots or channels apart."""
    spelled = [" ".join(words(name)) for name in names]
    forms = [_CHANNEL, _SOURCE, _TILE] + [_FRAME] * any(map(_TRACK.fullmatch, spelled))
    return [
        column
        for column, (name, cell) in enumerate(zip(spelled, first_row, strict=False))
        if any(form.fullmatch(name) for form in forms) or _IMAGE_FILE.search(cell)
    ]


def warn_of_pooling(
    points: Floats,
    groupings: Iterable[Factor],
    known: Sequence[Indices],
    keep: Callable[[object, object], str],
) -> None:
    """Warn of the groupings that split the points, unless they follow from the `known` ones.

    `keep(column, value)` says how to take one group.
    """
    known = list(known)
    for factor in groupings:
        present = ~factor.absent()
        given = factor.at(present)
        values, codes = given.typology()
        if len(values) < 2 or not _are_groups(values, len(codes)):
            continue
        if any(_determines(other[present], codes) for other in known):
            continue
        name = " ".join(words(str(factor.name)))
        if _TILE.fullmatch(name) and not (_are_codes(values) and _overlap(points[present], codes)):
            continue
        known.append(factor.codes)
        warn(
            f"Column {factor.name!r} has {len(values):,} values ({given.listed()}), so the table "
            f"seems to pool several {'channels' if _CHANNEL.fullmatch(name) else 'patterns'}, "
            f"which are read as one. Keep one with {keep(factor.name, values[0])}, or tell them "
            f"apart with types={factor.name!r}."
        )


def rival_axes(names: Sequence[str], chosen: list[int]) -> Axes | None:
    """Corrected or global coordinates, beside the plain ones that were chosen."""
    found = matched_axes(names)
    if any(axes.columns[0] == chosen[0] and axes.kind in _RIVALS for axes in found):
        return None
    rival = next((axes for axes in found if axes.kind in _RIVALS), None)
    return rival and rival._replace(columns=rival.columns[: len(chosen)])


def warn_of_rival(
    names: Sequence[str], rival: Axes, points: Floats, others: Floats, take: str
) -> None:
    """Warn unless the rival's values, `others`, are blank or those of the points.

    `take` says how to choose columns, with `{}` for their names.
    """
    dim = min(points.shape[1], others.shape[1])
    points, others = points[:, :dim], others[:, :dim]
    if ((others != points) & (others != 0) & np.isfinite(others)).any():
        better = [names[column] for column in rival.columns[:dim]]
        warn(
            f"The columns {better} {_RIVALS[rival.kind]}, but the plain coordinates beside them "
            f"were read. Use {take.format(better)} for those, or name the plain ones likewise."
        )


def warn_of_names(names: Sequence[str], chosen: list[int], windowed: bool, take: str) -> None:
    """Warn if the columns that were chosen for the user are marks, or their unit is in doubt."""
    taken = [names[column] for column in chosen]
    units = {_UNIT_SPELLINGS.get(u.removesuffix("s"), u) for u in map(unit_of, taken) if u}
    found = matched_axes(names)
    ours = next((axes for axes in found if axes.columns[0] == chosen[0]), None)
    if len(chosen) > 1 and any(map(is_measure, taken[:2])):
        doubt = "do not sound like coordinates"
    elif len(units) > 1 and not (ours and len(ours.columns) >= len(chosen)):
        doubt = "differ in their units, which are not converted"
    elif windowed and ours and ours.in_lengths and (twin := _twin(ours, found)):
        doubt = f"have another unit than {[names[i] for i in twin.columns]}; the window must match"
    else:
        return
    warn(f"The columns {taken} were read, but {doubt}. Choose with {take.format('[...]')}.")


def _twin(ours: Axes, found: list[Axes]) -> Axes | None:
    """The same coordinates in another unit."""
    alike = (axes for axes in found if (axes.kind, axes.system) == (ours.kind, ours.system))
    return next((axes for axes in alike if axes.unit != ours.unit), None)


def _determines(first: Indices, second: Indices) -> bool:
    """Whether rows that agree in the first agree in the second."""
    table = np.zeros(first.max() + 1, np.intp)
    table[first] = second
    return np.array_equal(table[first], second)


def _are_groups(values: Sequence[object], n: int) -> bool:
    """Many values are none if they are measurements, or if most points have one of their own."""
    if len(values) <= _FEW:
        return True
    return len(values) <= n / 1.5 and not any(_FRACTION.fullmatch(str(x)) for x in values)


def _are_codes(values: Sequence[object]) -> bool:
    """Whether values are such as 3, B and FOV12, and not classes such as stroma."""
    return all(re.search(r"\d|^.{1,2}$", str(value)) for value in values)


def _overlap(points: Floats, codes: Indices) -> bool:
    """Whether, along every axis, most of the variance lies within the groups."""
    sizes = np.bincount(codes)
    if len(sizes) == len(codes):
        return False
    for axis in points.T:
        within = axis - (np.bincount(codes, axis) / sizes)[codes]
        if within @ within / (len(codes) - len(sizes)) < axis.var(ddof=1) / 2:
            return False
    return True

"""Patterns whose points have types."""

import copy
import pickle

import numpy as np
import pytest

import pcfalg as pa

LINE = pa.Box(0, 10)
STAND = pa.PointPattern([1, 2, 3], LINE, ["oak", "ash", "oak "])


@pytest.mark.parametrize(
    ("given", "types"),
    [
        ([1, "1", 1.0, " 2"], [1, 1, 1, 2]),
        (np.array(["oak ", "oak", "ash", " oak"]), ["oak", "oak", "ash", "oak"]),
        ([1.0, "oak", "1", "01"], [1, "oak", 1, "01"]),
        (np.array([3.0, 1, 3, 3]), [3, 1, 3, 3]),
    ],
)
def test_each_type_has_one_spelling(given, types):
    pattern = pa.PointPattern([0, 1, 2, 3], LINE, given)
    assert pattern.types.tolist() == types
    for spelling, name in zip(given, types, strict=True):
        assert pattern[spelling] == pa.PointPattern(np.flatnonzero(pattern.types == name), LINE)


@pytest.mark.parametrize(
    ("types", "message"),
    [
        (["a"], "each of the 2 points"),
        ("ab", "type of each point"),
        (["a", None], "None in row 1"),
        (["a", np.nan], "nan in row 1"),
        (["a", " "], "row 1"),
        ([0.5, 1], "0.5 in row 0"),
        (["a", ["b"]], "row 1"),
        (np.ma.array([1, 2], mask=[False, True]), "row 1"),
    ],
)
def test_bad_types_are_refused(types, message):
    with pytest.raises(pa.InputError, match=message):
        pa.PointPattern([1, 2], LINE, types)


def test_an_unknown_type_lists_the_types():
    with pytest.raises(pa.InputError, match="no type 'elm': its types are 'oak', 'ash'"):
        STAND["elm"]
    with pytest.raises(pa.InputError, match="it has no types"):
        STAND["oak"]["oak"]


def test_types_are_part_of_the_value():
    shown = eval(repr(STAND), vars(pa))
    for twin in (pickle.loads(pickle.dumps(STAND)), copy.deepcopy(STAND), shown):
        assert (twin, hash(twin), twin["ash"]) == (STAND, hash(STAND), STAND["ash"])
        assert not twin.types.flags.writeable
    assert pa.PointPattern([1, 2, 3], LINE) != STAND
    assert pa.PointPattern([1, 2, 3], LINE, ["oak", "ash", "ash"]) != STAND
    assert "types=<4 of 'a', 4 of 2>" in repr(pa.PointPattern(range(8), LINE, ["a", 2] * 4))


def test_a_pattern_is_no_sequence():
    assert np.array([STAND, STAND], dtype=object).tolist() == [STAND, STAND]
    with pytest.raises(TypeError, match="not iterable"):
        list(STAND)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_each_type_is_plotted_in_its_own_colour(dim):
    window = pa.Box([0] * dim, [4] * dim)
    ax = pa.PointPattern(np.outer([1, 2, 3], [1] * dim), window, STAND.types).plot()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["oak", "ash"]
    assert [len(line.get_xdata()) for line in ax.lines] == [2, 1]
    assert ax.lines[0].get_color() != ax.lines[1].get_color()

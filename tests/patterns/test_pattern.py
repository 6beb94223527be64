import pickle
import subprocess
import sys
from fractions import Fraction

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import sympy as sp

from pcfalg.errors import InputError
from pcfalg.patterns import Box, PointPattern

SQUARE = Box([0, 0], [1, 1])
POINTS = [[0.25, 0.5], [0.0, 1.0], [0.75, 0.125]]


@pytest.mark.parametrize("value", [SQUARE, Box(2, 3), PointPattern(POINTS, SQUARE)])
def test_objects_are_values(value):
    for copy in (pickle.loads(pickle.dumps(value)), eval(repr(value)), value.subs({"a": 1})):
        assert copy == value
        assert hash(copy) == hash(value)
    assert not value.free_symbols
    assert value._repr_latex_().count("$") == 2
    with pytest.raises(AttributeError):
        value.window = None


def test_box_takes_any_kind_of_number():
    box = Box([Fraction(1, 2), np.float32(0)], [sp.Integer(2), sp.sqrt(4)])
    assert (box.lower, box.upper, box.volume) == ((0.5, 0.0), (2.0, 2.0), 3.0)


@pytest.mark.parametrize(
    ("lower", "upper", "message"),
    [
        ([0, 1], [0, 1], "below upper"),
        ([0, 0], 1, "same length"),
        ([], [], "each axis"),
        (0, np.inf, "finite"),
        (0, sp.Symbol("a"), "no free symbol"),
        ([0, 0], [1e200, 1e200], "unit of length"),
    ],
)
def test_invalid_boxes(lower, upper, message):
    with pytest.raises(InputError, match=message):
        Box(lower, upper)


def test_points_are_a_frozen_copy():
    source = np.array(POINTS)
    pattern = PointPattern(source, SQUARE)
    source[0] = 0
    assert pattern.points.tolist() == POINTS
    assert not pickle.loads(pickle.dumps(pattern)).points.flags.writeable
    with pytest.raises(ValueError, match="WRITEABLE"):
        pattern.points.flags.writeable = True


def test_empty_and_linear_patterns():
    assert PointPattern([], SQUARE).points.shape == (0, 2)
    assert PointPattern([2, 3], Box(2, 3)).points.shape == (2, 1)
    assert hash(PointPattern([-0.0], Box(0, 1))) == hash(PointPattern([0.0], Box(0, 1)))


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([[0.5, 0.5], [0.5, 2]], r"1 of 2 .* row 1"),
        ([[np.nan, 0.5]], "finite"),
        (np.ma.masked_equal([[0.5, 0.0]], 0), "finite"),
        ([0.5, 0.5], r"shape \(n, 2\)"),
        ([[1j, 0]], "real numbers"),
        (pd.DataFrame({"a": [0.1], "b": [0.2], "c": [0.3]}), "Cannot tell"),
        (pd.DataFrame({"x": pd.array([0.1, None], dtype="Float64"), "y": [0, 1]}), "row 1"),
    ],
)
def test_invalid_points(points, message):
    with pytest.raises(InputError, match=message):
        PointPattern(points, SQUARE)


def test_data_frames_follow_the_rules_of_the_reader():
    x, y = np.transpose(POINTS)
    for frame in (
        pd.DataFrame(POINTS),
        pd.DataFrame({"Y [m]": y, "height": x + y, "X [m]": x}),
        pd.DataFrame({"id": [7, 3, 9], "species": list("abc"), "u": x, "v": y}),
    ):
        assert PointPattern(frame, SQUARE) == PointPattern(POINTS, SQUARE)
    with pytest.warns(UserWarning, match="Degrees"):
        PointPattern(pd.DataFrame({"lat": y, "lon": x}), SQUARE)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.filterwarnings("ignore:.*repeated point")
def test_plot_frames_the_window(dim):
    ax = PointPattern(np.full((4, dim), 2.5), Box([2] * dim, [3] * dim)).plot()
    ax.figure.canvas.draw()
    assert ax.get_xlim() == (2, 3)
    assert len(ax.lines[0].get_xdata()) == 4
    plt.close(ax.figure)


def test_heavy_libraries_wait_for_first_use():
    script = "import sys, pcfalg.patterns; print({'matplotlib', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"

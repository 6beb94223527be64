"""`types=` and `where=`."""

import numpy as np
import pandas as pd
import pytest

import pcfalg as pa

SQUARE = pa.Box([0, 0], [9, 9])
TREES = """plot,species,x,y,alive,quadrat
1,oak,1,1,TRUE,0703
2, oak ,2,2,FALSE,0703
2.0,ash,3,3,TRUE,703
"2","elm",4,4,TRUE,
10,ash,5,5,FALSE,0001
"""


@pytest.mark.parametrize(
    ("where", "x"),
    [
        *[
            ({"plot": two}, [2, 3, 4])
            for two in (2, 2.0, "2", "2.0", " 2", np.int8(2), np.array(2))
        ],
        *[({"plot": x}, [1, 5]) for x in ([1, 10], ("1", 10.0), {1, 10}, np.array([1, 10]))],
        ({"PLOT": 2, "species": " oak"}, [2]),
        ({0: 2, 1: ["ash", "elm"]}, [3, 4]),
        ({"plot": 2, -2: True}, [3, 4]),
        ({"plot": 2, "quadrat": 703}, [2, 3]),
        ({"plot": 2, "quadrat": "0703"}, [2]),
        ({"plot": 2, "quadrat": None}, [4]),
        ({"quadrat": "1"}, [5]),
        ({"x": 3}, [3]),
    ],
)
@pytest.mark.parametrize("tail", ["", "# A comment makes the reader go row by row.\n"])
def test_where_keeps_the_matching_rows(read, where, x, tail):
    assert read(TREES + tail, where=where).points[:, 0].tolist() == x


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": {"plot": 3}}, "No row has 3 in column 'plot'.* has 1, 2, 10"),
        ({"where": {"plot": 1, "species": "ash"}}, "column 'species' has 'oak'"),
        ({"where": {"stand": 1}}, "where must.*'plot', 'species'.*got 'stand'"),
        ({"where": {6: 1}}, "where must.*from 0 to 5"),
        ({"where": "plot == 2"}, "where must be a dict"),
        ({"where": {"plot": []}}, "where must give"),
        ({"where": {"plot": lambda plot: plot > 1}}, "where must give"),
        ({"types": "kind"}, "types must.*'plot', 'species'"),
        ({"types": ["species"]}, "types must pick out one column"),
        ({"types": "quadrat"}, "line 5 .* has no type.*drop_invalid"),
    ],
)
def test_errors_list_what_is_there(read, options, message):
    with pytest.raises(pa.InputError, match=message):
        read(TREES, **options)


def test_a_value_that_matches_nothing_is_named(read):
    with pytest.warns(UserWarning, match="No row has 'elmm'"):
        assert len(read(TREES, where={"plot": 2, "species": ["oak", "elmm"]})) == 1


def test_long_identifiers_are_compared_exactly(read):
    content = f"cell,x,y\n{10**18},1,1\n{10**18 + 1},2,2"
    assert read(content, where={"cell": 10**18 + 1}).points.tolist() == [[2, 2]]


@pytest.mark.parametrize("row", ["B,NA,1", "B,9999,1", "B,1", "B,1,2,3", "B,one,two"])
def test_rows_left_out_need_not_be_valid(read, row):
    content = f"plot,x,y\nA,1,2\nB,3,4\n{row}\nA,5,6"
    assert read(content, where={"plot": "A"}).points.tolist() == [[1, 2], [5, 6]]
    with pytest.raises(pa.InputError, match="line 4"):
        read(content, where={"plot": "B"})


@pytest.mark.parametrize("row", ["1,5,2.5,A", "1,2"])
def test_a_malformed_row_that_may_match_is_reported(read, row):
    with pytest.raises(pa.InputError, match="line 4"):
        read(f"x,y,plot\n1,2,A\n3,4,B\n{row}\n5,6,A", where={"plot": "A"})


@pytest.mark.parametrize(
    ("content", "column", "types"),
    [
        ("x,y,kind\n1,2,1.0\n3,4, 2\n5,6,1", "kind", [1, 2, 1]),
        ('x, y, kind\n1, 2, "oak"\n3, 4, Na\n5, 6, oak ', "Kind", ["oak", "Na", "oak"]),
        ("x;y;kind\n1,0;2;Q. robur\n3,0;4;a,b\n5;6;1,0", "kind", ["Q. robur", "a,b", 1]),
        ('x y kind\n1 2 "red oak"\n3 4 "a ""b"""\n5 6 07', -1, ["red oak", 'a "b"', "07"]),
        ("1,2,7\n3,4,8\n5,6,7", 2, [7, 8, 7]),
        ("# kind u v\n7 1 2\n8 3 4\n7 5 6", "kind", [7, 8, 7]),
    ],
)
def test_types(read, content, column, types):
    pattern = read(content, types=column)
    assert pattern == pa.PointPattern([[1, 2], [3, 4], [5, 6]], pattern.window, types)


def test_measurements_are_no_types(read):
    with pytest.raises(pa.InputError, match=r"types must.*'dbh'"):
        read("x,y,dbh\n1,2,3.5\n3,4,7", types="dbh")


def test_a_long_table_agrees_with_pandas(tmp_path):
    rng, n = np.random.default_rng(0), 20_000
    frame = pd.DataFrame(rng.random((n, 2)).round(8), columns=["x", "y"])
    frame["plot"], frame["kind"] = rng.integers(0, 3, n), rng.choice(["oak", "a, b", "elm"], n)
    frame.loc[(frame["plot"] == 0) & (frame.index < 99), "x"] = np.nan
    frame.loc[frame["plot"] == 0, "kind"] = "yew"
    frame.to_csv(tmp_path / "trees.csv")
    square, two = pa.Box([0, 0], [1, 1]), frame[frame["plot"] == 2]
    pattern = pa.read_points(tmp_path / "trees.csv", square, types="kind", where={"plot": 2})
    assert pattern == pa.PointPattern(two[["x", "y"]].to_numpy(), square, list(two["kind"]))
    assert pattern == pa.PointPattern(two, square, types="kind")
    assert "yew" not in repr(pattern)


@pytest.mark.parametrize("dtype", [object, "category", "string"])
@pytest.mark.parametrize("column", ["species", "Species", 0, -3])
def test_a_data_frame_with_a_column_of_types(column, dtype):
    species = pd.Series(["oak ", "1", "oak"], dtype=dtype)
    frame = pd.DataFrame({"species": species, "u": [1, 3, 5], "v": [2, 4, 6]})
    pattern = pa.PointPattern(frame, SQUARE, types=column)
    assert pattern == pa.PointPattern([[1, 2], [3, 4], [5, 6]], SQUARE, ["oak", 1, "oak"])


def test_a_numeric_column_of_types_is_no_coordinate():
    pattern = pa.PointPattern(pd.DataFrame([[7, 1.5, 2], [8, 3, 4]], columns=[2, 1, 0]), SQUARE, 2)
    assert pattern == pa.PointPattern([[1.5, 2], [3, 4]], SQUARE, [7, 8])


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (pd.DataFrame({"x": [1], "y": [2], "sp": ["oak"]}), "types must.*'sp'.*got 'kind'"),
        (pd.DataFrame({"x": [1, 2], "y": [2, 3], "kind": ["oak", None]}), "missing.*row 1"),
        ([[1, 2]], "only if points is a pandas DataFrame"),
    ],
)
def test_faults_in_a_column_of_types(points, message):
    with pytest.raises(pa.InputError, match=message):
        pa.PointPattern(points, SQUARE, types="kind")

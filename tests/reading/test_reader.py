import contextlib
import csv
import gzip
import io
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pcfalg.errors import InputError, LimitError
from pcfalg.patterns import Box, Mask, Polygon
from pcfalg.reading.reader import read_points

WINDOW = Box([-10, -10], [5000, 5000])
POINTS = [[0.5, 2.25], [1234.5, -1.0], [7.0, 0.125]]


def table(head, row, decimal="."):
    """The points as text, with `row` a template in x, y and the row's number i."""
    cells = [[f"{value:g}".replace(".", decimal) for value in point] for point in POINTS]
    return head + "".join(row.format(i=i, x=x, y=y) + "\n" for i, (x, y) in enumerate(cells, 1))


@pytest.mark.parametrize(
    "content",
    [
        table("x,y\n", "{x},{y}"),
        table("", "{x},{y}"),
        table("X;Y\n", "{x};{y}"),
        table("X;Y\n", "{x};{y}", ","),
        table("", "{x} {y}", ","),
        table("x,y\n", '"{x}","{y}"', ","),
        table('"x [nm]","y [nm]"\n', "{x}, {y}"),
        table("x [nm]  y [nm]\n", "  {x}   {y} "),
        table("y|x\n", "{y}|{x}"),
        table("", "{i},{x},{y}"),
        table("", "tree {i}\t{x}\t{y}"),
        table(",0,1\n", "{i},{x},{y}"),
        table('"","x","y"\n', '"{i}",{x},{y}'),
        table('"x" "y"\n', '"{i}" {x} {y}'),
        table("id,u,v\n", "{i},{x},{y}"),
        table("x,y\n", "{x},{y},"),
        table("x,y\nnm,nm\n", "{x},{y}"),
        table("sigma_x,Position Y,Position X,note\n", '3,{y},{x},"a, #{i}; b"'),
        table("lon,lat,easting,northing,2019\n", "1,2,{x},{y},3"),
        table("# made by a script\n# y x\n", "{y} {x}"),
        table("Redwood seedlings\n\n", "{x} {y}\n"),
        table("The x and y of plot 7\nYear 2024\nx y\n", "{x} {y}\n# checked"),
        table("sep=;\nScale;1,5\n;\nx;y\n", "{x};{y}\n;", ","),
        'x,y\n0.5,2.25\n"1,234.5",−1\n7,1.25E-1',
        "x;y\n0,5;2,25\n1.234,5;-1\n7;0,125",
        table("x,y\n", "{x},{y}").replace("\n", "\r"),
    ],
)
def test_dialects_give_the_same_pattern(read, content):
    assert read(content).points.tolist() == POINTS


@settings(max_examples=150)
@given(
    seed=st.integers(0, 10**6),
    shape=st.tuples(st.integers(1, 40), st.integers(1, 3)),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\n\n"]),
    title=st.sampled_from([[], ["Épicéas"], ["# 3 plots, 2024", ""]]),
    header=st.sampled_from([None, "{}", '"{} [µm]"', "POS_{}"]),
    extras=st.booleans(),
    spelling=st.sampled_from(["{!r}", "{:.5f}", "{:.8e}"]),
)
def test_any_dialect_round_trips(
    read, seed, shape, marks, encoding, newline, title, header, extras, spelling
):
    (delimiter, decimal), dim = marks, shape[1]
    points = np.random.default_rng(seed).uniform(-2000, 2000, shape).tolist()
    cells = [[spelling.format(value) for value in point] for point in points]
    rows = [[cell.replace(".", decimal) for cell in row] for row in cells]
    if header:
        rows.insert(0, [header.format(axis) for axis in "xyz"[:dim]])
        if extras:
            rows = [
                [str(i), *row, '"Île 2"'] if i else ["id", *row, "site"]
                for i, row in enumerate(rows)
            ]
    content = newline.join(title + [delimiter.join(row) for row in rows]).encode(encoding)
    # Nothing tells 1,5 alone on a line from two whole numbers.
    options = {"decimal": ","} if (dim, decimal, header) == (1, ",", None) else {}
    pattern = read(content, Box([-2000] * dim, [2000] * dim), **options)
    assert pattern.points.tolist() == [[float(cell) for cell in row] for row in cells]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("NA,1", "missing"),
        ("#N/A,#N/A", "missing"),
        ("1,", "missing"),
        ("nan,1", "missing"),
        ("1e999,1", "not a finite number"),
        ("1.5 m,2 m", "not a finite number"),
        ("1_0,2", "not a finite number"),
        ("1,5,2,5", "4 field"),
        ("1", "1 field"),
        ('"1,2', "quote"),
        ("9999,1", "outside the window"),
    ],
)
@pytest.mark.parametrize(("header", "position"), [([], 0), (["x,y"], 0), (["x,y"], 9000)])
def test_no_row_is_dropped_in_silence(read, row, cause, header, position):
    rows = [f"{i / 4},0.5" for i in range(position + 5)]
    content = "\n".join([*header, *rows[:position], row, *rows[position:]])
    line = len(header) + position + 1
    with pytest.raises(InputError, match=f"line {line} .*{cause}.*drop_invalid=True"):
        read(content)
    with pytest.warns(UserWarning, match=f"Dropped 1 invalid row .* line {line} "):
        assert len(read(content, drop_invalid=True)) == len(rows)


@pytest.mark.parametrize(
    ("content", "window", "message"),
    [
        (table("a,b,c\n", "{x},{y},0.5"), WINDOW, "line 2.*columns="),
        (table("x,y,x\n", "{x},{y},3"), WINDOW, "columns="),
        (table("x,height\n", "{x},{y}"), None, "columns="),
        (table("", "{i},{x},{y}"), None, "columns="),
        (table("", "{x},{y},1"), None, "columns="),
        (table("", "{x},"), None, "columns="),
        (table("x,y\n", "{x},{y}"), Box([0] * 3, [1] * 3), "3 coordinate"),
        (table("x,y\n", "{x},{y},0.5"), WINDOW, "header on line 1"),
        ("0,1\n0.5,2.25\n1.5,0.75", WINDOW, "line 1.*header"),
        ("x\ty\n1,234\t2,500\n17\t3,125", WINDOW, "'1,234' on line 2.*decimal="),
        ("x;y\n1.234;2.500\n17;3.125", WINDOW, "'1.234' on line 2.*decimal="),
        ("x;y\n0,5;0,25\n0,75;0.5", WINDOW, "line 3.*decimal="),
        ("time\n1,5\n2,25", None, "line 2.*decimal="),
        ("1,5\n2,25\n3,1", Box(0, 99), "columns="),
        ("3,5\n1,08", None, "line 2.*decimal="),
        ("x,y\n1,2\nx,y\n3,4", WINDOW, "line 3"),
        ("1,2\nx,y\n3,4", WINDOW, "line 2"),
        (table("id,x,y\n", "{i},{x},{y}") + "Total,1242,1.375\n", WINDOW, "line 5.*totals"),
        ("x,y\n", None, "no points"),
        (table("geometry,height,crown\n", "POINT ({x} {y}),2.5,1.5"), WINDOW, "as geometries"),
        ("x,y,z\n1,2,0\n2,2,1", None, "'y' does not vary"),
        ("", WINDOW, "no rows"),
        ("just words", WINDOW, "no row of numbers"),
        (b"\x89HDF\r\n\x1a\n\0\0", WINDOW, "HDF5"),
        ("x,y\n1,2\n3,4\0.5\n", WINDOW, "line 3 has a NUL"),
        ("x,y\n1,2\n" + "\0" * 512, WINDOW, "damaged.*line 3"),
        ("x,y\n1,2\n\0\n3,4", WINDOW, "Line 3 has a NUL.*'3,4' follow"),
        ("x,y\n1,2".encode("utf-16")[:-1], WINDOW, "UTF-16"),
    ],
)
def test_ambiguous_and_unreadable_files(read, content, window, message):
    with pytest.raises(InputError, match=message):
        read(content, window)


def test_options_settle_ambiguity(read):
    content = table("a,b,c\n", "{y},0.5,{x}")
    for columns in (["c", "a"], ("C", 0), np.array([-1, 0])):
        assert read(content, columns=columns).points.tolist() == POINTS
    assert read("x\ty\n1,234\t5", decimal=".").points.tolist() == [[1234, 5]]
    assert read("x\ty\n1,234\t5", decimal=",").points.tolist() == [[1.234, 5]]
    assert read("time\n1,5\n2", Box(0, 9), decimal=",").points.tolist() == [[1.5], [2]]


@pytest.mark.parametrize("delimiter", ",;\t ")
@pytest.mark.parametrize("place", [0, 1, 3])
@pytest.mark.parametrize(
    "note", ["a\nb", 'old, "bad"\n\n# was\n9{0}9{0}9{0}9', "see\n9{0}9{0}9{0}a"]
)
def test_cells_may_span_lines(read, delimiter, place, note):
    rows = [["x\n(m)", "y", "dbh"], *([x, y, 7] for x, y in [*POINTS, [9999, 1]])]
    file = io.StringIO()
    for row, cell in zip(rows, ["note", *[note.format(delimiter)] * 3, "none"], strict=True):
        csv.writer(file, delimiter=delimiter).writerow([*row[:place], cell, *row[place:]])
    last = file.getvalue().count("\n")
    with pytest.warns(UserWarning, match=f"Dropped 1 .* line {last} .*outside"):
        assert read(file.getvalue(), drop_invalid=True).points.tolist() == POINTS


def test_stray_quotes_swallow_no_rows(read):
    for first, second in [('"big', "small"), ('"', '"'), ('12"', '14"'), ('"big', '"tall"')]:
        assert len(read(f"x,y,note\n1,2,{first}\n3,4,{second}\n5,6,none")) == 3
    with pytest.warns(UserWarning, match="line 2.*closes on line 4.*read as rows"):
        assert len(read('x,y,note\n1,2,"big\n3,4,small\n5,6,tall"\n7,8,none')) == 4
    with pytest.warns(UserWarning, match="line 2.*closes on line 4.*read as one cell"):
        assert len(read('x,y,note\n1,2,"moved, from\n3,4,then\n5,6,too"\n7,8,none')) == 2


@pytest.mark.parametrize(
    ("head", "tags"),
    [
        ("tag,x,y\n", ["1", "#2", "3"]),
        ("tree,x,y\n", ["#1", "2a", "#A-3"]),
        ("tree,x,y\n", ["#1", "#2", "#3"]),
        ("Tree #,x,y\n", ["#1", "2", "3"]),
        ("", ["#1", "#2", "#3"]),
        ("colour,x,y\n", ["#ffffff", "red", "#00aa00"]),
    ],
)
def test_tags_may_start_with_a_hash(read, head, tags):
    rows = "".join(f"{tag},{x},{y}\n" for tag, (x, y) in zip(tags, POINTS, strict=True))
    assert read(f"{head}# Surveyed in May\n{rows}# End").points.tolist() == POINTS


@pytest.mark.parametrize(
    "content",
    ["id,x,y\n#1,3,4\n2,1,2", "tag,x,y\n# 1,3,4\n2,1,2", "x,y\n#3,4\n1,2", "#3,4\n1,2"],
)
def test_rows_that_are_commented_out_are_counted(read, content):
    with pytest.warns(UserWarning, match="Left out 1 row"):
        assert read(content).points.tolist() == [[1, 2]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_gzip_is_unpacked(read, encoding):
    content = table("x,y\n", "{x},{y}").encode(encoding)
    assert read(gzip.compress(content[:10]) + gzip.compress(content[10:])).points.tolist() == POINTS
    assert len(read(gzip.compress(content), max_bytes=len(content))) == 3
    with pytest.raises(LimitError, match="unpacks to more"):
        read(gzip.compress(content), max_bytes=len(content) - 1)


def test_damaged_gzip_is_refused(read):
    packed = gzip.compress(table("x,y\n", "{x},{y}").encode())
    for at in range(10, len(packed)):
        for damaged in packed[:at], packed[:at] + bytes([packed[at] ^ 1]) + packed[at + 1 :]:
            with pytest.raises(InputError, match="cut short or corrupt"):
                read(damaged)


def test_rows_of_statistics_are_no_points(read):
    rows = [f"{i},,{i / 4},0.5" for i in range(1, 9000)]
    rows += [f"{i},{name},{i / 4},1" for i, name in enumerate(["Mean", "SD", "Min", "Max"], 9000)]
    with pytest.raises(InputError, match=r"line 9001 .*totals.*4 invalid rows"):
        read("\n".join([" ,Label,X,Y", *rows]))
    with pytest.raises(InputError, match=r"line 3 .*totals"):
        read("plot,x,y\nA,1,2\nSubtotal,1,2\nB,3,4")
    assert len(read("state,x,y\nND,1,2\nSD,3,4\nSD,5,6")) == 3


@pytest.mark.parametrize(
    "window",
    [Polygon([(0, 0), (2, 0), (0, 2)]), Mask([[True, True], [True, False]], Box([0, 0], [2, 2]))],
)
def test_any_window_says_which_rows_lie_outside(read, window):
    content = "x,y\n0.5,0.5\n1.5,1.5\nNA,0"
    with pytest.raises(InputError, match=r"line 3 .*outside the window.*2 invalid rows"):
        read(content, window)
    with pytest.warns(UserWarning, match="Dropped 2"):
        assert read(content, window, drop_invalid=True).points.tolist() == [[0.5, 0.5]]


def test_a_header_alone_is_an_empty_pattern(read):
    assert len(read("x,y\n")) == 0


@pytest.mark.parametrize(
    "options",
    [
        {"columns": ["x", "q"]},
        {"columns": [0, 2]},
        {"columns": [0, "x"]},
        {"columns": "x"},
        {"columns": [0.5, 1]},
        {"decimal": ";"},
        {"max_bytes": None},
        {"window": (0, 1)},
    ],
)
def test_invalid_options_are_named(read, options):
    with pytest.raises(InputError, match=f"{next(iter(options))} must"):
        read("x,y\n1,2", **options)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y\n1,2\n2,1\n1,2\n1.0,2\n0,3\n-0,3", "3 repeated points"),
        ("lat,lon\n1,2\n3,4", "Degrees are not lengths"),
        ("x,y\n1,2\n#3,4\n5,6", "1 row.* line 3"),
    ],
)
def test_warnings_point_at_the_caller(read, content, message):
    with pytest.warns(UserWarning, match=message) as caught:
        read(content)
    assert [warning.filename for warning in caught] == [read.__code__.co_filename]


def test_the_default_window_is_the_bounding_box(read):
    with pytest.warns(UserWarning, match="bounding box"):
        assert read(table("", "{x},{y}"), None).window == Box([0.5, -1], [1234.5, 2.25])


@settings(max_examples=200)
@given(st.text('0123456789,;.\t "#-xyNA\n\n\n', max_size=40))
def test_any_text_gives_a_pattern_or_an_input_error(read, content):
    with warnings.catch_warnings(), contextlib.suppress(InputError):
        warnings.simplefilter("ignore", UserWarning)
        assert np.isfinite(read(content, None).points).all()


def test_large_files_are_refused_unread(tmp_path, read):
    path = tmp_path / "sparse.csv"
    with path.open("wb") as file:
        file.truncate(2 * 10**9 + 1)
    with pytest.raises(LimitError, match="max_bytes"):
        read_points(path)
    path.unlink()
    with pytest.raises(LimitError, match="max_bytes=5 "):
        read("x,y\n1,2", max_bytes=5)

"""Tables as instruments and programs save them. All values are invented."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pcfalg as pa

EXPORTS = Path(__file__).with_name("exports")
EXPECTED = json.loads((EXPORTS / "expected.json").read_text())
N, SHAPES = 24, ("Polygon", "Ellipse")
POINTS = np.random.default_rng(0).uniform(1, 99, (N, 3)).round(4)
SQUARE = pa.Box([0, 0], [100, 100])


def export(header, row):
    """A table from a template of its rows, in which u, v and w are other measurements."""
    others = np.random.default_rng(1).uniform(1, 99, (N, 3)).round(4)
    lines = [
        row.format(
            i=i, x=x, y=y, z=z, u=u, v=v, w=w, group=i % 3, tile=int(x // 34), shape=SHAPES[i % 2]
        )
        for i, (x, y, z, u, v, w) in enumerate(np.hstack([POINTS, others]), 1)
    ]
    return "\n".join([header, *lines])


def heard(call):
    """The result, and the warnings other than that of the bounding box."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    return result, [str(x.message) for x in caught if "bounding box" not in str(x.message)]


@pytest.mark.parametrize("name", EXPECTED)
def test_samples(name):
    expected = EXPECTED[name]
    pattern, said = heard(lambda: pa.read_points(EXPORTS / name, **expected["options"]))
    assert pattern.points.tolist() == expected["points"]
    assert bool(said) == bool(expected["warns"])
    assert all(f"'{column}'" in " ".join(said) for column in expected["warns"])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("frame,x,y,photons,sx,sy,lpx,lpy", "{group},{x},{y},{u},{v},{w},{v},{w}"),
        ("Image,ROI,Centroid X Âµm,Centroid Y Âµm", "a.svs,Polygon,{x},{y}"),
        ("ROI\tCentroid X µm\tCentroid Y µm", "{shape}\t{x}\t{y}"),
        ("ObjectNumber,AreaShape_Area,AreaShape_Center_X,AreaShape_Center_Y", "{i},{u},{x},{y}"),
        ("Location_Center_X,Location_Center_Y,Location_Center_Z", "{x},{y},0"),
        ("Cell ID,Cell X Position,Cell Y Position,Area", "{i},{x},{y},{u}"),
        (" ,Area,BX,BY,XM,YM,FeretX,FeretY", "{i},{w},{u},{v},{x},{y},{u},{v}"),
        ("\nPosition\n====\nPosition X,Position Y,Position Z,Unit,Time,ID,", "{x},{y},1,um,1,{i},"),
        ("EntityID,fov,center_x,center_y,min_x,min_y", "{i},{tile},{x},{y},{u},{v}"),
        ("fov,x_local_px,y_local_px,x_global_px,y_global_px", "{tile},{u},{v},{x},{y}"),
        (
            "barcode,array_row,array_col,pxl_row_in_fullres,pxl_col_in_fullres",
            "AC-{i},{group},{i},{y},{x}",
        ),
        ("Tag,Quadrat,QX,QY,PX,PY,DBH", "{i},{tile},{u},{v},{x},{y},{w}"),
        ('"","X","x","y"', '"{i}",{i},{x},{y}'),
        ("OID_,UTM_N,UTM_E,elev", "{i},{y},{x},{u}"),
        ("site,x,y,z", "S{i},{x},{y},"),
        ("X,Y,Xc,Yc,Z,Zc", "{x},{y},{x},{y},0,0"),
        ("x_raw,y_raw,x_drift_corrected,y_drift_corrected", "{u},{v},{x},{y}"),
        ("x,y,drift_x,drift_y,channel", "{x},{y},{u},{v},1"),
        ('"id,""x [nm]"",""y [nm]"""', "{i}\t{x}\t{y}"),
        ("WKT,X,Y", "POINT ({x} {y}),{x},{y}"),
        ("x,y,CH", "{x},{y},{group}.{tile}5"),
        ("x,y,px,py", "{x},{y},{u},{v}"),
        ("X_UTM33N,Y_UTM33N,h", "{x},{y},{u}"),
        ("ynm,xnm", "{y},{x}"),
        ("row,col", "{x},{y}"),
        ("x,y,z", "{x},{y},NaN"),
        ("stackID,frameID,x0,y0,sigmaX,sigmaY", "0,{i},{x},{y},{u},{v}"),
        ("# frame xnm ynm phot", "{i} {x} {y} {u}"),
    ],
)
@pytest.mark.parametrize("window", [None, SQUARE])
def test_coordinates_are_found_without_an_alarm(read, header, row, window):
    pattern, said = heard(lambda: read(export(header, row), window))
    assert (pattern.points.tolist(), said) == (POINTS[:, :2].tolist(), [])


def test_lengths_are_preferred_to_pixels(read):
    content = export("X (pix),Y (pix),Z (pix),X (nm),Y (nm),Z (nm)", "{u},{v},{w},{x},{y},{z}")
    pattern, said = heard(lambda: read(content, None))
    assert (pattern.points.tolist(), said) == (POINTS.tolist(), [])
    with pytest.warns(UserWarning, match=r"another unit than \['X \(pix\)'"):
        assert read(content).points.tolist() == POINTS[:, :2].tolist()


def test_a_flat_z_is_kept_on_request(read):
    content = export("x,y,z", "{x},{y},0")
    assert read(content, pa.Box([0] * 3, [100] * 3)).window.dim == 3
    with pytest.raises(pa.InputError, match="'z' does not vary"):
        read(content, None, columns=["x", "y", "z"])


def test_any_row_of_names_may_be_used():
    path, window = EXPORTS / "trackmate_spots.csv", pa.Box([0, 0], [200, 200])
    for columns, types in (["POSITION_X", "POSITION_Y"], "ID"), (["X", "Y"], "Spot ID"):
        pattern = pa.read_points(path, window, columns, types=types)
        assert pattern.points.tolist() == EXPECTED[path.name]["points"]


@pytest.mark.parametrize(
    ("header", "row", "column"),
    [
        ("ImageNumber,FileName_DNA,x,y", "{group},f{group}.tif,{x},{y}", "ImageNumber"),
        ("Label,x,y", "cells {group}.tif,{x},{y}", "Label"),
        ("Metadata_Well,x,y", "A0{group},{x},{y}", "Metadata_Well"),
        ("PlotID,x,y", "{tile},{x},{y}", "PlotID"),
        ("Channel Name,x,y", "Alexa {group},{x},{y}", "Channel Name"),
        ("fov,x_local_px,y_local_px", "{group},{x},{y}", "fov"),
        ("quadrat,qx,qy", "0{group},{x},{y}", "quadrat"),
        ("TRACK_ID,FRAME,x,y", "{i},{group},{x},{y}", "FRAME"),
    ],
)
def test_pooled_tables_are_named(read, tmp_path, header, row, column):
    content = export(header, row)
    _, (said,) = heard(lambda: read(content))
    assert f"where={{'{column}': " in said and f"types='{column}'" in said
    (tmp_path / "table.csv").write_text(content)
    frame = pd.read_csv(tmp_path / "table.csv")
    _, (said,) = heard(lambda: pa.PointPattern(frame, SQUARE))
    assert f"frame[frame['{column}'] == " in said

    two = frame[column].unique()[:2]
    assert len(read(content, where={column: two})) == frame[column].isin(two).sum()
    assert len(set(read(content, types=column).types)) == 3
    assert len(set(pa.PointPattern(frame, SQUARE, frame[column]).types)) == 3


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("X,Y,Xc,Yc", r"drift.*columns=\['Xc', 'Yc'\]"),
        ("x [nm],y [nm],x_corr [nm],y_corr [nm]", r"drift.*columns=\['x_corr \[nm\]'"),
        ("x,y,global_x,global_y", r"one map.*columns=\['global_x', 'global_y'\]"),
        ("x [nm],y [px],a,b", "differ in their units"),
        ("dbh,Area,id,tag", "do not sound like coordinates"),
    ],
)
def test_doubtful_coordinates_are_named(read, header, message):
    content = export(header, "{x},{y},{u},{v}")
    with pytest.warns(UserWarning, match=message):
        assert read(content).points.tolist() == POINTS[:, :2].tolist()
    assert len(read(content, columns=[0, 1])) == N


def test_drift_that_begins_late_is_noticed(read):
    rows = [f"{i / 4},1,{i / 4 + (i > 9000)},1" for i in range(10_000)]
    with pytest.warns(UserWarning, match="'Xc'"):
        read("\n".join(["X,Y,Xc,Yc", *rows]))
    with pytest.warns(UserWarning, match=r"frame\[\['Xc', 'Yc'\]\]"):
        pa.PointPattern(pd.DataFrame([[1, 2, 3, 4]], columns=["X", "Y", "Xc", "Yc"]), SQUARE)


@pytest.mark.parametrize(
    ("header", "row", "hint"),
    [
        ("", "{i},{group},{x},{y},1{i}", [2, 3]),
        ("", "{i},0.{group},{x},{y},{u}", [2, 3]),
        ("id,Area,centroid-0,centroid-1", "{i},{u},{x},{y}", ["centroid-0", "centroid-1"]),
        ("Area,Mean,foo_x,foo_y", "{u},{v},{x},{y}", ["foo_x", "foo_y"]),
        ("X,Y,POINT_X,POINT_Y", "{x},{y},{u},{v}", ["X", "Y"]),
        ("x,y,x,y", "{x},{y},{u},{v}", [0, 1]),
        (" ,Area,Mean,Circ.,BX,BY", "{i},{x},{y},{z},{u},{v}", None),
        ("XMin,XMax,YMin,YMax,sigma_x,sigma_y", "{x},{y},{z},{u},{v},{w}", None),
        ("", "{i},{group},1{i},{x}", None),
    ],
)
def test_hints_are_plausible_or_absent(read, header, row, hint):
    with pytest.raises(pa.InputError, match="Pass columns=") as caught:
        read(export(header, row))
    assert str(caught.value).endswith(f"such as columns={hint}." if hint else "positions from 0.")

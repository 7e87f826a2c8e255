import csv

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from cityroute.base.errors import InputError
from cityroute.tables import formats
from cityroute.tables.writer import check_output, table_writer, write_table

LINE = shapely.LineString([(-8.61, 41.15), (-8.6, 41.2)])


def csv_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_csv_for_excel(tmp_path):
    frame = pd.DataFrame({"名": ["007", None], "t": [-1.5, np.nan], "n": pd.array([3, None])})
    with table_writer(tmp_path / "out.CSV") as writer:
        writer.write(frame[:1])
        writer.write(frame[:0])
        writer.write(frame[1:])
    assert (tmp_path / "out.CSV").read_bytes() == "\ufeff名,t,n\r\n007,-1.5,3\r\n,,\r\n".encode()


def test_formulas_become_text_and_numbers_stay(tmp_path):
    formulas, numbers = (
        ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\t1"],
        ["-8.61", "-8,61", "-1e-3"],
    )
    write_table(tmp_path / "out.csv", pd.DataFrame({"=h": formulas + numbers}))
    written = [cell for (cell,) in csv_rows(tmp_path / "out.csv")]
    assert written == [f"'{text}" for text in ["=h", *formulas]] + numbers


@settings(max_examples=30)
@given(st.lists(st.tuples(st.text('a津,;" \n'), st.floats(allow_nan=False)), min_size=1))
def test_csv_reads_back(tmp_path, rows):
    write_table(tmp_path / "out.csv", pd.DataFrame(rows, columns=["a", "a"]))
    header, *found = csv_rows(tmp_path / "out.csv")
    assert header == ["a", "a"]
    assert [(text, float(number)) for text, number in found] == rows


@pytest.mark.parametrize("suffix", [".parquet", ".gpkg", ".geojson"])
def test_routes_in_chunks_with_awkward_headers(tmp_path, suffix):
    path = tmp_path / f"routes{suffix}"
    with table_writer(path) as writer:
        for row, shape in [
            ([None, "x", "y", "z", np.nan], None),
            (["007", "津", "", "z", 1.5], LINE),
        ]:
            writer.write(pd.DataFrame([row], columns=["a", "A", "", "fid", "time_s"]), [shape])
    found = geopandas.read_parquet(path) if suffix == ".parquet" else geopandas.read_file(path)
    assert found.loc[1, ["a", "A_2", "column_3", "time_s"]].tolist() == ["007", "津", "", 1.5]
    assert found.geometry.tolist() == [None, LINE]
    assert found.crs.equals(4326, ignore_axis_order=True)
    assert list(tmp_path.iterdir()) == [path]


def test_a_geodataframe_brings_its_shapes(tmp_path):
    frame = geopandas.GeoDataFrame({"id": [1]}, geometry=[LINE], crs=4326).to_crs(3857)
    write_table(tmp_path / "out.csv", frame)
    assert csv_rows(tmp_path / "out.csv") == [["id", "geometry"], ["1", LINE.wkt]]


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".gpkg", ".geojson"])
def test_an_interrupted_run_keeps_the_old_file(tmp_path, suffix):
    path = tmp_path / f"out{suffix}"
    with table_writer(path):
        pass
    before = path.read_bytes()
    with pytest.raises(KeyboardInterrupt), table_writer(path) as writer:
        writer.write(pd.DataFrame({"a": [1]}))
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == before


def test_outputs_are_checked_up_front(tmp_path, save):
    with pytest.raises(InputError, match=r"\.gpkg or \.geojson"):
        check_output(tmp_path / "out.xls")
    with pytest.raises(InputError, match=r"\.xlsx or \.parquet"):
        check_output(tmp_path / "out.gpkg", spatial=False)
    with pytest.raises(InputError, match="another folder"):
        check_output(save("") / "out.csv")


def test_durations_and_empty_columns_fit_a_geopackage(tmp_path):
    empty = pd.array([None], "null[pyarrow]")
    frame = pd.DataFrame({"took": pd.to_timedelta([90], "s"), "note": empty})
    write_table(tmp_path / "out.gpkg", frame, [LINE])
    assert geopandas.read_file(tmp_path / "out.gpkg")["took"][0].endswith("00:01:30")


def test_a_geopackage_with_other_layers_is_refused(tmp_path):
    path = tmp_path / "out.gpkg"
    for _ in range(2):
        write_table(path, pd.DataFrame({"a": [1]}), [LINE])
    geopandas.GeoSeries([LINE], crs=4326).to_file(path, layer="zones")
    before = path.read_bytes()
    with pytest.raises(InputError, match="other layers, such as 'zones'"):
        write_table(path, pd.DataFrame({"a": [2]}), [LINE])
    assert path.read_bytes() == before


def test_a_workbook_keeps_text_as_text_and_numbers_as_numbers(tmp_path):
    texts = ["=1+1", "{=A1}", "007", "http://a.example", "<r>&</r>", " a\nb"]
    frame = pd.DataFrame({"=h": texts, "t": [1.5, np.nan, np.inf, 0, -2, 3]})
    frame["id"], frame["at"] = 1372636858620000589, pd.Timestamp("2026-03-02 08:30")
    with table_writer(tmp_path / "out.xlsx") as writer:
        writer.write(frame[:2])
        writer.write(frame[2:])
    labels, seconds, ids, moments = openpyxl.load_workbook(tmp_path / "out.xlsx").active.columns
    assert [(cell.value, cell.data_type) for cell in labels] == [(t, "s") for t in ["=h", *texts]]
    assert [cell.value for cell in seconds] == ["t", 1.5, None, "inf", 0, -2, 3]
    assert (ids[1].value, moments[1].value) == ("1372636858620000589", frame["at"][0])
    assert [path.name for path in tmp_path.iterdir()] == ["out.xlsx"]


def test_a_workbook_is_refused_rather_than_cut_short(tmp_path, monkeypatch):
    path = tmp_path / "out.xlsx"
    with pytest.raises(InputError, match="at most 1,048,575 rows"):
        check_output(path, rows=1_048_576)
    with pytest.raises(InputError, match="Row 2 has a cell of over 32,767"):
        write_table(path, pd.DataFrame({"trace": ["1" * 40_000]}))
    monkeypatch.setattr(formats, "SHEET_ROWS", 2)
    with pytest.raises(InputError, match="at most 2 rows"):
        write_table(path, pd.DataFrame({"a": [1, 2, 3]}))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("shapes", "declared", "expected"),
    [
        ([None, LINE], None, "LineString"),
        ([None], "LineString", "LineString"),
        ([LINE.centroid], None, "Point"),
        (
            [LINE.envelope, shapely.MultiPolygon([LINE.envelope]), shapely.Polygon()],
            None,
            "MultiPolygon",
        ),
        ([LINE, LINE.centroid], None, "Unknown"),
    ],
)
def test_a_geopackage_layer_has_its_true_type(tmp_path, shapes, declared, expected):
    with table_writer(tmp_path / "out.gpkg", shape=declared) as writer:
        writer.write(pd.DataFrame({"a": range(len(shapes))}), shapes)
    assert pyogrio.read_info(tmp_path / "out.gpkg")["geometry_type"] == expected
    assert len(geopandas.read_file(tmp_path / "out.gpkg")) == len(shapes)


@pytest.mark.parametrize("suffix", [".xlsx", ".gpkg"])
def test_a_write_that_runs_out_of_room_leaves_nothing_and_shows_no_sql(tmp_path, suffix):
    resource = pytest.importorskip("resource")
    frame = pd.DataFrame({"note": [f"{row:0200}" for row in range(5000)]})
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, limits[1]))
    try:
        with pytest.raises(InputError, match="Cannot write") as caught:
            write_table(tmp_path / f"out{suffix}", frame, [LINE] * len(frame))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "sqlite" not in str(caught.value)
    assert not list(tmp_path.iterdir())

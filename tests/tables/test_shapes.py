import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from cityroute.base.datum import to_wgs84
from cityroute.base.errors import InputError
from cityroute.tables.layouts import TRIP_COLUMNS
from cityroute.tables.points import read_points, read_zones
from cityroute.tables.reader import open_table

ORIG, DEST = [43.73, 7.41], [43.74, 7.43]
LINE = shapely.LineString([ORIG[::-1], (7.42, 43.72), DEST[::-1]])
METRES = geopandas.GeoSeries([LINE], crs=4326).to_crs(32632)[0]


def ends(source, **options):
    source = pd.DataFrame([source]) if isinstance(source, dict) else source
    chunk = open_table(source, TRIP_COLUMNS, centre=lambda: (43.7, 7.4), **options).read()
    chunk.require_ok()
    return [
        chunk.points(f"{end}_lat", f"{end}_lon")[0].round(7).tolist() for end in ("orig", "dest")
    ]


@pytest.mark.parametrize(
    "form",
    [
        "POINT ({1} {0})",
        "Point({1} {0})",
        "SRID=4326;POINT Z ({1} {0} 12)",
        "{1},{0}",
        "{1}，{0}",
        "{0}, {1}",
        "({0}, {1})",
        "[{1}, {0}]",
        '{{"type": "Point", "coordinates": [{1}, {0}]}}',
    ],
)
def test_each_end_in_one_column(form):
    assert ends({"origin": form.format(*ORIG), "destination": form.format(*DEST)}) == [ORIG, DEST]


def test_a_pair_with_decimal_commas_is_one_point():
    assert ends({"起点坐标": "7,41;43,73", "终点坐标": "7,43 43,74"}) == [ORIG, DEST]


@pytest.mark.parametrize(
    "row",
    [
        {"WKT": LINE.wkt},
        {"WKT": shapely.MultiLineString([LINE]).wkt},
        {"geom": LINE.wkb_hex},
        {"geom": shapely.to_geojson(shapely.force_3d(LINE))},
        {"geom": f'{{"type": "Feature", "geometry": {shapely.to_geojson(LINE)}}}'},
        {"geometry": LINE.wkb},
        {"geometry": LINE},
        {"POLYLINE": "[[7.41,43.73],[7.42,43.72],[7.43,43.74]]"},
        {"trace": [(43.73, 7.41), (43.74, 7.43)]},
        {"trace": np.array([[7.41, 43.73, 0], [7.43, 43.74, 15]])},
        {"polyline": "7.41,43.73;7.42,43.72;7.43,43.74"},
    ],
)
def test_both_ends_from_a_line(row):
    assert ends(row) == [ORIG, DEST]


def test_columns_of_numbers_win_unless_the_user_names_the_line():
    row = {"lat1": 1, "lon1": 2, "lat2": 3, "lon2": 4, "wkt": LINE.wkt}
    assert ends(row) == [[1, 2], [3, 4]]
    assert ends(row, names={"trace": "wkt"}) == [ORIG, DEST]


@pytest.mark.parametrize("cell", ["[]", "[[7.41,43.73]]", "POINT (7.41 43.73)", "LINESTRING (1"])
def test_what_is_no_line_spoils_its_row_alone(cell):
    chunk = open_table(pd.DataFrame({"wkt": [cell, LINE.wkt]}), TRIP_COLUMNS).read()
    assert "not a line" in chunk.problems[0]
    assert chunk.ok.tolist() == [False, True]


@pytest.mark.parametrize("text", ["116.4,39.9", "39.9,116.4"])
def test_amaps_pairs_in_either_order(text):
    points = read_points(pd.DataFrame({"location": [text]}), datum="gcj02")
    assert points.coordinates[0] == pytest.approx(to_wgs84(39.9, 116.4, "gcj02"))


def test_projected_columns_and_shapes_need_their_crs():
    (x1, y1), _, (x2, y2) = METRES.coords
    columns = {"start_x": x1, "start_y": y1, "end_x": f"{x2:,}", "end_y": y2}
    for row in (columns, {"WKT": METRES.wkt}):
        assert ends(row, crs="EPSG:32632") == ends(row, crs=32632) == [ORIG, DEST]
        with pytest.raises(InputError, match="add crs="):
            ends(row)
    with pytest.raises(InputError, match="off the Earth"):
        ends(columns | {"end_x": 1e300}, crs=32632)


def test_projected_columns_are_written_back_in_metres(save):
    path = save("o_x;o_y;d_x;d_y\n372594,5;4842911;373490;4844344\n")
    table = open_table(path, TRIP_COLUMNS, crs=32632)
    assert table.own_columns(table.read(), typed=True).iloc[0, 0] == 372594.5


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".shp.zip", ".parquet"])
def test_a_layer_of_lines_is_trips_in_its_own_crs(tmp_path, suffix):
    layer, path = geopandas.GeoDataFrame(geometry=[METRES], crs=32632), tmp_path / f"od{suffix}"
    layer.to_parquet(path) if suffix == ".parquet" else layer.to_file(path)
    assert ends(path) == ends(layer, crs=3857) == [ORIG, DEST]


def test_a_layers_shapes_are_its_points_and_stay_as_they_were():
    layer = geopandas.GeoDataFrame(
        {"lat": [1], "lon": [2]}, geometry=[shapely.Point(METRES.coords[0])], crs=32632
    )
    assert read_points(layer).coordinates[0] == pytest.approx(ORIG)
    assert layer.geometry[0].coords[0] == METRES.coords[0]


def test_ends_that_are_ids_of_zones():
    squares = [
        shapely.Point(point[::-1]).buffer(0.001, cap_style="square") for point in (ORIG, DEST)
    ]
    zones = read_zones(geopandas.GeoDataFrame({"LocationID": [4, 132]}, geometry=squares))
    row = {"PULocationID": 4, "DOLocationID": 132}
    assert ends(row, zones=zones) == [ORIG, DEST]
    with pytest.raises(InputError, match="'265' is not the id of one of the zones"):
        ends(row | {"DOLocationID": 265}, zones=zones)
    with pytest.raises(InputError, match=r"'PULocationID' holds no coordinates.*zones="):
        ends(row)


def test_a_zones_id_may_be_respelt_unless_that_makes_it_anothers():
    zones = read_zones(
        pd.DataFrame({"id": ["007", "12", "5.1", "5.10"], "lon": range(4), "lat": 1})
    )
    frame = pd.DataFrame({"from_zone": ["7", "12.0", "１２", "5.10", "5.100"], "to_zone": "12"})
    chunk = open_table(frame, TRIP_COLUMNS, zones=zones).read()
    assert chunk["orig_lon"][:4].tolist() == [0, 1, 1, 3]
    assert chunk.ok.tolist() == [True] * 4 + [False]

import csv
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from cityroute import Profile, Router
from cityroute.base.datum import to_wgs84
from cityroute.studies.access import matrix
from cityroute.studies.trips import study
from tests.support import drawing
from tests.support.command import refusal, succeeds

DATA = Path(__file__).parents[2] / "data"
TRIPS, SITES, NO_LEFT = DATA / "trips.csv", DATA / "sites.csv", DATA / "no_left_turns.toml"


@pytest.fixture(autouse=True)
def _small_chunks_in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(study, "CHUNK_ROWS", 7)
    monkeypatch.setattr(study, "CHUNK_ROWS_WITH_LINES", 7)
    monkeypatch.setattr(matrix, "CHUNK_CELLS", 20)


def rows(name):
    with Path(name).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("suffix", ["csv", "parquet", "gpkg", "geojson"])
def test_every_format_holds_the_rows_in_order(suffix):
    result = succeeds("batch", TRIPS, "--out", f"out.{suffix}", "--compare", NO_LEFT)
    assert "Routed 24 of 24 rows." in result.out
    assert [path.name for path in Path().iterdir()] == [f"out.{suffix}"]
    readers = {"csv": lambda p: pd.read_csv(p, dtype={"id": str}), "parquet": pd.read_parquet}
    written = readers.get(suffix, geopandas.read_file)(f"out.{suffix}")
    frame = pd.read_csv(TRIPS, dtype={"id": str})
    expected = Router.sample().batch(frame)
    strict = Router.sample().with_profile(Profile.load(NO_LEFT)).batch(frame)
    for column in ("id", "name", "orig_lat", "weight", "status", "time_s", "turns_left"):
        assert list(written[column]) == list(expected[column])
    assert list(written.compare_time_s) == list(strict.time_s)
    assert list(written.compare_change_s) == pytest.approx(list(strict.time_s - expected.time_s))
    if suffix.startswith("g"):
        assert written.geom_equals_exact(expected.geometry, 1e-6).all()


def test_a_table_as_a_european_spreadsheet_saves_it():
    Path("od.csv").write_bytes(
        "Enquête 2026\n\nId;O_Lat;O_Lng;D_Lat;D_Lng;Trips;Coût;Note;Status\n"
        "007;43,7285;7,4150;43,7480;7,4350;1.200;1.234,50;=1+1;vérifié\n"
        "008;43,7285;7,4150;nord;7,4350;2,5;3;1,5 km;à revoir\n".encode("cp1252")
    )
    result = succeeds("batch", "od.csv", "--out", "out.csv")
    good, bad = rows("out.csv")
    assert list(good.values())[:10] == [
        *("007", "43.7285", "7.4150", "43.7480", "7.4350", "1200", "1234.50", "'=1+1"),
        *("vérifié", "ok"),
    ]
    assert (bad["D_Lat"], bad["Trips"], bad["Note"]) == ("nord", "2.5", "1,5 km")
    assert (bad["input_Status"], bad["time_s"]) == ("à revoir", "")
    assert bad["status"] == "column D_Lat: 'nord' is not a latitude"
    assert result.err.count("'nord' is not a latitude") == 1


def test_a_table_with_no_rows_gives_a_header_and_a_report():
    Path("od.csv").write_text("orig_lat,orig_lon,dest_lat,dest_lon\n", encoding="utf-8")
    succeeds("batch", "od.csv", "--out", "out.csv", "--report", "study.html")
    assert "status,time_s" in Path("out.csv").read_text(encoding="utf-8")
    assert "0 of 0 rows" in Path("study.html").read_text(encoding="utf-8")


def test_trips_in_another_city_point_to_the_network():
    Path("od.csv").write_text("lat1,lon1,lat2,lon2\n41.1,-8.6,41.2,-8.6\n", encoding="utf-8")
    assert "--network" in refusal("batch", "od.csv", "--out", "out.gpkg")


def test_the_datum_applies_to_trips_and_points(monkeypatch):
    amap = 39.385, 117.04
    for name, degrees in zip(("LAT", "LON"), to_wgs84(*amap, "gcj02"), strict=True):
        monkeypatch.setattr(drawing, name, float(degrees))
    drawing.draw("a---b---c").save("town.osm")
    options = "--network", "town.osm", "--datum", "gcj02", "--max-snap-m", 20, "--out", "out.csv"
    ends = ",".join(map(str, amap * 2))
    Path("od.csv").write_bytes(f"起点纬度,起点经度,终点纬度,终点经度\n{ends}\n".encode("gbk"))
    succeeds("batch", "od.csv", *options)
    assert float(rows("out.csv")[0]["orig_snap_m"]) < 1
    succeeds("matrix", "od.csv", "--column", "lat=起点纬度", "--column", "lon=起点经度", *options)
    assert rows("out.csv")[0]["time_s"] == "0"


def test_the_matrix_is_in_long_form():
    sites = pd.read_csv(SITES)
    centres = geopandas.GeoSeries.from_xy(sites.lon, sites.lat, crs=4326).to_crs(32632)
    zones = geopandas.GeoDataFrame({"id": ["01", "02", "03"]}, geometry=centres[:3].buffer(20))
    zones.to_file("zones.gpkg")
    succeeds("matrix", SITES, "--to", "zones.gpkg", "--distances", "--out", "out.csv")
    cells, points = rows("out.csv"), sites[["lat", "lon"]].to_numpy()
    assert [(c["from_id"], c["to_id"]) for c in cells] == [
        (a, b) for a in sites.id for b in zones.id
    ]
    inside = zones.representative_point().to_crs(4326).get_coordinates()[["y", "x"]]
    for measure in ("time_s", "distance_m"):
        expected = Router.sample().matrix(points, inside, measure=measure).ravel()
        assert [float(cell[measure]) for cell in cells] == pytest.approx(expected, abs=0.01)


def test_unusable_points_have_empty_cells_and_a_reason():
    text = "id,lat,lon\na,43.7393,7.4275\nb,,7.42\nc,7.4222,43.7316\nd,43.7316,7.4222\n"
    Path("points.csv").write_text(text, encoding="utf-8")
    result = succeeds("matrix", "points.csv", "--out", "out.parquet")
    seconds = pd.read_parquet("out.parquet").time_s.to_numpy().reshape(4, 4)
    assert np.argwhere(~np.isnan(seconds)).tolist() == [[0, 0], [0, 3], [3, 0], [3, 3]]
    assert "points.csv, row 3: column lat is empty" in result.err
    assert "latitude comes first" in result.err
    assert "12 with no route" in result.out


def test_reach_writes_a_map_and_polygons():
    result = succeeds("reach", "--from", "43.7393,7.4275", "--minutes", "3, 1.5")
    assert "1.5 min" in result.out
    (page,) = Path("maps").glob("*.html")
    areas = geopandas.read_file(page.with_suffix(".geojson"))
    assert list(areas.minutes) == [3, 3, 1.5, 1.5]
    assert list(areas.routing) == ["turn-blind", "turn-aware"] * 2
    assert areas.contains(shapely.Point(7.4275, 43.7393)).all()


@pytest.mark.parametrize(
    ("command", "cure"),
    [
        (["batch", "--out", "o.csv"], "--random N"),
        (["batch", TRIPS, "--random", 5, "--out", "o.csv"], "not both"),
        (["batch", TRIPS], "--out FILE.csv"),
        (["batch", TRIPS, "--out", "o.xls"], ".csv, .xlsx, .parquet"),
        (["batch", TRIPS, "--report", "o.pdf"], ".html"),
        (["batch", "own.csv", "--out", "own.csv"], "is an input"),
        (["batch", SITES, "--out", "o.csv"], "--column orig_lat="),
        (["batch", TRIPS, "--out", "o.csv", "--compare", "none.toml"], "no profile"),
        (["matrix", SITES, "--out", "o.gpkg"], ".xlsx or .parquet"),
        (["matrix", SITES, "--to", "own.csv", "--out", "own.csv"], "is an input"),
        (["reach"], "--to POINT"),
        (["reach", "--to", "43.74,7.42", "--minutes", "soon"], "5,10,15"),
        (["reach", "--to", "41.1,-8.6"], "too far from a road"),
    ],
)
def test_refusals_leave_nothing_behind(command, cure):
    Path("own.csv").write_bytes(TRIPS.read_bytes())
    assert cure in refusal(*command)
    assert [path.name for path in Path().iterdir()] == ["own.csv"]

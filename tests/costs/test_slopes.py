"""Slopes, on made-up ground whose height is known everywhere."""

import math
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Transformer

from cityroute import InputError, Router
from tests.support.command import succeeds
from tests.support.drawing import draw

rasterio = pytest.importorskip("rasterio")
pytestmark = pytest.mark.filterwarnings("ignore:Use `@` matmul")  # From within rasterio.

LAT, LON = 45.0, 9.0  # The first point of a drawing.
M_PER_DEG = 78_846.8  # Of longitude, there.


def write_ground(path, height_of, crs="EPSG:4326", **settings):
    """A raster round the drawings, with `height_of(metres east of the first point)`."""
    to_crs, count = Transformer.from_crs(4326, crs, always_xy=True), 600
    west, south, east, north = to_crs.transform_bounds(
        LON - 0.01, LAT - 0.02, LON + 0.03, LAT + 0.02
    )
    grid = rasterio.transform.from_bounds(west, south, east, north, count, count)
    x, y = grid * np.meshgrid(np.arange(count) + 0.5, np.arange(count) + 0.5)
    lon, _ = to_crs.transform(x, y, direction="INVERSE")
    shape = {"width": count, "height": count, "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=grid, **shape, **settings) as raster:
        raster.write(height_of((lon - LON) * M_PER_DEG).astype("float32"), 1)
    return path


def router_on(town, vehicle, folder):
    return Router.from_file(town.save(folder / "town.osm"), vehicle=vehicle)


@pytest.fixture
def street():
    return draw("a---b---c---d")


def speed_shares(street, vehicle, grade, folder):
    """The speeds eastward and westward, as shares of those on the level."""
    level = router_on(street, vehicle, folder)
    hilly = level.with_elevation(write_ground(folder / "dem.tif", lambda east: 100 + grade * east))
    ends = street.at("a"), street.at("d")
    return [level.route(*way).driving_s / hilly.route(*way).driving_s for way in (ends, ends[::-1])]


@pytest.mark.parametrize(
    ("vehicle", "grade", "up", "down"),
    [
        ("foot", 0.1, math.exp(-0.35), 1),  # Tobler's curve is symmetric about a descent of 5%.
        ("foot", 0.05, math.exp(-0.175), math.exp(0.175)),
        ("bicycle", 0.04, (21.6 - 4 * 1.44) / 21.6, (21.6 + 4 * 0.86) / 21.6),
        ("bicycle", 0.2, 5 * math.exp(-0.7) / 21.6, (21.6 + 6 * 0.86) / 21.6),
        ("car", 0.1, 1, 1),
    ],
)
def test_speeds_follow_the_published_models(street, vehicle, grade, up, down, tmp_path):
    assert speed_shares(street, vehicle, grade, tmp_path) == pytest.approx([up, down], rel=0.005)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32632"])
def test_grade_and_ascent_in_any_crs_zipped_or_not(street, crs, tmp_path):
    path = write_ground(tmp_path / "dem.tif", lambda east: 0.08 * east, crs)
    with zipfile.ZipFile(tmp_path / "dem.zip", "w") as archive:
        archive.write(path, "heights/DEM.TIF")
    level, (lat, lon) = router_on(street, "car", tmp_path), street.at("a")
    assert level.route(street.at("a"), street.at("d")).ascent_m is None
    for file in (path, tmp_path / "dem.zip"):
        router = pickle.loads(pickle.dumps(level.with_elevation(file)))
        assert sorted(router.links().grade) == pytest.approx([-0.08] * 3 + [0.08] * 3, rel=0.01)
        up = router.route((lat, lon + 0.0004), street.at("c"))
        assert up.ascent_m == pytest.approx(0.08 * up.distance_m, abs=0.2)
        assert router.route(street.at("c"), (lat, lon + 0.0004)).ascent_m == 0


@pytest.mark.parametrize("tag", ["bridge", "tunnel"])
def test_a_bridge_or_tunnel_runs_evenly_between_its_ends(tag, tmp_path):
    town = draw("a---b---c---d", ways={"a b": {}, "b c": {}, "c d": {}})
    span_m = (town.at("d")[1] - LON) * M_PER_DEG

    def hill(east):
        return 0.02 * east + 30 * (np.abs(east - span_m / 2) < span_m / 3)

    path, ends = write_ground(tmp_path / "dem.tif", hill), (town.at("a"), town.at("d"))
    assert router_on(town, "foot", tmp_path).with_elevation(path).route(*ends).ascent_m > 30
    town = draw(
        "a---b---c---d\n|           |\ne           f",
        ways={way: {tag: "yes"} for way in ("a b", "b c", "c d")},
    )
    route = router_on(town, "foot", tmp_path).with_elevation(path).route(*ends)
    assert route.ascent_m == pytest.approx(0.02 * span_m, abs=0.2)


def test_roads_on_voids_stay_level_and_are_counted(tmp_path, caplog):
    town = draw("a---b---c\n    |\n    d")
    edge_m = (town.at("b")[1] - LON) * M_PER_DEG + 30
    path = write_ground(
        tmp_path / "dem.tif", lambda east: np.where(east > edge_m, -1, 9 + east / 10), nodata=-1
    )
    level = router_on(town, "foot", tmp_path)
    hilly = level.with_elevation(path)
    assert "1 of the 3 stretches of road" in caplog.text
    void, known = (town.at("b"), town.at("c")), (town.at("a"), town.at("b"))
    assert hilly.route(*void).time_s == level.route(*void).time_s
    assert hilly.route(*known).time_s > 1.3 * level.route(*known).time_s
    assert "null" in hilly.route(town.at("a"), town.at("c")).to_map().get_root().render()


def test_a_raster_that_is_too_fine_is_averaged(street, tmp_path, monkeypatch):
    monkeypatch.setattr("cityroute.sources.elevation.MOST_CELLS", 20_000)
    assert speed_shares(street, "foot", 0.1, tmp_path)[0] == pytest.approx(math.exp(-0.35), 0.005)


def test_an_added_road_gets_its_slope(street, tmp_path):
    path, (lat, lon) = write_ground(tmp_path / "dem.tif", lambda east: east / 10), street.at("d")
    road = pd.DataFrame({"geometry": [shapely.LineString([(lon, lat), (lon + 0.003, lat)])]})
    links = router_on(street, "foot", tmp_path).with_elevation(path).with_roads(road).links()
    assert sorted(links[links.way < 0].grade) == pytest.approx([-0.1, 0.1], rel=0.01)


def test_an_srtm_tile_serves_the_command(street, tmp_path):
    rising_east = np.tile(np.arange(1201) * 5, (1201, 1)).astype(">i2")
    rising_east.tofile(tmp_path / "N44E009.hgt")
    trip = "--orig", "45,9.0", "--dest", "45,9.002", "--network", street.save(tmp_path / "town.osm")
    printed = succeeds("route", *trip, "--elevation", tmp_path / "N44E009.hgt", "--no-map").out
    assert "12 m" in next(line for line in printed.splitlines() if line.startswith("Ascent"))


def test_files_that_are_no_use_are_refused(tmp_path):
    monaco = Router.sample()
    with pytest.raises(InputError, match=r"covers latitudes 44\.98 to 45\.02"):
        monaco.with_elevation(write_ground(tmp_path / "far.tif", lambda east: east))
    for name, cure in {"a.tif": "as a GeoTIFF", "a.hgt": "N43E007", "a.csv": "give a .tif"}.items():
        (tmp_path / name).write_text("lat,lon,height")
        with pytest.raises(InputError, match=cure):
            monaco.with_elevation(tmp_path / name)

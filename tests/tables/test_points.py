import shutil

import geopandas
import numpy as np
import pytest
import shapely

from cityroute.base.errors import InputError
from cityroute.tables.points import read_points

# A horseshoe, whose centroid lies outside it.
ZONE = shapely.box(117, 39, 117.03, 39.03) - shapely.box(117.005, 39.005, 117.025, 39.04)


@pytest.fixture
def sites():
    shapes = [shapely.Point(117.04, 39.385), ZONE, None]
    return geopandas.GeoDataFrame({"name": ["007", "武清", "x"]}, geometry=shapes, crs=4326)


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".shp", ".parquet"])
def test_projected_vector_files(sites, tmp_path, suffix):
    path, projected = tmp_path / f"sites{suffix}", sites.to_crs(32650).iloc[1:]
    projected.to_parquet(path) if suffix == ".parquet" else projected.to_file(path)
    points = read_points(path)
    assert points.ids.tolist() == ["武清", "x"]
    assert ZONE.contains(shapely.Point(points.coordinates[0, ::-1]))
    assert points.problems.tolist() == ["", f"{path.name}, row 2: column geometry is empty"]


def test_a_shapefile_in_a_folder_of_a_zip_file(sites, tmp_path):
    (tmp_path / "zones").mkdir()
    sites[:1].to_file(tmp_path / "zones" / "zones.shp")
    path = shutil.make_archive(tmp_path / "zones", "zip", tmp_path, "zones")
    assert read_points(path).coordinates.tolist() == [[39.385, 117.04]]


def test_a_geodataframe_with_no_ids(sites):
    points = read_points(sites[["geometry"]])
    assert points.ids.tolist() == ["1", "2", "3"]
    assert points.coordinates[0].tolist() == [39.385, 117.04]


def test_metres_with_no_crs_are_refused(sites):
    with pytest.raises(InputError, match="set its CRS"):
        read_points(sites.to_crs(32650).set_crs(None, allow_override=True))


def test_a_table_in_a_chinese_datum(save):
    path = save("名称,经度,纬度\n天安门,116.41024449916938,39.91640428150164\n坏,116,\n", "gbk")
    points = read_points(path, datum="gcj02")
    np.testing.assert_allclose(points.coordinates, [[39.915, 116.404], [np.nan, np.nan]])
    assert points.problems[1] == "table.csv, row 3: column 纬度 is empty"


def test_unusable_files_are_refused(save):
    with pytest.raises(InputError, match="Cannot read"):
        read_points(save("{broken", name="sites.geojson"))
    with pytest.raises(InputError, match="no points"):
        read_points(save("lat,lon\n"))

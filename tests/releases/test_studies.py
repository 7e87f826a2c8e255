"""Shell scripts that use the first release's `batch`, `matrix`, `reach` and `calibrate`."""

import codecs
import json
import logging
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest

from cityroute import Profile
from tests.releases.answers import as_released, outline
from tests.releases.riverton import (
    AT_PEAK,
    EVERY_COST,
    HOME,
    MILL,
    OBSERVED,
    ON_FILE,
    PROFILE,
    TILES,
    read_table,
    sites,
    trips,
    typed,
)
from tests.support.command import succeeds

ENDS = ["orig_lat", "orig_lon", "dest_lat", "dest_lon"]


def routed(path):
    """Only `ok` is a promised status: the others are text for people."""
    table = read_table(path)
    statuses = {name: table[name] == "ok" for name in ("status", "compare_status") if name in table}
    return table.assign(**statuses)


def oddly_saved(table, header):
    """Save a table that needs `--column` and `--encoding`, and give its name with those options."""
    table.rename(columns={header: "sever č"}).to_csv("odd.csv", index=False, encoding="cp1250")
    return "odd.csv", "--column", f"{header}=sever č", "--encoding", "cp1250"


@pytest.mark.parametrize("out", ["times.csv", "times.parquet", "times.gpkg", "times.geojson"])
def test_a_batch(out):
    succeeds("batch", "trips.csv", *ON_FILE, "--out", out)
    as_released("batch file", routed(out).assign(depart=None))  # Its type differs by format.
    if out.endswith(".csv"):
        assert Path(out).read_bytes().startswith(codecs.BOM_UTF8 + b"id,")
    if out.endswith((".gpkg", ".geojson")):
        as_released("batch lines", list(gpd.read_file(out).geometry))


def test_a_batch_with_every_option(folder, opened):
    Profile.load(PROFILE).replace(controls={"signal": 60}).save("slow.toml")
    table = oddly_saved(trips().drop(columns="depart"), "orig_lat")
    outputs = "--out=both.csv", "--report=both.html", "--open"
    succeeds("batch", *table, "--column=weight=", *EVERY_COST, "--compare=slow.toml", *outputs)
    as_released("batch with every option", routed("both.csv"))
    assert opened == [(folder / "both.html").as_uri()] and Path("both.html").exists()


def test_a_batch_with_a_departure_for_rows_that_have_none():
    succeeds("batch", "trips.csv", *ON_FILE, *AT_PEAK, "--out=peak.csv")
    as_released("batch --depart", read_table("peak.csv")[["time_s"]])


@pytest.mark.parametrize(
    "headers",
    [
        "origin_lat o_lng destination_lat d_lng trips departure_time trip_id",
        "start_y from_lon end_y to_lon count start_time site_id",
        "lat1 pickup_longitude lat2 dropoff_longitude flow pickup_datetime id",
        "起点纬度 起点经度 终点纬度 终点经度 权重 出发时间 编号",
    ],
)
def test_the_other_names_of_columns(headers):
    table = trips()[[*ENDS, "weight", "depart", "id"]].set_axis(headers.split(), axis=1)
    table.to_csv("named.csv", index=False, sep=";")
    succeeds("batch", "named.csv", *ON_FILE, "--out=times.csv")
    as_released("batch times", read_table("times.csv")[["time_s"]])


def test_random_trips():
    def sample(seed):
        succeeds("batch", "--random", 20, "--seed", seed, *ON_FILE, "--out=random.csv")
        return read_table("random.csv")

    table = sample(1)
    as_released("batch --random", outline(table))
    assert len(table) == 20 and table.equals(sample(1)) and not table.equals(sample(2))


@pytest.mark.parametrize("out", ["matrix.csv", "matrix.parquet"])
def test_a_matrix(out):
    succeeds("matrix", "sites.csv", *ON_FILE, *AT_PEAK, "--out", out)
    as_released("matrix file", read_table(out))


def test_a_matrix_with_every_option():
    succeeds("matrix", *oddly_saved(sites(), "lat"), "--distances", *EVERY_COST, "--out=matrix.csv")
    as_released("matrix with every option", read_table("matrix.csv"))


def test_a_matrix_to_a_vector_file():
    shapes = gpd.GeoSeries.from_xy(sites().lon, sites().lat, crs=4326).to_crs(32650)
    gpd.GeoDataFrame(sites()[["id"]], geometry=shapes).head(2).to_file("two.gpkg")
    succeeds("matrix", "sites.csv", "--to=two.gpkg", *ON_FILE, "--out=matrix.csv")
    as_released("matrix --to", read_table("matrix.csv"))


def test_a_scheduler():
    distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")
    with distributed.LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    ) as cluster:
        there = *ON_FILE, "--scheduler", cluster.scheduler_address
        succeeds("batch", "trips.csv", *there, "--out=times.csv")
        succeeds("matrix", "sites.csv", *there, *AT_PEAK, "--out=matrix.csv")
    as_released("batch times", read_table("times.csv")[["time_s"]])
    as_released("matrix file", read_table("matrix.csv"))


@pytest.mark.parametrize("name", ["--to", "--dest"])
def test_reach_to_a_point(name, folder):
    succeeds("reach", name, typed(MILL), "--minutes=1,2", *ON_FILE, *AT_PEAK)
    (page,) = folder.glob("maps/*.html")
    as_released("reach --to", read_table(str(page.with_suffix(".geojson"))))


def test_reach_from_a_point_with_every_option(folder, opened):
    page = "--map=reach.html", "--tiles", TILES, "--open"
    succeeds("reach", "--from", typed(HOME), "--minutes=1.5", *EVERY_COST, *page)
    succeeds(
        "reach", "--orig", typed(HOME), "--minutes=1.5", *EVERY_COST, "--no-map", "--out=r.gpkg"
    )
    for areas in "reach.geojson", "r.gpkg":
        as_released("reach --from", read_table(areas))
    assert "tiles.example.org" in Path("reach.html").read_text(encoding="utf-8")
    assert opened == [(folder / "reach.html").as_uri()] and not Path("maps").exists()


def test_checking_a_profile():
    answer = json.loads(succeeds("calibrate", OBSERVED, *ON_FILE, "--check", "--json").out)
    assert answer["trips"] == 40
    assert answer["before"]["mean_error"] == pytest.approx(0.04, abs=0.01)


def test_calibrating_with_every_option(folder, opened, router):
    observed = pd.read_csv(OBSERVED).head(24).drop(columns="depart")
    observed["trace"] = router.batch(observed).geometry.to_wkt()
    observed["id"] = [f"trip {number}" for number in observed.index]
    observed.loc[0, "observed_s"] = None  # To be dropped.
    observed.loc[1, "observed_s"] *= 6  # An outlier.
    outputs = "--out=fitted.toml", "--report=fit.html", "--open", "--json"
    table = oddly_saved(observed, "observed_s")
    answer = json.loads(succeeds("calibrate", *table, *EVERY_COST, *AT_PEAK, *outputs).out)

    fitted = Profile.load("fitted.toml")
    assert answer.pop("time_of_day") == fitted["time_of_day"]
    assert answer["constant_s"] == fitted["trip"]["constant"]
    assert isinstance(answer.pop("other_route_rows"), list)
    as_released("calibrate", outline(answer))
    assert opened == [(folder / "fit.html").as_uri()] and Path("fit.html").exists()

"""Public trip files with the headers and habits of their publishers, but on Monaco's streets."""

import gzip
import json
import zipfile

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from cityroute import Router
from cityroute.base.files import sole_writer
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.studies.access import matrix_ends
from tests.support.command import refusal, succeeds

PLACES = np.array([(43.7385, 7.4195), (43.7316, 7.4222), (43.7425, 7.4284), (43.7283, 7.4181)])
PAIRS = [(a, b) for a in range(4) for b in range(4) if a != b]
UTM = "EPSG:32632"
METRES = geopandas.GeoSeries.from_xy(*PLACES.T[::-1], crs=4326).to_crs(UTM).get_coordinates().values
RUSH = '[time_of_day]\n"08:00" = 2\n"09:00" = 1\n'
DIDI = "--column orig_lon=4 --column orig_lat=5 --column dest_lon=6 --column dest_lat=7"


def fields(number, a, b):
    """Every other trip leaves in the rush hour. All take a whole number of minutes."""
    start = pd.Timestamp(2016, 7, 14, 8 + 2 * (number % 2), number, tz="Europe/Monaco")
    seconds = 240 + 60 * number
    end = start + pd.Timedelta(seconds=seconds)
    fixes = np.linspace(PLACES[a], PLACES[b], seconds // 15 + 1)[:, ::-1].round(6).tolist()
    return {
        **{"n": number, "a": a + 1, "b": b + 1, "s": seconds, "min": seconds // 60},
        **{"o": PLACES[a], "d": PLACES[b], "om": METRES[a], "dm": METRES[b], "fixes": fixes},
        **{"start": start.tz_localize(None), "end": end.tz_localize(None)},
        **{"unix": int(start.timestamp()), "unix_end": int(end.timestamp())},
    }


def text(header, row):
    return header + "".join(row.format(**fields(n, *pair)) + "\n" for n, pair in enumerate(PAIRS))


CLEAN = text(
    "orig_lat,orig_lon,dest_lat,dest_lon,depart,observed_s\n",
    "{o[0]},{o[1]},{d[0]},{d[1]},{start},{s}",
)
CHICAGO = text(
    "Trip ID,Trip Start Timestamp,Trip End Timestamp,Trip Seconds,Pickup Community Area,Fare,"
    "Pickup Centroid Latitude,Pickup Centroid Longitude,Pickup Centroid Location,"
    "Dropoff Centroid Latitude,Dropoff Centroid Longitude,Dropoff Centroid  Location\n",
    "t{n},{start:%m/%d/%Y %I:%M:%S %p},{start:%m/%d/%Y %I:%M:%S %p},{s},76,$4.50,"
    "{o[0]},{o[1]},POINT ({o[1]} {o[0]}),{d[0]},{d[1]},POINT ({d[1]} {d[0]})",
)
CITI_BIKE = text(
    "ride_id,started_at,ended_at,start_station_name,start_station_id,end_station_name,"
    "end_station_id,start_lat,start_lng,end_lat,end_lng,member_casual\n",
    "E{n},{start}.123,{end}.123,A & B,{a}.10,C,{b}.10,{o[0]},{o[1]},{d[0]},{d[1]},member",
)
CHENGDU = text("", "eb9dd409{n},{unix},{unix_end},{o[1]},{o[0]},{d[1]},{d[0]}")
ZONED = text(
    "VendorID,tpep_pickup_datetime,tpep_dropoff_datetime,trip_distance,PULocationID,DOLocationID\n",
    "2,{start},{end},.79,{a},{b}",
)
HAIKOU = ["arrive_time", "departure_time", "normal_time"]
HAIKOU += ["dest_lng", "dest_lat", "starting_lng", "starting_lat"]
FILES = {
    "yellow_2014.csv.gz": text(
        "vendor_id, pickup_datetime, dropoff_datetime, trip_distance, pickup_longitude,"
        " pickup_latitude, dropoff_longitude, dropoff_latitude\n\n",
        "CMT,{start},{end},.7,{o[1]},{o[0]},{d[1]},{d[0]}",
    ),
    "green_2015.csv": text(
        "VendorID,lpep_pickup_datetime,Lpep_dropoff_datetime,Pickup_longitude,Pickup_latitude,"
        "Dropoff_longitude,Dropoff_latitude,Trip_type \n",
        "2,{start},{end},{o[1]},{o[0]},{d[1]},{d[0]},1,,",
    ),
    "yellow_2024.parquet --zones zones.gpkg": ZONED,
    "chicago.csv": CHICAGO,
    "citibike_2015.csv": text(
        "tripduration,starttime,stoptime,start station id,start station latitude,"
        "start station longitude,end station id,end station latitude,end station longitude\n",
        '"{s}","{start:%m/%d/%Y %H:%M}","{end:%m/%d/%Y %H:%M}",{a},{o[0]},{o[1]},{b},{d[0]},{d[1]}',
    ),
    "citibike_2024.zip": CITI_BIKE,
    f"order_20161101 {DIDI} --column depart=2": CHENGDU,
    "haikou.txt": text(
        "\t".join(f"dwv_order_make_haikou_1.{name}" for name in HAIKOU) + "\n",
        "0000-00-00 00:00:00\t{start}\t{min}\t{d[1]}\t{d[0]}\t{o[1]}\t{o[0]}",
    ),
    "porto.csv.zip": text(
        '"TRIP_ID","ORIGIN_CALL","ORIGIN_STAND","TIMESTAMP","MISSING_DATA","POLYLINE"\n',
        '"137263685862000058{n}","","{a}","{unix}","False","{fixes}"',
    ),
    f"qgis.csv --crs {UTM}": text(
        "WKT,fid,depart,duration\n",
        '"MULTILINESTRING (({om[0]} {om[1]},{dm[0]} {dm[1]}))","{n}",{start:%Y/%m/%d %H:%M:%S},{s}',
    ),
}


def save(folder, name, content):
    path = folder / name
    path.write_bytes(gzip.compress(content.encode()) if name.endswith(".gz") else content.encode())
    if name.endswith(".parquet"):
        pd.read_csv(path, parse_dates=[1, 2]).to_parquet(path)
    if name.endswith(".zip"):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("stops.txt" if "gtfs" in name else "trips.csv", content)
    return name


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(tmp_path, "rush.toml", RUSH)
    squares = shapely.buffer(shapely.points(PLACES[:, ::-1]), 5 / METRES_PER_DEGREE, quad_segs=1)
    zones = geopandas.GeoDataFrame({"LocationID": [1, 2, 3, 4]}, geometry=squares, crs=4326)
    zones.to_crs(UTM).to_file("zones.gpkg")
    return tmp_path


def times(*arguments):
    succeeds("batch", *arguments, "--profile", "rush.toml", "--out", "out.csv")
    return pd.read_csv("out.csv")["time_s"].tolist()


def errors(*arguments):
    found = succeeds("calibrate", *arguments, "--profile", "rush.toml", "--check", "--json")
    found = json.loads(found.out)
    return [found["trips"], *list(found["before"].values())[:3]]


@pytest.mark.parametrize("command", FILES, ids=lambda command: command.split()[0])
def test_a_published_file_gives_the_results_of_a_clean_one(here, command):
    name, *options = command.split()
    clean, published = save(here, "clean.csv", CLEAN), save(here, name, FILES[command])
    assert times(published, *options) == pytest.approx(times(clean), abs=0.1)
    options += ["--column", "arrive=3"] * (FILES[command] is CHENGDU)
    assert errors(published, *options) == pytest.approx(errors(clean), abs=1e-3)


def test_the_rush_hour_shows_in_those_results(here):
    succeeds("batch", save(here, "clean.csv", CLEAN), "--out", "plain.csv")
    slowing = np.array(times("clean.csv")) / pd.read_csv("plain.csv")["time_s"]
    assert slowing[::2].min() > 1.3
    assert slowing[1::2].tolist() == [1] * 6


@pytest.mark.parametrize(
    ("command", "header", "row"),
    [
        ("gtfs.zip", "stop_id,stop_name,stop_lat,stop_lon,zone_id", "{},Port,{},{},1"),
        ("qgis.csv", "WKT,id", '"POINT ({2} {1})",{0}'),
        (f"qgis.csv --crs {UTM}", "X,Y,id", "{3},{4},{0}"),
        ("amap.csv", "名称,location", '{0},"{2},{1}"'),
    ],
)
def test_published_places_give_the_matrix(here, command, header, row):
    name, *options = command.split()
    rows = [row.format(f"0{n}", *PLACES[n], *METRES[n]) for n in range(4)]
    succeeds("matrix", save(here, name, "\n".join([header, *rows])), *options, "--out", "out.csv")
    found = pd.read_csv("out.csv", dtype={"from_id": str})
    assert found["from_id"][::4].tolist() == ["00", "01", "02", "03"]
    assert found["time_s"].values == pytest.approx(Router.sample().matrix(PLACES).ravel(), abs=0.1)


@pytest.mark.parametrize(
    ("name", "content", "options", "first"),
    [
        ("citibike.zip", CITI_BIKE + "E,,,,,,,43.7,7.4,43.7,7.4,a loose bicycle\n", "", "1.10"),
        ("chicago.csv", CHICAGO, "", "43.7385,7.4195"),
        ("order_20161101", CHENGDU, DIDI, "43.7385,7.4195"),
    ],
    ids=["Citi Bike", "Chicago", "Didi"],
)
def test_the_matrix_of_trips_is_that_of_their_places(here, name, content, options, first):
    succeeds("matrix", save(here, name, content), *options.split(), "--out", "out.csv")
    found = pd.read_csv("out.csv", dtype={"from_id": str})
    expected = Router.sample().matrix(PLACES, PLACES[[1, 2, 3, 0]])
    assert found["from_id"][0] == first
    assert found["time_s"].values == pytest.approx(expected.ravel(), abs=0.1)


def test_trips_between_countless_places_are_sent_to_batch(here, monkeypatch):
    monkeypatch.setattr(matrix_ends, "MOST_PLACES", 3)
    assert "cityroute batch" in refusal("matrix", save(here, "trips.csv", CLEAN), "--out", "o.csv")


def test_a_choice_of_columns_may_suit_only_one_of_two_files(here):
    save(here, "homes.csv", "lat,lon\n43.7385,7.4195\n")
    save(here, "shops.csv", "north,lon\n43.7316,7.4222\n43.7425,7.4284\n")
    command = "matrix", "homes.csv", "--to", "shops.csv", "--out", "out.csv", "--column"
    assert "1 × 2 pairs" in succeeds(*command, "lat=north").out
    assert "no column for 'nort'" in refusal(*command, "lat=nort")


@pytest.mark.parametrize(
    ("command", "content", "advice"),
    [
        ("batch --out o.csv", ZONED, "'PULocationID' holds no coordinates: if it names zones"),
        ("batch --out o.csv --column depart=6", CLEAN, "try --time-format hhmm"),
        ("calibrate --check", CHENGDU, "--column observed_s=N"),
        (f"calibrate --check {DIDI}", CHENGDU, "arrive"),
        ("batch --out o.csv --zones absent.gdb", ZONED, "no table at absent.gdb"),
    ],
    ids=["zones", "numbers", "no header", "no durations", "no geodatabase"],
)
def test_a_refusal_gives_advice(here, command, content, advice):
    assert advice in refusal(*command.split(), save(here, "trips.csv", content))


@pytest.mark.parametrize("command", ["batch", "matrix"])
def test_a_table_with_no_readable_row_leaves_the_old_results(here, command):
    header = "lat;lon;orig_lat;orig_lon;dest_lat;dest_lon\n"
    save(here, "excel.csv", header + ("43.728.291;7.418.101;" * 3 + "\n") * 3)
    save(here, "out.csv", "good results")
    assert "lost its decimal point" in refusal(command, "excel.csv", "--out", "out.csv")
    assert (here / "out.csv").read_text() == "good results"


def test_many_bad_rows_are_told_once(here):
    save(here, "trips.csv", CLEAN + "".join(f"north {n},7.4,43.7,7.4,,\n" for n in range(50)))
    told = succeeds("batch", "trips.csv", "--out", "out.xlsx").err
    assert told.count("Warning") == 1
    assert "row 14: column orig_lat: 'north 0' is not a latitude. 50 rows are like" in told
    status = pd.read_excel("out.xlsx", engine="openpyxl")["status"]
    assert (status == "ok").tolist() == [True] * 12 + [False] * 50


def test_a_meters_missing_position_is_not_taken_for_a_place(here):
    save(here, "trips.csv", CLEAN + "0,0,43.7385,7.4195,,300\n")
    assert "an end is at 0, 0" in succeeds("calibrate", "trips.csv", "--check").out


def test_a_run_keeps_off_an_output_that_another_is_writing(here):
    with sole_writer("out.gpkg"):
        assert "Another run" in refusal("batch", "--random", 3, "--out", "out.gpkg")
    assert not (here / "out.gpkg").exists()


def test_an_endless_sample_is_refused(here):
    assert "100,000,000" in refusal("batch", "--random", 10**12, "--report", "report.html")

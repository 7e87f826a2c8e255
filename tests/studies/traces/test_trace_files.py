"""Traces in files, through `cityroute match`."""

import json
import logging
from itertools import pairwise
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from cityroute import Router
from cityroute.base.datum import _wgs84_to_gcj02
from cityroute.jobs import progress
from cityroute.studies.traces import reading
from cityroute.tables import reader
from tests.support.browser import chromium, visit
from tests.support.command import cityroute, refusal, succeeds
from tests.support.drawing import Town, draw

EXAMPLE = Path(__file__).parents[3] / "data" / "simulated_drive.gpx"
RUNS = {"east": "abcd", "round": "abefcd", "west": "dcbg"}


@pytest.fixture(scope="module")
def town():
    return draw(
        """
            e-------f
            |       |
        a---b-------c---d
            |
            g
        """
    )


@pytest.fixture
def command(town, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return "match", "--network", town.save("town.osm"), "--no-map"


@pytest.fixture
def log(town):
    """A fleet's log: three vehicles at once, in order of time."""
    rows = [
        (name, f"2026-03-02 08:{step:02}:{30 * share:02.0f}", *town.at(a, b, share, north_m=4))
        for name, run in RUNS.items()
        for step, (a, b) in enumerate(pairwise(run))
        for share in (0.2, 0.8)
    ]
    table = pd.DataFrame(rows, columns=["id", "time", "lat", "lon"])
    return table.sort_values("time", kind="stable", ignore_index=True)


def ways(town, run):
    return " ".join(str(town.way_id(f"{a} {b}")) for a, b in pairwise(run))


def matched_ways(command, *arguments):
    succeeds(*command, *arguments, "--out", "pieces.csv")
    pieces = pd.read_csv("pieces.csv", dtype=str)
    return dict(zip(pieces["id"], pieces["ways"], strict=True))


def gpx(log, track="trk", point="trkpt", head=""):
    def points(rows):
        one = f'<{point} lat="{{0.lat}}" lon="{{0.lon}}"><time>{{0.time}}</time></{point}>'
        return "".join(map(one.format, rows.itertuples()))

    parts = (
        f"<{track}><name>{name}</name><trkseg>{points(rows)}</trkseg></{track}>"
        for name, rows in log.groupby("id")
    )
    return f'{head}<gpx xmlns="http://www.topografix.com/GPX/1/0">{"".join(parts)}</gpx>'


def test_a_mixed_log_gives_pieces_fixes_and_volumes(town, command, log):
    log.to_csv("log.csv", index=False)
    outputs = "--out", "p.gpkg", "--fixes", "f.parquet", "--flows", "flows.gpkg"
    assert "22 of 22" in succeeds(*command, "log.csv", *outputs).out
    pieces, fixes = geopandas.read_file("p.gpkg"), pd.read_parquet("f.parquet")
    assert pieces["ways"].tolist() == [ways(town, run) for run in RUNS.values()]
    assert pieces["observed_s"].tolist() == [138, 258, 138]
    assert fixes["piece"].tolist() == [0] * 6 + [1] * 10 + [2] * 6
    assert (log["time"][fixes["row"] - 2] == fixes["time"].astype(str).to_numpy()).all()

    links = geopandas.read_file("flows.gpkg", layer="links").set_index(["from_node", "to_node"])
    trips = {s: links["trips"][town.node_id(s[0]), town.node_id(s[1])] for s in ("ab", "ba", "bc")}
    assert trips == {"ab": 2, "ba": 0, "bc": 1}
    movements = geopandas.read_file("flows.gpkg", layer="movements")
    assert movements.groupby("kind")["trips"].sum()[["left", "straight"]].tolist() == [3, 3]

    match = town.router.match(log.set_axis(log.index + 100))
    assert match.pieces["distance_m"].tolist() == pieces["distance_m"].tolist()
    assert match.links["trips"].tolist() == links["trips"].tolist()
    assert match.movements["trips"].tolist() == movements["trips"].tolist()
    assert match.fixes["id"].to_dict() == {100 + i: name for i, name in enumerate(log["id"])}


def test_small_batches_and_any_order_of_rows_change_nothing(command, log, monkeypatch):
    log.to_csv("log.csv", index=False)
    succeeds(*command, "log.csv", "--out", "whole.csv", "--fixes", "whole_fixes.csv")
    monkeypatch.setattr(reading, "BATCH_FIXES", 5)
    monkeypatch.setattr(reading, "IN_MEMORY_BYTES", 100)
    monkeypatch.setattr(reader.Table.chunks, "__defaults__", (4,))
    succeeds(*command, "log.csv", "--out", "cut.csv", "--fixes", "cut_fixes.csv")
    for name in ("", "_fixes"):
        assert Path(f"cut{name}.csv").read_bytes() == Path(f"whole{name}.csv").read_bytes()
    log[::-1].to_csv("backward.csv", index=False)
    assert matched_ways(command, "backward.csv") == matched_ways(command, "log.csv")


def test_every_layout_gives_the_same_routes(town, command, log):
    expected = {name: ways(town, run) for name, run in RUNS.items()}
    points = geopandas.GeoDataFrame(
        log[["id", "time"]], geometry=shapely.points(log["lon"], log["lat"]), crs=4326
    )
    lines = points.groupby("id")["geometry"].apply(lambda some: shapely.LineString(list(some)))
    points.to_crs(32632).to_file("points.gpkg")
    lines.set_crs(4326).reset_index().to_file("lines.geojson")
    lines.to_wkt().rename("trace").to_csv("wkt.csv")
    pairs = lines.map(lambda line: json.dumps(list(line.coords)))
    pairs.rename("POLYLINE").rename_axis("TRIP_ID").to_csv("porto.csv")
    log.set_axis(["车牌号", "定位时间", "纬度", "经度"], axis=1).to_csv(
        "zh.csv", encoding="gbk", sep=";"
    )
    log.drop(columns="time").to_csv("untimed.csv", index=False)
    log[["id", "time", "lon", "lat"]].to_csv("bare.txt", index=False, header=False)
    Path("tracks.gpx").write_text(gpx(log), encoding="utf-8")
    Path("routes.xml").write_text(gpx(log, "rte", "rtept"), encoding="utf-16")
    numbered = [f"--column={role}={n}" for n, role in enumerate(["id", "time", "lon", "lat"], 1)]
    for arguments in (
        *([name] for name in ("points.gpkg", "lines.geojson", "wkt.csv", "zh.csv", "untimed.csv")),
        ["porto.csv", "--every", 30],
        ["bare.txt", *numbered],
        ["tracks.gpx"],
        ["routes.xml"],
    ):
        assert matched_ways(command, *arguments) == expected, arguments
    both = matched_ways(command, "tracks.gpx", "wkt.csv")
    assert list(both)[2:4] == ["tracks.gpx: west", "wkt.csv: east"]
    assert len(town.router.match(["tracks.gpx", Path("wkt.csv")]).fixes) == 44


def test_a_line_with_a_departure_and_a_pace_has_times(town):
    line = shapely.LineString([town.at(*step)[::-1] for step in ("ab", "bc", "cd")])
    table = pd.DataFrame({"depart": "2026-03-02 08:00", "trace": [line.wkt, "", line.wkt]})
    match = town.router.match(table, 15)
    assert match.fixes["time"].dt.second.tolist() == [0, 15, 30] * 2
    assert match.pieces["id"].tolist() == ["1", "3"]
    assert str(town.router.match(table).routes[0].depart) == "2026-03-02 08:00:00"


def test_a_chinese_datum_is_undone(tmp_path):
    class Tianjin(Town):
        def at(self, *place, **options):
            lat, lon = super().at(*place, **options)
            return round(lat - 6, 7), round(lon + 108, 7)

    drawn = draw("a---b---c")
    town = Tianjin(drawn.places, drawn.ways, {}, [])
    lat, lon = _wgs84_to_gcj02(*np.array([town.at("a", "b"), town.at("b", "c")]).T)
    for given in (pd.DataFrame({"lat": lat, "lon": lon}), np.column_stack([lat, lon])):
        assert town.router.match(given, datum="gcj02").fixes["snap_m"].max() < 0.1
        assert not town.router.match(given).routes


def test_the_hour_that_clocks_repeat_keeps_its_order(town, log):
    trace = log[log["id"] == "round"]
    times = pd.date_range("2026-10-25 00:58:30", periods=len(trace), freq="20s")
    match = town.router.match(trace.assign(time=times.strftime("%Y-%m-%dT%H:%M:%SZ")))
    assert match.fixes["time"].dt.minute.tolist()[3:7] == [59, 59, 0, 0]
    assert match.pieces[["ways", "observed_s"]].values.tolist() == [[ways(town, "abefcd"), 180]]


def test_gpx_names_are_read_in_any_encoding_and_kept_apart(command, log):
    text = gpx(log, head='\n<?xml version="1.0" encoding="GBK"?>')
    Path("a.gpx").write_text(text.replace("east", "东").replace("west", "东"), encoding="gbk")
    assert list(matched_ways(command, "a.gpx")) == ["东", "round", "东 (2)"]


def test_a_bad_row_costs_only_itself(command, log):
    log.astype(str).replace({"lat": {str(log["lat"][2]): "north"}}).to_csv("log.csv", index=False)
    result = succeeds(*command, "log.csv", "--fixes", "fixes.geojson")
    assert "'north' is not a latitude" in result.err
    fixes = geopandas.read_file("fixes.geojson")
    assert (fixes["status"] == "unreadable").tolist() == fixes.geometry.isna().tolist()
    assert set(fixes["status"]) == {"ok", "unreadable"}


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.gpx", "<gpx><trk><trkseg><trkpt lat='45'", "no whole GPX file"),
        ("a.gpx", "", "no whole GPX file"),
        ("a.gpx", "<gpx><wpt lat='45' lon='9'/></gpx>", "no track and no route"),
        ("a.csv", "id,lat,lon\n", "no fixes"),
        ("a.csv", "id,time\n1,08:00\n", "no column for 'lat'"),
        ("a.csv", "id,lat,lon\n1,45.0,9.0\n2,45.0,9.001\n", "every fix has an id of its own"),
        ("a.csv", 'wkt\n"POLYGON ((9 45, 9.1 45, 9 45.1, 9 45))"\n', "holds areas"),
        ("a.csv", "lat,lon\n" + "45.0,9.0\n" * 11, "the limit is 10"),
    ],
)
def test_what_cannot_be_matched_is_refused(command, monkeypatch, name, text, words):
    monkeypatch.setattr(reading, "MAX_FIXES", 10)
    Path(name).write_text(text, encoding="utf-8")
    assert words in refusal(*command, name, "--out", "pieces.csv")
    assert sorted(path.name for path in Path().iterdir()) == [name, "town.osm"]


def test_outputs_may_not_collide(command):
    assert "would both write" in refusal(*command, EXAMPLE, "--out", "x.csv", "--fixes", "x.csv")
    Path("log.csv").write_text("lat,lon\n45,9\n", encoding="utf-8")
    assert "input" in refusal(*command, "log.csv", "--fixes", "log.csv")


def test_an_interrupted_run_resumes(command, log, monkeypatch):
    log.to_csv("log.csv", index=False)
    monkeypatch.setattr(reading, "BATCH_FIXES", 5)
    succeeds(*command, "log.csv", "--out", "whole.csv", "--flows", "whole.csv")
    arguments = *command, "log.csv", "--out", "resumed.csv", "--flows", "resumed.csv"
    with monkeypatch.context() as patch:
        patch.setattr(progress.Progress, "advance", _interrupt)
        assert cityroute(*arguments).status == 130
    assert "Resuming" in succeeds(*arguments).err
    for name in ("", "_links"):
        assert Path(f"resumed{name}.csv").read_bytes() == Path(f"whole{name}.csv").read_bytes()


def _interrupt(*_):
    raise KeyboardInterrupt


def test_a_cluster_gives_the_same_files(command, log, monkeypatch):
    distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")
    log.to_csv("log.csv", index=False)
    monkeypatch.setattr(reading, "BATCH_FIXES", 5)
    succeeds(*command, "log.csv", "--out", "here.csv", "--flows", "here.csv")
    with distributed.LocalCluster(
        n_workers=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    ) as cluster:
        there = "--out", "there.csv", "--flows", "there.csv"
        succeeds(*command, "log.csv", *there, "--scheduler", cluster.scheduler_address)
    for name in ("", "_links", "_movements"):
        assert Path(f"there{name}.csv").read_bytes() == Path(f"here{name}.csv").read_bytes()


def test_the_example_is_matched_in_one_piece(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "match_simulated_drive.html" in succeeds("match", EXAMPLE).out
    match = Router.sample().match(EXAMPLE)
    assert len(match.routes) == 1
    assert 0.95 < (match.fixes["status"] == "ok").mean() < 1
    assert str(match.routes[0].depart) == "2026-03-02 08:30:00"


def test_the_map_picks_a_trace_and_keeps_its_name_as_text(town, log, tmp_path):
    name = "</script><img src=x onerror=alert(1)>"
    town.router.match(log.replace({"id": {"round": name}})).to_map().save(tmp_path / "map.html")
    with chromium() as browser, visit(browser, tmp_path / "map.html") as page:
        assert page.inner_text("h1").endswith("in 3 pieces")
        page.get_by_role("button", name=name).click()
        assert page.inner_text("h1") == "560 m in 1 piece"
        assert "10 of 10 fixes matched" in page.inner_text(".cr-panel")


def test_the_kind_of_space_in_an_id_splits_no_trace(town):
    fixes = pd.DataFrame([town.at(*ends) for ends in ("ab", "bc", "cd")], columns=["lat", "lon"])
    match = town.router.match(fixes.assign(id=["van a", "van\xa0a", "van  a"]))
    assert match.fixes["id"].tolist() == ["van a"] * 3

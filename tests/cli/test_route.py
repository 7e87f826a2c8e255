import json
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import geopandas
import pytest
import shapely

from cityroute.base.datum import to_wgs84
from cityroute.routing.city_graph import SAMPLE_CITY
from tests.support import drawing
from tests.support.command import refusal, succeeds
from tests.support.drawing import draw
from tests.support.osm_services import OsmServices

SCRIPT = Path(__file__).parents[2] / "scripts" / "route.py"
TRIP = ("--orig", "43.7285,7.4150", "--dest", "43.7480,7.4350")


@pytest.fixture(autouse=True)
def _in_a_new_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CITYROUTE_CACHE", str(tmp_path / "cache"))


def as_json(*arguments):
    return json.loads(succeeds("route", "--json", "--no-map", *arguments).out)


def between(town, orig, dest):
    return [
        f"--{end}={lat},{lon}"
        for end, (lat, lon) in (("orig", town.at(orig)), ("dest", town.at(dest)))
    ]


def test_no_arguments_show_a_trip_on_which_the_routes_differ():
    result = succeeds("route")
    (page,) = Path("maps").iterdir()
    assert "Time saved" in result.out
    assert str(page) in result.out
    both = as_json()
    assert both["route"]["ways"] != both["blind"]["ways"]
    assert both["route"]["time_s"] < both["blind"]["time_s"]


def test_json_is_all_of_standard_output_even_with_a_map():
    both = json.loads(succeeds("route", *TRIP, "--json", "--map", "trip.html").out)
    assert list(both) == ["route", "blind", "orig", "dest"]
    assert both["route"]["geometry"]["type"] == "LineString"
    assert both["orig"]["snap_m"] >= 0
    assert Path("trip.html").exists()


def test_flags_override_the_profile():
    Path("dear.toml").write_text("[turns]\nright = 500\nstraight = 7\n", encoding="utf-8")
    mixed = as_json(*TRIP, "--profile", "dear.toml", "--right", "2")
    assert mixed == as_json(*TRIP, "--straight", "7", "--right", "2") != as_json(*TRIP)
    assert as_json("--left", "ban")["route"]["turns"]["left"] == 0


def test_street_names_stay_text_in_the_terminal_and_in_exports():
    name = "[bold]津蓟 <b>&[/x]"
    town = draw("a---b", tags={"name": name})
    trip = "--network", town.save("town.osm"), *between(town, "a", "b"), "--no-map"
    assert name in succeeds("route", *trip, "--steps", "--out", "r.gpx", "--out", "r.geojson").out
    gpx = ElementTree.parse("r.gpx")
    assert name in gpx.find(".//{*}wpt/{*}name").text
    assert float(gpx.findall(".//{*}trkpt")[-1].get("lon")) == town.at("b")[1]
    assert list(geopandas.read_file("r.geojson", columns=["kind"])["kind"]) == ["route", "blind"]


def test_an_illegal_blind_route_is_called_illegal_and_saves_nothing():
    town = draw("a---b---c\n    |\n    d", bans=["d b a"])
    out = succeeds("route", "--network", town.save("town.osm"), *between(town, "d", "a")).out
    assert "illegal" in out
    assert "saved" not in out


def test_negative_coordinates_and_chinese_datums(monkeypatch):
    monkeypatch.setattr(drawing, "LAT", -33.9)
    town = draw("a---b")
    south = as_json(
        "--network", town.save("south.osm"), "--orig", "-33.9, 9", "--dest", "33.9S 9.001E"
    )
    assert south["route"]["distance_m"] == pytest.approx(92, abs=1)

    lat, lon = to_wgs84(39.1, 117.2, "gcj02")
    monkeypatch.setattr(drawing, "LAT", lat)
    monkeypatch.setattr(drawing, "LON", lon)
    trip = (
        "--network",
        draw("a---b").save("china.osm"),
        "--orig",
        "（39.1，117.2）",
        "--dest",
        "39.1,117.201",
    )
    assert as_json(*trip, "--datum", "gcj02")["orig"]["snap_m"] < 0.1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--orig", "43.73,7.42"], "--dest"),
        (["--orig", "117,39", "--dest", "43.73,7.42"], "swap"),
        (["--orig", "7.42,43.73", "--dest", "43.73,7.42"], "swap"),
        (["--left", "-3"], "--left"),
        (["--u-turn", "nan"], "--u-turn"),
        (["--drive-on", "middle"], "--drive-on"),
        (["--datum", "mars"], "mars"),
        (["--depart", "soon"], "soon"),
        (["--avoid", "hills"], "hills"),
        (["--profile", "none.toml"], "none.toml"),
        (["--out", "route.docx"], ".gpx"),
        (["--map", "m.html", "--no-map"], "only one"),
        (["--tiles", "osm", "--out", "r.gpx"], "tile URL"),
        ([*TRIP, "--network", "none.pbf"], "none.pbf"),
        ([*TRIP, "--network", "x", "--place", "y"], "only one"),
        (["--colour"], "--colour"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(arguments, cause):
    assert cause in refusal("route", *arguments)
    assert {path.name for path in Path().iterdir()} <= {"cache"}


def test_a_place_and_an_address_are_asked_for_once(monkeypatch):
    with OsmServices(SAMPLE_CITY) as services:
        services.use(monkeypatch)
        services.add_place("Monaco", shapely.box(7.40, 43.72, 7.45, 43.76))
        services.add_point("Stadium", 43.7285, 7.4150)
        trip = "--place", "Monaco", "--orig", "Stadium", *TRIP[2:]
        assert as_json(*trip) == as_json(*TRIP)
        asked = services.count()
        as_json(*trip)
        assert services.count() == asked
        as_json(*trip, "--refresh")
        assert services.count() > asked


def test_the_area_in_a_large_place_widens_until_there_is_a_route(monkeypatch):
    # The only link between the ends lies 12 km north, beyond the first area.
    town = draw("b-c\n" + "| |\n" * 11 + "a d", scale=20)
    with OsmServices(town.save("town.osm")) as services:
        services.use(monkeypatch)
        services.add_place("Vast", shapely.box(8.3, 44.3, 9.7, 45.5))
        result = succeeds(
            "route", "--place", "Vast", *between(town, "a", "d"), "--json", "--no-map"
        )
    assert json.loads(result.out)["route"]["distance_m"] == pytest.approx(25_000, rel=0.01)
    assert "--whole-place" in result.err


def imported(*arguments):
    command = [sys.executable, "-X", "importtime", SCRIPT, *arguments]
    log = subprocess.run(command, capture_output=True, check=True, encoding="utf-8").stderr
    return {line.rpartition("|")[2].strip() for line in log.splitlines()}


def test_help_and_a_cached_route_import_only_what_they_need():
    assert imported("--help").isdisjoint({"numpy", "numba", "pandas"})
    succeeds("route")
    modules = imported()
    assert "folium" in modules
    assert modules.isdisjoint({"osmnx", "osmium", "geopandas", "matplotlib"})


def test_the_cache_command_keeps_downloads_unless_told():
    def counts(*arguments):
        report = json.loads(succeeds("cache", "--json", *arguments).out)
        return report["built"]["files"], report["places"]["files"]

    succeeds("route", "--no-map")
    Path("cache/places").mkdir()
    Path("cache/places/town.osm.pbf").touch()
    assert counts() == (1, 1)
    assert counts("--clear") == (0, 1)
    assert counts("--clear", "--downloads") == (0, 0)


@pytest.mark.parametrize(
    "command",
    [
        "batch --random 5 --overrides mine.csv --out mine.csv",
        "calibrate trips.csv --profile mine.toml --out mine.toml",
        "route --network mine.json --out ./mine.json",
    ],
)
def test_no_command_writes_over_one_of_its_inputs(command):
    mine = Path(command.split()[-1])
    mine.write_text("mine", encoding="utf-8")
    assert "is an input" in refusal(*command.split())
    assert mine.read_text(encoding="utf-8") == "mine"

"""Shell scripts that use the first release's `route`, `inspect` and `cache`."""

import json
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.releases.answers import as_released, outline
from tests.releases.riverton import (
    AT_PEAK,
    BANNED_LEFT,
    EVERY_COST,
    FARM,
    GARDEN,
    HOME,
    HOME_AND_HALL_IN,
    MILL,
    ON_FILE,
    SCHOOL,
    STATION,
    TILES,
    TOWN_HALL,
    read_table,
    typed,
)
from tests.support.command import refusal, succeeds

SCRIPTS = Path(__file__).resolve().parents[2] / "scripts"
TO_THE_HALL = "--orig", typed(HOME), "--dest", typed(TOWN_HALL)


def printed(*arguments):
    return json.loads(succeeds(*arguments, "--json").out)


def test_the_sample_trip_and_its_map(folder):
    assert outline(printed("route")["route"]["time_s"]) == "number"
    assert len(list(folder.glob("maps/*.html"))) == 1


def test_a_route_and_its_files(folder, opened):
    files = "--out=trip.geojson", "--out=trip.gpx", "--map=trip.html", "--tiles", TILES, "--open"
    answer = printed("route", *ON_FILE, *TO_THE_HALL, *files)
    as_released("home to town hall", answer)
    assert "tiles.example.org" in Path("trip.html").read_text(encoding="utf-8")
    assert opened == [(folder / "trip.html").as_uri()]

    collection = json.loads(Path("trip.geojson").read_bytes())
    as_released("route.geojson", collection)

    gpx, names = ElementTree.parse("trip.gpx"), {"": "http://www.topografix.com/GPX/1/1"}
    places = {
        tag: [
            [float(point.get(axis)) for axis in ("lat", "lon")] for point in gpx.findall(tag, names)
        ]
        for tag in ("wpt", "trk/trkseg/trkpt")
    }
    as_released("route.gpx", places)
    instructions = [step["instruction"] for step in answer["route"]["steps"]]
    assert [name.text for name in gpx.findall("wpt/name", names)] == instructions

    text = succeeds("route", *ON_FILE, *TO_THE_HALL, "--steps", "--no-map").out
    assert all(instruction in text for instruction in instructions)
    assert not Path("maps").exists()


@pytest.mark.parametrize(
    "options",
    [
        "--straight 30",
        "--left 2.5",
        "--left ban",
        "--right 1",
        # The release could not turn round at a stop, so only with a ban are its results the same.
        f"--u-turn ban --via {typed(MILL)} --via {typed(TOWN_HALL)} --via {typed(HOME)}",
        "--drive-on left",
        "--depart 2026-03-02T08:10",
        "--avoid toll",
        "--overrides overrides.csv",
    ],
)
def test_an_option_does_what_it_did(options):
    def times_s(*options):
        command = "route", *ON_FILE, *options, "--no-map", "--dest", typed(SCHOOL), "--orig"
        return [printed(*command, typed(orig))["route"]["time_s"] for orig in (HOME, FARM)]

    changed = times_s(*options.split())
    as_released(f"route {options}", {"time_s": changed})
    assert changed != times_s()


def test_a_route_with_every_option(services):
    trip = "--orig", typed(HOME), "--via", typed(MILL), "--dest", typed(STATION)
    answer = printed("route", *EVERY_COST, *trip, "--whole-place", "--no-map")
    as_released("route with every option", answer)
    assert services.count("search") and services.count("roads")


@pytest.mark.parametrize(
    "orig",
    [
        "38.9984165, 117.0012266",
        "（38.9984165，117.0012266）",
        "117.0012266E 38.9984165N",
        "38°59'54.2994\"N 117°00'04.41576\"E",
    ],
)
def test_the_ways_to_write_a_point(orig):
    answer = printed("route", *ON_FILE, "--orig", orig, "--dest", typed(TOWN_HALL), "--no-map")
    as_released("home to town hall", answer)


@pytest.mark.parametrize("datum", HOME_AND_HALL_IN)
def test_a_datum(datum):
    orig, dest = map(typed, HOME_AND_HALL_IN[datum])
    trip = "--orig", orig, "--dest", dest, "--datum", datum
    as_released("home to town hall", printed("route", *ON_FILE, *trip, "--no-map"))


def test_the_snap_limit():
    command = "route", *ON_FILE, "--orig", typed(GARDEN), "--dest", typed(HOME), "--no-map"
    succeeds(*command, "--max-snap-m=40")
    assert "too far from a road" in refusal(*command, "--max-snap-m=30")


def test_inspecting_a_network():
    facts = printed("inspect", *ON_FILE)
    sizes = {name: outline(facts[name]) for name in ("name", "arcs", "turns", "drive_on_evidence")}
    as_released("inspect", facts | sizes)


def test_inspecting_a_junction(folder, opened):
    at = "--at", typed(BANNED_LEFT)
    junction = printed("inspect", *EVERY_COST, *at, "--map=at.html", "--tiles", TILES, "--open")
    moves = sorted(junction["movements"], key=lambda move: (move["from_way"], move["to_way"]))
    moves = [move | {"shape": outline(move["shape"])} for move in moves if move["from_way"] == 1005]
    as_released("inspect --at", junction | {"movements": moves})
    assert "tiles.example.org" in Path("at.html").read_text(encoding="utf-8")
    assert opened == [(folder / "at.html").as_uri()]

    timed = printed("inspect", *ON_FILE, "--at=38.9983299,117.0109111", *AT_PEAK, "--no-map")
    banned = [(move["from_way"], move["to_way"]) for move in timed["movements"] if move["banned"]]
    assert banned == [(1007, 1029)]
    assert not Path("maps").exists()


def test_the_cache(folder, router):
    full = printed("cache")
    as_released("cache", outline(full))
    assert Path(full["folder"]) == folder / "cache"
    assert full["built"]["files"] and full["places"]["files"]
    cleared = printed("cache", "--clear")
    assert (cleared["built"]["files"], cleared["places"]) == (0, full["places"])
    assert printed("cache", "--clear", "--downloads")["places"]["files"] == 0


def script(name, *arguments):
    command = [sys.executable, SCRIPTS / name, *arguments]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, timeout=300).stdout


def test_the_route_script():
    answer = script("route.py", *ON_FILE, *TO_THE_HALL, "--json", "--no-map")
    as_released("home to town hall", json.loads(answer))


def test_the_batch_script():
    script("batch.py", "trips.csv", *ON_FILE, "--out", "times.csv")
    as_released("batch times", read_table("times.csv")[["time_s"]])

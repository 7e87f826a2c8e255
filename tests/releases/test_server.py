"""OSRM clients of the first release's `cityroute serve`."""

import os
import re
import subprocess
import sys
from pathlib import Path
from urllib.parse import quote

import pytest

pytest.importorskip("starlette", reason="the server extra is not installed")

import httpx
import polyline

import cityroute
from tests.releases.answers import as_released, outline
from tests.releases.riverton import AT_PEAK, HOME, ISLAND, MILL, ON_FILE, SCHOOL, STATION, TOWN_HALL


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    (folder / "closed.csv").write_text("from_way,via_node,to_way,delay_s\n1003,,,close\n")
    command = [sys.executable, "-m", "cityroute", "serve", "--port=0", "--no-open", *ON_FILE]
    command += "--straight=3", "--left=7.5", "--right=21", "--u-turn=ban", "--drive-on=right"
    command += *AT_PEAK, "--avoid=ferry", "--overrides", folder / "closed.csv", "--max-snap-m=99.5"
    env = os.environ | {"CITYROUTE_CACHE": str(folder)}
    home = Path(cityroute.__file__).parents[1]  # So that `-m` runs the package that is under test.
    with subprocess.Popen(
        command, cwd=home, env=env, stdout=subprocess.PIPE, encoding="utf-8"
    ) as server:
        try:
            url = re.fullmatch(r"Ready at (http://127\.0\.0\.1:\d+)\n", server.stdout.readline())[1]
            with httpx.Client(base_url=url, trust_env=False, timeout=120) as client:
                yield client
        finally:
            server.kill()


def lon_lat(*points):
    return ";".join(f"{lon},{lat}" for lat, lon in points)


TRIP = lon_lat(HOME, SCHOOL)
ROUTE = f"/route/v1/driving/{TRIP}"
TABLE = f"/table/v1/driving/{lon_lat(HOME, TOWN_HALL, ISLAND)}"
NEAREST = "/nearest/v1/driving/117.0009,38.9997"

REQUESTS = {
    "route": ROUTE,
    "route in full": f"/route/v1/driving/{lon_lat(HOME, MILL, STATION)}"
    "?steps=true&annotations=true&overview=full&geometries=geojson&continue_straight=true",
    "route by legs": f"{ROUTE}?overview=by_legs&geometries=polyline6&annotations=duration,speed",
    "route with no toll": f"{ROUTE}?exclude=motorway,toll,ferry&overview=false&skip_waypoints=true",
    "table": TABLE,
    "table of a part": f"{TABLE}?sources=0&destinations=1;2&annotations=duration,distance",
    "table scaled": f"{TABLE}?scale_factor=2&skip_waypoints=true",
    "nearest": NEAREST,
    "nearest two": f"{NEAREST}?number=2&radiuses=500&generate_hints=false",
}


def comparable(value, key=""):
    if key in ("nodes", "hint"):  # The release left hints empty, and wrote 0 for some nodes.
        return outline(value)
    if key == "geometry" and isinstance(value, str):  # At either precision, the last digit is 1e-6.
        return {"coordinates": polyline.decode(value, 6)}
    if isinstance(value, dict):
        return {name: comparable(part, name) for name, part in value.items()}
    return [comparable(part) for part in value] if isinstance(value, list) else value


@pytest.mark.parametrize("name", REQUESTS)
def test_a_request(client, name):
    reply = client.get(REQUESTS[name], headers={"Origin": "http://localhost:3000"})
    assert (reply.status_code, reply.headers["access-control-allow-origin"]) == (200, "*")
    as_released(f"OSRM {name}", comparable(reply.json()))


@pytest.mark.parametrize(
    "path",
    [
        *(f"/route/v1/{profile}/{TRIP}" for profile in ("car", "auto", "driving-car")),
        f"{ROUTE}.json",
        f"/route/v1/driving/polyline6({quote(polyline.encode([HOME, SCHOOL], 6))})",
        f"{ROUTE}?overview=simplified&geometries=polyline&steps=false&alternatives=false",
        f"{ROUTE}?radiuses=50;unlimited&hints=;&generate_hints=true&continue_straight=default",
        f"{ROUTE}?bearings=;&approaches=unrestricted;unrestricted&snapping=default&waypoints=0;1",
    ],
)
def test_other_ways_to_ask_for_the_same_route(client, path):
    (route,) = client.get(path).json()["routes"]
    assert route["duration"] == pytest.approx(
        client.get(ROUTE).json()["routes"][0]["duration"], abs=0.11
    )


def test_a_coarse_polyline_and_alternatives(client):
    line = quote(polyline.encode([HOME, SCHOOL]))
    best = client.get(f"/route/v1/driving/polyline({line})?alternatives=true").json()["routes"][0]
    assert best["distance"] == pytest.approx(
        client.get(ROUTE).json()["routes"][0]["distance"], abs=2
    )


@pytest.mark.parametrize(
    ("code", "path"),
    [
        ("InvalidUrl", "/route/v1"),
        ("InvalidService", f"/fly/v1/driving/{TRIP}"),
        ("InvalidVersion", f"/route/v9/driving/{TRIP}"),
        ("InvalidQuery", f"{ROUTE}?steps=perhaps"),
        ("InvalidOptions", f"{TABLE}?sources=9"),
        ("InvalidValue", f"{ROUTE}?exclude=hills"),
        ("NoSegment", f"{NEAREST}?radiuses=5"),
        ("NoRoute", f"/route/v1/driving/{lon_lat(HOME, ISLAND)}"),
        ("TooBig", f"{NEAREST}?number=1000000"),
    ],
)
def test_a_refusal(client, code, path):
    reply = client.get(path)
    assert (reply.status_code, reply.json()["code"]) == (400, code)
    assert reply.json()["message"]


def test_a_kept_url_opens_the_page(client):
    reply = client.get("/?orig=38.9984,117.0012&dest=38.9953,117.0076&left=40&u_turn=ban")
    assert reply.status_code == 200 and reply.headers["content-type"].startswith("text/html")

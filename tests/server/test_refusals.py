"""Bad requests get a 400 that says why, and never a 500."""

import socket
from urllib.parse import quote

import polyline
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

ONE, TWO = "7.415,43.7285", "7.415,43.7285;7.435,43.748"
TRIP = {"orig": "43.7285,7.415", "dest": "43.748,7.435"}


def many(count):
    return ";".join([ONE] * count)


def repeated(count):
    return f"polyline({polyline.encode([(43.7285, 7.415)] * count)})"


REFUSALS = [
    ("/route/v1/driving", "InvalidUrl", "lon,lat"),
    ("/route/v1/driving/", "InvalidUrl", "lon,lat"),
    (f"/tile/v1/driving/{TWO}", "InvalidService", "nearest, route, table"),
    (f"/route/v2/driving/{TWO}", "InvalidVersion", "v1"),
    (
        f"/route/v1/cargo-bike/{TWO}",
        "InvalidValue",
        "only cars: use driving, or start a server with --vehicle bicycle",
    ),
    (f"/route/v1/driving/{TWO}.flatbuffers", "InvalidOptions", "json"),
    ("/route/v1/driving/abc", "InvalidQuery", "lon,lat"),
    (f"/route/v1/driving/{ONE};nan,nan", "InvalidQuery", "a number"),
    (f"/route/v1/driving/{ONE};39,117", "InvalidValue", "longitude"),
    ("/route/v1/driving/polyline(cv{iGwfgl@U)", "InvalidQuery", "polyline"),
    (f"/route/v1/driving/{ONE}", "InvalidOptions", "two or more"),
    (f"/nearest/v1/driving/{TWO}", "InvalidOptions", "exactly one"),
    (f"/route/v1/driving/{ONE};0,0", "NoSegment", "coordinate 1"),
    (f"/route/v1/driving/{TWO}?colour=red", "InvalidQuery", "colour"),
    (f"/route/v1/driving/{TWO}?steps=yes", "InvalidQuery", "false, true"),
    (f"/route/v1/driving/{TWO}?annotations=lanes", "InvalidQuery", "speed"),
    (f"/route/v1/driving/{TWO}?radiuses=5", "InvalidOptions", "each of the 2"),
    (f"/route/v1/driving/{TWO}?radiuses=-5;", "InvalidOptions", "negative"),
    (f"/route/v1/driving/{TWO}?exclude=hills", "InvalidValue", "motorway"),
    (f"/route/v1/driving/{TWO}?bearings=90;", "InvalidQuery", "value,range"),
    (f"/route/v1/driving/{TWO}?bearings=400,10;", "InvalidOptions", "0 to 360"),
    (f"/route/v1/driving/{TWO}?approaches=kerb;", "InvalidQuery", "curb"),
    (f"/route/v1/driving/{TWO}?snapping=all", "InvalidQuery", "default, any"),
    (f"/route/v1/driving/{many(3)}?waypoints=0;1", "InvalidValue", "rise from 0 to 2"),
    (f"/route/v1/driving/{many(3)}?waypoints=0;1;1;2", "InvalidValue", "must rise"),
    (f"/table/v1/driving/{TWO}?fallback_speed=0", "InvalidOptions", "fallback_speed is 0"),
    (f"/table/v1/driving/{TWO}?fallback_coordinate=x", "InvalidQuery", "input, snapped"),
    (f"/table/v1/driving/{TWO}?sources=2", "InvalidOptions", "0 to 1"),
    (f"/table/v1/driving/{TWO}?scale_factor=0", "InvalidOptions", "above 0"),
    (f"/nearest/v1/driving/{ONE}?number=0", "InvalidOptions", "1 to 100"),
    (f"/nearest/v1/driving/{ONE}?number=101", "TooBig", "1 to 100"),
    (f"/route/v1/driving/{many(1001)}", "TooBig", "1,000 coordinates"),
    (f"/route/v1/driving/polyline({polyline.encode([(43.7, 7.4)] * 2000)})", "TooBig", "1,000"),
    (f"/table/v1/driving/{repeated(10_001)}?sources=0", "TooBig", "10,000 coordinates"),
    (f"/table/v1/driving/{many(1001)}", "TooBig", "1,000,000"),
    (f"/table/v1/driving/{TWO}?sources=0{';0' * 10_000}", "TooBig", "indices"),
]


@pytest.mark.parametrize(("url", "code", "words"), REFUSALS, ids=[r[2] for r in REFUSALS])
def test_osrm_refusals(monaco, url, code, words):
    reply = monaco.get(url)
    assert (reply.status_code, reply.json()["code"]) == (400, code)
    assert words in reply.json()["message"]
    assert reply.headers["access-control-allow-origin"] == "*"


@pytest.mark.parametrize(
    "url",
    [
        f"/route/v1/driving/{many(1000)}",
        f"/table/v1/driving/{many(1000)}?annotations=duration,distance",
        f"/table/v1/driving/{repeated(10_000)}?sources=0&annotations=distance",
        f"/nearest/v1/driving/{ONE}?number=100",
    ],
    ids=["route", "table", "row", "nearest"],
)
def test_a_request_at_a_limit_is_answered(monaco, url):
    assert monaco.get(url).json()["code"] == "Ok"


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("compare", {}, "orig is '': give lat,lon"),
        ("compare", {**TRIP, "dest": "0,0"}, "too far from a road"),
        ("compare", {**TRIP, "left": "soon"}, "give seconds, or ban"),
        ("route.html", {**TRIP, "left": "-1"}, "from 0"),
        ("junction", {"at": "99,200"}, "beyond ±90"),
        ("streets", {"box": "1,2,3", "classes": "0"}, "west,south,east,north"),
    ],
)
def test_the_page_s_refusals(monaco, name, values, words):
    reply = monaco.get(f"/page/{name}", params=values)
    assert reply.status_code == 400 and words in reply.json()["message"]


numerals = st.sampled_from(["0", "1", "-1", "90", "-90", "180", "1e308", "1e-320", "nan", "inf"])
words = st.sampled_from(
    ["", "true", "all", "unlimited", "ban", "ferry", "distance", "curb", "²", "\0"]
)
values = st.builds(str.join, st.sampled_from(",;"), st.lists(numerals | words, max_size=4))
values |= st.text(max_size=6)
points = st.just(ONE) | st.builds("{},{}".format, numerals, numerals)
OPTIONS = "radiuses steps annotations alternatives waypoints sources scale_factor number exclude"
OPTIONS += " bearings approaches snapping fallback_speed"


@settings(max_examples=200)
@given(
    st.sampled_from(["route", "table", "nearest"]),
    st.lists(points, min_size=1, max_size=3).map(";".join)
    | st.text("?@_~a()", max_size=20).map("polyline({})".format),
    st.dictionaries(st.sampled_from(OPTIONS.split()), values, max_size=2),
)
def test_no_osrm_request_fails_the_server(monaco, service, coordinates, options):
    reply = monaco.get(f"/{service}/v1/driving/{quote(coordinates)}", params=options)
    assert reply.status_code == (200 if reply.json()["code"] == "Ok" else 400)


@given(
    st.sampled_from(["compare", "junction", "streets", "route.geojson"]),
    st.sampled_from(["orig", "at", "left", "u_turn", "box", "classes"]),
    values | points,
)
def test_no_request_of_the_page_fails_the_server(monaco, name, key, value):
    usual = {**TRIP, "at": TRIP["orig"], "box": "7.41,43.72,7.42,43.73", "classes": "2"}
    assert monaco.get(f"/page/{name}", params={**usual, key: value}).status_code in (200, 400)


def test_a_long_url_and_one_that_is_too_long(monaco):
    def reply(hint_bytes):  # HTTPX refuses to send either.
        with socket.create_connection((monaco.base_url.host, monaco.base_url.port)) as line:
            target = f"/route/v1/driving/{TWO}?hints={'a' * hint_bytes};&geometries=geojson"
            line.sendall(f"GET {target} HTTP/1.0\r\n\r\n".encode())
            return line.makefile("rb").read()

    assert b'"LineString"' in reply(200_000)
    assert b"over 1 MB" in reply(
        2**20 + 1 - len(f"GET /route/v1/driving/{TWO}?hints=;&geometries=geojson HTTP/1.0....")
    )


def test_only_the_osrm_paths_are_open_to_other_sites(monaco):
    preflight = monaco.options(f"/route/v1/driving/{TWO}")
    assert preflight.is_success and preflight.headers["access-control-allow-origin"] == "*"
    assert "POST" in preflight.headers["access-control-allow-methods"]
    put = monaco.put(f"/route/v1/driving/{TWO}")
    assert (put.status_code, put.json()["code"]) == (405, "InvalidMethod")
    for path in ("/", "/page/start", "/assets/view.js"):
        reply = monaco.get(path, headers={"Origin": "http://localhost"})
        assert reply.is_success and "access-control-allow-origin" not in reply.headers


@pytest.mark.parametrize("path", ["/docs", "/redoc", "/openapi.json", "/assets/..%2Fapp.py"])
def test_nothing_else_is_served(monaco, path):
    assert monaco.get(path).status_code == 404

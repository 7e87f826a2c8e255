"""POST requests with a JSON body, which must get the same replies as their URLs."""

import json

import polyline
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.osrm import A, B, C, ask

NEAR_A = (43.7286, 7.4152)
TWO = {"coordinates": [A[::-1], B[::-1]]}
JSON = {"content-type": "application/json"}


def post(client, service, body):
    return client.post(f"/{service}/v1/driving", json=body).json()


@pytest.mark.parametrize(
    ("service", "points", "members", "options"),
    [
        ("route", [A, B], {"radiuses": [], "exclude": [], "annotations": [], "format": "json"}, ""),
        ("route", [A, B], {"coordinates": f"polyline6({polyline.encode([A, B], 6)})"}, ""),
        ("route", [A, B], {"steps": True, "alternatives": 2}, "steps=true&alternatives=2"),
        (
            "route",
            [A, C, B],
            {"bearings": [[90, 60], None, None], "radiuses": [None, 80.5, "unlimited"]},
            "bearings=90,60;;&radiuses=;80.5;unlimited",
        ),
        (
            "route",
            [A, C, B],
            {"annotations": ["speed", "nodes"], "waypoints": [0, 2], "exclude": ["toll", "ferry"]},
            "annotations=speed,nodes&waypoints=0;2&exclude=toll,ferry",
        ),
        (
            "table",
            [A, B, C],
            {"sources": [0], "destinations": [2, 1], "annotations": True, "scale_factor": 1.5},
            "sources=0&destinations=2;1&annotations=duration,distance&scale_factor=1.5",
        ),
        ("match", [A, NEAR_A], {"timestamps": [0, 5]}, "timestamps=0;5"),
        ("nearest", [A], {"number": 3}, "number=3"),
        (
            "trip",
            [A, B, C],
            {"roundtrip": False, "source": "first"},
            "roundtrip=false&source=first",
        ),
    ],
)
def test_a_body_means_what_its_url_does(monaco, service, points, members, options):
    reply = post(monaco, service, {"coordinates": [point[::-1] for point in points], **members})
    assert reply["code"] == "Ok" and reply == ask(monaco, service, points, options)


@pytest.mark.parametrize("path", ["driving/", "driving.json", "car"])
def test_ways_to_write_the_path_and_the_body(monaco, path):
    content = json.dumps(TWO, indent=2).encode("utf-8-sig")
    headers = {"content-type": "application/json; charset=utf-8"}
    reply = monaco.post(f"/route/v1/{path}", content=content, headers=headers)
    assert reply.json() == ask(monaco, "route", [A, B])


def test_an_unknown_member_is_reported_and_a_table_may_have_no_cells(monaco):
    reply = post(monaco, "route", {**TWO, "stpes": True})
    assert "stpes" in reply.pop("warnings")[0] and reply == post(monaco, "route", TWO)
    bare = post(monaco, "table", {**TWO, "annotations": False})
    assert set(bare) == {"code", "sources", "destinations"}


@pytest.mark.parametrize(
    ("content", "code", "words"),
    [
        ("", "InvalidQuery", "not a JSON object"),
        ("[1, 2]", "InvalidQuery", "not a JSON object"),
        (b'{"a": "\xff"}', "InvalidQuery", "not a JSON object"),
        ('{"a": ' + "[" * 100_000, "InvalidQuery", "not a JSON object"),
        ("{}", "InvalidQuery", "no coordinates"),
        ('{"coordinates": [7.415, 43.7285]}', "InvalidQuery", "lon,lat"),
        ('{"coordinates": [[7.415, 43.7285]]}', "InvalidOptions", "two or more"),
        (json.dumps({**TWO, "steps": 1}), "InvalidQuery", "false, true"),
        (json.dumps({**TWO, "format": "flatbuffers"}), "InvalidOptions", "use json"),
        (json.dumps({**TWO, "hints": ["a" * 3_000_000, None]}), "TooBig", "over 1 MB"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_bad_bodies(monaco, content, code, words):
    reply = monaco.post("/route/v1/driving", content=content, headers=JSON)
    assert (reply.status_code, reply.json()["code"]) == (400, code)
    assert words in reply.json()["message"]


def test_a_post_needs_json_and_a_bare_path(monaco):
    reply = monaco.post("/route/v1/driving", data={"coordinates": "7.415,43.7285"})
    assert (reply.status_code, reply.json()["code"]) == (415, "InvalidContentType")
    for rest in ("?steps=true", "/7.415,43.7285;7.435,43.748"):
        assert monaco.post(f"/route/v1/driving{rest}", json=TWO).json()["code"] == "InvalidUrl"


def test_large_bodies_do_not_add_up_on_one_connection(monaco):
    for _ in range(3):
        assert post(monaco, "route", {**TWO, "hints": ["a" * 1_000_000, None]})["code"] == "Ok"


scalars = st.none() | st.booleans() | st.integers() | st.floats(-200, 200) | st.text(max_size=4)
MEMBERS = "coordinates bearings radiuses annotations exclude sources timestamps waypoints format"


@settings(max_examples=150)
@given(
    st.sampled_from(["route", "table", "match", "trip"]),
    st.sampled_from(MEMBERS.split()),
    st.recursive(
        scalars, lambda inner: st.lists(inner, max_size=2) | st.fixed_dictionaries({"a": inner})
    ),
)
def test_no_body_fails_the_server(monaco, service, name, value):
    reply = monaco.post(f"/{service}/v1/driving", json={**TWO, name: value})
    assert reply.status_code == (200 if reply.json()["code"] == "Ok" else 400)

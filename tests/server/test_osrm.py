"""OSRM's route, table and nearest services, against the library's own answers."""

import math
from itertools import pairwise

import numpy as np
import polyline
import pytest
import shapely

from cityroute import Profile
from tests.support.drawing import draw
from tests.support.osrm import FULL, A, B, ask, check_leg, scattered


@pytest.mark.parametrize(
    "path",
    [
        "driving/7.415,43.7285;7.435,43.748?overview=false&alternatives=true&steps=true&hints=;",
        "car/7.415,43.7285;7.435,43.748.json",
        "driving-car/7.415%2C43.7285%3B7.435%2C43.748?alternatives=2&radiuses=unlimited%3B",
        f"driving/polyline({polyline.encode([A, B])})",
        f"driving/polyline({polyline.encode([A, A, B])})?overview=false",  # Holds "??".
        f"driving/polyline6({polyline.encode([A, B], 6)}).json?steps=false",
        "driving/7.415,43.7285;7.435,43.748?bearings=;&approaches=unrestricted;&snapping=default"
        "&continue_straight=default&waypoints=0;1&exclude=&generate_hints=true&hints=abc;",
    ],
)
def test_ways_in_which_clients_write_one_request(monaco, sample, path):
    reply = monaco.get(f"/route/v1/{path}")
    assert reply.headers["access-control-allow-origin"] == "*"
    route = reply.json()["routes"][0]
    assert route["duration"] == pytest.approx(sample.route(A, B).time_s, abs=0.06)


def test_a_reply_has_osrm_s_fields(monaco):
    reply = ask(monaco, "route", [A, B], FULL)
    (route,) = reply["routes"]
    (leg,) = route["legs"]
    totals = {"duration", "distance", "weight"}
    assert (reply["code"], set(reply)) == ("Ok", {"code", "routes", "waypoints"})
    assert set(reply["waypoints"][0]) == {"hint", "location", "name", "distance"}
    assert set(route) == totals | {"weight_name", "legs", "geometry"}
    assert set(leg) == totals | {"summary", "steps", "annotation"}
    assert set(leg["annotation"]) == totals | {"speed", "nodes", "datasources", "metadata"}
    extras = {"name", "mode", "driving_side", "geometry", "maneuver", "intersections"}
    assert all(set(step) - {"ref", "destinations"} == totals | extras for step in leg["steps"])
    assert len(leg["summary"].split(", ")) == 2

    bare = ask(monaco, "route", [A, B], "overview=false&skip_waypoints=true&annotations=speed")
    assert "waypoints" not in bare and "geometry" not in bare["routes"][0]
    assert list(bare["routes"][0]["legs"][0]["annotation"]) == ["speed"]
    assert "hint" not in ask(monaco, "nearest", [A], "generate_hints=false")["waypoints"][0]
    by_legs = ask(monaco, "route", [A, B], "overview=by_legs&geometries=geojson")["routes"][0]
    assert by_legs["legs"][0]["geometry"] == route["geometry"]


@pytest.mark.parametrize("points", [[A, B], [A, B, A]])
def test_the_default_overview_is_a_simplified_polyline(monaco, points):
    full = ask(monaco, "route", points, FULL)["routes"][0]["geometry"]["coordinates"]
    simple = polyline.decode(ask(monaco, "route", points)["routes"][0]["geometry"], geojson=True)
    assert len(simple) < len(full) / 2
    assert np.allclose([simple[0], simple[-1]], [full[0], full[-1]], atol=1e-5)
    assert shapely.LineString(simple).hausdorff_distance(shapely.LineString(full)) < 5e-5


@pytest.mark.parametrize("service", ["route", "trip"])
def test_a_simplified_overview_passes_through_every_waypoint_in_order(monaco, sample, service):
    checked = 0
    for seed in range(8):
        points = scattered(sample, 5, seed)
        reply = ask(monaco, service, [*points, points[-1]], "geometries=geojson")
        if reply["code"] == "Ok":
            checked += 1
            vertices = iter(reply[f"{service}s"][0]["geometry"]["coordinates"])
            places = sorted(reply["waypoints"], key=lambda place: place.get("waypoint_index", 0))
            assert all(place["location"] in vertices for place in places)
    assert checked > 4


def test_legs_steps_and_annotations_add_up(serve, sample):
    router = sample.with_profile(Profile(trip={"constant": 17}))
    client, routed = serve(router), 0
    for seed in range(25):
        a, b, c = scattered(router, 3, seed)
        points = [[a, b], [a, b, c], [a, a, b, b, c, c], [a, a], [a, a, a]][seed % 5]
        reply = ask(client, "route", points, FULL)
        if reply["code"] == "NoRoute":
            continue
        routed += 1
        expected, (route,) = router.route(a, points[-1], via=points[1:-1]), reply["routes"]
        assert route["duration"] == pytest.approx(expected.time_s, abs=0.11)
        assert route["distance"] == pytest.approx(expected.distance_m, abs=0.11)
        assert route["duration"] == pytest.approx(sum(leg["duration"] for leg in route["legs"]))
        segments = sum(len(leg["annotation"]["speed"]) for leg in route["legs"])
        assert segments == len(route["geometry"]["coordinates"]) - 1
        stops = [waypoint["location"] for waypoint in reply["waypoints"]]
        for leg, ends in zip(route["legs"], pairwise(stops), strict=True):
            check_leg(leg, ends)
    assert routed > 20


def test_steps_stand_where_the_directions_do(monaco, sample):
    steps = ask(monaco, "route", [A, B], FULL)["routes"][0]["legs"][0]["steps"]
    for theirs, ours in zip(steps, sample.route(A, B).steps, strict=True):
        assert theirs["maneuver"]["location"] == pytest.approx([ours.lon, ours.lat], abs=1e-6)
        assert (theirs["name"], theirs["maneuver"].get("exit")) == (ours.street, ours.exit)
        assert theirs["distance"] == pytest.approx(ours.distance_m, abs=0.11)
    assert "roundabout" in [step["maneuver"]["type"] for step in steps]


def maneuvers(client, town, letters):
    reply = ask(client, "route", map(town.at, letters.split()), FULL)
    found = (step["maneuver"] for leg in reply["routes"][0]["legs"] for step in leg["steps"])
    return [f"{m['type']} {m.get('modifier', '')}".strip() for m in found]


def test_turns_and_intersections(serve):
    town = draw(
        r"""
                e
                |
        a-------b-------c---g
               /|
              / |
             f  d
        """,
        ways={"a b": {"name": "High St"}, "b c": {"name": "High St"}, "c g": {"name": "Low St"}},
        bans=["a b e"],
    )
    client = serve(town.router)
    assert maneuvers(client, town, "a d") == ["depart", "turn right", "arrive"]
    assert maneuvers(client, town, "d a") == ["depart", "turn left", "arrive"]
    assert maneuvers(client, town, "d f")[1] == "turn sharp left"
    assert maneuvers(client, town, "a g") == ["depart", "new name straight", "arrive"]
    assert maneuvers(client, town, "a g a")[3:5] == ["depart", "continue uturn"]

    leg = ask(client, "route", map(town.at, "ad"), FULL)["routes"][0]["legs"][0]
    turn = leg["steps"][1]
    assert (turn["maneuver"]["bearing_before"], turn["maneuver"]["bearing_after"]) == (90, 180)
    (crossing,) = turn["intersections"]
    assert crossing["bearings"] == [0, 90, 180, 207, 270]
    assert (crossing["in"], crossing["out"], crossing["entry"][:3]) == (4, 2, [False, True, True])
    assert leg["annotation"]["nodes"] == [town.node_id(letter) for letter in "abd"]

    afresh = ask(client, "route", map(town.at, "aga"), "continue_straight=false")["routes"][0]
    apart_s = town.route("a", "g").time_s + town.route("g", "a").time_s
    assert afresh["duration"] == pytest.approx(apart_s, abs=0.11)


def test_ramps_forks_and_ferries(serve):
    motorway = {"highway": "motorway", "oneway": "yes"}
    link = {"highway": "motorway_link", "oneway": "yes"}
    town = draw(
        """
        a           b                       c           d           e
                                                                    f
                          g           h
                          i           j          k
        """,
        ways={
            "a b c d e": motorway,
            "d f": motorway,
            "b g": link,
            "h c": link,
            "g i j h": {},
            "j k": {"highway": "", "route": "ferry", "motorcar": "yes"},
        },
    )
    client = serve(town.router)
    assert maneuvers(client, town, "a i")[1] == "off ramp slight right"
    assert maneuvers(client, town, "j f")[-3:-1] == ["merge slight left", "fork slight right"]
    steps = ask(client, "route", map(town.at, "ik"), FULL)["routes"][0]["legs"][0]["steps"]
    assert [(s["maneuver"]["type"], s["mode"]) for s in steps[:2]] == [
        ("depart", "driving"),
        ("notification", "ferry"),
    ]
    without = ask(client, "route", map(town.at, "ik"), "exclude=ferry")
    assert without["waypoints"][1]["distance"] > 50
    assert ask(client, "route", map(town.at, "ik"))["waypoints"][1]["distance"] == 0


def test_a_table_equals_the_matrix(monaco, sample):
    points = scattered(sample, 12, seed=1)
    reply = ask(monaco, "table", points, "annotations=distance,duration")
    for name, measure in (("durations", "time_s"), ("distances", "distance_m")):
        expected = sample.matrix(points, measure=measure)
        np.testing.assert_allclose(np.array(reply[name], float), expected, atol=0.051)
    part = ask(monaco, "table", points, "sources=3;3;1&destinations=all&scale_factor=2")
    assert "distances" not in part
    assert part["sources"] == [reply["sources"][i] for i in (3, 3, 1)]
    assert part["durations"][2] == pytest.approx(2 * np.array(reply["durations"][1]), abs=0.16)


def test_what_cannot_be_reached(serve):
    town = draw("a---b---e" + " " * 40 + "c---d")
    client, points = serve(town.router), [town.at(letter) for letter in "abc"]
    table = ask(client, "table", points, "annotations=duration,distance")
    for cells in (table["durations"], table["distances"]):
        assert [[cell is None for cell in row] for row in cells] == [
            [0, 0, 1],
            [0, 0, 1],
            [1, 1, 0],
        ]
    refusal = ask(client, "route", points[1:])
    assert refusal["code"] == "NoRoute" and "separate networks" in refusal["message"]


def test_radiuses(monaco):
    at_sea, far = (43.72, 7.44), (45.0, 7.44)
    off_m = ask(monaco, "route", [A, at_sea])["waypoints"][1]["distance"]
    assert off_m > 500
    for service in ("route", "table"):
        assert ask(monaco, service, [A, at_sea], f"radiuses=5;{math.ceil(off_m)}")["code"] == "Ok"
        assert ask(monaco, service, [A, at_sea], "radiuses=;500")["code"] == "NoSegment"
    assert ask(monaco, "route", [A, far])["code"] == "NoSegment"
    assert ask(monaco, "route", [A, far], "radiuses=;unlimited")["code"] == "NoSegment"
    assert "swap" in ask(monaco, "table", [A[::-1], B[::-1]])["message"]
    assert "swap" in ask(monaco, "route", [A, B[::-1]])["message"]


def test_nearest(serve):
    town = draw(
        """
        a---b
            |
        c---d
        """,
        ways={"a b": {"name": "North <b>"}, "b d": {"name": "East"}, "c d": {"name": "南路"}},
    )
    client, point = serve(town.router), town.at("a", "b", 0.4, north_m=-10)
    found = ask(client, "nearest", [point], "number=5")["waypoints"]
    assert [(place["name"], round(place["distance"])) for place in found] == [
        ("North <b>", 10),
        ("East", 60),
        ("南路", 90),
    ]
    assert found[0]["location"] == pytest.approx(town.at("a", "b", 0.4)[::-1], abs=1e-6)
    assert found[0]["nodes"] == [town.node_id("a"), town.node_id("b")]
    assert ask(client, "nearest", [point])["waypoints"] == found[:1]
    assert ask(client, "nearest", [point], "number=5&radiuses=70")["waypoints"] == found[:2]

"""The options that say where and which way a point meets the road, and what fills a table."""

import re

import numpy as np
import polyline
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from cityroute.server.osrm.lines import OVERVIEW_PX, geometries, simplified
from tests.support.drawing import draw
from tests.support.osrm import FULL, A, B, C, ask, check_leg

BLOCK = """
    e-------f-------g
    |       |       |
    a---m---b-------c
"""


@pytest.fixture(scope="module")
def town():
    return draw(BLOCK, ways={"a m b c": {}})


@pytest.fixture(scope="module")
def client(serve, town):
    return serve(town.router)


def passed(town, reply):
    """The letters of a route's nodes, which begin and end with those just beyond its ends."""
    letters = {town.node_id(letter): letter for letter in town.places}
    legs = reply["routes"][0]["legs"]
    return ["".join(letters[node] for node in leg["annotation"]["nodes"]) for leg in legs]


def test_nodes_are_real_at_bends_and_beyond_the_ends(client, town):
    ends = [town.at("a", "m"), town.at("b", "c")]
    assert passed(town, ask(client, "route", ends, FULL)) == ["ambc"]
    ends = [town.at("b", "m", share) for share in (0.2, 0.7)]
    assert passed(town, ask(client, "route", ends, FULL)) == ["bm"]
    for bearing, letters in ((90, "mb"), (270, "bm")):
        (place,) = ask(client, "nearest", ends[:1], f"bearings={bearing},0")["waypoints"]
        assert place["nodes"] == [town.node_id(letter) for letter in letters]


def test_bearings_hold_at_both_ends_and_in_a_table(client, town):
    ends = [town.at("a", "m"), town.at("b", "c")]
    for bearings, shape in (("90,10;", "ambc"), ("270,45;", "ma.*"), ("90,5;270,45", "am.*cb")):
        reply = ask(client, "route", ends, f"{FULL}&bearings={bearings}")
        assert re.fullmatch(shape, passed(town, reply)[0])
        table = ask(client, "table", ends, f"bearings={bearings}")
        assert table["durations"][0][1] == pytest.approx(reply["routes"][0]["duration"], abs=0.11)


def test_a_bearing_finds_a_road_that_fits_or_says_why_not(client, town):
    ends = [town.at("a", "m"), town.at("g")]
    moved = ask(client, "route", ends, "bearings=0,20;")["waypoints"][0]
    assert moved["location"] == pytest.approx(town.at("a")[::-1], abs=1e-5)
    refusal = ask(client, "route", ends, "bearings=0,20;&radiuses=10;")
    assert refusal["code"] == "NoSegment" and "bearing" in refusal["message"]


@pytest.mark.parametrize("south_m", [10, 3000])
def test_approaches(client, town, south_m):
    ends = [town.at("a"), town.at("b", "c", north_m=-south_m)]
    arrivals = {
        side: passed(town, ask(client, "route", ends, f"{FULL}&approaches=;{side}"))[0][-2:]
        for side in ("unrestricted", "curb", "opposite")
    }
    assert arrivals == {"unrestricted": "bc", "curb": "bc", "opposite": "cb"}


def test_snapping_to_any_road(serve):
    picture = """
        a-------b
        |       |
        c-------d
    """
    town = draw(picture, ways={"a b": {"highway": "motorway", "name": "M"}, "c d": {"name": "S"}})
    client, ends = serve(town.router), [town.at("a", "b", north_m=-20), town.at("d")]
    for service, key in (("route", "waypoints"), ("table", "sources")):
        assert ask(client, service, ends, "snapping=any")[key][0]["name"] == "M"
        assert ask(client, service, ends)[key][0]["name"] != "M"


def test_continue_straight_forbids_turning_round(serve):
    town = draw(BLOCK, scale=4)
    client, points = serve(town.router), [town.at("m", "b", s) for s in (0.1, 0.5, 0.2)]
    free, weighted, straight = (
        ask(client, "route", points, f"continue_straight={value}")["routes"][0]
        for value in ("false", "default", "true")
    )
    assert free["distance"] == weighted["distance"] < straight["distance"]
    assert free["duration"] < weighted["duration"] < straight["duration"]


@pytest.mark.parametrize("straight", ["default", "false"])
def test_only_waypoints_end_legs(monaco, sample, straight):
    points, options = [A, C, C, B, A, C], f"{FULL}&continue_straight={straight}&waypoints=0;3;5"
    reply = ask(monaco, "route", points, options)
    (route,), stops = reply["routes"], [place["location"] for place in reply["waypoints"]]
    assert len(stops) == 3
    for number, leg in enumerate(route["legs"]):
        check_leg(leg, stops[number : number + 2])
        kinds = [step["maneuver"]["type"] for step in leg["steps"]]
        assert kinds.count("arrive") == kinds.count("depart") == 1 and "via" not in kinds
    expected = [sample.route(A, C, via=points[1:-1])]
    if straight == "false":
        expected = [sample.route(A, B, via=[C]), sample.route(B, C, via=[A])]
    assert route["duration"] == pytest.approx(sum(one.time_s for one in expected), abs=0.11)
    line = shapely.LineString(route["geometry"]["coordinates"])
    assert line.length == pytest.approx(sum(one.geometry.length for one in expected), rel=1e-3)


def test_turning_round_at_a_silent_via_is_a_step(serve):
    town = draw(BLOCK, scale=4)
    points = [town.at("m", "b", share) for share in (0.1, 0.5, 0.2)]
    reply = ask(serve(town.router), "route", points, f"{FULL}&waypoints=0;2")
    (leg,) = reply["routes"][0]["legs"]
    check_leg(leg, [place["location"] for place in reply["waypoints"]])
    turn = leg["steps"][1]["maneuver"]
    assert (turn["modifier"], turn["bearing_before"], turn["bearing_after"]) == ("uturn", 90, 270)


def test_alternatives_are_the_library_s(monaco, sample):
    expected = [route.time_s for route in sample.alternatives(A, B, 10)]
    assert len(expected) > 1
    for value, count in (("false", 1), ("0", 1), ("true", 2), ("99", 10)):
        routes = ask(monaco, "route", [A, B], f"{FULL}&alternatives={value}")["routes"]
        assert [route["duration"] for route in routes] == pytest.approx(expected[:count], abs=0.06)


def test_steps_carry_the_signs(serve):
    signs = {"destination": "Harbour;Airport", "destination:ref": "B 2", "junction:ref": "14"}
    town = draw(
        """
        a           b                       c
                          g           h
        """,
        ways={
            "a b c": {"highway": "motorway", "oneway": "yes", "name": "Ring", "ref": "A 9"},
            "b g h": {"highway": "motorway_link", "oneway": "yes", **signs},
        },
    )
    reply = ask(serve(town.router), "route", map(town.at, "ah"), FULL)
    depart, ramp, _ = reply["routes"][0]["legs"][0]["steps"]
    assert (depart["name"], depart["ref"]) == ("Ring", "A 9") and "exits" not in depart
    assert (ramp["exits"], ramp["destinations"]) == ("14", "B 2: Harbour, Airport")


def test_far_points_get_null_cells_or_the_fallback(monaco):
    at_sea, far = (43.72, 7.44), (44.7285, 7.415)
    points, both = [A, at_sea, far], "annotations=duration,distance"
    table = ask(monaco, "table", points, both)
    assert [cell is None for cell in table["durations"][0]] == [False, False, True]
    assert table["distances"][2] == [None] * 3 and "fallback_speed_cells" not in table
    assert table["sources"][2]["location"] == list(far[::-1])

    filled = ask(monaco, "table", points, f"{both}&fallback_speed=10&scale_factor=2")
    assert filled["fallback_speed_cells"] == [[0, 2], [1, 2], [2, 0], [2, 1], [2, 2]]
    assert filled["distances"][0] == [*table["distances"][0][:2], pytest.approx(111_195, abs=1)]
    assert filled["durations"][0][2] == pytest.approx(2 * 11_119.5, abs=1)
    snapped = ask(monaco, "table", points, f"{both}&fallback_speed=10&fallback_coordinate=snapped")
    assert snapped["distances"][1][2] < filled["distances"][1][2] - 100


places = st.tuples(st.integers(-179, 179), st.integers(-89, 89), st.integers(0, 2**32))


@given(places, st.integers(2, 60), st.sampled_from([1e-6, 1e-3, 0.1]))
def test_lines_agree_with_the_libraries(place, count, spread):
    line = place[:2] + np.random.default_rng(place[2]).normal(0, spread, (count, 2)).cumsum(0) / 9
    cuts = np.array([0, 0, count // 2, count - 1])
    parts = line[[0, 0]], line[: count // 2 + 1], line[count // 2 :] if count > 2 else line[[1, 1]]
    for form, digits in (("polyline", 5), ("polyline6", 6)):
        expected = [polyline.encode(part.tolist(), digits, geojson=True) for part in parts]
        assert geometries(line, cuts, form) == expected
    tolerance = np.ptp(line, axis=0).max() / OVERVIEW_PX
    expected = shapely.LineString(line).simplify(tolerance, preserve_topology=False)
    assert simplified(line, cuts[-1:]).tolist() == shapely.get_coordinates(expected).tolist()


@pytest.mark.parametrize("overview", ["full", "by_legs"])
def test_a_depart_step_with_no_length_has_a_segment_of_its_own(serve, overview):
    town = draw("a---b---c")
    points = [town.at(letter) for letter in "aca"]
    reply = ask(serve(town.router), "route", points, FULL.replace("=full", f"={overview}"))
    (route,), ends = reply["routes"], [place["location"] for place in reply["waypoints"]]
    there, back = route["legs"]
    assert [step["distance"] for step in back["steps"]] == [0, 200, 0]  # The second is a U-turn.
    assert back["annotation"]["distance"] == [0, 100, 100]
    check_leg(back, ends[1:])
    if overview == "full":
        assert len(route["geometry"]["coordinates"]) == 1 + 2 + 3
    else:
        assert [len(leg["geometry"]["coordinates"]) for leg in (there, back)] == [3, 4]


def test_repeated_annotations_and_exclusions_are_merged(monaco):
    for service, merged, repeated in [
        ("route", "annotations=speed,nodes", "annotations=speed&annotations=nodes"),
        ("route", "annotations=true", "annotations=true&annotations=false"),
        ("route", "exclude=motorway,ferry", "exclude=motorway&exclude=&exclude=ferry"),
        ("table", "annotations=duration,distance", "annotations=distance&annotations=duration"),
    ]:
        assert ask(monaco, service, [A, B], repeated) == ask(monaco, service, [A, B], merged)
    assert ask(monaco, "route", [A, B], "exclude=hills&exclude=toll")["code"] == "InvalidValue"


@pytest.mark.parametrize(
    ("service", "count", "unused", "others"),
    [
        ("route", 2, "hints=abc;", ""),
        ("route", 2, "continue_straight=true", ""),
        ("route", 3, "alternatives=true", ""),
        ("route", 2, "geometries=geojson", "overview=false"),
        ("route", 2, "steps=true", "steps=false"),
        ("trip", 2, "generate_hints=false", "skip_waypoints=true"),
        ("nearest", 1, "number=3", "skip_waypoints=true"),
        ("table", 2, "fallback_coordinate=snapped", ""),
        ("table", 2, "scale_factor=2", "annotations=distance"),
        ("match", 2, "tidy=true", ""),
        ("match", 2, "gaps=ignore", ""),
        ("match", 2, "bearings=270,10;", ""),
        ("match", 2, "approaches=;curb", ""),
        ("match", 2, "snapping=any", ""),
    ],
)
def test_an_option_with_no_effect_is_reported(client, town, service, count, unused, others):
    points = [town.at("a", "m"), town.at("m", "b"), town.at("b", "c")][:count]
    reply = ask(client, service, points, f"{unused}&{others}")
    (warning,) = reply.pop("warnings")
    assert warning.startswith(unused.partition("=")[0])
    assert reply == ask(client, service, points, others)


def test_defaults_that_a_client_spells_out_are_not_reported(client, town):
    points = [town.at("a", "m"), town.at("m", "b")]
    for service, options in [
        ("route", "hints=;&continue_straight=default&steps=true&steps=true&alternatives=true"),
        ("match", "tidy=false&gaps=split&bearings=;&approaches=unrestricted;&snapping=default"),
        ("table", "annotations=distance&scale_factor=1.0&fallback_coordinate=input"),
    ]:
        reply = ask(client, service, points, options)
        assert reply["code"] == "Ok" and "warnings" not in reply

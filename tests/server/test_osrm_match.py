"""The `match` service, against `Router.match` and the shape of OSRM's replies."""

from itertools import pairwise

import numpy as np
import pytest

from scripts.benchmarks import drives
from tests.support.drawing import draw
from tests.support.osrm import FULL, ask, check_leg

BLOCK = """
    e-------f
    |       |
a---b-------c---------------d
    |
    g
"""


@pytest.fixture(scope="module")
def town():
    return draw(BLOCK)


@pytest.fixture(scope="module")
def client(serve, town):
    return serve(town.router)


def times(seconds):
    return "timestamps=" + ";".join(str(1_700_000_000 + round(second)) for second in seconds)


def indices(reply, name):
    return [place and place[name] for place in reply["tracepoints"]]


@pytest.mark.parametrize("every_s", [1, 15])
def test_matchings_are_the_routers_with_a_leg_for_each_pair_of_fixes(monaco, sample, every_s):
    for seed, route in enumerate(drives.routes(sample, 4, seed=1)):
        drive = drives.drive(route, every_s, 8, seed, outliers=0.03)
        reply = ask(monaco, "match", drive.points, f"{FULL}&{times(drive.seconds)}")
        match = sample.match(drive.points, drive.seconds.round())
        assert indices(reply, "matchings_index") == [
            None if np.isnan(piece) else piece for piece in match.fixes["piece"].astype(float)
        ]
        for number, (told, own) in enumerate(zip(reply["matchings"], match.routes, strict=True)):
            places = [p for p in reply["tracepoints"] if p and p["matchings_index"] == number]
            assert [place["waypoint_index"] for place in places] == list(range(len(places)))
            slack = 0.06 * len(places)  # Each leg is rounded.
            assert told["distance"] == pytest.approx(own.distance_m, abs=slack)
            assert told["duration"] == pytest.approx(own.time_s, abs=slack)
            for leg, ends in zip(told["legs"], pairwise(places), strict=True):
                check_leg(leg, [place["location"] for place in ends])


def test_a_stray_fix_is_null_and_lowers_the_confidence(client, town):
    points = [town.at("c", "d", share) for share in (0.1, 0.3, 0.5, 0.7, 0.9)]
    clean = ask(client, "match", points)
    points[2] = town.at("c", "d", 0.5, 400)
    reply = ask(client, "match", points, times(range(0, 50, 10)))
    assert indices(reply, "waypoint_index") == [0, 1, None, 2, 3]
    assert [one["matchings"][0]["confidence"] for one in (clean, reply)] == [1, 0.8]


def test_waypoints_join_legs_and_a_junction_has_alternatives(client, town):
    points = [town.at("a", "b"), town.at("b", "c"), town.at("b", "c", 0.99), town.at("c", "d")]
    each, joined = (ask(client, "match", points, more) for more in ("", "waypoints=0;1;3"))
    assert indices(joined, "waypoint_index") == [0, 1, None, 2]
    assert indices(joined, "alternatives_count") == [0, 0, 2, 0]
    first, *later = (leg["duration"] for leg in each["matchings"][0]["legs"])
    assert [leg["duration"] for leg in joined["matchings"][0]["legs"]] == pytest.approx(
        [first, sum(later)], abs=0.11
    )


def test_a_long_silence_splits_unless_gaps_are_ignored(client, town):
    points = [town.at(*ends, share) for ends in ("ab", "cd") for share in (0.1, 0.9)]
    clock = times([0, 10, 1000, 1030])
    assert indices(ask(client, "match", points, clock), "matchings_index") == [0, 0, 1, 1]
    assert len(ask(client, "match", points, f"{clock}&gaps=ignore&tidy=true")["matchings"]) == 1
    assert ask(client, "match", points, f"{clock}&waypoints=0;3")["code"] == "NoMatch"


def test_a_wide_radius_reaches_a_far_road(client, town):
    points = [town.at("c", "d", share, 80) for share in (0.5, 0.9)]
    assert ask(client, "match", points)["code"] == "NoSegment"
    for radius in ("30", "unlimited"):
        reply = ask(client, "match", points, f"radiuses={radius};{radius}")
        assert indices(reply, "distance") == pytest.approx([80, 80], abs=0.5)


def test_no_segment_means_that_no_fix_at_all_is_near_a_road(client, town):
    on_road, far = town.at("a", "b"), [town.at("c", "d", share, 5000) for share in (0.1, 0.9)]
    assert ask(client, "match", far, "radiuses=unlimited;unlimited")["code"] == "NoSegment"
    assert ask(client, "match", [(-60, -170), (-60, -171)])["code"] == "NoSegment"
    assert ask(client, "match", [on_road, *far])["code"] == "NoMatch"


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ("timestamps=5;4", "InvalidValue"),
        ("timestamps=5", "InvalidOptions"),
        ("timestamps=5;noon", "InvalidQuery"),
        ("gaps=fill", "InvalidQuery"),
        ("waypoints=1;0", "InvalidValue"),
    ],
)
def test_refusals(client, town, options, code):
    points = [town.at("a", "b"), town.at("b", "c")]
    assert ask(client, "match", points, options)["code"] == code

"""The `trip` service."""

from itertools import pairwise, permutations

import numpy as np
import pytest

from cityroute.studies.tours import planning
from tests.support.drawing import draw
from tests.support.osrm import FULL, A, B, C, ask, check_leg

POINTS = [A, B, (43.7316, 7.4222), C]


def order_of(reply):
    return np.argsort([waypoint["waypoint_index"] for waypoint in reply["waypoints"]]).tolist()


@pytest.mark.parametrize(
    ("options", "first", "last"),
    [
        ("", 0, None),
        ("destination=last", 3, None),  # As in OSRM.
        ("source=first&destination=last", 0, 3),
        ("roundtrip=false&source=first", 0, None),
        ("roundtrip=false&destination=last", None, 3),
        ("roundtrip=false&source=first&destination=last", 0, 3),
        ("roundtrip=false", None, None),
    ],
)
def test_a_trip_is_the_route_in_the_best_order_that_its_ends_allow(monaco, options, first, last):
    def path(order):
        return [*order] if "roundtrip" in options else [*order, order[0]]

    def route(order, options=""):
        return ask(monaco, "route", [POINTS[i] for i in path(order)], options)["routes"][0]

    reply = ask(monaco, "trip", POINTS, f"{options}&{FULL}")
    (trip,), order = reply["trips"], order_of(reply)
    allowed = [
        one for one in permutations(range(4)) if first in (None, one[0]) and last in (None, one[-1])
    ]
    assert tuple(order) in allowed
    assert trip == route(order, FULL)
    assert trip["duration"] == min(route(one)["duration"] for one in allowed)
    ends = pairwise(reply["waypoints"][i]["location"] for i in path(order))
    for leg, pair in zip(trip["legs"], ends, strict=True):
        check_leg(leg, pair)


def test_two_points_and_repeated_ones(monaco):
    there = ask(monaco, "trip", [A, B], "roundtrip=false&source=first&destination=last")
    assert there["trips"] == ask(monaco, "route", [A, B])["routes"]
    (twice,), (once,) = (ask(monaco, "trip", points)["trips"] for points in ([A, B, A, B], [A, B]))
    assert (twice["duration"], len(twice["legs"])) == (once["duration"], 4)
    assert ask(monaco, "trip", [A, A])["trips"][0]["duration"] == 0
    assert "waypoints" not in ask(monaco, "trip", [A, B], "skip_waypoints=true")


@pytest.mark.parametrize("options", ["", "roundtrip=false"])
def test_many_points_get_an_order_with_or_without_the_solver(monaco, monkeypatch, options):
    points = np.linspace(A, B, 14)[np.random.default_rng(0).permutation(14)].tolist()
    searched = ask(monaco, "trip", points, options)
    assert searched == ask(monaco, "trip", points, options)
    monkeypatch.setattr(planning, "find_spec", lambda name: None)
    monkeypatch.setattr("cityroute.base.errors.find_spec", lambda name: None)
    patched = ask(monaco, "trip", points, options)
    times = [reply["trips"][0]["duration"] for reply in (searched, patched)]
    assert times[0] <= times[1] < ask(monaco, "route", points)["routes"][0]["duration"]


def test_approaches_hold_and_an_island_is_refused(serve):
    town = draw("w---d---a---b---c\n\n\n\nx---y", scale=6)
    client, points = serve(town.router), [town.at("d"), town.at("a", "b", north_m=8)]
    ends = "roundtrip=false&source=first"
    free, held = (ask(client, "trip", points, ends + more) for more in ("", "&approaches=;curb"))
    assert held["trips"][0]["distance"] > free["trips"][0]["distance"]
    reply = ask(client, "trip", [*points, town.at("x")])
    assert (reply["code"], "coordinate 2" in reply["message"]) == ("NoTrips", True)
    assert ask(client, "trip", points, "source=last")["code"] == "InvalidQuery"


@pytest.mark.parametrize("options", ["", "generate_hints=false"])
def test_waypoints_begin_with_their_indices_as_r_s_client_expects(monaco, options):
    for waypoint in ask(monaco, "trip", POINTS, options)["waypoints"]:
        assert list(waypoint)[:2] == ["waypoint_index", "trips_index"]

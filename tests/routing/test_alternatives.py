"""Alternative routes: each promise, measured on the routes themselves."""

import json
import pickle
from collections import Counter
from datetime import datetime, timedelta
from itertools import combinations, pairwise

import numpy as np
import pytest

from cityroute import InputError, NoRouteError, Profile, Router
from scripts.benchmarks.streets import street_points
from tests.support.command import refusal, succeeds
from tests.support.drawing import draw

TRIP = (43.7285, 7.4150), (43.7480, 7.4350)
OPTIONS = "--orig=43.7285,7.4150", "--dest=43.7480,7.4350", "--no-map"

# The straight road is 3 km long. By the north it is 3.4 km, and by the south 3.6 km.
THREE_WAYS = """
       c-----------------------d
       |                       |
    s--a-----------------------b--t
       |                       |
       |                       |
       e-----------------------f
"""


def found(town, count=3, router=None, **options):
    routes = (router or town.router).alternatives(town.at("s"), town.at("t"), count, **options)
    return [town.letters(route) for route in routes]


def three_ways(**options):
    town = draw(THREE_WAYS, scale=4, **options)
    for letter in "cdef":
        x, y = town.places[letter]
        town.places[letter] = x, -400 + (y + 400) / 2
    return town


def test_the_quickest_come_first():
    town = three_ways()
    assert found(town, 10) == ["s a b t", "s a c d b t", "s a e f b t"]
    assert found(town, 2) == found(town)[:2] and found(town, 1) == ["s a b t"]


def test_an_alternative_is_legal():
    assert found(three_ways(bans=["s a c"])) == ["s a b t", "s a e f b t"]


def test_a_much_slower_road_is_no_alternative():
    town = three_ways(ways={"c d": {"maxspeed": "15"}})
    assert found(town) == ["s a b t", "s a e f b t"]
    shortest = town.router.with_objective("distance")  # It is short enough, but no quicker.
    assert found(town, router=shortest) == ["s a b t", "s a e f b t"]


@pytest.mark.parametrize(
    "picture",
    [
        pytest.param(
            """
                               c---d
                               |   |
            s------------------a---b------------------t
            """,
            id="round one block",
        ),
        pytest.param(
            """
               c------------------------------------------------------d
            s--a------------------------------------------------------b--t
            """,
            id="a frontage road",
        ),
    ],
)
def test_what_a_driver_would_not_call_another_route(picture):
    town = draw(picture, ways={"a c d b": {}}, scale=1.5)
    assert found(town) == ["s a b t"]


def test_a_detour_from_a_detour_is_not_offered():
    picture = """
                                g---h
                                |   |
           c--------------------i---j--------------------d
           |                                             |
        s--a---------------------------------------------b--t
    """
    assert found(draw(picture, scale=2), 10) == ["s a b t", "s a c i j d b t"]


def test_each_arrives_in_time_or_leaves_with_the_best():
    town, when = three_ways(), datetime(2026, 3, 2, 9, 1)
    router = town.router.with_profile(Profile(time_of_day={"00:00": 1, "09:00": 1.5}))
    ends = town.at("s"), town.at("t")
    assert [route.depart for route in router.alternatives(*ends, depart=when)] == [when] * 3
    late = [route.arrive - when for route in router.alternatives(*ends, arrive=when)]
    assert len(late) == 3 and all(timedelta(seconds=-0.01) < by <= timedelta() for by in late)


def test_trips_with_no_room_for_another():
    town = three_ways()
    for ends in ([town.at("s")] * 2, [town.at("a", "b", share) for share in (0.4, 0.6)]):
        assert len(town.router.alternatives(*ends)) == 1
    with pytest.raises(NoRouteError):
        town.router.alternatives(town.at("s"), (0, 0))


@pytest.mark.parametrize("count", [0, 11, 2.5, "2", None])
def test_a_bad_count(count):
    with pytest.raises(InputError, match="from 1 to 10"):
        Router.sample().alternatives(*TRIP, count)


def driven_mm(route):
    lengths = Counter()
    for link, length_mm in zip(
        route._path_costs.link.tolist(), route._path_costs.length_mm, strict=True
    ):
        lengths[link] += length_mm
    return lengths


@pytest.mark.parametrize("left", [None, np.inf])
def test_every_promise_on_the_sample_city(left):
    router, offered = Router.sample().with_turn_costs(left=left), 0
    for orig, dest in pairwise(street_points(router, 150, seed=1).tolist()):
        try:
            best, *others = routes = router.alternatives(orig, dest, 4)
        except NoRouteError:
            continue
        offered += len(others)
        assert best.nodes == router.route(orig, dest).nodes
        assert sorted(routes, key=lambda route: route.time_s) == routes
        for route in others:
            assert route.time_s <= 1.3 * best.time_s
            assert not any(passage.banned for passage in route.junctions)
            assert (route.orig, route.dest) == (best.orig, best.dest)
            assert route.geometry.hausdorff_distance(best.geometry) > 5e-4
            assert len(set(route._trip.legs.paths.arcs[1:])) == len(route._path_costs.link) - 1
            weight = route._trip.legs.paths.weight[0]
            assert (weight >> 32) / 1000 == pytest.approx(route.time_s - route.fixed_s)
        for one, other in combinations(map(driven_mm, routes), 2):
            assert (one & other).total() <= 0.8 * min(one.total(), other.total())
    assert offered > 30


def test_preparing_changes_nothing():
    fresh, prepared = Router.sample(), Router.sample().prepare()
    one, other = ([r.to_dict() for r in each.alternatives(*TRIP)] for each in (fresh, prepared))
    assert one == other and len(one) > 1


def test_the_command(tmp_path):
    expected = Router.sample().alternatives(*TRIP, 2)[1]
    files = [f"--out={tmp_path / name}" for name in ("a.geojson", "a.gpx")]
    printed = json.loads(succeeds("route", *OPTIONS, "--alternatives=1", "--json", *files).out)
    assert [route["nodes"] for route in printed["alternatives"]] == [expected.nodes]
    features = json.loads((tmp_path / "a.geojson").read_text(encoding="utf-8"))["features"]
    assert [f["properties"]["kind"] for f in features] == ["route", "blind", "alternative"]
    assert (tmp_path / "a.gpx").read_text(encoding="utf-8").count("<trk>") == 2
    text = succeeds("route", *OPTIONS, "--alternatives=1", "--steps").out
    assert "Alternative by" in text and "Alternative 1" in text
    assert "via point" in refusal("route", *OPTIONS, "--alternatives=1", "--via=43.7384,7.4246")
    assert "from 0 to 9" in refusal("route", *OPTIONS, "--alternatives=10")


def test_a_comparison_keeps_its_alternatives_when_pickled():
    both = Router.sample().compare(*TRIP, alternatives=2)
    assert pickle.loads(pickle.dumps(both)).to_dict() == both.to_dict()

import json
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import numpy as np
import pytest
import shapely

import cityroute
from cityroute import InputError, NoRouteError, Profile, Router
from cityroute.base.geodesy import distance_m

TRIP = (43.7285, 7.4150), (43.7480, 7.4350)


def random_pairs(router, count):
    points = router._model.network.points
    chosen = np.random.default_rng(3).integers(len(points.lat), size=(count, 2))
    return np.stack([points.lat[chosen], points.lon[chosen]], axis=-1) + 3e-5


def assert_consistent(route):
    lon, lat = shapely.get_coordinates(route.geometry).T
    assert distance_m(lat[:-1], lon[:-1], lat[1:], lon[1:]).sum() == pytest.approx(
        route.distance_m, abs=0.5
    )
    assert route.time_s == pytest.approx(route.driving_s + route.junction_s + route.fixed_s)
    assert sum(step.distance_m for step in route.steps) == pytest.approx(route.distance_m)
    assert sum(step.delay_s for step in route.steps) == pytest.approx(route.junction_s)
    assert np.diff(route.ways).all()


def test_everything_exported_exists():
    assert all(getattr(cityroute, name) for name in cityroute.__all__)


@pytest.mark.parametrize(
    "name", ["monaco.osm.pbf", "tianjin_north.osm.pbf", "malta.osm.pbf", "chicago.graphml"]
)
def test_real_routes_add_up_and_never_lose_to_a_legal_blind_route(real_data, name):
    router = Router.from_file(real_data / "cities" / name).prepare()
    routed = 0
    for orig, dest in random_pairs(router, 60):
        try:
            both = router.compare(orig, dest)
        except NoRouteError:
            continue
        routed += 1
        assert_consistent(both.route)
        assert_consistent(both.blind)
        assert both.blind.promised_s <= both.route.driving_s
        assert both.blind.banned_turns or both.route.time_s <= both.blind.time_s
        json.dumps(both.to_dict(), allow_nan=False)
    assert routed > 45


def test_routes_through_via_points_add_up_and_agree_between_searches():
    plain, prepared = Router.sample(), Router.sample().prepare()
    for via in random_pairs(plain, 15):
        route = plain.route(*TRIP, via=via)
        assert_consistent(route)
        assert route.time_s == prepared.route(*TRIP, via=via).time_s


def test_derived_routers_leave_the_original_unchanged():
    router = Router.sample().prepare()
    before = router.compare(*TRIP).to_dict()
    slow = router.with_profile(Profile(turns={"straight": 30})).with_turn_costs(right=50)
    assert slow.route(*TRIP).time_s > before["route"]["time_s"]
    assert slow.profile["turns"]["straight"] == 30
    assert router.compare(*TRIP).to_dict() == before
    assert router.profile == Profile()


def test_results_can_be_pickled_without_their_network():
    both = Router.sample().compare(*TRIP)
    data = pickle.dumps(both)
    assert len(data) < 100_000
    assert pickle.loads(data).to_dict() == both.to_dict()


@pytest.mark.parametrize("measure", ["time_s", "distance_m"])
def test_a_matrix_of_swapped_points_suggests_swapping_them(caplog, measure):
    swapped = [point[::-1] for point in TRIP]
    assert np.isnan(Router.sample().matrix(swapped, measure=measure)).all()
    assert "swap" in caplog.text


def test_threads_may_share_a_router_even_while_it_prepares():
    pairs = random_pairs(Router.sample(), 200)
    plain, shared = Router.sample(), Router.sample()

    def work(index):
        if index % 50 == 25:
            shared.prepare()
        return shared.compare(*pairs[index]).route.time_s

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(work, range(200))) == [plain.route(*pair).time_s for pair in pairs]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda router: router.route((math.nan, 7), TRIP[1]), "origin"),
        (lambda router: router.route(TRIP[0], {"lat": 43.7}), "destination"),
        (lambda router: router.route(*TRIP, via=TRIP[0]), "via"),
        (lambda router: router.route(*TRIP, via=[TRIP[0]] * 101), "at most 100"),
        (lambda router: router.route(*TRIP, depart="noon"), "no time of day"),
        (lambda router: router.route(*TRIP, depart=datetime(2026, 3, 2, tzinfo=UTC)), "local"),
        (lambda router: router.route(*TRIP, max_snap_m=math.nan), "snap limit"),
        (lambda router: router.with_turn_costs(left=-1), "left"),
        (lambda router: router.with_profile("rush.toml"), "Profile.load"),
        (lambda router: router.with_avoid("hills"), "hills"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call(Router.sample())

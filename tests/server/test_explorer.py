"""What the page asks for, and that its users stay apart."""

import gc
import math
import weakref
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest

from cityroute import Profile
from cityroute.server.router_cache import CACHED_UNPREPARED, RouterCache
from tests.support.drawing import draw

A, B = (43.7285, 7.4150), (43.7480, 7.4350)
TRIP = {"orig": "43.7285,7.415", "dest": "43.748,7.435"}
OSRM = "/route/v1/driving/7.415,43.7285;7.435,43.748"


def test_one_user_s_slider_never_changes_another_s_answer(monaco, sample):
    rights = [*range(0, 120, 10), math.inf]
    expected = [sample.with_turn_costs(right=right).route(A, B).time_s for right in rights]
    usual_s = sample.route(A, B).time_s
    assert len(set(expected)) > 1

    def user(right):
        asked = {**TRIP, "right": "ban" if right == math.inf else right}
        own = monaco.get("/page/compare", params=asked).json()["route"]["time_s"]
        assert monaco.get("/page/compare", params=TRIP).json()["route"]["time_s"] == usual_s
        assert monaco.get(OSRM).json()["routes"][0]["duration"] == pytest.approx(usual_s, abs=0.06)
        return own

    with ThreadPoolExecutor(16) as pool:
        assert list(pool.map(user, 2 * rights)) == 2 * expected


def test_few_recosted_routers_are_kept(sample):
    routers = RouterCache(sample)
    made = [weakref.ref(routers.with_changes({"left": s})) for s in range(3 * CACHED_UNPREPARED)]
    gc.collect()
    assert sum(service() is not None for service in made) == CACHED_UNPREPARED
    assert routers.with_changes({"left": len(made) - 1}) is made[-1]()


def test_the_served_costs_lie_under_every_request(serve, sample):
    router = sample.with_profile(
        Profile(turns={"right": 33, "u_turn": "ban"}, time_of_day={"00:00": 2})
    )
    depart = datetime(2026, 3, 2, 8)
    client = serve(router, depart=depart)
    costs = client.get("/page/start").json()["costs"]
    assert (costs["right"], costs["u_turn"]) == (33, "ban")
    slid = client.get("/page/compare", params={**TRIP, "left": 50}).json()["route"]["time_s"]
    assert slid == router.with_turn_costs(left=50).route(A, B, depart=depart).time_s
    assert client.get(f"{OSRM}?exclude=ferry").json()["routes"][0]["duration"] == pytest.approx(
        router.route(A, B, depart=depart).time_s, abs=0.06
    )


def test_timed_costs_with_no_departure_are_reported_at_the_start(caplog):
    router = draw("a---b").router.with_profile(Profile(time_of_day={"00:00": 2}))
    RouterCache(router, depart=datetime(2026, 3, 2, 8))
    assert "no departure" not in caplog.text
    RouterCache(router)
    assert "no departure" in caplog.text


def test_the_page_opens_on_a_trip_where_turns_matter(monaco, sample):
    start = monaco.get("/page/start").json()
    assert sample.compare(start["orig"], start["dest"]).saving_s > 0


def test_a_lone_one_way_street_can_be_served(serve):
    client = serve(draw("a---b", tags={"oneway": "yes"}).router)
    start = client.get("/page/start").json()
    trip = {end: "{},{}".format(*start[end]) for end in ("orig", "dest")}
    assert client.get("/page/compare", params=trip).is_success


def test_only_the_streets_asked_for_are_sent(serve):
    town = draw(
        """
        a---b---c-----------d---e
        """,
        ways={
            "a b": {"name": "Main", "highway": "primary"},
            "b c": {"name": "Side"},
            "d e": {"name": "Far", "highway": "primary"},
        },
    )
    client = serve(town.router)
    (south, west), (north, east) = town.at("a", north_m=-20), town.at("b", "c", north_m=20)

    def names(classes):
        asked = {"box": f"{west},{south},{east},{north}", "classes": classes}
        return set(client.get("/page/streets", params=asked).json()["names"])

    assert names("2,6") == {"Main", "Side"}
    assert names("0,1,2") == {"Main"}
    assert names("0") == set()

import json
from datetime import datetime, timedelta
from itertools import pairwise

import pandas
import pytest

from cityroute import InputError, NoRouteError, Profile
from tests.support.command import succeeds
from tests.support.drawing import draw

RUSH = Profile().replace(time_of_day={"07:00": 2.0, "09:30": 1.0})
LINE = "a---b---c---d"


def at(clock, day=2):
    """In March 2026, whose 2nd is a Monday."""
    return datetime.fromisoformat(f"2026-03-{day:02}T{clock}")


@pytest.fixture(scope="module")
def town():
    """Nine kilometres, which usually take 20 minutes."""
    return draw(LINE, scale=30)


@pytest.fixture(scope="module")
def router(town):
    return town.router.with_profile(RUSH)


def test_the_factor_changes_during_the_trip(town, router):
    minutes = [
        town.route("a", "d", router=router, depart=at(clock)).time_s / 60
        for clock in ("06:50", "08:00", "09:20", "09:30")
    ]
    assert minutes == pytest.approx([10 + 2 * 10, 40, 10 + 15, 20], abs=0.01)


def test_leaving_later_never_arrives_earlier(town, router):
    starts = [at("06:00") + timedelta(seconds=47 * step) for step in range(320)]
    routes = [router.route(town.at("a"), town.at("d"), depart=start) for start in starts]
    assert all(one.arrive < next_one.arrive for one, next_one in pairwise(routes))


def test_a_ferry_and_a_fixed_delay_are_left_alone_in_every_call():
    ferry = {"highway": "", "route": "ferry", "motor_vehicle": "yes", "duration": "00:30"}
    town = draw(LINE, ways={"b c": ferry}, scale=30)
    ids = town.way_id("b c"), town.node_id("c"), town.way_id("c d")
    queue = pandas.DataFrame([[*ids, 120]], columns=["from_way", "via_node", "to_way", "delay_s"])
    router = town.router.with_profile(RUSH).with_overrides(queue)
    ends = town.at("a"), town.at("d")
    assert router.route(*ends, depart=at("07:00")).time_s == pytest.approx(
        router.route(*ends).time_s + 800, abs=0.1
    )
    trips = pandas.DataFrame(
        [sum(ends, ())], columns=["orig_lat", "orig_lon", "dest_lat", "dest_lon"]
    )
    for when in (at("06:40"), at("08:50"), at("09:25")):
        time_s = router.route(*ends, depart=when).time_s
        assert router.matrix(ends, depart=when)[0, 1] == time_s
        assert router.batch(trips, depart=when)["time_s"].item() == time_s


def test_reach_follows_the_clock(town, router):
    areas = router.reach(orig=town.at("a"), minutes=20, depart=at("06:50")).areas
    assert areas["road_km"].tolist() == pytest.approx([6.75] * 2, abs=0.05)


def test_a_weekend_day_has_its_own_factors_or_else_the_weekdays(town):
    router = town.router.with_profile(RUSH.replace(sunday={"00:00": 0.5}))
    minutes = [
        town.route("a", "d", router=router, depart=at("08:00", day)).time_s / 60
        for day in (6, 7, 8)
    ]
    assert minutes == pytest.approx([40, 40, 10], abs=0.01)


@pytest.mark.parametrize("clock", ["07:10", "08:30", "09:40", "12:00"])
def test_arriving_by_a_time_leaves_as_late_as_it_can(town, router, clock):
    route = town.route("a", "d", router=router, arrive=at(clock))
    assert timedelta(0) <= at(clock) - route.arrive <= timedelta(milliseconds=2)
    again = town.route("a", "d", router=router, depart=route.depart)
    assert (again.time_s, again.arrive) == (route.time_s, route.arrive)


def test_arriving_by_a_time_leaves_before_the_road_closes():
    closes = {"access:conditional": "no @ (08:00-10:00)"}
    town = draw(LINE, ways={"b c": closes}, scale=30)
    with pytest.raises(NoRouteError):
        town.route("a", "d", depart=at("08:40"))
    assert town.route("a", "d", arrive=at("09:00")).depart == at("07:59:59.999")


def test_arriving_by_a_time_heeds_the_hours_of_a_link_table():
    town = draw(LINE, ways={"b c": {}}, scale=30)

    def latest(clock, **effect):
        row = {"way": town.way_id("b c"), "hours": "08:00-10:00", **effect}
        router = town.router.with_links(pandas.DataFrame([row]))
        route = town.route("a", "d", router=router, arrive=at(clock))
        assert town.route("a", "d", router=router, depart=route.depart).arrive <= at(clock)
        return route.depart

    assert latest("09:00", closed=True) == latest("10:10", closed=True) == at("07:59:59.999")
    assert abs(latest("10:10", time_factor=4) - at("09:30")) < timedelta(seconds=1)


def test_a_route_has_both_times_or_neither(town):
    assert (town.route("a", "d").depart, town.route("a", "d").arrive) == (None, None)
    with pytest.raises(InputError, match="only one"):
        town.route("a", "d", depart=at("08:00"), arrive=at("09:00"))


def test_the_command_takes_a_time_to_arrive(town, tmp_path):
    orig, dest = (",".join(map(str, town.at(end))) for end in "ad")
    trip = "--network", town.save(tmp_path / "town.osm"), "--orig", orig, "--dest", dest
    result = succeeds("route", *trip, "--arrive", "2026-03-02 09:00", "--json", "--no-map")
    assert json.loads(result.out)["route"]["depart"].startswith(
        ("2026-03-02T08:40", "2026-03-02T08:39:59")
    )

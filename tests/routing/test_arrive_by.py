import gc
import math
import weakref
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from cityroute import NoRouteError
from cityroute.routing.arrive_by import arriving_by
from cityroute.routing.planner import find_trip
from tests.support.drawing import draw

TOWN = """
    a---b---c---d
            |
            e


    x---y
"""
DEADLINE = datetime(2026, 3, 2, 23, 30)
HOURS = [f"{hour:02}:00-{hour + 1:02}:00" for hour in range(24)]


def town_with(tags=None):
    return draw(TOWN, ways={"a b": {}, "b c": tags or {}, "c d": {}, "c e": {}, "x y": {}}, scale=2)


def search(town, router, dest):
    """The route from a or its error, and a weak reference to each graph that was searched."""
    graphs = []

    def plan(weighted):
        graphs.append(weakref.ref(weighted.snapper))
        return find_trip(weighted, np.array([town.at("a"), dest]), 100)

    try:
        return arriving_by(router._model, plan, DEADLINE), graphs
    except NoRouteError as error:
        return str(error), graphs


def timed(town, run, hours=HOURS, **effect):
    return pd.DataFrame({"way": town.way_id(run), "hours": hours, **effect})


@pytest.mark.parametrize("cause", ["too far", "separate networks", "turn bans"])
@pytest.mark.parametrize(("effect", "searches"), [("speed_kmh", 1), ("closed", 2)])
def test_a_failure_that_no_time_can_cure_is_found_at_once(cause, effect, searches):
    town = town_with()
    dest = {"too far": (0, 0), "separate networks": town.at("y"), "turn bans": town.at("e")}[cause]
    router = town.router.with_turn_costs(right=math.inf, u_turn=math.inf)
    router = router.with_links(timed(town, "c d", **{effect: 1}))
    message, graphs = search(town, router, dest)
    assert cause in message
    assert len(graphs) == searches


def test_hours_that_only_change_speeds_are_skipped_on_the_way_back_to_an_open_road():
    town = town_with({"access:conditional": "no @ (06:00-24:00)"})
    router = town.router.with_links(timed(town, "c d", speed_kmh=20))
    route, graphs = search(town, router, town.at("d"))
    assert route.depart == DEADLINE.replace(hour=6, minute=0) - timedelta(milliseconds=1)
    assert len(graphs) == 3


def test_a_road_that_a_table_opens_for_one_hour_is_found():
    town = town_with()
    table = timed(town, "b c", ["", "04:00-05:00"], closed=[True, False])
    route, _ = search(town, town.router.with_links(table), town.at("d"))
    assert route.depart.hour == 4


def test_the_graphs_of_hours_with_no_route_are_freed():
    town = town_with()
    router = town.router.with_links(timed(town, "b c", HOURS[2:], closed=True))
    gc.disable()  # Arrays do not prompt the collector, so they must not wait for it.
    try:
        route, graphs = search(town, router, town.at("d"))
        kept = sum(graph() is not None for graph in graphs)
    finally:
        gc.enable()
    assert route.depart.hour == 1
    assert len(graphs) > 20 and kept <= 3


@pytest.mark.parametrize("seed", range(8))
def test_it_finds_a_route_exactly_if_some_departure_has_one(seed):
    town, rng = town_with({"access:conditional": "no @ (03:00-21:00)"}), np.random.default_rng(seed)
    shut = [hours for hours in HOURS if rng.random() < 0.9]
    router = town.router.with_links(timed(town, "c d", shut, closed=True))

    def has_route(moment):
        try:
            return bool(router.route(town.at("a"), town.at("d"), depart=moment, max_snap_m=100))
        except NoRouteError:
            return False

    possible = [hour for hour in range(24) if has_route(DEADLINE.replace(hour=hour, minute=0))]
    route, _ = search(town, router, town.at("d"))
    assert (None if isinstance(route, str) else route.depart.hour) == max(possible, default=None)

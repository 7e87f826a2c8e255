from datetime import datetime

import pandas as pd
import pytest

from cityroute import Profile
from tests.support.drawing import draw

BLOCK = """
    a-------b
    |       |
    d-------c
"""


def warnings(caplog):
    found = [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
    caplog.clear()
    return found


def test_the_kerb_is_warned_of_for_stops_on_a_two_way_roads_line(caplog):
    town, one_way = draw(BLOCK), draw(BLOCK, ways={"a b": {"oneway": "yes"}})
    on_line, beside = town.at("a", "b"), town.at("a", "b", north_m=8)
    town.route("a", beside, kerb=True)
    one_way.route("a", on_line, kerb=True)
    town.route("a", on_line, heading=90)
    town.router.matrix([beside], kerb=True)
    assert warnings(caplog) == []
    town.route("a", on_line, via=[town.at("b", "c")], kerb=True)
    (warning,) = warnings(caplog)
    assert warning.startswith("kerb=True has no effect at via point 1 and the destination")
    town.router.matrix([on_line, beside], kerb=True)
    (warning,) = warnings(caplog)
    assert warning.startswith("kerb=True has no effect at 1 of the destinations")


@pytest.mark.parametrize(("heading", "is_ignored"), [(0, False), (90, True)])
def test_a_heading_that_is_lost_in_a_move_to_an_open_road_is_warned_of(heading, is_ignored, caplog):
    town = draw(BLOCK, ways={"a b": {}, "d c": {}})
    closed = pd.DataFrame({"way": [town.way_id("a b"), town.way_id("d c")], "closed": True})
    town.route(town.at("a", "b", 0.4), "a", router=town.router.with_links(closed), heading=heading)
    found = warnings(caplog)
    assert "The road nearest the origin is closed" in found[0]
    assert sum("the heading is ignored" in warning for warning in found) == is_ignored


def test_a_size_that_the_map_never_limits_is_warned_of_once(caplog):
    truck = draw(BLOCK, ways={"a b": {"maxheight": "3"}}).load(vehicle="truck")
    truck.with_size(height_m=2.5, length_m=8)
    assert warnings(caplog) == []
    truck.with_size(weight_t=30).with_size(height_m=2.5).with_turn_costs(left=20)
    assert warnings(caplog) == ["The truck's weight has no effect: the map has no weight limit."]


def test_a_departure_is_warned_of_only_if_no_cost_depends_on_the_time(caplog):
    town, moment = draw(BLOCK, ways={"a b": {}}), datetime(2026, 3, 2, 8)
    slower = pd.DataFrame({"way": [town.way_id("a b")], "hours": "07:00-09:00", "speed_kmh": 5})
    for router in (
        town.router.with_profile(Profile(time_of_day={"00:00": 1, "07:00": 2})),
        town.router.with_links(slower),
        draw(BLOCK, ways={"a b": {"access:conditional": "no @ (01:00-02:00)"}}).router,
    ):
        router._model.warn_if_timeless(moment)
    town.router._model.warn_if_timeless(None)
    assert warnings(caplog) == []
    town.router._model.warn_if_timeless(moment)
    (warning,) = warnings(caplog)
    assert warning.startswith("depart= has no effect")

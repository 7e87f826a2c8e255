"""The words in which the terminal and the map sum up a route."""

import numpy as np
import pytest

from cityroute import NoRouteError, Router
from cityroute.api.served_router import ServedRouter
from cityroute.base.units import duration
from cityroute.render.maps.routes import comparison_data
from cityroute.render.route_summary import alternative_rows, uncounted_turns_remark, verdict


def comparisons(router, count, **options):
    """Seeded random trips in Monaco."""
    for ends in np.random.default_rng(1).uniform((43.73, 7.415), (43.742, 7.427), (count, 2, 2)):
        try:
            yield router.compare(*ends, **options)
        except NoRouteError:
            continue


@pytest.mark.parametrize(("vehicle", "slower"), [("car", None), ("bicycle", "The calmer route")])
def test_the_verdict_agrees_with_the_two_times(vehicle, slower):
    router, seen = Router.sample(vehicle=vehicle), set()
    for both in comparisons(router, 60):
        text = " ".join(verdict(both.route, both.blind))
        saved_s = round(both.blind.time_s - both.route.time_s, 3)
        assert (f"Time saved: {duration(abs(saved_s))}" in text) == (round(saved_s) > 0)
        assert ("illegal" in text) == bool(both.blind.banned_turns)
        if round(saved_s) < 0 and not both.blind.banned_turns:
            assert f"{duration(-saved_s)} slower" in text and slower in text
            seen.add(slower)
    assert seen == {slower} - {None}


def test_no_two_alternatives_share_a_name():
    named = 0
    for both in comparisons(Router.sample(vehicle="foot"), 25, alternatives=3):
        names = [
            row.street for row in alternative_rows(both.route, both.alternatives) if row.street
        ]
        assert len(set(names)) == len(names)
        named += len(names) > 1
    assert named >= 3


def test_a_turn_that_the_table_does_not_count_is_explained(real_data):
    router = Router.from_file(real_data / "cities/tianjin_north.osm.pbf")
    route = router.route("雍阳西道", "泉旺路 & 光明道")
    assert route.turns["left"] == 1
    assert "leaves out 1 turn of these directions" in uncounted_turns_remark(route)
    assert uncounted_turns_remark(router.route("雍阳西道", (39.3835, 117.0418))) == ""


def test_a_turn_s_label_opens_the_junction_that_has_the_turn():
    router = Router.sample()
    route = router.route((43.733083, 7.418301), (43.739539, 7.426163))
    marks = comparison_data(route, None)["route"]["marks"]
    assert "Allées des Boulingrins" in [mark["street"] for mark in marks]
    for mark in marks:
        movements = ServedRouter(router).junction(tuple(mark["at"])).movements
        listed = [(one.kind, one.angle, one.delay_s) for one in movements]
        assert (mark["kind"], mark["angle"], mark["delay_s"]) in listed

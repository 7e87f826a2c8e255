"""What riders and walkers are told."""

from datetime import datetime

import pytest

from tests.support.drawing import draw

LINE = """
    a---b---c---d---e
"""
MILL = {"name": "Mill Lane"}


def told(town, vehicle, orig, dest, **options):
    router = town.load(vehicle=vehicle)
    route = router.route(town.at(orig), town.at(dest), **options)
    assert sum(step.distance_m for step in route.steps) == pytest.approx(route.distance_m)
    steps = [step.instruction for step in route.steps]
    compiled = router.prepare().route(town.at(orig), town.at(dest), **options)
    assert [step.instruction for step in compiled.steps] == steps
    return steps


def test_a_path_with_no_name_is_called_by_its_kind():
    picture = """
        a---b---c
            |
        f---d---e
    """
    town = draw(picture, ways={"a b c": MILL}, tags={"highway": "footway"})
    assert told(town, "foot", "a", "e") == [
        "Head east on Mill Lane",
        "Turn right onto the footway",
        "Turn left",
        "Arrive",
    ]


@pytest.mark.parametrize(("name", "steps"), [({}, "the steps"), (MILL, "the steps of Mill Lane")])
def test_steps_are_told_though_the_way_runs_straight_on(name, steps):
    town = draw(LINE, ways={"a b": MILL, "b c d": {"highway": "steps", **name}, "d e": {}})
    assert told(town, "foot", "a", "e")[1] == f"Continue onto {steps}"


def test_a_rider_is_told_when_to_push_and_when_to_ride_again():
    by_day = {"bicycle:conditional": "no @ (10:00-18:00)", **MILL}
    town = draw(LINE, ways={"a b": MILL, "b c": by_day, "c d e": MILL})
    assert told(town, "bicycle", "a", "e", depart=datetime(2026, 3, 3, 12))[1:-1] == [
        "Continue on Mill Lane, pushing the bicycle",
        "Continue on Mill Lane, riding again",
    ]
    assert told(town, "bicycle", "a", "e")[1:-1] == []


def test_what_can_only_be_pushed_along_is_no_exit_of_a_roundabout():
    picture = """
            p   q
            |   |
        a---b---c
            |   |
        f---e---d---g
            |
            h
    """
    ways = {
        "b e d c b": {"junction": "roundabout"},
        "e f": {"highway": "footway"},
        "h e": {"oneway": "yes"},
    }
    town = draw(picture, ways=ways, scale=0.3)
    assert told(town, "bicycle", "a", "g")[1] == "At the roundabout, take exit 1"

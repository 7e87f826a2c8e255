from datetime import datetime

import pytest

from cityroute.rules.conditions import has_other_conditions, holds, timed_values
from tests.support.drawing import draw

BLOCK = """
    a---b-x-c---d
        |   |
        e---f
"""
WINTER, SUMMER = datetime(2026, 1, 13, 18), datetime(2026, 7, 14, 18)  # Tuesdays.
TIANJIN, TROMSO = (39.1, 117.2), (69.6, 19.0)


def hours_closed(text, day=WINTER, place=None):
    """The hours of a day on which the last clause that holds says "no"."""

    def value(hour):
        now = day.replace(hour=hour)
        found = [v for v, hours in timed_values(text) if not hours or holds(hours, now, place)]
        return found[-1:]

    return [hour for hour in range(24) if value(hour) == ["no"]]


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("(07:00-09:00;17:00-19:00)", [7, 8, 17, 18]),
        ("07:00-09:00; 12:00-13:00; 17:00-19:00", [7, 8, 12, 17, 18]),
        ("(Mo-Fr 07:00-09:00;17:00-19:00)", [7, 8, 17, 18]),
        ("(Sa 07:00-09:00;17:00-19:00)", []),
        ("(Mo-Fr 07:00-09:00; Tu 17:00-19:00)", [17, 18]),
        ("(Sep-Jun AND Mo-Fr 08:00-09:00)", [8]),
        ("(Jul-Aug AND Mo-Fr 08:00-09:00)", []),
        ("(Sep-Jun) and (08:00-09:00)", [8]),
        ("(08:00-10:00) AND weight>7.5", []),
        ("(weight<3.5 AND 08:00-10:00)", [8, 9]),
        ("(08:00-10:00 AND length <= 20 ft AND occupants=1)", [8, 9]),
        ("(height>1.5)", list(range(24))),
        ('(Mo-Fr 08:00-09:00 "school; @ AND such")', [8]),
        ('(08:00-09:00; "and on market days")', [8]),
        ("(06:00-10:00); yes @ (07:00-09:00)", [6, 9]),
        ("06:00-10:00; delivery;destination @ 07:00-09:00", [6, 9]),
        ("(06:00-10:00) yes @ (07:00-09:00)", [6, 9]),
    ],
)
def test_each_part_of_a_condition_counts(condition, expected):
    assert hours_closed(f"no @ {condition}") == expected
    assert not has_other_conditions(f"no @ {condition}")


@pytest.mark.parametrize(
    "text",
    ['no @ "school days"', 'no @ ("events")', "no @ (08:00-10:00 AND wet)", "no @ ()", "no", "@"],
)
def test_a_condition_with_a_part_that_cannot_be_known_never_holds(text):
    assert (hours_closed(text), has_other_conditions(text)) == ([], True)


@pytest.mark.parametrize(
    ("condition", "day", "place", "light"),
    [
        ("sunset-sunrise", WINTER, TIANJIN, range(8, 18)),  # The sun is up from 07:29 to 17:11…
        ("(sunset-sunrise)", SUMMER, TIANJIN, range(5, 20)),  # …and from 04:58 to 19:36.
        ("(sunset-06:00)", WINTER, TIANJIN, range(6, 18)),
        ("((sunset+01:00)-(sunrise-01:00))", WINTER, TIANJIN, range(7, 19)),
        ("(sunset-sunrise)", SUMMER, TROMSO, range(24)),
    ],
)
def test_the_sun_keeps_the_hours_of_the_place_and_date(condition, day, place, light):
    dark = hours_closed(f"no @ {condition}", day, place)
    assert [hour for hour in range(24) if hour not in dark] == list(light)


def passes(way=None, node=None):
    """Whether through traffic passes x in winter, in summer, and with no departure time."""
    town = draw(BLOCK, ways={"b x c": way or {}}, nodes={"x": node or {}}, scale=8)
    trips = [town.compare("a", "d", depart=moment) for moment in (WINTER, SUMMER, None)]
    assert all(both.route.ways == both.blind.ways for both in trips)
    return ["x" in town.letters(both.route) for both in trips]


SHUT_IN_WINTER, OPEN_IN_SUMMER, ALWAYS = [False, True, True], [False, True, False], [True] * 3


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"motor_vehicle:conditional": "no @ (sunset-sunrise)"}, SHUT_IN_WINTER),
        ({"access:conditional": "private @ Nov-Mar"}, SHUT_IN_WINTER),
        ({"maxweight:conditional": "1 @ Nov-Mar"}, SHUT_IN_WINTER),
        ({"opening_hours": "Apr-Oct"}, SHUT_IN_WINTER),
        ({"opening_hours": "sunrise-sunset"}, SHUT_IN_WINTER),
        ({"opening_hours": "Nov-Mar: 7:00-17:00; Apr-Oct: 7:00-19:00"}, SHUT_IN_WINTER),
        ({"opening_hours": "24/7"}, ALWAYS),
        ({"opening_hours": '"by appointment"'}, ALWAYS),
        ({"opening_hours": "closed"}, [False] * 3),
        ({"access": "no", "opening_hours": "Apr-Oct"}, [False] * 3),
        ({"access": "no", "access:conditional": "yes @ (May 1-Oct 15)"}, OPEN_IN_SUMMER),
        ({"vehicle": "private", "vehicle:conditional": "yes @ May-Oct"}, OPEN_IN_SUMMER),
    ],
)
def test_roads_and_gates_follow_the_clock_alike(tags, expected):
    assert passes(way=tags) == passes(node={"barrier": "gate", **tags}) == expected


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"barrier": "bollard", "motorcar:conditional": "yes @ May-Oct"}, OPEN_IN_SUMMER),
        ({"barrier": "gate", "locked:conditional": "yes @ Nov-Mar"}, SHUT_IN_WINTER),
        ({"amenity": "fuel", "opening_hours": "Apr-Oct"}, ALWAYS),
        ({"barrier": "toll_booth", "opening_hours": "Apr-Oct"}, ALWAYS),
    ],
)
def test_nodes_with_hours(tags, expected):
    assert passes(node=tags) == expected


def test_a_pedestrian_street_may_open_to_cars_for_a_season():
    town = draw(
        BLOCK, ways={"b x c": {"highway": "pedestrian", "motorcar:conditional": "yes @ May-Oct"}}
    )
    router = town.router.with_objective("distance")
    found = [town.path("a", "d", router=router, depart=day) for day in (WINTER, SUMMER, None)]
    assert ["x" in path for path in found] == OPEN_IN_SUMMER


def test_a_gate_that_is_private_for_a_season_still_lets_a_trip_end_behind_it():
    gate = {"barrier": "gate", "access:conditional": "private @ Nov-Mar"}
    town = draw("a---b---c---d---e", nodes={"c": gate})
    for day in (WINTER, SUMMER, None):
        assert town.path("a", "e", depart=day) == "a b c d e"
        assert town.path("e", "a", depart=day) == "e d c b a"


def test_a_limit_may_keep_hours_and_a_direction():
    def seconds(trip, tags, depart=None):
        return draw("a---b", tags={"highway": "primary", **tags}).route(*trip, depart=depart).time_s

    tags = {"maxspeed": "80", "maxspeed:forward:conditional": "30 @ (Nov 01 - Apr 8)"}
    slow, fast = (seconds("ab", {"maxspeed": kmh}) for kmh in ("30", "80"))
    assert [seconds("ab", tags, day) for day in (WINTER, SUMMER, None)] == [slow, fast, fast]
    assert seconds("ba", tags, WINTER) == fast < slow

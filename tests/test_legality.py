"""Routes judged by a checker that shares no code with the builder, and proof that it can fail."""

import itertools
from datetime import datetime
from pathlib import Path

import pytest
import shapely

from cityroute import Router
from cityroute.api.router import SAMPLE_CITY
from scripts import legality
from scripts.check_legality import check, random_trips
from scripts.legality.checker import LegalityChecker
from scripts.legality.raw_map import RawMap
from tests.support.drawing import draw

TUESDAY_8 = datetime(2025, 3, 4, 8, 15)
RUSH = "(07:00-09:00)"
TOWN = draw(
    """
    a---b---c---d---e
        |   |   |   |
        f---g---h---i
    """,
    ways={
        "b f": {"oneway": "yes"},
        "c g": {"motorcar": "no"},
        "g h i": {},
        "e i": {"access:conditional": f"no @ {RUSH}"},
    },
    nodes={"h": {"barrier": "bollard"}},
    bans=["a b f", "e d c b"],
    relations=[
        ("b c d e", {"restriction": "only_straight_on"}),
        ("c b f", {"restriction:conditional": f"no_left_turn @ {RUSH}"}),
    ],
)


def judged(town, run, folder, when, **options):
    judge = LegalityChecker(RawMap(town.save(folder / "town.osm")), when, **options)
    steps = list(itertools.pairwise(run.split()))
    points = [town.at(*steps[0]), *(town.at(a) for a, _ in steps[1:]), town.at(*steps[-1], 0.7)]
    ways = [way for way, _ in itertools.groupby(town.way_id(" ".join(step)) for step in steps)]
    offences = judge.offences(shapely.LineString([point[::-1] for point in points]), ways)
    return [offence.kind for offence in offences]


@pytest.mark.parametrize(
    ("run", "when", "expected"),
    [
        ("a b c d e i", None, []),
        ("d c b f g", None, []),
        ("g h g", None, []),
        ("a b f", None, ["banned turn"]),
        ("e d c b", None, ["banned turn"]),
        ("e d c d c b", None, ["banned turn"]),
        ("b c d h", None, ["banned turn"]),
        ("c b f", TUESDAY_8, ["banned turn"]),
        ("f b", None, ["wrong way"]),
        ("c g", None, ["closed road"]),
        ("e i", TUESDAY_8, ["closed road"]),
        ("g h i", None, ["barrier"]),
        ("a f", None, ["off the roads"]),
    ],
)
def test_the_judge_sees_each_offence(tmp_path, run, when, expected):
    assert judged(TOWN, run, tmp_path, when) == expected


@pytest.mark.parametrize(
    ("way", "node", "expected"),
    [
        ({}, {"barrier": "gate"}, set()),
        ({}, {"access": "no", "railway": "level_crossing"}, set()),
        ({"access:conditional": f"no @ ({RUSH} AND weight>7.5)"}, {}, set()),
        ({"access:conditional": "no @ (sunset-sunrise)"}, {}, set()),
        ({"access:conditional": "no @ (sunrise-sunset AND Jan-Jun)"}, {}, {"closed road"}),
        ({"opening_hours": "10:00-18:00"}, {}, {"closed road"}),
        ({"access": "no", "motorcar": "official"}, {}, set()),
        ({"access": "hov"}, {}, {"closed road"}),
        ({"hov:lanes": "designated|designated"}, {}, {"closed road"}),
        ({"smoothness": "very_horrible"}, {}, {"impassable"}),
        ({"maxwidth": "4'6\""}, {}, {"too large"}),
        ({}, {"barrier": "height_restrictor", "maxheight": "1,5"}, {"too large"}),
        ({}, {"motor_vehicle": "no"}, {"barrier"}),
        ({}, {"barrier": "gate", "opening_hours": "May-Oct"}, {"barrier"}),
        ({"toll:forward": "yes"}, {}, {"toll"}),
        ({}, {"highway": "toll_gantry"}, {"toll"}),
        ({"access": "destination"}, {}, {"private shortcut"}),
        ({}, {"barrier": "gate", "locked": "yes"}, {"private shortcut"}),
    ],
)
def test_the_judge_reads_each_kind_of_tag(tmp_path, way, node, expected):
    picture = """
        a---b---c
        |   x   |
        d---e---f
    """
    town = draw(picture, ways={"b x e": way}, nodes={"x": node})
    assert set(judged(town, "a b x e d", tmp_path, TUESDAY_8, avoids_tolls=True)) == expected


def test_the_judge_imports_nothing_from_cityroute():
    sources = [path.read_text("utf-8") for path in Path(legality.__file__).parent.glob("*.py")]
    imports = [line for text in sources for line in text.splitlines() if "import " in line]
    assert not [line for line in imports if "cityroute" in line and line.startswith(("fr", "im"))]


def test_random_routes_in_the_sample_city_break_no_rule():
    raw = RawMap(SAMPLE_CITY)
    found = check(
        Router.sample(), LegalityChecker(raw), random_trips(raw), routes=300, blind_routes=100
    )
    assert (found.routes, found.offences, found.blind_unnoticed) == (300, [], 0)
    assert found.blind_illegal > 0


@pytest.mark.parametrize("city", ["tianjin_north", "porto"])
def test_no_route_that_avoids_tolls_meets_one(real_data, city):
    path = real_data / "cities" / f"{city}.osm.pbf"
    raw, router = RawMap(path), Router.from_file(path).prepare()
    judge = LegalityChecker(raw, avoids_tolls=True)
    paying, avoiding = (
        check(each, judge, random_trips(raw), routes=300, blind_routes=0).offences
        for each in (router, router.with_avoid("toll"))
    )
    assert ({offence.kind for *_, offence in paying}, avoiding) == ({"toll"}, [])


@pytest.mark.parametrize(
    ("city", "side", "many_rules"),
    [
        ("milan", "right", True),
        ("oslo", "right", True),
        ("porto", "right", False),
        ("malta", "left", False),
    ],
)
def test_random_routes_break_no_rule(real_data, city, side, many_rules):
    path = real_data / "cities" / f"{city}.osm.pbf"
    raw, router = RawMap(path), Router.from_file(path).prepare()
    assert router.drive_on == side

    found = check(router, LegalityChecker(raw), random_trips(raw), routes=500, blind_routes=150)
    assert (found.routes, found.offences, found.blind_unnoticed) == (500, [], 0)
    assert found.blind_disputed <= 3  # The router also bans U-turns on motorways, for one.
    if many_rules:
        assert found.blind_illegal > 0
        judge, trips = LegalityChecker(raw, TUESDAY_8), itertools.islice(random_trips(raw), 1500)
        timed = check(
            router, judge, random_trips(raw), routes=300, blind_routes=0, depart=TUESDAY_8
        )
        assert timed.offences == []
        # The same trips, planned without the time, do break the rules of that hour.
        untimed = (check(router, judge, [trip], routes=1, blind_routes=0) for trip in trips)
        assert any(found.offences for found in untimed)

"""Routes judged by a checker that shares no code with the builder, and proof that it can fail."""

import itertools
from datetime import datetime
from pathlib import Path

import pytest
import shapely

from cityroute import Router
from scripts import legality
from scripts.check_legality import check, random_trips
from scripts.legality.judge import Judge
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


@pytest.mark.parametrize(
    ("run", "when", "expected"),
    [
        ("a b c d e i", None, []),
        ("d c b f g", None, []),
        ("g h g", None, []),
        ("a b f", None, ["banned turn"]),
        ("e d c b", None, ["banned turn"]),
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
    judge = Judge(RawMap(TOWN.save(tmp_path / "town.osm")), when)
    steps = list(itertools.pairwise(run.split()))
    points = [TOWN.at(*steps[0]), *(TOWN.at(a) for a, _ in steps[1:]), TOWN.at(*steps[-1], 0.7)]
    ways = [way for way, _ in itertools.groupby(TOWN.way_id(" ".join(step)) for step in steps)]
    offences = judge.offences(shapely.LineString([point[::-1] for point in points]), ways)
    assert [offence.kind for offence in offences] == expected


def test_the_judge_imports_nothing_from_cityroute():
    sources = [path.read_text("utf-8") for path in Path(legality.__file__).parent.glob("*.py")]
    imports = [line for text in sources for line in text.splitlines() if "import " in line]
    assert not [line for line in imports if "cityroute" in line and line.startswith(("fr", "im"))]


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

    found = check(router, Judge(raw), random_trips(raw), routes=2000, blind_routes=150)
    assert (found.routes, found.offences, found.blind_unnoticed) == (2000, [], 0)
    assert found.blind_disputed <= 3  # The router also bans U-turns on motorways, for one.
    if many_rules:
        assert found.blind_illegal > 0
        judge = Judge(raw, TUESDAY_8)
        timed = check(
            router, judge, random_trips(raw), routes=1500, blind_routes=0, depart=TUESDAY_8
        )
        assert timed.offences == []
        # The same trips, planned without the time, do break the rules of that hour.
        assert check(router, judge, random_trips(raw), routes=1500, blind_routes=0).offences

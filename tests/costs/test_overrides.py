import math

import pandas
import pytest

from cityroute.base.errors import InputError
from tests.support.drawing import draw

CROSS = """
        e---f
        |   |
    a---b---c
        |
        d
"""
HEADER = "from_way,via_node,to_way,delay_s"


@pytest.fixture(scope="module")
def town():
    return draw(CROSS)


@pytest.fixture
def changed(tmp_path):
    def change(town, *rows, header=HEADER, encoding="utf-8"):
        (tmp_path / "plan.csv").write_text("\n".join([header, *rows]), encoding=encoding)
        return town.router.with_overrides(tmp_path / "plan.csv").with_turn_costs(u_turn=math.inf)

    return change


def movement(town, run):
    first, via, last = run.split()
    return f"{town.way_id(f'{first} {via}')},{town.node_id(via)},{town.way_id(f'{via} {last}')}"


def test_a_delay_replaces_that_of_one_movement(town, changed):
    router = changed(town, f"{movement(town, 'd b a')},2.5")
    assert town.route("d", "a", router=router).junction_s == 2.5
    for trip in ("ad", "de", "ca"):
        assert town.route(*trip, router=router).time_s == town.route(*trip).time_s


@pytest.mark.parametrize("word", ["ban", "Banned", "3000"])
def test_a_banned_or_slow_movement_is_driven_round(town, changed, word):
    both = town.compare("d", "a", router=changed(town, f"{movement(town, 'd b a')},{word}"))
    assert town.letters(both.route) in ("d b e f c b a", "d b c f e b a")
    assert both.blind.banned_turns == (word != "3000")
    assert town.path("d", "a") == "d b a"


def test_a_way_is_closed_both_ways_and_for_the_blind_route(town, changed):
    router = changed(town, f"{town.way_id('b c')},,,close")
    assert town.letters(town.compare("a", "c", router=router).blind) == "a b e f c"
    assert town.path("c", "a", router=router) == "c f e b a"


def test_a_table_of_closures_needs_no_movement_columns(town):
    frame = pandas.DataFrame({"way": [town.way_id("b c")], "action": ["close"]})
    assert town.path("a", "c", router=town.router.with_overrides(frame)) == "a b e f c"


def test_a_second_table_adds_to_the_first(changed):
    town = draw(CROSS.replace("b---c", "b---c---g"))
    router = changed(town, f"{town.way_id('e f')},,,close", f"{movement(town, 'd b a')},2.5")
    ids = map(int, movement(town, "d b a").split(","))
    router = router.with_turn_costs(u_turn=30).with_overrides(
        pandas.DataFrame([[*ids, math.inf]], columns=HEADER.split(","))
    )
    assert town.path("e", "f", router=router) == "e b c f"
    assert town.compare("d", "a", router=router).blind.banned_turns == 1


def test_the_last_row_for_a_movement_counts(town, changed):
    left = movement(town, "d b a")
    assert town.route("d", "a", router=changed(town, f"{left},ban", f"{left},1")).junction_s == 1


def test_one_way_twice_means_going_on_along_it(changed):
    town = draw(CROSS, ways={"a b c": {}})
    router = changed(town, f"{movement(town, 'a b c')},ban")
    assert town.path("a", "c", router=router) == "a b e f c"
    assert town.path("c", "a", router=router) == "c f e b a"


@pytest.mark.parametrize("node", "bc")
def test_a_movement_across_a_divided_road_is_named_by_either_node(changed, node):
    town = draw(
        """
            e f
            | |
        a---b-c---d
            | |
            g h
        """,
        ways={"e b g": {"oneway": "yes"}, "h c f": {"oneway": "yes"}},
        tags={"highway": "primary"},
        scale=0.4,
    )
    router = changed(town, f"{town.way_id('a b')},{town.node_id(node)},{town.way_id('c f')},9")
    assert town.route("a", "f", router=router).junction_s == 9
    assert town.route("h", "f", router=router).time_s == town.route("h", "f").time_s


def test_a_delay_does_not_lift_a_mapped_ban_and_says_so(changed, caplog):
    town = draw(CROSS, bans=["d b a"])
    assert town.path("d", "a", router=changed(town, f"{movement(town, 'd b a')},0")) != "d b a"
    assert "relation 5000" in caplog.text


def test_each_row_that_matches_nothing_is_reported_and_the_rest_apply(town, changed, caplog):
    elsewhere = f"{town.way_id('d b')},{town.node_id('e')},{town.way_id('b a')},ban"
    router = changed(town, "77,,,close", f"{movement(town, 'd b a')},2", elsewhere)
    first, second = (r.getMessage() for r in caplog.records if r.levelname == "WARNING")
    assert "row 2" in first and "way id 77" in first
    assert "row 4" in second and f"via node {town.node_id('e')}" in second
    assert town.route("d", "a", router=router).junction_s == 2


def test_a_file_as_a_spreadsheet_saves_it(town, changed):
    row = movement(town, "d b a").replace(",", ";") + ";2,5"
    router = changed(town, row, "", header="From Way;Via Node;To Way;Delay_s", encoding="utf-16")
    assert town.route("d", "a", router=router).junction_s == 2.5


@pytest.mark.parametrize(
    "row",
    [
        "1000,101,,5",
        "1000,,,5",
        "1000,101,1001,-1",
        "1000,101,1001,soon",
        "1000,101,1001,1e9",
        "1000,101,1001,",
        "Main Street,,,close",
        "99999999999999999999,,,close",
    ],
)
def test_a_bad_row_is_an_error_that_names_it(town, changed, row):
    with pytest.raises(InputError, match="row 3"):
        changed(town, "1000,,,close", row)

import geopandas
import numpy as np
import pandas as pd
import pyogrio
import pytest

from cityroute import Profile, Router
from tests.support.command import refusal, succeeds
from tests.support.drawing import draw

LINK_ID = ["way", "from_node", "to_node"]
MOVEMENT_ID = ["from_way", "from_node", "via_node", "to_way", "to_node"]
CROSSING = draw(
    """
        n
        |
    w---c---e
        |
        s
    """,
    ways={"w c e": {}, "n c s": {}},
)


@pytest.fixture(scope="module")
def monaco():
    return Router.sample().with_profile(Profile(time_of_day={"00:00": 1, "07:00": 1.5}))


def changed(router, other):
    before, after = router.movements(), other.movements()
    return after[(before.delay_s != after.delay_s) | (before.banned != after.banned)]


def test_ids_are_unique_even_on_a_looping_way(monaco):
    loop = draw(
        """
        a---b---c
            |   |
            e---d
        """,
        ways={"a b c d e b": {}},
    )
    for router in (monaco, loop.router):
        assert not router.links().duplicated(LINK_ID).any()
        assert not router.movements().duplicated(MOVEMENT_ID).any()
    assert loop.router.links().length_m.sum() == pytest.approx(1000, abs=1)


def test_the_time_of_day_slows_a_road_but_not_a_ferry():
    ferry = {"highway": "", "route": "ferry", "motor_vehicle": "yes"}
    town = draw("a---b---c", ways={"a b": {}, "b c": ferry})
    router = town.router.with_profile(Profile(time_of_day={"00:00": 1, "07:00": 2}))
    usual, rush = router.links(), router.links(depart="2026-03-02 08:00")
    factor = np.where(usual.highway == "ferry", 1, 2)
    assert sorted(factor) == [1, 1, 2, 2]
    assert rush.time_s.values == pytest.approx(factor * usual.time_s.values)
    assert rush.speed_kmh.values == pytest.approx(usual.speed_kmh.values / factor)


def test_a_routes_time_is_the_sum_of_its_rows():
    router, (w, c, n) = CROSSING.router, map(CROSSING.node_id, "wcn")
    links = router.links().set_index(["from_node", "to_node"])
    turn = router.movements().set_index(["from_node", "via_node", "to_node"]).loc[w, c, n]
    total_s = links.time_s[w, c] + turn.delay_s + links.time_s[c, n]
    assert CROSSING.route("w", "n").time_s == pytest.approx(total_s)
    assert (turn.kind, round(turn.angle)) == ("left", -90)
    assert turn.geometry.coords[1] == pytest.approx(CROSSING.at("c")[::-1])
    assert links.geometry[c, n].coords[-1] == pytest.approx(CROSSING.at("n")[::-1])


def test_crossing_a_divided_road_is_one_movement():
    town = draw(
        """
                n
                |
        a-------b-------c
        d-------e-------f
                |
                s
        """,
        ways={"c b a": {"oneway": "yes"}, "d e f": {"oneway": "yes"}, "n b e s": {}},
        scale=0.3,
    )
    from_north = town.router.movements().query(f"from_node == {town.node_id('n')}")
    kinds = dict(zip(from_north.to_node, from_north.kind, strict=True))
    wanted = {"a": "right", "s": "straight", "f": "left"}
    assert {letter: kinds[town.node_id(letter)] for letter in wanted} == wanted
    assert town.node_id("e") not in kinds


def test_unedited_tables_change_nothing(monaco):
    again = monaco.with_links(monaco.links()).with_overrides(monaco.movements())
    points = np.random.default_rng(1).uniform([43.728, 7.412], [43.748, 7.436], (30, 2))
    for depart in (None, "2026-03-02T08:00"):
        np.testing.assert_array_equal(*(r.matrix(points, depart=depart) for r in (again, monaco)))


def test_every_edited_delay_comes_back(monaco):
    edited = monaco.movements().pipe(lambda table: table.assign(delay_s=50.0 + table.index % 97))
    again = monaco.with_overrides(edited).movements()
    pd.testing.assert_frame_equal(again, edited)


@pytest.mark.parametrize("edit", [{"delay_s": 40}, {"banned": True}])
def test_an_edited_row_changes_that_movement_alone(monaco, edit):
    table = monaco.movements()
    for row in table.query("not banned and delay_s != 40").sample(8, random_state=0).index:
        other = monaco.with_overrides(table.loc[[row]].assign(**edit))
        assert changed(monaco, other).index.tolist() == [row]


@pytest.mark.parametrize(
    ("choice", "count"),
    [
        ({}, 4),
        ({"kind": "Left"}, 2),
        ({"from_node": CROSSING.node_id("w")}, 2),
        ({"from_node": CROSSING.node_id("w"), "kind": "left"}, 1),
        ({"from_node": CROSSING.node_id("w"), "to_node": CROSSING.node_id("n")}, 1),
    ],
)
def test_a_row_that_changes_several_movements_says_so(choice, count, caplog):
    ids = {"from_way": CROSSING.way_id("w c"), "via_node": CROSSING.node_id("c")}
    row = {**ids, "to_way": CROSSING.way_id("c n"), "delay_s": 99, **choice}
    other = CROSSING.router.with_overrides(pd.DataFrame([row]))
    assert len(changed(CROSSING.router, other)) == count
    assert (f"row 1 changes {count} movements" in caplog.text) == (count > 1)


def test_a_departure_scales_the_tables(monaco):
    rush = "2026-03-02T08:00"
    np.testing.assert_allclose(
        monaco.links(depart=rush).time_s, 1.5 * monaco.links().time_s, atol=1e-3
    )
    assert monaco.movements(depart=rush).delay_s.sum() == pytest.approx(
        1.5 * monaco.movements().delay_s.sum()
    )


@pytest.mark.parametrize("suffix", ["gpkg", "parquet", "csv"])
def test_an_export_goes_back_in_unchanged(suffix, tmp_path):
    succeeds("export", "--left", 33, "--out", tmp_path / f"city.{suffix}")
    names = ["city"] * 2 if suffix == "gpkg" else ["city_links", "city_movements"]
    links, movements = (tmp_path / f"{name}.{suffix}" for name in names)
    wanted = Router.sample().with_turn_costs(left=33)
    again = Router.sample().with_links(links).with_overrides(movements)
    assert again.links().equals(wanted.links())
    assert again.movements().equals(wanted.movements())


def test_a_geopackage_has_two_layers_of_lines_and_spares_a_strangers(tmp_path):
    path = tmp_path / "city.gpkg"
    for _ in range(2):
        succeeds("export", "--out", path)
    assert pyogrio.list_layers(path).tolist() == [
        ["links", "LineString"],
        ["movements", "LineString"],
    ]
    geopandas.read_file(path, layer="links", rows=1).to_file(path, layer="mine")
    assert "'mine'" in refusal("export", "--out", path)
    assert "is an input" in refusal("export", "--out", path, "--links", path)

import json
from collections import Counter

import numpy as np
import pytest

from cityroute import NoRouteError, Router
from cityroute.routing.inspection import nearest_junction, summarize
from cityroute.routing.model import ANY_TIME
from cityroute.routing.model_tables import movement_table
from tests.support.command import succeeds
from tests.support.drawing import draw
from tests.support.junctions import CROSSROADS, SIGNAL, dual_crossing, plan


def inspect(town, letter):
    return nearest_junction(town.router._model.at(), town.at(letter, north_m=1), 500)


def test_summary_counts_what_is_mapped():
    town = draw(CROSSROADS, nodes={"x": SIGNAL, "n": {"highway": "stop"}}, bans=["s x w"])
    facts = summarize(town.router._model.at().city)
    expected = {"junctions": 1, "road_m": 400, "signals": 1, "stop_signs": 1, "restrictions": 1}
    assert {key: facts[key] for key in expected} == expected


def test_a_crossroads_lists_every_movement_and_marks_the_banned_one():
    town = draw(CROSSROADS, bans=["s x w"])
    movements = inspect(town, "x").movements
    assert Counter(move.kind for move in movements) == dict.fromkeys(
        ("straight", "left", "right", "u_turn"), 4
    )
    [banned] = [move for move in movements if move.banned]
    assert (banned.from_way, banned.via_node, banned.to_way, banned.angle) == (
        town.way_id("s x"),
        town.node_id("x"),
        town.way_id("x w"),
        -90,
    )


@pytest.mark.parametrize("letter", "abcd")
def test_any_node_shows_the_whole_junction_at_the_prices_that_routes_pay(letter):
    town = dual_crossing(nodes=dict.fromkeys("abcd", SIGNAL))
    junction = inspect(town, letter)
    assert sorted(junction.node_ids) == sorted(map(town.node_id, "abcd"))
    assert len(junction.movements) == 16
    from_west = [move for move in junction.movements if move.from_way == town.way_id("W 1")]
    assert {move.kind: (move.control, move.delay_s) for move in from_west} == {
        kind: ("signal", town.route("W", end).junction_s)
        for kind, end in {"right": "s", "straight": "e", "left": "n", "u_turn": "w"}.items()
    }


def test_a_roundabout_shows_its_entries_and_exits():
    places = {"a": (0, -30), "b": (30, 0), "c": (0, 30), "d": (-30, 0)}
    places |= {"s": (0, -200), "e": (200, 0), "n": (0, 200)}
    town = plan(places, {"a b c d a": {"junction": "roundabout"}, "s a": {}, "b e": {}, "c n": {}})
    movements = inspect(town, "b").movements
    assert Counter((move.kind, move.delay_s) for move in movements if move.kind != "u_turn") == {
        ("roundabout", town.route("s", "n").junction_s): 3,
        ("none", 0): 3,
    }


def test_every_movement_shown_is_a_row_of_the_routers_table():
    model = Router.sample()._model
    listed = model.city.movement_index
    table = movement_table(model, ANY_TIME, np.flatnonzero(listed.whole))
    fields = table.columns.drop(["junction", "geometry"])
    rows = set(table[fields].itertuples(index=False, name=None))
    for line in table.geometry.sample(40, random_state=1):
        shown = nearest_junction(model.at(), line.coords[1][::-1], 500).movements
        assert shown
        assert {tuple(getattr(move, name) for name in fields) for move in shown} <= rows


def test_a_street_junction_is_preferred_to_a_driveway_beside_it():
    places = {
        "w": (-200, 0),
        "x": (0, 0),
        "y": (15, 0),
        "e": (200, 0),
        "n": (0, 200),
        "d": (15, 50),
    }
    town = plan(places, {"w x y e": {}, "x n": {}, "y d": {"highway": "service"}})
    assert inspect(town, "y").node_ids == [town.node_id("x")]


def test_a_point_far_from_every_road_is_refused():
    with pytest.raises(NoRouteError, match="km"):
        nearest_junction(draw(CROSSROADS).router._model.at(), (45.1, 9.0), 500)


def test_the_command_prints_a_network_or_a_junction(tmp_path):
    town = draw(CROSSROADS, ways={"s x": {"name": "[bold]Mill"}}, bans=["s x w"])
    command = "inspect", "--network", town.save(tmp_path / "town.osm")
    assert "Driving side" in succeeds(*command).out
    assert json.loads(succeeds(*command, "--json", "--drive-on", "left").out)["drive_on"] == "left"

    at, page = ("--at", "{},{}".format(*town.at("x"))), tmp_path / "junction.html"
    table = succeeds(*command, *at, "--map", page).out
    assert "[bold]Mill" in table
    assert all(header in table for header in ("From node", "To node"))
    assert table.count("banned") == 1
    assert "Mill" in page.read_text(encoding="utf-8")
    assert len(json.loads(succeeds(*command, *at, "--no-map", "--json").out)["movements"]) == 16

"""Lanes, capacities and signal timings: from the profile, the map and the user's tables."""

import tomllib
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from cityroute import InputError, Profile, Router
from cityroute.costs.closures import NO_CONDITIONS
from cityroute.routing.city_graph import build_city
from tests.support.drawing import draw

TOWN = draw(
    """
    a---b---c
        |
        d
    """,
    ways={"a b": {"highway": "secondary", "lanes": "4", "bridge": "yes"}},
)
WIDE, NARROW = TOWN.way_id("a b"), TOWN.way_id("b c")
TURN = {"from_way": WIDE, "via_node": TOWN.node_id("b"), "to_way": TOWN.way_id("b d")}


def of_way(router, way, *columns, **when):
    links = router.links(**when)
    return links.loc[links["way"] == way, list(columns)].iloc[0].tolist()


def test_the_map_gives_lanes_and_the_profile_the_rest():
    assert of_way(TOWN.router, WIDE, "lanes", "capacity", "bridge") == [2, 2600, True]
    assert of_way(TOWN.router, NARROW, "lanes", "capacity", "bridge") == [1, 600, False]
    other = TOWN.router.with_profile(Profile(lanes={"other": 3}, lane_capacity={"secondary": 900}))
    assert [of_way(other, way, "capacity") for way in (WIDE, NARROW)] == [[1800], [1800]]


def test_capacity_follows_edited_lanes_unless_it_is_set_too():
    export = TOWN.router.links()
    assert of_way(TOWN.router.with_links(export.assign(lanes=1)), WIDE, "capacity") == [1300]
    both = TOWN.router.with_links(export.assign(lanes=1, capacity=700))
    assert of_way(both, WIDE, "lanes", "capacity") == [1, 700]


def test_a_lane_may_close_at_some_hours():
    table = pd.DataFrame([{"way": WIDE, "lanes": 1, "bpr_beta": 6, "hours": "07:00-09:00"}])
    router = TOWN.router.with_links(table)
    assert of_way(router, WIDE, "capacity") == [2600]
    assert of_way(router, WIDE, "capacity", depart="2026-03-02 08:00") == [1300]
    peak = router._model.departure(datetime(2026, 3, 2, 8)).conditions
    assert sorted(router._model.link_traffic(peak).bpr_beta) == [4, 4, 4, 4, 6, 6]


def test_unusable_lanes_do_not_spoil_a_table_of_speeds(warned):
    table = pd.DataFrame({"way": [WIDE], "lanes": "['2', '3']", "speed_kmh": 9})
    assert of_way(TOWN.router.with_links(table), WIDE, "speed_kmh", "lanes") == [9, 2]
    [warning] = warned()
    assert "column lanes" in warning
    with pytest.raises(InputError, match="column speed_kmh"):
        TOWN.router.with_links(table.assign(speed_kmh="fast"))


def test_a_signal_timing_leaves_a_movements_delay_and_ban_alone():
    banned = TOWN.router.with_overrides(pd.DataFrame([TURN | {"delay_s": "ban"}]))
    model = banned.with_overrides(pd.DataFrame([TURN | {"cycle_s": 90, "green_s": 20}]))._model
    assert model.digest(NO_CONDITIONS) == banned._model.digest(NO_CONDITIONS)
    found = np.array(model.movement_traffic())
    np.testing.assert_equal(found[:, ~np.isnan(found[1])].T, [[np.nan, 90, 20]])
    with pytest.raises(InputError, match="row 1: green_s is above cycle_s"):
        banned.with_overrides(pd.DataFrame([TURN | {"cycle_s": 20, "green_s": 90}]))


def test_a_saved_profile_has_the_sections_for_traffic_only_if_they_were_changed(tmp_path):
    assert "traffic" not in tomllib.loads(Profile().to_toml())
    changed = Profile(traffic={"bpr_alpha": 0.5})
    assert tomllib.loads(changed.to_toml())["traffic"] == {"bpr_alpha": 0.5}
    changed.save(tmp_path / "p.toml")
    assert Profile.load(tmp_path / "p.toml") == changed


def test_the_nodes_of_one_junction_share_its_id():
    town = draw(
        """
            e f
            | |
        a---b-c---d
            | |
            g h
        """,
        ways={"e b g": {"oneway": "yes"}, "h c f": {"oneway": "yes"}},
        scale=0.4,
    )
    crossing = town.router.movements().query(f"via_node in {[*map(town.node_id, 'bc')]}")
    assert crossing["via_node"].nunique() == 2
    assert set(crossing["junction"]) == {town.node_id("b")}


class Ramp:
    """Ground that rises by 1 m for each 0.0001° east, on which every link takes twice as long."""

    def height_m(self, network):
        return 1e4 * network.points.lon

    def time_factor(self, network, profile, pushed):
        return np.full(len(pushed), 2.0)


def test_a_terrain_gives_grades_and_scales_times():
    level, sloped = TOWN.router.links(), TOWN.router._with(terrain=Ramp()).links()
    assert sloped["time_s"].tolist() == pytest.approx(2 * level["time_s"], abs=2e-3)
    assert sloped.loc[sloped["way"] == WIDE, "grade"].tolist() == pytest.approx(
        [0.127, -0.127], abs=1e-3
    )
    assert not level["grade"].any()


def test_text_ids_are_shown_and_taken():
    network = TOWN.router._model.network
    numbered = replace(
        network,
        ways=network.ways._replace(id=network.ways.id - 999),
        nodes=network.nodes._replace(id=network.nodes.id - 99),
        points=network.points._replace(id=network.points.id - 99),
        text_ids={"way": ["ab", "bc", "bd"], "node": list("abcd")},
    )
    router = Router._of(build_city(numbered))
    slowed = router.with_links(router.links().query("from_node == 'c'").assign(speed_kmh=5))
    assert slowed.links().query("speed_kmh == 5")["way"].tolist() == ["bc"]
    turn = pd.DataFrame([{"from_way": "ab", "via_node": "b", "to_way": "bd", "delay_s": 77}])
    assert router.with_overrides(turn).movements().query("delay_s == 77")["junction"].item() == "b"

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from cityroute import InputError
from cityroute.network.lookup import link_ids
from cityroute.turns.kinds import TurnKind
from tests.support.command import refusal, succeeds
from tests.support.drawing import draw

ENDS = ["orig_lat", "orig_lon", "dest_lat", "dest_lon"]
RIVER = """
    w---a---b---c
        |       |
    x---d---e---f
"""
TOWN = draw(RIVER, ways={"a d": {"name": "Old Bridge"}, "a b c": {}, "d e f": {}})
BRIDGE = TOWN.way_id("a d")


def trips(*runs):
    rows = [[*TOWN.at(orig), *TOWN.at(dest), weight] for orig, dest, weight in runs]
    return pd.DataFrame(rows, columns=[*ENDS, "weight"])


def closing(router, way):
    return router.with_links(pd.DataFrame({"way": [way], "closed": True}))


def on(table, **letters):
    for column, letter in letters.items():
        table = table[table[column] == TOWN.node_id(letter)]
    return table[["trips", "compare_trips"]].to_numpy().tolist()


def test_a_closed_bridge_moves_its_trips_to_the_next():
    table, other = trips(("w", "x", 10), ("x", "w", 1), ("w", "c", 5)), closing(TOWN.router, BRIDGE)
    study = TOWN.router.study(table, against=other)
    assert study.trips.compare_time_s.equals(other.batch(table).time_s.rename("compare_time_s"))
    assert (study.trips.compare_change_s > 0).tolist() == [True, True, False]
    assert on(study.links, from_node="a", to_node="d") == [[10, 0]]
    assert on(study.links, from_node="f", to_node="c") == [[0, 1]]
    assert on(study.movements, from_node="w", via_node="a", to_node="c") == [[5, 15]]
    assert study.links.drop(columns=["trips", "compare_trips"]).equals(TOWN.router.links())


def test_routers_on_different_networks_are_joined_by_id(tmp_path):
    without = draw(RIVER, ways={"a d": {"highway": "path"}, "a b c": {}, "d e f": {}})
    study = without.router.study(trips(("w", "x", 10)), against=TOWN.router)
    assert study.trips.compare_change_s[0] < 0
    assert on(study.links, from_node="a", to_node="d") == [[0, 10]]
    study.save(tmp_path / "study.html")
    assert "opened" in (tmp_path / "study.html").read_text(encoding="utf-8")


def test_with_nothing_against_it_the_comparison_is_with_the_turn_blind_routing(monaco, scattered):
    study = monaco.study(scattered, depart="2026-03-02T08:00")
    rows = study.trips.query("status == 'ok'")
    assert rows.compare_time_s.equals(rows.blind_time_s.rename("compare_time_s"))
    parts = rows.compare_driving_s + rows.compare_junction_s + rows.fixed_s
    np.testing.assert_allclose(parts, rows.compare_time_s)
    assert (study.links.trips != study.links.compare_trips).any()


def test_without_blind_only_its_columns_go(monaco, scattered, tmp_path):
    whole, lean = monaco.batch(scattered), monaco.batch(scattered, blind=False)
    assert lean.equals(whole.drop(columns=whole.filter(regex="^blind_|^saving").columns))
    study = monaco.study(scattered, blind=False)
    assert "compare_trips" not in study.links
    study.save(tmp_path / "study.html")
    assert "turn-blind" not in (tmp_path / "study.html").read_text(encoding="utf-8")


def test_volumes_are_conserved_at_every_junction(monaco):
    """Between dead ends, where no trip passes through, so that all else must balance."""
    links = monaco.links()
    exits = links.groupby("from_node").to_node.transform("size")
    tips = links[
        (exits == 1) & (links.groupby("to_node").size().reindex(links.from_node) == 1).to_numpy()
    ]
    back = links.set_index(["from_node", "to_node"]).index
    tips = tips[pd.MultiIndex.from_frame(tips[["to_node", "from_node"]]).isin(back)]
    places = shapely.get_coordinates(shapely.get_point(tips.geometry.to_numpy(), 0))[:, ::-1]
    chance = np.random.default_rng(0)
    frame = pd.DataFrame(chance.choice(places, (400, 2)).reshape(-1, 4), columns=ENDS)
    rows = monaco.batch(frame, geometry=False)
    frame = frame[(rows.status == "ok") & (rows.orig_snap_m + rows.dest_snap_m < 0.01)]
    study = monaco.study(frame.assign(weight=chance.integers(1, 9, len(frame))))
    assert len(frame) > 200
    network, turns = monaco._model.network, monaco._model.city.turns
    inner = link_ids(network, turns.arc_link[turns.turn_to[turns.kind == TurnKind.INSIDE]])
    inner = pd.MultiIndex.from_frame(inner)
    for column in ("trips", "compare_trips"):
        into, out_of = (study.links.groupby(end)[column].sum() for end in ("to_node", "from_node"))
        assert into.sub(out_of, fill_value=0).drop(tips.from_node).eq(0).all()
        turning = study.movements.groupby(["from_way", "from_node", "via_node"])[column].sum()
        arriving = study.links.set_index(["way", "from_node", "to_node"])[column][turning.index]
        short = (arriving - turning.to_numpy()).drop(tips.from_node, level=2, errors="ignore")
        assert turning.sum() > 10_000
        # On a link inside a junction of several nodes, trips are in movements that began earlier.
        assert short.drop(inner, errors="ignore").eq(0).all()


def test_every_trip_that_enters_a_link_leaves_it_or_ends_there(monaco, scattered):
    study = monaco.study(scattered.assign(weight=np.arange(len(scattered))), blind=False)
    turns, (volumes,) = monaco._model.city.turns, study._study.summaries[0].volumes
    moving = study.trips.weight[study.trips.distance_m > 0].sum()
    for arcs in (turns.turn_from, turns.turn_to):
        through = np.bincount(turns.arc_link[arcs], volumes.turn_trips, len(volumes.link_trips))
        assert (volumes.link_trips - through).min() == 0
        assert (volumes.link_trips - through).sum() == moving


def test_critical_roads_equal_closing_each_by_hand(monaco, scattered):
    frame = scattered.assign(weight=1 + np.arange(len(scattered)) % 4, depart="2026-03-02 08:50")
    study = monaco.study(frame)
    roads = study.critical(12)
    assert len(roads) == 12
    assert roads.hours_lost.is_monotonic_decreasing
    for road in roads.itertuples():
        change = closing(monaco, road.way).batch(frame, geometry=False).time_s - study.trips.time_s
        assert road.hours_lost == pytest.approx((change * frame.weight).sum() / 3600)
        assert road.trips_cut_off == frame.weight[change.isna() & study.trips.time_s.notna()].sum()
        assert road.trips >= study.links.trips[study.links.way == road.way].max() > 0


def test_the_pieces_of_one_stretch_are_closed_once():
    town = draw("a---b---c---d")
    frame = pd.DataFrame([[*town.at("a"), *town.at("d")]], columns=ENDS)
    study = town.router.study(frame, max_snap_m=10)
    assert study.critical(3)[["trips", "trips_cut_off"]].to_numpy().tolist() == [[1, 1]]
    for count in (0, 2.5, "all", 10**6):
        with pytest.raises(InputError, match="from 1 to"):
            study.critical(count)


def test_a_study_with_no_routes_still_reports(tmp_path):
    study = TOWN.router.study(pd.DataFrame([[1, 2, 3, 4]], columns=ENDS), against=TOWN.router)
    assert study.critical(3).empty
    assert study.links.trips.sum() == study.movements.trips.sum() == 0
    study.save(tmp_path / "study.html")
    assert "No trip has a route under both" in (tmp_path / "study.html").read_text(encoding="utf-8")


def test_compare_builds_one_scenario_of_all_three_kinds_of_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = trips(("w", "x", 10))
    table.to_csv("trips.csv", index=False)
    pd.DataFrame({"way": [BRIDGE], "closed": "yes"}).to_csv("bridge.csv", index=False)
    TOWN.router.movements().query("kind == 'left'").assign(delay_s=77).to_csv("lefts.csv")
    (slow := TOWN.router.profile.replace(trip={"constant": 60})).save("slow.toml")
    batch = ["batch", "trips.csv", "--network", TOWN.save("town.osm"), "--no-blind"]
    result = succeeds(
        *batch,
        *("--compare", "bridge.csv", "--compare", "slow.toml", "--compare", "lefts.csv"),
        *("--out", "out.csv", "--flows", "flows.gpkg", "--critical", 2, "--report", "study.html"),
    )
    other = TOWN.router.with_links("bridge.csv").with_profile(slow).with_overrides("lefts.csv")
    assert pd.read_csv("out.csv").compare_time_s[0] == other.batch(table).time_s[0]
    assert "bridge + slow + lefts" in result.out
    assert "Congestion is not modelled" in result.out
    assert on(geopandas.read_file("flows.gpkg", layer="links"), from_node="c", to_node="f") == [
        [0, 10]
    ]
    assert geopandas.read_file("flows.gpkg", layer="critical").trips.tolist() == [10]
    assert "changes nothing" in refusal(*batch, "--compare", "trips.csv", "--out", "out.csv")
    assert "its own name" in refusal(*batch, "--out", "both.gpkg", "--flows", "both.gpkg")
    assert "is an input" in refusal(*batch, "--compare", "bridge.csv", "--out", "bridge.csv")

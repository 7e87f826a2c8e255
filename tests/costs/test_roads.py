"""Schemes: roads that a table adds or changes, and how the other tables follow them."""

import json
import logging
import random

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from cityroute import InputError, NoRouteError, Router
from cityroute.costs.closures import NO_CONDITIONS
from tests.support.command import cityroute, succeeds
from tests.support.drawing import Town, draw

PICTURE = """
    a-------b-------c
    |               |
    d-------e-------f
    |               |
    g-------h-------i
    """
RUNS = ("a b c", "d e f", "g h i", "a d g", "c f i")


def town_of(bans=(), nodes=None, **tags):
    """The picture. A keyword such as `def_` gives the tags of the way "d e f"."""
    ways = {run: tags.get(run.replace(" ", "") + "_", {}) for run in RUNS}
    return draw(PICTURE, ways=ways, bans=bans, nodes=nodes)


TOWN = town_of()
MIDDLE = TOWN.way_id("d e")


def place(spot):
    return (TOWN.at(spot) if isinstance(spot, str) else spot)[::-1]


def line(*spots, **cells):
    return {"geometry": shapely.LineString(map(place, spots)), **cells}


def table(*rows):
    frame = pd.DataFrame(rows)
    return geopandas.GeoDataFrame(frame, crs=4326) if "geometry" in frame else frame


def ids(run, town=TOWN):
    start, stop = map(town.node_id, run.split())
    return {"way": town.way_id(f"{run[0]} {next_letter(run)}"), "from_node": start, "to_node": stop}


def next_letter(run):
    way = next(way for way in RUNS if run[0] in way and run[-1] in way).split()
    return way[way.index(run[0]) + (1 if way.index(run[-1]) > way.index(run[0]) else -1)]


def priced(router):
    return router._model.digest(NO_CONDITIONS)


NORTH, SOUTH = TOWN.at("a", "b"), TOWN.at("g", "h")
ACROSS = table(line(NORTH, SOUTH, name="New Street"))


@pytest.mark.parametrize("vehicle", ["car", "truck", "bicycle", "foot"])
def test_a_new_road_is_priced_as_if_it_were_on_the_map(vehicle, warned):
    mapped = Town(TOWN.places, TOWN.ways | {tuple("beh"): {"highway": "primary"}}, {}, [])
    scheme = TOWN.load(vehicle=vehicle).with_roads(table(line("b", "h", highway="primary")))
    assert not [one for one in warned() if "row" in one]
    for tabulate, key in ((Router.links, []), (Router.movements, ["via_node"])):
        built, drawn = (
            tabulate(router)
            .filter(regex="^(?!.*way$|geometry)|highway")
            .sort_values(["from_node", "to_node", *key], ignore_index=True)
            for router in (scheme, mapped.load(vehicle=vehicle))
        )
        pd.testing.assert_frame_equal(built, drawn)


def test_it_says_what_was_joined_to_what(caplog, warned):
    town = town_of(abc_={"name": "North Road"}, def_={"name": "Mid Road", "oneway": "yes"})
    with caplog.at_level(logging.INFO):
        town.router.with_roads(table(line(TOWN.at("a", "b", north_m=-12), SOUTH, name="New")))
    assert caplog.messages[-1] == (
        "The table, row 1: added New (way -1), from North Road (way 1000, 12 m away) to an unnamed "
        "road (way 1002). On the way it joins Mid Road (way 1001, one-way)."
    )


@pytest.mark.parametrize(
    ("new", "old"),
    [
        ({"bridge": "yes"}, {}),
        ({"tunnel": True}, {}),
        ({"highway": "motorway"}, {}),
        ({}, {"bridge": "yes"}),
        ({}, {"tunnel": "yes"}),
        ({}, {"highway": "motorway"}),
    ],
)
def test_roads_at_different_levels_do_not_join(new, old):
    links = town_of(def_=old).router.with_roads(table(line(NORTH, SOUTH, **new))).links()
    assert links.loc[links["way"] == -1, "length_m"].tolist() == pytest.approx([200, 200], abs=0.1)


@pytest.mark.parametrize("north_m", [-25, -1, 0, 1, 25])
def test_an_end_that_falls_short_or_overshoots_makes_one_junction(north_m):
    start, bend = (TOWN.at("a", "b", north_m=share * north_m) for share in (1, 0.5))
    spots = [start, bend][: 1 + (north_m > 1)]
    links = TOWN.router.with_roads(table(line(*spots, TOWN.at("d", "e")))).links()
    assert links.loc[links["way"] == -1, "length_m"].tolist() == pytest.approx([100, 100], abs=0.1)


def test_a_line_that_joins_nothing_is_refused_and_a_loose_end_is_told(warned):
    near, far = (TOWN.at("a", "b", north_m=metres) for metres in (40, 300))
    with pytest.raises(InputError, match=r"row 2: the new road joins nothing, .* is 40 m"):
        TOWN.router.with_roads(table(line(NORTH, SOUTH, bridge=True), line(near, far)))
    with pytest.raises(InputError, match="joins nothing"):
        TOWN.router.with_roads(table(line(near, far), line(far, TOWN.at("b", north_m=300))))
    TOWN.router.with_roads(table(line(NORTH, far)))
    [warning] = warned()
    assert "end is a dead end, as the nearest road is 300 m away" in warning


def test_an_end_on_a_private_road_is_told(warned):
    town_of(abc_={"access": "private"}).router.with_roads(ACROSS)
    [warning] = warned()
    assert "start joins a private road" in warning


def test_new_roads_join_one_another(warned):
    top = [TOWN.at(letter, north_m=200) for letter in "abc"]
    spur = line(TOWN.at("b", north_m=190), "b")
    crossing = line(TOWN.at("a", north_m=100), TOWN.at("c", north_m=100))
    bypass = [line("a", top[0]), line(top[2], TOWN.at("a", north_m=203)), line("c", top[2])]
    links = TOWN.router.with_roads(table(spur, crossing, *bypass)).links().query("way < 0")
    assert sorted(links["length_m"].round(-1)) == [100] * 12 + [200] * 8
    assert warned() == []


def test_links_that_are_not_split_keep_their_ids_and_times():
    monaco = Router.sample()
    old, new = monaco.links(), monaco.with_roads("data/new_road.geojson").links()
    both = old.merge(new, how="left", on=["way", "from_node", "to_node"], suffixes=("", "_new"))
    kept = both["time_s_new"].notna()
    assert 0 < (~kept).sum() <= 4
    assert (both["time_s"] == both["time_s_new"])[kept].all()
    assert new.loc[new["way"] > 0, "length_m"].sum() == pytest.approx(old["length_m"].sum())


@pytest.mark.parametrize("vehicle", ["car", "truck", "bicycle"])
def test_a_rebuild_that_changes_no_cost_keeps_every_rule(vehicle):
    monaco = Router.sample(vehicle=vehicle)
    ways = monaco.links()["way"].unique()
    rebuilt = monaco.with_roads(pd.DataFrame({"way": ways, "capacity": 999}))
    for when in (None, "2026-03-02 08:00"):
        assert rebuilt.movements(depart=when).equals(monaco.movements(depart=when))
        assert rebuilt.links(depart=when).equals(monaco.links(depart=when).assign(capacity=999.0))


def test_a_way_or_a_stretch_changes_and_empty_cells_change_nothing(warned):
    rows = table(
        {"way": MIDDLE, "highway": "primary", "lanes": 3},
        ids("e f") | {"oneway": "-1", "speed_kmh": 20, "name": "Slow"},
    )
    links = TOWN.router.with_roads(rows).links().query(f"way == {MIDDLE}")
    d, e, f = map(TOWN.node_id, "def")
    columns = ["from_node", "to_node", "name", "highway", "speed_kmh", "capacity"]
    assert links[columns].to_numpy().tolist() == [
        [d, e, "", "primary", 42, 4500],
        [e, d, "", "primary", 42, 4500],
        [f, e, "Slow", "primary", 20, 4500],
    ]
    assert warned() == []


def test_a_one_way_street_keeps_its_height_limit_when_it_opens_both_ways():
    truck = town_of(def_={"oneway": "yes", "maxheight": "3"}).load(vehicle="truck")
    scheme = truck.with_roads(table({"way": MIDDLE, "oneway": "no"}))
    for height_m, closed in ((4, True), (2.5, False)):
        links = scheme.with_size(height_m=height_m).links().query(f"way == {MIDDLE}")
        assert links["closed"].tolist() == [closed] * 2


def test_a_street_given_to_pedestrians_is_gone_for_cars_and_pushed_by_cyclists():
    rows = table({"way": MIDDLE, "highway": "pedestrian"})
    assert MIDDLE not in TOWN.router.with_roads(rows).links()["way"].tolist()
    cycled = TOWN.load(vehicle="bicycle").with_roads(rows).links()
    assert set(cycled.loc[cycled["way"] == MIDDLE, "speed_kmh"]) == {4.5}


@pytest.mark.parametrize("control", ["signal", "stop", "give_way", "roundabout", "none"])
def test_a_control_replaces_the_signals_at_a_junctions_stop_lines(control):
    def junction(**nodes):
        picture = """
                a
                |
            b--cd---e
                |
                f
            """
        return draw(picture, ways={"b c d e": {"highway": "primary"}, "a d f": {}}, nodes=nodes)

    tags = {"signal": "traffic_signals", "roundabout": "mini_roundabout"}.get(control, control)
    old, new = junction(c={"highway": "traffic_signals"}), junction(d={"highway": tags})
    point = {"geometry": shapely.Point(old.at("d", north_m=9)[::-1])}
    for choice in (point, {"node": old.node_id("d")}):
        scheme = old.router.with_roads(table(choice | {"control": control}))
        built, drawn = (
            router.movements().query(f"via_node == {old.node_id('d')}")[["control", "delay_s"]]
            for router in (scheme, new.router)
        )
        assert sorted(built.to_numpy().tolist()) == sorted(drawn.to_numpy().tolist())


def test_a_new_junction_takes_a_control_from_the_same_table():
    signal = {"geometry": shapely.Point(place(TOWN.at("d", "e"))), "control": "signal"}
    movements = TOWN.router.with_roads(table(signal, line(NORTH, SOUTH))).movements()
    assert movements.loc[movements["control"] == "signal", "junction"].nunique() == 1


def test_a_junction_with_several_signal_heads_is_told_once(caplog):
    heads = [TOWN.at("d", north_m=gap) for gap in (5, -8)] + [TOWN.at("f")]
    points = [{"geometry": shapely.Point(place(at)), "control": "Traffic lights"} for at in heads]
    with caplog.at_level(logging.INFO):
        TOWN.router.with_roads(table(*points))
    told = [text.split(":")[0] for text in caplog.messages if "set signal" in text]
    assert told == ["The table, row 1", "The table, row 3"]


@pytest.mark.parametrize(
    ("run", "oneway", "heading"),
    [("d e", "yes", "east"), ("d e", "-1", "west"), ("a d", "yes", "south")],
)
def test_it_says_where_a_new_one_way_street_heads(run, oneway, heading, caplog):
    with caplog.at_level(logging.INFO):
        TOWN.router.with_roads(table({"way": TOWN.way_id(run), "oneway": oneway}))
    assert caplog.messages[-1].endswith(f"now runs one way, heading {heading}.")


def test_a_restriction_does_not_bind_a_new_road_and_the_user_is_told(warned):
    picture = """
        a---b---c
            |   |
            d   e
        """
    town = draw(picture, relations=[("a b c", {"restriction": "only_straight_on"})])

    def road(*letters):
        return table({"geometry": shapely.LineString([town.at(one)[::-1] for one in letters])})

    town.router.with_roads(road("d", "e"))
    assert not [one for one in warned() if "row" in one]
    movements = town.router.with_roads(road("b", "e")).movements()
    [warning] = [one for one in warned() if "row" in one]
    assert f"restrictions at node {town.node_id('b')} do not cover the new road" in warning
    banned = movements[movements["from_node"] == town.node_id("a")].set_index("to_way")["banned"]
    assert banned[town.way_id("b d")]
    assert not banned[-1]


def test_a_ban_follows_the_links_that_are_split():
    picture = """
        a-------b
                |
        d-------c---e
        """
    town = draw(picture, bans=["a b c d"])
    spurs = [
        {"geometry": shapely.LineString([(lon, lat), (lon + east, lat + north)])}
        for (lat, lon), east, north in (
            (town.at("a", "b"), 0, 1e-3),
            (town.at("b", "c"), 1e-3, 0),
            (town.at("c", "d"), 0, -1e-3),
        )
    ]
    scheme = town.router.with_roads(table(*spurs)).with_turn_costs(u_turn=np.inf)
    assert town.route(town.at("b", "c", 0.2), "d", router=scheme).distance_m < 300
    with pytest.raises(NoRouteError):
        town.route(town.at("a", "b", 0.9), "d", router=scheme, heading="E")


TURN = {"from_way": MIDDLE, "via_node": TOWN.node_id("f"), "to_way": TOWN.way_id("f i")}
TURN |= {"from_node": TOWN.node_id("d"), "to_node": TOWN.node_id("i")}
ZONE = shapely.box(*place(TOWN.at("d", north_m=-20)), *place(TOWN.at("b", north_m=20)))
TABLES = {
    "link": (Router.with_links, ids("d f") | {"speed_kmh": 9}),
    "time": (Router.with_links, ids("f d") | {"time_s": 300}),
    "step": (Router.with_links, ids("d e") | {"way": None, "speed_kmh": 9}),
    "nodes": (Router.with_links, ids("d f") | {"way": None, "closed": True}),
    "way": (Router.with_links, {"way": MIDDLE, "aversion": 3}),
    "zone": (Router.with_links, {"geometry": ZONE, "max_speed_kmh": 10}),
    "delay": (Router.with_overrides, TURN | {"delay_s": 77}),
    "closure": (Router.with_overrides, {"from_way": MIDDLE, "delay_s": "close"}),
}


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_gives_the_same_before_and_after_a_road_that_splits_its_link(kind, warned):
    apply, row = TABLES[kind]
    before = apply(TOWN.router, table(row)).with_roads(ACROSS)
    after = apply(TOWN.router.with_roads(ACROSS), table(row))
    assert priced(before) == priced(after) != priced(TOWN.router.with_roads(ACROSS))
    assert warned() == []
    if kind == "time":
        assert after.links().query("speed_kmh < 5")["time_s"].round(2).tolist() == [75, 225]


def test_other_choices_survive_and_two_schemes_add_up():
    def choose(router):
        return router.with_turn_costs(left=60).with_objective("distance").with_language("zh")

    second = table(line("b", "h"))
    before = choose(TOWN.router).with_links(table(ids("d f") | {"speed_kmh": 9}))
    before = before.with_roads(ACROSS).with_roads(second)
    after = choose(TOWN.router.with_roads(ACROSS).with_roads(second))
    assert priced(before) == priced(after.with_links(table(ids("d f") | {"speed_kmh": 9})))
    assert before._language == "zh"
    assert set(before.links()["way"]) >= {-1, -2}


def test_an_unedited_export_does_not_undo_the_roads_beside_it(tmp_path, warned):
    path = tmp_path / "scheme.gpkg"
    signal = {"geometry": shapely.Point(place("d")), "control": "signal"}
    roads = table(line(NORTH, SOUTH), {"way": MIDDLE, "highway": "primary"}, signal)
    links, movements = TOWN.router.links(), TOWN.router.movements()
    for name, layer in {"roads": roads, "links": links, "movements": movements}.items():
        layer.to_file(path, layer=name)
    alone = TOWN.router.with_roads(roads)
    for router in (
        TOWN.router.with_roads(path),
        TOWN.router.with_roads(path).with_links(path),
        TOWN.router.with_links(links).with_overrides(movements).with_roads(roads),
    ):
        assert priced(router) == priced(alone)
        assert router.links().equals(alone.links())
    assert warned() == []


def test_a_drawn_bridge_is_no_link_table(warned):
    bridge = table(line(TOWN.at("a", "b", north_m=5), SOUTH, speed_kmh=80))
    assert priced(TOWN.router.with_links(bridge)) == priced(TOWN.router)
    [warning] = warned()
    assert "runs along no road" in warning
    assert "with_roads" in warning
    traced = TOWN.router.with_links(table(line(TOWN.at("d", "e", 0.1), "e", speed_kmh=80)))
    assert set(traced.links().query("speed_kmh == 80")["way"]) == {MIDDLE}
    assert warned() == []


@pytest.mark.parametrize(
    ("row", "cure"),
    [
        ({"geometry": ZONE, "lanes": 2}, "no line to add"),
        ({"way": MIDDLE, "from_node": 1, "lanes": 2}, "both from_node and to_node"),
        ({"node": 1}, "Add a column called control"),
        ({"way": MIDDLE, "capacity": 0}, "above 0"),
        (line("b", "h", highway="proposed"), "class that it will have"),
        (line("b", "b"), "no length"),
        (line("b", "h", oneway="perhaps"), "oneway"),
    ],
)
def test_a_row_that_cannot_be_carried_out_is_refused(row, cure):
    with pytest.raises(InputError, match=f"row 1.*{cure}"):
        TOWN.router.with_roads(table(row))


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ({"way": 7, "lanes": 2}, "no road open to cars has that way"),
        (ids("f d") | {"oneway": "yes"}, "drawn from to_node to from_node"),
        ({"node": 7, "control": "stop"}, "no link ends at that node"),
        ({"geometry": shapely.Point(place("e")), "control": "stop"}, "no junction is within"),
        (line("b", "h", control="stop"), "control is not used"),
        (line("b", "h", highway="footway"), "closed to cars"),
        (line("d", "f"), "on top of an old one"),
        ({"way": MIDDLE, "lanes": None}, "changes nothing"),
        ({"way": MIDDLE, "oneway": "yes", "hours": "Mo-Fr 07:00-09:00"}, "'hours' is not used"),
        ({"way": MIDDLE, "lanes": 2, "Closed": "yes", "aversion": None}, "'Closed' is not used"),
    ],
)
def test_a_row_that_does_not_do_what_it_says_is_told(row, fault, warned):
    TOWN.router.with_roads(table(row))
    [warning] = warned()
    assert fault in warning


def test_random_lines_keep_the_old_roads_and_add_their_own_length():
    chance, monaco = random.Random(5), Router.sample()
    old = monaco.links()
    points = shapely.get_coordinates(old.geometry)
    lines = [shapely.LineString(points[chance.sample(range(len(points)), 3)]) for _ in range(12)]
    drawn = geopandas.GeoDataFrame(geometry=lines, crs=4326)
    new = monaco.with_roads(drawn).links()
    assert not new.duplicated(["way", "from_node", "to_node"]).any()
    assert new.query("way > 0")["length_m"].sum() == pytest.approx(old["length_m"].sum())
    added_m = new.query("way < 0")["length_m"].sum() / 2
    assert added_m == pytest.approx(drawn.to_crs(32632).length.sum(), rel=0.02)


def trips(*runs):
    columns = ["orig_lat", "orig_lon", "dest_lat", "dest_lon"]
    return pd.DataFrame([[*TOWN.at(run[0]), *TOWN.at(run[-1])] for run in runs], columns=columns)


@pytest.mark.parametrize("is_base", [True, False])
def test_a_study_matches_a_split_link_with_its_pieces(is_base):
    routers = [TOWN.router, TOWN.router.with_roads(ACROSS)][:: 1 if is_base else -1]
    study = routers[0].study(trips("d f", "d c"), against=routers[1])
    middle = study.links.query(f"way == {MIDDLE} and trips > 0")
    assert len(middle) == 2
    assert (middle["trips"] == middle["compare_trips"]).all()
    at_f = study.movements.query(f"via_node == {TOWN.node_id('f')}")
    assert (at_f["trips"] == at_f["compare_trips"]).all()


def test_compare_takes_roads_a_geopackage_or_another_network(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TOWN.save("town.osm")
    Town(TOWN.places, TOWN.ways | {tuple("beh"): {"highway": "primary"}}, {}, []).save("new.osm")
    roads = table(line("b", "h", highway="primary"))
    roads.to_file("drawn.geojson")
    roads.to_file("scheme.gpkg", layer="roads")
    trips("b h", "d f").to_csv("trips.csv", index=False)
    base = ("batch", "trips.csv", "--network", "town.osm", "--json", "--report", "report.html")
    changes = []
    for choice in (
        ("--compare-roads", "drawn.geojson"),
        ("--compare", "scheme.gpkg"),
        ("--compare", "new.osm"),
    ):
        changes.append(json.loads(succeeds(*base, *choice).out)["change"]["total_s"])
        report = (tmp_path / "report.html").read_text(encoding="utf-8")
        assert "4 links (400 m) added" in report
        assert "New road" in report
        assert ") closed" not in report
    assert changes[0] == changes[1] == changes[2] < -50
    assert "--compare-roads" in cityroute(*base, "--compare", "drawn.geojson").err


def test_a_layer_of_signals_beside_the_roads_sets_their_junctions(tmp_path, warned):
    path = tmp_path / "scheme.gpkg"
    signal = {"geometry": shapely.Point(place(TOWN.at("d", "e"))), "control": "signal"}
    table(signal).to_file(path, layer="lights")
    ACROSS.to_file(path, layer="roads")
    movements = TOWN.router.with_roads(path).movements()
    assert movements.loc[movements["control"] == "signal", "junction"].nunique() == 1
    assert not [one for one in warned() if "scheme.gpkg" in one]

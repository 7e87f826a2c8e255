"""A layer of lines as a whole network: its columns, codes, noding, gaps and cache."""

import logging

import geopandas
import numpy as np
import pytest
import shapely

from cityroute import InputError, Router
from cityroute.base.components import components
from cityroute.sources.layers.noding import join_by_geometry
from tests.support.command import cityroute, succeeds
from tests.support.lines import BOSTON, LONDON, SQUARE, at, layer, line, warnings


def directions(router):
    """For the ways 1 to 4 of `SQUARE`, the directions in which each can be driven."""
    found = dict.fromkeys(range(1, 5), "")
    for way, shape in router.links()[["way", "geometry"]].itertuples(index=False):
        start = shapely.Point(at(*SQUARE[way - 1][0])[::-1])
        found[way] += ">" if start.distance(shapely.Point(shape.coords[0])) < 1e-6 else "<"
    return ["".join(sorted(one)) for one in found.values()]


def pieces(router):
    return 1 + int((router.gaps()["problem"] == "island").sum())


@pytest.mark.parametrize(
    ("header", "codes", "expected", "doubtful"),
    [
        ("oneway", ["yes", "no", "-1", ""], [">", "<>", "<", "<>"], False),
        ("oneway", [True, False, False, False], [">", "<>", "<>", "<>"], False),
        ("ONEWAY", ["FT", "B", "TF", None], [">", "<>", "<", "<>"], False),
        ("ONEWAY", ["FT", "N", "TF", None], [">", "", "<", "<>"], True),
        ("oneway", ["F", "B", "T", "B"], [">", "<>", "<", "<>"], False),
        ("oneway", ["F", "F", "T", "F"], ["<>", "<>", ">", "<>"], True),
        ("DIR_TRAVEL", ["F", "", "T", ""], [">", "<>", "<", "<>"], True),
        ("Direction", [1.0, 0.0, -1.0, None], [">", "<>", "<", "<>"], False),
        ("Direction", [2, 1, 3, 1], [">", "<>", "<", "<>"], True),
        ("dir", [1, 0, 2, 0], [">", "<>", "<", "<>"], True),
        ("通行方向", ["正向", "双向", "反向", "双向"], [">", "<>", "<", "<>"], False),
    ],
)
def test_direction_codes(header, codes, expected, doubtful, caplog):
    assert directions(Router.from_roads(layer(*SQUARE, **{header: codes}))) == expected
    assert any("confirm or change" in text for text in warnings(caplog)) == doubtful


def test_the_user_says_what_codes_mean(caplog):
    lines = layer(*SQUARE, FLOW=[1, 2, 2, 2], RANK=[1, 2, 2, None])
    codes = {"oneway": {1: "-1", 2: "no"}, "highway": {1: "primary", 2: "local", "": "service"}}
    router = Router.from_roads(lines, columns={"oneway": "FLOW", "highway": "RANK"}, codes=codes)
    assert directions(router) == ["<", "<>", "<>", "<>"]
    classes = router.links().groupby("way")["highway"].first().tolist()
    assert classes == ["primary", "residential", "residential", "service"]
    assert not warnings(caplog)


def test_classes_are_recognised_and_the_others_reported(caplog):
    router = Router.from_roads(layer(*SQUARE, fclass=["主干路", "footway", "Minor Arterial", "K9"]))
    classes = router.links().groupby("way")["highway"].first().to_dict()
    assert classes == {1: "primary", 3: "secondary", 4: "unclassified"}
    [warning] = warnings(caplog)
    assert "1 row: 'K9'" in warning


@pytest.mark.parametrize(
    ("header", "cell", "origin", "kmh", "warns"),
    [
        ("speed", 30, (41.15, -8.6), 30, False),
        ("speed", 30, BOSTON, 48.28, True),
        ("speed", "30 km/h", BOSTON, 30, False),
        ("Speed (mph)", 30, (41.15, -8.6), 48.28, False),
        ("speed_kph", "３.０E+01", BOSTON, 30, False),
        ("speed_kph", 30, BOSTON, 30, False),
    ],
)
def test_speeds_and_their_units(header, cell, origin, kmh, warns, caplog):
    router = Router.from_roads(layer(*SQUARE, origin=origin, **{header: [cell] * 4}))
    assert router.links()["speed_kmh"].to_numpy() == pytest.approx(kmh, abs=0.01)
    assert bool(warnings(caplog)) == warns


def test_a_limit_caps_the_speed_and_zero_is_no_limit():
    links = Router.from_roads(layer(*SQUARE, maxspeed=[10, 0, 0, 0])).links()
    speeds = links.groupby("way")["speed_kmh"].first()
    assert speeds[1] <= 10 < speeds[2]


def test_a_walker_does_not_take_the_speed_of_cars():
    router = Router.from_roads(layer(*SQUARE, speed_kmh=[50] * 4), vehicle="foot")
    assert router.links()["speed_kmh"].max() < 6


@pytest.mark.parametrize(
    ("columns", "lanes"),
    [({"lanes": 4}, 4), ({"total_lanes": 4}, 2), ({"lanes": "4", "osm_id": [1, 2, 3, 4]}, 2)],
)
def test_lanes_count_one_direction_or_both(columns, lanes):
    assert set(Router.from_roads(layer(*SQUARE).assign(**columns)).links()["lanes"]) == {lanes}


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"oneway": ["no", "no", "maybe", "no"]}, "row 3: column oneway: 'maybe' is not .* codes="),
        ({"speed_kmh": [30, 900, 30, 30]}, "row 2: .*'900' is not a speed"),
        ({"lanes": [1, 1, 1, "wide"]}, "row 4: .*'wide' is not a number of lanes"),
        ({"highway": ["footway"] * 4}, "None of the roads is open to cars"),
    ],
)
def test_a_bad_cell_is_refused_with_its_row(columns, message):
    with pytest.raises(InputError, match=message):
        Router.from_roads(layer(*SQUARE, **columns))


def test_bad_options_and_layers_without_lines_are_refused():
    with pytest.raises(InputError, match="cannot mean 'sometimes'"):
        Router.from_roads(layer(*SQUARE, oneway=[1] * 4), codes={"oneway": {1: "sometimes"}})
    with pytest.raises(InputError, match="no column for oneway"):
        Router.from_roads(layer(*SQUARE), codes={"oneway": {1: "yes"}})
    with pytest.raises(InputError, match="has no lines"):
        Router.from_roads(layer(shapely.Point(0, 0)))


@pytest.mark.parametrize(
    ("other", "joins"),
    [
        ([(50, -50), (50, 0), (50, 50)], False),  # It crosses where only it has a vertex.
        ([(30, -50), (30, 0), (30, 50)], True),  # Both have that vertex.
        ([(50, 50), (50, 0)], True),
        ([(50, 50), (50, 0.9)], True),
        ([(50, 50), (50, -0.9)], True),
        ([(50, 50), (50, 1.1)], False),
        ([(100.7, 0), (200, 0)], True),
        ([(101.2, 0), (200, 0)], False),
    ],
)
@pytest.mark.parametrize("origin", [(0.0, 10.0), (69.6, 18.9)])
def test_lines_meet_at_a_vertex_or_within_a_metre(other, joins, origin):
    router = Router.from_roads(layer([(0, 0), (30, 0), (100, 0)], other, origin=origin))
    assert pieces(router) == (1 if joins else 2)


@pytest.mark.parametrize(("bridge", "expected"), [("no", 1), ("yes", 2)])
def test_a_bridge_that_is_split_above_a_road_does_not_join_it(bridge, expected):
    lines = layer([(0, 0), (100, 0)], [(50, -50), (50, 0)], [(50, 0), (50, 50)])
    assert pieces(Router.from_roads(lines.assign(bridge=["no", bridge, bridge]))) == expected


@pytest.mark.parametrize("seed", range(5))
def test_noding_connects_what_a_plain_search_of_all_pairs_does(seed):
    random = np.random.default_rng(seed)
    drawn = [shapely.LineString(random.uniform(0, 120, (3, 2))) for _ in range(25)]
    near = [
        (i, j)
        for i, one in enumerate(drawn)
        for j, other in enumerate(drawn)
        if one.boundary.distance(other) <= 1
    ]
    expected = components(len(drawn), *np.array(near).T)
    lines = np.array([line(*one.coords) for one in drawn])
    joined, _ = join_by_geometry(lines, np.zeros(len(lines)))
    found = components(len(lines) + len(joined.lat), joined.owner, len(lines) + joined.vertex)
    assert 1 < len(set(expected)) < len(drawn)
    assert found[: len(lines)].tolist() == expected.tolist()


def test_node_ids_decide_in_place_of_geometry():
    lines = [[(0, 0), (100, 0)], [(105, 0), (200, 0)], [(200, 0), (300, 0)]]
    router = Router.from_roads(layer(*lines, FromNode=["a", "b", "x"], ToNode=["b", "c", "y"]))
    assert router.route("a", "c").distance_m == pytest.approx(200, abs=0.1)
    assert pieces(router) == 2
    assert set(router.links()["from_node"]) == set("abcxy")


def test_swapped_missing_and_stale_node_ids_make_no_false_road(caplog):
    ids = {"from_node": [1, 3, 3, 4, 1, 3], "to_node": [2, 2, 4, None, 5, 1]}
    spurs = [(0, 0), (-50, 0)], [(100, 100), (300, 300)]
    router = Router.from_roads(layer(*SQUARE, *spurs, **ids))
    assert router.links()["length_m"].sum() == pytest.approx(2 * (450 + 200 * 2**0.5), abs=1)
    swapped, stale = warnings(caplog)
    assert "row 2, the line is drawn from its to_node" in swapped
    assert "row 6, an end lies over 30 m" in stale


def test_parts_of_a_line_keep_its_id_and_an_empty_row_is_reported(caplog):
    parts = shapely.MultiLineString([line(*SQUARE[0]), line(*SQUARE[2])])
    router = Router.from_roads(layer(parts, SQUARE[1], None, SQUARE[3], ID=["A 1", "B", "C", "D"]))
    assert router.links()["way"].value_counts().to_dict() == {"A 1": 4, "B": 2, "D": 2}
    [warning] = warnings(caplog)
    assert "row 3, there is no line" in warning


def test_exported_links_go_back_in_with_their_directions():
    links = Router.from_roads(layer(*SQUARE, oneway=["yes", "no", "no", "no"])).links()
    links.loc[2, "speed_kmh"] = 7
    columns = ["from_node", "to_node", "speed_kmh"]
    again = Router.from_roads(links).links()[columns].sort_values(columns)
    assert again.to_numpy().tolist() == links[columns].sort_values(columns).to_numpy().tolist()


def test_the_country_gives_the_driving_side():
    assert Router.from_roads(layer(*SQUARE, origin=LONDON)).drive_on == "left"
    assert Router.from_roads(layer(*SQUARE)).drive_on == "right"


def test_gaps_show_each_kind_of_fault(caplog):
    more = [
        [(103, 0), (150, 0)],
        [(0, 0), (-40, 0)],
        [(-20, 100), (0, 100)],
        [(100, 100), (50, 60), (50, 2)],
        [(150, 0), (150, -20), (80, -20), (80, 30)],
    ]
    oneway = ["no"] * 5 + ["yes", "yes", "no", "no"]
    gaps = Router.from_roads(layer(*SQUARE, *more, oneway=oneway)).gaps().set_index("problem")
    assert gaps["way"].drop("crossing").to_dict() == {
        "island": 5,
        "no_way_out": 6,
        "no_way_in": 7,
        "near_miss": 8,
    }
    assert gaps["gap_m"].dropna().to_dict() == {"island": 3, "near_miss": 2}
    assert gaps.geometry["crossing"].coords[0][::-1] == pytest.approx(at(80, 0), abs=1e-6)
    [warning] = warnings(caplog)
    assert "lie in 1 separate piece" in warning
    assert "Router.gaps()" in warning
    assert Router.from_roads(layer(*SQUARE)).gaps().empty


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".fgb", ".parquet", ".csv"])
def test_any_format_and_system_gives_the_same_route(suffix, tmp_path, caplog):
    lines, path = layer(*SQUARE, oneway=["yes"] * 4).to_crs(3763), tmp_path / f"streets{suffix}"
    if suffix == ".csv":
        lines.to_csv(path, index=False)
    else:
        lines.to_parquet(path) if suffix == ".parquet" else lines.to_file(path)
    router = Router.from_roads(path, crs=3763) if suffix == ".csv" else Router.from_file(path)
    assert router.route(at(60, 0), at(40, 0)).distance_m == pytest.approx(380, abs=0.5)
    assert not [text for text in warnings(caplog) if "streets" in text]


def test_the_cache_follows_a_shapefiles_table_and_repeats_its_warnings(tmp_path, caplog):
    path = tmp_path / "streets.shp"
    for codes, expected in (([1, 0, 2, 0], "<"), ([1, 0, 0, 2], "<>")):
        layer(*SQUARE, dir=codes).to_file(path)
        assert directions(Router.from_file(path))[2] == expected
    caplog.clear()
    with caplog.at_level(logging.INFO, "cityroute"):
        Router.from_file(path)
    assert "confirm or change" in caplog.text
    assert "Building" not in caplog.text


@pytest.mark.parametrize(
    ("encoding", "header", "name"),
    [("gbk", "路名", "光明道"), ("utf-8", "路名", "光明道"), ("cp1252", "name", "Praça São João")],
)
def test_a_shapefile_that_names_no_encoding(encoding, header, name, tmp_path):
    layer(*SQUARE, **{header: [name] * 4}).to_file(tmp_path / "a.shp", encoding=encoding)
    (tmp_path / "a.cpg").unlink()
    assert set(Router.from_file(tmp_path / "a.shp").links()["name"]) == {name}


def test_the_layer_of_lines_is_chosen_among_others(tmp_path, caplog):
    path = tmp_path / "city.gpkg"
    layer(shapely.Point(0, 0), name=["x"], oneway=["no"]).to_file(path, layer="signals")
    layer(*SQUARE).to_file(path, layer="streets")
    assert len(Router.from_file(path).links()) == 8
    assert "'signals'" in warnings(caplog)[0]


def test_the_command_line_explains_codes_and_writes_the_gaps(tmp_path):
    path, out = tmp_path / "streets.geojson", tmp_path / "gaps.gpkg"
    layer(*SQUARE, [(0, 0), (-50, 0)], WAY_OUT=[0, 0, 0, 0, 2]).to_file(path)
    export = "export", "--network", path, "--format", "gaps", "--out", out
    _, _, said = cityroute(*export, "--road-column", "oneway=WAY_OUT")
    assert "--road-code oneway:2=-1" in said
    assert geopandas.read_file(out)["problem"].tolist() == ["no_way_in"]
    succeeds(*export, "--road-column", "oneway=WAY_OUT", "--road-code", "oneway:0=no,2=yes")
    assert geopandas.read_file(out)["problem"].tolist() == ["no_way_out"]


@pytest.mark.parametrize(("columns", "credited"), [({}, False), ({"osm_id": [1, 2, 3, 4]}, True)])
def test_only_osm_data_is_credited_to_osm(columns, credited, tmp_path):
    layer(*SQUARE, **columns).to_file(path := tmp_path / "streets.gpkg")
    ends = "--orig", "{},{}".format(*at(10, 0)), "--dest", "{},{}".format(*at(100, 50))
    page = tmp_path / "map.html"
    for out in (tmp_path / "route.geojson", tmp_path / "route.gpx"):
        succeeds("route", "--network", path, *ends, "--out", out, "--map", page)
        assert ("OpenStreetMap" in out.read_text("utf-8")) == credited
    assert ('"osm":false' not in page.read_text("utf-8")) == credited


ARMS = [[(-100, 0), (0, 0)], [(0, 0), (100, 0)], [(0, -100), (0, 0)], [(0, 0), (0, 100)]]


@pytest.mark.parametrize("headers", [("F_ZLEV", "T_ZLEV"), ("from_level", "to_level")])
def test_ends_on_different_levels_do_not_meet(headers):
    levels = dict(zip(headers, ([0, 1, 0, None, 0], [1, 0, 0, 0, 0]), strict=True))
    lines = layer(*ARMS, [(100, 0), (0, 100)], **levels)
    trip = at(-100, 0), at(0, -100)
    assert Router.from_roads(lines).route(*trip).distance_m == pytest.approx(541.4, abs=1)
    flat = Router.from_roads(lines, columns=dict.fromkeys(("from_level", "to_level"), ""))
    assert flat.route(*trip).distance_m == pytest.approx(200, abs=1)
    with pytest.raises(InputError, match="only one end"):
        Router.from_roads(lines.drop(columns=headers[1]))


def test_columns_that_may_be_levels_or_closures_are_warned_of(caplog):
    Router.from_roads(layer(*ARMS, closed=[False] * 4))
    assert not warnings(caplog)
    Router.from_roads(layer(*ARMS, F_ELEV=[0, 1, 0, 0], T_ELEV=[1, 0, 0, 0], closed=[0, 1, 0, 0]))
    assert [text.split("'")[1] for text in warnings(caplog)] == ["F_ELEV", "T_ELEV", "closed"]


def test_a_geopackage_from_osmnx_keeps_its_links(tmp_path, caplog):
    import osmnx

    graph = Router.sample().to_osmnx()
    osmnx.save_graph_geopackage(graph, tmp_path / "city.gpkg")
    links = Router.from_file(tmp_path / "city.gpkg").links()
    found = set(zip(links["from_node"], links["to_node"], strict=True))
    assert len(found & set(graph.edges())) > 0.99 * len(set(graph.edges()))
    assert not [text for text in warnings(caplog) if "node id," in text or "to_node" in text]

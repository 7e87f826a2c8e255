"""GMNS folders, read and written."""

import heapq
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
import shapely

from cityroute import InputError, NoRouteError, Router
from tests.support.command import cityroute
from tests.support.lines import at, line, warnings

#  W ── C ── E
#       │  ╱
#       S ╱
PLACES = {"W": (-100, 0), "C": (0, 0), "E": (100, 0), "S": (0, -100)}


def tables():
    pairs = [pair[::step] for pair in ("WC", "CE", "CS", "SE") for step in (1, -1)]
    return {
        "config": pd.DataFrame([{"long_length": "meter", "speed": "kph", "crs": 4326}]),
        "node": pd.DataFrame(
            [(name, *at(*xy)) for name, xy in PLACES.items()],
            columns=["node_id", "y_coord", "x_coord"],
        ),
        "link": pd.DataFrame(
            [(f"{a} {b}", a, b, 150 if a + b in ("SE", "ES") else 100, 36) for a, b in pairs],
            columns=["link_id", "from_node_id", "to_node_id", "length", "free_speed"],
        ),
    }


def movements(*rows):
    """Each row is three nodes, as in "WCE", and a penalty."""
    return pd.DataFrame(
        [(b, f"{a} {b}", f"{b} {c}", penalty) for (a, b, c), penalty in rows],
        columns=["node_id", "ib_link_id", "ob_link_id", "penalty"],
    )


@pytest.fixture
def load(tmp_path):
    def written(frames, **options):
        for name, frame in frames.items():
            frame.to_csv(tmp_path / f"{name}.csv", index=False)
        return Router.from_file(tmp_path, **options)

    return written


def test_links_keep_their_ids_lengths_and_own_values_in_each_direction(load, caplog):
    own = tables()
    own["link"] = own["link"].assign(lanes=[2] + [1] * 7, capacity=900, free_speed=[72] + [36] * 7)
    links = load(own).links().set_index("link_id")
    assert set(links.index) == set(own["link"]["link_id"])
    columns = ["from_node", "to_node", "time_s", "lanes", "capacity"]
    assert links.loc["W C", columns].tolist() == ["W", "C", 5, 2, 1800]
    assert links.loc["C W", columns].tolist() == ["C", "W", 10, 1, 900]
    assert links.loc["E S", "length_m"] == 150
    assert not warnings(caplog)


def test_a_node_allows_only_its_listed_movements_at_their_penalties(load):
    router = load(tables() | {"movement": movements(("WCE", 7), ("ECW", None), ("CES", 1.5))})
    assert router.route("W", "S").time_s == 10 + 7 + 10 + 1.5 + 15
    assert router.route("E", "W").time_s == load(tables()).route("E", "W").time_s
    with pytest.raises(NoRouteError):
        router.route("S", "W")


def test_a_penalty_is_listed_even_where_the_road_only_goes_on(load):
    router = load(tables() | {"movement": movements(("CES", 4), ("SEC", 6))})
    assert sorted(router.movements().query("via_node == 'E'")["delay_s"]) == [4, 6]


def test_a_listed_u_turn_is_allowed_where_the_road_only_goes_on(load):
    listed = movements(("WCE", 0), ("CEC", 3), ("ECS", 0))
    assert load(tables() | {"movement": listed}).route("W", "S").time_s == 43


def test_a_copy_of_a_link_has_its_own_movements(load):
    own = tables()
    copy = own["link"].query("link_id == 'C E'").assign(link_id="copy", copy_of="C E")
    own["link"] = pd.concat([own["link"], copy])
    own["movement"] = movements(("WCE", 0), ("CES", 1), ("CES", 20))
    own["movement"].loc[0, "ob_link_id"] = own["movement"].loc[2, "ib_link_id"] = "copy"
    router = load(own)
    assert len(router.links()) == 8
    assert router.route("W", "S").junction_s == 20
    assert (
        router.with_turn_costs(u_turn=999).route(at(50, 0), at(50, -50), heading=90).junction_s == 1
    )


@pytest.mark.parametrize(
    ("config", "per_metre", "kmh", "warning"),
    [
        ({"long_length": "mile", "speed": "mph"}, 1 / 1609.344, 57.94, None),
        ({"long_length": "mile", "speed": "mph"}, 1 / 0.3048, 57.94, "read as feet"),
        ({"long_length": "km", "speed": "kmph"}, 1e-3, 36, None),
        ({"dataset_name": "x"}, 1, 36, "free_speed is read as km/h"),
    ],
)
def test_units_come_from_the_config_and_are_checked(load, config, per_metre, kmh, warning, caplog):
    own = tables() | {"config": pd.DataFrame([config])}
    own["link"]["length"] *= per_metre
    for _ in range(2):  # The second load is from the cache.
        caplog.clear()
        links = load(own).links()
        assert sorted(set(links["length_m"])) == [100, 150]
        assert links["speed_kmh"].to_numpy() == pytest.approx(kmh, abs=0.01)
        assert [warning in text for text in warnings(caplog)] == [True] * bool(warning)


def test_shapes_are_turned_to_fit_and_undirected_links_go_both_ways(load):
    own = tables()
    own["link"] = own["link"][::2].assign(directed=False, geometry_id=[1, None, None, None])
    shape = line((0, 0), (-50, 30), (-100, 0))
    own["geometry"] = pd.DataFrame({"geometry_id": [1], "geometry": [shape.wkt]})
    links = load(own).links().set_index(["from_node", "to_node"])
    assert len(links) == 8
    assert links.geometry["C", "W"].equals_exact(shape, 1e-7)


def test_allowed_uses_and_their_groups_close_links(load):
    own = tables()
    own["link"]["allowed_uses"] = ["Motor"] * 6 + ["walk, bike"] * 2
    own["use_group"] = pd.DataFrame({"use_group": ["motor"], "uses": ["car, bus"]})
    assert len(load(own).links()) == 6
    walking = load(own, vehicle="foot").links()
    assert len(walking) == 2
    assert walking["speed_kmh"].max() < 6


def test_zones_are_the_ends_of_trips_and_no_trip_passes_a_centroid(load):
    own = tables()
    own["node"] = own["node"].assign(zone_id=[1, 2, 2, 3], node_type=["", "", "centroid", ""])
    router = load(own)
    trips = router.batch(pd.DataFrame({"o_zone_id": [1, 1], "d_zone_id": [2, 3]}))
    assert trips["distance_m"].tolist() == [200, 200]
    at_centroid = router.movements().query("via_node == 'E'")
    assert at_centroid["banned"].tolist() == [True, True]


def test_a_node_outside_the_zones_serves_where_zones_go_by_their_centroids(load):
    own = tables()
    own["node"]["zone_id"] = ["W", "W", "E", None]
    trips = load(own).batch(pd.DataFrame({"orig_taz": ["W", "W"], "dest_taz": ["E", "S"]}))
    assert trips["distance_m"].tolist() == [200, 200]


@pytest.mark.parametrize(
    ("table", "column", "cell", "message"),
    [
        ("link", "to_node_id", "X", "link.csv, row 3: to_node_id 'X' is not in node.csv"),
        ("link", "link_id", "W C", "link.csv, row 3: link_id 'W C' is that of an earlier row"),
        ("link", "free_speed", "fast", "link.csv, row 3: column free_speed: 'fast'"),
        ("node", "x_coord", 1523373, "node.csv, row 3: .*crs="),
        ("movement", "ob_link_id", "S E", "movement.csv, row 3: .* does not touch"),
        ("config", "speed", "knots", "unknown unit 'knots'"),
    ],
)
def test_a_bad_cell_is_refused_with_its_row(load, table, column, cell, message):
    own = tables() | {"movement": movements(("WCE", 0), ("ECW", 0))}
    own[table] = own[table].astype(object)
    own[table].loc[min(1, len(own[table]) - 1), column] = cell
    with pytest.raises(InputError, match=message):
        load(own)


def test_a_folder_without_links_is_refused(load):
    with pytest.raises(InputError, match=r"no link\.csv"):
        load({"node": tables()["node"]})


def plain_times(folder, origin):
    """Dijkstra's times from a node to all others, by the specification's own fields alone."""
    links = pd.read_csv(folder / "link.csv", index_col="link_id")
    seconds, onward = (3600 * links["length"] / links["free_speed"]).to_dict(), defaultdict(list)
    for turn in pd.read_csv(folder / "movement.csv").query("allowed_uses.isna()").itertuples():
        onward[turn.ib_link_id].append((turn.ob_link_id, turn.penalty))
    starts = links.index[(links["from_node_id"] == origin) & links["copy_of"].isna()]
    heap, settled = sorted((seconds[link], link) for link in starts), {}
    while heap:
        time, link = heapq.heappop(heap)
        if link not in settled:
            settled[link] = time
            for following, penalty in onward[link]:
                heapq.heappush(heap, (time + penalty + seconds[following], following))
    return pd.Series(settled).groupby(links["to_node_id"]).min()


@pytest.mark.parametrize("vehicle", ["car", "foot"])
def test_an_export_routes_as_the_original(vehicle, tmp_path):
    router = Router.sample(vehicle=vehicle).with_turn_costs(left=21)
    links = router.links().sample(25, random_state=1)
    router = router.with_links(links[:5].assign(closed=True))
    router.to_gmns(tmp_path)
    middles = shapely.line_interpolate_point(links.geometry.to_numpy()[5:], 0.4, normalized=True)
    points = shapely.get_coordinates(middles)[:, ::-1]
    again = Router.from_file(tmp_path, vehicle=vehicle)
    np.testing.assert_allclose(again.matrix(points), router.matrix(points), atol=0.02)


def test_another_reader_finds_the_same_times_in_an_export(tmp_path):
    router = Router.sample()
    router.to_gmns(tmp_path)
    nodes = router.links().query("highway == 'primary'")["to_node"].unique()[::6].tolist()
    times = plain_times(tmp_path, nodes[0]).drop(nodes[0], errors="ignore")
    ends = [node for node in nodes if node in times.index]
    assert len(ends) > 10
    np.testing.assert_allclose(router.matrix(nodes[:1], ends)[0], times[ends], atol=0.05)
    assert (tmp_path / "node.csv").read_bytes().startswith(b"node_id,")
    assert pd.read_csv(tmp_path / "node.csv")["zone_id"].notna().any()  # path4gmns insists.


def test_an_export_keeps_a_node_shut_that_allows_nothing(load, tmp_path):
    shut = movements(("WCE", 0)).assign(allowed_uses="bus")
    load(tables() | {"movement": shut}).to_gmns(tmp_path / "out")
    again = Router.from_file(tmp_path / "out")
    assert again.movements().query("via_node == 'C'")["banned"].all()
    assert "W C" in pd.read_csv(tmp_path / "out" / "link.csv")["link_id"].tolist()


def test_an_export_does_not_overwrite_its_own_network(load, tmp_path):
    load(tables())
    before = (tmp_path / "link.csv").read_bytes()
    export = "export", "--network", tmp_path, "--format", "gmns", "--out"
    status, _, said = cityroute(*export, tmp_path)
    assert status and "is an input" in said
    assert (tmp_path / "link.csv").read_bytes() == before
    assert [cityroute(*export, tmp_path / "out")[0] for _ in range(2)] == [0, 0]

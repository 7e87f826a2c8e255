"""Trips between zones are spread over the right streets, with none lost, and alike every time."""

import logging
from types import SimpleNamespace

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from cityroute import Router
from cityroute.api.tables import reading_for
from cityroute.base.errors import InputError
from cityroute.studies.demand.loading_points import POINTS_PER_ZONE
from cityroute.studies.demand.reading import read_demand
from cityroute.studies.demand.sample import SAMPLE_MATRIX, SAMPLE_ZONES
from cityroute.studies.trips import study
from tests.support.command import cityroute, succeeds
from tests.support.drawing import draw

PICTURE = """
    a-------b-------c-------d
    |       |       |       |
    e-------f-------g-------h
"""
MATRIX = pd.read_csv(SAMPLE_MATRIX)
ZONES = geopandas.read_file(SAMPLE_ZONES)
FAST = {"zones": ZONES, "spread": True, "geometry": False, "blind": False}


@pytest.fixture(scope="module")
def router():
    return Router.sample().prepare()


def demand_of(router, trips=MATRIX, zones=ZONES, seed=0, **options):
    reading = reading_for(lambda: router, zones=zones, **options)
    return read_demand(trips, reading, router._model.city, seed=seed)


def one_row(origin, destination, trips=600):
    return pd.DataFrame({"origin": [origin], "destination": [destination], "trips": [trips]})


def around(town, /, **letters):
    """A zone of each id, as the box 10 m beyond two letters."""
    corners = ([town.at(letter)[::-1] for letter in pair] for pair in letters.values())
    boxes = [shapely.multipoints(two).envelope.buffer(1e-4).envelope for two in corners]
    return geopandas.GeoDataFrame({"id": list(letters)}, geometry=boxes, crs=4326)


def parts_of(demand):
    return sorted(np.column_stack([demand.origins, demand.destinations, demand.trips]).tolist())


def warnings(caplog):
    return [record.message for record in caplog.records if record.levelno >= logging.WARNING]


def test_parts_add_up_lie_in_their_zones_and_go_somewhere(router, caplog):
    demand = demand_of(router, SAMPLE_MATRIX, SAMPLE_ZONES)
    zones = demand.zones
    assert np.bincount(demand.row, demand.trips) == pytest.approx(MATRIX.trips.to_numpy())
    assert demand.trips.max() <= 3
    for zone, points in ((zones.origin, demand.origins), (zones.destination, demand.destinations)):
        assert shapely.intersects_xy(zones.shapes[zone[demand.row]], *points[:, ::-1].T).all()
        assert 0.9 < len(np.unique(points, axis=0)) / (POINTS_PER_ZONE * len(ZONES)) <= 1
    assert (demand.origins != demand.destinations).any(axis=1).all()
    assert zones.names.tolist() == ZONES["name"].tolist()
    assert zones.ids[zones.origin].tolist() == MATRIX.origin.astype(str).tolist()
    assert not warnings(caplog)


def test_the_seed_alone_decides_the_parts(router):
    parts = parts_of(demand_of(router))
    square = MATRIX.pivot(index="origin", columns="destination", values="trips")
    assert parts == parts_of(demand_of(router, square.iloc[::-1]))
    assert parts == parts_of(demand_of(router.with_turn_costs(left="ban")))
    assert parts != parts_of(demand_of(router, seed=1))


def test_numbering_and_splitting_edges_moves_no_point():
    before = draw(PICTURE, scale=4)
    bridged = """
        a---x---b-------c-------d
        |   |   |       |       |
        e---y---f-------g-------h
    """
    after = draw(bridged, scale=4, ways={"y x": {"bridge": "yes"}, "d c b x a": {}})
    zones, trips = around(before, w="af", e="ch"), one_row("w", "e")
    one, other = (demand_of(town.router, trips, zones) for town in (before, after))
    assert np.array(parts_of(one)) == pytest.approx(np.array(parts_of(other)), abs=2e-7)


@pytest.mark.parametrize(
    "tags", [{"highway": "motorway", "oneway": "no"}, {"bridge": "yes"}, {"tunnel": "yes"}]
)
def test_no_trip_ends_on_a_motorway_a_bridge_or_in_a_tunnel(tags):
    def ends_on_the_top_road(town):
        origins = demand_of(town.router, one_row("z", "z"), around(town, z="ah")).origins
        return (origins[:, 0] == town.at("a")[0]).any()

    assert ends_on_the_top_road(draw(PICTURE, scale=4))
    assert not ends_on_the_top_road(draw(PICTURE, scale=4, ways={"a b c d": tags}))


def test_a_point_zone_has_the_streets_nearest_to_it(caplog):
    town = draw(PICTURE, scale=2)
    zones = pd.DataFrame([town.at("a"), town.at("d")], ["w", "e"], ["lat", "lon"])
    demand, middle = demand_of(town.router, one_row("w", "e"), zones), town.at("b", "c")[1]
    assert demand.origins[:, 1].max() <= middle <= demand.destinations[:, 1].min()
    assert len(np.unique(demand.origins, axis=0)) == POINTS_PER_ZONE
    assert not warnings(caplog)


def test_a_zone_with_no_streets_is_told_if_it_has_trips(caplog):
    town = draw(PICTURE)
    zones = around(town, town="ah", park="aa", sea="aa", idle="aa")
    zones.geometry = [
        shapely.affinity.translate(shape, yoff=north)
        for shape, north in zip(zones.geometry, (0, 0.001, 0.1, 0.001), strict=True)
    ]
    trips = pd.concat([one_row("park", "town", 9), one_row("sea", "town", 9)])
    table = town.router.batch(trips, zones=zones, spread=True)
    assert table.status.tolist() == ["ok", "the origin is too far from a road"]
    assert table.orig_snap_m.iloc[0] < 0.1
    assert table.geometry.isna().tolist() == [False, True]
    assert "in the zones 'park', 'sea'. " in caplog.text


def test_a_list_of_single_trips_is_spread_too(router):
    trips = pd.DataFrame({"origin": [1] * 200, "destination": 8})
    demand = demand_of(router, trips)
    assert demand.trips.tolist() == [1] * 200
    assert len(np.unique(demand.origins, axis=0)) == POINTS_PER_ZONE


def test_ten_times_the_trips_have_at_most_ten_times_the_parts(router):
    parts = [
        len(demand_of(router, MATRIX.assign(trips=MATRIX.trips * k)).row) for k in (1, 10, 1e9)
    ]
    assert parts[1] <= 10 * parts[0]
    assert parts[2] == len(MATRIX) * POINTS_PER_ZONE**2


def test_a_matrix_too_large_for_memory_is_refused(router, monkeypatch):
    monkeypatch.setattr("cityroute.base.memory._SURELY_FREE_BYTES", 0)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=10_000))
    with pytest.raises(InputError, match=r"with 144 rows, needs about .* GB of memory"):
        demand_of(router)
    with pytest.raises(InputError, match="stream them to a file with out="):
        router.batch(MATRIX, **FAST)


def test_a_bad_row_keeps_its_trips_and_has_no_part(router):
    trips = pd.DataFrame({"origin": [1, 99, 1], "destination": 2, "trips": [4, 5, None]})
    demand = demand_of(router, trips)
    assert demand.row.tolist() == [0, 0]
    assert demand.row_trips.tolist() == [4, 5, 0]
    assert "'99' is not the id" in demand.problems[1]
    assert demand.problems[2] == "column trips is empty"


@pytest.mark.parametrize("header", ["AM", "value", "pcu", "Volume (veh/h)", "人次"])
def test_the_count_column_is_never_silently_missed(router, header, caplog):
    trips = MATRIX.head(5).rename(columns={"trips": header})
    with pytest.raises(InputError, match="may hold the number of trips"):
        demand_of(router, trips)
    assert demand_of(router, trips, columns={"weight": header}).row_trips[0] == MATRIX.trips[0]
    assert demand_of(router, trips, columns={"weight": ""}).trips.sum() == 5
    assert not warnings(caplog)
    router.batch(trips, **FAST)
    (warning,) = warnings(caplog)
    assert header in warning


def test_trips_between_points_are_not_spread(router, caplog):
    ends = {"orig_lat": 43.7393, "orig_lon": 7.4275, "dest_lat": 43.7316, "dest_lon": 7.4222}
    demand = demand_of(router, pd.DataFrame([ends | {"trips": 50}]), None)
    assert parts_of(demand) == [[*ends.values(), 50]] and demand.zones is None
    demand_of(router, pd.DataFrame([ends | {"cars": 50}]), None)
    assert "'cars' may hold the number of trips" in caplog.text
    router.batch(pd.DataFrame([ends]), spread=True)
    assert "spread=True has no effect" in caplog.text


def test_a_spread_study_is_the_study_of_its_parts(router, monkeypatch):
    monkeypatch.setattr(study, "CHUNK_ROWS", 100)
    trips, other = pd.concat([MATRIX.head(20)] * 2), router.with_turn_costs(left=60)
    demand = demand_of(router, trips, seed=3)
    parts = pd.DataFrame(
        np.column_stack([demand.origins, demand.destinations, demand.trips]),
        columns=["orig_lat", "orig_lon", "dest_lat", "dest_lon", "weight"],
    )
    plain = router.study(parts, against=other, geometry=False, blind=False)
    spread = router.study(trips, against=other, seed=3, **FAST)
    assert spread.trips.index.equals(trips.index)
    for name in ("time_s", "distance_m", "turns_left", "compare_time_s", "compare_change_s"):
        means = plain.trips[name].groupby(demand.row).mean().to_numpy(float)
        assert spread.trips[name].to_numpy() == pytest.approx(means, abs=1e-3)
    for name in ("trips", "compare_trips"):
        assert spread.links[name].to_numpy() == pytest.approx(plain.links[name].to_numpy())
    assert spread.critical(2).hours_lost.tolist() == pytest.approx(plain.critical(2).hours_lost)


def test_parts_that_lose_their_route_are_counted(caplog):
    town = draw("a-------b-------c-------d-------e", ways={"b c": {}}, scale=2)
    zones = around(town, z="ae")
    closed = pd.DataFrame({"way": [town.way_id("c d")], "closed": ["yes"]})
    result = town.router.study(
        one_row("z", "z"),
        zones=zones,
        spread=True,
        against=town.router.with_links(closed),
        max_snap_m=50,
    )
    (row,) = result.trips.itertuples()
    assert (row.status, row.compare_status, row.routed_share) == ("ok", "ok", 1)
    assert 0 < row.compare_routed_share < 1
    assert f"About {600 * (1 - row.compare_routed_share):.1f} trips have no route" in caplog.text


def test_the_command_spreads_a_square_matrix(router, tmp_path):
    square = MATRIX.pivot(index="origin", columns="destination", values="trips").iloc[:3, :3]
    square.to_csv(path := tmp_path / "od.csv")
    words = "batch", path, "--zones", SAMPLE_ZONES, "--out", (out := tmp_path / "out.gpkg")
    said = succeeds(*words, "--spread", "--seed", 2, "--report", tmp_path / "report.html")
    assert "Routed 9 of 9 rows" in said.out and "Warning" not in said.err
    written, expected = geopandas.read_file(out), router.batch(square, seed=2, **FAST)
    assert written.time_s.tolist() == pytest.approx(expected.time_s, abs=1e-3)
    assert shapely.get_num_geometries(written.geometry).tolist() == [
        np.ceil(trips / 3) for trips in written.trips
    ]
    assert "--seed has no effect" in cityroute(*words, "--seed", 2).err


def test_an_added_road_moves_no_point():
    town = draw(PICTURE, scale=4)
    line = shapely.LineString([town.at("a", "b")[::-1], town.at("g", "h")[::-1]])
    rebuilt = town.router.with_roads(geopandas.GeoDataFrame(geometry=[line], crs=4326))
    assert len(rebuilt.links()) > len(town.router.links())
    zones, trips = around(town, w="af", e="ch"), one_row("w", "e")
    one, other = (demand_of(router, trips, zones) for router in (town.router, rebuilt))
    assert parts_of(one) == parts_of(other)


@pytest.mark.parametrize(
    "ends", [("Total", None), ("Grand Total", None), ("1 汇总", None), (1, "合计"), ("All", "All")]
)
def test_the_totals_of_a_long_matrix_are_no_trips(router, ends, caplog):
    trips = pd.DataFrame([(1, 2, 4), (*ends, 4), (2, 1, 5)], columns=MATRIX.columns, dtype=object)
    traffic = router.assign(trips, zones=ZONES)
    assert traffic.trips["trips"].to_dict() == {0: 4, 2: 5}
    assert traffic.trips["unrouted_trips"].sum() == 0 and not warnings(caplog)


@pytest.mark.parametrize(
    "header, is_warned", [("Period", True), ("时段", True), ("purpose", False)]
)
def test_stacked_matrices_are_added_up_and_periods_warned_of(router, header, is_warned, caplog):
    trips = pd.concat(one_row(1, 2, 5).assign(**{header: name}) for name in "ab")
    with caplog.at_level(logging.INFO, "cityroute"):
        assert demand_of(router, trips).trips.sum() == 10
    assert "are added up (1 repeat, first in row 2)" in caplog.text
    assert bool(warnings(caplog)) == is_warned


def test_a_matrix_with_unknown_headers_is_asked_for_zones_and_not_coordinates(router):
    trips = one_row(1, 2).rename(columns={"origin": "Quelle", "destination": "Ziel"})
    with pytest.raises(InputError, match=r"origin's zone.*orig.*dest"):
        demand_of(router, trips)
    assert demand_of(router, trips, columns={"orig": "Quelle", "dest": "Ziel"}).trips.sum() == 600


def test_visums_headers_are_known(router):
    trips = one_row(1, 2).rename(columns={"origin": "FROMZONENO", "destination": "TOZONENO"})
    assert demand_of(router, trips).trips.sum() == 600

from datetime import datetime

import geopandas
import numpy as np
import pandas as pd
import pytest

from cityroute import InputError, NoRouteError
from cityroute.routing import model
from cityroute.studies.trips import pairs, study
from cityroute.studies.trips.sampling import random_trips
from tests.support.command import succeeds

RUSH_HOUR = datetime(2026, 3, 16, 8)


def expected_row(both):
    route, blind = both.route, both.blind
    return {
        "status": "ok",
        **{name: getattr(route, name) for name in ("time_s", "driving_s", "junction_s", "fixed_s")},
        "distance_m": route.distance_m,
        **{f"turns_{kind}": count for kind, count in route.turns.items()},
        "blind_time_s": blind.time_s,
        "blind_promised_s": blind.promised_s,
        "blind_distance_m": blind.distance_m,
        "blind_banned_turns": blind.banned_turns,
        "saving_s": both.saving_s,
        "orig_snap_m": route.orig.snap_m,
        "dest_snap_m": route.dest.snap_m,
        "walk_s": route.walk_s,
        "geometry": route.geometry,
    }


@pytest.mark.parametrize("turns", [{}, {"left": np.inf, "u_turn": np.inf}])
def test_rows_equal_single_comparisons(monaco, scattered, monkeypatch, turns):
    monkeypatch.setattr(pairs, "BLOCK_PAIRS", 16)
    router = monaco.with_turn_costs(**turns)
    table = router.batch(scattered)
    for ends, row in zip(
        scattered.to_numpy(),
        table.iloc[:, 4:].drop(columns="moved_ends").to_dict("records"),
        strict=True,
    ):
        try:
            assert row == expected_row(router.compare(ends[:2], ends[2:]))
        except NoRouteError:
            assert row["status"] != "ok"
            assert np.isnan(row["time_s"])
            assert row["geometry"] is None
    assert 20 < (table.status == "ok").sum() < len(table)
    assert (table.blind_time_s < table.time_s).any()
    assert table.saving_s.min() == 0


def test_the_frame_keeps_its_index_and_columns(monaco, scattered):
    frame = scattered[:3].assign(time_s=[1, 2, 3], Status="x", input_time_s=9).set_axis([7, 7, 2])
    frame = geopandas.GeoDataFrame(frame, geometry=geopandas.points_from_xy([1] * 3, [2] * 3))
    before = frame.copy()
    table = monaco.batch(frame)
    assert isinstance(table, geopandas.GeoDataFrame)
    assert table.crs == "EPSG:4326"
    assert list(table.index) == [7, 7, 2]
    assert table.columns.is_unique
    assert list(table.input_input_time_s) == [1, 2, 3]
    assert list(table.input_Status) == ["x"] * 3
    assert list(table.input_geometry) == list(frame.geometry)
    assert table.geometry.iloc[0].geom_type == "LineString"
    pd.testing.assert_frame_equal(frame, before)


def test_without_geometry_the_numbers_are_the_same(monaco, scattered):
    full = pd.DataFrame(monaco.batch(scattered).drop(columns="geometry"))
    pd.testing.assert_frame_equal(monaco.batch(scattered, geometry=False), full)
    assert list(monaco.batch(scattered[:0], geometry=False).columns) == list(full.columns)


def test_a_bad_row_stops_no_other(monaco, scattered):
    frame = scattered.iloc[[0, 0, 0, 0]].assign(orig_lat=["north", None, 43.7316, 10])
    assert list(monaco.batch(frame).status) == [
        "column orig_lat: 'north' is not a latitude",
        "column orig_lat is empty",
        "ok",
        "the origin is too far from a road",
    ]


def test_departures_under_different_factors_are_priced_once(monaco, monkeypatch):
    router, weighted = monaco.with_turn_costs(left=9), []
    price = model.price
    monkeypatch.setattr(model, "price", lambda *given: weighted.append(1) or price(*given))
    times = [*pd.date_range("2026-03-16 06:50", "2026-03-16 07:10", freq="30s"), None]
    trip = {"orig_lat": 43.7285, "orig_lon": 7.415, "dest_lat": 43.748, "dest_lon": 7.435}
    table = router.batch(pd.DataFrame({**trip, "depart": times}), depart=RUSH_HOUR)
    assert len(weighted) == 1
    for depart, time_s in zip(times, table.time_s, strict=True):
        route = router.route((43.7285, 7.415), (43.748, 7.435), depart=depart or RUSH_HOUR)
        assert time_s == route.time_s


def test_random_trips_depend_on_the_seed_alone(monaco):
    city = monaco._model.city
    whole = random_trips(city, 200, 3).read().frame
    pieces = pd.concat([chunk.frame for chunk in random_trips(city, 200, 3).chunks(7)])
    assert whole.to_numpy().tolist() == pieces.to_numpy().tolist()
    assert not whole.equals(random_trips(city, 200, 4).read().frame)
    table = monaco.batch(whole, geometry=False)
    assert (table.status == "ok").all()
    assert table.orig_snap_m.max() < 1


def test_cells_equal_single_routes(monaco, scattered):
    origins, destinations = scattered.to_numpy()[:12, :2], scattered.to_numpy()[:9, 2:]
    seconds = monaco.matrix(origins, destinations, depart=RUSH_HOUR)
    metres = monaco.matrix(origins, destinations, depart=RUSH_HOUR, measure="distance_m")
    for row, column in np.ndindex(12, 9):
        try:
            route = monaco.route(origins[row], destinations[column], depart=RUSH_HOUR)
            expected = route.time_s, route.distance_m
        except NoRouteError:
            expected = np.nan, np.nan
        np.testing.assert_equal((seconds[row, column], metres[row, column]), expected)
    assert 0 < np.isnan(seconds).sum() < seconds.size
    assert monaco.matrix(origins).shape == (12, 12)
    assert monaco.matrix([], destinations, measure="distance_m").shape == (0, 9)


def test_a_matrix_that_cannot_fit_is_refused(monaco):
    with pytest.raises(InputError, match=r"1,000,000 × 1,000,000 .* out="):
        monaco.matrix(np.full((1_000_000, 2), 43.7))


def test_a_run_with_lines_prices_each_set_of_hours_no_more_often(
    monaco, scattered, tmp_path, monkeypatch
):
    monkeypatch.setattr(model, "KEPT_ARCS", 0)
    monkeypatch.setattr(study, "CHUNK_ROWS_WITH_LINES", 10)
    weighted, price = [], model.price
    monkeypatch.setattr(model, "price", lambda *given: weighted.append(1) or price(*given))
    hours = [f"0{hour}:00-0{hour}:59" for hour in range(4)]
    links = pd.DataFrame({"way": monaco.links().way[0], "time_factor": 2, "hours": hours})
    departs = [f"2026-03-16 0{row % 4}:30" for row in range(40)]
    links.to_csv(tmp_path / "links.csv", index=False)
    scattered[:40].assign(depart=departs).to_csv(tmp_path / "trips.csv", index=False)
    counts = []
    for out in ("out.csv", "out.gpkg"):
        weighted.clear()
        succeeds(
            "batch",
            tmp_path / "trips.csv",
            "--links",
            tmp_path / "links.csv",
            "--out",
            tmp_path / out,
        )
        counts.append(len(weighted))
    assert 4 <= counts[1] <= counts[0]

"""Fleet tables, pickups and paid waiting, with every plan driven again by `Router.route`."""

import itertools
import logging
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from cityroute import InputError, NoRouteError, Profile, Router
from cityroute.studies.tours import reasons
from tests.studies.tours.test_tour import doors, driven, orders, table
from tests.support.drawing import draw

STREET = "w---d---a---b---c---e"
MORNING = datetime(2026, 3, 2, 8)
RUSH = {"00:00": 0.8, "08:10": 1.7, "08:40": 1.0}


@pytest.fixture(scope="module")
def sample():
    return Router.sample().prepare()


@pytest.fixture(scope="module")
def town():
    return draw(STREET)


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


def random_day(router, count, seed):
    """Stops with windows and pickups, of which two lie at depots, and three types of vehicle."""
    rng, drawn = np.random.default_rng(seed), doors(router, 3 * count, seed)
    unmoved = router.tour(drawn, time_limit_s=0.001).stops.query(
        "status == 'ok' and snap_note == ''"
    )
    west, east, home, *points = drawn[unmoved.index[: count + 1]]
    opens = rng.integers(0, 2500, count)
    stops = pd.DataFrame([*points, west, east], columns=["lat", "lon"]).assign(
        demand=rng.integers(0, 6, count),
        pickup=rng.integers(0, 6, count),
        service_s=rng.integers(30, 200, count),
        earliest_s=opens,
        latest_s=opens + rng.integers(300, 1500, count),
    )
    fleet = pd.DataFrame([west, east, east], ["van", "truck", "car"], ["lat", "lon"]).assign(
        type=lambda rows: rows.index,
        count=[2, 1, 2],
        capacity=[9, 12, 6],
        end_lat=[None, None, home[0]],
        end_lon=[None, None, home[1]],
        earliest_s=[0, 900, 300],
        latest_s=[5000, 6000, 4500],
        shift_min=[45, 50, 30],
        fixed_cost_min=[2, 6, 0],
    )
    return stops, fleet


def check_by_driving(router, tour, stops, fleet):
    """Check a plan against its tables, and its times against routes that are found afresh."""
    both = stops.join(tour.stops)
    assert (tour.vehicles["type"].value_counts().sub(fleet["count"]).dropna() <= 0).all()
    for one, order, route in zip(
        tour.vehicles.itertuples(), orders(tour), tour.routes, strict=True
    ):
        kind, calls = fleet.loc[one.type], both.loc[order]
        depot = tuple(kind[["lat", "lon"]])
        end = depot if pd.isna(kind["end_lat"]) else tuple(kind[["end_lat", "end_lon"]])
        assert (route.orig.asked, route.dest.asked) == (depot, end)
        assert route.depart == MORNING + timedelta(seconds=one.start_s)
        assert not any(passage.banned for passage in route.junctions)
        assert kind["earliest_s"] <= one.start_s <= one.finish_s <= kind["latest_s"]
        assert one.finish_s - one.start_s <= 60 * kind["shift_min"] + 1e-6
        on_board = one.load + np.r_[0, (calls["pickup"] - calls["demand"]).cumsum()]
        assert (one.load, on_board.max() <= kind["capacity"]) == (calls["demand"].sum(), True)
        begins_s = (calls["arrive_s"] + calls["wait_s"]).round(3)
        assert begins_s.between(calls["earliest_s"], calls["latest_s"]).all()
        assert calls["leave_s"].to_numpy() == pytest.approx(begins_s + calls["service_s"])
        assert (one.driving_s, one.waiting_s) == pytest.approx(
            (route.time_s, calls["wait_s"].sum())
        )
        spent_s = one.driving_s + one.waiting_s + calls["service_s"].sum()
        assert one.finish_s - one.start_s == pytest.approx(spent_s)

        # The timetable's legs are those of the route's own steps. None is quicker than the best
        # route between its ends, but for a wait that a fresh trip from in a junction pays again.
        points = [depot, *calls[["lat", "lon"]].to_numpy(), end]
        leaves_s = np.r_[one.start_s, calls["leave_s"]]
        legs_s = np.r_[calls["arrive_s"], one.finish_s] - leaves_s
        driven_s = [0.0]
        for step in route.steps:
            driven_s += [0.0] * (step.manoeuvre == "via")
            driven_s[-1] += step.driving_s + step.delay_s
        assert [s for s in driven_s if s] == pytest.approx(legs_s[legs_s > 1e-6], abs=0.01)
        for leg, leave_s, leg_s in zip(itertools.pairwise(points), leaves_s, legs_s, strict=True):
            best = router.route(*leg, depart=MORNING + timedelta(seconds=leave_s))
            first_wait_s = sum(passage.delay_s for passage in best.junctions[:1])
            assert best.time_s - first_wait_s - 1 <= leg_s
        if not router._model.has_factors:  # Nor does any round dodge a turn at a stop.
            assert one.driving_s >= router.route(depot, end, via=points[1:-1]).time_s


@pytest.mark.parametrize("pay_waiting", [False, True])
@pytest.mark.parametrize(("count", "factors"), [(7, {}), (7, RUSH), (20, {}), (20, RUSH)])
def test_a_mixed_fleet_keeps_every_rule(sample, count, factors, pay_waiting):
    router = sample.with_profile(Profile(time_of_day=factors)) if factors else sample
    stops, fleet = random_day(router, count, seed=count)
    options = {"pay_waiting": pay_waiting, "depart": MORNING, "time_limit_s": 1.5}
    tour = router.tour(stops, fleet=fleet, **options)
    assert (tour.stops["status"] == "ok").mean() > 0.7
    assert tour.vehicles["type"].nunique() > 1
    check_by_driving(router, tour, stops, fleet)


def test_two_depots_equal_brute_force(sample):
    west, east, *points = doors(sample, 6, 4)
    fleet = pd.DataFrame([west, east], columns=["lat", "lon"]).assign(capacity=[3, 2])
    stops = pd.DataFrame(points, columns=["lat", "lon"]).assign(demand=1)
    best_s = min(
        driven(sample, west, order[:cut]).time_s + driven(sample, east, order[cut:]).time_s
        for order in itertools.permutations(points)
        for cut in (2, 3)
    )
    assert sample.tour(stops, fleet=fleet).time_s == pytest.approx(best_s)


@pytest.mark.parametrize("count", [6, 12])
def test_the_options_are_a_fleet_table_of_one_row(sample, count):
    depot, end, *points = doors(sample, count + 2, 2)
    stops = pd.DataFrame(points, columns=["lat", "lon"]).assign(demand=2, service_min=3)
    row = dict(zip(["lat", "lon", "end_lat", "end_lon"], [*depot, *end], strict=True))
    fleet = pd.DataFrame([row]).assign(count=3, capacity=8, shift_min=25)
    options = {"depot": depot, "end": end, "vehicles": 3, "capacity": 8, "shift_minutes": 25}
    by_table = sample.tour(stops, fleet=fleet, time_limit_s=3)
    assert by_table.stops.equals(sample.tour(stops, time_limit_s=3, **options).stops)


def test_paid_waiting_puts_off_the_start_and_may_take_another_vehicle(town):
    stops = table(town, "ac", earliest_s=[600, 7200], latest_s=[900, 9000])
    options = {"depot": town.at("d"), "vehicles": 2}
    free, paid = (town.router.tour(stops, pay_waiting=pay, **options) for pay in (False, True))
    assert (free.vehicles["start_s"].tolist(), free.vehicles["waiting_s"][0] > 7000) == ([0], True)
    assert paid.vehicles["waiting_s"].tolist() == [0, 0]
    leaves_s = [600 - town.route("d", "a").time_s, 7200 - town.route("d", "c").time_s]
    assert paid.vehicles["start_s"].tolist() == pytest.approx(leaves_s)
    dear = pd.DataFrame({"count": [2], "fixed_cost_min": 120})
    one = town.router.tour(stops, fleet=dear, depot=town.at("d"), pay_waiting=True)
    assert one.stops["arrive_s"]["a"] == 900


def test_a_shift_counts_from_when_the_vehicle_leaves(town, caplog):
    caplog.set_level(logging.INFO, "cityroute")
    stops, options = table(town, "a", earliest_s=7200), {"depot": town.at("d"), "shift_minutes": 9}
    assert town.router.tour(stops, **options).stops["status"]["a"] == reasons.TOO_LONG
    assert "add pay_waiting=True" in caplog.text
    assert town.router.tour(stops, pay_waiting=True, **options).stops["status"]["a"] == "ok"


def test_a_pickup_waits_until_deliveries_have_made_room(town):
    stops = table(town, "abc", demand=[0, 0, 5], pickup=[5, 6, 0])
    tour = town.router.tour(stops, depot=town.at("d"), capacity=5, open_ended=True)
    assert (orders(tour), tour.stops["status"]["b"]) == ([["c", "a"]], reasons.TOO_MUCH_PICKUP)


@pytest.mark.parametrize("objective", ["time", "distance"])
def test_a_fixed_cost_decides_whether_the_nearer_depot_is_used(town, objective):
    router, stops = town.router.with_objective(objective), table(town, "c")
    for minutes, used in ((0.1, "near"), (10, "far")):
        fleet = table(town, "we", type=["far", "near"], fixed_cost_min=[0, minutes])
        assert router.tour(stops, fleet=fleet).vehicles["type"].tolist() == [used]


def test_the_reason_holds_for_the_whole_fleet(town):
    fleet = table(town, "we", capacity=[9, 1], shift_min=[10, None], latest_s=[None, 900])
    stops = table(town, "cccc", demand=[5, 1, 10, 1], service_s=[0, 0, 0, 1000])
    stops["latest_s"] = town.route("e", "c").time_s, 1, None, None
    assert town.router.tour(stops, fleet=fleet).stops["status"].tolist() == [
        reasons.WRONG_VEHICLES,
        reasons.TOO_LATE,
        reasons.TOO_MUCH,
        reasons.OUT_OF_HOURS,
    ]


def test_a_paid_vehicle_is_stopped_by_its_hours_or_its_shift(town):
    stops = table(town, "aa", earliest_s=[5000, 0], service_s=[0, 1000])
    fleet = table(town, "d", shift_min=10, latest_s=4000)
    status = town.router.tour(stops, fleet=fleet, pay_waiting=True).stops["status"]
    assert status.tolist() == [reasons.OUT_OF_HOURS, reasons.TOO_LONG]


def test_a_stop_that_is_late_only_because_it_was_moved_says_so():
    ways = {"a t": {"oneway": "yes"}}
    town = draw(
        "d---a-------b\n    |       |\n    |       |\n    |       |\n    t c-----e", ways=ways
    )
    direct_s = town.route("d", "t").time_s
    stops = table(town, "tt", latest_s=[direct_s, 1])
    found = town.router.tour(stops, depot=town.at("d")).stops
    assert found["status"].tolist() == [reasons.MOVED_AND_LATE, reasons.TOO_LATE]


def test_depots_on_separate_networks_serve_their_own():
    town = draw("d---a---b" + "\n" * 8 + "e---x---y", scale=6)
    tour = town.router.tour(table(town, "abxy"), fleet=table(town, "de"))
    assert list(map(sorted, orders(tour))) == [["a", "b"], ["x", "y"]]


def test_a_stop_that_is_served_from_afar_says_so():
    town = draw(STREET)
    stops = [town.at("a"), town.at("c", north_m=300)]
    found = town.router.tour(stops, depot=town.at("d")).stops
    assert found["snap_m"].tolist() == pytest.approx([0, 300], abs=1)
    assert [note[:22] for note in found["snap_note"]] == ["", "served from 300 m away"]


def test_a_fleet_as_a_chinese_spreadsheet_saves_it(town, tmp_path, caplog):
    (lat, lon), path = town.at("d"), tmp_path / "车队.csv"
    text = "车队表\n车型;数量;载重(公斤);仓库纬度;仓库经度;工作时间\n"
    path.write_text(text + f"面包车;2;5;{lat};{lon};9:00-17:00\n货车;0;50;{lat};{lon};\n", "gbk")
    stops = table(town, "ab", **{"Demand (kg)": 4})
    found = town.router.tour(stops, fleet=path, depart=MORNING).vehicles
    assert found[["type", "start_s", "load"]].to_numpy().tolist() == [["面包车", 3600, 4]] * 2
    assert not [text for text in warnings(caplog) if "gb" not in text.lower()]
    with pytest.raises(InputError, match="in 'kg' and 't'"):
        town.router.tour(table(town, "a", **{"Demand (t)": 1}), fleet=path, depart=MORNING)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"count": [1, "two"]}, "row 2: column count"),
        ({"count": 0}, "no vehicle to use"),
        ({"capacity": -1}, "row 1: column capacity"),
        ({"end_lat": 45}, "only one of end_lat and end_lon"),
        ({"lat": [45, None], "lon": [9, None]}, "row 2 has no depot"),
        ({"earliest": "08:00"}, "say with depart="),
        ({"earliest_s": 9, "latest_s": 5}, "closes before it opens"),
    ],
)
def test_a_bad_fleet_is_refused(town, columns, words):
    with pytest.raises(InputError, match=words):
        town.router.tour(table(town, "a"), fleet=table(town, "de", **columns))


def test_a_table_that_is_no_fleet_and_a_far_depot_are_refused(town):
    with pytest.raises(InputError, match="is no fleet table"):
        town.router.tour(table(town, "a"), fleet=pd.DataFrame({"colour": ["red"]}))
    with pytest.raises(NoRouteError, match="the depot of the type 'far'"):
        town.router.tour(
            table(town, "a"),
            fleet=table(town, "de", type=["near", "far"]).replace({"lon": {town.at("e")[1]: 0}}),
        )


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"count": 1}, {"vehicles": 2}, "vehicles= has no effect"),
        ({"capacity": 5}, {}, "No stop has a demand"),
        ({"Shift": 8}, {}, "'Shift' is not used"),
        ({"fixed_cost": 8}, {}, "'fixed_cost' is not used"),
        ({"latest_s": [0, 900]}, {}, "row 1 has no working time"),
    ],
)
def test_what_a_fleet_leaves_unused_is_warned_of(town, columns, options, words, caplog):
    town.router.tour(table(town, "a"), fleet=table(town, "de", **columns), **options)
    assert any(words in text for text in warnings(caplog))


def two_parcels(**columns):
    return pd.DataFrame({"lat": [43.7393, 43.7316], "lon": [7.4275, 7.4222], **columns})


def one_van(**columns):
    return pd.DataFrame([{"lat": 43.7281, "lon": 7.4172, **columns}])


@pytest.mark.parametrize("header", ["shift_h", "Max hours", "Shift (h)", "工作时长(小时)"])
def test_a_shift_in_hours(sample, header, caplog):
    tour = sample.tour(two_parcels(service_min=[10, 40]), fleet=one_van(**{header: 0.5}))
    assert tour.stops["status"].sort_index().tolist() == ["ok", reasons.TOO_LONG]
    assert "is not used" not in caplog.text


@pytest.mark.parametrize("header", ["Hours per day", "Max time", "工时"])
def test_a_shift_that_is_not_read_is_named(sample, header, caplog):
    sample.tour(two_parcels(), fleet=one_van(**{header: 8}))
    assert f"{header!r} is not used" in warnings(caplog)[0]


@pytest.mark.parametrize(
    ("load", "capacity"),
    [("Weight (kg)", "Payload (kg)"), ("重量(公斤)", "载重(kg)"), ("体积(m3)", "容量(方)")],
)
def test_the_unit_of_the_capacity_says_which_column_is_the_demand(sample, load, capacity):
    tour = sample.tour(two_parcels(**{load: [5, 30]}), fleet=one_van(**{capacity: 20}))
    assert tour.stops["status"].sort_index().tolist() == ["ok", reasons.TOO_MUCH]


def test_depots_with_names_and_no_coordinates_are_pointed_out(sample, caplog):
    fleet = pd.DataFrame({"count": [1, 1], "Depot": ["North", "South"]})
    sample.tour(two_parcels(), fleet=fleet, depot=(43.7281, 7.4172))
    assert "every vehicle starts from the same place" in warnings(caplog)[0]
    caplog.clear()
    sample.tour(two_parcels(), fleet=one_van(Depot="North"))
    assert not warnings(caplog)


def test_own_columns_reach_the_sheets_even_of_a_stop_that_is_left_out(sample, caplog):
    caplog.set_level(logging.INFO, "cityroute")
    stops = two_parcels(demand=[5, 30], phone=["555-0101", "'+33 6 12"])
    page = sample.tour(stops, fleet=one_van(capacity=20)).to_map().get_root().render()
    assert '"+33 6 12"' in page
    assert "copying 'phone' to the drivers' sheets" in caplog.text
    assert "not using" not in caplog.text

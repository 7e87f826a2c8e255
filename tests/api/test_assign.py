import pickle
from concurrent.futures import CancelledError
from dataclasses import replace
from pathlib import Path
from threading import Event
from types import SimpleNamespace

import geopandas
import numpy as np
import pandas as pd
import psutil
import pytest
import shapely

from cityroute import InputError, Profile, Router
from cityroute.api.traffic import change_from_base, summary
from cityroute.studies.assignment import solver, streets
from cityroute.studies.assignment.assignment import Watch
from tests.support.drawing import draw
from tests.support.junctions import ONE_WAY, plan

DATA = Path(__file__).parents[2] / "data"
ENDS = ["orig_lat", "orig_lon", "dest_lat", "dest_lon"]
LINK_ID = ["way", "from_node", "to_node"]


@pytest.fixture(scope="module")
def router():
    return Router.sample().prepare()


@pytest.fixture(scope="module")
def trips():
    """Trips in and around Monaco: some end at sea or on islands, and the first goes nowhere."""
    corners = [43.725, 7.410] * 2, [43.751, 7.438] * 2
    ends = np.random.default_rng(5).uniform(*corners, (1500, 4)).round(6)
    ends[0] = [43.7393, 7.4275] * 2
    return pd.DataFrame(ends, columns=ENDS).assign(trips=8.0)


@pytest.fixture(scope="module")
def traffic(router, trips):
    return router.assign(trips)


def between(town, **volumes):
    rows = [(*town.at(a), *town.at(b), count) for (a, b), count in volumes.items()]
    return pd.DataFrame(rows, columns=[*ENDS, "trips"])


def flow_on(town, table, step, column="flow"):
    start, stop = map(town.node_id, step)
    return table.query(f"from_node == {start} and to_node == {stop}")[column].item()


def test_no_driver_can_save_time_on_the_congested_router(traffic, trips):
    best_s = traffic.router.batch(trips, geometry=False, blind=False)["time_s"]
    assert traffic.gap == traffic.history[-1] <= 1e-5 < traffic.history[0]
    assert 1 - best_s.sum() / traffic.trips["time_s"].sum() == pytest.approx(traffic.gap, abs=5e-7)
    assert traffic.hours == pytest.approx(8 * traffic.trips["time_s"].sum() / 3600)
    assert traffic.trips["time_s"].sum() > 1.1 * traffic.trips["free_time_s"].sum()


def test_tables_are_the_routers_own_with_flows(router, traffic):
    links, movements = traffic.links, traffic.movements
    assert links[traffic.router.links().columns].equals(traffic.router.links())
    assert links["free_time_s"].equals(router.links()["time_s"])
    bpr_s = links["free_time_s"] * (1 + 0.15 * (links["flow"] / links["capacity"]) ** 4)
    assert np.allclose(links["time_s"], bpr_s, 0, 6e-4)
    assert movements["free_delay_s"].equals(router.movements()["delay_s"])
    assert movements["delay_s"].equals(traffic.router.movements()["delay_s"])
    assert np.allclose(movements["vc"], movements["flow"] / movements["capacity"], equal_nan=True)
    assert set(traffic.junctions["junction"]) == set(movements["junction"])
    assert movements.query("banned")["flow"].eq(0).all()
    assert movements["banned"].any()


CHOICES = {
    "plain": (lambda router: router, None),
    "no left turns": (lambda router: router.with_profile(Profile(turns={"left": np.inf})), None),
    "shortest": (lambda router: router.with_objective("distance"), None),
    "averse": (
        lambda router: router.with_links(router.links()[LINK_ID][::3].assign(aversion=3)),
        None,
    ),
    "timed": (
        lambda router: router.with_links(DATA / "works.csv").with_profile(
            Profile(trip={"constant": 20}, time_of_day={"00:00": 1, "07:00": 1.5, "09:00": 1})
        ),
        "2026-03-02 08:00",
    ),
}


@pytest.mark.parametrize("name", CHOICES)
def test_with_no_flow_every_time_is_the_routers(router, trips, name):
    change, depart = CHOICES[name]
    chosen, few = change(router), trips[:300].assign(trips=1e-9)
    traffic, study = chosen.assign(few, depart=depart), chosen.study(few, depart=depart)
    assert traffic.trips["status"].equals(study.trips["status"])
    for column in ("time_s", "free_time_s"):
        assert np.allclose(traffic.trips[column], study.trips["time_s"], 0, 1e-9, equal_nan=True)
    assert np.allclose(traffic.links["flow"], study.links["trips"], 1e-9, 0)
    assert traffic.links["time_s"].equals(chosen.links(depart=depart)["time_s"])
    assert traffic.links["free_time_s"].equals(traffic.links["time_s"])
    assert traffic.movements["delay_s"].equals(chosen.movements(depart=depart)["delay_s"])


def test_threads_and_the_skim_change_nothing(router, monkeypatch):
    def flows():
        return router.assign(DATA / "peak_hour.csv", DATA / "zones.geojson", period_min=30).links[
            "flow"
        ]

    monkeypatch.setenv("CITYROUTE_THREADS", "1")
    alone = flows()
    monkeypatch.setenv("CITYROUTE_THREADS", "3")
    assert flows().equals(alone)
    monkeypatch.setattr(streets, "CELLS_PER_SEARCH", 0)
    assert np.allclose(flows(), alone, 0, 1)


def test_trips_with_no_route_are_counted_and_listed(router, trips, caplog):
    table = trips[:4].astype(object)
    table.loc[1, "dest_lat"], table.loc[2, "orig_lon"], table.loc[3, "trips"] = 43.6, "x", 0
    traffic = router.assign(table)
    assert (traffic.trips["status"] == "ok").tolist() == [True, False, False, True]
    assert traffic.trips["unrouted_trips"].tolist() == [0, 8, 8, 0]
    assert traffic.trips["time_s"][3] == traffic.trips["free_time_s"][3] > 0
    assert (summary(traffic)["trips"], summary(traffic)["unrouted_trips"]) == (8, 16)
    assert "have no route, and load nothing: the destination is too far" in caplog.text
    assert router.assign(table[1:2]).hours == 0


@pytest.mark.parametrize("count", [300, 1e6])
def test_demand_far_above_capacity_ends_with_a_warning_that_says_where(
    router, trips, caplog, count
):
    traffic = router.assign(trips[:100].assign(trips=count), gap=1e-3)
    (warning,) = [line for line in caplog.messages if "times the capacity" in line]
    assert "(43.7" in warning
    assert traffic.gap <= 1e-3 or "stopped short" in caplog.text
    assert np.isfinite(traffic.hours)


@pytest.mark.parametrize("tags", [{}, ONE_WAY])
def test_a_network_of_one_road(tags):
    town = draw("a---b", tags=tags)
    traffic = town.router.assign(between(town, ab=600)).under(town.router)
    assert traffic.trips["time_s"].item() == pytest.approx(
        1.15 * traffic.trips["free_time_s"][0], abs=2e-3
    )
    assert traffic.junctions["flow"].sum() == traffic.movements["flow"].sum() == 0


def test_a_clean_run_gives_no_warning(router, caplog):
    router.assign(DATA / "peak_hour.csv", DATA / "zones.geojson")
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_a_shorter_period_raises_the_flows(router, trips):
    few = trips[:20]
    hour, quarter = (
        router.assign(few, period_min=minutes, junctions=False) for minutes in (60, 15)
    )
    assert quarter.links["flow"].sum() == pytest.approx(4 * hour.links["flow"].sum(), rel=0.01)
    assert quarter.hours == pytest.approx(hour.hours, rel=0.01)
    assert quarter.movements["delay_s"].equals(quarter.movements["free_delay_s"])


def new_road(*points, **columns):
    line = shapely.LineString([point[::-1] for point in points])
    return geopandas.GeoDataFrame([columns], geometry=[line], crs=4326)


def test_a_change_that_no_trip_meets_changes_nothing(router, traffic):
    idle = traffic.links.groupby("way").agg({"flow": "max", "length_m": "sum"}).query("flow == 0")
    way = idle["length_m"].idxmin()
    for scenario in (
        router,
        router.with_links(pd.DataFrame({"way": [way], "closed": True})),
        router.with_roads(pd.DataFrame({"way": [way], "speed_kmh": 5})),
    ):
        after = traffic.under(scenario)
        assert len(after.history) == 1
        assert after.links["flow"].equals(after.links["base_flow"])
        assert after.movements["flow"].equals(after.movements["base_flow"])
        assert after.junctions["delay_s"].equals(after.junctions["base_delay_s"])
        assert after.trips["time_s"].equals(after.trips["base_time_s"])


def test_a_closure_from_warm_agrees_with_one_from_cold(router, trips):
    base = router.assign(trips, junctions=False, gap=1e-7)
    busiest = base.links.nlargest(1, "flow")
    closed = router.with_links(busiest[LINK_ID].assign(closed=True))
    warm, cold = base.under(closed), closed.assign(trips, junctions=False, gap=1e-7)
    assert warm.links["flow"][busiest.index].item() == 0
    assert warm.links["base_flow"].equals(base.links["flow"])
    assert warm.trips["status"].equals(cold.trips["status"])
    assert warm.hours == pytest.approx(cold.hours, rel=1e-4)
    change = change_from_base(warm)
    assert abs(change["hours"]) > 100 * change["noise_hours"]


def test_paths_survive_the_splitting_of_their_links():
    town = draw("""
        o---a-------b---d
            |       |
            c-------e
    """)
    traffic = town.router.assign(between(town, od=1100), junctions=False, gap=1e-8)
    spur = new_road(town.at("a", "b"), town.at("a", "b", north_m=200), highway="service")
    after = traffic.under(town.router.with_roads(spur))
    assert 0 < flow_on(town, traffic.links, "ce") < 500
    assert after.history[0] < 1e-4
    assert len(after.links) == len(traffic.links) + 4
    assert np.allclose(after.links["flow"], after.links["base_flow"], 0, 1)


def test_braess_paradox():
    # o-a and b-d are quick until they fill. a-d and o-b are slow, and never fill.
    places = {"o": (0, 0), "a": (1000, 600), "b": (1000, -600), "d": (2000, 0)}
    town = plan(places, dict.fromkeys(("o a", "a d", "o b", "b d"), ONE_WAY))
    links = town.router.links()[LINK_ID]
    fills = links["way"].isin([town.way_id("o a"), town.way_id("b d")])
    table = links.assign(time_s=np.where(fills, 60, 600), capacity=1000, bpr_beta=1)
    free = Profile(turns=dict.fromkeys(("straight", "left", "right"), 0), controls={"none": 0})
    router = town.router.with_profile(free).with_links(table.assign(bpr_alpha=8.0 * fills))
    before = router.assign(between(town, od=1000), junctions=False, gap=1e-9)
    shortcut = new_road(town.at("a"), town.at("b"), oneway="yes", speed_kmh=120, capacity=9e4)
    after = before.under(router.with_roads(shortcut.assign(highway="residential")))
    assert before.trips["time_s"].item() == pytest.approx(60 + 240 + 600, abs=0.01)
    assert after.trips["time_s"].item() == pytest.approx(2 * (60 + 480) + 36, abs=0.1)
    assert flow_on(town, after.links, "ab") == pytest.approx(1000)
    assert flow_on(town, after.links, "ab", "base_flow") == 0


def test_a_scenario_may_keep_the_greens(router, traffic):
    at_signals = traffic.movements.dropna(subset="green_s").nlargest(1, "flow")
    closed = router.with_links(pd.DataFrame({"way": at_signals["to_way"], "closed": True}))
    kept, adapted = (traffic.under(closed, keep_greens=keep).movements for keep in (True, False))
    assert kept["green_s"].equals(traffic.movements["green_s"])
    assert not adapted["green_s"].equals(traffic.movements["green_s"])


def test_select_link_analysis():
    town = draw("""
        o---a---b---d
            |   |
            p   q
    """)
    traffic = town.router.assign(between(town, od=100, pd=30, op=7, qd=2), period_min=30)
    row = traffic.links.query(
        f"from_node == {town.node_id('a')} and to_node == {town.node_id('b')}"
    )
    for chosen in (row, row.iloc[0], town.way_id("a b"), [town.way_id("a b")]):
        users = traffic.select(chosen)
        assert [flow_on(town, users, step) for step in ("oa", "pa", "ap", "bd")] == [
            200,
            60,
            0,
            260,
        ]
    assert flow_on(town, users, "bd", "total_flow") == 264
    both = traffic.select([town.way_id("a b"), town.way_id("b d")])
    assert flow_on(town, both, "bd") == 264


def test_the_paths_give_the_flows_and_a_warm_start_for_other_trips(router, trips, traffic):
    assignment = traffic._assignment
    demand, links = assignment.demand, assignment.supply.links
    assert np.allclose(demand.trips @ assignment.incidence(), assignment.equilibrium.flow[:links])
    scaled = assignment.with_demand(replace(demand, trips=0.9 * demand.trips), Watch())
    cold = router.assign(trips.assign(trips=7.2))._assignment
    assert scaled.equilibrium.history[-1].cost == pytest.approx(
        cold.equilibrium.history[-1].cost, rel=1e-3
    )


def test_a_pickled_result_can_go_on(router, traffic):
    copy = pickle.loads(pickle.dumps(traffic))
    assert copy.trips.equals(traffic.trips)
    assert copy.under(router).hours == traffic.hours


def test_progress_and_cancelling(router, trips):
    told, cancel = [], Event()
    router.assign(trips[:300], progress=lambda *both: told.append(both))
    assert told == sorted(told)
    assert told[-1] == (100, 100)
    with pytest.raises(CancelledError):
        router.assign(trips, progress=lambda *_: cancel.set(), cancel=cancel)


def test_paths_too_large_for_memory_are_refused(router, trips, monkeypatch):
    monkeypatch.setattr(solver, "BYTES_PER_PAIR", 1e6)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=1e9))
    with pytest.raises(InputError, match=r"1,500 origin-destination pairs needs about 1.5 GB"):
        router.assign(trips)


@pytest.mark.parametrize(
    "choice", [{"gap": 0}, {"gap": "x"}, {"period_min": np.nan}, {"junctions": "no"}, {"cancel": 1}]
)
def test_a_bad_choice_is_named(router, trips, choice):
    with pytest.raises(InputError, match=next(iter(choice))):
        router.assign(trips, **choice)


def test_what_cannot_be_assigned_is_refused(traffic, trips):
    with pytest.raises(InputError, match="congested already"):
        traffic.under(traffic.router)
    with pytest.raises(InputError, match="give a Router"):
        traffic.under("works.csv")
    with pytest.raises(InputError, match="cars and trucks"):
        draw("a---b").load(vehicle="foot").assign(between(draw("a---b"), ab=1))


def test_updating_only_the_junctions_whose_flows_move_is_exact(traffic):
    supply, (_, before, *_) = traffic._assignment.supply, traffic._assignment.equilibrium
    moving, flow = np.argsort(-before)[:3000:40], before.copy()
    updates = supply.updates(flow, moving)
    first = next(updates).load.copy()
    flow[moving] *= 2
    found, expected = (
        next(updates),
        supply.cost_functions(before + streets.DAMPING * (flow - before)),
    )
    assert not np.allclose(first, found.load)
    assert np.allclose(found.fixed, expected.fixed)
    assert np.allclose(found.load, expected.load)
    assert np.allclose(found.queues.tolist(), expected.queues.tolist())


def test_a_mask_selects_links(traffic):
    is_busy = traffic.links["flow"] > traffic.links["flow"].quantile(0.99)
    assert traffic.select(is_busy).equals(traffic.select(traffic.links[is_busy]))
    with pytest.raises(InputError, match="A mask needs a value for each"):
        traffic.select(is_busy[:5].to_numpy())


def test_an_assignments_own_tables_are_not_assigned_again(router, traffic):
    links = traffic.links.nlargest(2, "flow").assign(lanes=3)
    movements = traffic.movements.dropna(subset="green_s").nlargest(1, "flow").assign(green_s=20)
    for scenario in (router.with_links(links), router.with_overrides(movements)):
        with pytest.raises(InputError, match="congestion would count twice"):
            traffic.under(scenario)
    assert traffic.under(router.with_links(links[[*LINK_ID, "lanes"]])).hours < traffic.hours
    closed = traffic.under(router.with_links(links.assign(closed=True))).links
    assert closed.loc[links.index, "flow"].sum() == 0


@pytest.mark.parametrize("green_s, warnings", [(40, 0), (80, 1)])
def test_greens_that_overfill_their_cycle_are_warned_of(router, trips, green_s, warnings, caplog):
    movements = router.movements().query("junction == 21915639 and not banned")
    ids = movements[["from_way", "from_node", "via_node", "to_way", "to_node"]]
    router.with_overrides(ids.assign(cycle_s=90, green_s=green_s)).assign(trips[:5])
    assert caplog.text.count("more than cycle_s at 1 of the signals, first at 43.740") == warnings


@pytest.mark.parametrize("count", [900, 90_000])
def test_free_time_and_congestion_add_up_to_the_hours(count):
    town = draw("""
        o-------a-------d
                |
                p
    """)
    trips = between(town, od=count, pd=count)
    trips.loc[0, ["orig_lat", "orig_lon"]] = np.mean([town.at("o"), town.at("a")], axis=0)
    traffic = town.router.assign(trips)
    figures, free_h = summary(traffic), count * traffic.trips["free_time_s"].sum() / 3600
    lost_h = figures["link_delay_hours"] + figures["junction_delay_hours"]
    assert free_h + lost_h == pytest.approx(traffic.hours, rel=1e-4)

"""Single junctions, against the Highway Capacity Manual.

The expected values are from transportations-library 0.3.7, with the same volumes, one lane each
way, no heavy vehicles and a period of an hour. Its delays include the wait with no traffic.

        n
        |
    w---x---e
        |
        s
"""

import math

import pandas as pd
import pytest

from cityroute import Profile
from tests.support.junctions import ONE_WAY, SIGNAL, plan

PLACES = {"x": (0, 0), "n": (0, 400), "s": (0, -400), "w": (-400, 0), "e": (400, 0)}
MAIN = {"highway": "secondary"}
MIRROR = str.maketrans("we", "ew")


def assign(town, volumes, router=None, **options):
    rows = [(*town.at(a), *town.at(b), trips) for (a, b), trips in volumes.items()]
    trips = pd.DataFrame(rows, columns=["orig_lat", "orig_lon", "dest_lat", "dest_lon", "trips"])
    return (router or town.router).assign(trips, **options)


def by_arms(town, table):
    """Index movements by the letters before and after, and add what congestion `added_s`."""
    letter = {town.node_id(one): one for one in town.places}
    table = table.set_index(table["from_node"].map(letter) + table["to_node"].map(letter))
    return table.assign(added_s=table["delay_s"] - table["free_delay_s"])


def stop_junction(side_road):
    return plan(PLACES, {"w x e": MAIN, side_road: {}}, {"x": {"highway": "stop"}})


@pytest.mark.parametrize("side", ["right", "left"])
def test_a_tee_with_a_stop_sign(side):
    def arms(text):
        return text.translate(MIRROR) if side == "left" else text

    town = stop_junction("s x")
    volumes = {"we": 500, "ws": 80, "es": 100, "ew": 400, "sw": 70, "se": 120}
    traffic = assign(town, {arms(k): v for k, v in volumes.items()}, town.load(drive_on=side))
    found = by_arms(town, traffic.movements).rename(index=arms)
    assert found.loc[["es", "sw", "se"], "capacity"].tolist() == pytest.approx(
        [1003.9, 201.9, 545.7], abs=0.06
    )
    assert found.loc[["we", "ws", "ew"], "added_s"].tolist() == [0, 0, 0]
    assert found.loc["es", "added_s"] == pytest.approx(8.983 - 5 - 2.2, abs=0.002)
    assert found.loc["sw", "queue_vc"] == pytest.approx(190 / 335.34, abs=1e-4)
    mean_s = (
        70 * (found.loc["sw", "added_s"] + 3.5) + 120 * (found.loc["se", "added_s"] + 3.3)
    ) / 190
    assert mean_s + 5 == pytest.approx(29.525, abs=0.002)


def test_a_crossroads_with_stop_signs():
    town = stop_junction("s x n")
    volumes = {"wn": 40, "we": 300, "ws": 60, "es": 50, "ew": 250, "en": 30}
    volumes |= {"sw": 40, "sn": 60, "se": 70, "ne": 20, "ns": 50, "nw": 30}
    capacity = by_arms(town, assign(town, volumes).movements)["capacity"]
    assert capacity[["wn", "es", "se", "nw"]].tolist() == pytest.approx(
        [1294.2, 1209.8, 716.1, 778.5], abs=0.06
    )
    # The manual treats the queues that block these turns in more detail.
    assert capacity[["sn", "ns"]].tolist() == pytest.approx([301.7, 295.7], rel=0.02)
    assert capacity[["sw", "ne"]].tolist() == pytest.approx([234.9, 216.3], rel=0.05)


RING_VOLUMES = {"sw": 100, "sn": 300, "se": 80, "ne": 60, "ns": 250, "nw": 90}
RING_VOLUMES |= {"wn": 120, "we": 400, "ws": 70, "es": 50, "ew": 350, "en": 110}
ONE_LANE = [763.75, 828.68, 955.89, 811.95], [15.737, 10.794, 12.873, 14.981], 1380
TWO_LANES = [867.32, 928.35, 1045.67, 912.70], [12.029, 8.960, 10.697, 11.702], 1420


@pytest.mark.parametrize(("lanes", "expected"), [(1, ONE_LANE), (2, TWO_LANES)])
def test_a_roundabout(lanes, expected):
    places = PLACES | {"S": (0, -20), "E": (20, 0), "N": (0, 20), "W": (-20, 0)}
    ring = {"S E N W S": MAIN | {"junction": "roundabout", "lanes": str(lanes)}}
    town = plan(places, ring | dict.fromkeys(("s S", "e E", "n N", "w W"), MAIN))
    found = by_arms(town, assign(town, RING_VOLUMES).movements).loc[["sE", "nW", "wS", "eN"]]
    capacities, delays_s, empty = expected
    assert found["capacity"].tolist() == pytest.approx(capacities, abs=0.01)
    assert (found["added_s"] + 3600 / empty).tolist() == pytest.approx(delays_s, abs=0.002)


@pytest.mark.parametrize("side", ["right", "left"])
def test_a_mini_roundabout(side):
    def arms(text):
        return text.translate(MIRROR) if side == "left" else text

    town = plan(PLACES, {"w x e": MAIN, "s x n": MAIN}, {"x": {"highway": "mini_roundabout"}})
    traffic = assign(town, {arms(k): v for k, v in RING_VOLUMES.items()}, town.load(drive_on=side))
    found = by_arms(town, traffic.movements).rename(index=arms).loc[["sn", "ns", "we", "ew"]]
    assert found["capacity"].tolist() == pytest.approx(ONE_LANE[0], abs=0.01)
    assert traffic.junctions.query("flow > 0")["control"].tolist() == ["roundabout"]


@pytest.fixture(scope="module")
def signals():
    return plan(PLACES, {"w x e": MAIN, "s x n": MAIN}, {"x": SIGNAL})


def setting(town, **values):
    """A router on which the movements named by the `values` have some columns set."""
    ids = ["from_way", "from_node", "via_node", "to_way", "to_node"]
    table = by_arms(town, town.router.movements().assign(free_delay_s=0))[ids]
    rows = pd.DataFrame(values).T
    no_detours = Profile(turns={"u_turn": math.inf})
    return town.router.with_profile(no_detours).with_overrides(table.loc[rows.index].join(rows))


def test_a_signal_with_fixed_timings(signals):
    router = setting(signals, we={"cycle_s": 90, "green_s": 50})
    traffic = assign(signals, {"we": 950, "ew": 400, "sn": 750, "ns": 200}, router)
    found = by_arms(signals, traffic.movements).loc[["we", "ew", "sn", "ns"]]
    assert found["capacity"].tolist() == pytest.approx([1055.56, 1055.56, 675.56, 675.56], abs=0.01)
    red_s = (90 - found["green_s"]) ** 2 / 180
    expected_s = [32.001, 12.299, 251.307, 22.007]
    assert (found["added_s"] + red_s).tolist() == pytest.approx(expected_s, abs=0.002)
    junction = traffic.junctions.query("flow > 0").squeeze()
    assert (junction["control"], junction["flow"], junction["los"]) == ("signal", 2300, "F")
    assert junction["delay_s"] == pytest.approx(found["delay_s"] @ found["flow"] / 2300, abs=1e-3)


def test_greens_follow_webster(signals):
    found = by_arms(signals, assign(signals, {"we": 950, "ew": 100, "sn": 570}).movements)
    # The flow ratios are 0.5 and 0.3, so C = (1.5 × 8 + 5) / 0.2.
    assert found.loc["we", "cycle_s"] == pytest.approx(85)
    assert found.loc[["we", "ew", "sn"], "green_s"].tolist() == pytest.approx(
        [48.125, 48.125, 28.875]
    )


def test_the_profile_sets_the_cycle_and_the_saturation_flow(signals):
    profile = Profile(traffic={"min_cycle_s": 100, "max_cycle_s": 100, "saturation_flow": 1500})
    traffic = assign(signals, {"we": 300, "sn": 300}, signals.router.with_profile(profile))
    assert by_arms(signals, traffic.movements).loc["we", "capacity"] == pytest.approx(1500 * 0.46)


def test_a_turn_across_traffic_takes_gaps_unless_it_has_its_own_green(signals):
    def capacity(oncoming, **left):
        router = setting(signals, we={"cycle_s": 90, "green_s": 45}, **left)
        traffic = assign(signals, {"wn": 100, "ew": oncoming}, router)
        return by_arms(signals, traffic.movements).loc["wn", "capacity"]

    assert capacity(0) == pytest.approx(3600 / 2.5 / 2 + 80)
    assert capacity(800) == pytest.approx(690.5 / 2 + 80, abs=0.1)
    assert capacity(800, wn={"green_s": 18}) == pytest.approx(1900 / 1.05 * 0.2)


def test_a_turn_across_traffic_holds_up_a_single_lane(signals):
    router = setting(signals, we={"cycle_s": 90, "green_s": 45})
    traffic = assign(signals, {"wn": 100, "we": 400, "ew": 400}, router)
    found = by_arms(signals, traffic.movements).loc[["wn", "we"]]
    shared_vc = 400 / 950 + 100 / (1000.3 / 2 + 80)
    assert found["queue_vc"].tolist() == pytest.approx([shared_vc] * 2, abs=1e-4)
    assert found.loc["wn", "added_s"] == pytest.approx(found.loc["we", "added_s"], abs=0.002)
    # The manual's shared lane, with one left turn among the oncoming vehicles.
    assert 500 / found.loc["we", "queue_vc"] == pytest.approx(872.5, rel=0.04)


@pytest.mark.parametrize(
    ("lanes", "left"), [(2, {}), (1, {"wn": {"green_s": 18}}), (1, {"wn": {"capacity": 300}})]
)
def test_a_turn_has_a_bay_given_two_lanes_or_its_own_green_or_capacity(lanes, left):
    town = plan(PLACES, {"w x e": MAIN | {"lanes": str(2 * lanes)}, "s x n": MAIN}, {"x": SIGNAL})
    router = setting(town, we={"cycle_s": 90, "green_s": 45}, **left)
    found = by_arms(town, assign(town, {"wn": 100, "we": 400, "ew": 400}, router).movements)
    assert found.loc["we", "queue_vc"] == pytest.approx(400 / (950 * lanes))
    assert found.loc["wn", "queue_vc"] == pytest.approx(found.loc["wn", "vc"])


def test_webster_adds_up_the_movements_of_a_shared_lane(signals):
    volumes = {"wn": 380 / 1.05, "we": 570, "ew": 100, "sn": 570}
    found = by_arms(signals, assign(signals, volumes).movements)
    # The flow ratios are 0.2 + 0.3, and 0.3.
    assert found.loc["we", ["cycle_s", "green_s"]].tolist() == pytest.approx([85, 48.125])


def test_a_bay_that_a_scenario_adds_keeps_the_green_of_its_approach(signals):
    base = assign(signals, {"wn": 200, "we": 570, "ew": 400, "sn": 570})
    wider = base.links[["way", "from_node", "to_node"]].assign(lanes=2)
    after = by_arms(
        signals, base.under(signals.router.with_links(wider), keep_greens=True).movements
    )
    assert after.loc["wn", "queue_vc"] == pytest.approx(after.loc["wn", "vc"])
    green_s = by_arms(signals, base.movements).loc["we", "green_s"]
    assert after.loc[["wn", "we"], "green_s"].tolist() == pytest.approx([green_s] * 2)


def test_a_crossing_of_main_roads_with_no_mapped_control_has_a_signal():
    town = plan(PLACES, {"w x e": MAIN, "s x n": MAIN})
    traffic = assign(town, {"we": 600, "sn": 600})
    junction = traffic.junctions.query("flow > 0").squeeze()
    assert (junction["control"], junction["assumed"]) == ("signal", True)
    assert junction["vc"] == pytest.approx(600 / (1900 * 26 / 60))


def test_a_movement_may_be_given_a_capacity_but_no_green_without_a_signal(caplog):
    town = stop_junction("s x")
    router = setting(town, we={"capacity": 400}, se={"green_s": 20})
    found = by_arms(town, assign(town, {"we": 400}, router).movements).loc["we"]
    assert (found["capacity"], found["vc"]) == (400, 1)
    assert found["added_s"] == pytest.approx(900 * (8 / 400) ** 0.5, abs=1e-3)
    assert "no effect at 1 of the movements" in caplog.text


def test_signals_of_one_set_share_a_plan_and_delay_a_driver_once():
    places = {"w": (-400, 0), "x": (0, 0), "y": (70, 0), "e": (400, 0)}
    places |= {"s": (70, -400), "n": (70, 400)}
    town = plan(
        places, {"w x y e": MAIN | ONE_WAY, "s y n": MAIN | ONE_WAY}, dict.fromkeys("xy", SIGNAL)
    )
    traffic = assign(town, {"we": 700, "sn": 700})
    added_s = traffic.trips["time_s"] - traffic.trips["free_time_s"]
    assert added_s[0] == pytest.approx(added_s[1], abs=0.01)
    assert added_s[0] > 15

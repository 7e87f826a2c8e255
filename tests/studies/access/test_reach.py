import numpy as np
import pandas as pd
import pytest
import shapely

from cityroute import InputError, NoRouteError
from cityroute.base.geodesy import METRES_PER_DEGREE, distance_m
from cityroute.network.along import along
from cityroute.network.links import edge_of
from cityroute.routing.multi_source import StreetTimes
from cityroute.studies.trips.sampling import random_trips
from tests.support.drawing import draw

CASINO = (43.7393, 7.4275)


@pytest.fixture(scope="module")
def places(monaco):
    return random_trips(monaco._model.city, 200, 1).read().points("orig_lat", "orig_lon")


@pytest.mark.parametrize("outward", [False, True])
def test_street_times_equal_single_routes(monaco, places, outward):
    weighted = monaco._model.at()
    centre = weighted.snap(np.array([CASINO]), 500.0)
    beside = along(weighted.network, centre["edge"].repeat(2), np.array([0.1, 0.9]))
    points = np.vstack([places, beside])
    snaps = weighted.snap(points, 500.0)
    points, snaps = points[snaps["node"] < 0], snaps[snaps["node"] < 0]
    trips = [monaco.compare(*((CASINO, p) if outward else (p, CASINO))) for p in points]
    for blind, expected in (
        (False, [both.route.time_s for both in trips]),
        (True, [both.blind.promised_s for both in trips]),
    ):
        times = StreetTimes(weighted, centre, 3600, outward=outward, blind=blind)
        found = times.seconds(snaps["edge"].astype(np.int64), snaps["fraction"])
        assert found == pytest.approx(expected, abs=1e-9)


def test_areas_hold_what_is_in_reach_and_little_else(monaco, places):
    areas = monaco.reach(dest=CASINO, minutes=[4, 2]).areas.set_index(["minutes", "routing"])
    assert areas.is_valid.all()
    seconds = monaco.matrix(places, [CASINO])[:, 0]
    for minutes in (2, 4):
        aware, blind = (areas.loc[minutes, name] for name in ("turn-aware", "turn-blind"))
        inside = shapely.contains_xy(aware.geometry, *places.T[::-1])
        assert inside[seconds < 60 * minutes - 5].all()
        assert inside[seconds > 60 * minutes + 60].mean() < 0.1
        assert aware.geometry.difference(blind.geometry).area < 0.01 * aware.geometry.area
        assert aware.road_km < blind.road_km
        assert aware.area_km2 < blind.area_km2


def test_a_banned_turn_cuts_the_area_in_one_direction_only():
    town = draw(
        """
        a---b---c
            |
            d
        """,
        bans=["d b a"],
        scale=10,
    )
    router, west = town.router.with_turn_costs(u_turn=900), shapely.Point(town.at("a", "b")[::-1])

    def holds_west(**point):
        areas = router.reach(minutes=10, **point).areas
        return dict(zip(areas.routing, areas.contains(west), strict=True))

    assert holds_west(orig=town.at("d")) == {"turn-aware": False, "turn-blind": True}
    assert holds_west(dest=town.at("d")) == {"turn-aware": True, "turn-blind": True}


@pytest.mark.parametrize("tags", [{"tunnel": "yes"}, {"highway": "motorway", "oneway": "no"}])
def test_land_takes_no_time_from_a_tunnel_or_a_motorway(tags):
    """The slow street from d to e passes 100 m from the quick road, and ends there."""
    town = draw(
        """
        a-------------------b---c
                                |
                  e-------------d
        """,
        ways={"a b": {"highway": "primary", **tags}, "d e": {"maxspeed": "5"}},
    )
    (lat, lon), (_, far_lon) = town.at("a", "b"), town.at("a")
    above, remote = (lat - 0.0001, lon + 0.0003), (lat - 0.0001, far_lon + 0.0005)
    assert town.router.route(town.at("c"), above).time_s > 120
    aware = town.router.reach(orig=town.at("c"), minutes=1.5).areas.iloc[1]
    assert aware.routing == "turn-aware"
    assert aware.geometry.contains(shapely.Point(town.at("b")[::-1]))
    assert not shapely.contains_xy(aware.geometry, *np.array([above, remote]).T[::-1]).any()
    assert aware.road_km > 0.7  # The quick road is reached all the same.


def holds(areas, point):
    """Whether the turn-blind area and the turn-aware one hold a (lat, lon)."""
    return areas.contains(shapely.Point(point[::-1])).tolist()


def north_of(point, metres):
    return point[0] + metres / METRES_PER_DEGREE, point[1]


@pytest.mark.parametrize(
    ("crossing", "road_km"),
    [({"highway": "", "route": "ferry", "motorcar": "yes"}, 0.4), ({"bridge": "yes"}, 1.4)],
)
def test_the_water_beside_a_ferry_or_a_long_bridge_is_not_reached(crossing, road_km):
    town = draw("a---b-------------------c---d", ways={"b c": crossing}, scale=2)
    areas = town.router.reach(orig=town.at("a"), minutes=90).areas
    assert holds(areas, north_of(town.at("c", "d"), 50)) == [True, True]
    assert holds(areas, north_of(town.at("b", "c"), 50)) == [False, False]
    assert areas.road_km.tolist() == pytest.approx([road_km] * 2, abs=0.02)


def test_no_catchment_covers_the_sea_along_a_ferry():
    ferry = {"highway": "", "route": "ferry", "motorcar": "yes"}
    town = draw("a---b-------------------c---d", ways={"b c": ferry}, scale=2)
    land = town.router.nearest([town.at("d")], [town.at("a")]).catchments()
    assert holds(land, town.at("c", "d")) == [True]
    assert holds(land, town.at("b", "c")) == [False]


@pytest.mark.parametrize(("vehicle", "minutes"), [("foot", 1), ("foot", 3), ("bicycle", 0.5)])
def test_nobody_crosses_land_faster_than_a_road(vehicle, minutes):
    town = draw("a---b---c", scale=20)
    router, centre = town.load(vehicle=vehicle), town.at("b")
    farthest_m = router.profile["speeds"]["primary"] / 0.06 * minutes
    areas = router.reach(orig=centre, minutes=minutes).areas
    lon, lat = shapely.get_coordinates(areas.geometry).T
    assert distance_m(lat, lon, *centre).max() < farthest_m + 20
    assert holds(areas, north_of(centre, min(0.7 * farthest_m, 130))) == [True, True]


def test_a_walk_fills_a_large_block_only_as_far_as_there_is_time():
    town = draw(
        """
        a---b
        |   |
        d---c
        """,
        scale=10,
    )
    walker, middle = town.load(vehicle="foot"), town.at("a", "c")
    corners = [town.at(letter) for letter in "abcd"]
    assert holds(walker.reach(orig=corners, minutes=7).areas, middle) == [False, False]
    assert holds(walker.reach(orig=corners, minutes=10).areas, middle) == [True, True]


def test_a_long_walk_to_the_road_is_warned_of_or_counted(caplog):
    town = draw("a---b---c", scale=20)
    walker, door = town.load(vehicle="foot"), north_of(town.at("b"), 100)
    free = walker.reach(orig=door, minutes=3).areas.road_km[1]
    assert "100 m from its road" in caplog.text
    assert "door_to_door=True" in caplog.text
    caplog.clear()
    counted = walker.reach(orig=door, minutes=3, door_to_door=True).areas.road_km[1]
    assert counted == pytest.approx(free / 2, abs=0.02)  # 100 m at 4 km/h take half the time.
    assert not caplog.messages


@pytest.mark.parametrize("side", ["orig", "dest"])
@pytest.mark.parametrize("depart", [None, "2026-03-02 08:58"])
def test_a_link_has_the_time_of_the_nearest_point(monaco, side, depart, caplog):
    points = pd.DataFrame([CASINO, (0, 0), (43.7300, 7.4110)], ["a", "b", "c"], ["lat", "lon"])
    links = monaco.reach(**{side: points}, minutes=1, depart=depart).links
    assert "Point 'b' is left out" in caplog.text
    assert links[["way", "from_node", "to_node"]].equals(monaco.links().iloc[:, :3])
    weighted, edge = monaco._model.at(), edge_of(monaco._model.city.listed_links[0])
    middles = along(weighted.network, edge, np.full(len(edge), 0.5))
    snaps = weighted.snap(middles, 500.0)
    plain = (snaps["edge"] == edge) & (snaps["node"] < 0) & weighted.connected["via"][edge]
    ends = (points, middles[plain]) if side == "orig" else (middles[plain], points)
    times = monaco.matrix(*ends, depart=depart)
    times = times.T if side == "orig" else times
    assert plain.mean() > 0.8
    assert links.time_s[plain].to_numpy() == pytest.approx(np.nanmin(times, axis=1), abs=0.005)
    assert links.point_id[plain].tolist() == points.index[np.nanargmin(times, axis=1)].tolist()
    assert links.time_s.isna().equals(links.point_id.isna())


def test_the_area_of_many_points_joins_those_of_each(monaco):
    points = [CASINO, "43.7300,7.4110", shapely.Point(7.4222, 43.7316)]
    each = [monaco.reach(dest=point, minutes=2).areas.geometry[1] for point in points]
    reach, union = monaco.reach(dest=points, minutes=2), shapely.union_all(each)
    assert (reach.point, len(reach.points)) == (CASINO, 3)
    assert reach.areas.geometry[1].symmetric_difference(union).area < 0.1 * union.area


def test_a_limit_below_the_trip_constant_is_empty(monaco):
    reach = monaco.reach(orig=CASINO, minutes=0.1)
    assert reach.areas.set_index("routing").area_km2["turn-aware"] == 0
    assert "showReach" in reach.to_map().get_root().render()


@pytest.mark.parametrize("minutes", [0, [], [-1], "5", [float("nan")], [601], range(1, 14), None])
def test_unusable_minutes_are_refused(monaco, minutes):
    with pytest.raises(InputError, match="such as 5,10,15"):
        monaco.reach(dest=CASINO, minutes=minutes)


def test_it_takes_one_point_near_a_road(monaco):
    with pytest.raises(InputError, match="either orig or dest"):
        monaco.reach(orig=CASINO, dest=CASINO)
    with pytest.raises(NoRouteError, match="latitude comes first"):
        monaco.reach(orig=CASINO[::-1])

"""Programs that use the first release's docs/python.md."""

import logging
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC
from pathlib import Path

import folium
import geopandas as gpd
import numpy as np
import osmnx
import pandas as pd
import pytest
import shapely

import cityroute
from cityroute import (
    BlindRoute,
    CityRouteError,
    Comparison,
    DownloadError,
    InputError,
    NoRouteError,
    Profile,
    Reach,
    Route,
    Router,
)
from tests.releases.answers import as_released, fields, outline
from tests.releases.riverton import (
    FARM,
    GARDEN,
    HOME,
    HOME_AND_HALL_IN,
    ISLAND,
    MILL,
    PEAK,
    PROFILE,
    SCHOOL,
    STATION,
    TILES,
    TOWN_HALL,
    WHOLE_PLACE,
    sites,
    trips,
)
from tests.support.drawing import draw


def route_fields(route):
    step = "manoeuvre instruction street distance_m driving_s delay_s lat lon exit"
    junction = "kind control angle delay_s banned street lat lon"
    snap = "lat lon asked snap_m"
    return fields(route, "time_s driving_s junction_s fixed_s distance_m turns ways geometry") | {
        "steps": [fields(one, step) for one in route.steps],
        "junctions": [fields(one, junction) for one in route.junctions],
        "orig": fields(route.orig, snap),
        "dest": fields(route.dest, snap),
        "via": [fields(one, snap) for one in route.via],
    }


def page_text(page):
    assert isinstance(page, folium.Map)
    folium.Marker(HOME, popup="Depot").add_to(page)
    page.save("page.html")
    return Path("page.html").read_text(encoding="utf-8")


def test_the_package_names():
    as_released("names", dict.fromkeys(cityroute.__all__, True))
    assert isinstance(cityroute.__version__, str)


def test_the_sample_city():
    both = Router.sample().compare((43.7323, 7.4229), (43.7425, 7.4284))
    assert 0 < both.blind.promised_s < both.route.time_s


def test_every_source_takes_a_profile_and_a_driving_side(services):
    graph = osmnx.graph_from_xml(draw("a---b---c").save("street.osm"))
    chosen = {"profile": Profile.load(PROFILE), "drive_on": "left"}
    by_place = Router.from_place(name="Riverton", refresh=True, **chosen)
    by_file = Router.from_file(path=str(WHOLE_PLACE), **chosen)
    by_graph = Router.from_osmnx(graph=graph, **chosen)
    assert all(services.count(kind) for kind in ("search", "roads", "restrictions"))
    for router in by_place, by_file, by_graph:
        assert (router.drive_on, router.profile["trip"]["constant"]) == ("left", 30)
    for router in by_place, by_file:
        as_released("driving on the left", fields(router.route(HOME, SCHOOL), "time_s ways"))

    osmnx.save_graphml(graph, "street.graphml")
    for router in (
        by_graph,
        *(Router.from_file(f"street.{s}", **chosen) for s in ("osm", "graphml")),
    ):
        route = router.route((45.0, 9.0005), (45.0, 9.002))
        as_released("one street", fields(route, "time_s distance_m"))


def test_a_route_has_its_fields_even_when_pickled(router):
    route = router.route(orig=GARDEN, dest=STATION, via=[MILL], depart=PEAK, max_snap_m=50)
    assert isinstance(route, Route) and isinstance(route.geometry, shapely.LineString)
    for one in route, pickle.loads(pickle.dumps(route)):
        as_released("route fields", route_fields(one))
        as_released("route as a dict", one.to_dict())


def test_a_roundabout_step_has_its_exit():
    town = draw(
        r"""
            x
            |
            b
           / \
        w-a   c-y
           \ /
            d
        """,
        ways={"a d c b a": {"junction": "roundabout"}},
    )
    steps = town.router.route(town.at("w"), town.at("x")).steps
    assert [step.exit for step in steps if step.manoeuvre == "roundabout"] == [2]


def test_a_comparison(router):
    both = router.compare(orig=FARM, dest=TOWN_HALL, via=[HOME], depart=PEAK, max_snap_m=50)
    assert isinstance(both, Comparison) and isinstance(both.blind, BlindRoute)
    blind = route_fields(both.blind) | fields(both.blind, "promised_s banned_turns")
    as_released("comparison", {"time_s": both.route.time_s, "saving_s": both.saving_s} | blind)
    as_released("a saving", fields(router.compare(TOWN_HALL, FARM), "saving_s"))
    assert "Depot" in page_text(both.to_map())
    page = page_text(both.to_map(title="To the hall", tiles=TILES))
    assert "To the hall" in page and "tiles.example.org" in page


def test_threads_share_a_router(router):
    with ThreadPoolExecutor(4) as pool:
        for both in pool.map(router.compare, [HOME] * 8, [TOWN_HALL] * 8):
            as_released("home to town hall", both.to_dict())


@pytest.mark.parametrize(
    "form",
    [
        lambda table: table,
        lambda table: table[["lat", "lon"]].to_numpy(),
        lambda table: list(zip(table.lat, table.lon, strict=True)),
        lambda table: table[["lat", "lon"]].set_axis(["a", "b"], axis=1),
        lambda table: gpd.GeoSeries.from_xy(table.lon, table.lat, crs=4326).to_crs(32650),
        lambda table: gpd.GeoSeries.from_xy(table.lon, table.lat, crs=4326).to_frame("geometry"),
    ],
    ids=["DataFrame", "array", "list", "other headers", "GeoSeries", "GeoDataFrame"],
)
def test_a_matrix(router, form):
    points = form(sites())
    times = router.matrix(points)
    assert isinstance(times, np.ndarray)
    metres = router.matrix(points[:2], points, measure="distance_m")
    peak = router.matrix(
        origins=points, destinations=points[:2], measure="time_s", depart=PEAK, max_snap_m=50
    )
    as_released("matrices", {"time_s": times, "distance_m": metres, "peak_s": peak})


def test_a_batch(router):
    table = router.batch(trips().set_axis(list("vwxyz")))
    assert isinstance(table, gpd.GeoDataFrame) and table.crs == "EPSG:4326"
    assert list(table.index) == list("vwxyz")
    as_released("batch", table.assign(status=table.status == "ok"))

    orig, dest = HOME_AND_HALL_IN["gcj02"]
    numbers = router.batch(
        frame=pd.DataFrame([orig + dest], columns=["north", "orig_lon", "dest_lat", "dest_lon"]),
        geometry=False,
        columns={"orig_lat": "north"},
        datum="gcj02",
        depart=PEAK,
        max_snap_m=50,
    )
    assert type(numbers) is pd.DataFrame
    as_released("batch with every argument", numbers[["time_s", "orig_snap_m"]])


def test_reach(router):
    inward = router.reach(dest=MILL, minutes=[1, 2], depart=PEAK, max_snap_m=50)
    outward = router.reach(orig=HOME)
    for name, reach in ("inward", inward), ("outward", outward):
        assert isinstance(reach, Reach) and reach.areas.crs == "EPSG:4326"
        assert reach.areas.intersects(shapely.Point(reach.point[::-1])).all()
        areas = reach.areas.drop(columns="geometry")
        as_released(f"reach {name}", {"areas": areas} | fields(reach, "point outward"))
    assert "Depot" in page_text(inward.to_map())
    assert "tiles.example.org" in page_text(inward.to_map(tiles=TILES))


DERIVED = {
    "profile": lambda r: r.with_profile(profile=r.profile.replace(turns={"left": 2, "right": 60})),
    "turn costs": lambda r: r.with_turn_costs(straight=3, left=40).with_turn_costs(right=1),
    "bans": lambda r: r.with_turn_costs(left=math.inf, u_turn=math.inf),
    "avoid": lambda r: r.with_avoid("motorway", "toll").with_avoid("ferry"),
    "overrides": lambda r: r.with_overrides("overrides.csv", encoding="cp1252"),
    "overrides as a frame": lambda r: r.with_overrides(table=pd.read_csv("overrides.csv")),
}


@pytest.mark.parametrize("name", DERIVED)
def test_a_derived_router_leaves_the_first_unchanged(router, name):
    def times_s(one):
        return [one.route(orig, SCHOOL).time_s for orig in (HOME, FARM, TOWN_HALL)]

    before = times_s(router)
    assert router.prepare() is router
    after = times_s(DERIVED[name](router))
    as_released(f"with {name}", {"time_s": after})
    assert times_s(router) == before != after


def test_a_profile():
    sections = {
        "turns": {"left": 9, "right": 4},
        "controls": {"signal": 25},
        "speeds": {"primary": 50},
        "speed_limits": {"weight": 1},
        "trip": {"constant": 5},
        "time_of_day": {"07:30": 1.3},
    }
    for profile in Profile(**sections), Profile().replace(**sections):
        profile.replace(turns={"u_turn": "ban"}).save(path="rush.toml")
        loaded = Profile.load(path="rush.toml")
        assert loaded.to_toml() == Path("rush.toml").read_text(encoding="utf-8")
        assert all(loaded[name].items() >= values.items() for name, values in sections.items())
        assert loaded["turns"]["u_turn"] == math.inf != profile["turns"]["u_turn"]
    as_released("default profile", outline({name: dict(Profile()[name]) for name in sections}))


def test_the_exceptions(router, services):
    services.fail("roads", 403)
    for error, call in [
        (NoRouteError, lambda: router.route(HOME, ISLAND)),
        (NoRouteError, lambda: router.compare(GARDEN, HOME, max_snap_m=10)),
        (InputError, lambda: router.route(HOME, MILL, depart=PEAK.replace(tzinfo=UTC))),
        (InputError, lambda: router.with_turn_costs(left=-1)),
        (InputError, lambda: Router.from_file("missing.osm.pbf")),
        (InputError, lambda: Profile(controls={"singal": 25})),
        (DownloadError, lambda: Router.from_place("Wide County")),
    ]:
        assert issubclass(error, CityRouteError)
        with pytest.raises(error):
            call()
    assert issubclass(InputError, ValueError)


def test_progress_goes_to_the_logger(caplog):
    with caplog.at_level(logging.INFO, "cityroute"):
        Router.from_place("Riverton")
    assert any(r.name.startswith("cityroute") and "Riverton" in r.message for r in caplog.records)


def test_the_number_of_threads_is_read_from_the_environment(router, monkeypatch):
    monkeypatch.setenv("CITYROUTE_THREADS", "1")
    assert router.matrix([HOME, MILL])[0, 1] == router.route(HOME, MILL).time_s
    monkeypatch.setenv("CITYROUTE_THREADS", "many")
    with pytest.raises(InputError, match="CITYROUTE_THREADS"):
        router.matrix([HOME, MILL])

import json
import logging
import shutil
import subprocess
import sys
import zlib

import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from cityroute.base.errors import InputError, NoRouteError
from cityroute.sources.download import fetch_place, find_place, trip_areas
from cityroute.sources.download.place import area_km2, tiles
from tests.support.osm_services import contents
from tests.support.windows import imitate_chinese_account

TRIP = [(45.0, 10.0), (45.0, 10.004)]


def test_a_download_holds_every_road_path_and_ferry_exactly_as_mapped(services, town_file):
    found, mapped = contents(fetch_place(find_place("Town"))), contents(town_file)
    assert " ".join(found) == "n1 n2 n3 n4 n5 n6 n7 n9 w1 w2 w3 w4 w5 w6 w7 r1 r2 r5"
    assert found == {name: mapped[name] for name in found}


def test_a_second_run_sends_nothing_and_loads_no_heavy_library(services):
    services.add_point("Station", 45, 10)
    run = f"""if True:
        from cityroute.sources.download import *
        fetch_place(find_place("Town"))
        geocode("Station", find_place("Town"))
        next(trip_areas(find_place("Province"), {TRIP})).near_edge([45], [10])
    """
    exec(run, {})
    sent = services.count()
    check = "\nimport sys; print({'osmnx', 'geopandas', 'requests'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", run + check], text=True) == "set()\n"
    assert services.count() == sent


def test_refresh_fetches_again(services):
    town = find_place("Town")
    path = fetch_place(town)
    once = services.count("roads")
    assert fetch_place(town, refresh=True) == path
    assert (services.count("roads"), services.count("restrictions")) == (2 * once, 2)


def test_a_damaged_download_is_fetched_again(services):
    town = find_place("Town")
    path = fetch_place(town)
    whole = contents(path)
    path.write_bytes(path.read_bytes()[:-20])
    assert contents(fetch_place(town)) == whole


def test_a_store_in_format_1_still_opens(services, cache):
    square = [[[10, 45], [10.1, 45], [10.1, 45.1], [10, 45.1], [10, 45]]]
    hit = {"osm_type": "relation", "osm_id": 7, "display_name": "Old Town, Testland"}
    hit["geojson"] = {"type": "Polygon", "coordinates": square}
    record = {"format": 1, "bounds": None, "crc32": zlib.crc32(b"roads")}
    files = {
        "searches/198ace7c8fcf86df.json": json.dumps({"format": 1, "hit": hit}),
        "old-town-d72c0adeddff163c/whole.json": json.dumps(record),
        "old-town-d72c0adeddff163c/whole.osm.pbf": "roads",
    }
    for name, text in files.items():
        path = cache / "places" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    assert fetch_place(find_place("Old Town")) == path
    assert services.count() == 0


@pytest.mark.parametrize(
    ("name", "trip"), [("Town", TRIP), ("Province", TRIP), ("Province", [(44.9, 10), (45.1, 10.4)])]
)
def test_one_trip_takes_two_queries_with_overpasses_own_timeout(services, name, trip):
    next(trip_areas(find_place(name), trip))
    _, *queries = services.requests
    assert [query.kind for query in queries] == ["roads", "restrictions"]
    assert all(query.params["data"].startswith("[out:json][timeout:180];") for query in queries)


def test_islands_within_one_querys_reach_share_it(services):
    islands = [shapely.box(9.99, 44.99, 10.01, 45.01), shapely.box(10.75, 44.99, 10.77, 45.01)]
    services.add_place("Isles", shapely.MultiPolygon(islands))
    assert {"w1", "w21"} <= contents(fetch_place(find_place("Isles"))).keys()
    assert services.count("roads") == 1


@given(
    st.lists(
        st.tuples(st.floats(0, 3), st.floats(40, 43), st.floats(0.01, 1)), min_size=1, max_size=4
    ),
    st.floats(500, 20_000),
)
def test_tiles_are_small_enough_and_leave_nothing_out(discs, largest_km2):
    shape = shapely.union_all([shapely.Point(x, y).buffer(radius, 3) for x, y, radius in discs])
    found = tiles(shape, largest_km2)
    assert max(area_km2(tile.envelope) for tile in found) <= largest_km2
    assert sum(tile.area for tile in found) == pytest.approx(shape.area)
    assert (shape - shapely.union_all(found)).area < 1e-9


def test_a_place_is_downloaded_under_a_chinese_account_on_windows(services, tmp_path, monkeypatch):
    expected = contents(fetch_place(find_place("Town")))
    home = imitate_chinese_account(monkeypatch, tmp_path)
    path = fetch_place(find_place("Town"))
    assert path.is_relative_to(home)
    assert contents(shutil.copy(path, tmp_path)) == expected


def test_a_small_place_is_fetched_whole(services):
    town = find_place("Town")
    (area,) = trip_areas(town, TRIP)
    assert area.path == fetch_place(town)
    assert not area.near_edge([45.01], [10.01])


def test_a_trip_in_a_large_place_widens_only_on_request(services, caplog):
    caplog.set_level(logging.INFO)
    areas = trip_areas(find_place("Province"), [(45.0, 10.0), (45.0, 10.2)])
    first = next(areas)
    assert "Province is large" in caplog.text
    assert services.count("restrictions") == 1
    assert "w21" not in contents(first.path)
    second, last = areas
    assert second.left_out.area < first.left_out.area
    assert "w21" in contents(last.path)


def test_only_our_own_cuts_count_as_edges(services):
    area = next(trip_areas(find_place("Province"), [(45.0, 9.91), (45.0, 10.0)]))
    assert not area.near_edge([45.0, 45.0], [9.89, 10.04])
    assert area.near_edge([45.0, 45.0], [10.0, 10.055])
    assert area.near_edge([45.2], [10.0])
    assert not area.near_edge([], [])


def test_a_stored_area_serves_any_trip_that_it_covers(services):
    province = find_place("Province")
    first = next(trip_areas(province, TRIP))
    sent = services.count()
    assert next(trip_areas(province, [(45.01, 10.01), (44.99, 9.99)])).path == first.path
    assert services.count() == sent
    assert next(trip_areas(province, [(45.0, 10.0), (45.04, 10.0)])).path != first.path


def test_a_large_place_stored_whole_serves_every_trip(services):
    province = find_place("Province")
    path = fetch_place(province)
    sent = services.count()
    assert {"w1", "w21"} <= contents(path).keys()
    assert [area.path for area in trip_areas(province, TRIP)] == [path]
    assert services.count() == sent


def test_an_area_without_roads_is_widened(services):
    area = next(trip_areas(find_place("Province"), [(45.1, 10.0), (45.1, 10.01)]))
    assert "w1" in contents(area.path)


def test_the_sea_between_distant_islands_is_not_searched(services):
    islands = [shapely.box(9.99, 44.99, 10.01, 45.01), shapely.box(15, 35, 15.01, 35.01)]
    services.add_place("Isles", shapely.MultiPolygon(islands))
    assert "r1" in contents(fetch_place(find_place("Isles")))
    assert services.count("roads") == 2
    assert sum(r.area.area for r in services.requests if r.kind != "search") < 0.01


@pytest.mark.parametrize(
    ("point", "message"),
    [((10.0, 45.0), "swap them to 45.0,10.0"), ((46.0, 10.0), "67 km outside")],
)
def test_a_point_outside_the_place_downloads_nothing(services, point, message):
    with pytest.raises(NoRouteError, match=message):
        next(trip_areas(find_place("Province"), [TRIP[0], point]))
    assert services.count("roads") == 0


def test_a_country_is_too_large_to_fetch_whole_but_not_for_a_trip(services):
    services.add_place("Country", (5, 40, 15, 50))
    with pytest.raises(InputError, match="use an OSM file"):
        fetch_place(find_place("Country"))
    assert services.count("roads") == 0
    assert "w1" in contents(next(trip_areas(find_place("Country"), TRIP)).path)

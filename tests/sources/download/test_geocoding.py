import logging

import pytest
import shapely

from cityroute.base.errors import InputError
from cityroute.sources.download import find_place, geocode


def test_a_place_is_reported_and_remembered(services, caplog):
    caplog.set_level(logging.INFO)
    place = find_place("Town")
    assert place.name == "Town, Testland"
    assert place.area_km2 == pytest.approx(2.224 * 1.573, rel=0.01)
    assert "Town, Testland" in caplog.text
    assert find_place("  town ") == place
    assert services.count() == 1
    find_place("Town", refresh=True)
    assert services.count() == 2


def test_the_boundary_is_preferred_to_a_point_and_to_a_station(services):
    services.add_point("天津", 45, 10, importance=0.9)
    services.add_place("天津", (10, 45, 10.001, 45.001), **{"class": "building"})
    services.add_place("天津", (9, 44, 11, 46), display_name="天津市\x1b[2J, 中国", importance=0.1)
    assert find_place("天津").name == "天津市 [2J, 中国"


def test_a_boundary_that_crosses_itself_is_mended(services):
    services.add_place("Bow", shapely.Polygon([(10, 45), (10.2, 45.1), (10.2, 45), (10, 45.2)]))
    assert find_place("Bow").boundary.is_valid


@pytest.mark.parametrize(
    ("name", "message"),
    [("Atlantis", "no place called"), ("Hamlet", "only as a point"), (" ", "empty")],
)
def test_a_name_without_a_boundary_is_refused(services, cache, name, message):
    services.add_point("Hamlet", 45, 10)
    services.add_place("Hamlet", (10, 45, 10.001, 45.001), **{"class": "shop"})
    with pytest.raises(InputError, match=message):
        find_place(name)
    assert not cache.exists()


def test_an_address_is_found_inside_the_area_and_remembered(services):
    services.add_point("1 High St & Co", 51.5, 0.1)
    services.add_point("1 High St & Co", 45.001, 10.002)
    town = find_place("Town")
    assert geocode("1 High St & Co", town) == geocode("1 high st & co", town) == (45.001, 10.002)
    assert services.count() == 2
    assert geocode("1 High St & Co", (0, 51, 1, 52)) == (51.5, 0.1)
    with pytest.raises(InputError, match="lat,lon"):
        geocode("1 High St & Co", (20, 20, 21, 21))


def test_an_address_in_the_box_but_outside_the_place_is_passed_over(services):
    services.add_place("Wedge", shapely.Polygon([(10, 45), (11, 45), (10, 46)]))
    services.add_point("Station", 45.9, 10.9)
    services.add_point("Station", 45.1, 10.1)
    assert geocode("Station", find_place("Wedge")) == (45.1, 10.1)


def test_nominatims_policy_is_kept(services, pauses):
    services.add_point("Station", 45, 10)
    geocode("Station", find_place("Town"))
    assert pauses == [1, 1]
    assert all(r.headers["User-Agent"].startswith("cityroute") for r in services.requests)


def test_a_damaged_answer_is_asked_for_again(services, cache):
    place = find_place("Town")
    (record,) = cache.rglob("*.json")
    record.write_bytes(record.read_bytes()[:50])
    assert find_place("Town") == place
    assert services.count() == 2


@pytest.mark.parametrize(
    ("name", "cure"),
    [
        ("maps/porto.osm.pbf", "read it with Router.from_file"),
        ("Porto.GraphML.gz", "read it with Router.from_file"),
        (None, "give one, as text"),
        (["Town", "Province"], "give one, as text"),
    ],
)
def test_what_is_no_place_name_is_not_looked_up(services, name, cure):
    with pytest.raises(InputError, match=cure):
        find_place(name)
    assert services.count() == 0

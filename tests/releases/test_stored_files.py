"""Downloads and profiles of format 1 open whole, and give the results that they gave."""

import json
import tomllib

import pytest

from cityroute import Profile, Router
from tests.releases.answers import as_released, fields
from tests.releases.riverton import (
    DAWN,
    FARM,
    FIRST,
    HOME,
    MILL,
    PEAK,
    PROFILE,
    SCHOOL,
    STATION,
    TOWN_HALL,
    typed,
)
from tests.support.command import succeeds


def test_a_stored_place_opens_in_python_with_no_request(services):
    router = Router.from_place("Riverton", profile=Profile.load(PROFILE))
    as_released("home to town hall", router.compare(HOME, TOWN_HALL).to_dict())
    assert services.requests == []


@pytest.mark.parametrize(
    "arguments",
    [
        ("--place", "Riverton", "--dest", typed(TOWN_HALL)),
        ("--place", "Riverton", "--dest", "Town Hall"),
        ("--place", "Wide County", "--dest", typed(TOWN_HALL)),
        ("--network", next(FIRST.glob("places/*/area-*.osm.pbf")), "--dest", typed(TOWN_HALL)),
    ],
    ids=["whole place", "address", "area of a large place", "as a file"],
)
def test_a_stored_download_routes_with_no_request(arguments, services):
    command = "route", "--orig", typed(HOME), *arguments, "--profile", PROFILE, "--json", "--no-map"
    for _ in ("as it was stored", "after any migration"):
        as_released("home to town hall", json.loads(succeeds(*command).out))
    assert services.requests == []


def test_a_calibrated_profile_keeps_every_value_when_loaded_and_saved():
    written = tomllib.loads(PROFILE.read_text(encoding="utf-8"))
    assert written.pop("format") == 1
    Profile.load(PROFILE).save("again.toml")
    for profile in Profile.load(PROFILE), Profile.load("again.toml"):
        read = {name: {key: profile[name][key] for key in keys} for name, keys in written.items()}
        assert read == written


@pytest.mark.parametrize("prepared", [False, True], ids=["unprepared", "prepared"])
@pytest.mark.parametrize("depart", [None, DAWN, PEAK], ids=str)
def test_a_calibrated_profile_gives_the_same_times(router, depart, prepared):
    router = router.prepare() if prepared else router
    places = HOME, TOWN_HALL, MILL, SCHOOL, STATION, FARM
    routes = [router.route(a, b, depart=depart) for a in places[:3] for b in places]
    names = "time_s driving_s junction_s fixed_s distance_m"
    as_released(f"times leaving at {depart}", [fields(route, names) for route in routes])

"""Choosing a vehicle: in Python, in a profile and on the command line."""

import json
import sys
from importlib import invalidate_caches

import numpy as np
import pytest

from cityroute import InputError, Profile, Router
from cityroute.api.router import SAMPLE_CITY
from cityroute.rules import vehicles
from scripts.check_legality import check, random_trips
from scripts.legality.checker import LegalityChecker
from scripts.legality.raw_map import RawMap
from tests.support.command import refusal, succeeds
from tests.support.drawing import draw
from tests.support.vehicles import BOTH, NEITHER, block, passes

OTHERS = ("truck", "bicycle", "foot")
MOPED = """
from dataclasses import replace

from cityroute.rules.vehicles.car import CAR

MOPED = replace(
    CAR,
    name="moped",
    plural="mopeds",
    modes={"moped": "", "motor_vehicle": "", "vehicle": ""},
    roads=CAR.roads - {"motorway"},
    profile="[speeds]\\nprimary = 35.0",
)
"""


@pytest.mark.parametrize("vehicle", OTHERS)
def test_a_profile_names_its_vehicle(vehicle, tmp_path):
    profile = Profile(vehicle=vehicle, speeds={"service": 3})
    profile.save(tmp_path / "own.toml")
    assert Profile.load(tmp_path / "own.toml") == profile != Profile(speeds={"service": 3})
    assert eval(repr(profile)) == profile
    assert block().load(profile=profile).vehicle == vehicle
    with pytest.raises(InputError, match="not for cars"):
        block().router.with_profile(profile)
    with pytest.raises(InputError, match=f'write vehicle = "{vehicle}"'):
        block().load(vehicle=vehicle, profile=Profile())


def test_the_command_line_takes_the_vehicle_from_a_flag_or_a_profile(tmp_path):
    town = block({"maxheight": "3.5", "maxweight": "10"})
    ends = ["{},{}".format(*town.at(letter)) for letter in "ad"]
    trip = "route", "--network", town.save(tmp_path / "town.osm"), "--no-map"
    trip += "--orig", ends[0], "--dest", ends[1]
    (tmp_path / "truck.toml").write_text('Vehicle = "Truck"', encoding="utf-8")

    def metres(*options):
        return round(json.loads(succeeds(*trip, "--json", *options).out)["route"]["distance_m"], -1)

    assert metres("--vehicle", "truck") == metres("--profile", tmp_path / "truck.toml") == 600
    assert metres("--vehicle", "truck", "--height", "11'", "--weight", "7,5") == metres() == 300
    assert "walking" in succeeds(*trip, "--vehicle", "foot").out
    assert "choose from bicycle, car, foot, truck" in refusal(*trip, "--vehicle", "horse")
    assert "--vehicle truck" in refusal(*trip, "--height", "3")
    assert "not for bicycles" in refusal(
        *trip, "--vehicle", "bicycle", "--profile", tmp_path / "truck.toml"
    )


def test_a_vehicle_with_no_roads_is_told_so():
    with pytest.raises(InputError, match=r"no roads .* people on foot"):
        draw("a---b", tags={"highway": "motorway"}).load(vehicle="foot")


def test_one_file_adds_a_moped(tmp_path, monkeypatch, request):
    (tmp_path / "moped.py").write_text(MOPED, encoding="utf-8")
    monkeypatch.setattr(vehicles, "__path__", [*vehicles.__path__, str(tmp_path)])
    request.addfinalizer(vehicles.vehicle_names.cache_clear)
    request.addfinalizer(lambda: sys.modules.pop(f"{vehicles.__name__}.moped", None))
    vehicles.vehicle_names.cache_clear()
    invalidate_caches()
    for tags, expected in [
        ({"highway": "cycleway", "moped": "yes"}, BOTH),
        ({"highway": "motorway", "oneway": "no"}, NEITHER),
    ]:
        town = block(tags)
        assert passes(town, town.load(vehicle="moped")) == expected
    assert Profile(vehicle="moped")["speeds"]["primary"] == 35


@pytest.mark.parametrize("vehicle", OTHERS)
def test_routes_in_the_sample_city_are_legal_and_the_same_by_every_method(vehicle):
    raw, router = RawMap(SAMPLE_CITY, paths=vehicle != "truck"), Router.sample(vehicle=vehicle)
    points = [trip[0] for trip, _ in zip(random_trips(raw), range(6), strict=False)]
    by_rlda = [[router.route(orig, dest).time_s for dest in points[3:]] for orig in points[:3]]
    assert np.array_equal(router.matrix(points[:3], points[3:]), by_rlda)

    judge = LegalityChecker(raw, vehicle=vehicle)
    assert check(router, judge, random_trips(raw), routes=100, blind_routes=0).offences == []
    other = Router.sample(vehicle="car" if vehicle == "truck" else "truck")
    assert check(other, judge, random_trips(raw), routes=100, blind_routes=0).offences

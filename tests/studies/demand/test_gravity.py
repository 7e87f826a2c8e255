"""The gravity model meets its totals and its mean time, or says what it can meet."""

import re
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest

from cityroute import Router
from cityroute.base.errors import InputError
from cityroute.studies.demand.gravity import distribute
from cityroute.studies.demand.sample import SAMPLE_MATRIX, SAMPLE_ZONES

ZONES = geopandas.read_file(SAMPLE_ZONES)


@pytest.fixture(scope="module")
def router():
    return Router.sample().prepare()


def test_two_zones_have_the_closed_form():
    # Three trips in four stay in their zone, so exp(-β × 4 minutes) is a third.
    shares, deterrence = distribute(np.array([[1.0, 5], [5, 1]]), np.ones(2), np.ones(2), 2)
    assert shares == pytest.approx(np.array([[3, 1], [1, 3]]) / 8)
    assert deterrence == pytest.approx(np.log(3) / 4)


def test_the_trips_have_the_models_form():
    random = np.random.default_rng(1)
    minutes, leaving, arriving = random.uniform(1, 30, (6, 9)), random.random(6), random.random(9)
    shares, deterrence = distribute(minutes, leaving, arriving, 11)
    assert np.linalg.matrix_rank(shares * np.exp(deterrence * minutes), tol=1e-9) == 1
    assert (shares * minutes).sum() == pytest.approx(11)


def test_islands_whose_totals_cannot_balance_are_refused():
    minutes = np.array([[1, np.nan], [np.nan, 1]])
    with pytest.raises(InputError, match="Model each group by itself"):
        distribute(minutes, np.array([1.0, 2]), np.array([2.0, 1]), 1)


def test_the_totals_are_met_and_the_routed_trips_take_the_mean_time(router, caplog):
    matrix = router.gravity(ZONES, trips=20_000, mean_minutes=4)
    for end, column in (("origin", ZONES.homes), ("destination", ZONES.jobs)):
        totals = matrix.groupby(end).trips.sum()
        assert totals.index.tolist() == ZONES.zone.tolist()
        assert totals.tolist() == pytest.approx(20_000 * column / column.sum())
    routed = router.batch(matrix, zones=ZONES, spread=True, geometry=False, blind=False)
    assert np.average(routed.time_s, weights=routed.trips) == pytest.approx(240, rel=0.01)
    assert "WARNING" not in caplog.text


@pytest.mark.parametrize("minutes", [0.5, 60])
def test_an_impossible_mean_gives_a_range_whose_ends_can_be_met(router, minutes):
    with pytest.raises(InputError, match="cannot be met") as error:
        router.gravity(ZONES, mean_minutes=minutes)
    for end in re.search(r"from (\S+) to (\S+) minutes", str(error.value)).groups():
        matrix = router.gravity(ZONES, mean_minutes=float(end))
        assert matrix.trips.sum() == pytest.approx(ZONES.homes.sum())


def test_a_zone_at_sea_is_told_and_one_with_no_homes_sends_nothing(router, caplog):
    centres = ZONES.representative_point()
    zones = pd.DataFrame(ZONES[["name", "homes", "jobs"]]).assign(Y=centres.y, X=centres.x)
    zones.loc[0, "Y"], zones.loc[1, "homes"] = 43.6, 0
    matrix = router.gravity(zones, trips=100, mean_minutes=4, columns={"lat": "Y"})
    assert set(matrix.origin) == set(zones.name[2:])
    assert set(matrix.destination) == set(zones.name[1:])
    assert matrix.trips.sum() == pytest.approx(100)
    assert "no route joins 'Fontvieille'" in caplog.text


@pytest.mark.parametrize(
    ("zones", "options", "told"),
    [
        (ZONES, {"origins": "people"}, "no column for 'people'.*origins=\"HEADER\""),
        (ZONES, {"trips": -1}, "above 0"),
        (ZONES, {"seed": 0.5}, "whole number"),
        (ZONES.assign(jobs=0), {}, "0 in every zone"),
        (ZONES.assign(jobs=ZONES.jobs - 600), {}, "row 4: column jobs: '-100' is negative"),
        (ZONES.assign(zone=ZONES.zone // 2), {}, "only 7 different ids"),
        (ZONES.set_geometry(ZONES.translate(1)), {}, "No route joins the zones"),
    ],
)
def test_bad_input_is_refused(router, zones, options, told):
    with pytest.raises(InputError, match=told):
        router.gravity(zones, mean_minutes=4, **options)


def test_the_manuals_copies_of_the_sample_are_the_packages():
    data = Path(__file__).parents[3] / "data"
    assert (data / "zones.geojson").read_bytes() == SAMPLE_ZONES.read_bytes()
    assert (data / "peak_hour.csv").read_bytes() == SAMPLE_MATRIX.read_bytes()


def test_totals_that_decide_the_matrix_give_their_one_mean(router):
    zones = ZONES.assign(jobs=100 * (ZONES.index == 0))
    with pytest.raises(InputError, match="mean trip takes") as error:
        router.gravity(zones, mean_minutes=1)
    matrix = router.gravity(zones, mean_minutes=float(str(error.value).split()[-2]))
    assert matrix.groupby("origin").trips.sum().tolist() == pytest.approx(ZONES.homes.tolist())

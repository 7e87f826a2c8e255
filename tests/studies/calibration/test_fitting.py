import json
import math
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from cityroute import Profile
from cityroute.costs.clock import clock_of, factor_at, week_ms
from cityroute.studies.calibration.fitting import fit_profile
from cityroute.studies.calibration.model import TimeModel
from cityroute.studies.calibration.observed import read_observed
from cityroute.studies.calibration.usage import Surveyor
from tests.support.observed_trips import DAY, grid_town, simulate

USUAL = Profile()
TRUTH = Profile(
    speeds={"primary": 52, "residential": 20},
    turns={"across_traffic": 30},
    controls={"signal": 28},
)


@pytest.fixture(scope="module")
def surveyor():
    return Surveyor(grid_town().router._model, 500)


def fit(surveyor, frame, start=USUAL):
    return fit_profile(surveyor, start, read_observed(frame).trips)


def error(profile, frame):
    times = grid_town().router.with_profile(profile).batch(frame, geometry=False)["time_s"]
    return (times / frame["observed_s"] - 1).abs().mean()


def time_factor(profile, moment):
    return factor_at(clock_of(profile), week_ms(moment))


def factor(profile, hour):
    return time_factor(profile, DAY + timedelta(hours=hour))


def test_known_costs_are_recovered_from_noisy_trips(surveyor):
    result = fit(surveyor, simulate(TRUTH, 1500).drop(columns="trace"))
    profile = result.profile
    assert profile["speeds"]["primary"] == approx(52, rel=0.1)
    assert profile["speeds"]["residential"] == approx(20, rel=0.1)
    assert profile["turns"]["across_traffic"] == approx(30, rel=0.2)
    assert profile["controls"]["signal"] == approx(28, rel=0.15)
    assert profile["trip"]["constant"] == 0
    assert profile["time_of_day"] == USUAL["time_of_day"]
    assert error(profile, simulate(TRUTH, 200, noise=0, seed=1)) < 0.025

    estimates = {one.name: one for one in result.estimates}
    assert all(estimates[name].pinned for name in ("speeds.primary", "controls.signal"))
    for name in ("speeds.motorway", "controls.stop", "turns.roundabout"):
        assert not estimates[name].pinned
        assert (estimates[name].trips, estimates[name].value) == (0, estimates[name].start)


def test_a_per_trip_constant_is_found_and_equal_ends_still_give_zero(surveyor):
    profile = fit(surveyor, simulate(Profile(trip={"constant": 90}), 400)).profile
    assert profile["trip"]["constant"] == approx(90, abs=15)
    router, here = grid_town().router.with_profile(profile), grid_town().at((2, 2))
    assert router.route(here, here).time_s == 0
    assert router.route(here, grid_town().at((5, 5))).fixed_s == profile["trip"]["constant"]


def test_covered_hours_are_fitted_round_a_typical_trip_and_others_are_kept(surveyor):
    truth = Profile(time_of_day={"00:00": 1, "07:30": 1.6, "09:00": 1})
    frame = simulate(truth, 600, hours=(6, 7, 8, 9))
    frame.loc[:1, "depart"] = DAY + timedelta(hours=14)
    start = Profile(time_of_day={"00:00": 1, "17:10": 1.4, "18:45": 1})
    result = fit(surveyor, frame, start)
    profile = result.profile
    assert np.flatnonzero(result.hours).tolist() == [6, 7, 8, 9]
    assert factor(profile, 7.7) / factor(profile, 7.2) == approx(1.6, rel=0.1)
    assert factor(profile, 8.5) / factor(profile, 9.5) == approx(1.6, rel=0.1)
    hours = (3, 5.99, 10, 14, 17.1, 17.2, 18.7, 18.8)
    assert [factor(profile, hour) for hour in hours] == [1, 1, 1, 1, 1, 1.4, 1.4, 1]
    assert np.log([time_factor(profile, at) for at in frame["depart"]]).mean() == approx(
        0, abs=0.01
    )


@pytest.mark.parametrize("seed", range(3))
def test_fifty_noisy_trips_do_no_harm(surveyor, seed):
    profile = fit(surveyor, simulate(USUAL, 50, noise=0.25, hours=range(7, 12), seed=seed)).profile
    assert error(profile, simulate(USUAL, 200, noise=0, hours=range(7, 12), seed=9)) < 0.1
    for section in ("speeds", "turns", "controls"):
        assert profile[section] == approx(USUAL[section], rel=0.35)


def test_fifty_trips_are_enough_to_see_a_slower_city(surveyor):
    frame, unseen = simulate(USUAL, 50), simulate(USUAL, 200, noise=0, seed=9)
    for trips in (frame, unseen):
        trips["observed_s"] *= 2
    assert error(fit(surveyor, frame).profile, unseen) < 0.06


def test_outliers_do_not_steer_the_fit(surveyor):
    frame = simulate(USUAL, 300)
    frame.loc[:29, "observed_s"] *= 6
    frame.loc[30:44, "observed_s"] *= 0.4
    frame.loc[45:59, "observed_s"] *= 2.4
    result = fit(surveyor, frame)
    assert np.flatnonzero(result.outlier).tolist() == list(range(60))
    assert error(result.profile, simulate(USUAL, 200, noise=0, seed=9)) < 0.03


def test_trips_that_took_another_route_count_for_less(surveyor):
    frame = simulate(USUAL, 200)
    astray = frame.index < 80
    frame.loc[astray, "observed_s"] *= 1.25
    for i, (lat, lon, to_lat, to_lon) in enumerate(frame.iloc[:80, :4].to_numpy()):
        frame.loc[i, "trace"] = json.dumps([[lon, lat], *[[9.1, 45.1]] * 5, [to_lon, to_lat]])
    traced, untraced = fit(surveyor, frame), fit(surveyor, frame.drop(columns="trace"))
    assert traced.other_route[astray].all()
    assert traced.other_route[~astray].mean() < 0.25
    unseen = simulate(USUAL, 200, noise=0, seed=9)
    assert error(traced.profile, unseen) < 0.7 * error(untraced.profile, unseen)


def test_bans_and_zeros_are_kept_and_a_priced_side_is_fitted(surveyor):
    start = Profile(turns={"u_turn": "ban", "straight": 0, "left": 15})
    turns = fit(surveyor, simulate(start.replace(turns={"left": 40}), 400), start).profile["turns"]
    assert (turns["u_turn"], turns["straight"]) == (math.inf, 0)
    assert turns["across_traffic"] == USUAL["turns"]["across_traffic"]
    assert turns["left"] == approx(40, rel=0.25)


@pytest.mark.parametrize("overridden", [False, True])
def test_amounts_times_prices_are_the_times_that_the_router_reports(overridden):
    town = grid_town()
    profile = TRUTH.replace(trip={"constant": 12}, time_of_day={"07:30": 1.7, "08:00": 0.8})
    router = town.router.with_profile(profile)
    if overridden:
        along_x_5, along_y_5 = 1010, 1011
        row = {"from_way": along_x_5, "via_node": town.node_id((5, 5)), "to_way": along_y_5}
        router = router.with_overrides(pd.DataFrame([row | {"delay_s": 3}]))
    frame = simulate(USUAL, 200, hours=(7, 8))
    frame.loc[:9, "depart"] = None
    trips, own = read_observed(frame).trips, Surveyor(router._model, 500)
    usage, routed = own.survey(profile, trips), router.batch(frame, geometry=False)
    assert usage.overridden_s.any() == overridden
    assert usage.seconds.tolist() == routed["time_s"].tolist()
    model = TimeModel(own, profile, replace(trips, seconds=usage.seconds))
    assert model.seconds(np.zeros(model.size), usage) == approx(usage.seconds, rel=0.03)
    untimed = router.batch(frame.drop(columns="depart"), geometry=False)["time_s"].to_numpy()
    assert usage.amounts @ own.prices(profile) + usage.overridden_s + 12 == approx(
        untimed, abs=0.05
    )

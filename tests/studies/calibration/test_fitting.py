import math
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from cityroute import Profile
from cityroute.costs.clock import UNTIMED, clock_of, factor_at, week_ms
from cityroute.studies.calibration.design_matrix import DesignMatrixBuilder
from cityroute.studies.calibration.fitting import Fitter, with_fitted
from cityroute.studies.calibration.matched_traces import match_trips
from cityroute.studies.calibration.observed import read_observed
from cityroute.studies.calibration.time_model import TimeModel
from tests.support.observed_trips import DAY, grid_town, simulate, with_fixes

USUAL = Profile()
TRUTH = Profile(
    speeds={"primary": 52, "residential": 20},
    turns={"across_traffic": 30},
    controls={"signal": 28},
)


def fit(frame, start=USUAL, target="typical"):
    model, trips = with_fitted(grid_town().router._model, start), read_observed(frame).trips
    fitter = Fitter(model, 500, target, places=False)
    return fitter.fit(trips, match_trips(fitter.builder, model, trips)[0])


def error(profile, frame):
    times = grid_town().router.with_profile(profile).batch(frame, geometry=False)["time_s"]
    return (times / frame["observed_s"] - 1).abs().mean()


def time_factor(profile, moment):
    return factor_at(clock_of(profile), week_ms(moment))


def factor(profile, hour):
    return time_factor(profile, DAY + timedelta(hours=hour))


def test_known_costs_are_recovered_from_noisy_trips():
    result = fit(simulate(TRUTH, 1500).drop(columns="trace"))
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


def test_a_per_trip_constant_is_found_and_equal_ends_still_give_zero():
    profile = fit(simulate(Profile(trip={"constant": 90}), 400)).profile
    assert profile["trip"]["constant"] == approx(90, abs=15)
    router, here = grid_town().router.with_profile(profile), grid_town().at((2, 2))
    assert router.route(here, here).time_s == 0
    assert router.route(here, grid_town().at((5, 5))).fixed_s == profile["trip"]["constant"]


def test_covered_hours_are_fitted_round_a_typical_trip_and_others_are_kept():
    truth = Profile(time_of_day={"00:00": 1, "07:30": 1.6, "09:00": 1})
    frame = simulate(truth, 600, hours=(6, 7, 8, 9))
    frame.loc[:1, "depart"] = DAY + timedelta(hours=14)
    start = Profile(time_of_day={"00:00": 1, "17:10": 1.4, "18:45": 1})
    result = fit(frame, start)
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
def test_fifty_noisy_trips_do_no_harm(seed):
    profile = fit(simulate(USUAL, 50, noise=0.25, hours=range(7, 12), seed=seed)).profile
    unseen = simulate(USUAL, 600, noise=0.25, hours=range(7, 12), seed=9)
    assert error(profile, unseen) < error(USUAL, unseen) + 0.01
    for section in ("speeds", "turns", "controls"):
        assert profile[section] == approx(USUAL[section], rel=0.35)


def test_fifty_trips_are_enough_to_see_a_slower_city():
    frame, unseen = simulate(USUAL, 50), simulate(USUAL, 200, noise=0, seed=9)
    for trips in (frame, unseen):
        trips["observed_s"] *= 2
    assert error(fit(frame).profile, unseen) < 0.06


def test_outliers_do_not_steer_the_fit():
    frame = simulate(USUAL, 300).drop(columns="trace")
    frame.loc[:29, "observed_s"] *= 6
    frame.loc[30:44, "observed_s"] *= 0.4
    frame.loc[45:59, "observed_s"] *= 2.4
    result = fit(frame)
    assert np.flatnonzero(result.outlier).tolist() == list(range(60))
    assert error(result.profile, simulate(USUAL, 200, noise=0, seed=9)) < 0.03


def test_the_times_between_fixes_show_what_whole_trips_cannot():
    frame = with_fixes(TRUTH, simulate(TRUTH, 150, noise=0.2))
    timed, plain = fit(frame), fit(frame.drop(columns="trace"))
    assert timed.as_driven["controls"]["signal"] == approx(28, rel=0.12)
    assert timed.as_driven["speeds"]["residential"] == approx(20, rel=0.08)
    errors = [{one.name: one.spread for one in own.estimates} for own in (timed, plain)]
    assert errors[0]["controls.signal"] < 0.5 * errors[1]["controls.signal"]


def test_only_traces_with_a_steady_rate_of_fixes_are_timed():
    model, lines = grid_town().router._model, simulate(USUAL, 60)
    for frame, timed in ((lines, False), (with_fixes(USUAL, lines), True)):
        traced, _ = match_trips(DesignMatrixBuilder(model, 500), model, read_observed(frame).trips)
        assert set(traced.design.whole) == {not timed}


def test_a_weekend_with_enough_trips_gets_factors_of_its_own():
    truth = Profile(time_of_day={"00:00": 1, "07:00": 1.5, "10:00": 1})
    weekday, sunday = (simulate(one, 200, hours=(7, 8)) for one in (truth, USUAL))
    sunday["depart"] += timedelta(days=6)
    result = fit(pd.concat([weekday, sunday], ignore_index=True).drop(columns="trace"))
    assert (result.days, result.profile["saturday"]) == (["sunday"], {})
    assert factor(result.profile, 8) / factor(result.profile, 6 * 24 + 8) == approx(1.5, rel=0.06)


def test_the_mean_target_gives_unbiased_sums_and_the_typical_one_less_error():
    frame = simulate(USUAL, 1200, noise=0.3).drop(columns="trace")
    typical, mean = (fit(frame, target=target).profile for target in ("typical", "mean"))
    total_s = [
        grid_town().router.with_profile(one).batch(frame, geometry=False)["time_s"].sum()
        for one in (typical, mean)
    ]
    assert total_s[1] == approx(frame["observed_s"].sum(), rel=0.01)
    assert total_s[0] < 0.93 * total_s[1]
    assert error(typical, frame) < error(mean, frame) - 0.01


def test_values_stay_physical_and_the_limits_are_named():
    impossible = Profile(speeds={"primary": 220, "residential": 25})
    result = fit(with_fixes(impossible, simulate(impossible, 300, noise=0.02), gap_s=3))
    assert result.profile["speeds"]["primary"] == 90
    assert "speeds.primary is held at 90" in result.limited

    upside_down = Profile(speeds={"primary": 25, "residential": 40})
    result = fit(simulate(upside_down, 400))
    assert result.profile["speeds"]["residential"] == result.profile["speeds"]["primary"]
    assert "speeds.residential is held down to speeds.primary" in result.limited
    assert not fit(simulate(upside_down, 400), upside_down).limited


def test_bans_and_zeros_are_kept_and_a_priced_side_is_fitted():
    start = Profile(turns={"u_turn": "ban", "straight": 0, "left": 15})
    turns = fit(simulate(start.replace(turns={"left": 40}), 400), start).profile["turns"]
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
        links = {"way": [1002, 1003], "speed_kmh": [70, None], "time_factor": [None, 0.7]}
        router = router.with_links(pd.DataFrame(links))
    frame = simulate(USUAL, 200, hours=(7, 8))
    frame.loc[:9, "depart"] = None
    trips, own = read_observed(frame).trips, DesignMatrixBuilder(router._model, 500)
    routed = router.batch(frame, geometry=False)["time_s"].to_numpy()
    design = own.on_own_routes(router._model, replace(trips, seconds=routed))
    assert design.exempt_s.any() == design.held_s.any() == overridden
    model = TimeModel(own, profile, trips)
    assert model.seconds(np.zeros(model.size), model.drives(design)) == approx(routed, rel=0.04)
    untimed = router.batch(frame.drop(columns="depart"), geometry=False)["time_s"].to_numpy()
    any_time = model.drives(design._replace(start_ms=np.full(len(trips), UNTIMED)))
    assert model.seconds(np.zeros(model.size), any_time) == approx(untimed, abs=0.05)

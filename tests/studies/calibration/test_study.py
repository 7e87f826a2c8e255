from functools import partial

import numpy as np
import pytest

from cityroute import InputError, Profile, Router
from cityroute.studies.calibration import study
from cityroute.studies.calibration.fitting import Fitter
from cityroute.studies.calibration.observed import read_observed
from tests.support.observed_trips import grid_town, simulate

calibrate = partial(study.calibrate, places=False)


def run(job, frame):
    return job(grid_town().router._model, read_observed(frame), 500)


def test_a_check_scores_the_profile():
    frame = simulate(Profile(), 4, noise=0)
    frame["observed_s"] /= [1.1, 0.8, 1.3, 1.6]
    result = run(study.check, frame)
    assert result.before.score(result.trips)[:5] == pytest.approx((0.3, 0.25, 0.2, 1, 1), abs=1e-3)


def test_the_two_shares_of_fixes_weigh_trips_differently():
    trips = read_observed(simulate(Profile(), 3)).trips
    trips.trace[:] = [np.zeros((size, 2)) for size in (10, 30, 0)]
    score = study.Predictions(trips.seconds, np.array([1, 0.2, np.nan])).score(trips)
    assert (score.near_by_trip, score.near_by_fix) == pytest.approx((0.6, 0.4))


def test_trips_with_no_route_or_no_movement_are_dropped():
    frame = simulate(Profile(), 5).drop(columns="trace")
    frame.loc[0, ["orig_lat", "observed_s"]] = 45.1, 900
    frame.loc[1, ["dest_lat", "dest_lon"]] = frame.loc[1, ["orig_lat", "orig_lon"]].tolist()
    frame.loc[2, "observed_s"] = 1e6
    result = run(study.check, frame)
    assert result.trips.row.tolist() == [4, 5]
    assert [trip.reason for trip in result.dropped] == [
        "the origin is too far from a road",
        "its route is shorter than 50 m",
        "it would be slower than 1 km/h",
    ]


def test_too_few_trips_are_refused_with_the_cause():
    frame = simulate(Profile(), 9).drop(columns="trace")
    with pytest.raises(InputError, match=r"Only 9 .* needs 10"):
        run(calibrate, frame)
    frame[["orig_lat", "dest_lat"]] += 1
    with pytest.raises(InputError, match=r"None .* too far from a road"):
        run(study.check, frame)


def test_no_trip_is_scored_by_a_fit_that_saw_it(monkeypatch, caplog):
    seen, real_fit = [], Fitter.fit

    def numbered_fit(fitter, trips, traced):
        seen.append(set(trips.row))
        assert traced.link_m.shape[0] == len(set(traced.design.trip)) == len(trips)
        profile = Profile(trip={"constant": 1000 * (len(seen) - 1)})
        return real_fit(fitter, trips, traced)._replace(profile=profile)

    monkeypatch.setattr(Fitter, "fit", numbered_fit)
    result = run(calibrate, simulate(Profile(), 20))
    scored_by = np.rint((result.after.seconds - result.before.seconds) / 1000).astype(int)
    assert [len(rows) for rows in seen] == [20, 16, 16, 16, 16, 16]
    assert not any(row in seen[fit] for row, fit in zip(result.trips.row, scored_by, strict=True))
    assert "no better on unseen trips" in caplog.text


def test_many_dropped_trips_bring_a_warning_with_the_cause(caplog):
    frame = simulate(Profile(), 20).drop(columns="trace")
    frame.loc[:1, "observed_s"] = None
    assert not run(study.check, frame).warnings
    frame.loc[2:9, "observed_s"] = 1
    [warning] = run(study.check, frame).warnings
    assert "10 of the 20 trips" in warning
    assert "7 more like it, it would be faster" in warning
    assert warning in caplog.text


def test_a_profile_that_spoils_the_routes_brings_a_warning():
    """Drivers keep to the main roads, though those are slow."""
    router = grid_town().router.with_profile(
        Profile(speeds={"primary": 27}, controls={"signal": 40})
    )
    main = router.links().query("highway == 'primary'")[["way"]].drop_duplicates()
    result = run(
        calibrate, simulate(router.with_links(main.assign(aversion=0.05)), 150, noise=0.03)
    )
    assert any("Routes get worse" in one and "places=True" in one for one in result.warnings)


def test_times_and_routes_match_porto_taxis(real_data):
    router = Router.from_file(real_data / "cities" / "porto.osm.pbf")
    result = study.check(router._model, read_observed(real_data / "trips" / "porto.csv"), 500)
    assert not result.dropped
    assert result.before.score(result.trips).mean_error < 0.255
    assert result.before.score(result.trips).near_by_trip > 0.69

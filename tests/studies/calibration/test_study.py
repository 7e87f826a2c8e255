import numpy as np
import pytest

from cityroute import InputError, Profile, Router
from cityroute.studies.calibration import study
from cityroute.studies.calibration.fitting import Fit
from cityroute.studies.calibration.observed import read_observed
from tests.support.observed_trips import grid_town, simulate


def run(job, frame):
    return job(grid_town().router._model, read_observed(frame), 500)


def test_a_check_scores_the_profile():
    frame = simulate(Profile(), 4, noise=0)
    frame["observed_s"] /= [1.1, 0.8, 1.3, 1.6]
    result = run(study.check, frame)
    assert result.before.score(result.trips) == pytest.approx((0.3, 0.25, 0.2, 1, 1), abs=1e-3)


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
        run(study.calibrate, frame)
    frame[["orig_lat", "dest_lat"]] += 1
    with pytest.raises(InputError, match=r"None .* too far from a road"):
        run(study.check, frame)


def test_no_trip_is_scored_by_a_fit_that_saw_it(monkeypatch, caplog):
    seen = []

    def numbered_fit(surveyor, start, trips):
        seen.append(set(trips.row))
        return Fit(start.replace(trip={"constant": 1000 * (len(seen) - 1)}), [], None, None, None)

    monkeypatch.setattr(study, "fit_profile", numbered_fit)
    result = run(study.calibrate, simulate(Profile(), 20))
    scored_by = np.rint((result.after.seconds - result.before.seconds) / 1000).astype(int)
    assert [len(rows) for rows in seen] == [20, 16, 16, 16, 16, 16]
    assert not any(row in seen[fit] for row, fit in zip(result.trips.row, scored_by, strict=True))
    assert "no better on unseen trips" in caplog.text


def test_times_and_routes_match_porto_taxis(real_data):
    router = Router.from_file(real_data / "cities" / "porto.osm.pbf")
    result = study.calibrate(router._model, read_observed(real_data / "trips" / "porto.csv"), 500)
    before, after = result.before.score(result.trips), result.after.score(result.trips)
    assert not result.dropped
    assert before.mean_error < 0.27
    assert before.near_by_trip > 0.69
    assert after.mean_error < 0.21

import numpy as np
import pandas as pd
import pytest

from cityroute import Router
from scripts.benchmarks.streets import street_points


@pytest.mark.parametrize(("vehicle", "key"), [("foot", "steps"), ("bicycle", "pushing")])
def test_a_fit_finds_speeds_that_no_car_has(vehicle, key):
    router = Router.sample(vehicle=vehicle)
    slower = {key: 0.8 * router.profile["speeds"][key]}
    truth = router.with_profile(router.profile.replace(speeds=slower))
    ends = np.hstack([street_points(router, 100, seed) for seed in (1, 2)])
    trips = pd.DataFrame(ends, columns=["orig_lat", "orig_lon", "dest_lat", "dest_lon"])
    trips["observed_s"] = truth.batch(trips, geometry=False)["time_s"]
    fitted = router.calibrate(trips.dropna()).profile
    assert fitted["speeds"][key] == pytest.approx(slower[key], rel=0.1)

"""`Router.calibrate`: places, route choice, measured delays and likely ranges."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx

from cityroute import InputError, Profile, Router
from tests.support.browser import chromium, visit
from tests.support.observed_trips import grid_town, simulate, with_fixes

SLOW, SHUNNED, JAMMED = 1010, 1019, (9, 5)  # The primary roads x = 5 and y = 9, and a crossroads.
TRUTH = Profile(turns={"across_traffic": 25}, controls={"signal": 20})


@pytest.fixture(scope="module")
def truth():
    router = grid_town().router.with_profile(TRUTH)
    links = {"way": [SLOW, SHUNNED], "time_factor": [1.6, None], "aversion": [None, 4]}
    return router.with_links(pd.DataFrame(links))


@pytest.fixture(scope="module")
def fitted(truth):
    trips = simulate(truth, 500, noise=0.15)
    return grid_town().router.calibrate(
        with_fixes(truth, trips, jammed=grid_town().node_id(JAMMED))
    )


@pytest.fixture(scope="module")
def unseen(truth):
    return simulate(truth, 400, noise=0.15, seed=5)


def test_a_slow_street_is_learned_as_time_and_a_shunned_one_as_aversion(fitted):
    by_way = fitted.links.groupby("way")[["time_factor", "aversion"]].median()
    assert by_way["time_factor"].idxmax() == SLOW
    assert by_way.loc[SLOW, "time_factor"] > 1.25
    assert by_way["aversion"].idxmax() == SHUNNED
    assert by_way.loc[SHUNNED, "time_factor"] == approx(1, abs=0.15)


def test_unseen_trips_get_closer_times_and_routes(fitted, unseen):
    def score(router):
        routed = router.batch(unseen)
        lines = np.asarray(routed.geometry), shapely.from_wkt(unseen["trace"])
        same = shapely.hausdorff_distance(*lines) < 1e-5
        return (routed["time_s"] / unseen["observed_s"] - 1).abs().mean(), same.mean()

    (error, same), (old_error, old_same) = score(fitted.router), score(grid_town().router)
    assert error < 0.14 < old_error
    assert same > old_same + 0.15


def test_the_saved_profile_and_links_give_the_fitted_router(fitted, unseen, tmp_path):
    fitted.profile.save(tmp_path / "city.toml")
    fitted.links.to_csv(tmp_path / "links.csv", index=False)
    again = grid_town().router.with_profile(Profile.load(tmp_path / "city.toml"))
    routers = fitted.router, again.with_links(tmp_path / "links.csv")
    pd.testing.assert_frame_equal(*(one.batch(unseen, geometry=False) for one in routers))


def test_the_links_are_all_ones_that_can_be_driven():
    router, ids = Router.sample(), ["way", "from_node", "to_node"]
    links = router.calibrate(Path(__file__).parents[3] / "data" / "simulated_trips.csv").links
    assert len(links.merge(router.links()[ids])) == len(links) > 1000


def test_eight_unseen_trips_in_ten_lie_in_their_likely_range(fitted, unseen):
    routed = fitted.router.batch(unseen, geometry=False)
    inside = routed["observed_s"].between(routed["likely_low_s"], routed["likely_high_s"])
    assert inside.mean() == approx(0.8, abs=0.05)
    first = routed.iloc[0]
    ends = (first["orig_lat"], first["orig_lon"]), (first["dest_lat"], first["dest_lon"])
    assert fitted.router.route(*ends).likely_s == approx(
        (first["likely_low_s"], first["likely_high_s"]), abs=0.002
    )
    assert grid_town().router.route(*ends).likely_s is None
    assert "likely_low_s" not in grid_town().router.batch(unseen.head(2))


def test_delays_are_measured_by_kind_and_by_junction(fitted):
    delays = fitted.delays.set_index(["kind", "control"])
    for key, true_s in {("straight", "signal"): 21.5, ("left", "none"): 27}.items():
        assert delays.loc[key, "delay_s"] == approx(true_s, rel=0.15)
        assert 0 < delays.loc[key, "error_s"] < 3
    assert fitted.junctions["node"].iloc[0] == grid_town().node_id(JAMMED)
    assert fitted.junctions["trips"].min() >= 30


def test_the_report_has_the_delays_and_both_maps(fitted, tmp_path):
    assert json.loads(json.dumps(fitted.to_dict(), allow_nan=False))["links"] == len(fitted.links)
    fitted.save(tmp_path / "fit.html")
    with chromium() as browser, visit(browser, tmp_path / "fit.html") as page:
        headings = page.locator("h2").all_inner_texts()
        assert {"Measured delays", "Junctions", "Places"} <= set(headings)
        assert page.locator("iframe").count() == 2


def test_few_trips_without_traces_say_little_of_places_and_nothing_of_delays():
    fitted = grid_town().router.calibrate(simulate(Profile(), 30, noise=0.25).drop(columns="trace"))
    assert fitted.links["time_factor"].between(0.75, 1.33).all()
    assert fitted.delays.empty
    assert fitted.junctions.empty


def test_an_unknown_target_is_refused():
    with pytest.raises(InputError, match="'typical' or 'mean'"):
        grid_town().router.calibrate(simulate(Profile(), 12), target="median")

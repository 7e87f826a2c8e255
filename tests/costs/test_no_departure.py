"""Every job that routes with no time warns of timed costs, once, and none that has a time does."""

import pandas as pd
import pytest

from cityroute import Profile, Router
from tests.support.command import succeeds

A, B, MORNING = (43.7281, 7.4172), (43.7393, 7.4275), "2026-03-02 08:00"
PLACES = pd.DataFrame([A, B], columns=["lat", "lon"])
TRIPS = pd.DataFrame([A + B] * 12, columns=["orig_lat", "orig_lon", "dest_lat", "dest_lon"])
TIMED = pd.DataFrame({"way": [166149542], "time_factor": 2, "hours": "Mo-Fr 07:00-09:00"})
JOBS = {
    "route": lambda router, **when: router.route(A, B, **when),
    "compare": lambda router, **when: router.compare(A, B, alternatives=1, **when),
    "matrix": lambda router, **when: router.matrix([A, B], **when),
    "batch": lambda router, **when: router.batch(TRIPS, **when),
    "study": lambda router, **when: router.study(TRIPS, against=router, **when).critical(1),
    "reach": lambda router, **when: router.reach(orig=A, minutes=2, **when),
    "nearest": lambda router, **when: router.nearest(PLACES, PLACES, **when),
    "tour": lambda router, **when: router.tour(PLACES, **when),
    "match": lambda router, **when: router.match(Router.sample().route(A, B).geometry, **when),
    "calibrate": lambda router, **when: router.calibrate(
        TRIPS.assign(observed_s=400), places=False, **when
    ),
}


def timed_router():
    return Router.sample().with_links(TIMED).with_profile(Profile(sunday={"07:00": 2}))


def untimed(warnings):
    return [one for one in warnings if "no departure time" in one]


@pytest.mark.parametrize("job", JOBS)
def test_a_job_warns_once_and_only_without_a_time(job, warned):
    router = timed_router()
    JOBS[job](router, depart=MORNING)
    assert untimed(warned()) == []
    JOBS[job](router)
    rows, factors = untimed(warned())
    assert "rows with hours" in rows and "time_of_day" in factors


def test_a_deadline_the_trips_own_times_and_an_export_need_no_departure(warned):
    router = timed_router()
    router.route(A, B, arrive=MORNING)
    assert len(router.study(TRIPS.assign(depart=MORNING)).links)
    router.links(), router.movements()
    assert warned() == []


def test_a_command_names_the_flag_once(tmp_path):
    TIMED.to_csv(path := tmp_path / "rush.csv", index=False)
    batch = "batch", "--random", 5, "--out", tmp_path / "out.csv"
    assert succeeds(*batch, "--links", path, "--compare", path).err.count("add --depart") == 1
    assert succeeds(*batch, "--compare", path).err.count("add --depart") == 1
    assert "Warning" not in succeeds(*batch, "--compare", path, "--depart", MORNING).err


def test_an_option_with_no_effect_is_warned_of_once():
    err = succeeds("route", "--no-map", "--avoid", "steps", "--left", 30).err
    assert err.count("--avoid steps has no effect") == 1


def test_an_unused_column_of_a_link_table_is_to_be_renamed(warned):
    Router.sample().with_links(TIMED.assign(mph=20))
    [warning] = warned()
    assert "'mph'" in warning and "columns=" not in warning

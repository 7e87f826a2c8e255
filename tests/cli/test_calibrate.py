import json
import subprocess
import sys
from pathlib import Path

import pytest

from cityroute import Profile
from tests.support.browser import PHONE, chromium, visit
from tests.support.command import refusal, succeeds
from tests.support.observed_trips import grid_town, simulate

SCRIPT = Path(__file__).parents[2] / "scripts" / "accuracy.py"
MARKUP = "<b>[red]x</b>"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibrate")
    grid_town().save(folder / "town.osm")
    frame = simulate(Profile(time_of_day={"00:00": 1.2, "08:00": 2}), 80, hours=(7, 8))
    frame["id"] = MARKUP
    frame.loc[0, "observed_s"] *= 5
    frame.loc[1, "observed_s"] = None
    frame.to_csv(folder / "早高峰.csv", index=False)
    return folder


def calibrate(folder, *arguments):
    return succeeds(
        "calibrate", folder / "早高峰.csv", "--network", folder / "town.osm", *arguments
    )


@pytest.fixture(scope="module")
def printed(folder):
    return calibrate(folder, "--out", folder / "city.toml", "--report", folder / "city.html").out


def test_it_says_what_it_dropped_and_what_it_could_not_tell(folder, printed):
    assert "cross-validated" in printed
    assert "observed_s is empty: 1 trip (row 3)" in printed
    assert "far more time than similar trips: 1 trip (row 2)" in printed
    assert "fitted for 07:00–09:00" in printed
    assert "the saved profile names those" in printed
    saved = " ".join((folder / "city.toml").read_text(encoding="utf-8").replace("#", "").split())
    assert "Met by no trip, so unchanged: speeds.motorway" in saved
    assert "Not pinned down" in saved


def test_the_profile_is_commented_and_depart_picks_its_time_of_day(folder, printed):
    text = (folder / "city.toml").read_text(encoding="utf-8")
    assert text.startswith("# Fitted by cityroute calibrate to 79 trips in 早高峰.csv.")
    orig, dest = ("{},{}".format(*grid_town().at(node)) for node in ((2, 2), (9, 9)))

    def time_s(*depart):
        where = "--network", folder / "town.osm", "--orig", orig, "--dest", dest
        how = "--profile", folder / "city.toml", "--json", "--no-map"
        return json.loads(succeeds("route", *where, *how, *depart).out)["route"]["time_s"]

    early, peak, evening = (time_s("--depart", clock) for clock in ("07:15", "08:45", "20:00"))
    assert peak / early == pytest.approx(2 / 1.2, rel=0.15)
    assert early < time_s() == evening < peak


def test_check_scores_a_profile_without_fitting(folder, printed):
    usual, fitted = (
        json.loads(calibrate(folder, "--check", "--json", *profile).out)
        for profile in ((), ("--profile", folder / "city.toml"))
    )
    assert usual.keys() == {"trips", "before", "dropped", "warnings"}
    assert fitted["before"]["mean_error"] < 0.12 < 0.25 < usual["before"]["mean_error"]
    assert "Mean absolute" in calibrate(folder, "--check", "--report", folder / "check.html").out
    assert (folder / "check.html").read_text(encoding="utf-8").count("<svg") == 2


def test_a_fit_as_json_is_the_saved_profile(folder):
    simulate(Profile(), 12).iloc[:, :5].to_csv(folder / "few.csv", index=False)
    where = folder / "few.csv", "--network", folder / "town.osm"
    result = json.loads(succeeds("calibrate", *where, "--out", folder / "few.toml", "--json").out)
    profile = Profile.load(folder / "few.toml")
    assert (result["trips"], result["hours"], result["after"]["near_by_trip"]) == (12, [], None)
    assert result["parameters"]
    for one in result["parameters"]:
        section, key = one["name"].split(".")
        assert profile[section][key] == one["value"]


def test_the_report_shows_charts_and_keeps_text_as_text(folder, printed):
    with chromium() as browser, visit(browser, folder / "city.html", size=PHONE) as page:
        assert page.locator("svg").count() == 4
        assert page.get_by_role("cell", name=MARKUP).count() == 2
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE[0]


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        ((), "Give --out"),
        (("--check", "--out", "a.toml"), "give only one"),
        (("--out", "trips.csv"), "end its name in .toml"),
        (("--check", "--report", "trips.csv"), "end its name in .html"),
        (("--check", "--open"), "add --report"),
        (("--check",), "There is no table"),
    ],
)
def test_wrong_options_are_refused(arguments, cure):
    assert cure in refusal("calibrate", "missing.csv", *arguments)


def test_the_accuracy_script_scores_every_third_row_and_fits_on_the_others(folder):
    trips = simulate(Profile(), 18, noise=0)
    trips.loc[2::3, "observed_s"] *= 2
    trips.to_csv(folder / "exact.csv", index=False)
    command = (
        sys.executable,
        SCRIPT,
        folder / "exact.csv",
        folder / "town.osm",
        "--draws=0",
        "--peers",
    )
    table = subprocess.run(command, capture_output=True, check=True).stdout.decode(errors="replace")
    without, ours, *fitted = (line.split(" | ") for line in table.splitlines()[2:])
    assert ours[1:5] == ["6", "50.0%", "50.0%", "-50.0%"]
    assert float(without[2].rstrip("%")) > 55
    assert [float(one[2].rstrip("%")) for one in fitted] == pytest.approx([50] * 3, abs=1)

import math
import tomllib
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from cityroute import InputError, Profile
from cityroute.costs.clock import clock_of
from cityroute.costs.prices import pace
from cityroute.network.model import RoadClass
from tests.support.drawing import draw

FROZEN = Path(__file__).parent / "profiles" / "format_1.toml"


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "city.toml").write_bytes(text.encode(encoding))
        return Profile.load(tmp_path / "city.toml")

    return load


@pytest.mark.parametrize("path", [FROZEN, FROZEN.with_name("format_2.toml")])
def test_a_profile_of_each_format_loads_with_every_value(path):
    profile, written = Profile.load(path), tomllib.loads(path.read_text(encoding="utf-8"))
    written["turns"]["u_turn"] = math.inf
    for section in written.keys() - {"format"}:
        assert profile[section].items() >= written[section].items()


def test_a_format_1_profile_keeps_its_meaning():
    town = draw(
        """
            c
            |
        a---b---e
        """,
        ways={"a b e": {"highway": "primary", "maxspeed": "50"}},
        nodes={"b": {"highway": "traffic_signals"}},
    )
    router = town.router.with_profile(Profile.load(FROZEN))
    route = town.route("a", "c", router=router, depart=datetime(2026, 3, 2, 8))
    driving_s = 360 * (0.6 / 41 + 0.4 / (0.8 * 50)) + 360 / 21
    assert route.time_s == pytest.approx(1.3 * (driving_s + 12 + 21) + 30, abs=0.05)


@pytest.mark.parametrize("profile", [Profile(), Profile.load(FROZEN), Profile(time_of_day={})])
def test_a_saved_profile_is_commented_and_loads_as_it_was(profile, tmp_path):
    profile.save(tmp_path / "city.toml")
    again = Profile.load(tmp_path / "city.toml")
    assert (again, hash(again)) == (profile, hash(profile))
    assert "# The mean wait" in again.to_toml()


def test_format_1_leaves_every_later_key_neutral_and_is_saved_as_format_2(load):
    frozen = tomllib.loads(FROZEN.read_text(encoding="utf-8"))
    saved = tomllib.loads(Profile.load(FROZEN).to_toml())
    assert (saved.pop("format"), saved.pop("vehicle")) == (2, "car")
    for section, keys in saved.items():
        added = {value for key, value in keys.items() if key not in frozen.get(section, {})}
        neutral = {"controls": {0}, "walk_to_road": {0, Profile()["walk_to_road"]["speed"]}}
        assert added <= neutral.get(section, {1}), section
    assert load("format = 1\n[controls]\nspeed_bump = 5")["controls"]["speed_bump"] == 5


@pytest.mark.parametrize("line", ["", "format = 2"])
def test_any_other_file_gets_the_later_keys_defaults(load, line):
    assert load(f"{line}\n[turns]\nleft = 3") == Profile(turns={"left": 3})


def test_what_is_left_out_keeps_its_default(load):
    assert load("") == Profile()
    profile = load("[controls]\nsignal = 30")
    assert profile["controls"] == Profile()["controls"] | {"signal": 30}
    assert repr(profile) == "Profile(controls={'signal': 30.0})"


def test_a_profile_cannot_be_changed_in_place():
    profile = Profile()
    profile["turns"]["u_turn"] = 1
    assert profile.replace(turns={"u_turn": 2}) != profile == Profile()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "gbk"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_may_be_saved_and_typed_in_any_usual_way(load, encoding, newline):
    lines = ["# 早高峰", "Format = 2", "[Turns]", 'U-Turn = " Ban"', "[time-of-day]", '"7:30" = 2']
    expected = Profile(turns={"u_turn": math.inf}, time_of_day={"07:30": 2})
    assert load(newline.join(lines), encoding) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 3", "upgrade cityroute"),
        ("format = true", "reads formats 1 and 2"),
        ("[turns]\nleft = 12,5", "not valid TOML .*line 2"),
        ("[turns]\nleft = ban", "not valid TOML"),
        ("[turn]\nleft = 1", "did you mean turns"),
        ("[turns]\nlfet = 1", r"did you mean turns\.left"),
        ("[turns]\nzzz = 1", "use one of straight"),
        ("left = 1", r"put it under \[turns\]"),
        ("[turns]\nsignal = 1", r"put it under \[controls\]"),
        ("turns = 3", "turns is a section"),
        ("[turns]\nleft = 1\nLeft = 2", "given twice"),
        ('[time_of_day]\n"7:30" = 1\n"07:30" = 2', "given twice"),
        ("[turns]\nleft = -1", 'from 0 to 86400, or "ban"'),
        ("[turns]\nleft = nan", "give a number"),
        ("[turns]\nleft = true", "give a number"),
        ('[turns]\nleft = "12"', "give a number"),
        ('[turns]\nramp = "ban"', r"from 0 to 86400\.$"),
        ("[controls]\nsignal = inf", "give a number"),
        ("[trip]\nconstant = 86401", "from 0 to 86400"),
        ("[speeds]\nprimary = 0", r"from 0\.5 to 300"),
        ("[speeds]\nlink_share = 70", r"from 0\.05 to 2"),
        ("[speed_limits]\nshare = 75", r"from 0\.05 to 2"),
        ("[speed_limits]\nweight = 1.1", "from 0 to 1"),
        ('[time_of_day]\n"24:00" = 1', "write times such as"),
        ('[time_of_day]\n"08:00" = 0', r"from 0\.05 to 20"),
        pytest.param("[turns]\nleft = " + "9" * 400, "give a number", id="beyond a float"),
        pytest.param("[turns]\nleft = " + "9" * 5000, "not valid TOML", id="beyond an int"),
        pytest.param("a = " + "[" * 5000, "not valid TOML", id="deep"),
        pytest.param("#" * (2 << 20), "over 1 MB", id="huge"),
    ],
)
def test_a_mistake_is_named_with_its_file_in_one_line(load, text, message):
    with pytest.raises(InputError, match=rf"city\.toml.*{message}") as error:
        load(text)
    assert "\n" not in str(error.value)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match="There is no profile at"):
        Profile.load(tmp_path / "none.toml")


def test_a_factor_holds_until_the_next_and_round_midnight():
    profile = Profile.load(FROZEN)
    clocks = ((0, 0), (7, 29), (7, 30), (9, 0), (23, 59))
    factors = [clock_of(profile).factor[60 * hour + minute] for hour, minute in clocks]
    assert factors == [0.8, 0.8, 1.3, 1, 0.8]
    assert profile.replace(time_of_day={"06:00": 2})["time_of_day"] == {"06:00": 2}


def test_the_defaults_rank_as_drivers_would():
    usual = Profile()
    for section, falling in {
        "turns": "u_turn across_traffic with_traffic straight ramp",
        "controls": "signal stop give_way minor none priority",
        "speeds": "motorway trunk primary secondary tertiary unclassified residential service",
    }.items():
        assert all(usual[section][a] > usual[section][b] for a, b in pairwise(falling.split()))
    assert (usual["trip"], usual["time_of_day"]) == ({"constant": 0}, {"00:00": 1})


@pytest.mark.parametrize("road_class", RoadClass)
def test_a_higher_limit_is_faster_and_no_limit_is_broken(road_class):
    limits = np.arange(5.0, 140, 5)
    kmh = 3.6 / pace(Profile(), np.array([road_class]), np.array([False]), limits)
    assert (np.diff(kmh) > 0).all()
    assert (kmh <= limits + 1e-9).all()

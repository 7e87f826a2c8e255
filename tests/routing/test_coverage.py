"""Saying when the map is thin."""

import json
from itertools import product

from tests.support.command import succeeds
from tests.support.drawing import Town, draw
from tests.support.junctions import CROSSROADS, SIGNAL

SIDE = 24


def grid(signal_every=0, limit=None, bans=0):
    """Main roads, with enough junctions to judge by."""
    places = {f"{x},{y}": (200 * x, 200 * y) for x, y in product(range(SIDE), repeat=2)}
    steps = [
        (f"{x},{y}", beside)
        for x, y in product(range(SIDE), repeat=2)
        for beside in (f"{x + 1},{y}", f"{x},{y + 1}")
        if beside in places
    ]
    tags = {"highway": "secondary"} | ({"maxspeed": limit} if limit else {})
    signals = dict.fromkeys(list(places)[::signal_every], SIGNAL) if signal_every else {}
    rules = [(f"4,{y} 5,{y} 5,{y + 1}", {"restriction": "no_left_turn"}) for y in range(bans)]
    return Town(places, dict.fromkeys(steps, tags), signals, rules)


def verdicts(path):
    facts = json.loads(succeeds("inspect", "--network", path, "--json").out)
    return [one["verdict"] for one in facts["coverage"].values()]


def route(town, path):
    orig, dest = ("{},{}".format(*town.at(place)) for place in ("0,0", "3,3"))
    return succeeds("route", "--network", path, "--orig", orig, "--dest", dest, "--no-map")


def test_a_bare_map_is_called_so_and_claims_no_count_of_banned_turns(tmp_path):
    town = grid()
    path = town.save(tmp_path / "bare_grid.osm")
    assert verdicts(path) == ["all but absent"] * 3
    assert "at 0% of the crossings" in succeeds("inspect", "--network", path).out
    result = route(town, path)
    [warning] = [line for line in result.err.splitlines() if line.startswith("Warning")]
    assert all(word in warning for word in ("restrictions", "signals", "speed limits"))
    assert "Banned turns" not in result.out


def test_a_thin_map_gets_a_verdict_but_no_warning(tmp_path):
    town = grid(signal_every=5, limit="50", bans=3)
    path = town.save(tmp_path / "thin_grid.osm")
    assert verdicts(path) == ["thin", "thin", "well mapped"]
    result = route(town, path)
    assert "Warning" not in result.err
    assert "Banned turns" in result.out


def test_python_is_told_once_and_only_of_what_is_absent(caplog):
    town = grid(signal_every=1, limit="50")
    for dest in ("3,3", "4,4"):
        town.route("0,0", dest)
    assert caplog.text.count("few or no") == caplog.text.count("few or no restrictions") == 1


def test_a_village_is_not_judged(tmp_path):
    assert verdicts(draw(CROSSROADS).save(tmp_path / "village.osm")) == ["too small to tell"] * 3

"""Writes the files that users of the first release have, by running it. See README.md."""

import json
import os
import shutil
import tempfile
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import typer

from cityroute import Profile, Router
from cityroute.cli.app import app
from tests.releases.answers import require_the_release
from tests.releases.riverton import FIRST
from tests.support import drawing
from tests.support.command import succeeds
from tests.support.osm_services import OsmServices

STREETS = {
    "abcde": {"name": "North Street", "highway": "residential"},
    "fghij": {"name": "High Street", "highway": "primary", "maxspeed": "60"},
    "klmno": {"name": "Mill Lane", "highway": "residential", "oneway": "yes"},
    "pqrst": {"name": "Toll Road", "highway": "secondary", "toll": "yes"},
    "afkp": {"name": "West Road", "highway": "tertiary"},
    "bglq": {"name": "Church Street", "highway": "residential"},
    "chmr": {"name": "海河路", "highway": "tertiary"},
    "dins": {"name": "School Street", "highway": "residential"},
    "ejot": {"name": "East Road", "highway": "tertiary"},
    "uv": {"name": "Island Road", "highway": "residential"},
}


def riverton(random):
    """The town in README.md. It is warped so that no routes tie, and lies where datums differ."""
    drawing.LAT, drawing.LON = 39.0, 117.0
    east, north = (0, 210, 470, 660, 950), (0, -180, -420, -610)
    corners = np.array([(x, y) for y in north for x in east]) + random.uniform(-12, 12, (20, 2))
    places = dict(zip("abcdefghijklmnopqrst", corners.tolist(), strict=True))
    signal = {"highway": "traffic_signals"}
    return drawing.Town(
        places | {"u": (2500, 0), "v": (2700, 0)},
        {block: tags for run, tags in STREETS.items() for block in pairwise(run)},
        {"g": signal, "i": signal, "m": {"highway": "stop"}},
        [
            ("g h c", {"restriction": "no_left_turn"}),
            ("i j o", {"restriction:conditional": "no_right_turn @ (Mo-Fr 07:00-09:00)"}),
        ],
    )


def download(town, scratch):
    with OsmServices(town.save(scratch / "town.osm")) as services:
        os.environ.update(services.env)
        services.add_place("Riverton", (116.99, 38.99, 117.04, 39.01))
        services.add_place("Wide County", (116.5, 38.5, 117.5, 39.5))
        services.add_point("Town Hall", *town.at("c", "d"))
        orig, dest = ("{},{}".format(*town.at(*block)) for block in ("fg", "cd"))
        succeeds("route", "--place=Riverton", "--orig", orig, "--dest=Town Hall", "--no-map")
        succeeds("route", "--place=Wide County", "--orig", orig, "--dest", dest, "--no-map")
    shutil.copytree(scratch / "places", FIRST / "places")


def calibrate(town, random, scratch, count=400):
    truth = Profile(
        turns={"across_traffic": 16},
        controls={"signal": 20},
        speeds={"residential": 22},
        trip={"constant": 30},
        time_of_day={"06:00": 0.9, "08:00": 1.4, "09:00": 1.0},
    )
    blocks = list(town.ways)[:-1]
    ends = [town.at(*blocks[i], 0.4) for i in random.integers(len(blocks), size=2 * count)]
    trips = pd.DataFrame(
        np.reshape(ends, (count, 4)), columns=["orig_lat", "orig_lon", "dest_lat", "dest_lon"]
    )
    minutes = random.integers(6 * 60, 11 * 60, size=count).tolist()
    trips["depart"] = [datetime(2026, 3, 2) + timedelta(minutes=minute) for minute in minutes]
    times_s = Router.from_place("Riverton", profile=truth).batch(trips)["time_s"]
    trips["observed_s"] = (times_s * random.lognormal(0, 0.05, count)).round()
    trips.to_csv(scratch / "trips.csv", index=False)
    trips.head(40).to_csv(FIRST / "observed.csv", index=False)
    succeeds(
        "calibrate", scratch / "trips.csv", "--place=Riverton", "--out", FIRST / "calibrated.toml"
    )


def options_of(command, words=()):
    """Each command's options, under all their names, with the value that they take, if any."""
    kinds = {
        " ".join(option.opts): None if option.is_flag else option.metavar + "..." * option.multiple
        for option in command.params
        if option.param_type_name == "option"
    }
    yield " ".join(words), kinds
    for name, inner in getattr(command, "commands", {}).items():
        yield from options_of(inner, (*words, name))


if __name__ == "__main__":
    require_the_release()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["CITYROUTE_CACHE"] = folder
        random = np.random.default_rng(1)
        town = riverton(random)
        download(town, Path(folder))
        calibrate(town, random, Path(folder))
    options = dict(options_of(typer.main.get_command(app)))
    (FIRST / "options.json").write_text(json.dumps(options, indent=1) + "\n", encoding="utf-8")

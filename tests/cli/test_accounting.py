"""Changing any one input of a command changes what it gives, or is mentioned.

An input is an option, or a column of a table. Every option of every command must have a sample
value here, so a new one cannot escape. Each command's own options are all tried, with a seeded
sample of those that commands share.
"""

import os
import random
import re
from contextlib import chdir
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import pytest
import typer

from cityroute.cli import options
from cityroute.cli.app import app
from tests.support.command import cityroute

DATA = Path(__file__).parents[2] / "data"
COMMANDS = typer.main.get_command(app).commands
CASINO, PALACE, BEACH = "43.7393,7.4275", "43.7316,7.4222", "43.7458,7.4335"
SHARED = options.names_in(
    options.NetworkOptions, options.CostOptions, options.PointOptions, options.TableOptions
)
SHARED_TRIED = 100 if os.environ.get("CITYROUTE_TEST_EVERY_OPTION") else 4

BASES = {
    "route": "--orig 43.73731,7.42025 --dest 43.74938,7.43815 --json --no-map",
    "batch": "trips.csv --out out.csv",
    "assign": "peak_hour.csv --zones zones.geojson --out out.csv",
    "matrix": "homes.csv --to sites.csv --out out.csv",
    "reach": f"--from {CASINO} --minutes 3 --links-out out.csv --no-map",
    "nearest": "homes.csv sites.csv --out out.csv --no-map",
    "access": "homes.csv workplaces.csv --minutes 3 --weight jobs --out out.csv --no-map",
    "locate": "homes.csv workplaces.csv --out out.csv --no-map",
    "tour": "stops.csv --capacity 99 --depart 2026-03-02T08:00 --out out.csv --no-map",
    "match": "simulated_drive.gpx --out out.csv --no-map",
    "calibrate": "simulated_trips.csv --check --json",
    "speeds": "simulated_drive.gpx --out out.csv --no-map",
    "inspect": "",
    "export": "--out out.csv",
}
# The server and a cluster answer elsewhere, a place is downloaded, and the cache is the tests' own.
NOT_TRIED = {"serve", "cache", "paper", "--scheduler", "--place", "--help"}
# These can change a result, but happen not to change that of the sample.
SAME_BY_CHANCE = {
    # They settle a doubt that the sample's times do not raise.
    *(f"{name} --time-format" for name in ("batch", "match")),
    *(f"{name} --timezone" for name in ("batch", "tour")),
    # The sample's routes do not meet them.
    *(f"match --{name}" for name in ("u-turn", "drive-on", "overrides")),
    *(f"tour --{name}" for name in ("overrides", "heading")),
    "route --kerb",
    "assign --max-snap-m",
    # The search ends at the same best tour.
    *(f"tour --{name}" for name in ("seed", "time-limit", "vehicles", "pay-waiting")),
    # JSON is the same in every language, and the sample's trips are timed by no rule.
    *(f"calibrate --{name}" for name in ("lang", "depart")),
}

VALUES = {
    "--accuracy-m": "1",
    "--alternatives": "2",
    "--amenity": "amenity=school",
    "--arrive": "2026-03-02T09:00",
    "--at": CASINO,
    "--avoid": "steps",
    "--capacity": "7",
    "--catchments": "land.geojson",
    "--category": "id",
    "--column": "lat=lon",
    "--compare": "works.csv",
    "--count": "3",
    "--compare-roads": "new_road.geojson",
    "--critical": "2",
    "--crs": "EPSG:32632",
    "--datum": "bd09",
    "--decay": "gaussian",
    "--depart": "2026-03-02T11:00",
    "--counts": "counts.csv",
    "--depot": BEACH,
    "--dest": CASINO,
    "--drive-on": "left",
    "--elevation": "absent.tif",
    "--encoding": "utf-16",
    "--end": BEACH,
    "--every": "7",
    "--existing": "sites.csv",
    "--existing-column": "id=lat",
    "--fixes": "fixes.csv",
    "--fleet": "fleet.csv",
    "--flows": "flows.csv",
    "--format": "gaps",
    "--from": PALACE,
    "--gap": "0.5",
    "--halving-min": "1",
    "--heading": "NE",
    "--height": "3",
    "--holdout": "0.4",
    "--k": "2",
    "--lang": "zh",
    "--left": "ban",
    "--length": "7",
    "--links": "works.csv",
    "--links-out": "other_links.csv",
    "--map": "map.html",
    "--max-snap-m": "1",
    "--minimize": "distance",
    "--minutes": "2",
    "--network": "absent.osm.pbf",
    "--orig": CASINO,
    "--out": "other.geojson",
    "--period-min": "30",
    "--overrides": "turns.csv",
    "--population": "lat",
    "--profile": "no_left_turns.toml",
    "--random": "5",
    "--report": "report.html",
    "--right": "ban",
    "--road-code": "oneway:2=-1",
    "--road-column": "oneway=DIR",
    "--road-crs": "EPSG:32632",
    "--road-encoding": "gbk",
    "--roads": "new_road.geojson",
    "--seed": "5",
    "--shift-minutes": "10",
    "--site-column": "id=lat",
    "--sites-out": "every_site.csv",
    "--straight": "60",
    "--target": "mean",
    "--tiles": "https://tiles.example.org/{z}/{x}/{y}.png",
    "--time-format": "mdy",
    "--time-limit": "5",
    "--timezone": "Asia/Shanghai",
    "--title": "Works",
    "--to": "sites.csv",
    "--u-turn": "ban",
    "--vehicle": "bicycle",
    "--vehicles": "3",
    "--via": CASINO,
    "--weight": "lat",
    "--weight-t": "7",
    "--width": "2",
    "--zones": "sites.csv",
}


def options_to_try():
    for name in sorted(COMMANDS.keys() - NOT_TRIED):
        every = [one for one in COMMANDS[name].params if one.param_type_name == "option"]
        shared = [one for one in every if one.name in SHARED]
        tried = random.Random(name).sample(shared, min(SHARED_TRIED, len(shared)))
        for one in every:
            flag = next(flag for flag in one.opts if flag.startswith("--"))
            typed = flag in BASES[name].split()
            is_excused = flag in NOT_TRIED or f"{name} {flag}" in SAME_BY_CHANCE
            if not is_excused and (one in tried or one not in shared):
                words = [flag] if one.is_flag else [flag, VALUES[flag]]
                if not (typed and (one.is_flag or " ".join(words) in BASES[name])):
                    yield pytest.param(name, words, id=f"{name} {flag}")


def outcome(name, words=(), edit=None):
    """A command's exit status, what it gives, and what it says, in a folder of the sample files."""
    with TemporaryDirectory() as folder, chdir(folder):
        for path in DATA.iterdir():
            Path(path.name).write_bytes(path.read_bytes())
        if edit:
            edit()
        inputs = set(Path().iterdir())
        status, out, err = cityroute(name, *BASES[name].split(), *words)
        written = {p: p.read_bytes() for p in Path().rglob("*") if p.is_file() and p not in inputs}
    return status, (out, written), err


@cache
def base_outcome(name):
    status, given, said = outcome(name)
    assert status == 0, said
    assert given == outcome(name)[1], "The command gives something else each time."
    return given, said


@pytest.mark.parametrize(("name", "words"), list(options_to_try()))
def test_an_option_changes_the_result_or_is_mentioned(name, words):
    given, said = base_outcome(name)
    status, changed, now_said = outcome(name, words)
    news = set(now_said.splitlines()) - set(said.splitlines())
    assert status or changed != given or any(words[0] in line for line in news), now_said


TABLES = {
    "batch": "trips.csv",
    "matrix": "homes.csv",
    "nearest": "sites.csv",
    "access": "workplaces.csv",
    "tour": "stops.csv",
    "calibrate": "simulated_trips.csv",
}
COLUMNS = [
    (name, header) for name, file in TABLES.items() for header in pd.read_csv(DATA / file).columns
]


def edited(file, change):
    def edit():
        change(pd.read_csv(file, dtype=str, keep_default_na=False)).to_csv(file, index=False)

    return edit


# These ids appear only in messages about their rows.
@pytest.mark.parametrize(
    ("name", "header"), sorted(set(COLUMNS) - {("access", "id"), ("calibrate", "id")})
)
def test_shuffling_a_column_changes_the_result_or_the_column_is_mentioned(name, header):
    def shuffle(table):
        return table.assign(**{header: table[header].sample(frac=1, random_state=1).to_numpy()})

    status, changed, said = outcome(name, edit=edited(TABLES[name], shuffle))
    unused = "".join(re.findall(r"not using .*|Warning: .*", said))
    assert status or changed != base_outcome(name)[0] or repr(header) in unused


@pytest.mark.parametrize(("name", "header"), COLUMNS)
def test_a_column_under_an_unknown_header_is_mentioned(name, header):
    unknown = "".join(random.Random(header).choices("bcdfghjk", k=7))
    rename = edited(TABLES[name], lambda table: table.rename(columns={header: unknown}))
    status, _, said = outcome(name, edit=rename)
    assert status or unknown in said

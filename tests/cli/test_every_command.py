"""What holds for all commands: their help, and `--json`."""

import json
import re
from pathlib import Path

import pytest
import typer

from cityroute.cli.app import app
from tests.support.command import succeeds

DATA = Path(__file__).parents[2] / "data"


def commands(group=None, *words):
    for name, command in (group or typer.main.get_command(app)).commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, *words, name)
        else:
            yield " ".join((*words, name)), command


COMMANDS = dict(commands())


def test_help_shows_no_python_types():
    for name in ("", "paper", *COMMANDS):
        assert not re.findall(r"<[a-z][\w\[\]|]*>|\{[A-Z]+\}", succeeds(*name.split(), "-h").out)


def test_commands_are_grouped_by_job():
    text = succeeds("--help").out
    assert text.index("Plan trips") < text.index(" tour ") < text.index("Study a city")
    assert "─ Commands ─" not in text


def test_every_command_with_results_takes_json():
    def takes_json(command):
        return any("--json" in parameter.opts for parameter in command.params)

    assert [name for name, command in COMMANDS.items() if not takes_json(command)] == ["serve"]


@pytest.fixture
def printed(tmp_path, monkeypatch):
    """All of standard output must be one object, though the commands write files too."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: json.loads(succeeds(*arguments, "--json").out)


def test_json_of_a_study(printed):
    found = printed("batch", DATA / "trips.csv", "--compare", DATA / "works.csv", "--critical", 2)
    assert found["rows"] == found["routed"] + sum(found["failures"].values()) == 24
    assert found["compare"]["mean_time_s"] > found["mean_time_s"] > found["mean_junction_s"] > 0
    assert found["change"]["total_s"] > 0
    assert [road["trips"] > 0 for road in found["critical"]] == [True, True]


def test_json_of_reach_and_access(printed):
    homes, sites = DATA / "homes.csv", DATA / "sites.csv"
    areas = printed("reach", "--to", "43.7384,7.4246", "--minutes", 2)["areas"]
    assert {area["routing"] for area in areas if area["area_km2"]} == {"turn-aware", "turn-blind"}
    nearest = printed("nearest", homes, sites)
    assert sum(site["origins"] for site in nearest["sites"]) == nearest["answered"] > 0
    assert [row["minutes"] for row in printed("access", homes, sites)["limits"]] == [15, 30]
    sizes = printed("matrix", homes, "--to", sites, "--out", "times.csv")
    assert (sizes["origins"], sizes["destinations"]) == (150, 8)


def test_json_of_a_tour_a_match_and_an_export(printed):
    pytest.importorskip("pyvrp")
    tour = printed("tour", DATA / "stops.csv", "--depart", "2026-03-02T08:00", "--no-map")
    assert tour["time_s"] == tour["vehicles"][0]["time_s"] > 0
    assert [stop["status"] for stop in tour["stops"][:2]] == ["depot", "ok"]
    assert printed("match", DATA / "simulated_drive.gpx")["matched_traces"] == 1
    assert printed("export", "--out", "model.csv")["links"] > 1000


def test_json_of_the_papers_procedure(printed):
    traced = printed("paper", "trace")
    assert traced["printed"] == traced["exact"]
    assert traced["iterations"][0]["node"] == traced["exact"]["nodes"][-1]
    found = printed("paper", "exactness", "--networks", 1)
    assert found["counter_example"]["printed"] != found["counter_example"]["exact"]
    assert len(found["rates"]) == 4

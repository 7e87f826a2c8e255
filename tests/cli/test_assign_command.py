import json
import shutil
from pathlib import Path

import geopandas
import pandas as pd
import pytest

from cityroute import Router
from tests.support.command import refusal, succeeds
from tests.support.tntp import grid

DATA = Path(__file__).parents[2] / "data"
PEAK = ("assign", DATA / "peak_hour.csv", "--zones", DATA / "zones.geojson")


def test_the_command_gives_what_python_gives(tmp_path):
    flows, out = tmp_path / "flows.gpkg", tmp_path / "trips.csv"
    compare = "--compare", DATA / "no_left_turns.toml"
    result = succeeds(*PEAK, *compare, "--gap", 1e-4, "--flows", flows, "--out", out, "--json")
    figures = json.loads(result.out)
    traffic = Router.sample().assign(PEAK[1], PEAK[3], gap=1e-4)
    assert (figures["hours"], figures["iterations"]) == (traffic.hours, len(traffic.history))
    assert figures["compare"]["converged"]
    assert figures["change"]["hours"] > 10 * figures["change"]["noise_hours"]
    assert geopandas.read_file(flows, layer="links")["base_flow"].equals(traffic.links["flow"])
    assert geopandas.list_layers(flows)["name"].tolist() == ["links", "movements", "junctions"]
    assert pd.read_csv(out)["base_time_s"].equals(traffic.trips["time_s"])


def test_the_summary_names_the_worst_junctions():
    result = succeeds(*PEAK)
    assert "Vehicle-hours" in result.out
    assert "Boulevard" in result.out.partition("Where most time is lost")[2]
    assert "Warning" not in result.err


def test_a_departure_may_matter_only_to_the_scenario():
    depart = "--depart", "2026-03-02T08:00", "--period-min", 40, "--gap", 1e-3
    assert "--depart has no effect" in succeeds(*PEAK, *depart).err
    said = succeeds(*PEAK, *depart, "--compare", DATA / "works.csv").err
    assert "no effect" not in said
    assert "Warning: In the scenario: Demand is over" in said


def test_a_tntp_problem(tmp_path):
    problem, flows = grid(2, quirks=True), tmp_path / "flows.csv"
    trips, net = problem.save(tmp_path)
    words = "--gap", 1e-8, "--flows", flows, "--json", "--left", "ban"
    result = succeeds("assign", trips, "--network", net, *words)
    figures, table = json.loads(result.out), pd.read_csv(flows)
    assert (table[["from_node", "to_node"]].to_numpy() == problem.links[:, :2]).all()
    assert problem.gap(table["flow"].to_numpy()) == pytest.approx(figures["gap"], abs=1e-11)
    assert figures["gap"] <= 1e-8
    assert figures["iterations"] > 1
    assert figures["solve_s"] > 0
    assert "--left has no effect with TNTP" in result.err
    assert "Total cost" in succeeds("assign", trips, "--network", net).out


def test_bad_options_are_refused(tmp_path):
    trips, net = grid(0).save(tmp_path)
    copy = shutil.copy(PEAK[1], tmp_path)
    assert "--gap is 2" in refusal(*PEAK, "--gap", 2)
    assert "--period-min is 0" in refusal(*PEAK, "--period-min", 0)
    assert "add --network" in refusal("assign", trips)
    assert "no TNTP file" in refusal("assign", copy, "--network", net)
    assert "--flows" in refusal("assign", copy, "--network", net, "--flows", copy)

"""Programs that use the first release's `cityroute.paper` and `cityroute paper`."""

import json
import math
from pathlib import Path

import pandas as pd
import pytest

from cityroute.paper import Solution, solve
from tests.releases.answers import as_released, fields, outline
from tests.releases.riverton import MILL, WHOLE_PLACE, read_table, typed
from tests.support.command import succeeds

ARCS = [("S", "A", 3), ("A", "D", 4), ("S", "D", 9), ("S", "X", 1)]
TURNS = [("S", "A", "D", 2.5)]


@pytest.fixture
def tables(folder):
    arcs = pd.DataFrame(ARCS, columns=["from", "to", "time"])
    turns = pd.DataFrame(TURNS, columns=["from", "via", "to", "time"])
    arcs.to_csv("arcs.csv", index=False)
    turns.to_csv("turns.csv", index=False)
    return arcs, turns


def test_solving_in_python(tables):
    for given in (ARCS, TURNS), tables, ("arcs.csv", Path("turns.csv")):
        solution = solve(*given, orig="S", dest="D")
        assert isinstance(solution, Solution)
        assert fields(solution.route, "nodes time_s") == {"nodes": ["S", "D"], "time_s": 9}
        as_released("paper blind", fields(solution.blind, "nodes time_s promised_s banned_turns"))
    labels = solution.labels()
    assert (labels["S", "A"].rho, labels["S", "A"].gamma) == (9.5, ("A", "D"))
    assert labels["S", "X"] == (math.inf, None)
    as_released("paper tables", solution.to_dict(labels=True))
    solution.draw("network.svg")
    assert "<svg" in Path("network.svg").read_text(encoding="utf-8")

    from_arc = solve(arcs=ARCS, turns=None, orig=("S", "A"), dest="D", default_turn=1)
    assert from_arc.route.time_s == 8
    as_released("paper example", solve().to_dict())


def test_solving_and_tracing_by_command(tables):
    as_released("paper example", json.loads(succeeds("paper", "solve", "--json").out))
    for name, table in zip(("arcs.csv", "turns.csv"), tables, strict=True):
        table.rename(columns={"time": "čas"}).to_csv(name, index=False, encoding="cp1250")
    trip = "--arcs=arcs.csv", "--turns=turns.csv", "--column=time=čas", "--encoding=cp1250"
    trip += "--default-turn=0.5", "--orig=S", "--dest=D"
    result = succeeds("paper", "solve", *trip, "--labels", "--json", "--draw=network.html")
    as_released("paper tables", json.loads(result.out))
    assert Path("network.html").exists()
    assert "(S,A)" in succeeds("paper", "trace", *trip).out


def test_exactness():
    assert "One-way grid" in succeeds("paper", "exactness", "--networks=2", "--seed=1").out


def test_the_experiment(folder, opened):
    def run(*options):
        command = "paper", "experiment", "--junctions=8", "--seed=1", "--datum=wgs84", "--json"
        return json.loads(succeeds(*command, *options).out)

    answer = run("--place=Riverton", "--refresh", "--centre", typed(MILL), "--map=e.html", "--open")
    assert opened == [(folder / "e.html").as_uri()] and Path("e.html").exists()
    assert answer == run("--network", WHOLE_PLACE, "--center", typed(MILL), "--no-map")
    assert len(answer["junctions"]) == 8
    as_released("paper experiment", outline(answer))


def test_the_comparison(folder, opened):
    outputs = "--out=runs.csv", "--report=rivals.html", "--open"
    succeeds("paper", "compare", "--quick", "--seed=1", *outputs)
    as_released("paper compare", outline(read_table("runs.csv")))
    assert opened == [(folder / "rivals.html").as_uri()] and Path("rivals.html").exists()

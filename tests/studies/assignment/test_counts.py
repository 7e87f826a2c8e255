"""Reading counts, putting them on links, and fitting trips to them.

        n
        |
w-------x-------e-------f        p--->---q    (a dual carriageway)
        |                        t---<---r
        s
"""

import json
import logging
from concurrent.futures import CancelledError
from pathlib import Path
from threading import Event

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from cityroute import InputError, Router
from cityroute.render.traffic.page import traffic_report
from cityroute.studies.assignment.counts_fit import geh
from tests.support.command import succeeds
from tests.support.junctions import ONE_WAY, plan

DATA = Path(__file__).parents[3] / "data"
PLACES = {"x": (0, 0), "n": (0, 400), "s": (0, -400), "w": (-400, 0), "e": (400, 0), "f": (800, 0)}
PLACES |= {"p": (900, 8), "q": (1500, 8), "r": (1500, -8), "t": (900, -8), "z": (1600, 0)}
PLACES |= {"m": (-200, 0)}
MAIN = {"highway": "primary", "name": "Main"}
TRIPS = {"wz": 300, "zw": 200, "ns": 50, "sn": 70, "ws": 0}


@pytest.fixture(scope="module")
def town():
    ways = {"w m x e": MAIN, "e f": MAIN, "n x s": {"name": "Cross"}}
    return plan(PLACES, ways | dict.fromkeys(("f t r z", "z q p f"), MAIN | ONE_WAY))


@pytest.fixture(scope="module")
def traffic(town):
    rows = [(*town.at(a), *town.at(b), trips) for (a, b), trips in TRIPS.items()]
    columns = ["orig_lat", "orig_lon", "dest_lat", "dest_lon", "Trips"]
    return town.router.assign(pd.DataFrame(rows, columns=columns))


@pytest.fixture(scope="module")
def monaco():
    return Router.sample().assign(DATA / "peak_hour.csv", zones=DATA / "zones.geojson", gap=1e-4)


def points(*rows):
    """A table from rows of ((lat, lon), direction, count)."""
    cells = [(*at, direction, count) for at, direction, count in rows]
    return pd.DataFrame(cells, columns=["lat", "lon", "direction", "count"])


def warnings(caplog):
    return " ".join(one.getMessage() for one in caplog.records if one.levelno >= logging.WARNING)


def test_geh():
    assert geh(np.array([0.0, 150, 50]), np.array([0.0, 50, 0])).tolist() == [0, 10, 10]


def test_every_way_to_write_a_direction(town, traffic):
    flows = dict.fromkeys(("E", "eb", "Eastbound", "95", "west to east", "由西向东", "东行"), 300)
    flows |= dict.fromkeys(("W", "WB", "270", "东向西", "WNW"), 200)
    flows |= dict.fromkeys(("both", "", "双向"), 500)
    at = town.at("x", "e", north_m=6)
    found = traffic.with_counts(points(*((at, word, 300) for word in flows))).counts
    assert dict(zip(flows, found["flow"], strict=True)) == flows
    assert found["two_way"].tolist() == [flow == 500 for flow in flows.values()]
    assert found["snap_m"].tolist() == pytest.approx([6] * len(flows), abs=0.1)


def test_a_dual_carriageway(town, traffic):
    north = town.at("p", "q")  # On the westbound side.
    found = traffic.with_counts(points((north, "W", 1), (north, "E", 1), (north, "", 1))).counts
    assert found["flow"].tolist() == [200, 300, 500]


def test_a_line_runs_in_the_direction_of_travel(town, traffic):
    ends = [town.at("x", "s", share)[::-1] for share in (0.3, 0.6)]
    lines = [shapely.LineString(ends), shapely.LineString(ends[::-1]), shapely.LineString(ends)]
    table = {"count": [50, 70, 120], "direction": ["", "", "both"]}
    found = traffic.with_counts(geopandas.GeoDataFrame(table, geometry=lines, crs=4326)).counts
    assert found["geh"].tolist() == [0, 0, 0]


def test_ids(town, traffic):
    node, way = town.node_id, town.way_id
    rows = [
        (way("x e"), node("x"), node("e")),
        (None, node("e"), node("x")),
        (way("m x"), node("m"), node("x")),  # A part of a link.
        (way("e f"), None, None),
        (way("x e"), None, None),
        (way("t r"), node("z"), node("f")),  # Against a one-way road.
        (None, None, None),
    ]
    table = pd.DataFrame(rows, columns=["way", "from_node", "to_node"], dtype="Int64")
    found = traffic.with_counts(table.assign(count=400)).counts
    assert found["flow"].fillna(-1).tolist() == [300, 200, 300, 500, -1, -1, -1]
    assert [text[:11] for text in found["status"][4:]] == [
        "the way has",
        "no link has",
        "the row has",
    ]


def test_the_links_own_flows_are_met_exactly(monaco, caplog):
    links = monaco.links.query("flow > 0")
    table = links[["way", "from_node", "to_node", "flow"]].rename(columns={"flow": "count"})
    caplog.clear()
    found = monaco.with_counts(table).counts
    assert found.index.equals(links.index)
    assert (found["geh"] < 1e-6).mean() > 0.995
    assert not warnings(caplog)


def test_every_row_is_accounted_for(town, traffic, caplog):
    road = town.at("x", "e")
    table = points(
        (road, "E", 310),
        (road, "N", 10),
        (town.at("x", "e", north_m=200), "E", 10),
        (road, "E", "broken"),
        (town.at("x", north_m=1), "both", 200),
    )
    found = traffic.with_counts(table).counts
    assert (found["status"] == "ok").tolist() == [True, False, False, False, True]
    assert found["note"].tolist() == ["", "", "", "", "another street is as near"]
    assert found.loc[0, ["from_node", "street"]].tolist() == [town.node_id("x"), "Main"]
    for words in ("that direction (row 2)", "within 50 m (row 3)", "broken", "as near (row 5)"):
        assert words in warnings(caplog)


def test_counts_of_another_length(town, traffic, caplog):
    table = points((town.at("x", "e"), "E", 75))
    assert traffic.with_counts(table.assign(minutes=15)).counts["geh"].tolist() == [0]
    assert not warnings(caplog)
    traffic.with_counts(table)
    assert "not hourly" in warnings(caplog)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.assign(direction=2), "codes such as 2"),
        (lambda table: table.assign(lat=table["lat"] + 0.05), "No count matches a link"),
        (lambda table: table[["count"]], "does not say where"),
        (lambda table: table.drop(columns="count"), "no column for 'count'"),
        (lambda table: table.assign(count=-1), "No row can be read"),
        (lambda table: table[:0], "has no counts"),
    ],
)
def test_bad_tables(town, traffic, change, message):
    with pytest.raises(InputError, match=message):
        traffic.fit(change(points((town.at("x", "e"), "E", 300))))


def test_bad_calls(town, traffic):
    table, cancel = points((town.at("x", "e"), "E", 300)), Event()
    with pytest.raises(InputError, match=r"share from 0 to 0\.5"):
        traffic.fit(table, holdout=20)
    with pytest.raises(InputError, match="has no counts"):
        _ = traffic.counts
    cancel.set()
    with pytest.raises(CancelledError):
        traffic.fit(table, cancel=cancel)


def test_counts_that_are_met_change_nothing(town, traffic):
    fitted = traffic.fit(points((town.at("x", "e"), "E", 300), (town.at("x", "s"), "", 120)))
    assert fitted.trips["Trips"].tolist() == pytest.approx(list(TRIPS.values()))


def test_a_fit_moves_the_trips_that_pass_a_count(town, traffic):
    fitted = traffic.fit(points((town.at("x", "e"), "E", 450), (town.at("x", "e"), "W", 200)))
    assert fitted.counts["prior_flow"].tolist() == [300, 200]
    assert fitted.counts["geh"].max() < 3
    assert fitted.trips["prior_trips"].tolist() == traffic.trips["Trips"].tolist()
    assert fitted.trips["Trips"][:2].tolist() == pytest.approx(fitted.counts["flow"].tolist())
    assert fitted.trips["Trips"][4] == 0
    again = town.router.assign(fitted.trips)
    assert again.links["flow"].tolist() == pytest.approx(fitted.links["flow"].tolist())


def test_a_wild_count_is_held_to_a_limit(town, traffic, caplog):
    fitted = traffic.fit(points((town.at("x", "s"), "S", 50_000)))
    assert fitted.trips["Trips"][2] == pytest.approx(4 * 50)
    assert "which is its limit" in warnings(caplog)


def test_held_out_counts_do_not_reach_the_fit_that_they_score(monaco):
    table = pd.read_csv(DATA / "counts.csv")
    found = monaco.fit(table).counts
    is_held = found["holdout_flow"].notna()
    assert is_held.sum() == 10
    assert found["geh"].mean() < 0.85 * found["prior_geh"].mean()
    table.loc[is_held, "count"] *= 2
    changed = monaco.fit(table).counts
    assert changed["holdout_flow"].equals(found["holdout_flow"])
    assert changed["flow"][is_held].sum() > 1.1 * found["flow"][is_held].sum()
    assert not monaco.fit(table, seed=1).counts["holdout_flow"].notna().equals(is_held)


def test_both_directions_of_a_site_are_held_out_together(monaco):
    links = monaco.links.query("flow > 0")
    both = links.merge(links, left_on=["from_node", "to_node"], right_on=["to_node", "from_node"])
    table = both[["way_x", "from_node_x", "to_node_x", "flow_x"]]
    found = monaco.fit(table.set_axis(["way", "from_node", "to_node", "count"], axis=1)).counts
    held = found.dropna(subset="holdout_flow")
    ends = set(zip(held["from_node"], held["to_node"], strict=True))
    assert len(ends) > 20
    assert ends == {(b, a) for a, b in ends}


def test_the_report_keeps_text_as_text(town, traffic):
    table = points((town.at("x", "e"), "E", 450), (town.at("x", "e"), "N", 9))
    fitted = traffic.fit(table.assign(id=["<b>one</b>", "two"]))
    page = traffic_report(fitted.under(town.router)._results).html()
    for words in (
        "&lt;b&gt;one",
        "The base beside the counts",
        "runs in that direction",
        "flatter",
    ):
        assert words in page


def test_the_command_writes_the_fitted_matrix(tmp_path):
    counts, out = tmp_path / "counts.csv", tmp_path / "fitted.csv"
    pd.read_csv(DATA / "counts.csv").rename(columns={"count": "AM"}).to_csv(counts, index=False)
    demand = DATA / "peak_hour.csv", "--zones", DATA / "zones.geojson", "--gap", "1e-3"
    files = "--counts", counts, "--out", out, "--flows", tmp_path / "flows.gpkg"
    done = succeeds("assign", *demand, *files, "--column", "count=AM", "--fit", "--json")
    figures = json.loads(done.out)
    scores = figures["counts"]
    assert (scores["counts"], scores["unused"], scores["holdout"]["counts"]) == (50, 0, 10)
    assert scores["geh_under_5"] > scores["prior"]["geh_under_5"]
    assert pd.read_csv(out)["trips"].sum() == pytest.approx(figures["trips"])
    assert len(geopandas.read_file(tmp_path / "flows.gpkg", layer="counts")) == 50

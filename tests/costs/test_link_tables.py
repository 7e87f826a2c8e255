import logging

import geopandas
import pandas as pd
import pytest
import shapely

from cityroute import InputError, NoRouteError, Router
from tests.support.command import refusal, succeeds
from tests.support.drawing import draw

TOWN = draw(
    """
    a---b-x-c---d
        |   |
        e---f
    """,
    ways={"b x c": {"name": "High Street"}},
)
HIGH = TOWN.way_id("b x")
DIRECT, ROUND = "a b x c d", "a b e f c d"


def with_rows(*rows):
    return TOWN.router.with_links(pd.DataFrame(list(rows)))


def link(run):
    start, *_, stop = run.split()
    ids = {"from_node": TOWN.node_id(start), "to_node": TOWN.node_id(stop)}
    return {"way": TOWN.way_id(run), **ids}


def seconds(router, run, **when):
    table = router.links(**when).set_index(["way", "from_node", "to_node"])
    return table.time_s[tuple(link(run).values())]


def point(letter, **where):
    return TOWN.at(letter, **where)[::-1]


def test_a_speed_replaces_the_time_and_a_factor_multiplies_it():
    usual = seconds(TOWN.router, "b x c")
    fast = with_rows({"way": HIGH, "speed_kmh": 36})
    assert seconds(fast, "b x c") == seconds(fast, "c x b") == pytest.approx(10, abs=0.02)
    slow = with_rows({**link("b x c"), "time_factor": 1.5})
    assert seconds(slow, "b x c") == pytest.approx(1.5 * usual, abs=0.002)
    assert seconds(slow, "c x b") == usual
    lost_s = TOWN.route("a", "d", router=slow).time_s - TOWN.route("a", "d").time_s
    assert lost_s == pytest.approx(0.5 * usual, abs=0.002)


def test_a_cap_slows_only_what_is_quicker():
    assert seconds(with_rows({"way": HIGH, "max_speed_kmh": 18}), "b x c") == pytest.approx(
        20, abs=0.04
    )
    assert with_rows({"way": HIGH, "max_speed_kmh": 90}).links().equals(TOWN.router.links())


def test_rows_and_tables_apply_in_order():
    speed, factor = {"way": HIGH, "speed_kmh": 36}, {"way": HIGH, "time_factor": 2}
    assert seconds(with_rows(speed, factor), "b x c") == pytest.approx(20, abs=0.04)
    assert seconds(with_rows(factor, speed), "b x c") == pytest.approx(10, abs=0.02)
    both = with_rows(speed).with_links(pd.DataFrame([factor]))
    assert seconds(both, "b x c") == pytest.approx(20, abs=0.04)


def test_an_aversion_changes_the_route_but_no_time():
    shy = with_rows({"way": HIGH, "aversion": 20})
    closed = with_rows({"way": HIGH, "closed": True})
    assert TOWN.path("a", "d", router=shy) == ROUND
    assert TOWN.route("a", "d", router=shy).time_s == TOWN.route("a", "d", router=closed).time_s
    assert shy.links().equals(TOWN.router.links())


@pytest.mark.parametrize("row", [{"closed": "yes"}, {"closed": 1}, {"speed_kmh": 0}])
def test_one_direction_can_be_closed(row):
    router = with_rows(link("b x c") | row)
    assert TOWN.path("a", "d", router=router) == ROUND
    assert TOWN.path("d", "a", router=router) == "d c x b a"
    assert router.links().closed.sum() == 1


def test_a_row_can_undo_a_closure_of_the_users_but_none_of_the_maps():
    reopened = with_rows({"way": HIGH, "closed": True}, {"way": HIGH, "closed": False})
    assert TOWN.path("a", "d", router=reopened) == DIRECT
    town = draw("a---b", tags={"oneway": "yes"})
    router = town.router.with_links(pd.DataFrame({"way": [town.way_id("a b")], "closed": False}))
    with pytest.raises(NoRouteError):
        town.route("b", "a", router=router)


@pytest.mark.parametrize("hours", ["Mo-Fr 07:00-09:00", "Mo-Fr\xa0 07：00－09：00"])
def test_hours_hold_only_for_a_departure_within_them(hours):
    router = with_rows({"way": HIGH, "closed": True, "hours": hours})
    departs = {"2026-03-02T08:00": ROUND, "2026-03-02T09:30": DIRECT, "2026-03-07T08:00": DIRECT}
    for depart, path in {**departs, None: DIRECT}.items():
        assert TOWN.path("a", "d", router=router, depart=depart) == path
    ends = dict(
        zip(
            ["orig_lat", "orig_lon", "dest_lat", "dest_lon"],
            TOWN.at("a") + TOWN.at("d"),
            strict=True,
        )
    )
    table = router.batch(pd.DataFrame({**ends, "depart": list(departs)}))
    assert table.distance_m.round(-1).tolist() == [500, 300, 300]


@pytest.mark.parametrize("crs", [4326, 3857])
def test_a_polygon_takes_midpoints_and_a_line_what_it_crosses(crs):
    def closed_by(shape):
        shapes = geopandas.GeoDataFrame({"closed": [True]}, geometry=[shape], crs=4326).to_crs(crs)
        return set(TOWN.router.with_links(shapes).links().query("closed").way)

    assert closed_by(shapely.Point(point("x")).buffer(1e-4)) == {HIGH}
    assert closed_by(shapely.Point(point("b")).buffer(1e-4)) == set()
    cut = shapely.LineString([point("x", north_m=20), point("x", north_m=-120)])
    assert closed_by(cut) == {HIGH, TOWN.way_id("e f")}


def test_osrms_speed_file_sets_each_step_of_a_link(tmp_path):
    b, x, c = map(TOWN.node_id, "bxc")
    (tmp_path / "speeds.csv").write_text(f"{b},{x},18\n{x},{c},36\n{c},{x},9\n")
    router = TOWN.router.with_links(tmp_path / "speeds.csv")
    assert seconds(router, "b x c") == pytest.approx(10 + 5, abs=0.03)
    assert seconds(router, "c x b") == pytest.approx(
        20 + seconds(TOWN.router, "c x b") / 2, abs=0.05
    )


@pytest.mark.parametrize(
    "text", ["{},{},1.8E+01", "Speeds,,\n,,\n{},{},18", "sep=,\n{},{},18", '"{:,}","{:,}",１８']
)
def test_osrms_speed_file_as_a_spreadsheet_saves_it(tmp_path, text):
    router, path = Router.sample(), tmp_path / "speeds.csv"
    link = router.links().iloc[0]
    path.write_text(text.format(link.from_node, link.to_node), encoding="utf-8")
    assert router.with_links(path).links().speed_kmh[0] == pytest.approx(18, abs=0.05)


def test_a_polygon_that_is_not_closed_is_refused(tmp_path):
    ring = "[[9, 45], [9.1, 45], [9.1, 44.9], [9, 44.9]]"
    (tmp_path / "zone.geojson").write_text(f'{{"type": "Polygon", "coordinates": [{ring}]}}')
    with pytest.raises(InputError, match=r"Cannot read zone.geojson .*closed"):
        TOWN.router.with_links(tmp_path / "zone.geojson")


def test_what_matched_is_said_once_and_what_did_not_is_summed_up(caplog):
    caplog.set_level(logging.INFO, "cityroute")
    router = TOWN.router
    caplog.clear()
    router.with_links(pd.DataFrame({"way": [HIGH, *range(1, 9)], "speed_kmh": 30}))
    _, matched, missed = caplog.messages
    assert "1 row matched 2 links (200 m" in matched
    assert "8 rows matched no road (row 2, 3, 4, 5, 6, …)" in missed


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"way": HIGH, "name": "x"}, "sets nothing"),
        ({"speed_kmh": 30}, "chooses no links"),
        ({"way": HIGH, "from_node": 1, "speed_kmh": 30}, "chooses no links"),
        ({"geometry": "POINT (10 45)", "closed": 1}, "chooses no links"),
        ({"way": HIGH, "speed_kmh": -3}, "speed_kmh"),
        ({"way": HIGH, "time_factor": 0}, "time_factor"),
        ({"way": HIGH, "closed": "perhaps"}, "closed"),
        ({"way": HIGH, "closed": 1, "hours": "at teatime"}, "is no time"),
    ],
)
def test_a_wrong_row_is_refused_with_its_cause(row, cause):
    with pytest.raises(InputError, match=cause):
        with_rows(row)


def test_the_command_line_takes_several_tables(tmp_path):
    (tmp_path / "a.csv").write_text(f"Way;Speed (km/h)\n{HIGH};3,6\n", encoding="utf-16")
    (tmp_path / "b.csv").write_text(f"way,closed\n{TOWN.way_id('e f')},yes\n")
    ends = ["{},{}".format(*TOWN.at(letter)) for letter in "bc"]
    route = ["route", "--network", TOWN.save(tmp_path / "town.osm"), "--no-map"]
    route += ["--orig", ends[0], "--dest", ends[1], "--links", tmp_path / "a.csv"]
    assert "1 min 40 s" in succeeds(*route, "--links", tmp_path / "b.csv").out
    assert "1 min 40 s" not in succeeds(*route).out
    assert "no table at" in refusal(*route, "--links", tmp_path / "c.csv")

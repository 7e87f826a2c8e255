"""Python takes what the command line takes."""

from datetime import datetime
from itertools import pairwise

import matplotlib
import osmnx
import pytest
import shapely

from cityroute import InputError, Profile, Router
from cityroute.base.datum import to_wgs84
from tests.support.drawing import draw

ORIG, DEST = (43.7285, 7.4150), (43.7480, 7.4350)
SPELLINGS = [lambda p: shapely.Point(p[::-1]), lambda p: f"{p[0]}, {p[1]}", list]


@pytest.fixture(scope="module")
def router():
    return Router.sample().with_profile(Profile().replace(time_of_day={"08:00": 2, "09:00": 1}))


@pytest.mark.parametrize("spelt", SPELLINGS)
def test_points_and_times_in_any_spelling(router, spelt):
    orig, dest, text = spelt(ORIG), spelt(DEST), "2026-03-02 08:30"
    expected = router.route(ORIG, DEST, depart=datetime(2026, 3, 2, 8, 30)).time_s
    assert expected > router.route(ORIG, DEST).time_s
    assert router.route(orig, dest, via=[dest], depart=text).time_s == expected
    assert router.compare(orig, dest, depart=text).route.time_s == expected
    assert router.matrix([orig], [dest], depart=text).item() == expected
    assert router.reach(orig=orig, minutes=1).areas.equals(router.reach(orig=ORIG, minutes=1).areas)


def test_a_datum_applies_to_every_point(monkeypatch):
    monkeypatch.setattr("tests.support.drawing.LAT", 39.4)
    monkeypatch.setattr("tests.support.drawing.LON", 117.0)
    town = draw("a---b---c", scale=20)
    amap = town.at("a", "b"), town.at("b", "c", 0.75)
    true = [to_wgs84(*point, "gcj02") for point in amap]
    router, far = town.router, {"max_snap_m": 1000}
    route = router.route(*amap, datum="gcj02", **far)
    assert route.geometry == router.route(*true, **far).geometry != router.route(*amap).geometry
    assert router.matrix(amap, datum="gcj02", **far)[0, 1] == route.time_s
    reach = router.reach(orig=amap[0], minutes=1, datum="gcj02", **far)
    assert reach.areas.equals(router.reach(orig=true[0], minutes=1, **far).areas)


@pytest.mark.parametrize(
    ("point", "cause"),
    [(shapely.Point(500_000, 4_800_000), "to_crs"), (shapely.box(7, 43, 8, 44), "centroid")],
)
def test_a_shape_that_is_no_place_is_refused(router, point, cause):
    with pytest.raises(InputError, match=cause):
        router.route(point, DEST)


@pytest.mark.parametrize("simplify", [True, False])
def test_a_routes_nodes_go_to_osmnx_as_they_are(tmp_path, simplify):
    picture = """
            e---f---g---h
            |       |
        a---b---c   i
    """
    town = draw(picture)
    graph = osmnx.graph_from_xml(town.save(tmp_path / "town.osm"), simplify=simplify)
    nodes = Router.from_osmnx(graph).route(town.at("a"), town.at("h")).nodes
    assert nodes == [town.node_id(letter) for letter in ("abgh" if simplify else "abefgh")]
    assert all(graph.has_edge(*step) for step in pairwise(nodes))
    matplotlib.use("agg")
    _, axes = osmnx.plot_graph_route(graph, nodes, show=False, close=True)
    assert axes.lines[0].get_xydata()[-1] == pytest.approx(town.at("h")[::-1])

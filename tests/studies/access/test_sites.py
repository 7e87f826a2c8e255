"""`nearest` and `access`, against the matrix that they avoid building."""

import pickle

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from cityroute import InputError, NoRouteError, Router
from cityroute.network.along import along
from cityroute.search import rlda
from cityroute.studies.access import sites as tiles
from cityroute.studies.access import study
from tests.support.drawing import draw

CASINO, PALACE, AT_SEA = (43.7393, 7.4275), (43.7316, 7.4222), (43.70, 7.46)
RUSH = "2026-03-02 08:58"
CENTRE = shapely.box(7.417, 43.731, 7.424, 43.738)


@pytest.fixture(scope="module")
def ends(monaco):
    """Origins and sites that share places, edges and nodes, or lie on roads that are cut off."""
    weighted, rng = monaco._model.at(), np.random.default_rng(3)
    network, cut_off = weighted.network, np.flatnonzero(~weighted.connected["via"])
    edge = np.r_[rng.choice(len(network.edges.way), 14), rng.choice(cut_off, 5)]
    sites = along(network, edge, rng.choice([0, 0.3, 0.6, 1], len(edge)))
    sites = np.vstack([sites, rng.uniform([43.728, 7.412], [43.745, 7.425], (6, 2)), sites[:1]])
    edge = np.r_[edge.repeat(3), rng.choice(cut_off, 30)]
    on_roads = along(network, edge, rng.choice([0, 0.1, 0.5, 0.9, 1], len(edge)))
    anywhere = rng.uniform([43.722, 7.405], [43.753, 7.442], (200, 2))
    return np.vstack([on_roads, sites, sites + 1e-4, anywhere, AT_SEA]), sites


def in_centre(router, **change):
    return router.with_links(geopandas.GeoDataFrame([change], geometry=[CENTRE], crs=4326))


SCENARIOS = {
    "usual": lambda router: router,
    "shortest": lambda router: router.with_objective("distance"),
    "closure": lambda router: in_centre(router, closed=True),
    "aversion": lambda router: in_centre(router, aversion=5),
}


def matrices(router, origins, sites, from_sites, depart):
    both = (sites, origins) if from_sites else (origins, sites)
    found = router.matrix(*both, measure=("time_s", "distance_m"), depart=depart)
    return [cells.T if from_sites else cells for cells in found]


@pytest.mark.parametrize("depart", [None, RUSH])
@pytest.mark.parametrize("from_sites", [False, True])
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_both_equal_the_matrix(monaco, ends, scenario, from_sites, depart, monkeypatch):
    monkeypatch.setattr(tiles, "TILE_SITES", 16)
    monkeypatch.setattr(tiles, "TILE_CELLS", 16 * 150)
    monkeypatch.setattr(study, "CHUNK_ORIGINS", 250)
    router, (origins, sites) = SCENARIOS[scenario](monaco), ends
    times, metres = matrices(router, origins, sites, from_sites, depart)
    ranked = metres if scenario == "shortest" else times
    for k in (1, 3):
        table = router.nearest(origins, sites, k, from_sites=from_sites, depart=depart)
        found = table[table.status == "ok"]
        cell = found.from_id.to_numpy(int), found.to_id.to_numpy(int)
        least = np.sort(ranked)[:, :k]
        assert ranked[cell].tolist() == least[~np.isnan(least)].tolist()
        assert found.time_s.tolist() == times[cell].tolist()
        assert found.distance_m.tolist() == metres[cell].tolist()
        assert table.from_id.nunique() == len(origins)

    weight = np.arange(len(sites)) + 0.5
    table = router.access(origins, sites, (2, 4.5), weight, from_sites=from_sites, depart=depart)
    expected = np.column_stack([(times <= 60 * limit) @ weight for limit in (2, 4.5)]).ravel()
    assert table.total.fillna(0).tolist() == expected.tolist()


def test_the_one_nearest_takes_one_search_and_no_hierarchy(monkeypatch):
    monkeypatch.setattr(study, "CHUNK_ORIGINS", 2)
    router, runs, label_arcs = Router.sample(), [], rlda.label_arcs
    monkeypatch.setattr(rlda, "label_arcs", lambda *given: runs.append(1) or label_arcs(*given))
    table = router.nearest([CASINO, PALACE, (43.7385, 7.4195)] * 3, [PALACE, CASINO])
    assert table.to_id[:2].tolist() == [1, 0]
    assert (len(runs), router._model.hierarchy) == (1, None)


def test_of_sites_at_one_place_the_earlier_is_first(monaco):
    assert monaco.nearest([PALACE, CASINO], [CASINO] * 3).to_id.tolist() == [0, 0]
    assert monaco.nearest([PALACE], [CASINO] * 3, k=9).to_id.tolist() == [0, 1, 2]


def test_the_nearest_depends_on_the_direction():
    town = draw(
        """
        a---b---c
        |       |
        f---e---d
        """,
        ways={"a b c d e f a": {"oneway": "yes"}},
    )
    home = [town.at("b")]
    sites = pd.DataFrame([town.at("a"), town.at("c")], ["before", "after"], ["lat", "lon"])
    assert town.router.nearest(home, sites).to_id.tolist() == ["after"]
    assert town.router.nearest(home, sites, from_sites=True).to_id.tolist() == ["before"]


def test_each_origin_has_a_row_with_its_reason(monaco, caplog):
    homes = pd.DataFrame([PALACE, AT_SEA, ("north", 7.4)], [70, 80, 90], ["lat", "lon"])
    clinics = pd.DataFrame({"id": [5, 6], "lat": [CASINO[0], 0], "lon": [CASINO[1], 0], "beds": 9})
    near, access = monaco.nearest(homes, clinics, 2), monaco.access(homes, clinics, 30, "beds")
    assert list(near)[:6] == ["from_id", "to_id", "rank", "time_s", "distance_m", "status"]
    assert list(access) == ["from_id", "minutes", "total", "status", "lat", "lon"]
    assert list(monaco.access([PALACE], clinics)) == ["from_id", "minutes", "total", "status"]
    for table in (near, access):
        assert table.from_id.tolist() == [70, 80, 90]
        assert table.status[:2].tolist() == ["ok", "the origin is too far from a road"]
        assert "row 3" in table.status[2]
        assert "'north'" in table.status[2]
        assert table.iloc[1:, 2:-3].isna().all(axis=None)
        assert table.sites().to_id.tolist() == [5, 6]
        assert table.sites().status.str.contains("too far").tolist() == [False, True]
    assert (near.to_id[0], near["rank"][0], access.total[0]) == (5, 1, 9)
    assert "Point 6 is left out of the sites: (0, 0) is too far" in caplog.text
    assert "No road is near 1 of the origins. The first (43.7, 7.46)" in caplog.text


def test_an_origin_with_no_route_to_any_site_says_so():
    town = draw("a---b   c---d", scale=10)
    ends = [town.at("a"), town.at("d")], [town.at("b")]
    assert town.router.nearest(*ends).status.tolist() == ["ok", "no site has a route"]
    assert town.router.access(*ends, 30).total.tolist() == [1, 0]


def test_points_come_in_any_form(monaco, tmp_path):
    points = shapely.points(np.array([CASINO, PALACE])[:, ::-1])
    shapes = geopandas.GeoSeries(points, ["a", "b"], crs=4326).to_crs(2154)
    geopandas.GeoDataFrame({"id": ["a", "b"]}, ["a", "b"], geometry=shapes).to_file(
        tmp_path / "sites.gpkg"
    )
    named = pd.DataFrame({"N": [CASINO[0], PALACE[0]], "E": [CASINO[1], PALACE[1]]}, ["a", "b"])
    expected = monaco.route("43.7385,7.4195", CASINO).time_s
    for sites, reading in [
        (shapes, {}),
        (shapes.to_frame("outline"), {}),
        (tmp_path / "sites.gpkg", {}),
        (named, {"site_columns": {"lat": "N", "lon": "E"}}),
    ]:
        table = monaco.nearest(["43.7385,7.4195"], sites, 2, **reading).set_index("to_id")
        assert table.time_s["a"] == pytest.approx(expected, abs=0.002)


def test_catchments_hold_the_origins_of_their_sites(monaco, scattered):
    sites = [CASINO, PALACE, (43.7300, 7.4110), CASINO]
    homes = scattered[["orig_lat", "orig_lon"]].to_numpy()
    homes = homes[monaco._model.at().snap(homes, 150.0)["edge"] >= 0]
    table = monaco.nearest(homes, sites)
    areas, served = table.catchments(), table[table.status == "ok"]
    shapes = areas.geometry.to_numpy()[served.to_id.to_numpy(int)]
    assert shapely.contains_xy(shapes, *homes[served.from_id.to_numpy(int)].T[::-1]).mean() > 0.95
    assert areas.is_valid.all()
    assert (areas.area_km2 > 0).tolist() == [True, True, True, False]
    assert areas.union_all().area == pytest.approx(shapely.area(areas.geometry).sum(), rel=0.001)


def test_the_table_is_a_data_frame(monaco):
    table = monaco.access([CASINO, PALACE], [CASINO])
    assert type(table[table.total > 0]) is pd.DataFrame
    stored = pickle.loads(pickle.dumps(table))
    assert stored.equals(table)
    with pytest.raises(InputError, match="ask the router again"):
        stored.to_map()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda r: r.nearest([CASINO], [PALACE], 0), "k is 0"),
        (lambda r: r.nearest([CASINO], [PALACE], 1.5), "whole number"),
        (lambda r: r.nearest([CASINO], []), "no sites"),
        (lambda r: r.nearest([], [CASINO]), "no origins"),
        (lambda r: r.nearest(CASINO, [CASINO]), "origins must be a list"),
        (lambda r: r.access([CASINO], [PALACE], 0), "minutes"),
        (lambda r: r.access([CASINO], [PALACE], weight="jobs"), "sites has no column for 'jobs'"),
        (lambda r: r.access([CASINO], [PALACE], weight=[1, 2]), "a number for each"),
        (lambda r: r.access([CASINO], [PALACE], weight=[-1]), "-1"),
    ],
)
def test_bad_input_is_refused(monaco, ask, message):
    with pytest.raises(InputError, match=message):
        ask(monaco)


def test_sites_with_no_road_at_all_are_refused(monaco):
    with pytest.raises(NoRouteError, match=r"None of the sites has a road.*latitude comes first"):
        monaco.nearest([CASINO], [PALACE[::-1]])

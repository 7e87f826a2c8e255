"""Population, own columns, decay, competition and categories, against a plain matrix."""

import pickle

import geopandas
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely

from cityroute import InputError
from cityroute.studies.access import competition, study
from cityroute.studies.access import sites as tiles

CASINO, PALACE, AT_SEA = (43.7393, 7.4275), (43.7316, 7.4222), (43.70, 7.46)
LIMITS = 2, 4.5
CURVES = {
    (None, None): lambda t, limit: 1,
    ("linear", None): lambda t, limit: 1 - t / limit,
    ("exponential", None): lambda t, limit: 0.25 ** (t / limit),
    ("gaussian", None): lambda t, limit: (
        (np.exp(-0.5 * (t / limit) ** 2) - np.exp(-0.5)) / (1 - np.exp(-0.5))
    ),
    ("linear", 1.5): lambda t, limit: np.clip(1 - t / 3, 0, 1),
    ("exponential", 1.5): lambda t, limit: 0.5 ** (t / 1.5),
    ("gaussian", 1.5): lambda t, limit: 0.5 ** ((t / 1.5) ** 2),
}


def scatter(count, seed):
    points = np.random.default_rng(seed).uniform([43.728, 7.412], [43.745, 7.427], (count, 2))
    return pd.DataFrame(points, columns=["lat", "lon"])


@pytest.fixture(scope="module")
def homes():
    table = scatter(120, 1).assign(pop=np.random.default_rng(2).integers(0, 9, 120) * 10)
    table.loc[7] = *AT_SEA, 500
    return table


@pytest.fixture(scope="module")
def clinics():
    kinds = np.random.default_rng(4).choice(["gp", "dentist", "药店"], 24)
    return scatter(24, 3).assign(beds=np.arange(24) + 1, kind=kinds)


@pytest.fixture(scope="module")
def cells(homes):
    """The homes as squares in a projected system, with columns of the user's own."""
    centres = geopandas.GeoSeries.from_xy(homes.lon, homes.lat, crs=4326).to_crs(2154)
    own = {"grid": [f"g{n:03}" for n in range(120)], "pop": homes["pop"], "status": "built"}
    return geopandas.GeoDataFrame(own, geometry=centres.buffer(30, cap_style="square"))


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize(("decay", "halving_min"), CURVES)
def test_totals_equal_those_of_the_matrix(
    monaco, homes, clinics, decay, halving_min, shared, monkeypatch
):
    monkeypatch.setattr(tiles, "TILE_SITES", 16)
    monkeypatch.setattr(tiles, "TILE_CELLS", 16 * 40)
    monkeypatch.setattr(study, "CHUNK_ORIGINS", 70)
    monkeypatch.setattr(competition, "CHUNK_ORIGINS", 50)
    from_sites = halving_min is not None
    minutes = (
        monaco.matrix(clinics, homes).T if from_sites else monaco.matrix(homes, clinics)
    ) / 60
    choices = {"decay": decay, "halving_min": halving_min, "competition": shared}
    table = monaco.access(
        homes,
        clinics,
        LIMITS,
        "beds",
        population="pop",
        category="kind",
        from_sites=from_sites,
        **choices,
    )
    people, summary = homes["pop"].to_numpy(), table.summary().set_index("minutes")
    for limit, rows in table.groupby("minutes"):
        share = np.where(minutes <= limit, CURVES[decay, halving_min](minutes, limit), 0)
        supply, demand = clinics.beds.to_numpy(float), people @ share
        if shared:
            supply = np.divide(supply, demand, out=0 * supply, where=demand > 0)
            sites = table.sites().query("minutes == @limit")
            assert sites.demand.fillna(0).to_numpy() == pytest.approx(demand)
            assert people @ rows.total.fillna(0) == pytest.approx(clinics.beds[demand > 0].sum())
        kinds = {kind: share @ (supply * (clinics.kind == kind)) for kind in set(clinics.kind)}
        reached = np.array(list(kinds.values())) > 0
        assert rows.total.fillna(0).to_numpy() == pytest.approx(share @ supply)
        assert rows.score.fillna(0).to_numpy() == pytest.approx(reached.mean(axis=0))
        for kind, expected in kinds.items():
            assert rows[f"total_{kind}"].fillna(0).to_numpy() == pytest.approx(expected)
        ok, figures = (rows.status == "ok").to_numpy(), summary.loc[limit]
        assert figures["mean"] == pytest.approx(np.average(rows.total[ok], weights=people[ok]))
        assert figures["share"] == pytest.approx(np.average(reached.any(axis=0), weights=people))
        if shared:
            under = (
                share @ supply
                < clinics.beds[(sites.status == "ok").to_numpy()].sum() / people.sum()
            )
            assert figures["underserved_share"] == pytest.approx(people @ under / people.sum())
        assert figures["complete_share"] == pytest.approx(people @ reached.all(0) / people.sum())
    assert table.loc[table.status != "ok", ["total", "score", "total_gp"]].isna().all(axis=None)


def test_nearest_speaks_of_people(monaco, homes):
    table = monaco.nearest(homes, [CASINO, PALACE], population="pop")
    served, summary = table[table.status == "ok"], table.summary()
    assert summary.people.tolist() == served.groupby("to_id")["pop"].sum().tolist()
    first = served[served.to_id == 0]
    assert summary.mean_s[0] == pytest.approx(np.average(first.time_s, weights=first["pop"]))
    within = {m: served["pop"][served.time_s <= 60 * m].sum() for m in range(1, 30)}
    minutes = min(m for m, people in within.items() if people >= 0.8 * served["pop"].sum())
    share, lost = within[minutes] / homes["pop"].sum(), homes["pop"].sum() - served["pop"].sum()
    assert table.findings() == [
        f"{share:.0%} of people are within {minutes} min of a site",
        "Times leave out the walk to and from the road",
        f"{lost:,} people have no answer, and count as not covered",
    ]
    numbers = monaco.nearest(
        homes[["lat", "lon"]].to_numpy(), [CASINO, PALACE], population=homes["pop"]
    )
    assert numbers.summary().equals(summary)


def test_door_to_door_adds_both_walks(monaco, homes):
    free, whole = (monaco.nearest(homes[:5], [PALACE], door_to_door=w) for w in (False, True))
    routes = [monaco.route(point, PALACE) for point in homes[["lat", "lon"]].to_numpy()[:5]]
    walk_s = [(route.orig.snap_m + route.dest.snap_m) * 0.9 for route in routes]
    assert (whole.time_s - free.time_s).tolist() == pytest.approx(walk_s, abs=0.1)
    assert (free.attrs["walk_share"], whole.attrs["walk_share"]) == (0, 1)
    assert whole.findings()[1] == "Times are from door to door"
    limit = (free.time_s[0] + 1) / 60
    totals = [monaco.access(homes[:1], [PALACE], limit, door_to_door=w).total[0] for w in (0, 1)]
    assert totals == [1, 0]


def test_a_layer_keeps_its_columns_shapes_and_system(monaco, cells, monkeypatch):
    monkeypatch.setattr(study, "CHUNK_ORIGINS", 50)
    table = monaco.access(cells, [CASINO], LIMITS, population="pop")
    assert list(table)[3:] == ["status", "grid", "pop", "input_status", "geometry"]
    assert table.crs == cells.crs
    assert table.geometry.tolist() == cells.geometry.repeat(2).tolist()
    assert table.grid.tolist() == cells.grid.repeat(2).tolist()
    for derived in (table[table.minutes == 2], table.copy(), table.to_crs(4326)):
        assert type(derived) is geopandas.GeoDataFrame
    assert type(table[["total"]]) is pd.DataFrame
    assert pickle.loads(pickle.dumps(table)).equals(table)
    assert table.plot().axes[0].get_legend().get_title().get_text() == "Sites within 2 min"
    assert len(table.plot("total").collections) == 1
    plt.close("all")


@pytest.mark.parametrize("source", ["cells.gpkg", "cells.csv"])
@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".parquet", ".csv"])
def test_a_file_keeps_them_too(monaco, cells, source, suffix, tmp_path, monkeypatch):
    monkeypatch.setattr(study, "CHUNK_ORIGINS", 50)
    given = cells.to_crs(4326)
    given.loc[119, "geometry"] = shapely.union_all(given.geometry[118:])  # In the last chunk.
    path, out = tmp_path / source, tmp_path / f"out{suffix}"
    given.to_csv(path, index=False) if path.suffix == ".csv" else given.to_crs(2154).to_file(path)
    monaco.nearest(path, [CASINO], out=out)
    table = {".csv": pd.read_csv, ".parquet": pd.read_parquet}.get(suffix, geopandas.read_file)(out)
    shapes = table["geometry"].to_numpy()
    if suffix in (".csv", ".parquet"):
        shapes = (shapely.from_wkt if isinstance(shapes[0], str) else shapely.from_wkb)(shapes)
    assert list(table)[5:] == ["status", "grid", "pop", "input_status", "geometry"]
    assert table.grid.tolist() == cells.grid.tolist()
    assert shapely.hausdorff_distance(shapes, given.geometry.to_numpy()).max() < 1e-6


def test_an_unreadable_population_keeps_its_row_and_counts_nobody(monaco):
    homes = pd.DataFrame([[*PALACE, 5], [*CASINO, -9999], [*CASINO, None]], None, ["y", "x", "n"])
    table = monaco.access(homes, [CASINO], 30, population="n")
    assert table.status.str.contains("column n").tolist() == [False, True, True]
    assert table.summary().covered.tolist() == [5]


def test_progress_counts_both_passes_of_competition(monaco, homes):
    calls = []
    monaco.access(homes, [CASINO], competition=True, progress=lambda *done: calls.append(done))
    assert calls == [(120, 240), (240, 240)]


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"decay": "cubic"}, 'decay="linear", "exponential" or "gaussian"'),
        ({"halving_min": 3}, "add decay="),
        ({"decay": "linear", "halving_min": 0}, "minutes above 0"),
        ({"population": "people"}, "no column for 'people'.*population=\"HEADER\""),
        ({"population": [1, 2]}, "population is .* a number for each of the origins"),
        ({"category": "type"}, "no column for 'type'.*category=\"HEADER\""),
        ({"category": "n"}, "120 categories"),
    ],
)
def test_bad_choices_are_refused(monaco, homes, choices, message):
    with pytest.raises(InputError, match=message):
        monaco.access(homes, homes.assign(n=homes.index), **choices)


@pytest.mark.parametrize("header", ["pop", "Total Pop", "常住人口"])
def test_a_forgotten_population_is_warned_of_where_it_changes_the_answer(
    monaco, clinics, header, caplog
):
    homes = scatter(9, 1).assign(**{"pop_density": 2.5, header: 40})
    hint = f"each origin counts as 1. To count {header!r}"
    caplog.set_level("WARNING", "cityroute")
    monaco.access(homes, clinics, 3)
    monaco.access(homes, clinics, 3, competition=True, population=header)
    assert "counts as 1" not in caplog.text
    monaco.access(homes, clinics, 3, competition=True)
    assert hint in caplog.text
    caplog.clear()
    monaco.locate(homes, clinics, 1)
    assert hint in caplog.text


def test_a_blank_population_is_not_told_as_nobody(monaco):
    homes = scatter(4, 1).assign(pop=[10, None, -9999, 20])
    assert monaco.nearest(homes, [CASINO], population="pop").findings()[2:] == [
        "2 origins have no population figure, and are left out"
    ]


def test_a_category_with_no_usable_site_is_warned_of(monaco, caplog):
    sites = pd.DataFrame([CASINO, AT_SEA], columns=["lat", "lon"]).assign(kind=["gp", "eyes"])
    assert monaco.access([PALACE], sites, 30, category="kind").score.tolist() == [0.5]
    assert "Every site of 'eyes' is left out" in caplog.text


@pytest.mark.parametrize("header", ["Name", "Clinic Name", "医院名称"])
def test_a_map_calls_sites_by_their_names(monaco, header):
    sites = scatter(2, 3).assign(**{header: ["Northgate", "Southgate"]})
    assert "Southgate" in monaco.nearest([PALACE], sites).to_map().get_root().render()

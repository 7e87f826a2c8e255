"""An export that goes back in: every layer and every edited cell counts, or is warned of."""

import geopandas
import pandas as pd
import pytest
import shapely

from cityroute import InputError, Router
from cityroute.api.scenarios import changed_by
from cityroute.costs.closures import NO_CONDITIONS
from tests.support.command import succeeds
from tests.support.drawing import draw


@pytest.fixture(scope="module")
def monaco():
    return Router.sample()


@pytest.fixture
def export(monaco, tmp_path):
    def write(**layers):
        for name, table in (
            {"links": monaco.links(), "movements": monaco.movements()} | layers
        ).items():
            table.to_file(tmp_path / "city.gpkg", layer=name)
        return tmp_path / "city.gpkg"

    return write


def costs(router):
    return router._model.digest(NO_CONDITIONS)


def edit(table, rows, column, change):
    table = table.copy()
    table.loc[rows, column] = change(table.loc[rows, column])
    return table


def slower_lefts(router):
    table = router.movements()
    return edit(table, (table.kind == "left") & ~table.banned, "delay_s", lambda s: s + 60)


@pytest.mark.parametrize("suffix", ["gpkg", "parquet", "csv", "xlsx", "geojson"])
def test_an_unedited_export_goes_back_in_silently(monaco, suffix, tmp_path, warned):
    succeeds("export", "--lang", "zh", "--out", tmp_path / f"city.{suffix}")
    names = ["city"] * 2 if suffix == "gpkg" else ["city_links", "city_movements"]
    links, movements = (tmp_path / f"{name}.{suffix}" for name in names)
    assert costs(monaco.with_links(links).with_overrides(movements)) == costs(monaco)
    assert costs(monaco.with_overrides(movements)) == costs(monaco)
    assert costs(changed_by(links, movements)(monaco)) == costs(monaco)
    assert warned() == []


def test_another_path_through_a_large_junction_is_no_edit(warned):
    town = draw(
        """
            e f
            | |
        a---b-c---d
            | |
            g h
        """,
        ways={"e b g": {"oneway": "yes"}, "h c f": {"oneway": "yes"}},
        tags={"highway": "primary"},
        scale=0.4,
    )
    table = town.router.movements().query(f"from_node == {town.node_id('a')}")
    table["geometry"] = [shapely.LineString(line.boundary.geoms or line) for line in table.geometry]
    for letter, warnings in (("f", 0), ("g", 1)):
        town.router.with_overrides(table[table.to_node == town.node_id(letter)])
        assert ["geometry differs" in one for one in warned()] == [True] * warnings


def test_rounding_case_and_decimal_commas_are_no_edits(monaco, tmp_path, warned):
    links = monaco.links().round({"length_m": 0, "time_s": 2}).to_crs(2154)
    links["name"] = links["name"].str.upper()
    links["geometry"] = shapely.multilinestrings(links.geometry, indices=range(len(links)))
    movements = monaco.movements().to_wkt(rounding_precision=6).replace({"u_turn": "U-turn"})
    movements.to_csv(tmp_path / "m.csv", sep=";", decimal=",", index=False)
    assert costs(monaco.with_links(links).with_overrides(tmp_path / "m.csv")) == costs(monaco)
    assert warned() == []


@pytest.mark.parametrize("drop", [[], ["speed_kmh"], ["speed_kmh", "highway", "length_m", "way"]])
def test_an_edited_time_counts(monaco, drop, warned):
    links = monaco.links()
    rows = links.index[shapely.get_num_points(links.geometry) == 2][:5]
    edited = edit(links, rows, "time_s", lambda seconds: seconds + 7)
    again = monaco.with_links(edited.loc[rows if "way" in drop else links.index].drop(columns=drop))
    assert again.links().time_s.tolist() == pytest.approx(edited.time_s.tolist(), abs=1e-9)
    assert warned() == []


def test_an_edited_speed_outranks_the_time_and_a_clash_is_told(monaco, warned):
    edited = edit(monaco.links(), [3, 8], "speed_kmh", lambda _: 7.0)
    assert monaco.with_links(edited).links().speed_kmh[[3, 8]].tolist() == [7, 7]
    assert warned() == []
    clashing = edit(edited, [8], "time_s", lambda _: 999.0)
    assert monaco.with_links(clashing).links().speed_kmh[8] == 7
    assert warned() == [
        "The table: time_s disagrees with speed_kmh, which is used (row 9). "
        "To use time_s, empty speed_kmh."
    ]


def test_a_time_that_cannot_be_a_links_is_told(monaco, warned):
    links = monaco.links().nlargest(1, "length_m")
    for table in (links.assign(time_s=0.0), links[["way", "time_s"]]):
        assert costs(monaco.with_links(table)) == costs(monaco)
        [warning] = warned()
        assert "time_s is not used" in warning


def changed_cells(cells):
    if cells.dtype.name == "geometry":
        return cells.translate(1e-4, 0)
    if cells.dtype == bool:
        return ~cells
    return cells + 3 if pd.api.types.is_numeric_dtype(cells) else "other"


@pytest.mark.parametrize("layer", ["links", "movements"])
def test_every_edited_column_changes_the_costs_or_is_told(monaco, layer, warned):
    table = getattr(monaco, layer)()
    apply = monaco.with_links if layer == "links" else monaco.with_overrides
    rows = (table.query("not banned") if "banned" in table else table).index[[20, 400]]
    for column in table:
        router = apply(edit(table, rows, column, changed_cells))
        if column in ("lanes", "capacity"):
            assert (
                router.links()[column].tolist()
                == edit(table, rows, column, changed_cells)[column].tolist()
            )
            assert warned() == []
            continue
        changed = costs(router) != costs(monaco)
        told = warned()
        assert changed == (column in ("time_s", "speed_kmh", "closed", "delay_s", "banned"))
        assert bool(told) != changed
        if column.split("_")[-1] in ("way", "node"):
            assert "match" in told[0]
        elif told:
            [warning] = told
            assert f"{column} differs" in warning
            assert f"(2 rows, first in row {rows[0] + 1})" in warning


def test_what_a_table_cannot_open_is_told(warned):
    town = draw(
        "a---b---c---d", ways={"a b": {"toll": "yes"}}, nodes={"c": {"barrier": "toll_booth"}}
    )
    router = town.router.with_avoid("toll")
    links, movements = router.links(), router.movements()
    assert costs(router.with_links(links).with_overrides(movements)) == costs(router)
    assert warned() == []
    router.with_links(links.assign(closed=False))
    [warning] = warned()
    assert "closed is no, but the link stays closed (2 rows" in warning
    router.with_overrides(movements.assign(banned=False))
    [warning] = warned()
    assert "banned is no, but the movement stays banned (2 rows" in warning
    router.with_overrides(movements.assign(delay_s=77))
    [warning] = warned()
    assert "delay_s has no effect on a banned movement (2 rows" in warning


def test_both_layers_of_a_geopackage_count(monaco, export, warned):
    links, movements = monaco.links().assign(time_factor=2), slower_lefts(monaco)
    path, wanted = export(links=links, movements=movements), monaco.with_overrides(movements)
    for router in (
        monaco.with_links(path),
        changed_by(path)(monaco),
        monaco.with_links(path).with_overrides(path),
    ):
        assert costs(router) == costs(wanted.with_links(links))
    assert warned() == []
    assert costs(monaco.with_overrides(path)) == costs(wanted)
    [warning] = warned()
    assert "the layer 'links' is not used" in warning and "with_links" in warning


def test_compare_sees_edited_movements(monaco, export, tmp_path):
    path, out = export(movements=slower_lefts(monaco)), tmp_path / "out.csv"
    assert "Warning" not in succeeds("batch", "--random", 30, "--compare", path, "--out", out).err
    assert pd.read_csv(out).compare_change_s.sum() > 0


def test_unedited_movements_do_not_undo_the_users_own_costs(monaco, export, warned):
    own = monaco.with_turn_costs(left=float("inf"))
    assert own.with_links(export()).movements().banned.equals(own.movements().banned)
    [warning] = warned()
    assert "gives way to your own costs" in warning


def test_further_layers_are_applied_or_named(monaco, export, warned):
    zone = geopandas.GeoDataFrame(
        {"closed": [True]}, geometry=[shapely.box(7, 43, 8, 44)], crs=4326
    )
    cameras = zone.set_geometry([shapely.Point(7.42, 43.73)]).rename(columns={"closed": "speed"})
    assert monaco.with_links(export(works=zone, cameras=cameras)).links().closed.all()
    assert "city.gpkg: the layer 'cameras' is not used" in warned()[0]


def test_a_table_given_to_the_wrong_option_is_told_the_right_one(monaco):
    with pytest.raises(InputError, match="with_overrides"):
        monaco.with_links(monaco.movements())
    with pytest.raises(InputError, match="with_links"):
        monaco.with_overrides(monaco.links())


def test_the_times_of_a_reach_are_not_link_times(monaco, warned):
    links = monaco.reach(orig=(43.7393, 7.4275), minutes=2).links
    with pytest.raises(InputError, match="time to reach a link"):
        monaco.with_links(links)
    slow = links.assign(time_factor=2)
    assert costs(monaco.with_links(slow)) == costs(monaco.with_links(slow.drop(columns="time_s")))
    [warning] = warned()
    assert "time_s is not used" in warning


def test_an_unreadable_time_is_only_told(monaco, warned):
    table = pd.DataFrame({"way": [166149542], "closed": ["√"]})
    wanted = costs(monaco.with_links(table.assign(closed="yes")))
    assert costs(monaco.with_links(table.assign(time_s="soon"))) == wanted
    [warning] = warned()
    assert "so it is not used" in warning


def test_times_rounded_to_tenths_are_no_edits(monaco, warned):
    assert costs(monaco.with_links(monaco.links().round({"time_s": 1}))) == costs(monaco)
    assert warned() == []


def test_compared_movements_do_not_undo_the_users_own_costs(monaco, tmp_path, warned):
    monaco.movements().to_csv(path := tmp_path / "movements.csv", index=False)
    own = monaco.with_turn_costs(left=40)
    assert costs(changed_by(path)(own)) == costs(own)
    [warning] = warned()
    assert "gives way to your own costs" in warning


def test_a_cars_export_for_a_truck_is_told(monaco, warned):
    truck = Router.sample(vehicle="truck")
    truck.with_links(truck.links())
    truck.with_links(edit(truck.links(), slice(None), "speed_kmh", lambda speed: 1.2 * speed))
    assert warned() == []
    truck.with_links(monaco.links())
    assert any("makes trucks quicker" in warning for warning in warned())


@pytest.mark.parametrize(
    ("header", "cell", "told"),
    [
        ("date", "2026-03-02", "on every date"),
        ("施工日期", "3月2日", "on every date"),
        ("vehicle", "truck", "for every vehicle"),
        ("车型", "货车", "for every vehicle"),
        ("date_created", "2026-03-02", None),
        ("vehicles", 250, None),
    ],
)
def test_a_column_that_would_confine_a_row_is_told(monaco, header, cell, told, warned):
    for apply, effect in ((monaco.with_links, "closed"), (monaco.with_overrides, "banned")):
        apply(pd.DataFrame({"way": [166149542], effect: "yes", header: cell}))
        found = warned()
        assert any(told in warning for warning in found) if told else found == []


def test_a_column_of_new_speeds_is_told(monaco, warned):
    monaco.with_links(monaco.links().assign(old_speed=20))
    assert warned() == []
    monaco.with_links(monaco.links().assign(新速度=20))
    [warning] = warned()
    assert "'新速度' is not used" in warning


def test_a_missing_column_is_to_be_renamed(monaco):
    with pytest.raises(InputError, match="add one, or rename a column"):
        monaco.with_overrides(pd.DataFrame({"street": [1], "delay_s": [5]}))


def test_a_turn_cost_that_the_network_overrules_is_told(tmp_path, warned):
    town = draw("a---b---c\n    |\n    d")
    town.router.with_turn_costs(left=30)
    assert warned() == []
    town.router.to_gmns(tmp_path / "gmns")
    router = Router.from_file(tmp_path / "gmns")
    warned()
    router.with_turn_costs(left=30)
    [warning] = warned()
    assert "turns.left has no effect where the network lists its own delay" in warning

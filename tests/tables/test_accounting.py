"""Every column, layer and option is used, or the user is told that it was not."""

import logging
import zipfile

import geopandas
import pandas as pd
import pyogrio
import pytest
import shapely

from cityroute.base.errors import InputError
from cityroute.base.options import on_command_line
from cityroute.tables.accounting import has_word, repeated_ids, small_numbers, times_of_day
from cityroute.tables.columns import Clues, Column, Kind, parse_names
from cityroute.tables.layouts import POINT_COLUMNS, TRIP_COLUMNS
from cityroute.tables.points import PointTable, read_points, read_zones
from cityroute.tables.reader import open_table
from cityroute.tables.sources import list_layers

POINTS = pd.DataFrame({"lat": [39.1, 39.2, 39.3], "lon": [117.1, 117.2, 117.3]})
TRIPS = POINTS.add_prefix("orig_").join(POINTS.add_prefix("dest_"))
LAYER = geopandas.GeoDataFrame(geometry=[shapely.Point(117.1, 39.1)], crs=4326)
TIMES = ["08:00", "", "09:30"]


def optional(role, kind, *clues, **more):
    return Column(role, kind, required=False, clues=Clues(*clues, **more))


STOPS = (
    *POINT_COLUMNS,
    optional("demand", Kind.NUMBER, "kg 重量", suffices=small_numbers, on_request=True),
    optional("earliest", Kind.TEXT, "opens", suffices=times_of_day, never="leave"),
    optional("latest", Kind.TEXT, "due", suffices=times_of_day, never="leave"),
    optional("service_s", Kind.SECONDS, covered_by=("service_min",)),
    optional("service_min", Kind.NUMBER),
)


def stops(columns, **reading):
    return open_table(POINTS.assign(**columns), STOPS, **reading)


def test_one_line_says_what_became_of_each_column(save, caplog):
    caplog.set_level(logging.INFO, "cityroute")
    open_table(save("lat,Lng,phone\n1,2,3\n"), POINT_COLUMNS)
    assert caplog.messages == ["table.csv: reading lat, 'Lng' as lon; not using 'phone'."]


def test_a_likely_column_is_named_with_both_cures(caplog):
    with on_command_line():
        stops({"service_s (approx)": [60, 90, 60]})
    [message] = caplog.messages
    assert '--column "service_s=service_s (approx)"' in message
    assert message.endswith("--column service_s=.")


@pytest.mark.parametrize("header", ["service_s (approx)", ""], ids=["used", "dismissed"])
def test_either_cure_ends_the_warning(header, caplog):
    table = stops({"service_s (approx)": [60, 90, 60]}, names={"service_s": header})
    assert ("service_s" in table.found) == bool(header)
    assert not caplog.text


@pytest.mark.parametrize(
    ("columns", "roles"),
    [
        ({"slot": TIMES}, ["earliest", "latest"]),
        ({"DueBy": TIMES}, ["latest"]),
        ({"notes": ["ring at 8:30", "after 9:00", ""], "leave": TIMES}, []),
        ({"due": [None, "", "N/A"]}, []),
        ({"service_s (approx)": ["short", "long", "long"]}, []),
        ({"service_s (approx)": [60, 90, 60], "service_min": 1}, []),
        ({"kg": [5, 2, 7]}, []),
    ],
)
def test_candidates_are_judged_by_header_and_cells(columns, roles, caplog):
    stops(columns)
    assert [message.split("read as ")[1].split(".")[0] for message in caplog.messages] == roles


@pytest.mark.parametrize(
    ("columns", "found"),
    [
        ({"floor": [1, 4, 2], "货物重量（吨）": [5, 2, 7]}, ["货物重量（吨）"]),
        ({"crates": [5, 2, 7], "seq": [1, 2, 3], "postcode": 1011}, ["crates"]),
        ({"crates": [5, 2, 7], "demand": 1}, []),
    ],
)
def test_a_role_may_matter_only_in_some_runs(columns, found, caplog):
    table = stops(columns)
    assert table.warn_if_unused("demand") == table.warn_if_unused("demand") == found
    assert len(caplog.messages) == len(found)


@pytest.mark.parametrize(
    ("header", "has"),
    [
        ("LoadKg", True),
        ("loads", True),
        ("TIME-WINDOW 1", True),
        ("timewindow", True),
        ("需求量", True),
        ("download", False),
        ("size (load)", False),
        ("time", False),
    ],
)
def test_words_in_headers(header, has):
    assert has_word(header, "load time_window 需求") == has


@pytest.mark.parametrize(
    ("cells", "are_ids"),
    [
        (["a"] * 10 + ["b"] * 10, True),
        (["860001", "860002"] * 10, True),
        (["0", "1"] * 10, False),
        (["a"] * 20, False),
        (["1.5"] * 10 + ["2.5"] * 10, False),
        (["2025-03-14"] * 10 + ["2025-03-15"] * 10, False),
    ],
)
def test_repeated_ids(cells, are_ids):
    assert repeated_ids(pd.Series(cells)) == are_ids


def test_a_table_that_is_opened_again_says_nothing_twice(save, caplog):
    caplog.set_level(logging.INFO, "cityroute")
    path = save("纬度,经度,due\n1,2,08:00\n", "gbk")
    open_table(path, STOPS, quiet=True)
    assert not caplog.messages
    said = set()
    for _ in range(2):
        open_table(path, STOPS, said=said)
    assert len(caplog.messages) == 3  # The encoding, the columns and the candidate.


def test_points_that_would_go_by_row_number_name_a_likely_id(save, caplog):
    read_points(save("lat,lon,phone_no,people\n1,2,555,80\n3,4,556,90\n"))
    assert not caplog.text
    read_points(save("lat,lon,TAZ\n1,2,7\n3,4,5\n"))
    assert '{"id": "TAZ"}' in caplog.text


def test_layers_are_listed_opened_and_named(tmp_path, caplog):
    path = tmp_path / "city.gpkg"
    LAYER.to_file(path, layer="sites")
    pyogrio.write_dataframe(pd.DataFrame({"style": ["x"]}), path, layer="layer_styles")
    read_points(path)
    pyogrio.write_dataframe(POINTS, path, layer="plain")
    assert list_layers(path) == ["sites", "plain"]
    assert len(read_points(path, layer="plain").ids) == 3
    assert not caplog.text
    assert len(read_points(path).ids) == 1
    assert "only the layer 'sites' is read, not 'plain'" in caplog.text
    with pytest.raises(InputError, match="no layer 'roads': choose 'sites', 'plain'"):
        read_points(path, layer="roads")


def test_unread_sheets_are_named_but_not_a_note(tmp_path, caplog):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["Made in March"]}).to_excel(book, sheet_name="Notes", index=False)
        pd.DataFrame({"van": [1], "kg": [9]}).to_excel(book, sheet_name="Vans", index=False)
        POINTS.to_excel(book, sheet_name="Stops", index=False)
    read_points(path)
    assert "only the sheet 'Stops' is read, not 'Vans'. " in caplog.text


@pytest.mark.parametrize("folder", ["", "data/"])
@pytest.mark.parametrize("suffix", [".csv", ".shp"])
@pytest.mark.parametrize("other", ["readme.txt", "more.xlsx"])
def test_unread_members_of_an_archive_are_named(tmp_path, folder, suffix, other, caplog):
    LAYER.to_file(tmp_path / "a.shp") if suffix == ".shp" else POINTS.to_csv(tmp_path / "a.csv")
    with zipfile.ZipFile(path := tmp_path / "all.zip", "w") as archive:
        for file in tmp_path.glob("a.*"):
            archive.write(file, folder + file.name)
        archive.writestr(other, "About these, briefly")
    read_points(path)
    assert "not 'more.xlsx'. " in caplog.text if other == "more.xlsx" else not caplog.text


@pytest.mark.parametrize(
    ("name", "reading", "is_idle"),
    [
        ("t.gpkg", {"crs": 32650}, True),
        ("t.csv", {"crs": 4326}, False),
        ("t.gpkg", {"encoding": "gbk"}, True),
        ("t.parquet", {"encoding": "gbk"}, True),
        ("t.xlsx", {"encoding": "gbk"}, True),
        ("t.shp", {"encoding": "gbk"}, False),
        ("t.csv", {"encoding": "gbk"}, False),
        ("t.csv", {"datum": "gcj02"}, False),
        ("t.gpkg", {"datum": "bd09"}, False),
    ],
)
def test_an_option_that_the_format_has_no_use_for(tmp_path, name, reading, is_idle, caplog):
    path = tmp_path / name
    plain = {".csv": POINTS.to_csv, ".parquet": POINTS.to_parquet, ".xlsx": POINTS.to_excel}
    plain.get(path.suffix, LAYER.to_file)(path)
    read_points(path, **reading, shared=reading.keys())
    assert not caplog.text
    read_points(path, **reading)
    assert [m.split()[1] for m in caplog.messages] == [f"{key}=" for key in reading] * is_idle


@pytest.mark.parametrize("reading", [{"timezone": "UTC"}, {"time_format": "dmy"}])
def test_options_for_times_need_times(reading, caplog):
    open_table(TRIPS.assign(depart="2025-03-14 08:30"), TRIP_COLUMNS, **reading)
    assert not caplog.text
    open_table(TRIPS, TRIP_COLUMNS, **reading)
    assert "no times are read" in caplog.text


def test_a_chinese_datum_needs_points_in_china(caplog):
    read_points(POINTS.assign(lon=7.4), datum="wgs84")
    assert not caplog.text
    read_points(POINTS.assign(lon=7.4), datum="gcj02")
    assert "outside China" in caplog.text


@pytest.mark.parametrize("names", [["lat", "lon"], "lat=Y", POINTS.columns, 3])
def test_a_choice_of_columns_must_be_a_mapping(names):
    with pytest.raises(InputError, match="must pair each role with its header"):
        open_table(POINTS, POINT_COLUMNS, names=names)
    with pytest.raises(InputError, match="must pair each role with its header"):
        PointTable(POINTS, {"names": names}, weight="lat")


@pytest.mark.parametrize("header", ["人数", "pcu", "AM_peak", "客流", "车次"])
def test_a_likely_weight_is_named(header, caplog):
    open_table(TRIPS.assign(**{header: [3, 40, 7]}), TRIP_COLUMNS)
    [message] = caplog.messages
    assert f"'{header}' is not used" in message


@pytest.mark.parametrize(
    ("header", "names", "warnings"),
    [("count", {}, 1), ("count", {"weight": "count"}, 0), ("weight", {}, 0)],
)
def test_a_rival_is_named_unless_the_choice_was_deliberate(header, names, warnings, caplog):
    open_table(TRIPS.assign(**{header: 1, "扩样系数": [3, 40, 7]}), TRIP_COLUMNS, names=names)
    assert ["'扩样系数' is not used" in message for message in caplog.messages] == [True] * warnings


@pytest.mark.parametrize(
    ("table", "names", "datum"),
    [
        (POINTS.add_prefix("gcj02_"), {"lat": "gcj02_lat", "lon": "gcj02_lon"}, "gcj02"),
        (POINTS.assign(坐标系="BD-09"), {}, "bd09"),
    ],
)
def test_a_datum_that_the_table_names_is_suggested(table, names, datum, caplog):
    open_table(table, POINT_COLUMNS, names=names, datum=datum)
    assert caplog.messages == []
    open_table(table, POINT_COLUMNS, names=names, datum="wgs84")
    [message] = caplog.messages
    assert f'add datum="{datum}"' in message


def test_a_total_is_the_weight_only_beside_two_zones():
    zones = read_zones(POINTS.assign(id=[1, 2, 3]))
    matrix = pd.DataFrame({"orig_taz": [1, 2], "dest_taz": [2, 3], "total": [5, 8]})
    assert open_table(matrix, TRIP_COLUMNS, zones=zones).read()["weight"].tolist() == [5, 8]
    assert "weight" not in open_table(matrix.assign(tip=1), TRIP_COLUMNS, zones=zones).found
    assert "weight" not in open_table(TRIPS.assign(total=9), TRIP_COLUMNS).found


def test_a_choice_that_a_later_one_replaces_is_told(caplog):
    assert parse_names(["weight=id", "weight=n", "weight=n"]) == {"weight": "n"}
    [message] = caplog.messages
    assert '{"weight": "id"} has no effect' in message


def test_a_northing_under_x_is_told(caplog):
    survey = pd.DataFrame({"X": [4_354_791.9], "Y": [506_352.5]})
    open_table(survey, POINT_COLUMNS, crs=4548, names={"lat": "X", "lon": "Y"})
    assert caplog.messages == []
    open_table(survey, POINT_COLUMNS, crs=4548)
    [message] = caplog.messages
    assert 'columns={"lat": "X", "lon": "Y"}' in message


def test_names_that_could_be_ids_are_told(save, caplog):
    read_points(save("医院名称,纬度,经度\n一院,39.1,117.1\n二院,39.2,117.2\n"))
    [message] = caplog.messages
    assert "'医院名称' is not used" in message

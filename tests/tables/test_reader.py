from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from cityroute.base.errors import InputError
from cityroute.tables import workbooks
from cityroute.tables.columns import Column, Kind, parse_names
from cityroute.tables.layouts import POINT_COLUMNS, TRIP_COLUMNS, TRIP_ID
from cityroute.tables.reader import open_table

OD_COLUMNS = (*TRIP_COLUMNS, TRIP_ID)
HEADER = "id,orig_lat,orig_lon,dest_lat,dest_lon\n"
ROWS = "007,41.15,-8.61,41.2,-8.5\n008,41.125,-8.6,41.3,-8.4\n"
CLEAN = HEADER + ROWS


def assert_clean(chunk):
    assert chunk["id"].tolist() == ["007", "008"]
    assert chunk.points("orig_lat", "orig_lon").tolist() == [[41.15, -8.61], [41.125, -8.6]]
    assert chunk.points("dest_lat", "dest_lon").tolist() == [[41.2, -8.5], [41.3, -8.4]]
    assert chunk.ok.all()


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " | "),
        CLEAN.replace(",", "  "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",\r\n,,,,,\r\n"),
        CLEAN.replace("-", "\u2212"),
        CLEAN.replace("-8.61", "8.61°W").replace("007", '"=""007"""'),
        CLEAN.replace("-8.61", "(8.61)").replace("-8.5", "8.5-"),
        "sep=,\nTrips; by origin; 2025\n\n" + CLEAN,
        "Trip ID,Pickup_Latitude,o_lng,Lat (destination),TO-X\n" + ROWS,
        "编号,起点纬度,起点经度,终点纬度（度）,终点经度\n" + ROWS,
    ],
)
def test_ways_of_saving_one_table(save, text):
    assert_clean(open_table(save(text), OD_COLUMNS).read())


@pytest.mark.parametrize(
    ("encoding", "name", "announced"),
    [
        ("utf-8-sig", "天津站", False),
        ("utf-16", "天津站", False),
        ("utf-16-be", "天津站", False),
        ("gbk", "天津站", True),
        ("cp1252", "Estação de São Bento", True),
        ("cp1252", "Tøyen", True),
        ("cp1251", "Красная площадь и Большой театр", True),
        ("cp1251", "Зита Лонову", True),
        ("cp932", "東京駅の丸の内口とスカイツリー", True),
    ],
)
def test_encodings_are_found(save, caplog, encoding, name, announced):
    chunk = open_table(save(f"id,lat,lon\n{name},1,2\n", encoding), POINT_COLUMNS).read()
    assert chunk["id"].tolist() == [name]
    assert ("encoding=" in caplog.text) == announced


def test_damaged_utf8_is_not_taken_for_a_code_page(tmp_path):
    path = tmp_path / "points.csv"
    path.write_bytes("id,lat,lon\nEstação São".encode() + b"\xe9,1,2\n")
    with pytest.raises(InputError, match="line 2, is not UTF-8"):
        open_table(path, POINT_COLUMNS)


def test_the_encoding_can_be_named(save):
    path = save("id,lat,lon\nPřerov,1,2\n", "cp1250")
    assert open_table(path, POINT_COLUMNS, encoding="cp1250").read()["id"][0] == "Přerov"
    with pytest.raises(InputError, match="line 2, is not utf-8"):
        open_table(path, POINT_COLUMNS, encoding="utf-8")
    with pytest.raises(InputError, match="no encoding"):
        open_table(path, POINT_COLUMNS, encoding="klingon")


def test_own_columns_and_row_numbers_survive_chunking(save):
    path = save('Title\nlat,lon,note,note,\n1.50,2, a,"b\nc",01\n\n3,4,NA\n')
    first, second = open_table(path, POINT_COLUMNS).chunks(1)
    assert list(first.frame.columns) == ["lat", "lon", "note", "note", ""]
    assert first.frame.to_numpy().tolist() == [["1.50", "2", " a", "b\nc", "01"]]
    assert second.frame.to_numpy().tolist() == [["3", "4", "NA", "", ""]]
    assert (first.where(0), second.where(0)) == ("table.csv, row 3", "table.csv, row 5")


def test_a_bad_row_never_stops_the_rest(save):
    chunk = open_table(save("lat,lon\nx,1\n,1\n117,39\n41,5,8,6\n1,2\n"), POINT_COLUMNS).read()
    causes = ["'x' is not a latitude", "lat is empty", "swapped", "4 cells", ""]
    assert all(cause in problem for cause, problem in zip(causes, chunk.problems, strict=True))
    assert chunk.ok.tolist() == [False, False, False, False, True]
    with pytest.raises(InputError, match="row 2: column lat"):
        chunk.require_ok()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("a;b\n1;2\n", r"no column for 'lat', 'lon' \(the closest headers are 'a', 'b'\)"),
        ("lat,Lat,lon\n1,2,3\n", "2 columns that could be lat"),
        ('id,lat,lon\n"a,1,2\nb,3,4\n', "row 2, opens a quote"),
        ('id,lat,lon\n"a,1,2\nb,3,4\n"c",5,6\n', "row 2, opens a quote"),
        ("\x89PNG\0\0\0\rIHDR", "not a table"),
        ("PAR1 cut short", "damaged"),
        ("PK\x03\x04 cut short", "damaged"),
    ],
)
def test_refusals_name_the_cause(save, text, cause):
    with pytest.raises(InputError, match=cause):
        open_table(save(text), POINT_COLUMNS).read()


def test_columns_can_be_named_or_left_out(save):
    path = save("id,lat,lon,Y 1\na,1,2,3\n")
    table = open_table(path, POINT_COLUMNS, names=parse_names(["lat=y1", "id="]))
    assert table.found == {"lat": "Y 1", "lon": "lon"}
    with pytest.raises(InputError, match="no column for 'code'"):
        open_table(path, POINT_COLUMNS, names={"id": "code"})
    with pytest.raises(InputError, match="role 'height'"):
        open_table(path, POINT_COLUMNS, names={"height": "lat"})


def test_a_header_alone_gives_one_empty_chunk(save):
    (chunk,) = open_table(save(HEADER.replace("id", "id,weight,depart")), OD_COLUMNS).chunks()
    assert chunk.points("orig_lat", "orig_lon").shape == (0, 2)


def test_an_address_may_span_lines(save):
    path = save('lat,lon,id\n1,2,"Flat 2\nRua Nova, 12, Porto"\n3,4,b\n')
    assert open_table(path, POINT_COLUMNS).read()["lat"].tolist() == [1, 3]


def test_a_long_trace_is_one_cell(save):
    trace = "LINESTRING (" + "-8.6 41.1, " * 20_000 + "0 0)"
    path = save(f'id,trace\n1,"{trace}"\n')
    assert open_table(path, [Column("trace", Kind.TEXT)]).read()["trace"][0] == trace


def test_frames_and_parquet_match_csv(save, tmp_path):
    frame = pd.read_csv(save(CLEAN), dtype={"id": str}).set_axis([9, 4])
    chunk = open_table(frame, OD_COLUMNS).read()
    assert_clean(chunk)
    pd.testing.assert_frame_equal(chunk.frame, frame)
    assert_clean(open_table(frame.astype(object), OD_COLUMNS).read())
    frame.to_parquet(tmp_path / "od.parquet")
    table = open_table(tmp_path / "od.parquet", OD_COLUMNS)
    assert_clean(table.read())
    assert table.headers == list(frame.columns)
    assert [chunk.rows.tolist() for chunk in table.chunks(1)] == [[1], [2]]


@pytest.fixture
def workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the survey"])
    book.create_sheet("Blank")
    sheet = book.create_sheet("Trips")
    for row in [
        [],
        [None, "Survey"],
        [None, *HEADER.strip().split(","), "weight", "depart", "zone"],
        [None, "007", 41.15, -8.61, 41.2, -8.5, 1.234, datetime(2025, 3, 4), 12],
        [],
        [None, "008", "41,125", -8.6, 41.3, -8.4, "2,5", datetime(2025, 3, 4, 8, 30), None],
    ]:
        sheet.append(row)
    book.save(tmp_path / "od.xlsx")
    return tmp_path / "od.xlsx"


def test_a_workbook_with_notes_a_title_and_mixed_cells(workbook):
    chunk = open_table(workbook, OD_COLUMNS).read()
    assert_clean(chunk)
    assert chunk.rows.tolist() == [4, 6]
    assert chunk["weight"].tolist() == [1.234, 2.5]
    assert np.datetime_as_string(chunk["depart"], "m").tolist() == [
        "2025-03-04T00:00",
        "2025-03-04T08:30",
    ]
    assert str(chunk.frame["zone"][0]) == "12"


def test_a_workbook_past_the_limit_is_refused(workbook, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_WORKBOOK_MB", 0.001)
    with pytest.raises(InputError, match="save it as CSV"):
        open_table(workbook, OD_COLUMNS)


def test_real_trips_match_pandas(real_data):
    path = real_data / "trips" / "porto.csv"
    chunk = open_table(path, OD_COLUMNS).read()
    plain = pd.read_csv(path, parse_dates=["depart"])
    for role in ("orig_lat", "dest_lon", "depart"):
        np.testing.assert_array_equal(chunk[role], plain[role])


def trips(save, headers, *rows, **options):
    lines = [f"orig_lat;orig_lon;dest_lat;dest_lon;{headers}", *(f"1,5;2;3;4;{r}" for r in rows)]
    return open_table(save("\n".join(lines)), TRIP_COLUMNS, **options)


@pytest.mark.parametrize(
    "headers", ["departure_date;departure_time", "出发日期;出发时间", "date;time"]
)
def test_a_date_column_joins_a_bare_time(save, caplog, headers):
    rows = ["04/03/2025;08:30", "2025-03-04 00:00:00;8:30 AM", "45720;8时30分", "20250304;8:30:00"]
    table = trips(save, headers, *rows, "2001-01-01;2025-03-04 08:30", "25/03/2025;08:30")
    assert table.read()["depart"][:5].tolist() == [datetime(2025, 3, 4, 8, 30)] * 5
    assert "today" not in caplog.text


def test_times_with_no_date_are_announced_once(save, caplog):
    assert all(chunk.ok.all() for chunk in trips(save, "depart", "08:30", "09:30").chunks(1))
    assert caplog.text.count("today is assumed") == 1


def test_ids_keep_their_commas_and_respelt_columns_are_named(save, caplog):
    table = trips(save, "id;zone_id;fare", "1,10;2,1;3,4")
    assert table.own_columns(table.read()).iloc[0, 4:].tolist() == ["1,10", "2,1", "3.4"]
    assert "decimal commas in 'fare' are" in caplog.text


def test_reasons_keep_surplus_cells_and_say_how_to_leave_a_column_out(save):
    problems = trips(save, "trips;depart", "1;;lost", "<5;", "1;AM peak").read().problems
    for problem, part in zip(problems, ["'lost'", '{"weight": ""}', '{"depart": ""}'], strict=True):
        assert part in problem


def test_columns_are_chosen_by_integer_headers():
    chunk = open_table(pd.DataFrame([[1.0, 2.0]]), POINT_COLUMNS, names={"lat": 1, "lon": 0}).read()
    assert chunk.points("lat", "lon").tolist() == [[2.0, 1.0]]

"""Reading the stops: windows, service times, demands, and the warnings about what is not used."""

import logging
from datetime import datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest

from cityroute import InputError, Router
from cityroute.studies.tours import reasons
from cityroute.studies.tours.stops import read_stops
from cityroute.tables.conventions import Reading

DEPOT, CASINO, PALACE = (43.7281, 7.4172), (43.7393, 7.4275), (43.7316, 7.4222)
MORNING, NO_LIMIT = "2026-03-02 08:00", np.inf


@pytest.fixture(scope="module")
def router():
    return Router.sample()


def places(**columns):
    return pd.DataFrame([DEPOT, CASINO, PALACE], columns=["lat", "lon"]).assign(**columns)


def read(source, depart=MORNING, **reading):
    reading = Reading(centre=lambda: DEPOT, **reading)
    return read_stops(source, reading, datetime.fromisoformat(depart), has_capacity=False)


def second_row(cells, depart=MORNING):
    return read(places(**{header: [None, cell, None] for header, cell in cells.items()}), depart)


def hours(stops, depart=MORNING):
    """The second row's window, in hours after the midnight before the departure."""
    assert stops.problems[1] == ""
    start = int(depart[11:13]) + int(depart[14:16]) / 60
    return stops.earliest_s[1] / 3600 + start, stops.latest_s[1] / 3600 + start


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *(
            (f"09:00{dash}11:00", (9, 11))
            for dash in ("-", " - ", "–", " — ", "~", "～", "－", " to ")
        ),
        ("09:00:00-11:00:00", (9, 11)),
        ("9-11", (9, 11)),
        ("9-5", (9, 17)),
        ("11:30-1:30", (11.5, 13.5)),
        ("12:00-1:00", (12, 13)),
        ("12点-1点", (12, 13)),
        ("中午12点-下午1点", (12, 13)),
        ("9点-中午1点", (9, 13)),
        ("0900-1130", (9, 11.5)),
        ("9.30-11.00", (9.5, 11)),
        ("9h-11h30", (9, 11.5)),
        ("9am-5pm", (9, 17)),
        ("1-3pm", (13, 15)),
        ("11-1 PM", (11, 13)),
        ("9:30 a.m. - noon", (9.5, 12)),
        ("between 9 and 11", (9, 11)),
        ("[09:00, 11:00]", (9, 11)),
        ("9点至11点半", (9, 11.5)),
        ("下午2点-4点", (14, 16)),
        ("18:00-24:00", (18, 24)),
        ("08:00-00:00", (8, 24)),
        ("23:00-01:00", (23, 25)),
        ("2026-03-03 09:00-11:00", (33, 35)),
        ("2026-03-02 09:00-2026-03-03 11:00", (9, 35)),
        ("2026-03-02T03:00-05:00/2026-03-02T05:00-05:00", (9, 11)),
        ("2026-03-02 03:00:00-05:00 - 2026-03-02 05:00:00-05:00", (9, 11)),
        ("before 11:00", (8, 11)),
        ("11点前", (8, 11)),
        ("-11:00", (8, 11)),
        ("after 9am", (9, NO_LIMIT)),
        ("from 09:00", (9, NO_LIMIT)),
        ("Any time", (8, NO_LIMIT)),
    ],
)
def test_a_window_in_one_cell(text, expected, caplog):
    assert hours(second_row({"Time window": text})) == expected
    assert not warnings(caplog)


@pytest.mark.parametrize(
    ("earliest", "latest", "expected"),
    [
        ("9:00 AM", "5:30 PM", (9, 17.5)),
        (time(9), time(11), (9, 11)),
        (timedelta(hours=9), timedelta(hours=25), (9, 25)),
        (0.375, 1, (9, 24)),
        ("0,375", "0,5", (9, 12)),
        (46083.375, 46084.5, (9, 36)),
        ("1899-12-30 09:00:00", "1900-01-01 11:00:00", (9, 11)),
        ("2026-03-02T17:00+08:00", "2026-03-02T10:00Z", (10, 11)),
        ("2026-03-02 04:00:00-05:00", "1772445600", (10, 11)),
        ("09:00Z", "11:00+01:00", (10, 11)),
        ("10:00 UTC+01:00", "１１：００", (10, 11)),
        ("02/03/2026 09:00", "03/02/2026 11:00", (9, 11)),
        ("2026-03-03 09:00", "11:00", (33, 35)),
        ("2026-03-02 18:00", "2026-03-02 24:00", (18, 24)),
        ("2026-03-03", "2026-03-03", (24, 48)),
        (None, "00:00", (8, 24)),
        (None, "07:00", (8, 7)),
    ],
)
def test_a_window_in_two_cells(earliest, latest, expected, caplog):
    assert hours(second_row({"time_window_start": earliest, "Latest arrival": latest})) == expected
    assert not warnings(caplog)


@pytest.mark.parametrize(
    ("cells", "time_format"),
    [
        ({"earliest": 930, "latest": 1100}, "hhmm"),
        ({"earliest": 9.5, "latest": 11}, "hours"),
        ({"window": "570-660"}, "minutes"),
        ({"earliest": "03/02/2026 09:30", "latest": "11:00"}, "mdy"),
    ],
)
def test_a_time_format_settles_numbers_and_dates(cells, time_format, caplog):
    stops = places(**{header: [None, cell, None] for header, cell in cells.items()})
    assert hours(read(stops, time_format=time_format)) == (9.5, 11)
    assert not warnings(caplog)


def test_a_workbooks_times(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["lat", "lon", "earliest", "latest", "Service time"])
    book.active.append(DEPOT)
    book.active.append([*CASINO, time(9), timedelta(hours=24), time(0, 5)])
    book.save(tmp_path / "stops.xlsx")
    stops = read(tmp_path / "stops.xlsx")
    assert (hours(stops), stops.service_s[1]) == ((9, 24), 300)


@pytest.mark.parametrize(
    ("clock", "window", "expected"),
    [
        ("22:00", "23:00-01:00", (23, 25)),
        ("22:00", "00:30-02:00", (24.5, 26)),
        ("22:00", "18:00-00:00", (18, 24)),
        ("22:00", "after 00:30", (24.5, NO_LIMIT)),
        ("22:00", "after 08:00", (8, NO_LIMIT)),
        ("22:00", "19:00-21:00", (19, 21)),
        ("00:30", "23:00-01:00", (-1, 1)),
        ("10:00", "08:00-09:00", (8, 9)),
    ],
)
def test_the_day_of_a_window_with_no_date(clock, window, expected):
    depart = f"2026-03-02 {clock}"
    assert hours(second_row({"window": window}, depart), depart) == expected


def test_a_long_window_past_midnight_is_pointed_out(caplog):
    assert hours(second_row({"window": "09:00-05:00"})) == (9, 29)
    assert "write 17:00 or 5 pm" in caplog.text


def test_offsets_follow_the_zone_that_the_user_gave():
    stops = places(latest=[None, "2026-03-02T01:00Z", None])
    assert hours(read(stops, timezone="Asia/Shanghai")) == (8, 9)
    assert hours(read(stops, f"{MORNING}+08:00")) == (8, 9)


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"window": "09:00-11:00, 14:00-16:00"}, "is not one window"),
        ({"window": "09:00-11:00/14:00-16:00"}, "is not one window"),
        ({"window": "2026-03-02T09:00-05:00"}, "is not one window"),
        ({"window": "morning"}, "is not one window"),
        ({"window": "09:00"}, "is not one window"),
        ({"latest": "09:00-11:00"}, 'add columns={"window": "latest"}'),
        ({"earliest": "2026-03-02 09:00-11:00"}, "is a whole window"),
        ({"latest": 930}, "is only a number"),
        ({"latest": "9.30"}, "is only a number"),
        ({"latest": "soon"}, "is not a time"),
        ({"latest": "下午"}, "is not a time"),
        ({"latest": "Tue 09:00"}, "is not a time"),
        ({"earliest": "11:00", "latest": "09:00"}, "closes before it opens"),
        ({"earliest": "2027-03-02 09:00"}, "more than a week"),
        ({"Dwell time (min)": "long"}, "is not a duration"),
        ({"Dwell time (s)": "1,200"}, "is not a duration"),
    ],
)
def test_a_cell_that_is_unclear_spoils_only_its_row(cells, words, caplog):
    stops = second_row(cells)
    assert [words in problem for problem in stops.problems] == [False, True, False]
    assert words in caplog.text


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Service time (min)", 6),
        ("Service (mins)", 6),
        ("service_time_sec", 360),
        ("Dwell time [h]", "0,1"),
        ("ServiceDurationMinutes", 6),
        ("服务时间（分钟）", 6),
        ("Service time", "6 min"),
        ("Service time", "5 min 60 s"),
        ("Service time", "0:06:00"),
        ("停留时间", "6分钟"),
    ],
)
def test_a_service_time_has_its_unit_in_the_header_or_the_cell(header, cell, caplog):
    assert second_row({header: cell}).service_s.tolist() == [0, 360, 0]
    assert not warnings(caplog)


@pytest.mark.parametrize(
    ("header", "cell", "role"),
    [
        ("Must be there by", "09:00", "latest"),
        ("Hora", "09:00", "latest"),
        ("Ready", "09:00", "earliest"),
        ("Due (min)", 90, "latest"),
        ("Horário", "09:00-11:00", "window"),
        ("Slot", "9-11", "window"),
        ("Unloading (min)", 5, "service_time"),
        ("Service", 5, "service_time"),
    ],
)
def test_an_unused_column_that_could_matter_is_named(header, cell, role, caplog):
    stops = places(**{header: [None, cell, cell]})
    before = read(stops)
    assert f'columns={{"{role}": "{header}"}}' in caplog.text
    assert (before.latest_s[1], before.earliest_s[1], before.service_s[1]) == (NO_LIMIT, 0, 0)


@pytest.mark.parametrize("header", ["Demand (kg)", "load [m³]", "需求量（件）", "配送量"])
def test_a_demand_may_have_a_unit(header, caplog):
    assert second_row({header: 4, "Pickup (kg)": 2})[5:7] == pytest.approx(
        np.outer([4, 2], [0, 1, 0])
    )
    assert not warnings(caplog)


def test_a_pickup_that_is_no_amount_is_left_to_the_drivers_sheet():
    stops = second_row({"pickup": "Warehouse 2", "phone": 13800138000})
    assert not any(stops.problems)
    assert stops.details == (
        ("pickup", ["", "Warehouse 2", ""]),
        ("phone", ["", "13800138000", ""]),
    )


def test_chinese_headers(caplog):
    cells = {"客户名称": "李", "收货地址": "河北区", "揽收量": 2, "服务时间": 6, "最晚送达": "9点"}
    stops = second_row(cells)
    found = stops.labels, stops.notes, stops.pickup, stops.service_s, stops.latest_s
    assert [column[1] for column in found] == ["李", "河北区", 2, 360, 3600]
    assert ["is read as minutes" in text for text in warnings(caplog)] == [True]
    for doubtful in (300, 0.25):
        with pytest.raises(InputError, match="has no unit"):
            second_row({"服务时间": doubtful})


def test_following_a_warning_reads_the_unit_in_the_header():
    stops = places(**{"Unloading (min)": [None, 5, 5]})
    assert read(stops, names={"service_time": "Unloading (min)"}).service_s[1] == 300


def test_columns_that_disagree_are_pointed_out(caplog):
    assert hours(second_row({"latest": "09:00", "window": "08:30-10:00"})) == (8.5, 9)
    assert "'window' is not used where 'latest' says otherwise" in caplog.text


def test_a_clean_table_and_its_own_output_get_no_warning(router, tmp_path, caplog):
    stops = places(phone="555-0100", postcode=98000, created="2026-03-01 10:00", demand=[0, 1, 2])
    options = {"capacity": 5, "depart": MORNING}
    router.tour(stops, **options).save(tmp_path / "tour.csv")
    router.tour(tmp_path / "tour.csv", depot=DEPOT, **options)
    assert not warnings(caplog)


@pytest.mark.parametrize(
    ("stops", "options", "words"),
    [
        (places(), {"capacity": 5}, "capacity= has no effect"),
        (places(**{"Load (kg)": 4, "Load (m3)": 1}), {"capacity": 5}, '{"demand": "Load (kg)"}'),
        (places(caixas=[0, 4, 4]), {"capacity": 5}, '{"demand": "caixas"}'),
        (places(demand=[0, 4, 4]), {}, "with no capacity="),
        (places(demand=4), {"capacity": 9}, "depot, so its demand is not used"),
        (places(service_s=4), {}, "depot, so its service time is not used"),
        (places(latest_s=9000), {"open_ended": True}, "closing time is not used"),
        (places(), {"time_format": "dmy"}, "time_format= has no effect"),
        (places(), {"timezone": "UTC+8"}, "timezone= has no effect"),
        (places(), {"seed": 3}, "seed= has no effect"),
        ([DEPOT, CASINO], {"columns": {"lat": "Y"}}, "columns= has no effect"),
        ([DEPOT, CASINO], {"encoding": "gbk"}, "encoding= has no effect"),
        ([DEPOT, CASINO], {"crs": 3857}, "crs= has no effect"),
    ],
)
def test_what_has_no_effect_is_warned_of(router, stops, options, words, caplog):
    router.tour(stops, **options)
    assert any(words in text for text in warnings(caplog))


def test_windows_need_a_departure(router):
    with pytest.raises(InputError, match="say with depart="):
        router.tour(places(window=[None, "9-11", None]))
    assert router.tour(places(window=[None, "9-11", None]), columns={"window": ""}).routes


def test_the_depots_window_bounds_the_day(router):
    stops = places(earliest=["08:30", None, "09:10"], latest=["09:00", None, None])
    tour, alone = router.tour(stops, depart=MORNING), router.tour(places()[:2])
    assert list(tour.stops["status"]) == ["depot", "ok", reasons.DEPOT_CLOSED]
    assert tour.stops["arrive_s"][1] == pytest.approx(1800 + alone.stops["arrive_s"][1])
    assert tour.finish_s == pytest.approx([1800 + alone.time_s])
    assert tour.routes[0].depart == datetime(2026, 3, 2, 8, 30)
    assert router.tour(stops, depart=MORNING, shift_minutes=25).stops["status"][1] == "ok"
    with pytest.raises(InputError, match="depot, whose window closes before the departure"):
        router.tour(stops, depart="2026-03-02 10:00")


def test_a_window_that_has_closed_is_missed_not_backward(router):
    tour = router.tour(places(latest=[None, "07:00", None]), depart=MORNING)
    assert tour.stops["status"][1] == reasons.TOO_LATE


@pytest.mark.parametrize(
    ("cells", "told"),
    [
        ({"window": "11:30-01:30"}, "past midnight"),
        ({"earliest": "12:00", "latest": "1:00"}, "past midnight"),
        ({"window": "2-4"}, "the early morning's"),
    ],
)
def test_a_window_that_may_mean_the_afternoon_is_told(cells, told, caplog):
    second_row(cells)
    [warning] = warnings(caplog)
    assert told in warning


@pytest.mark.parametrize(("text", "minutes"), [("半小时", 30), ("1个半小时", 90)])
def test_half_hours_in_chinese(text, minutes):
    assert second_row({"停留时间": text}).service_s[1] == 60 * minutes


@pytest.mark.parametrize(("read", "rival"), [("件数", "重量(kg)"), ("parcels", "weight_kg")])
def test_a_rival_load_is_told_if_there_is_a_capacity(read, rival, caplog):
    frame = pd.DataFrame({"lat": [43.7], "lon": [7.4], read: [2], rival: [300]})
    read_stops(frame, {}, None, has_capacity=False)
    assert not warnings(caplog)
    read_stops(frame, {}, None, has_capacity=True)
    [warning] = warnings(caplog)
    assert f"'{rival}' is not used" in warning


def test_a_few_windows_under_a_likely_header_are_told(caplog):
    frame = pd.DataFrame({"lat": 43.7, "lon": 7.4, "送达时间": ["9:00-10:00", "上午", "下午"]})
    read_stops(frame, {}, None, has_capacity=False)
    [warning] = warnings(caplog)
    assert "'送达时间' is not used" in warning

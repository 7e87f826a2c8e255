from datetime import datetime

import pandas as pd
import pytest

from cityroute.base.errors import InputError
from cityroute.tables.layouts import TRIP_COLUMNS
from cityroute.tables.reader import open_table

ENDS = {"orig_lat": 1.5, "orig_lon": 2.5, "dest_lat": 1.6, "dest_lon": 2.6}
LISBON, CHICAGO, TIANJIN = (38.72, -9.14), (41.88, -87.63), (39.1, 117.2)
MORNING = datetime(2026, 3, 2, 8, 30)


def table(columns, near=LISBON, **options):
    frame = pd.DataFrame(columns).assign(**ENDS)
    return open_table(frame, TRIP_COLUMNS, centre=lambda: near, **options)


def departs(columns, **options):
    return table(columns, **options).read()["depart"].tolist()


@pytest.mark.parametrize(
    "cell",
    [
        "2026-03-02T00:30:00Z",
        "2026-03-02 00:30:00.000 UTC",
        "2026-03-01T19:30-05:00",
        "2026-03-02T08:30:00+08:00",
        "2 Mar 2026 00:30 GMT",
        "1772411400",
        1772411400,
        1772411400.25,
        1772411400000,
        1772411400000000000,
        pd.Timestamp("2026-03-02 00:30", tz="UTC"),
    ],
)
def test_an_instant_is_put_on_the_clock_of_the_network_or_of_a_named_zone(cell):
    assert departs({"depart": [cell]}, near=TIANJIN) == [MORNING]
    assert departs({"depart": [cell]}, timezone="UTC+8") == [MORNING]


def test_lisbon_keeps_its_clock_in_winter_and_in_summer():
    clocks = [MORNING, datetime(2026, 7, 2, 8, 30)]
    stamps = pd.DatetimeIndex(clocks, tz="Europe/Lisbon")
    for cells in (stamps, stamps.astype(str), stamps.tz_convert("UTC"), stamps.astype(object)):
        assert departs({"depart": cells}) == clocks


def test_a_local_time_never_asks_for_the_network():
    frame = pd.DataFrame([ENDS | {"depart": "2026-03-02 08:30"}])
    chunk = open_table(frame, TRIP_COLUMNS, centre=pytest.fail).read()
    assert chunk["depart"].tolist() == [MORNING]


@pytest.mark.parametrize(
    "cells", [[30600, 43200], ["30600.00", "43200.00"], ["30 600", "43 200"], [43200, 43200]]
)
def test_seconds_after_midnight_are_read_and_announced(cells, caplog):
    found = departs({"date": "2026-03-02", "depart": cells})
    assert found[1] == datetime(2026, 3, 2, 12)
    assert (found[0] == MORNING) == (cells[0] != 43200)
    assert "seconds after midnight" in caplog.text


def test_a_spreadsheets_days_are_not_seconds(caplog):
    assert departs({"depart": [46083.354166667, 46083]}) == [MORNING, datetime(2026, 3, 2)]
    assert "time_format=" in caplog.text


@pytest.mark.parametrize(
    ("cell", "form"),
    [(510, "minutes"), (8.5, "hours"), ("0830", "hhmm"), (0.354166667, "days"), (30600, "seconds")],
)
def test_a_small_number_needs_its_unit(cell, form):
    columns = {"date": "2026-03-02", "depart": [cell]}
    assert departs(columns, time_format=form) == [MORNING]
    assert ("time_format=" in table(columns).read().problems[0]) == (form != "seconds")


def test_thousands_of_seconds_follow_the_tables_decimal_mark(save):
    path = save("o_y;o_x;d_y;d_x;date;depart\n1,5;2;3;4;2026-03-02;30.600")
    assert open_table(path, TRIP_COLUMNS).read()["depart"].tolist() == [MORNING]


def test_a_timetable_counts_past_midnight():
    found = departs({"service_date": 20260301, "departure_time": ["25:10:00", "45:10"]})
    assert found == [datetime(2026, 3, 2, 1, 10), None]


def test_a_day_that_could_be_a_month_follows_the_user_or_an_american_network(caplog):
    columns = {"depart": ["03/02/2026 08:30:00 AM"]}
    with pytest.raises(InputError, match='time_format="dmy" or "mdy"'):
        departs(columns)
    assert departs(columns, time_format="mdy") == [MORNING]
    assert departs(columns, near=CHICAGO, time_format="dmy")[0].month == 2
    assert not caplog.text.count("month first")
    assert departs(columns, near=CHICAGO) == [MORNING]
    assert "month first" in caplog.text


@pytest.mark.parametrize(
    "columns",
    [
        {"Trip Start Timestamp": ["2026-03-02T08:30:00.000"], "Trip End Timestamp": "09:00"},
        {"Start date": ["2026-03-02 08:30:00"], "End date": "2026-03-02 09:00:00"},
        {"TIMESTAMP": [1772440200]},
        {"Trip_Pickup_DateTime": ["2026-03-02 08:30"]},
        {"departure": ["2026-03-02"], "time": "08:30"},
        {"departure": pd.to_datetime(["2026-03-02"]), "time": "08:30"},
        {"start_date": ["2026-03-02"], "time": "8:30 AM"},
        {"time": [MORNING]},
    ],
)
def test_departures_under_other_headers_are_used(columns):
    assert departs(columns) == [MORNING]


@pytest.mark.parametrize(
    ("columns", "named"),
    [
        ({"date": ["2026-03-02"], "time": 360}, None),
        ({"date": pd.to_datetime(["2026-03-02"])}, None),
        ({"time": ["00:06:00"]}, "time"),
        ({"timestamp": ["03/02/2026 08:30"]}, "timestamp"),
        ({"timestamp": ["week 9"]}, "timestamp"),
        ({"booked": ["2026-03-02 08:30"]}, "booked"),
        ({"pickup_hour": [8]}, "pickup_hour"),
    ],
)
def test_a_doubtful_column_spoils_no_row_and_is_named(columns, named, caplog):
    found = table(columns)
    found.warn_if_unused("depart")
    assert "depart" not in found.found
    assert found.read().ok.all()
    assert f'{{"depart": "{named}"}}' in caplog.text if named else "columns=" not in caplog.text


def test_a_departure_that_is_left_out_is_not_named(caplog):
    table({"depart": ["08:30"]}, names={"depart": ""}).warn_if_unused("depart")
    assert not caplog.text


def test_dates_alone_are_announced_as_midnight(caplog):
    table({"depart": ["2026-03-02"], "hour": 8}).warn_if_unused("depart")
    assert 'midnight: add columns={"depart": "hour"}' in caplog.text


@pytest.mark.parametrize("option", ["timezone", "time_format", "crs", "datum"])
def test_a_wrong_option_is_refused_at_once(option):
    with pytest.raises(InputError, match="Mars" if option != "time_format" else "mars"):
        table({"id": [1]}, **{option: "Mars"})

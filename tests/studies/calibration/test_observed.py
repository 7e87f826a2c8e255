from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from cityroute import InputError
from cityroute.base.datum import to_wgs84
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.studies.calibration import observed
from cityroute.studies.calibration.observed import NO_TRACE, read_observed
from cityroute.studies.calibration.study import _too_few, near_shares
from cityroute.tables import reader

TRIP = {"orig_lat": 45.0, "orig_lon": 9.0, "dest_lat": 45.01, "dest_lon": 9.02, "observed_s": 300}


def read(*changes, **options):
    return read_observed(pd.DataFrame([TRIP | change for change in changes]), **options)


@pytest.mark.parametrize(
    "text",
    [
        "LINESTRING (9 45, 9.01 45, 9.02 45.01)",
        "linestring\xa0z(9 45 1,9.01 45 1,9.02 45.01 1)",
        "MULTIPOINT ((9 45), (9.01 45), (9.02 45.01))",
        "LINESTRING (45 9, 45 9.01, 45.01 9.02)",
        "[[9, 45], [9.01, 45], [9.02, 45.01]]",
        '{"type": "LineString", "coordinates": [[9, 45], [9.01, 45], [9.02, 45.01]]}',
    ],
)
def test_a_trace_is_read_however_it_is_spelt(text):
    trips = read({"trace": text}, centre=lambda: (45, 9)).trips
    assert trips.trace[0].tolist() == [[45, 9], [45, 9.01], [45.01, 9.02]]


@pytest.mark.parametrize(
    "text",
    [
        "LINESTRING (9 45, 9.01",
        "LINESTRING EMPTY",
        "LINESTRING (9 45, nan 45, 9.02 45.01)",
        "LINESTRING (10 45, 10.02 45.01)",
        "[[9, 45], [9.02]]",
        "[]",
        "{}",
        "yes",
        pytest.param("[" * 100_000, id="deep"),
    ],
)
def test_an_unusable_trace_is_announced_and_its_trip_is_kept(text, caplog):
    trips = read({"trace": ""}, {"trace": text}).trips
    assert [len(trace) for trace in trips.trace] == [0, 0]
    assert "row 2: ignoring" in caplog.text


def test_a_trace_is_in_the_datum_of_its_ends():
    ends = {"orig_lat": 39.1, "orig_lon": 117.2, "dest_lat": 39.11, "dest_lon": 117.2}
    trips = read(ends | {"trace": "[[117.2, 39.1], [117.2, 39.11]]"}, datum="gcj02").trips
    assert trips.trace[0][0].tolist() == pytest.approx(to_wgs84(39.1, 117.2, "gcj02"))


def test_fixes_count_within_forty_metres_of_their_own_route():
    line = np.array([[9.0, 60.0], [9.0, 60.1]])
    east = np.array([0, 39, 41, -500]) / METRES_PER_DEGREE / 0.5
    traces = np.empty(3, object)
    traces[:] = [np.column_stack([np.full(4, 60.01), 9 + east]), NO_TRACE, line[:, ::-1]]
    shares = near_shares(traces, np.vstack([line, line, line + 1]), np.array([0, 2, 4, 6]))
    assert shares == pytest.approx([0.5, np.nan, 0], nan_ok=True)


def test_bad_rows_are_dropped_with_their_reasons():
    result = read(
        {}, {}, {}, {"observed_s": 0}, {"observed_s": 5}, {"observed_s": -1}, {"dest_lat": "x"}
    )
    assert result.trips.row.tolist() == [1, 2, 3]
    causes = ("no time", "faster than 160", "negative", "not a latitude")
    for row, (trip, cause) in enumerate(zip(result.dropped, causes, strict=True), 4):
        assert trip.row == row
        assert cause in trip.reason


def test_a_departure_serves_the_rows_that_have_none():
    rows = {"depart": "2026-03-02 08:30:59"}, {"depart": ""}
    assert read(*rows).trips.minute.tolist() == [510, -1]
    assert read(*rows, depart=datetime(2026, 3, 2, 1)).trips.minute.tolist() == [510, 60]
    assert read({}, depart=datetime(2026, 3, 2, 1)).trips.minute.tolist() == [60]


def test_minutes_are_not_taken_for_seconds():
    with pytest.raises(InputError, match="in seconds, not minutes"):
        read({"observed_s": 5}, {"observed_s": 7.5})


def test_a_long_table_is_sampled_from_end_to_end(monkeypatch, caplog):
    monkeypatch.setattr(observed, "MOST_TRIPS", 20)
    monkeypatch.setattr(reader, "CHUNK_ROWS", 30)
    rows = [{"observed_s": 300 + row} for row in range(1, 201)]
    trips = read(*rows).trips
    assert len(set(trips.row)) == 20
    assert trips.row.min() < 50 < 150 < trips.row.max()
    assert (trips.seconds == 300 + trips.row).all()
    assert (read(*rows).trips.row == trips.row).all()
    assert "random sample of 20" in caplog.text


def test_no_trips_are_refused():
    with pytest.raises(InputError, match="has no trips"):
        read_observed(pd.DataFrame(columns=list(TRIP)))


def test_durations_may_be_written_as_hours_minutes_and_seconds():
    cells = ["00:06:00", "1:00:01.5", pd.Timedelta(minutes=5), "400", "06:00"]
    found = read(*({"observed_s": cell} for cell in cells))
    assert found.trips.seconds.tolist() == [360, 3601.5, 300, 400]
    assert "h:mm:ss" in found.dropped[0].reason


def test_another_network_is_suggested_only_for_trips_with_no_route():
    found = read({"observed_s": "06:00"}, {"observed_s": "07:00"}, {})
    message = _too_few(found, 0, 10, set())
    assert "In row 1 and 1 more like it, column observed_s" in message
    assert "network" not in message
    assert "network" in _too_few(found, 0, 10, {found.dropped[0].reason})


def timed(*rows, **options):
    ends = {role: value for role, value in TRIP.items() if role != "observed_s"}
    return read_observed(pd.DataFrame([ends | row for row in rows]), **options)


@pytest.mark.parametrize(
    "row",
    [
        {"started_at": "2026-03-02 08:30:00", "ended_at": "2026-03-02 08:36:00"},
        {"start_time": 1772436600, "end_time": 1772436960},
        {"date": "2026-03-02", "上车时间": "08:30", "下车时间": "08:36"},
        {"depart": "2026-03-02T07:30Z", "arrive": "2026-03-02T08:36+01:00"},
        {"depart": "2026-03-02 08:30", "duration_min": 6},
        {"depart": "2026-03-02 08:30", "arrive": "2026-03-02 09:30", "duration": 360},
    ],
)
def test_ways_to_give_a_duration(row):
    trips = timed(row, timezone="Europe/Rome").trips
    assert (trips.seconds.tolist(), trips.minute.tolist()) == ([360], [510])


@pytest.mark.parametrize(
    ("depart", "arrive"),
    [
        ("2026-03-29 01:55", "2026-03-29 03:05"),
        ("2026-10-25 02:55", "2026-10-25 02:05"),
        ("2026-10-25 02:05", "2026-10-25 02:15"),
        ("2026-10-25 01:55", "2026-10-25 02:05"),
        ("2026-10-25 02:55", "2026-10-25 03:05"),
        ("23:55", "00:05"),
    ],
)
def test_ten_minutes_across_midnight_or_a_change_of_the_clocks(depart, arrive):
    trips = timed({"depart": depart, "arrive": arrive}, centre=lambda: (45, 9)).trips
    assert trips.seconds.tolist() == [600]


def test_an_arrival_needs_a_departure_before_it():
    rows = [{"depart": time, "arrive": "08:36"} for time in ("08:30", "08:40", "")]
    assert [trip.reason for trip in timed(*rows).dropped] == [
        "its arrive is before its depart",
        "column depart is empty",
    ]
    with pytest.raises(InputError, match=r'add columns={"depart": "HEADER"}'):
        timed({"arrive": "08:36"})


def test_portos_durations_come_from_the_number_of_fixes():
    fixes = str([[9 + step / 1000, 45.0] for step in range(21)])
    frame = pd.DataFrame({"MISSING_DATA": [False, True, False], "POLYLINE": [fixes, fixes, "[]"]})
    found = read_observed(frame)
    assert found.trips.seconds.tolist() == [300]
    assert found.trips.dest.tolist() == [[45, 9.02]]
    assert len(found.trips.trace[0]) == 21
    assert [trip.row for trip in found.dropped] == [2, 3]


@pytest.mark.parametrize(
    ("header", "cell", "named"),
    [
        ("用时(分钟)", 6, False),
        ("用时（分钟）", 6, True),
        ("行程时间(秒)", 360, False),
        ("duration_ms", 360_000, False),
        ("elapsedMs", 360_000, True),
        ("Travel time [h]", 0.1, False),
        ("duration (min)", "0:06:00", True),
        ("items", 360, True),
    ],
)
def test_a_duration_is_read_in_the_unit_that_its_header_states(header, cell, named):
    ends = {"orig_lat": 45.0, "orig_lon": 9.0, "dest_lat": 45.01, "dest_lon": 9.0}
    table = pd.DataFrame([ends | {header: cell}])
    observed = read_observed(table, names={"observed_s": header} if named else {})
    assert observed.trips.seconds.tolist() == pytest.approx([360])


def test_milliseconds_under_a_plain_header_are_refused_with_the_cure():
    ends = {"orig_lat": 45.0, "orig_lon": 9.0, "dest_lat": 45.01, "dest_lon": 9.0}
    with pytest.raises(InputError, match="milliseconds"):
        read_observed(pd.DataFrame([ends | {"duration": 360_000}]))

"""Times and ids under any header, and options that a table leaves with no effect."""

import numpy as np
import pandas as pd
import pytest

from cityroute import InputError
from cityroute.tables.reader import Table

STEPS = np.arange(24)


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("timestamp", 1 + 5 * STEPS),
        ("time", 0.5 + 5 * STEPS),
        ("time", 900_000_000 + 5 * STEPS),
        ("Timestamp(ms)", 5000 * STEPS),
        ("elapsed", 40_000 + 5 * STEPS),
    ],
)
def test_a_number_may_count_the_time(district, drive, warnings, header, values):
    table = drive("abcd").drop(columns="time").assign(**{header: values})
    for given in (table, table.astype(str)[::-1]):
        (piece,) = district.router.match(given, depart="2026-03-02 07:00").pieces.itertuples()
        assert (piece.observed_s, str(piece.arrive)) == (115, "2026-03-02 07:01:55")
    assert not warnings()


def test_the_speed_shows_a_counter_that_is_not_in_seconds(district, drive, warnings):
    table = drive("abcd").assign(time=5000 * STEPS)
    assert district.router.match(table).pieces["observed_s"].tolist() == [115]
    assert "count of milliseconds" in warnings()[0]
    insisted = district.router.match(table, columns={"seconds": "time", "time": ""})
    assert insisted.fixes["seconds"].max() == 115_000
    with pytest.raises(InputError, match="only a number"):
        district.router.match(table[::8].assign(time=[830, 831, 832]))


def test_seconds_after_midnight_and_unix_times_stay_times_of_day(district, drive):
    for values in (30_600 + 5 * STEPS, 1_772_436_600 + 5 * STEPS):
        (piece,) = district.router.match(drive("abcd").assign(time=values)).pieces.itertuples()
        assert (f"{piece.depart:%T}", piece.observed_s) == ("08:30:00", 115)


@pytest.mark.parametrize("start", ["00:09:30", "07:59:00", "13:30:00"])
def test_a_clock_may_have_no_colons(district, drive, warnings, start):
    table = drive("abcd", f"2026-03-02 {start}")
    packed = table["time"].dt.strftime("%H%M%S")
    for times in (packed, packed.astype(int), packed + ".000"):
        match = district.router.match(table.assign(time=times, date=20260302))
        assert match.fixes["time"].tolist() == table["time"].tolist()
    match = district.router.match(table.assign(time=packed, date="020326"), time_format="dmy")
    assert match.fixes["time"].tolist() == table["time"].tolist()
    assert not warnings()
    match = district.router.match(table.assign(time=packed, date="260302"))
    assert match.fixes["time"].tolist() == table["time"].tolist()
    assert "read as yymmdd" in warnings()[0]


def test_an_unused_column_of_times_is_named(district, drive, warnings):
    table = drive("abcd")
    district.router.match(table.rename(columns={"time": "Zeitpunkt"}))
    district.router.match(table.drop(columns="time").assign(tick=5 * STEPS))
    assert ['"time": "Zeitpunkt"' in warnings()[0], '"seconds": "tick"' in warnings()[1]] == [1, 1]


def test_vehicles_and_trips_together_tell_traces_apart(district, drive, warnings):
    runs = {(8, 1): "abcd", (8, 2): "hgfe", (9, 1): "efgh"}
    table = pd.concat(drive(run, VehId=van, Trip=trip) for (van, trip), run in runs.items())
    assert district.router.match(table).pieces["id"].tolist() == ["8 1", "8 2", "9 1"]
    assert not warnings()


def test_a_third_column_is_named_and_can_be_chosen(district, drive, warnings):
    table = pd.concat(drive(run, vehicle="v", id=1, Tag=run) for run in ("abcd", "efgh"))
    district.router.match(table)
    assert 'columns={"id_2": "Tag"}' in warnings().pop()
    match = district.router.match(table, columns={"id_2": "Tag"})
    assert match.pieces["id"].tolist() == ["v 1 abcd", "v 1 efgh"]


ORDERS = {
    "one after the other": lambda table: table,
    "by time": lambda table: table.sort_values("time", kind="stable"),
    "newest first": lambda table: table[::-1],
    "shuffled": lambda table: table.sample(frac=1, random_state=0),
    "untimed": lambda table: table.drop(columns="time"),
    "untimed and alternating": lambda table: table.sort_values("time").drop(columns="time"),
}


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("start", ["08:00:00", "08:00:02", "09:00:00"])
def test_two_vans_under_any_header_are_named(district, drive, warnings, order, start):
    noise = np.random.default_rng(0)
    table = pd.concat([drive("abcd", Kennung=1), drive("efgh", f"2026-03-02 {start}", Kennung=2)])
    table = table.assign(speed=noise.integers(30, 36, 48), sats=noise.integers(7, 9, 48))
    table = ORDERS[order](table.assign(row=range(48)))
    district.router.match(table)
    assert 'columns={"vehicle": "Kennung"}' in warnings()[0]
    assert len(district.router.match(table, columns={"vehicle": "Kennung"}).routes) == 2
    assert sum("Kennung" in warning for warning in warnings()) == 1


@pytest.mark.parametrize("chunk", [24, 1000])
def test_a_van_is_noticed_by_time_alone_wherever_it_begins(
    district, drive, warnings, monkeypatch, chunk
):
    monkeypatch.setattr(Table.chunks, "__defaults__", (chunk,))
    district.router.match(pd.concat([drive("abcd", who="x"), drive("dcba", who="y")]))
    assert "'who' changes" in warnings()[0]


def test_mixed_vans_with_no_column_are_mentioned(district, drive, warnings):
    table = pd.concat([drive("abcd"), drive("hgfe", "2026-03-02 08:00:01")]).sort_values("time")
    district.router.match(table)
    assert "several vehicles" in warnings()[0]


@pytest.mark.parametrize("clock", ["5s", "min"])
def test_the_other_columns_of_one_van_split_nothing(district, drive, warnings, clock):
    table = pd.concat([drive("abcdhgfe"), drive("bcd", "2026-03-03 08:00")], ignore_index=True)
    steps = np.arange(len(table))
    table.loc[20, "lat"] += 0.01
    table = table.assign(
        time=table["time"].dt.floor(clock),
        day=table["time"].dt.strftime("%F"),
        valid=steps != 20,
        occupied=steps // 7 % 2,
        street=steps // 8,
        trip=steps * 0.05,
        speed=np.random.default_rng(0).integers(30, 36, len(table)),
    )
    assert set(district.router.match(table).fixes["id"]) == {"1"}
    assert not warnings()


@pytest.mark.parametrize(
    ("dropped", "options", "words"),
    [
        ([], {"seconds": 5}, "seconds= has no effect"),
        ([], {"depart": "2026-03-02 09:00"}, "depart= has no effect"),
        ([], {"accuracy_m": 20}, "accuracy_m= has no effect"),
        (["accuracy"], {"accuracy_m": 3}, "taken as 10 m"),
        (["time"], {"time_format": "dmy"}, "time_format= has no effect"),
    ],
)
def test_an_option_with_no_effect_is_named(district, drive, warnings, dropped, options, words):
    district.router.match(drive("abcd", accuracy=12).drop(columns=dropped), **options)
    (warning,) = warnings()
    assert words in warning


def test_options_that_some_trace_needs_are_not_named(district, drive, warnings):
    table = pd.concat([drive("abcd", id=1, accuracy=12), drive("efgh", id=2).drop(columns="time")])
    district.router.match(table, 5, depart="2026-03-02 09:00", accuracy_m=20)
    assert not warnings()


def test_a_gps_file_has_no_columns_to_choose(district, tmp_path, warnings):
    lat, lon = district.at("a", "b")
    (path := tmp_path / "a.gpx").write_text(
        f'<gpx><trk><trkpt lat="{lat}" lon="{lon}"/></trk></gpx>'
    )
    district.router.match(path, columns={"lat": "y"}, crs=3857)
    assert [warning.split()[0] for warning in warnings()] == ["columns=", "crs="]


def test_a_list_of_points_has_no_use_for_a_tables_options(district, warnings):
    points = [district.at("a", "b"), district.at("b", "c")]
    district.router.match(points, depart="2026-03-02 08:00", timezone="Europe/Rome", datum="wgs84")
    assert not warnings()
    district.router.match(points, encoding="gbk", timezone="Europe/Rome")
    assert [warning.split()[0] for warning in warnings()] == ["encoding=", "timezone="]


def test_ids_and_milliseconds_survive_a_spreadsheet(district, drive):
    parts = (drive(run, Trip=trip) for run, trip in (("abcd", "1.558"), ("efgh", "1.559")))
    table = pd.concat(part.assign(time=[f"{5 * step}.000" for step in STEPS + 1]) for part in parts)
    table = pd.concat([pd.DataFrame({"lat": ["deg"], "lon": "deg", "time": "ms"}), table])
    pieces = district.router.match(table.rename(columns={"time": "time_ms"})).pieces
    assert pieces[["id", "observed_s"]].to_numpy().tolist() == [["1.558", 115], ["1.559", 115]]

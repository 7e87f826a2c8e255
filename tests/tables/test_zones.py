"""Trips that name zones run between the right ones, or the doubt is told."""

import geopandas
import pandas as pd
import pytest
import shapely

from cityroute.base.errors import InputError
from cityroute.tables import zone_matching
from cityroute.tables.layouts import TRIP_COLUMNS
from cityroute.tables.points import read_zones
from cityroute.tables.reader import open_table

TRIP = {"origin": [1], "destination": [2]}


def zones(**columns):
    """Three zones, at the longitudes 10, 20 and 30."""
    squares = [shapely.box(lon - 1, 0, lon + 1, 2) for lon in (10, 20, 30)]
    return geopandas.GeoDataFrame(columns, geometry=squares, crs=4326)


def read(source, trips=TRIP, **reading):
    trips = pd.DataFrame(trips) if isinstance(trips, dict) else trips
    return open_table(trips, TRIP_COLUMNS, zones=read_zones(source, **reading), **reading).read()


def longitudes(source, trips=TRIP, **reading):
    chunk = read(source, trips, **reading)
    chunk.require_ok()
    return chunk["orig_lon"][0], chunk["dest_lon"][0]


@pytest.mark.parametrize(
    "columns",
    [
        {"TAZ": [3, 1, 2]},
        {"小区编号": ["03", "01", "02"]},
        {"OBJECTID": [1, 2, 3], "TAZCE10": [101, 102, 103], "ZoneNo": [3, 1, 2]},
        {"fid": [1, 2, 3], "rank": [2, 3, 1], "TAZ": [3.0, 1.0, 2.0]},
        {"id": [7, 8, 9], "name": ["a", "b", "c"], "TAZ": [3, 1, 2]},
        {"id": [1, 3, 4], "TAZ": [3, 1, 2]},
        {"id": [3, 1, 2], "zone_id": [3, 1, 2]},
    ],
    ids=" ".join,
)
def test_the_id_is_the_column_that_the_trips_use(columns, caplog):
    assert longitudes(zones(**columns)) == (20, 30)
    assert not caplog.text


def test_names_and_indexes_are_ids_too(caplog):
    named = zones(id=[1, 2, 3], district=["北", "南", "东"])
    assert longitudes(named, {"origin": ["东"], "destination": ["北"]}) == (30, 10)
    indexed = zones(TAZ=[3, 1, 2]).set_index("TAZ")
    assert longitudes(indexed) == longitudes(indexed.geometry) == (20, 30)
    assert not caplog.text


def test_a_zone_in_several_rows_is_warned_of(caplog):
    assert longitudes(zones(TAZ=[2, 1, 2], zone_type=[1, 1, 2])) == (20, 30)
    assert "1 of the zones repeat an earlier id" in caplog.text


def test_two_columns_that_disagree_are_refused_unless_one_is_id_or_chosen(caplog):
    with pytest.raises(InputError, match=r"both in 'zone_no' and in 'TAZ'.*zone_id"):
        read(zones(zone_no=[1, 2, 3], TAZ=[3, 1, 2]))
    both = zones(TAZ=[3, 1, 2], id=[1, 2, 3])
    assert longitudes(both) == (10, 20)
    assert "both in 'id' and in 'TAZ'" in caplog.text
    assert longitudes(both, names={"zone_id": "TAZ"}) == (20, 30)
    assert longitudes(both, names={"zone_id": "id"}) == (10, 20)
    assert longitudes(both, {"from_taz": [1], "to_taz": [2]}) == (20, 30)


def test_later_trips_settle_what_the_first_leave_open(monkeypatch):
    monkeypatch.setattr(zone_matching, "SCAN_ROWS", 1)
    trips = {"origin": [1, 9], "destination": [2, 1]}
    assert longitudes(zones(id=[1, 2, 3], TAZ=[9, 1, 2]), trips) == (20, 30)


def test_a_row_counter_does_not_win_by_having_the_ids_of_missing_zones():
    chunk = read(
        zones(OBJECTID=[1, 2, 3], TAZ=[5, 1, 2]), {"origin": [1, 3], "destination": [2, 2]}
    )
    assert chunk["orig_lon"][0] == 20
    assert "'3' is not the id of one of the zones" in chunk.problems[1]


def test_row_numbers_serve_only_zones_that_have_no_ids(caplog):
    with pytest.raises(InputError, match=r"such as '1' \(the likeliest is 'TAZ'\)"):
        read(zones(TAZ=[101, 102, 103]))
    assert longitudes(zones(TAZ=[101, 102, 103]), names={"zone_id": ""}) == (10, 20)
    assert not read(zones(id=[None, 2, 3])).ok[0]
    assert not caplog.text
    assert longitudes(zones(people=[500, 2, 900])) == (10, 20)
    assert "row numbers, 1 to 3" in caplog.text


def test_numbers_under_an_unlikely_header_are_used_with_a_warning(caplog):
    assert longitudes(zones(bezirk=[3, 1, 2])) == (20, 30)
    assert "found only in 'bezirk'" in caplog.text


def test_one_choice_of_columns_serves_trips_and_zones(save):
    path = save("k,north,east\n3,1,10\n1,1,20\n2,1,30\n")
    names = {"orig": "a", "dest": "b", "zone_id": "k", "zone_lat": "north", "zone_lon": "east"}
    assert longitudes(path, {"a": [1], "b": [2]}, names=names) == (20, 30)
    with pytest.raises(InputError, match='"zone_lat": "HEADER"'):
        read(path)
    with pytest.raises(InputError, match="give the zones with zones="):
        open_table(pd.DataFrame(TRIP), TRIP_COLUMNS, names={"zone_id": "k"})


@pytest.mark.parametrize("encoding", ["cp1250", "utf-8"])
def test_the_encoding_reaches_zones_that_are_not_unicode(save, encoding, caplog):
    path = save("name,lat,lon\nŘež,1,10\nÚštěk,1,20\n", encoding, "zones.csv")
    trips = save("origin,destination\nÚštěk,Řež\n", "cp1250")
    assert longitudes(path, trips, encoding="cp1250") == (20, 10)
    assert not caplog.text


def test_an_option_needs_to_serve_only_one_of_the_two_tables(save, caplog):
    path = save("id,x,y\n1,500000,0\n2,500000,1000\n")
    assert longitudes(path, crs=32650) == pytest.approx((117, 117))
    assert not caplog.text
    read(zones(id=[1, 2, 3]), crs=32650)
    assert caplog.text.count("crs= has no effect") == 1


def test_a_zone_with_no_position_is_not_called_unknown(save, caplog):
    chunk = read(save("id,lat,lon\n1,,10\n2,1,20\n"))
    assert "'1' is a zone with no usable position" in chunk.problems[0]
    assert "row 2: column lat is empty" in caplog.text


def test_zones_beside_coordinates_are_said_to_be_unused(caplog):
    trips = {"orig_lat": [1], "orig_lon": [2], "dest_lat": [3], "dest_lon": [4]}
    assert longitudes(zones(id=[1, 2, 3]), trips) == (2, 4)
    assert "zones= has no effect" in caplog.text

from datetime import UTC, datetime

import pytest

from cityroute.base.errors import InputError
from cityroute.base.timezones import checked_zone, country_at, on_clock, timezone_at


@pytest.mark.parametrize(
    ("point", "zone", "country"),
    [
        ((41.15, -8.61), "Europe/Lisbon", "PT"),
        ((40.75, -73.99), "America/New_York", "US"),
        ((43.82, 87.6), "Asia/Shanghai", "CN"),
        ((30.0, -30.0), "Etc/GMT+2", ""),
    ],
)
def test_the_zone_and_country_of_a_point(point, zone, country):
    assert (str(timezone_at(*point)), country_at(*point)) == (zone, country)


@pytest.mark.parametrize("name", ["Asia/Shanghai", " asia/hong kong", "UTC+8", "GMT +8", "+08:00"])
def test_spellings_of_a_zone(name):
    moment = datetime(2026, 3, 2, 0, 30, tzinfo=UTC)
    assert on_clock(moment, checked_zone(name)) == datetime(2026, 3, 2, 8, 30)


@pytest.mark.parametrize("name", ["Beijing", "Asia", "../UTC", "+99:00", "", 8])
def test_what_is_no_zone_is_refused(name):
    with pytest.raises(InputError, match="such as Asia/Shanghai"):
        checked_zone(name)

from datetime import UTC, date, datetime, time

import pytest

from cityroute.base.datetimes import parse_moment
from cityroute.base.errors import InputError


@pytest.mark.parametrize(
    "text",
    [
        "2025-03-14T17:30",
        "2025-03-14 17:30:00.000",
        "20250314T1730",
        "2025/3/14 17：30",
        "14/03/2025 17h30",
        "3/14/25 5:30 PM",
        "14.03.2025, 17:30",
        "Friday, March 14th, 2025 at 5.30pm",
        "14-Mar-25 17:30",
        "2025年3月14日 下午5点30分",
    ],
)
def test_spellings_of_one_moment(text):
    assert parse_moment(text) == datetime(2025, 3, 14, 17, 30)


@pytest.mark.parametrize(("text", "hour"), [("08:00", 8), ("8am", 8), ("12:00 AM", 0)])
def test_a_time_alone_is_today(text, hour):
    assert parse_moment(text) == datetime.combine(date.today(), time(hour))


@pytest.mark.parametrize(
    "text",
    [
        "2025-03-14T09:30Z",
        "2025-03-14 09:30:00 UTC",
        "2025-03-14T17:30:00+08:00",
        "20250314T173000+0800",
        "3/14/25 4:30 AM GMT-5",
        "1741944600",
        "1741944600000",
    ],
)
def test_spellings_of_one_instant(text):
    assert parse_moment(text) == datetime(2025, 3, 14, 9, 30, tzinfo=UTC)


def test_the_order_of_day_and_month_can_be_given():
    assert parse_moment("03/04/2025 8:00", day_first=True).month == 4
    assert parse_moment("03/04/2025 8:00", day_first=False).month == 3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("03/04/2025 8:00", "2025-03-04 or 2025-04-03"),
        ("2025-03-14", "no time of day"),
        ("2025-02-30 08:00", "not a valid"),
        ("25:00", "not a valid"),
        ("monday 08:00", "not a valid"),
        ("2025-03-14T08:00+99:00", "not a valid"),
        ("9999-12-31 23:59", "not a valid"),
    ],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_moment(text)

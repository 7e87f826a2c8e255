"""One server that is busy, slow or broken."""

import copy
import logging
import socket

import osmnx
import pytest
from urllib3.util import connection

from cityroute.base.errors import DownloadError
from cityroute.sources.download import fetch_place, find_place, geocode
from cityroute.sources.download.failures import Failure, Reply, parse_reply
from tests.support.osm_services import Late, Slow, contents

PASSING = [
    (429, "HTTP 429.*quota of your IP address"),
    (504, "HTTP 504.*probably too busy"),
    (502, "HTTP 502"),
    ("duplicate", "duplicate_query"),
    ("cut", "cut the connection"),
    ("cut body", "cut the connection"),
    ("cut JSON", "cut short"),
]
LASTING = [
    (400, "HTTP 400: \"line 1: parse error: ';' expected - '<' found"),
    (406, "refused the request"),
    ((429, {"Retry-After": 3600}), "asks for a wait of 60 min"),
    ("html", "not JSON.*Log in to use this Wi-Fi.*log in to your network"),
    ("nonsense", "unexpected form"),
]
ENDLESS = [
    ("silence", "did not answer in"),
    ("trickle", "only a trickle"),
    ("trickle headers", "did not answer in"),
]


@pytest.mark.parametrize(("failure", "message"), PASSING + LASTING + ENDLESS)
@pytest.mark.parametrize(
    "ask", [lambda: find_place("Town"), lambda: geocode("Town", (9, 44, 11, 46))]
)
def test_a_failing_nominatim_is_given_up_on(services, cache, ask, failure, message):
    services.fail("search", failure, forever=True)
    with pytest.raises(DownloadError, match=f"^Nominatim at 127.0.0.1.*{message}.*NOMINATIM_URL"):
        ask()
    assert services.count() <= 6
    assert not cache.exists()


@pytest.mark.parametrize(("failure", "message"), PASSING)
def test_a_busy_overpass_is_tried_for_ten_minutes(services, town, caplog, failure, message):
    services.fail("roads", failure, forever=True)
    with pytest.raises(DownloadError, match=f"{message}.* min of trying: try again later") as error:
        fetch_place(town)
    assert 540 <= services.clock.time <= 600
    assert services.count() <= 15
    assert "your connection" not in str(error.value) + caplog.text


@pytest.mark.parametrize(("failure", "message"), [*LASTING, ("empty", "no roads")])
def test_what_waiting_cannot_mend_is_reported_at_once(services, town, cache, failure, message):
    services.fail("roads", failure)
    with pytest.raises(DownloadError, match=message) as error:
        fetch_place(town)
    assert (services.count(), services.clock.time) == (1, 0)
    assert "your connection" not in str(error.value)
    assert [path.parent.name for path in cache.rglob("*.*")] == ["searches"]


@pytest.mark.parametrize(("failure", "message"), [*ENDLESS, (Late(180, "remark"), "timed out")])
def test_a_server_that_never_finishes_is_given_up_on(services, town, failure, message):
    services.fail("roads", failure, forever=True)
    with pytest.raises(DownloadError, match=message):
        fetch_place(town)
    assert services.count() <= 4


def test_a_busy_spell_is_outlasted_with_ever_longer_pauses(services, town, pauses, caplog):
    services.fail("roads", *[504] * 11)
    services.fail("restrictions", *[504] * 11)
    assert "r1" in contents(fetch_place(town))
    assert pauses == [5, 10, 20, 40, *[60] * 7] * 2
    first, second = caplog.messages[:2]
    assert "probably too busy" in first
    assert "in 5 s (giving up in 10 min). Ctrl-C loses nothing" in first
    assert len(second) < 90


@pytest.mark.parametrize(
    ("failure", "pause_s"),
    [
        (429, 30),
        ("duplicate", 30),
        ((429, {"Retry-After": 1}), 30),
        ((503, {"Retry-After": 90}), 90),
    ],
)
def test_a_server_that_asks_for_a_rest_gets_it(services, town, pauses, failure, pause_s):
    services.fail("roads", failure)
    fetch_place(town)
    assert pauses == [pause_s]


def test_a_query_may_queue_and_then_use_all_its_time(services, town, caplog):
    caplog.set_level(logging.INFO)
    services.fail("roads", Late(15 + 180))
    fetch_place(town)
    assert services.count("roads") == 1
    assert "Waiting for Overpass" in caplog.text


def test_a_long_reply_is_not_cut_off_while_it_flows(services, town, caplog):
    caplog.set_level(logging.INFO)
    services.fail("roads", Slow(450))
    fetch_place(town)
    assert services.count("roads") == 1
    assert "Receiving from Overpass" in caplog.text


@pytest.mark.parametrize(
    ("status", "page", "quoted"),
    [
        (
            403,
            "<html><title>Blocked</title><P>You sent &gt; 1 a second.</P>",
            "You sent > 1 a second.",
        ),
        (502, "<html><head><title>502 Bad Gateway</title></head>", "502 Bad Gateway"),
        (
            400,
            '{"error": {"code": 400, "message": "Nothing to search for."}}',
            "Nothing to search for.",
        ),
        (503, "Down\x1b[2J for\nthe {night", None),
        (503, "Down\x1b[2J for\nthe night", "Down [2J for the night"),
        (500, "x" * 10**6, "x" * 240 + "…"),
    ],
    ids=range(6),
)
def test_any_servers_explanation_is_quoted_as_one_short_line(status, page, quoted):
    with pytest.raises(Failure) as failure:
        parse_reply(Reply(status, "", page.encode(), 0))
    assert failure.value.problem.endswith(f'{status}: "{quoted}")' if quoted else f"{status})")


def test_osmnx_is_left_as_it_was_found(services, monkeypatch, tmp_path):
    def state():
        names = osmnx.settings.__annotations__
        values = {name: copy.copy(getattr(osmnx.settings, name)) for name in names}
        return values, socket.getaddrinfo, connection.create_connection

    monkeypatch.setattr(osmnx.settings, "cache_folder", tmp_path / "theirs")
    monkeypatch.setattr(osmnx.settings, "requests_kwargs", {"cookies": {"mine": "1"}})
    before = state()
    services.fail("roads", 400, "silence")
    with pytest.raises(DownloadError):
        fetch_place(find_place("Town"))
    fetch_place(find_place("Town"))
    assert state() == before
    assert not (tmp_path / "theirs").exists()
    assert all(request.headers["Cookie"] == "mine=1" for request in services.requests)

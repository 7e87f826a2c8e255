"""Splitting an area, and never asking twice for what has arrived."""

import _thread
import json
import logging
import os
import signal
import time

import pytest

from cityroute.base.errors import DownloadError
from cityroute.routing.city_graph import SAMPLE_CITY
from cityroute.sources.download import exchange, fetch_place, find_place
from cityroute.sources.download.store import Download
from tests.support.osm_services import Late, OsmServices, Slow, contents

MONACO = (7.40, 43.72, 7.45, 43.76)


def queries(services):
    return [request.params["data"] for request in services.requests if request.kind != "search"]


@pytest.fixture(autouse=True)
def _heeds_ctrl_c():
    """A run in the background begins with the signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def press_ctrl_c(_):
    _thread.interrupt_main()
    return "silence"


def test_a_city_fetched_in_parts_is_the_city_fetched_whole(cache, monkeypatch):
    with OsmServices(SAMPLE_CITY) as services:
        services.use(monkeypatch)
        services.skip_waiting(monkeypatch)
        services.add_place("Monaco", MONACO)
        whole = contents(fetch_place(find_place("Monaco")))
        services.fail("roads", "remark", "memory")
        services.fail("restrictions", "remark")
        assert contents(fetch_place(find_place("Monaco"), refresh=True)) == whole
    assert (services.count("roads"), services.count("restrictions")) == (1 + 9, 1 + 5)
    assert any(name.startswith("r") for name in whole)


@pytest.mark.parametrize("kind", ["roads", "restrictions"])
@pytest.mark.parametrize("failure", ["remark", "memory", "silence", "trickle", Late(60, 504)])
def test_an_area_that_takes_too_long_is_split(services, town, pauses, kind, failure):
    whole = contents(fetch_place(town))
    services.requests.clear()
    services.fail(kind, failure)
    assert contents(fetch_place(town, refresh=True)) == whole
    assert services.count(kind) == 5
    assert not pauses


def test_a_reply_too_large_for_memory_is_split(services, town, monkeypatch):
    monkeypatch.setattr(exchange, "LARGEST_REPLY_BYTES", 200_000)
    services.fail("roads", Slow(100))
    assert "w1" in contents(fetch_place(town))
    assert services.count("roads") == 5


def test_splitting_has_an_end(services, cache):
    services.fail("roads", "remark", forever=True)
    with pytest.raises(DownloadError, match="Query timed out"):
        fetch_place(find_place("Province"))
    assert services.count("roads") < 25
    assert not list(cache.rglob("*.pbf"))


@pytest.mark.parametrize("refresh", [False, True])
@pytest.mark.parametrize(
    ("stop", "error"), [(403, DownloadError), (press_ctrl_c, KeyboardInterrupt)]
)
def test_a_rerun_asks_only_for_what_is_missing(services, cache, refresh, stop, error):
    province = find_place("Province")
    services.fail("roads", None, "remark", None, stop)
    with pytest.raises(error):
        fetch_place(province, refresh=refresh)
    *settled, unanswered = queries(services)

    services.requests.clear()
    path = fetch_place(province, refresh=refresh)
    assert queries(services)[0] == unanswered
    assert set(queries(services)).isdisjoint(settled)
    assert {"w1", "w21", "r1"} <= contents(path).keys()
    assert sorted(file.name for file in path.parent.iterdir()) == ["whole.json", "whole.osm.pbf"]


def test_ctrl_c_on_the_last_query_keeps_the_roads_and_says_so(services, town, caplog):
    caplog.set_level(logging.INFO)
    services.fail("restrictions", press_ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        fetch_place(town)
    assert "run the same command" in caplog.messages[-1]
    assert "r1" in contents(fetch_place(town))
    assert services.count("roads") == 1


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-9])


def make_old(path):
    os.utime(path, (time.time() - 8 * 86_400,) * 2)


@pytest.mark.parametrize("spoil", [cut_short, make_old, lambda path: path.write_bytes(b"")])
def test_a_damaged_or_old_reply_is_asked_for_again(services, cache, spoil):
    province = find_place("Province")
    services.fail("roads", None, 403)
    with pytest.raises(DownloadError):
        fetch_place(province)
    (reply,) = cache.rglob("reply-*")
    spoil(reply)
    assert "w1" in contents(fetch_place(province))
    assert queries(services)[2] == queries(services)[0]


def test_a_refresh_takes_nothing_from_an_unfinished_first_download(services, town):
    services.fail("restrictions", 403)
    fetch_place(town)
    fetch_place(town, refresh=True)
    assert services.count("roads") == 2


@pytest.mark.parametrize("failure", [504, "remark", "nonsense"])
def test_missing_restrictions_are_announced_and_asked_for_again(
    services, town, cache, caplog, failure
):
    services.fail("restrictions", failure, forever=True)
    partial = fetch_place(town)
    assert "w1" in contents(partial)
    assert "TURN RESTRICTIONS ARE MISSING" in caplog.text

    caplog.clear()
    services.requests.clear()
    services.fail("restrictions")
    complete = fetch_place(town)
    assert [request.kind for request in services.requests] == ["restrictions"]
    assert list(cache.rglob("*.pbf")) == [complete] != [partial]
    assert Download(town, None).has_all_highways()
    assert not caplog.text


def test_roads_stored_by_the_first_release_are_completed_but_not_taken_for_more(
    services, town, caplog
):
    services.fail("restrictions", 403)
    record = fetch_place(town).with_name("whole-no-restrictions.json")
    fields = json.loads(record.read_text(encoding="utf-8"))
    del fields["all_highways"]
    record.write_text(json.dumps(fields), encoding="utf-8")
    assert "r1" in contents(fetch_place(town))
    assert services.count("roads") == 1
    with caplog.at_level("INFO", "cityroute"):
        fetch_place(town)
    assert "refresh=True brings them" in caplog.text


def test_a_failed_refresh_keeps_the_earlier_download(services, town, caplog):
    path = fetch_place(town)
    before = path.read_bytes()
    services.fail("roads", "remark", None, 403)
    with pytest.raises(DownloadError):
        fetch_place(town, refresh=True)
    services.fail("restrictions", 403)
    assert fetch_place(town, refresh=True) == path
    assert "NOT REFRESHED" in caplog.text

    services.requests.clear()
    assert fetch_place(town).read_bytes() == before
    fetch_place(town, refresh=True)
    assert [request.kind for request in services.requests] == ["restrictions"]

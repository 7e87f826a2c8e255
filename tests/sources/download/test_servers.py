"""Several servers, several addresses, and none. Only loopback is ever looked up or connected to."""

import errno
import socket
import threading

import pytest
from urllib3.util import connection

from cityroute.base.errors import DownloadError, InputError
from cityroute.sources.download import fetch_place, find_place
from cityroute.sources.download import services as lookups
from tests.support.osm_services import contents

OVERPASS_URL = "CITYROUTE_OVERPASS_URL"


@pytest.fixture
def closed_port():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        return unused.getsockname()[1]


@pytest.fixture
def name_server(monkeypatch):
    """Makes Overpass "localhost", whose addresses are the ports that a function gives."""
    resolve = socket.getaddrinfo

    def answer_with(ports):
        def look_up(host, port, *arguments, **options):
            if host != "localhost":
                return resolve(host, port, *arguments, **options)
            return [resolve("127.0.0.1", each, *arguments, **options)[0] for each in ports()]

        monkeypatch.setattr(socket, "getaddrinfo", look_up)
        monkeypatch.setenv(OVERPASS_URL, "http://localhost/api")
        monkeypatch.setenv("no_proxy", "localhost,127.0.0.1")

    return answer_with


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def list_servers(monkeypatch, *ports):
    monkeypatch.setenv(OVERPASS_URL, ", ".join(f"http://127.0.0.1:{port}/api" for port in ports))


@pytest.mark.parametrize("failure", [504, 403, "cut", "html", "silence", "trickle"])
@pytest.mark.parametrize("second", ["address", "server"])
def test_the_next_in_line_takes_over_at_once(
    services, mirror, town, pauses, name_server, monkeypatch, second, failure
):
    if second == "address":
        name_server(lambda: [services.port, mirror.port])
    else:
        list_servers(monkeypatch, services.port, mirror.port)
    services.fail("roads", failure)
    assert "r1" in contents(fetch_place(town))
    assert (services.count(), mirror.count(), pauses) == (1, 2, [])


def test_an_address_is_asked_under_its_servers_name(services, town, name_server, closed_port):
    name_server(lambda: [closed_port, services.port])
    fetch_place(town)
    assert [request.headers["Host"] for request in services.requests] == ["localhost"] * 2


def test_a_rate_limit_holds_for_all_addresses_of_a_server(services, mirror, town, name_server):
    name_server(lambda: [services.port, mirror.port])
    services.fail("roads", 429)
    fetch_place(town)
    assert mirror.requests[0].time == 30


def test_a_rate_limit_does_not_hold_for_another_server(services, mirror, town, monkeypatch):
    list_servers(monkeypatch, services.port, mirror.port)
    services.fail("roads", 429)
    fetch_place(town)
    assert mirror.requests[0].time == 0


def test_a_server_that_refuses_is_left_alone_while_a_busy_one_is_outlasted(
    services, mirror, town, monkeypatch, closed_port
):
    list_servers(monkeypatch, closed_port, services.port, mirror.port)
    services.fail("roads", 403)
    mirror.fail("roads", *[504] * 6)
    assert "r1" in contents(fetch_place(town))
    assert services.count() == 1


def test_the_error_says_what_each_server_did(services, mirror, town, monkeypatch, closed_port):
    list_servers(monkeypatch, services.port, closed_port, mirror.port)
    services.fail("roads", 504, forever=True)
    mirror.fail("roads", 403)
    with pytest.raises(DownloadError) as error:
        fetch_place(town)
    for part in (
        f"{services.port} is busy",
        f"{closed_port} cannot be reached",
        f"{mirror.port} refused",
    ):
        assert part in str(error.value)


def test_a_server_that_is_down_is_not_blamed_on_the_connection(services, town):
    services.close()
    for service, ask in [("Overpass", fetch_place), ("Nominatim", lambda _: find_place("Else"))]:
        with pytest.raises(DownloadError, match=f"^{service} .*refused.*it is down") as error:
            ask(town)
        assert "your connection" not in str(error.value)
    assert services.clock.pauses == [1]


def test_a_server_that_vanishes_half_way_gets_a_moment_to_come_back(
    services, town, pauses, name_server, closed_port
):
    ports = iter([services.port, closed_port, closed_port, services.port])
    name_server(lambda: [next(ports)])
    assert "r1" in contents(fetch_place(town))
    assert pauses == [5, 10]

    ports = iter([services.port, *[closed_port] * 4])
    services.fail("roads", 504)
    with pytest.raises(DownloadError, match="cannot be reached"):
        fetch_place(town, refresh=True)


@pytest.mark.parametrize("code", [socket.EAI_AGAIN, socket.EAI_NONAME])
def test_a_user_with_no_name_server_hears_at_once(town, pauses, name_server, code):
    name_server(raising(socket.gaierror(code, "no")))
    with pytest.raises(DownloadError, match="check your connection"):
        fetch_place(town)
    assert not pauses


def test_a_name_server_that_hangs_is_not_waited_for(town, name_server, monkeypatch):
    test_over = threading.Event()
    name_server(lambda: [] * test_over.wait(60))
    monkeypatch.setattr(lookups, "LOOK_UP_S", 0.01)
    with pytest.raises(DownloadError, match=r"no name server answers.*check your connection"):
        fetch_place(town)
    test_over.set()


def test_a_user_with_no_network_hears_at_once(town, pauses, monkeypatch):
    monkeypatch.setattr(connection, "create_connection", raising(OSError(errno.ENETUNREACH, "")))
    with pytest.raises(DownloadError, match=r"no network.*check your connection"):
        fetch_place(town)
    assert not pauses


def test_many_addresses_that_swallow_connections_are_not_waited_for_in_turn(
    town, pauses, name_server, monkeypatch
):
    name_server(lambda: [1, 2, 3, 4])
    together, alone = threading.Barrier(3), []

    def swallow_together(*_):
        together.wait(10)
        raise TimeoutError

    def swallow_alone(address, *_, **__):
        alone.append(address)
        raise TimeoutError

    monkeypatch.setattr(socket, "create_connection", swallow_together)
    monkeypatch.setattr(connection, "create_connection", swallow_alone)
    with pytest.raises(DownloadError, match=r"no answer.*unless you are offline"):
        fetch_place(town)
    assert (len(alone), together.broken, pauses) == (1, False, [])


def test_a_proxy_is_left_to_find_the_server(services, town, name_server, monkeypatch, closed_port):
    name_server(raising(socket.gaierror(socket.EAI_NONAME, "only the proxy knows")))
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.setenv(name, "")
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{closed_port}")
    with pytest.raises(DownloadError, match="through your proxy"):
        fetch_place(town)
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{services.port}")
    assert "r1" in contents(fetch_place(town))


def test_a_redirect_is_followed_to_another_server(services, mirror, town):
    elsewhere = f"{mirror.env[OVERPASS_URL]}/interpreter"
    services.fail("roads", (307, {"Location": elsewhere}))
    assert "w1" in contents(fetch_place(town))
    assert mirror.count() == 1


def test_a_server_without_https_is_reported_at_once(services, town, pauses, monkeypatch):
    monkeypatch.setenv(OVERPASS_URL, f"https://127.0.0.1:{services.port}/api")
    with pytest.raises(DownloadError, match="HTTPS"):
        fetch_place(town)
    assert not pauses


def test_a_missing_bundle_of_certificates_is_one_line(services, town, monkeypatch, tmp_path):
    monkeypatch.setenv(OVERPASS_URL, f"https://127.0.0.1:{services.port}/api")
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "absent.pem"))
    with pytest.raises(DownloadError, match="certificate settings"):
        fetch_place(town)


def test_a_server_may_be_given_by_its_full_endpoint(services, town, monkeypatch):
    monkeypatch.setenv(OVERPASS_URL, f" {services.env[OVERPASS_URL]}/interpreter/ ,")
    assert fetch_place(town).name == "whole.osm.pbf"


@pytest.mark.parametrize("bad", ["127.0.0.1/api", "ftp://127.0.0.1", "http://127.0.0.1:99999"])
def test_every_server_in_a_list_must_be_a_web_address(services, town, monkeypatch, bad):
    monkeypatch.setenv(OVERPASS_URL, f"{services.env[OVERPASS_URL]},{bad}")
    with pytest.raises(InputError, match=f"{OVERPASS_URL} is not a web address"):
        fetch_place(town)

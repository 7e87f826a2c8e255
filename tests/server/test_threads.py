"""Slow requests neither hold up other kinds, nor get worked on once their clients have left."""

import socket
import threading

from cityroute.api.served_router import ServedRouter
from cityroute.server.osrm.services import trip
from tests.support.osrm import A, B, ask

TRIP = b"GET /trip/v1/driving/7.415,43.7285;7.435,43.748 HTTP/1.1\r\nHost: localhost\r\n\r\n"


def test_abandoned_trips_are_dropped_and_stall_nothing_else(monaco, monkeypatch, caplog):
    calls, begun, may_finish = [], threading.Semaphore(0), threading.Event()

    def slow_tour(*_arguments):
        calls.append(1)
        begun.release()
        may_finish.wait(60)
        return [0, 1, 0]

    monkeypatch.setattr(ServedRouter, "tour", slow_tour)
    address = monaco.base_url.host, monaco.base_url.port
    connections = [socket.create_connection(address, timeout=30) for _ in range(20)]
    try:
        for connection in connections:
            connection.sendall(TRIP)
        assert all(begun.acquire(timeout=30) for _ in range(trip.SERVICE.threads))
        assert monaco.get("/page/start", timeout=20).is_success
        assert ask(monaco, "table", [A, B])["code"] == "Ok"
        for connection in connections:
            connection.shutdown(socket.SHUT_WR)
            assert connection.recv(1) == b""  # The server has seen it go, and has hung up too.
        assert monaco.get("/page/start").is_success
    finally:
        may_finish.set()
        for connection in connections:
            connection.close()
    assert ask(monaco, "trip", [A, B])["code"] == "Ok"  # It queues behind any that are left.
    assert len(calls) == trip.SERVICE.threads + 1
    assert not [record for record in caplog.records if record.levelname == "ERROR"]

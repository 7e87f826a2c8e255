import threading
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager

import pytest

pytest.importorskip("starlette", reason="the server extra is not installed")

import httpx

from cityroute import Router
from cityroute.server import address, running
from cityroute.server.router_cache import RouterCache


@contextmanager
def _serving(router, **options):
    with address.listen(0) as listener:
        url = Future()
        server = running.Server(RouterCache(router, **options), listener, url.set_result)
        thread = threading.Thread(target=server.run, daemon=True)
        thread.start()
        try:
            with httpx.Client(base_url=url.result(60), trust_env=False, timeout=120) as client:
                yield client
        finally:
            server.should_exit = True
            thread.join()


@pytest.fixture(scope="module")
def serve():
    """Serve a router on a free loopback port until the module ends, and give a client for it."""
    with ExitStack() as stack:
        yield lambda router, **options: stack.enter_context(_serving(router, **options))


@pytest.fixture(scope="session")
def sample():
    return Router.sample()


@pytest.fixture(scope="session")
def monaco(sample):
    with _serving(sample) as client:
        yield client

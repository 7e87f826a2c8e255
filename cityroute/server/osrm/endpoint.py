"""OSRM's API as a bare ASGI app, since a framework's overhead would exceed a route's search."""

from importlib import import_module
from pkgutil import iter_modules

import msgspec
from anyio import CapacityLimiter, to_thread
from starlette.types import Receive, Scope, Send

from cityroute.base.errors import InputError, NoRouteError
from cityroute.server.osrm import services
from cityroute.server.osrm.query import Json, OsrmError, OsrmService, Query, parse_url
from cityroute.server.router_cache import RouterCache

SERVICES: dict[str, OsrmService] = {
    module.name: import_module(f"{services.__name__}.{module.name}").SERVICE
    for module in iter_modules(services.__path__)
}

_METHODS = "GET, HEAD, OPTIONS"
_ALLOW_ANY_ORIGIN = (b"access-control-allow-origin", b"*")
_JSON_HEADERS = [_ALLOW_ANY_ORIGIN, (b"content-type", b"application/json")]
_PREFLIGHT_HEADERS = [
    _ALLOW_ANY_ORIGIN,
    (b"allow", _METHODS.encode()),
    (b"access-control-allow-methods", _METHODS.encode()),
    (b"access-control-allow-headers", b"X-Requested-With, Content-Type"),
]


class OsrmEndpoint:
    """Answers quick requests on the event loop, and the others in a limited pool of threads."""

    def __init__(self, routers: RouterCache, threads: CapacityLimiter) -> None:
        self._routers, self._threads = routers, threads

    async def __call__(self, scope: Scope, _receive: Receive, send: Send) -> None:
        if scope["method"] in ("GET", "HEAD"):
            status, body = await self._reply(scope["raw_path"] + b"?" + scope["query_string"])
            headers = [*_JSON_HEADERS, (b"content-length", b"%d" % len(body))]
        else:
            status, body, headers = (
                204 if scope["method"] == "OPTIONS" else 405,
                b"",
                _PREFLIGHT_HEADERS,
            )
        await send({"type": "http.response.start", "status": status, "headers": headers})
        await send({"type": "http.response.body", "body": body})

    async def _reply(self, target: bytes) -> tuple[int, bytes]:
        try:
            query = parse_url(
                target.decode("utf-8", "replace"), SERVICES, self._routers.base.vehicle
            )
            if query.is_quick:
                return 200, self._body(query)
            return 200, await to_thread.run_sync(self._body, query, limiter=self._threads)
        except OsrmError as error:
            return 400, msgspec.json.encode({"code": error.code, "message": str(error)})

    def _body(self, query: Query) -> bytes:
        return msgspec.json.encode(answer(self._routers, query))


def answer(routers: RouterCache, query: Query) -> Json:
    """The body of the "Ok" reply to a query. Raises `OsrmError` if there is no such reply."""
    try:
        excluded = query.options.get("exclude", "none")
        served = routers.base if excluded == "none" else routers.excluding(excluded)
    except InputError as error:
        raise OsrmError(
            "InvalidValue", "exclude holds an unknown class: give any of motorway,toll,ferry,steps."
        ) from error
    try:
        return {"code": "Ok", **query.service.answer(served, query)}
    except NoRouteError as error:
        raise OsrmError("NoRoute", str(error)) from error

"""OSRM's API as a bare ASGI app, since a framework's overhead would exceed a route's search."""

from functools import partial
from importlib import import_module
from pkgutil import iter_modules

import msgspec
from starlette.requests import Request
from starlette.types import Receive, Scope, Send

from cityroute.base.errors import InputError, NoRouteError
from cityroute.server.osrm import services
from cityroute.server.osrm.query import Json, OsrmError, OsrmService, Query, parse_request
from cityroute.server.router_cache import RouterCache
from cityroute.server.threads import ThreadPool

SERVICES: dict[str, OsrmService] = {
    module.name: import_module(f"{services.__name__}.{module.name}").SERVICE
    for module in iter_modules(services.__path__)
}

MOST_REQUEST_BYTES = 1 << 20  # Of a URL or a body: four times the largest table's, or 8,000 hints.

_STATUSES = {"InvalidMethod": 405, "InvalidContentType": 415}  # Every other error has 400.
_METHODS = "GET, HEAD, POST, OPTIONS"
_ALLOW = (b"allow", _METHODS.encode())
_ALLOW_ANY_ORIGIN = (b"access-control-allow-origin", b"*")
_JSON_HEADERS = [_ALLOW_ANY_ORIGIN, (b"content-type", b"application/json")]
_PREFLIGHT_HEADERS = [
    _ALLOW_ANY_ORIGIN,
    _ALLOW,
    (b"access-control-allow-methods", _METHODS.encode()),
    (b"access-control-allow-headers", b"X-Requested-With, Content-Type"),
]


class OsrmEndpoint:
    """Answers quick requests on the event loop, and the others in their service's threads."""

    def __init__(self, routers: RouterCache) -> None:
        self._routers = routers
        self._threads = {service: ThreadPool(service.threads) for service in SERVICES.values()}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        status, headers = 200, _JSON_HEADERS
        try:
            if scope["method"] == "OPTIONS":
                status, body, headers = 204, b"", _PREFLIGHT_HEADERS
            else:
                body = await self._reply(scope, receive)
        except OsrmError as error:
            status = _STATUSES.get(error.code, 400)
            body = msgspec.json.encode({"code": error.code, "message": str(error)})
            headers = [*headers, _ALLOW] if status == 405 else headers
        if body:
            headers = [*headers, (b"content-length", b"%d" % len(body))]
        await send({"type": "http.response.start", "status": status, "headers": headers})
        await send({"type": "http.response.body", "body": body})

    async def _reply(self, scope: Scope, receive: Receive) -> bytes:
        if scope["method"] not in ("GET", "HEAD", "POST"):
            raise OsrmError("InvalidMethod", f"That method is not allowed: use one of {_METHODS}.")
        body = await _json_body(Request(scope, receive)) if scope["method"] == "POST" else None
        target = (scope["raw_path"] + b"?" + scope["query_string"]).decode("utf-8", "replace")
        query = parse_request(target, SERVICES, self._routers.base.vehicle, body)
        if query.is_quick:
            return self._encoded_answer(query)
        return await self._threads[query.service].run(partial(self._encoded_answer, query), receive)

    def _encoded_answer(self, query: Query) -> bytes:
        return msgspec.json.encode(answer(self._routers, query))


async def _json_body(request: Request) -> bytes:
    """Read the body of a POST request, which must be labelled as JSON and fit the size limit."""
    if not request.headers.get("content-type", "").lower().startswith("application/json"):
        raise OsrmError(
            "InvalidContentType", "A POST must be JSON: send Content-Type: application/json."
        )
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MOST_REQUEST_BYTES:
            raise OsrmError("TooBig", "The body is over 1 MB: split it, or leave out its hints.")
    return bytes(body)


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
        reply = {"code": "Ok", **query.service.answer(served, query)}
    except NoRouteError as error:
        raise OsrmError("NoRoute", str(error)) from error
    if query.warnings:
        reply["warnings"] = query.warnings
    return reply

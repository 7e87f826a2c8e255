"""OSRM's API as a bare ASGI app, since a framework would take longer than the route."""

import msgspec
from anyio import CapacityLimiter, to_thread
from starlette.types import Receive, Scope, Send

from cityroute.server.osrm.answers import SERVICES, answer
from cityroute.server.osrm.query import Query, RefusalError, parse_url
from cityroute.server.variants import Variants

_METHODS = "GET, HEAD, OPTIONS"
_ANY_SITE = (b"access-control-allow-origin", b"*")
_JSON = [_ANY_SITE, (b"content-type", b"application/json")]
_ALLOWED = [
    _ANY_SITE,
    (b"allow", _METHODS.encode()),
    (b"access-control-allow-methods", _METHODS.encode()),
    (b"access-control-allow-headers", b"X-Requested-With, Content-Type"),
]


class OsrmEndpoint:
    def __init__(self, variants: Variants, threads: CapacityLimiter) -> None:
        self._variants, self._threads = variants, threads

    async def __call__(self, scope: Scope, _receive: Receive, send: Send) -> None:
        if scope["method"] in ("GET", "HEAD"):
            status, body = await self._reply(scope["raw_path"] + b"?" + scope["query_string"])
            headers = [*_JSON, (b"content-length", b"%d" % len(body))]
        else:
            status, body, headers = 204 if scope["method"] == "OPTIONS" else 405, b"", _ALLOWED
        await send({"type": "http.response.start", "status": status, "headers": headers})
        await send({"type": "http.response.body", "body": body})

    async def _reply(self, target: bytes) -> tuple[int, bytes]:
        try:
            query = parse_url(
                target.decode("utf-8", "replace"), SERVICES, self._variants.plain.vehicle
            )
            if query.is_quick:
                return 200, self._body(query)
            return 200, await to_thread.run_sync(self._body, query, limiter=self._threads)
        except RefusalError as error:
            return 400, msgspec.json.encode({"code": error.code, "message": str(error)})

    def _body(self, query: Query) -> bytes:
        return msgspec.json.encode(answer(self._variants, query))

"""The web app: which URL gets which answer, and how a refusal looks."""

from collections.abc import Awaitable, Callable
from functools import cache
from pathlib import Path

from anyio import CapacityLimiter, to_thread
from jinja2 import Template
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from cityroute.base.errors import CityRouteError
from cityroute.base.language import tr, use_language
from cityroute.render.maps import page
from cityroute.render.maps.junction import JUNCTION_ASSETS
from cityroute.render.maps.routes import ROUTE_ASSETS
from cityroute.server.explorer import Asked, Explorer
from cityroute.server.osrm.endpoint import OsrmEndpoint
from cityroute.server.variants import Variants

ASSETS = Path(__file__).with_name("assets")
# Long requests worked on at once; others wait their turn. This bounds the memory in use, and
# leaves room for the page beside a few large tables.
THREADS = 6

_OWN_ASSETS = (
    "explorer.css",
    "edits.css",
    "search.css",
    "state.js",
    "requests.js",
    "controls.js",
    "edits.js",
    "search.js",
    "explorer.js",
)
_LINKED = {
    **{name: page.ASSETS / name for name in (*page.BASE_ASSETS, *ROUTE_ASSETS, *JUNCTION_ASSETS)},
    **{name: ASSETS / name for name in _OWN_ASSETS},
}
# Named here because Windows takes its media types from the registry, where they are often wrong.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css"}
_FRESH = {"Cache-Control": "no-cache"}  # The same port may serve another city or version tomorrow.

Endpoint = Callable[[Request], Awaitable[Response]]


def create_app(variants: Variants, explorer: Explorer) -> ASGIApp:
    threads = CapacityLimiter(THREADS)
    osrm, pages = OsrmEndpoint(variants, threads), _pages(explorer, threads)

    async def app(scope: Scope, receive: Receive, send: Send) -> None:
        path = scope["path"]
        is_osrm = path.count("/") > 1 and not path.startswith(("/page/", "/assets/"))
        await (osrm if is_osrm else pages)(scope, receive, send)

    return app


def _pages(explorer: Explorer, threads: CapacityLimiter) -> Starlette:
    app = Starlette(exception_handlers={HTTPException: _http_error})

    def spoken(reply: Callable[[Asked], Response], asked: Asked) -> Response:
        with use_language(explorer.language):
            return reply(asked)

    def for_page(reply: Callable[[Asked], Response]) -> Endpoint:
        async def endpoint(request: Request) -> Response:
            try:
                return await to_thread.run_sync(
                    spoken, reply, request.query_params, limiter=threads
                )
            except CityRouteError as error:
                return JSONResponse({"message": str(error)}, 400)

        return endpoint

    replies = {
        "start": _as_json(explorer.start),
        "streets": _as_json(explorer.streets),
        "places": _as_json(explorer.places),
        "compare": _as_json(explorer.compare),
        "junction": _as_json(explorer.junction),
        "street": _as_json(explorer.street),
        "edits": _as_json(explorer.edited),
        "links.csv": _as_download(explorer.saved_edits, "text/csv"),
        "route.html": _as_download(explorer.saved_map, "text/html"),
        "route.geojson": _as_download(explorer.saved_geojson, "application/geo+json"),
    }
    app.add_route("/", lambda _: HTMLResponse(_index(explorer.language), headers=_FRESH))
    app.add_route("/assets/{name:path}", _asset)
    for name, reply in replies.items():
        app.add_route(f"/page/{name}", for_page(reply))
    app.router.redirect_slashes = False
    return app


def _http_error(_request: Request, error: Exception) -> Response:
    """The JSON reply to an unknown path (404) or to a method that the path does not take (405)."""
    assert isinstance(error, HTTPException)
    return JSONResponse({"detail": error.detail}, error.status_code, error.headers)


def _as_json(data: Callable[[Asked], object]) -> Callable[[Asked], Response]:
    return lambda asked: JSONResponse(data(asked), headers=_FRESH)


def _as_download(
    text: Callable[[Asked], str | bytes], media_type: str
) -> Callable[[Asked], Response]:
    headers = {**_FRESH, "Content-Disposition": "attachment"}
    return lambda asked: Response(text(asked), headers=headers, media_type=media_type)


@cache
def _index(language: str) -> str:
    template = Template((ASSETS / "index.html").read_text(encoding="utf-8"), autoescape=True)
    with use_language(language):
        noscript = tr("This page needs JavaScript.")
    return str(
        template.render(assets=list(_LINKED), words=page.words_script(language), noscript=noscript)
    )


def _asset(request: Request) -> Response:
    path = _LINKED.get(request.path_params["name"])
    if path is None:
        return Response(status_code=404)
    return FileResponse(path, headers=_FRESH, media_type=_MEDIA_TYPES[path.suffix])

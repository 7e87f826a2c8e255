"""The ASGI app, which sends each request to OSRM's API or to the page's own endpoints."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

from jinja2 import Template
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from cityroute.base.errors import CityRouteError
from cityroute.base.language import tr, use_language
from cityroute.render.maps import page
from cityroute.render.maps.junction import JUNCTION_ASSETS
from cityroute.render.maps.routes import ROUTE_ASSETS
from cityroute.server.explorer import Explorer, Params
from cityroute.server.osrm.endpoint import OsrmEndpoint
from cityroute.server.router_cache import RouterCache
from cityroute.server.threads import ThreadPool

ASSETS = Path(__file__).with_name("assets")

_OWN_ASSETS = (
    "explorer.css",
    "controls.css",
    "edits.css",
    "search.css",
    "state.js",
    "requests.js",
    "controls.js",
    "edits.js",
    "search.js",
    "explorer.js",
)
_ASSET_PATHS = {
    **{name: page.ASSETS / name for name in (*page.BASE_ASSETS, *ROUTE_ASSETS, *JUNCTION_ASSETS)},
    **{name: ASSETS / name for name in _OWN_ASSETS},
}
# Named here because Windows takes its media types from the registry, where they are often wrong.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css"}
_NO_CACHE = {"Cache-Control": "no-cache"}  # The port may serve another city tomorrow.

Endpoint = Callable[[Request], Awaitable[Response]]


def create_app(routers: RouterCache, explorer: Explorer) -> ASGIApp:
    """The whole app. Paths of two or more parts are OSRM's, except under /page/ and /assets/."""
    osrm, pages = OsrmEndpoint(routers), _pages(explorer)

    async def app(scope: Scope, receive: Receive, send: Send) -> None:
        path = scope["path"]
        is_osrm = path.count("/") > 1 and not path.startswith(("/page/", "/assets/"))
        with suppress(ClientDisconnect):
            await (osrm if is_osrm else pages)(scope, receive, send)

    return app


def _pages(explorer: Explorer) -> Starlette:
    """The Starlette app that serves the page, its assets and the data that it requests."""
    app, threads = Starlette(exception_handlers={HTTPException: _http_error}), ThreadPool()

    def localized(reply: Callable[[Params], Response], params: Params) -> Response:
        with use_language(explorer.language):
            return reply(params)

    def for_page(reply: Callable[[Params], Response]) -> Endpoint:
        async def endpoint(request: Request) -> Response:
            try:
                work = partial(localized, reply, request.query_params)
                return await threads.run(work, request.receive)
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
        "edits": _as_json(explorer.edited_streets),
        "links.csv": _as_download(explorer.links_csv, "text/csv"),
        "route.html": _as_download(explorer.route_html, "text/html"),
        "route.geojson": _as_download(explorer.route_geojson, "application/geo+json"),
    }
    app.add_route("/", lambda _: HTMLResponse(_index(explorer.language), headers=_NO_CACHE))
    app.add_route("/assets/{name:path}", _asset)
    for name, reply in replies.items():
        app.add_route(f"/page/{name}", for_page(reply))
    app.router.redirect_slashes = False
    return app


def _http_error(_request: Request, error: Exception) -> Response:
    """The JSON reply to an unknown path (404) or to a method that the path does not take (405)."""
    assert isinstance(error, HTTPException)
    return JSONResponse({"detail": error.detail}, error.status_code, error.headers)


def _as_json(data: Callable[[Params], object]) -> Callable[[Params], Response]:
    return lambda params: JSONResponse(data(params), headers=_NO_CACHE)


def _as_download(
    text: Callable[[Params], str | bytes], media_type: str
) -> Callable[[Params], Response]:
    headers = {**_NO_CACHE, "Content-Disposition": "attachment"}
    return lambda params: Response(text(params), headers=headers, media_type=media_type)


@cache
def _index(language: str) -> str:
    """The page's HTML, with its texts in a language."""
    template = Template((ASSETS / "index.html").read_text(encoding="utf-8"), autoescape=True)
    with use_language(language):
        noscript = tr("This page needs JavaScript.")
    return str(
        template.render(
            assets=list(_ASSET_PATHS), words=page.words_script(language), noscript=noscript
        )
    )


def _asset(request: Request) -> Response:
    path = _ASSET_PATHS.get(request.path_params["name"])
    if path is None:
        return Response(status_code=404)
    return FileResponse(path, headers=_NO_CACHE, media_type=_MEDIA_TYPES[path.suffix])

"""`cityroute serve`."""

import logging
import threading
from typing import Annotated

import typer

from cityroute.base.language import tr
from cityroute.cli import console, invocation, options
from cityroute.cli.options import CostOptions, NetworkOptions

log = logging.getLogger(__name__)

MOST_WORKERS = 64  # More is a slip of the finger, which would fill the memory.


@options.grouped
def serve(
    network: NetworkOptions,
    costs: CostOptions,
    port: Annotated[
        int,
        typer.Option(min=0, max=65535, metavar="N", help="The port; 0 takes any free one."),
    ] = 8000,
    host: Annotated[
        str,
        typer.Option(
            metavar="ADDRESS", help="Where to listen. 0.0.0.0 shares the server, with no login."
        ),
    ] = "127.0.0.1",
    workers: Annotated[
        int,
        typer.Option(
            min=1, max=MOST_WORKERS, metavar="N", help="Processes, each with a copy of the city."
        ),
    ] = 1,
    no_open: Annotated[bool, options.flag(None, "Open no browser.", "--no-open")] = False,
    max_snap_m: options.MaxSnap = 500.0,
) -> None:
    """Explore routes in the browser, and answer OSRM's clients."""
    from cityroute.base.errors import require

    for module in ("starlette", "uvicorn", "httptools", "msgspec", "polyline"):
        require(module, "server")

    from cityroute.api.arguments import checked_snap_limit
    from cityroute.server import address, running
    from cityroute.server.router_cache import RouterCache

    def ready(url: str) -> None:
        print(f"Ready at {url}", flush=True)
        log.info(tr("OSRM clients take the same URL. Press Ctrl-C to stop."))
        if not no_open:
            # A browser that runs in the foreground would otherwise hold the server up.
            threading.Thread(target=console.open_page, args=(url,), daemon=True).start()

    if network.place is None:  # The server looks up no addresses, which --refresh also renews.
        invocation.no_effect_without("--place", "refresh")
    make_router, limit_m = costs.router_maker(network), checked_snap_limit(max_snap_m)
    with address.listen(port, host) as listener:
        router = make_router()
        routers = RouterCache(router, depart=costs.departure(), max_snap_m=limit_m)
        running.serve(routers, listener, ready, workers)
    log.info(tr("Stopped."))

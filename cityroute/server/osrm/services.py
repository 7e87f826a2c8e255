"""From a query to the service that answers it."""

from cityroute.base.errors import InputError, NoRouteError
from cityroute.server.osrm.query import Query, RefusalError
from cityroute.server.osrm.route import route
from cityroute.server.osrm.table import table
from cityroute.server.osrm.waypoints import Json, nearest
from cityroute.server.variants import Variants


def answer(variants: Variants, query: Query) -> Json:
    """The body of an "Ok" reply, or `RefusalError`."""
    try:
        service = variants.excluding(query.options.get("exclude", ""))
    except InputError as error:
        raise RefusalError(
            "InvalidValue", "exclude holds an unknown class: give any of motorway,toll,ferry."
        ) from error
    if query.service == "nearest":
        return {"code": "Ok", **nearest(service, query)}
    if query.service == "table":
        return {"code": "Ok", **table(service, query)}
    try:
        return {"code": "Ok", **route(service, query)}
    except NoRouteError as error:
        raise RefusalError("NoRoute", str(error)) from error

"""From a URL to the service that answers it."""

from importlib import import_module
from pkgutil import iter_modules

from cityroute.base.errors import InputError, NoRouteError
from cityroute.server.osrm import services
from cityroute.server.osrm.query import Json, OsrmService, Query, RefusalError
from cityroute.server.variants import Variants

SERVICES: dict[str, OsrmService] = {
    module.name: import_module(f"{services.__name__}.{module.name}").SERVICE
    for module in iter_modules(services.__path__)
}


def answer(variants: Variants, query: Query) -> Json:
    """The body of an "Ok" reply, or `RefusalError`."""
    try:
        excluded = query.options.get("exclude", "none")
        service = variants.plain if excluded == "none" else variants.excluding(excluded)
    except InputError as error:
        raise RefusalError(
            "InvalidValue", "exclude holds an unknown class: give any of motorway,toll,ferry,steps."
        ) from error
    try:
        return {"code": "Ok", **query.service.answer(service, query)}
    except NoRouteError as error:
        raise RefusalError("NoRoute", str(error)) from error

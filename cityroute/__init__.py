"""Exact, turn-aware city routing on OpenStreetMap.

>>> from cityroute import Router
>>> both = Router.sample().compare((43.7285, 7.4150), (43.7480, 7.4350))
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cityroute.base.errors import CityRouteError, DownloadError, InputError, NoRouteError

if TYPE_CHECKING:
    from cityroute.api.calibration import Fitted
    from cityroute.api.match import Match
    from cityroute.api.reach import Reach
    from cityroute.api.route import BlindRoute, Comparison, Route
    from cityroute.api.router import Router
    from cityroute.api.study import Study
    from cityroute.api.tour import Tour
    from cityroute.api.traffic import Traffic, assign_tntp
    from cityroute.costs.profile import Profile

__version__ = "1.1.0"
__all__ = [
    "BlindRoute",
    "CityRouteError",
    "Comparison",
    "DownloadError",
    "Fitted",
    "InputError",
    "Match",
    "NoRouteError",
    "Profile",
    "Reach",
    "Route",
    "Router",
    "Study",
    "Tour",
    "Traffic",
    "assign_tntp",
]

# Imported on first use, so that `cityroute --help` does not wait for Numba.
_HOMES = {
    "BlindRoute": "api.route",
    "Comparison": "api.route",
    "Fitted": "api.calibration",
    "Match": "api.match",
    "Profile": "costs.profile",
    "Reach": "api.reach",
    "Route": "api.route",
    "Router": "api.router",
    "Study": "api.study",
    "Tour": "api.tour",
    "Traffic": "api.traffic",
    "assign_tntp": "api.traffic",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cityroute' has no attribute {name!r}")
    return getattr(import_module(f"cityroute.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

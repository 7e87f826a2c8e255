"""The errors that a user can cause, and the check for a missing optional dependency.

Each message is one line that names the cause and the cure.
"""

from importlib.util import find_spec


class CityRouteError(Exception):
    """Something the user can put right. The command line prints it without a traceback."""


class InputError(CityRouteError, ValueError):
    """A file, value or option that cannot be used."""


class DownloadError(CityRouteError):
    """Nominatim or Overpass did not give a complete answer."""


class NoRouteError(CityRouteError):
    """There is no legal route, or no road near one of its points."""


class TooFarError(NoRouteError):
    """No road is near a point, which a larger network would not change."""


def require(module: str, extra: str) -> None:
    """Raise an `InputError` that says how to install `extra`, if its `module` is absent."""
    if find_spec(module) is None:
        raise InputError(
            f"This needs {module}, which comes with the {extra} extra: "
            f'run pip install ".[{extra}]" in your clone of cityroute.'
        )

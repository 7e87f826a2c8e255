"""Reading an OSRM URL: its service, coordinates and options, within our limits."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

import numpy as np
import polyline

from cityroute.api.service import Service, Vehicle
from cityroute.base.arrays import Floats
from cityroute.base.errors import InputError

Json = dict[str, Any]

_COMMON = "radiuses hints generate_hints skip_waypoints exclude bearings approaches snapping"
# The words in clients' names for profiles. The first line that fits counts, as for `driving-hgv`.
_PROFILE_WORDS = {
    "foot": "foot walk walking pedestrian hiking",
    "bicycle": "bicycle bike cycle cycling",
    "truck": "truck hgv lorry",
    "car": "car cars drive auto automobile motor motorcar taxi",
}

# A polyline may hold a question mark, which clients do not always escape.
_URL = re.compile(
    r"/(?P<service>[^/?]+)/(?P<version>[^/?]+)/(?P<profile>[^/?]+)/"
    r"(?:polyline(?P<six>6)?\((?P<encoded>[?-~]*)\)|(?P<listed>[^?]+?))"
    r"(?:\.(?P<format>[a-z]+))?(?:\?(?P<options>.*))?",
    re.DOTALL,
)


class RefusalError(InputError):
    """A request that gets no answer. `code` is OSRM's name for the reason."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


@dataclass(frozen=True)
class OsrmService:
    """All that the server knows of a service."""

    answer: Callable[[Service, "Query"], Json]  # The reply without its code, or `RefusalError`.
    coordinates: tuple[int, int]  # The fewest and the most. At the most, an answer takes seconds.
    options: str  # Those beside the ones that every service takes, with spaces between.
    rehearsals: tuple[str, ...]
    """Ends of URLs that load every kernel before the first request. {a} and {b} are two points."""
    quick_up_to: int = 0
    """So many coordinates take a millisecond or two, and are not worth handing to a thread."""


@dataclass(frozen=True)
class Query:
    service: OsrmService
    points: Floats  # Rows of lat, lon, as everywhere else in cityroute.
    options: dict[str, str]

    @property
    def is_quick(self) -> bool:
        """A new value of `exclude` prices the whole city."""
        return len(self.points) <= self.service.quick_up_to and not self.options.get("exclude")

    def choice(self, name: str, *values: str) -> str:
        """The option's value, which is the first of `values` by default."""
        value = self.options.get(name, values[0])
        if value not in values:
            raise _malformed(name, value, f"one of {', '.join(values)}")
        return value

    def flag(self, name: str, *, default: bool = False) -> bool:
        values = ("true", "false") if default else ("false", "true")
        return self.choice(name, *values) == "true"

    def words(self, name: str, known: Collection[str], default: str) -> set[str]:
        """The members of a comma-separated option."""
        value = self.options.get(name, default)
        if not set(value.split(",")).issubset(known):
            raise _malformed(name, value, f"any of {','.join(known)}")
        return set(value.split(","))

    def indices(self, name: str) -> list[int]:
        """The coordinates that an option picks: all of them by default."""
        count, value = len(self.points), self.options.get(name, "all")
        if value == "all":
            return list(range(count))
        if value.count(";") >= self.service.coordinates[1]:
            raise RefusalError("TooBig", f"{name} lists too many indices: split the request.")
        indices = [whole_number(name, entry) for entry in value.split(";")]
        if max(indices) >= count:
            raise RefusalError(
                "InvalidOptions",
                f"{name} holds {max(indices)}: give indices from 0 to {count - 1}.",
            )
        return indices

    def entries(self, name: str) -> list[str]:
        """One entry for each coordinate; an empty one stands for the default."""
        count, value = len(self.points), self.options.get(name)
        entries = value.split(";") if value else [""] * count
        if len(entries) != count:
            raise RefusalError(
                "InvalidOptions",
                f"{name} needs one entry for each of the {count} coordinates, not {len(entries)}.",
            )
        return entries


def parse_url(target: str, services: Mapping[str, OsrmService], vehicle: Vehicle) -> Query:
    """Read the path and query of a request, still percent-encoded, to that vehicle's server."""
    url = _URL.fullmatch(unquote(target))
    if url is None:
        raise RefusalError(
            "InvalidUrl", "This is no OSRM URL: write /route/v1/driving/lon,lat;lon,lat."
        )
    service = services.get(url["service"])
    if service is None:
        raise RefusalError(
            "InvalidService",
            f"There is no service {url['service']!r:.40}: use one of {', '.join(services)}.",
        )
    if url["version"] != "v1":
        raise RefusalError("InvalidVersion", f"There is no version {url['version']!r:.40}: use v1.")
    if url["profile"] != vehicle.travel:
        _check_profile(url["profile"], vehicle)
    if url["format"] not in (None, "json"):
        raise RefusalError(
            "InvalidOptions", f"The format {url['format']!r:.40} is not supported: use json."
        )
    return Query(service, _points(url, *service.coordinates), _options(url, service))


def _check_profile(profile: str, vehicle: Vehicle) -> None:
    words = set(re.findall("[a-z]+", profile.lower()))
    named = next((name for name, own in _PROFILE_WORDS.items() if words & set(own.split())), "")
    if named == vehicle.name or (not named and words & {vehicle.name, vehicle.travel, "default"}):
        return
    other = f", or start a server with --vehicle {named}" if named else ""
    raise RefusalError(
        "InvalidValue",
        f"The profile is {profile!r:.40}, but this server routes only {vehicle.plural}: "
        f"use {vehicle.travel}{other}.",
    )


def whole_number(name: str, text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", text):
        raise _malformed(name, text, "a whole number")
    return int(text)


def number(name: str, text: str) -> float:
    """A finite number."""
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise _malformed(name, text, "a number")


def _malformed(name: str, value: str, wanted: str) -> RefusalError:
    return RefusalError("InvalidQuery", f"{name} holds {value!r:.40}: give {wanted}.")


def _points(url: re.Match[str], fewest: int, most: int) -> Floats:
    if url["listed"]:
        pairs = [_pair(text) for text in url["listed"].split(";", most + 1)[: most + 1]]
    else:
        pairs = _decoded(url["encoded"], 6 if url["six"] else 5, most)
    if not fewest <= len(pairs) <= most:
        if fewest == most:
            raise RefusalError("InvalidOptions", f"{url['service']} takes exactly one coordinate.")
        if len(pairs) < fewest:
            raise RefusalError("InvalidOptions", f"{url['service']} needs two or more coordinates.")
        raise RefusalError(
            "TooBig", f"{url['service']} takes at most {most:,} coordinates: split the request."
        )
    for index, (lat, lon) in enumerate(pairs):
        if abs(lat) > 90 or abs(lon) > 180:
            raise RefusalError(
                "InvalidValue",
                f"Coordinate {index} is not on Earth: give the longitude (±180) first, and then "
                "the latitude (±90).",
            )
    return np.array(pairs)


def _pair(text: str) -> tuple[float, float]:
    if text.count(",") != 1:
        raise _malformed("A coordinate", text, "lon,lat")
    lon, lat = (number("A coordinate", half) for half in text.split(","))
    return lat, lon


def _decoded(text: str, precision: int, most: int) -> list[tuple[float, float]]:
    """The points of a polyline, up to one more than `most`."""
    # Every number ends in a character below "_", and none on Earth has more than seven.
    points = re.match(rf"(?:(?:[_-~]{{0,6}}[?-^]){{2}}){{0,{most + 1}}}", text)
    assert points is not None
    pairs = polyline.decode(points[0], precision)
    if len(pairs) <= most and points.end() < len(text):
        raise _malformed("The polyline", text, "a whole encoded polyline")
    return pairs


def _options(url: re.Match[str], service: OsrmService) -> dict[str, str]:
    known = f"{service.options} {_COMMON}".split()
    options = {}
    for part in filter(None, (url["options"] or "").split("&")):
        name, _, value = part.partition("=")
        if name not in known:
            raise RefusalError(
                "InvalidQuery", f"{url['service']} has no option {name!r:.40}: leave it out."
            )
        options[name] = value
    return options

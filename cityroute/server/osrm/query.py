"""Parsing an OSRM request into its service, coordinates and options, and checking its limits."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

import numpy as np
import polyline

from cityroute.api.served_router import ServedRouter, Vehicle
from cityroute.base.arrays import Floats
from cityroute.base.errors import InputError
from cityroute.base.options import option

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


class OsrmError(InputError):
    """A request that is refused with status 400. `code` is OSRM's name for the reason."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


@dataclass(frozen=True)
class OsrmService:
    """One of OSRM's services, such as `route`: how to answer it, and what it accepts."""

    answer: Callable[[ServedRouter, "Query"], Json]  # Gives the reply, less its `code`.
    coordinates: tuple[int, int]  # The fewest and the most that a request may have.
    options: str  # The names of its options, apart from `_COMMON`, separated by spaces.
    warm_up_urls: tuple[str, ...]
    """Requests, from the coordinates on, that load its kernels. {a} and {b} are two points."""
    quick_up_to: int = 0
    """Requests with at most this many coordinates take a millisecond or two, so get no thread."""


@dataclass(frozen=True)
class Query:
    """A parsed request. Its options are still text, which the methods read and check."""

    service: OsrmService
    points: Floats  # Rows of lat, lon, as everywhere else in cityroute.
    options: dict[str, str]

    @property
    def is_quick(self) -> bool:
        """Whether to answer on the event loop. Never with `exclude`, which may re-cost the city."""
        return len(self.points) <= self.service.quick_up_to and not self.options.get("exclude")

    def choice(self, name: str, *values: str) -> str:
        """The value of an option that must be one of `values`. The first of them is the default."""
        value = self.options.get(name, values[0])
        if value not in values:
            raise _malformed(name, value, f"one of {', '.join(values)}")
        return value

    def flag(self, name: str, *, default: bool = False) -> bool:
        values = ("true", "false") if default else ("false", "true")
        return self.choice(name, *values) == "true"

    def members(self, name: str, known: Collection[str], default: str) -> set[str]:
        """The members of a comma-separated option, which must all be `known`."""
        value = self.options.get(name, default)
        if not set(value.split(",")).issubset(known):
            raise _malformed(name, value, f"any of {','.join(known)}")
        return set(value.split(","))

    def indices(self, name: str) -> list[int]:
        """The indices of the coordinates that an option lists; all of them by default."""
        count, value = len(self.points), self.options.get(name, "all")
        if value == "all":
            return list(range(count))
        if value.count(";") >= self.service.coordinates[1]:
            raise OsrmError("TooBig", f"{name} lists too many indices: split the request.")
        indices = [whole_number(name, entry) for entry in value.split(";")]
        if max(indices) >= count:
            raise OsrmError(
                "InvalidOptions",
                f"{name} holds {max(indices)}: give indices from 0 to {count - 1}.",
            )
        return indices

    def entries(self, name: str) -> list[str]:
        """The entries of an option that has one for each coordinate. "" stands for the default."""
        count, value = len(self.points), self.options.get(name)
        entries = value.split(";") if value else [""] * count
        if len(entries) != count:
            raise OsrmError(
                "InvalidOptions",
                f"{name} needs one entry for each of the {count} coordinates, not {len(entries)}.",
            )
        return entries


def parse_url(target: str, services: Mapping[str, OsrmService], vehicle: Vehicle) -> Query:
    """Parse a request's path and query, still percent-encoded, for a server of that vehicle."""
    url = _URL.fullmatch(unquote(target))
    if url is None:
        raise OsrmError(
            "InvalidUrl", "This is no OSRM URL: write /route/v1/driving/lon,lat;lon,lat."
        )
    service = services.get(url["service"])
    if service is None:
        raise OsrmError(
            "InvalidService",
            f"There is no service {url['service']!r:.40}: use one of {', '.join(services)}.",
        )
    if url["version"] != "v1":
        raise OsrmError("InvalidVersion", f"There is no version {url['version']!r:.40}: use v1.")
    if url["profile"] != vehicle.travel:
        _check_profile(url["profile"], vehicle)
    if url["format"] not in (None, "json"):
        raise OsrmError(
            "InvalidOptions", f"The format {url['format']!r:.40} is not supported: use json."
        )
    return Query(service, _points(url, *service.coordinates), _options(url, service))


def _check_profile(profile: str, vehicle: Vehicle) -> None:
    """Refuse a URL's profile unless it is a name for the served vehicle."""
    words = set(re.findall("[a-z]+", profile.lower()))
    named = next((name for name, own in _PROFILE_WORDS.items() if words & set(own.split())), "")
    if named == vehicle.name or (not named and words & {vehicle.name, vehicle.travel, "default"}):
        return
    other = f", or start a server with {option('vehicle', named)}" if named else ""
    raise OsrmError(
        "InvalidValue",
        f"The profile is {profile!r:.40}, but this server routes only {vehicle.plural}: "
        f"use {vehicle.travel}{other}.",
    )


def whole_number(name: str, text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", text):
        raise _malformed(name, text, "a whole number")
    return int(text)


def number(name: str, text: str) -> float:
    """Parse a finite number. `name` is the option that holds it, for the error."""
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise _malformed(name, text, "a number")


def _malformed(name: str, value: str, wanted: str) -> OsrmError:
    return OsrmError("InvalidQuery", f"{name} holds {value!r:.40}: give {wanted}.")


def _points(url: re.Match[str], fewest: int, most: int) -> Floats:
    """The request's coordinates as rows of lat, lon."""
    if url["listed"]:
        pairs = [_pair(text) for text in url["listed"].split(";", most + 1)[: most + 1]]
    else:
        pairs = _decoded(url["encoded"], 6 if url["six"] else 5, most)
    if not fewest <= len(pairs) <= most:
        if fewest == most:
            raise OsrmError("InvalidOptions", f"{url['service']} takes exactly one coordinate.")
        if len(pairs) < fewest:
            raise OsrmError("InvalidOptions", f"{url['service']} needs two or more coordinates.")
        raise OsrmError(
            "TooBig", f"{url['service']} takes at most {most:,} coordinates: split the request."
        )
    for index, (lat, lon) in enumerate(pairs):
        if abs(lat) > 90 or abs(lon) > 180:
            raise OsrmError(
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
    """Decode a polyline, but stop at `most + 1` points, which is enough to refuse it as too big."""
    # An encoded number ends in a character below "_", and a valid angle has at most seven.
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
            raise OsrmError(
                "InvalidQuery", f"{url['service']} has no option {name!r:.40}: leave it out."
            )
        options[name] = value
    return options

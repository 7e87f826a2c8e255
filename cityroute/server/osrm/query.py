"""Parsing an OSRM request into its service, coordinates and options, and checking its limits."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

import numpy as np
import polyline

from cityroute.api.served_router import ServedRouter, Vehicle
from cityroute.base.arrays import Floats
from cityroute.base.errors import InputError
from cityroute.base.options import option
from cityroute.server.osrm.json_body import SET_OPTIONS, body_as_text
from cityroute.server.threads import THREADS

Json = dict[str, Any]

_COMMON = "radiuses hints generate_hints skip_waypoints exclude bearings approaches snapping"
# The words in clients' names for profiles. The first line that fits counts, as for `driving-hgv`.
_PROFILE_WORDS = {
    "foot": "foot walk walking pedestrian hiking",
    "bicycle": "bicycle bike cycle cycling",
    "truck": "truck hgv lorry",
    "car": "car cars drive auto automobile motor motorcar taxi",
}
# Clients send these profiles by default, whichever vehicle the server routes.
_STOCK_PROFILES = ("driving", "car")

_PREFIX = r"/(?P<service>[^/?]+)/(?P<version>[^/?]+)/(?P<profile>[^/?]+?)"
_FORMAT = r"(?:\.(?P<format>[a-z]+))?"
# A polyline may hold a question mark, which clients do not always escape.
_COORDINATES = re.compile(r"polyline(?P<six>6)?\((?P<encoded>[?-~]*)\)|(?P<listed>[^?]+?)")
_GET_URL = re.compile(
    rf"{_PREFIX}/(?:{_COORDINATES.pattern}){_FORMAT}(?:\?(?P<options>.*))?", re.DOTALL
)
_POST_URL = re.compile(rf"{_PREFIX}{_FORMAT}/?\??")


class OsrmError(InputError):
    """A request that is refused. `code` is OSRM's name for the reason."""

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
    threads: int = THREADS
    """How many of its other requests are worked on at once."""


@dataclass(frozen=True)
class Query:
    """A parsed request. Its options are still text, which the methods read and check."""

    service: OsrmService
    points: Floats  # Rows of lat, lon, as everywhere else in cityroute.
    options: dict[str, str]
    warnings: list[str]  # For the reply: the parts of the request that had no effect.

    @property
    def is_quick(self) -> bool:
        """Whether to answer on the event loop. Never with `exclude`, which may re-cost the city."""
        return len(self.points) <= self.service.quick_up_to and not self.options.get("exclude")

    def warn_unused(self, name: str, reason: str, default: str = "") -> None:
        """Say in the reply that an option has no effect, unless it is empty or its `default`.

        Such an option is not refused, since clients send many that their users never chose.
        """
        if set(self.options.get(name, "").split(";")) - {"", default}:
            self.warnings.append(f"{name} has no effect {reason}.")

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


def parse_request(
    target: str, services: Mapping[str, OsrmService], vehicle: Vehicle, body: bytes | None = None
) -> Query:
    """Parse a request to a server of that vehicle.

    `target` is its path and query, still percent-encoded. Only a POST request has a `body`.
    """
    url = (_GET_URL if body is None else _POST_URL).fullmatch(unquote(target))
    if url is None:
        raise OsrmError(
            "InvalidUrl",
            "This is no OSRM URL: write /route/v1/driving/lon,lat;lon,lat, or POST to "
            "/route/v1/driving with the coordinates and options in the body.",
        )
    name = url["service"]
    service = services.get(name)
    if service is None:
        raise OsrmError(
            "InvalidService",
            f"There is no service {name!r:.40}: use one of {', '.join(services)}.",
        )
    if url["version"] != "v1":
        raise OsrmError("InvalidVersion", f"There is no version {url['version']!r:.40}: use v1.")
    warnings = [] if url["profile"] == vehicle.travel else _check_profile(url["profile"], vehicle)
    _check_format(url["format"])
    known = f"{service.options} {_COMMON}".split()
    if body is None:
        points = _points(url, name, *service.coordinates)
        options = _url_options(filter(None, (url["options"] or "").split("&")), warnings)
        for unknown in options.keys() - known:
            raise OsrmError("InvalidQuery", f"{name} has no option {unknown!r:.40}: leave it out.")
    else:
        coordinates, options = _body_options(body)
        points = _points(coordinates, name, *service.coordinates)
        if ignored := ", ".join(sorted(options.keys() - known)):  # OSRM, too, lets these pass.
            warnings.append(f"{name} has no such options, and ignored them: {ignored:.200}.")
            options = {key: options[key] for key in known if key in options}
    query = Query(service, points, options, warnings)
    if options:
        query.warn_unused("hints", "on this server, which snaps every coordinate afresh")
        if query.flag("skip_waypoints"):
            query.warn_unused("generate_hints", "with skip_waypoints=true", "true")
    return query


def _check_profile(profile: str, vehicle: Vehicle) -> list[str]:
    """Refuse a URL's profile if it names another vehicle, unless it is a stock name.

    Returns a warning if the profile is accepted though it does not name the served vehicle.
    """
    words = set(re.findall("[a-z]+", profile.lower()))
    named = next((name for name, own in _PROFILE_WORDS.items() if words & set(own.split())), "")
    if named == vehicle.name or (not named and words & {vehicle.name, vehicle.travel, "default"}):
        return []
    mismatch = f"The profile is {profile!r:.40}, but this server routes only {vehicle.plural}"
    if not named or profile.lower() in _STOCK_PROFILES:
        return [f"{mismatch}."]
    raise OsrmError(
        "InvalidValue",
        f"{mismatch}: use {vehicle.travel}, or start a server with {option('vehicle', named)}.",
    )


def _check_format(name: str | None) -> None:
    if name not in (None, "json"):
        raise OsrmError("InvalidOptions", f"The format {name!r:.40} is not supported: use json.")


def _url_options(parts: Iterable[str], warnings: list[str]) -> dict[str, str]:
    """The options in a URL's `name=value` parts.

    Repeats of `SET_OPTIONS` are merged. Of any other, the last counts, and a conflict is reported.
    """
    values: dict[str, list[str]] = {}
    for part in parts:
        name, _, value = part.partition("=")
        values.setdefault(name, []).append(value)
    options = {}
    for name, given in values.items():
        if name in SET_OPTIONS:
            options[name] = ",".join(filter(None, given))
        else:
            options[name] = given[-1]
            if len(set(given)) > 1:
                warnings.append(f"{name} is given more than once, and only the last counts.")
    return options


def _body_options(body: bytes) -> tuple[re.Match[str], dict[str, str]]:
    """The coordinates in a POST request's body, as a match of `_COORDINATES`, and its options."""
    example = '{"coordinates": [[lon, lat], [lon, lat]]}'
    try:
        options = body_as_text(body)
    except ValueError as error:
        raise OsrmError(
            "InvalidQuery", f"The body is not a JSON object ({error}): send {example}."
        ) from error
    _check_format(options.pop("format", None))
    coordinates = _COORDINATES.fullmatch(options.pop("coordinates", ""))
    if coordinates is None:
        raise OsrmError("InvalidQuery", f"The body has no coordinates: send {example}.")
    return coordinates, options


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


def _points(text: re.Match[str], service: str, fewest: int, most: int) -> Floats:
    """The coordinates that `_COORDINATES` matched, as rows of lat, lon."""
    if text["listed"]:
        pairs = [_pair(pair) for pair in text["listed"].split(";", most + 1)[: most + 1]]
    else:
        pairs = _decoded(text["encoded"], 6 if text["six"] else 5, most)
    if not fewest <= len(pairs) <= most:
        if fewest == most:
            raise OsrmError("InvalidOptions", f"{service} takes exactly one coordinate.")
        if len(pairs) < fewest:
            raise OsrmError("InvalidOptions", f"{service} needs two or more coordinates.")
        raise OsrmError(
            "TooBig", f"{service} takes at most {most:,} coordinates: split the request."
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

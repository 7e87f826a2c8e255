"""Parsing and validating points: as people type them, and as Python callers pass them.

A point is (lat, lon) in degrees. Typed text may have degrees, minutes and seconds, compass letters,
decimal commas, and full-width or Chinese characters.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Set
from typing import TYPE_CHECKING, Any

from cityroute.base.errors import InputError

if TYPE_CHECKING:
    from cityroute.base.arrays import Floats
    from cityroute.base.geodesy import Point

_EXAMPLE = "give lat,lon in degrees, such as 39.385,117.040"
_LOOKALIKES = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("º˚度", "°")
    | dict.fromkeys("′’‘´分", "'")
    | dict.fromkeys("″”“秒", '"')
    | dict.fromkeys("()[]{}（）【】\u200b\u200e\u200f\u202a\u202c\ufeff", " ")
    | {"、": ",", "。": "."}
)
_CHINESE_HEMISPHERES = {"北纬": "N", "南纬": "S", "东经": "E", "西经": "W"}
_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)"
# Degrees, with optional minutes and seconds, and a compass letter before or after them.
_ANGLE = re.compile(
    rf"""(?P<before>[NSEW])?\ ?(?P<sign>[-+])?\ ?
    (?P<degrees>{_NUMBER}(?:E-\d+)?|NAN|INF(?:INITY)?)
    (?:\ ?°(?:\ ?(?P<minutes>{_NUMBER})\ ?'(?:\ ?(?P<seconds>{_NUMBER})\ ?")?)?)?
    \ ?(?P<after>[NSEW])?""",
    re.VERBOSE,
)
# Text that was meant as coordinates: if it does not parse, it is an error and not an address.
_ONLY_NUMBERS = re.compile(r"""[-+\d.,;/°'" NSEW]*\d[.,°][-+\d.,;/°'" NSEW]*""")
# A pair such as "41,15; -8,61". Joining the three groups with points gives "41.15; -8.61".
_DECIMAL_COMMAS = re.compile(r"(\D*\d+),(\d+[^,;\d]*(?:;|,? ) ?\D*\d+),(\d+\D*)")
_MAX_POINT_LENGTH = 120  # Characters. Two angles in full take about 50, so more is an address.


def parse_point(text: str) -> Point | None:
    """Parse typed `lat,lon`, or return None for text that is not coordinates, such as an address.

    Compass letters, if there are any, decide which angle is the latitude. Text that is meant as
    coordinates but is malformed or out of range raises an `InputError`.
    """
    plain = _normalise(text)
    if len(plain) > _MAX_POINT_LENGTH:
        return None
    if commas := _DECIMAL_COMMAS.fullmatch(plain):
        plain = ".".join(commas.groups())
    angles = _split_angles(plain)
    what = f"The point {text.strip()!r}"
    if angles is None:
        if _ONLY_NUMBERS.fullmatch(plain):
            raise InputError(f"{what} is not two coordinates: {_EXAMPLE}.")
        return None
    first, second = angles
    if _axis(first) == "lon" or _axis(second) == "lat":
        first, second = second, first
    if _axis(first) == "lon" or _axis(second) == "lat":
        raise InputError(f"{what} needs one of N or S, and one of E or W.")
    lat, lon = _degrees(first), _degrees(second)
    if lat is None or lon is None:
        raise InputError(
            f"{what} has both a sign and a compass letter, or over 59 minutes or seconds: "
            f"{_EXAMPLE}."
        )
    return checked_point((lat, lon), what)


def parse_angle(text: str, axis: str) -> float | None:
    """Parse one coordinate, such as 8°36'40"W, into signed degrees. Its range is not checked.

    `axis` is "lat" or "lon". Returns None if the text is no angle, or if its compass letter belongs
    to the other axis.
    """
    angle = _ANGLE.fullmatch(_normalise(text))
    return _degrees(angle) if angle and _axis(angle) in (None, axis) else None


def checked_point(value: Any, what: str) -> Point:
    """Return any pair of numbers as a valid (lat, lon). `what` names the value in errors."""
    if type(value) is not tuple and isinstance(value, str | bytes | Mapping | Set):
        raise InputError(f"{what} must be a (lat, lon) pair of numbers, not {value!r:.60}.")
    try:
        lat, lon = value
        lat, lon = float(lat), float(lon)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{what} must be a (lat, lon) pair of numbers, not {' '.join(repr(value).split()):.60}."
        ) from None
    if -90.0 <= lat <= 90.0 and -180.0 <= lon <= 180.0:
        return lat, lon
    raise InputError(f"{what} {_why_invalid(lat, lon)}.")


def checked_points(values: Any, what: str) -> Floats:
    """Return a collection of pairs as a valid n×2 array of lat, lon. `what` names it in errors."""
    import numpy as np

    requirement = f"{what} must be a list of (lat, lon) pairs of numbers"
    try:
        points = np.array(values if hasattr(values, "__array__") else list(values), np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{requirement}.") from None
    if points.shape == (0,):
        return points.reshape(0, 2)
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError(f"{requirement}, not of shape {points.shape}.")
    valid = (np.abs(points) <= (90, 180)).all(axis=1)
    if not valid.all():
        index = int(np.argmin(valid))
        raise InputError(f"{what}[{index}] {_why_invalid(*points[index].tolist())}.")
    return np.ascontiguousarray(points)


def _why_invalid(lat: float, lon: float) -> str:
    """Return the end of the error message for a point that holds NaN or is out of range."""
    if lat != lat or lon != lon:
        return f"holds NaN: {_EXAMPLE}"
    if abs(lon) <= 90 and abs(lat) <= 180:
        return f"has latitude {lat}, beyond ±90: latitude comes first, so swap them to {lon},{lat}"
    if abs(lat) > 90:
        return f"has latitude {lat}, beyond ±90: {_EXAMPLE}"
    return f"has longitude {lon}, beyond ±180: {_EXAMPLE}"


def _normalise(text: str) -> str:
    """Return text in the form that `_ANGLE` expects: upper case, plain symbols, single spaces.

    Brackets and enclosing quotes are dropped.
    """
    text = unicodedata.normalize("NFKC", text.translate(_LOOKALIKES)).upper().replace("''", '"')
    for word, letter in _CHINESE_HEMISPHERES.items():
        text = text.replace(word, letter)
    text = " ".join(text.split())
    quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
    return text[1:-1].strip() if quoted else text


def _split_angles(text: str) -> tuple[re.Match[str], re.Match[str]] | None:
    """Split text in two at a separator or a compass letter, such that each half is an angle.

    Returns the two matches of `_ANGLE`, or None if no such split exists.
    """
    cuts = [*re.finditer(r" ?[,;/] ?| ", text), *re.finditer(r"(?<=[NSEW])|(?=[NSEW])", text)]
    pairs = []
    for cut in cuts:
        first, second = _ANGLE.fullmatch(text[: cut.start()]), _ANGLE.fullmatch(text[cut.end() :])
        if first and second and not any(h["before"] and h["after"] for h in (first, second)):
            pairs.append((first, second))
    # "12 E 45" is a street address: with no comma, letters count only if both halves have one.
    punctuated = re.search(r"[,;.°]", text)
    return next((p for p in pairs if punctuated or bool(_axis(p[0])) == bool(_axis(p[1]))), None)


def _axis(angle: re.Match[str]) -> str | None:
    """Return "lat" or "lon" according to an angle's compass letter, or None if it has none."""
    hemisphere = angle["before"] or angle["after"]
    return None if not hemisphere else "lat" if hemisphere in "NS" else "lon"


def _degrees(angle: re.Match[str]) -> float | None:
    """Return an angle in signed degrees, or None if it is invalid.

    It is invalid with both a minus sign and a compass letter, or with too many minutes or seconds.
    """
    hemisphere = angle["before"] or angle["after"]
    minutes, seconds = float(angle["minutes"] or 0), float(angle["seconds"] or 0)
    if (hemisphere and angle["sign"] == "-") or minutes >= 60 or seconds > 60:
        return None
    size = float(angle["degrees"]) + minutes / 60 + seconds / 3600
    return -size if angle["sign"] == "-" or hemisphere in ("S", "W") else size

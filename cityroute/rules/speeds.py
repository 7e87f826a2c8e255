"""Parsing the tags that bear on speed: posted and implicit limits, surface and ferry duration.

An implicit limit is one that the law sets for a zone, tagged as in `DE:urban`.
"""

import math
import re
from collections.abc import Collection
from functools import cache, lru_cache

from cityroute.network.model import Surface
from cityroute.rules import Tags
from cityroute.rules.conditions import SIDES, Key, active_values, for_vehicle, keys_by_side, plain
from cityroute.rules.vehicle import Vehicle

NO_LIMIT_KMH = 140.0  # The limit assumed for `maxspeed=none`: about what drivers do there.
PLAUSIBLE_KMH = (1.0, 200.0)  # A limit outside this range is a mapping error, and is ignored.

_MPH = 1.609344
_KMH_PER_UNIT = {"km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": _MPH, "knots": 1.852}
_MPH_COUNTRIES = {"gb", "uk", "us"}
_ZONE_KEYS = keys_by_side(
    plain("maxspeed:type", "zone:maxspeed", "source:maxspeed", "zone:traffic")
)
PLAIN_KEYS = frozenset(key for keys in _ZONE_KEYS.values() for key, _ in keys).union(
    ("surface", "smoothness", "tracktype")
)

# Each zone's most common limit, for countries that `_EXCEPTIONS` does not list.
_USUAL_KMH = {
    "walk": 7, "living_street": 15, "bicycle_road": 30, "cyclestreet": 30, "urban": 50,
    "rural": 80, "trunk": 100, "expressway": 100, "motorway": 120,
    "nsl_restricted": 30 * _MPH, "nsl_single": 60 * _MPH, "nsl_dual": 70 * _MPH,
}  # fmt: skip
# For a zone, each limit that differs from the usual and the countries or regions that have it.
_EXCEPTIONS: dict[str, dict[float, str]] = {
    "living_street": {7: "at de", 10: "rs", 20: "be by ch cz fr hu lv pl ru sk tr ua", 30: "uz"},
    "urban": {30: "be-bru", 40: "ar ph", 25 * _MPH: "us", 30 * _MPH: "gb uk",
              60: "by kz ru za", 70: "uz"},
    "rural": {70: "be-bru be-vlg cn se", 55 * _MPH: "us", 60 * _MPH: "gb uk",
              90: "be bg by cz ee es gr hr hu it kz lt lv pl pt ro ru si sk tr ua",
              100: "at au de nz uz za", 110: "ar"},
    "trunk": {90: "es se sk", 110: "cz gr hu it si tr ua"},
    "expressway": {120: "cn pl"},
    "motorway": {100: "jp ph", 110: "by no ru se uz", 70 * _MPH: "gb uk",
                 130: "at cz dk fr gr hr hu it nl ro rs si sk tr ua",
                 140: "bg de pl"},
}  # fmt: skip
_ZONE_KMH = {
    (country, zone): kmh
    for zone, limits in _EXCEPTIONS.items()
    for kmh, countries in limits.items()
    for country in countries.split()
}

_SURFACES = {
    (key, value): surface
    for surface, by_key in {
        Surface.UNEVEN: {
            "surface": "cobblestone sett unhewn_cobblestone grass_paver compacted fine_gravel",
            "smoothness": "bad",
            "tracktype": "grade2",
        },
        Surface.UNPAVED: {
            "surface": "unpaved gravel pebblestone ground dirt earth clay laterite",
            "smoothness": "very_bad",
            "tracktype": "grade3",
        },
        Surface.ROUGH: {
            "surface": "sand mud grass rock woodchips ice snow",
            "smoothness": "horrible",
            "tracktype": "grade4 grade5",
        },
    }.items()
    for key, words in by_key.items()
    for value in words.split()
}


@cache
def limit_keys(vehicle: Vehicle) -> dict[str, tuple[Key, ...]]:
    """By side, the keys that can post a speed limit for the vehicle, in order of precedence."""
    return keys_by_side((*for_vehicle("maxspeed", vehicle), *plain("maxspeed:lanes")))


def limits_kmh(tags: Tags, vehicle: Vehicle, active: Collection[str]) -> list[float]:
    """A way's [forward, backward] speed limits under the active conditions; NaN for none.

    A posted limit outranks a zone's implicit one.
    """
    found = []
    for side in SIDES:
        zones = (tags[key] for key, _ in _ZONE_KEYS[side] if tags.get(key, "none") != "none")
        signs = active_values(tags, limit_keys(vehicle)[side], active, vehicle)
        limits = map(speed_limit_kmh, (*signs, *zones))
        found.append(next((kmh for kmh in limits if not math.isnan(kmh)), math.nan))
    return found


@lru_cache(maxsize=1024)
def speed_limit_kmh(text: str) -> float:
    """A `maxspeed` value in km/h, or NaN if it gives no plausible limit.

    A list of values, for several lanes or stretches, gives their mean.
    """
    limits = [_one_limit_kmh(part.strip()) for part in re.split(r"[;|]", text.lower())]
    usable = [kmh for kmh in limits if PLAUSIBLE_KMH[0] <= kmh <= PLAUSIBLE_KMH[1]]
    return sum(usable) / len(usable) if usable else math.nan


def _one_limit_kmh(text: str) -> float:
    """One lower-case value such as `50`, `30 mph`, `de:zone30` or `ru:urban` in km/h, or NaN."""
    if text == "none":
        return NO_LIMIT_KMH
    region, zone = re.fullmatch(r"(?s)(?:([a-z]{2}(?:-\w+)?):)?(.*)", text).groups("")  # type: ignore[union-attr]
    country = region[:2]
    if number := re.fullmatch(r"(?:(?:zone|urban):?)?(\d+(?:\.\d+)?)\s*(\S*)", zone):
        unit = number[2] or ("mph" if country in _MPH_COUNTRIES else "km/h")
        return float(number[1]) * _KMH_PER_UNIT.get(unit, math.nan)
    usual = _USUAL_KMH.get(zone, math.nan)
    return float(_ZONE_KMH.get((region, zone)) or _ZONE_KMH.get((country, zone), usual))


def surface(tags: Tags) -> Surface:
    """The worst grade that a way's `surface`, `smoothness` or `tracktype` gives.

    A subtype counts as its type: `cobblestone:flattened` as `cobblestone`.
    """
    grades = (
        _SURFACES.get((key, value.partition(":")[0].strip()), Surface.SMOOTH)
        for key in ("surface", "smoothness", "tracktype")
        for value in tags.get(key, "").lower().split(";")
    )
    return max(grades)


def duration_s(text: str) -> float:
    """A ferry's `duration` in seconds, or NaN if it is zero or cannot be parsed.

    The forms are `mm`, `hh:mm`, `hh:mm:ss`, and those with units, as in `PT1H10M` and `20 min`.
    """
    text = text.strip().lower()
    clock = re.fullmatch(r"(?:(\d+):)?(\d+)(?::(\d+))?", text) or re.fullmatch(
        r"(?:pt)?(?:(\d+) ?h ?)?(?:(\d+) ?m(?:in)?)?(?:(\d+)s)?", text
    )
    if not clock:
        return math.nan
    hours, minutes, seconds = map(int, clock.groups("0"))
    return float(3600 * hours + 60 * minutes + seconds) or math.nan

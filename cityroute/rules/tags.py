"""What the tags of a way or a node mean to a car. Access has a module of its own."""

import math
import re
from functools import lru_cache
from typing import NamedTuple

from cityroute.network.model import Access, Control, Facing, Feature, RoadClass, Trait
from cityroute.rules import Tags, access

READ_KEY = re.compile(
    r"(?:access|vehicle|motor_vehicle|motorcar|oneway|maxspeed|toll|traffic_signals)(?::[\w:]+)?"
    r"|area|barrier|bridge|construction|direction|driving_side|duration|ferry|highway|impassable"
    r"|junction|kerb|motorroad|name|name:en|ref|route|service|smoothness|stop|tunnel"
    r"|crossing|crossing:signals|railway|traffic_calming|junction:ref"
    r"|destination(?::ref)?(?::forward|:backward)?"
)
"""Every key of a way or a node that a road rule reads. Sources may drop the rest."""

_CLASSES = {kind.name.lower(): kind for kind in RoadClass if kind < RoadClass.TRACK}
_CLASSES["road"] = RoadClass.UNCLASSIFIED
_ONLY_IF_TAGGED_FOR_CARS = {
    "track": RoadClass.TRACK,
    **dict.fromkeys(
        ("pedestrian", "footway", "path", "cycleway", "bridleway", "busway"),
        RoadClass.LIVING_STREET,
    ),
}
_NO_ROAD = {
    ("area", "yes"),
    ("construction", "yes"),  # An older way to say `highway=construction`.
    ("impassable", "yes"),
    ("smoothness", "impassable"),
}
_CONTROLS = {
    "traffic_signals": Control.SIGNAL,
    "stop": Control.STOP,
    "give_way": Control.GIVE_WAY,
    "mini_roundabout": Control.MINI_ROUNDABOUT,
}
_SIGNALS_THAT_RARELY_STOP_TRAFFIC = {"blinker", "continuous_green", "emergency", "no"}
_CALMING_THAT_SLOWS_NOBODY = {"no", "island", "painted_island", "rumble_strip"}
_FACINGS = {"forward": Facing.FORWARD, "backward": Facing.BACKWARD, "both": Facing.BOTH}

_KMH_PER_UNIT = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "knots": 1.852}
# Typical values of the zones that follow a country code, as in `CN:urban`.
_ZONE_KMH = {"walk": 7.0, "living_street": 15.0, "urban": 50.0, "rural": 80.0, "motorway": 120.0}
_NO_LIMIT_KMH = 140.0
_PLAUSIBLE_KMH = (1.0, 200.0)


class Road(NamedTuple):
    road_class: RoadClass
    traits: int
    access: list[Access]
    limit_kmh: tuple[float, float]
    crossing_s: float  # A ferry's `duration`, or NaN.
    timed: bool  # Its access depends on the time.
    signs: tuple[str, ...]


def road_class(tags: Tags) -> RoadClass | None:
    """The class of a way, or None if it is no road for cars."""
    highway = tags.get("highway", "")
    if not _NO_ROAD.isdisjoint(tags.items()):
        return None
    if tags.get("route") == "ferry":
        carries_road = tags.get("ferry") in _CLASSES
        return (
            RoadClass.FERRY if carries_road or access.invites_cars(tags, RoadClass.FERRY) else None
        )
    if highway in _ONLY_IF_TAGGED_FOR_CARS:
        kind = _ONLY_IF_TAGGED_FOR_CARS[highway]
        return kind if access.invites_cars(tags, kind) else None
    return _CLASSES.get(highway.removesuffix("_link"))


def road_name(tags: Tags) -> str:
    return tags.get("name") or tags.get("name:en") or tags.get("ref", "")


def road_signs(tags: Tags) -> tuple[str, ...]:
    """The road's number, its exit's, and each direction's signs: places, then road numbers."""
    forward, backward = access.directions(tags)
    # A sign with no direction faces those who drive the way as it is drawn, if any may.
    plain = "backward" if backward and not forward else "forward"
    return (
        tags.get("ref", ""),
        tags.get("junction:ref", ""),
        *(
            tags.get(f"{key}:{side}", tags.get(key, "") if side == plain else "")
            for key in ("destination", "destination:ref")
            for side in ("forward", "backward")
        ),
    )


def read_road(tags: Tags) -> Road | None:
    """Interpret a way, or return None if no car may ever use it."""
    kind = road_class(tags)
    if kind is None:
        return None
    usual = access.way_access(tags)
    timed = bool(access.access_hours(tags))
    if not any(usual) and not (timed and any(map(any, access.possible_access(tags)))):
        return None
    limit = tags.get("maxspeed", "")
    return Road(
        road_class=kind,
        traits=_traits(tags),
        access=usual,
        limit_kmh=(
            speed_limit_kmh(tags.get("maxspeed:forward", limit)),
            speed_limit_kmh(tags.get("maxspeed:backward", limit)),
        ),
        crossing_s=_duration_s(tags.get("duration", "")) if kind == RoadClass.FERRY else math.nan,
        timed=timed,
        signs=road_signs(tags),
    )


def _traits(tags: Tags) -> int:
    present = (
        (Trait.SLIP_ROAD, tags.get("highway", "").endswith("_link")),
        (Trait.ROUNDABOUT, access.is_roundabout(tags)),
        (Trait.TOLL, tags.get("toll:motorcar", tags.get("toll", "no")) != "no"),
        (Trait.BRIDGE, tags.get("bridge", "no") != "no"),
        (Trait.TUNNEL, tags.get("tunnel", "no") not in ("no", "building_passage")),
        (Trait.MOTORROAD, tags.get("motorroad") == "yes"),
    )
    return sum(int(trait) for trait, has in present if has)


@lru_cache(maxsize=1024)
def speed_limit_kmh(text: str) -> float:
    """A `maxspeed` value, or NaN if it says nothing. Several lanes or stretches give their mean."""
    limits = [_one_limit_kmh(part.strip()) for part in re.split(r"[;|]", text.lower())]
    usable = [kmh for kmh in limits if _PLAUSIBLE_KMH[0] <= kmh <= _PLAUSIBLE_KMH[1]]
    return sum(usable) / len(usable) if usable else math.nan


def _one_limit_kmh(text: str) -> float:
    if text == "none":
        return _NO_LIMIT_KMH
    if number := re.fullmatch(r"(?:[a-z]{2}:(?:zone:?)?)?(\d+(?:\.\d+)?)\s*(\S*)", text):
        return float(number[1]) * _KMH_PER_UNIT.get(number[2], math.nan)
    return _ZONE_KMH.get(text.rpartition(":")[2], math.nan)


def _duration_s(text: str) -> float:
    """`mm`, `hh:mm`, `hh:mm:ss`, or with units as in `PT1H10M` and `20 min`."""
    text = text.strip().lower()
    clock = re.fullmatch(r"(?:(\d+):)?(\d+)(?::(\d+))?", text) or re.fullmatch(
        r"(?:pt)?(?:(\d+) ?h ?)?(?:(\d+) ?m(?:in)?)?(?:(\d+)s)?", text
    )
    if not clock:
        return math.nan
    hours, minutes, seconds = map(int, clock.groups("0"))
    return float(3600 * hours + 60 * minutes + seconds) or math.nan


def node_features(tags: Tags) -> int:
    barrier = tags.get("barrier")
    collects = barrier == "toll_booth" or tags.get("highway") == "toll_gantry"
    signalled = (
        tags.get("crossing:signals", "no") != "no"
        or "traffic_signals" in tags.get("crossing", "")
        or tags.get("traffic_signals") in ("crossing", "pedestrian_crossing")
    )
    present = (
        (Feature.CALMING, tags.get("traffic_calming", "no") not in _CALMING_THAT_SLOWS_NOBODY),
        (Feature.LEVEL_CROSSING, tags.get("railway") == "level_crossing"),
        (Feature.BOOTH, barrier in ("toll_booth", "border_control")),
        (Feature.TOLL, collects),
        (Feature.SIGNALLED_CROSSING, signalled),
    )
    return sum(int(feature) for feature, has in present if has)


def exit_number(tags: Tags) -> str:
    return tags.get("ref", "") if tags.get("highway") == "motorway_junction" else ""


def node_control(tags: Tags) -> tuple[Control, Facing]:
    """The signal or sign at a node, and the traffic that it faces."""
    control = _CONTROLS.get(tags.get("highway", ""), Control.NONE)
    direction = tags.get("direction", "")
    if control == Control.SIGNAL:
        if tags.get("traffic_signals") in _SIGNALS_THAT_RARELY_STOP_TRAFFIC:
            return Control.NONE, Facing.UNSTATED
        direction = tags.get("traffic_signals:direction", direction)
    elif control == Control.STOP and tags.get("stop") == "all":
        direction = direction or "both"
    return control, _FACINGS.get(direction, Facing.UNSTATED)

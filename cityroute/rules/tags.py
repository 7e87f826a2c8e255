"""What the tags of a way or a node mean, put together from the other modules."""

import math
from collections.abc import Callable, Collection
from itertools import combinations
from typing import NamedTuple

from cityroute.network.model import Access, Control, Facing, Feature, RoadClass, Surface, Trait
from cityroute.rules import Tags, access, car, speeds
from cityroute.rules.conditions import SIDES, for_vehicle, outside, sided, timed_values, values

_TOLL_KEYS = sided(for_vehicle("toll"))
_SIGN_KEYS = sided(("destination", "destination:ref"))
_TIMEABLE_KEYS = access.KEYS.union(speeds.KEYS, *_TOLL_KEYS.values())

CONDITIONAL_KEYS = frozenset(f"{key}:conditional" for key in _TIMEABLE_KEYS)
READ_KEYS = _TIMEABLE_KEYS.union(
    CONDITIONAL_KEYS,
    access.OPENING_KEYS,
    speeds.PLAIN_KEYS,
    *_SIGN_KEYS.values(),
    (key for key, _ in car.IMPASSABLE),
    """amenity area barrier bridge construction crossing crossing:signals direction driving_side
    duration entrance ferry highway junction junction:ref kerb motorroad name name:en railway ref
    route service stop traffic_calming traffic_signals traffic_signals:direction tunnel
    width""".split(),  # noqa: SIM905
)
"""Every key of a way or a node that a rule reads. Sources may drop the rest."""

_NO_ROAD = car.IMPASSABLE | {
    ("area", "yes"),
    ("construction", "yes"),  # An older way to say `highway=construction`.
}
_MOST_CONDITIONS_AT_ONCE = 3  # Bounds the combinations tried on a way with very many clauses.
_CONTROLS = {
    "traffic_signals": Control.SIGNAL,
    "stop": Control.STOP,
    "give_way": Control.GIVE_WAY,
    "mini_roundabout": Control.MINI_ROUNDABOUT,
}
_SIGNALS_THAT_RARELY_STOP_TRAFFIC = {"blinker", "continuous_green", "emergency", "no"}
_CALMING_THAT_SLOWS_NOBODY = {"no", "island", "painted_island", "rumble_strip"}
_FACINGS = {"forward": Facing.FORWARD, "backward": Facing.BACKWARD, "both": Facing.BOTH}


class Road(NamedTuple):
    """As in `Ways`."""

    road_class: RoadClass
    traits: int
    surface: Surface
    access: list[Access]
    toll: list[bool]
    limit_kmh: list[float]
    crossing_s: float  # A ferry's `duration`, or NaN.
    signs: tuple[str, ...]
    hours: list[str]  # On which any of this depends.
    possible: list[list[int]]  # For each direction, every access that it can have.


class Post(NamedTuple):
    """What stands at a node, as in `Nodes`."""

    control: Control
    facing: Facing
    access: Access
    features: int
    exit: str
    hours: list[str]  # On which its access depends.
    possible: list[list[int]]  # One list: every access that it can have.


def road_class(tags: Tags) -> RoadClass | None:
    """The class of a way, or None if it is no road for cars whatever its access tags say."""
    highway = tags.get("highway", "")
    if not _NO_ROAD.isdisjoint(tags.items()):
        return None
    if tags.get("route") in access.CARRIERS:
        return RoadClass.FERRY
    if highway in car.PATHS:
        return car.PATHS[highway] if any(key.startswith(car.NAMING_KEYS) for key in tags) else None
    return car.ROADS.get(highway.removesuffix("_link"), car.ROADS_IF_ADMITTED.get(highway))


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
    hours, usual = _hours(tags, keeps_hours=True), access.way_access(tags)
    possible = _possible(usual, hours, lambda holding: access.way_access(tags, holding))
    if not any(map(any, possible)):
        return None
    is_ferry = kind == RoadClass.FERRY
    return Road(
        road_class=kind,
        traits=_traits(tags),
        surface=Surface.SMOOTH if is_ferry else speeds.surface(tags),
        access=usual,
        toll=tolls(tags),
        limit_kmh=speeds.limits_kmh(tags),
        crossing_s=speeds.duration_s(tags.get("duration", "")) if is_ferry else math.nan,
        signs=road_signs(tags),
        hours=hours,
        possible=possible,
    )


def read_post(tags: Tags) -> Post:
    hours, usual = _hours(tags, access.keeps_hours(tags)), access.node_access(tags)
    possible = _possible([usual], hours, lambda holding: [access.node_access(tags, holding)])
    exit_number = tags.get("ref", "") if tags.get("highway") == "motorway_junction" else ""
    timed = hours if len(possible[0]) > 1 else []
    return Post(*node_control(tags), usual, _features(tags), exit_number, timed, possible)


def tolls(tags: Tags, hours: Collection[str] = (), *, usual: str = "no") -> list[bool]:
    """Whether a car pays to drive forward, and backward."""
    return [next(values(tags, _TOLL_KEYS[side], hours), usual) != "no" for side in SIDES]


def _hours(tags: Tags, keeps_hours: bool) -> list[str]:
    found: set[str | None] = {
        hours for key in CONDITIONAL_KEYS.intersection(tags) for _, hours in timed_values(tags[key])
    }
    if keeps_hours:
        found.update(outside(tags[key]) for key in access.OPENING_KEYS.intersection(tags))
    return sorted(filter(None, found))


def _possible(
    usual: list[Access], hours: list[str], during: Callable[[Collection[str]], list[Access]]
) -> list[list[int]]:
    """For each item of `usual`, every access that it can have at some time."""
    cases = [
        during(holding)
        for count in range(1, _MOST_CONDITIONS_AT_ONCE + 1)
        for holding in combinations(hours, count)
    ]
    return [sorted(set(map(int, options))) for options in zip(usual, *cases, strict=True)]


def _traits(tags: Tags) -> int:
    present = (
        (Trait.SLIP_ROAD, tags.get("highway", "").endswith("_link")),
        (Trait.ROUNDABOUT, access.is_roundabout(tags)),
        (Trait.BRIDGE, tags.get("bridge", "no") != "no"),
        (Trait.TUNNEL, tags.get("tunnel", "no") not in ("no", "building_passage")),
        (Trait.MOTORROAD, tags.get("motorroad") == "yes"),
    )
    return sum(int(trait) for trait, has in present if has)


def _features(tags: Tags) -> int:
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
        (Feature.TOLL, any(tolls(tags, usual="yes" if collects else "no"))),
        (Feature.SIGNALLED_CROSSING, signalled),
    )
    return sum(int(feature) for feature, has in present if has)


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

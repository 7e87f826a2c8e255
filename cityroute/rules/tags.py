"""What the tags of a way or a node mean, put together from the other modules."""

import math
import re
from collections.abc import Callable, Collection
from functools import cache
from itertools import combinations
from typing import NamedTuple

from cityroute.network.model import Access, Control, Facing, Feature, RoadClass, Surface, Trait
from cityroute.rules import Tags, access, conditions, sizes, speeds
from cityroute.rules.conditions import SIDES, Key, for_vehicle, sided, values
from cityroute.rules.vehicle import Vehicle, tagged, words
from cityroute.rules.vehicles.car import CAR

_PLAIN_KEYS = words(
    """amenity barrier bridge construction crossing crossing:signals direction driving_side duration
    entrance ferry highway junction junction:ref kerb motorroad name railway ref route
    service stop traffic_calming traffic_signals traffic_signals:direction tunnel"""
).union(
    access.OPENING_KEYS,
    speeds.PLAIN_KEYS,
    (f"destination{ref}{side}" for ref in ("", ":ref") for side in ("", ":forward", ":backward")),
)
NAME_IN_LANGUAGE = re.compile(r"name:([a-z]{2,3}(?:-[A-Z][a-z]{3})?)")  # Such as zh or zh-Hans.
_CYCLE_LANES = tagged(
    "cycleway cycleway:both cycleway:left cycleway:right", "lane track share_busway"
)
_STEPS = tagged("barrier", "step stile horse_stile turnstile full-height_turnstile kissing_gate")
_KEYS_OF_PATHS = {"wheelchair", "ramp:wheelchair", *(key for key, _ in _CYCLE_LANES)}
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
    pushed: list[bool]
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


def is_read(key: str, vehicle: Vehicle) -> bool:
    """Whether a key of a way or a node is of any use. Sources may drop the rest."""
    return key in _read_keys(vehicle) or bool(NAME_IN_LANGUAGE.fullmatch(key))


@cache
def _read_keys(vehicle: Vehicle) -> frozenset[str]:
    return _PLAIN_KEYS.union(
        _timeable_keys(vehicle),
        sizes.size_keys(vehicle),
        (key for key, _ in (*vehicle.impassable, *vehicle.tags_if_named, *vehicle.directions)),
        () if vehicle.has_motor else _KEYS_OF_PATHS,
        _read_keys(vehicle.pushed_as) if vehicle.pushed_as else (),
    )


@cache
def _timeable_keys(vehicle: Vehicle) -> dict[str, list[Key]]:
    """By each key and by its conditional form."""
    by_side = (_toll_keys(vehicle), speeds.limit_keys(vehicle), *sizes.limit_keys(vehicle).values())
    found: dict[str, list[Key]] = {}
    for key in access.access_keys(vehicle).union(*(k for each in by_side for k in each.values())):
        for form in (key[0], f"{key[0]}:conditional"):
            found.setdefault(form, []).append(key)
    return found


@cache
def _toll_keys(vehicle: Vehicle) -> dict[str, tuple[Key, ...]]:
    return sided(for_vehicle("toll", vehicle))


def unknown_conditions(tags: Tags, vehicle: Vehicle) -> int:
    return sum(
        conditions.has_other_conditions(text, vehicle)
        for key, text in tags.items()
        if key.endswith(":conditional") and key in _timeable_keys(vehicle)
    )


def road_name(tags: Tags) -> str:
    return tags.get("name") or tags.get("name:en") or tags.get("ref", "")


def road_signs(tags: Tags) -> tuple[str, ...]:
    """The road's number, its exit's, and each direction's signs: places, then road numbers."""
    forward, backward = access.directions(tags, CAR)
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


def read_road(tags: Tags, vehicle: Vehicle = CAR) -> Road | None:
    """Interpret a way, or return None if the vehicle may never use it."""
    kind = access.road_class(tags, vehicle)
    if kind is None:
        return None
    hours = _hours(tags, vehicle, keeps_hours=True)
    usual = conditions.holding(hours, (), vehicle.measures)
    open_to, pushed = access.way_access(tags, vehicle, usual)
    possible = _possible(open_to, hours, lambda now: access.way_access(tags, vehicle, now)[0])
    if not any(map(any, possible)):
        return None
    is_ferry = kind == RoadClass.FERRY
    return Road(
        road_class=kind,
        traits=_traits(tags, vehicle),
        surface=Surface.SMOOTH if is_ferry else speeds.surface(tags),
        access=open_to,
        pushed=pushed,
        toll=tolls(tags, vehicle, usual),
        limit_kmh=speeds.limits_kmh(tags, vehicle, usual),
        crossing_s=speeds.duration_s(tags.get("duration", "")) if is_ferry else math.nan,
        signs=road_signs(tags if vehicle.has_motor else {"ref": tags.get("ref", "")}),
        hours=hours,
        possible=possible,
    )


def read_post(tags: Tags, vehicle: Vehicle) -> Post:
    hours = _hours(tags, vehicle, access.keeps_hours(tags))
    usual = conditions.holding(hours, (), vehicle.measures)
    open_to = access.node_access(tags, vehicle, usual)
    possible = _possible([open_to], hours, lambda now: [access.node_access(tags, vehicle, now)])
    exit_number = tags.get("ref", "") if tags.get("highway") == "motorway_junction" else ""
    timed = hours if len(possible[0]) > 1 else []
    control, facing = node_control(tags)
    if vehicle.on_foot and control != Control.SIGNAL:
        control = Control.NONE
    features = _features(tags, vehicle, usual)
    return Post(control, facing, open_to, features, exit_number, timed, possible)


def tolls(tags: Tags, vehicle: Vehicle, hours: Collection[str], usual: str = "no") -> list[bool]:
    """Whether the vehicle pays to go forward, and backward."""
    keys = _toll_keys(vehicle)
    return [next(values(tags, keys[side], hours, vehicle), usual) != "no" for side in SIDES]


def _hours(tags: Tags, vehicle: Vehicle, keeps_hours: bool) -> list[str]:
    keys = _timeable_keys(vehicle)
    found: set[str | None] = {
        hours
        for name in tags
        for key in keys.get(name, ())
        for _, hours in conditions.clauses(tags, key, vehicle)
    }
    if keeps_hours:
        found.update(conditions.outside(tags[key]) for key in access.OPENING_KEYS & tags.keys())
    if vehicle.resizable:
        found |= sizes.size_conditions(tags, vehicle)
    return sorted(filter(None, found))


def _possible(
    usual: list[Access], hours: list[str], during: Callable[[Collection[str]], list[Access]]
) -> list[list[int]]:
    """For each item of `usual`, every access that it can have at some time."""
    cases = [
        during(holding)
        for count in range(_MOST_CONDITIONS_AT_ONCE + 1 if hours else 0)
        for holding in combinations(hours, count)
    ]
    return [sorted(set(map(int, options))) for options in zip(usual, *cases, strict=True)]


def _traits(tags: Tags, vehicle: Vehicle) -> int:
    has_steps = tags.get("highway") == "steps" and tags.get("ramp:wheelchair") != "yes"
    present = (
        (Trait.SLIP_ROAD, tags.get("highway", "").endswith("_link") and not vehicle.on_foot),
        (Trait.ROUNDABOUT, access.is_roundabout(tags) and not vehicle.on_foot),
        (Trait.STEPS, has_steps or tags.get("wheelchair") == "no"),
        (Trait.CYCLE_LANE, not _CYCLE_LANES.isdisjoint(tags.items())),
        (Trait.BRIDGE, tags.get("bridge", "no") != "no"),
        (Trait.TUNNEL, tags.get("tunnel", "no") not in ("no", "building_passage")),
        (Trait.MOTORROAD, tags.get("motorroad") == "yes"),
    )
    return sum(int(trait) for trait, has in present if has)


def _features(tags: Tags, vehicle: Vehicle, hours: Collection[str]) -> int:
    barrier = tags.get("barrier")
    collects = barrier == "toll_booth" or tags.get("highway") == "toll_gantry"
    signalled = (
        tags.get("crossing:signals", "no") != "no"
        or "traffic_signals" in tags.get("crossing", "")
        or tags.get("traffic_signals") in ("crossing", "pedestrian_crossing")
    )
    has_step = (
        access.is_raised_kerb(tags)
        or not _STEPS.isdisjoint(tags.items())
        or tags.get("highway") == "steps"
        or (barrier is not None and tags.get("wheelchair") == "no")
    )
    present = (
        (Feature.CALMING, tags.get("traffic_calming", "no") not in _CALMING_THAT_SLOWS_NOBODY),
        (Feature.LEVEL_CROSSING, tags.get("railway") == "level_crossing"),
        (Feature.BOOTH, barrier in ("toll_booth", "border_control")),
        (Feature.TOLL, any(tolls(tags, vehicle, hours, "yes" if collects else "no"))),
        (Feature.SIGNALLED_CROSSING, signalled),
        (Feature.STEP, has_step and not vehicle.has_motor),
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

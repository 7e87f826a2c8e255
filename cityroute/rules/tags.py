"""Interpreting all the tags of one way or node, as the attributes that a `Network` stores.

This is where sources enter the package. It combines `access`, `sizes` and `speeds`, and itself
reads names, signs, tolls, traffic controls and obstacles.
"""

import math
import re
from collections.abc import Callable, Collection
from functools import cache
from itertools import combinations
from typing import NamedTuple

from cityroute.network.model import Access, Control, Facing, Feature, RoadClass, Surface, Trait
from cityroute.rules import Tags, access, conditions, sizes, speeds
from cityroute.rules.conditions import SIDES, Key, active_values, for_vehicle, keys_by_side
from cityroute.rules.lanes import LANE_KEYS
from cityroute.rules.vehicle import Vehicle, tag_pairs, words
from cityroute.rules.vehicles.car import CAR

_PLAIN_KEYS = words(
    """amenity barrier bridge construction crossing crossing:signals direction driving_side duration
    entrance ferry highway junction junction:ref kerb motorroad name railway ref route
    service stop traffic_calming traffic_signals traffic_signals:direction tunnel"""
).union(
    access.OPENING_KEYS,
    LANE_KEYS,
    speeds.PLAIN_KEYS,
    (f"destination{ref}{side}" for ref in ("", ":ref") for side in ("", ":forward", ":backward")),
)
HIGHWAYS = (
    *(kind.name.lower() for kind in RoadClass),
    *(f"{kind.name.lower()}_link" for kind in RoadClass if kind <= RoadClass.TERTIARY),
    *("pedestrian", "bridleway", "busway", "road"),
)
"""The classes that a road with no tags may have: "ferry", and values of OSM's `highway`."""
NAME_IN_LANGUAGE = re.compile(r"name:([a-z]{2,3}(?:-[A-Z][a-z]{3})?)")  # Such as zh or zh-Hans.
_CYCLE_LANES = tag_pairs(
    "cycleway cycleway:both cycleway:left cycleway:right", "lane track share_busway"
)
_STEPS = tag_pairs("barrier", "step stile horse_stile turnstile full-height_turnstile kissing_gate")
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
_ONEWAY = {0: "no", 1: "yes", -1: "-1"}
_FACINGS = {"forward": Facing.FORWARD, "backward": Facing.BACKWARD, "both": Facing.BOTH}


class Road(NamedTuple):
    """What a way's tags mean for one vehicle: a row of `Ways`, with its conditions.

    `access`, `pushed`, `toll` and `limit_kmh` are [forward, backward], with no departure time and
    for the vehicle's default size.
    """

    road_class: RoadClass
    traits: int  # `Trait` flags.
    surface: Surface
    access: list[Access]
    pushed: list[bool]
    toll: list[bool]
    limit_kmh: list[float]
    crossing_s: float  # A ferry's `duration`, or NaN.
    signs: tuple[str, ...]  # See `road_signs`.
    hours: list[str]  # The conditions on which its access, tolls or limits depend.
    possible: list[list[int]]  # For each direction, every `Access` that it can have.


class Post(NamedTuple):
    """What a node's tags mean for one vehicle: a row of `Nodes`, with its conditions."""

    control: Control
    facing: Facing
    access: Access
    features: int  # `Feature` flags.
    exit: str  # The number of a motorway exit, or "".
    hours: list[str]  # The conditions on which its access depends; empty if that never changes.
    possible: list[list[int]]  # A single list, of every `Access` that it can have.


def is_read(key: str, vehicle: Vehicle) -> bool:
    """Whether any rule reads this key of a way or a node. Sources may drop all other keys."""
    return key in _used_keys(vehicle) or bool(NAME_IN_LANGUAGE.fullmatch(key))


@cache
def _used_keys(vehicle: Vehicle) -> frozenset[str]:
    return _PLAIN_KEYS.union(
        _conditional_keys(vehicle),
        sizes.size_keys(vehicle),
        (key for key, _ in (*vehicle.impassable, *vehicle.tags_if_named, *vehicle.directions)),
        () if vehicle.has_motor else _KEYS_OF_PATHS,
        _used_keys(vehicle.pushed_as) if vehicle.pushed_as else (),
    )


@cache
def _conditional_keys(vehicle: Vehicle) -> dict[str, list[Key]]:
    """The `Key`s that may have conditions, looked up by tag name with or without `:conditional`."""
    by_side = (_toll_keys(vehicle), speeds.limit_keys(vehicle), *sizes.limit_keys(vehicle).values())
    found: dict[str, list[Key]] = {}
    for key in access.access_keys(vehicle).union(*(k for each in by_side for k in each.values())):
        for form in (key[0], f"{key[0]}:conditional"):
            found.setdefault(form, []).append(key)
    return found


@cache
def _toll_keys(vehicle: Vehicle) -> dict[str, tuple[Key, ...]]:
    return keys_by_side(for_vehicle("toll", vehicle))


def unknown_conditions(tags: Tags, vehicle: Vehicle) -> int:
    """The number of relevant conditional tags with a clause that cannot be evaluated."""
    return sum(
        conditions.has_other_conditions(text, vehicle)
        for key, text in tags.items()
        if key.endswith(":conditional") and key in _conditional_keys(vehicle)
    )


def road_name(tags: Tags) -> str:
    """A way's name, falling back on its English name, then its road number, then ""."""
    return tags.get("name") or tags.get("name:en") or tags.get("ref", "")


def road_signs(tags: Tags) -> tuple[str, ...]:
    """The six texts that a way's signs show, each "" if it is not mapped.

    They are its road number, its exit number, its destinations forward and backward, and the
    destinations' road numbers forward and backward.
    """
    forward, backward = access.directions(tags, CAR)
    # A sign with no direction faces those who drive the way as it is drawn, if any may.
    default_side = "backward" if backward and not forward else "forward"
    return (
        tags.get("ref", ""),
        tags.get("junction:ref", ""),
        *(
            tags.get(f"{key}:{side}", tags.get(key, "") if side == default_side else "")
            for key in ("destination", "destination:ref")
            for side in ("forward", "backward")
        ),
    )


def read_road(tags: Tags, vehicle: Vehicle = CAR) -> Road | None:
    """Interpret a way's tags, or return None if the vehicle may never use it."""
    kind = access.road_class(tags, vehicle)
    if kind is None:
        return None
    relevant = _relevant_conditions(tags, vehicle, with_opening_hours=True)
    by_default = conditions.active_conditions(relevant, (), vehicle.measures)
    default_access, pushed = access.way_access(tags, vehicle, by_default)
    possible = _possible_access(
        default_access, relevant, lambda active: access.way_access(tags, vehicle, active)[0]
    )
    if not any(map(any, possible)):
        return None
    is_ferry = kind == RoadClass.FERRY
    return Road(
        road_class=kind,
        traits=_traits(tags, vehicle),
        surface=Surface.SMOOTH if is_ferry else speeds.surface(tags),
        access=default_access,
        pushed=pushed,
        toll=tolls(tags, vehicle, by_default),
        limit_kmh=speeds.limits_kmh(tags, vehicle, by_default),
        crossing_s=speeds.duration_s(tags.get("duration", "")) if is_ferry else math.nan,
        signs=road_signs(tags if vehicle.has_motor else {"ref": tags.get("ref", "")}),
        hours=relevant,
        possible=possible,
    )


@cache
def plain_road(
    highway: str, direction: int, vehicle: Vehicle, admitted: bool = False
) -> Road | None:
    """Apply the rules to a road that has no tags, or return None if the vehicle may not use it.

    `highway` is one of `HIGHWAYS`. `direction` is 1 for one-way as drawn, -1 for against that, and
    0 for both. With `admitted`, the vehicle may use the road even if its class would keep it out.
    """
    tags = {"oneway": _ONEWAY[direction]}
    tags["route" if highway == "ferry" else "highway"] = highway
    if admitted or highway == "ferry":
        tags |= dict.fromkeys(vehicle.names, "yes")
    return read_road(tags, vehicle)


def changed_road(
    tags: Tags, highway: str | None, direction: int | None, vehicle: Vehicle
) -> tuple[dict[str, str], Road | None]:
    """Return a way's tags with another class or direction, as for `plain_road`, and their meaning.

    None leaves either as it is. A new direction replaces every one-way tag, timed or not.
    """
    changed = dict(tags)
    if direction is not None:
        changed = {key: value for key, value in tags.items() if not key.startswith("oneway")}
        changed["oneway"] = _ONEWAY[direction]
    if highway is not None:
        implied = "no" if all(access.directions(tags, CAR)) else "yes"  # By the old class.
        changed = {"oneway": implied, **changed, "highway": highway}
    return changed, read_road(changed, vehicle)


def read_post(tags: Tags, vehicle: Vehicle) -> Post:
    """Interpret a node's tags. Of the traffic controls, only signals bind people on foot."""
    relevant = _relevant_conditions(tags, vehicle, access.has_gate_hours(tags))
    by_default = conditions.active_conditions(relevant, (), vehicle.measures)
    default_access = access.node_access(tags, vehicle, by_default)
    possible = _possible_access(
        [default_access], relevant, lambda active: [access.node_access(tags, vehicle, active)]
    )
    exit_number = tags.get("ref", "") if tags.get("highway") == "motorway_junction" else ""
    varying = relevant if len(possible[0]) > 1 else []
    control, facing = node_control(tags)
    if vehicle.on_foot and control != Control.SIGNAL:
        control = Control.NONE
    features = _features(tags, vehicle, by_default)
    return Post(control, facing, default_access, features, exit_number, varying, possible)


def tolls(tags: Tags, vehicle: Vehicle, active: Collection[str], default: str = "no") -> list[bool]:
    """Whether the vehicle pays a toll, [forward, backward]. `default` stands in for no tag."""
    keys = _toll_keys(vehicle)
    return [
        next(active_values(tags, keys[side], active, vehicle), default) != "no" for side in SIDES
    ]


def _relevant_conditions(tags: Tags, vehicle: Vehicle, with_opening_hours: bool) -> list[str]:
    """The sorted, non-empty conditions in a way's or node's tags that can affect the vehicle.

    `opening_hours` count only with `with_opening_hours`.
    """
    keys = _conditional_keys(vehicle)
    found: set[str | None] = {
        condition
        for name in tags
        for key in keys.get(name, ())
        for _, condition in conditions.clauses(tags, key, vehicle)
    }
    if with_opening_hours:
        found.update(
            conditions.closed_condition(tags[key]) for key in access.OPENING_KEYS & tags.keys()
        )
    if vehicle.resizable:
        found |= sizes.size_conditions(tags, vehicle)
    return sorted(filter(None, found))


def _possible_access(
    default: list[Access],
    relevant: list[str],
    access_under: Callable[[Collection[str]], list[Access]],
) -> list[list[int]]:
    """For each direction of a way, or for a node, the sorted `Access` values that it can have.

    `default` is the access with no time or size given, and `access_under(active)` that under a set
    of active conditions. Every combination of up to `_MOST_CONDITIONS_AT_ONCE` is tried.
    """
    cases = [
        access_under(active)
        for count in range(_MOST_CONDITIONS_AT_ONCE + 1 if relevant else 0)
        for active in combinations(relevant, count)
    ]
    return [sorted(set(map(int, options))) for options in zip(default, *cases, strict=True)]


def _traits(tags: Tags, vehicle: Vehicle) -> int:
    """A way's `Trait` flags."""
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


def _features(tags: Tags, vehicle: Vehicle, active: Collection[str]) -> int:
    """A node's `Feature` flags under the active conditions."""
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
        (Feature.TOLL, any(tolls(tags, vehicle, active, "yes" if collects else "no"))),
        (Feature.SIGNALLED_CROSSING, signalled),
        (Feature.STEP, has_step and not vehicle.has_motor),
    )
    return sum(int(feature) for feature, has in present if has)


def node_control(tags: Tags) -> tuple[Control, Facing]:
    """The signal or sign at a node, and the direction of the traffic that it faces."""
    control = _CONTROLS.get(tags.get("highway", ""), Control.NONE)
    direction = tags.get("direction", "")
    if control == Control.SIGNAL:
        if tags.get("traffic_signals") in _SIGNALS_THAT_RARELY_STOP_TRAFFIC:
            return Control.NONE, Facing.UNSTATED
        direction = tags.get("traffic_signals:direction", direction)
    elif control == Control.STOP and tags.get("stop") == "all":
        direction = direction or "both"
    return control, _FACINGS.get(direction, Facing.UNSTATED)

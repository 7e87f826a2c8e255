"""Access rules: whether a vehicle may use a way in each direction, or pass a node.

They combine the kind of way with its access, one-way, barrier, opening-hours and size tags.
Throughout, `active` is the set of conditions that hold, and `side` is "forward", "backward" or, for
a node, empty (see `conditions`). `Access` is ordered, so `min` gives the stricter of two.
"""

from collections.abc import Collection, Iterable
from functools import cache, lru_cache
from typing import NamedTuple

from cityroute.network.model import Access, RoadClass
from cityroute.rules import Tags
from cityroute.rules.conditions import (
    SIDES,
    Key,
    active_values,
    closed_condition,
    for_vehicle,
    keys_by_side,
    plain,
)
from cityroute.rules.sizes import size_access
from cityroute.rules.vehicle import Vehicle

CARRIERS = ("ferry", "shuttle_train")
"""The values of `route` on which vehicles are carried. All count as ferries."""

OPENING_KEYS = frozenset(("opening_hours", *(f"opening_hours:{side}" for side in SIDES)))

_CLASSES = {
    **{kind.name.lower(): kind for kind in RoadClass if kind != RoadClass.FERRY},
    **dict.fromkeys(("pedestrian", "platform", "corridor", "elevator"), RoadClass.FOOTWAY),
    "road": RoadClass.UNCLASSIFIED,
    "busway": RoadClass.LIVING_STREET,
    "bridleway": RoadClass.PATH,
}
_LOCK_KEYS = plain("locked")
_ACCESS_VALUES = {
    value: access
    for access, words in {
        Access.OPEN: "yes permissive designated public official discouraged optional_sidepath",
        Access.LOCAL: """destination private customers customer delivery permit permit_holder
            residents resident employees staff""",
        Access.CLOSED: """no restricted agricultural forestry military police emergency
            emergency_access emergency_vehicle psv bus coach minibus school_bus tourist_bus tram
            taxi share_taxi hov disabled hgv goods motorcycle moped bicycle horse foot
            motorcar motor_vehicle vehicle dismount use_sidepath""",
    }.items()
    for value in words.split()
}
# For each value of `oneway`, whether travel is allowed (forward, backward).
_DIRECTIONS = {
    **dict.fromkeys(("yes", "true", "1"), (True, False)),
    **dict.fromkeys(("-1", "reverse"), (False, True)),
    **dict.fromkeys(("no", "false", "0", "alternating"), (True, True)),
    "reversible": (False, False),
}


class _Keys(NamedTuple):
    """The OSM keys that govern a vehicle's access. Each field has them by side and precedence."""

    access: dict[str, tuple[Key, ...]]  # Its modes, then `access`.
    naming: dict[str, tuple[Key, ...]]  # Only the modes in `Vehicle.names`.
    own: dict[str, tuple[Key, ...]]  # Its most specific modes, which outrank `closed_with`.
    closed_with: dict[str, tuple[Key, ...]]  # The modes in `Vehicle.closed_with`.
    lanes: dict[str, tuple[Key, ...]]  # Access lane by lane, as in `motor_vehicle:lanes`.
    hov: dict[str, tuple[Key, ...]]  # High-occupancy vehicle lanes.
    oneway: dict[str, tuple[Key, ...]]  # Only the empty side: `oneway:mode`, then `oneway`.


@cache
def _keys(vehicle: Vehicle) -> _Keys:
    modes = (*vehicle.modes.items(), *plain("access"))
    return _Keys(
        access=keys_by_side(modes),
        naming=keys_by_side(mode for mode in modes if mode[0] in vehicle.names),
        own=keys_by_side(mode for mode in modes if mode[1] or mode == modes[0]),
        closed_with=keys_by_side(plain(*vehicle.closed_with)),
        lanes=keys_by_side(
            (f"{mode}:lanes", condition) for mode, condition in modes if vehicle.has_motor
        ),
        hov=keys_by_side(plain("hov:lanes", "hov") if vehicle.has_motor else ()),
        oneway={"": for_vehicle("oneway", vehicle)},
    )


def access_keys(vehicle: Vehicle) -> set[Key]:
    """Every key on which access depends, apart from size limits. Each may also be conditional."""
    own = {key for by_side in _keys(vehicle) for keys in by_side.values() for key in keys}
    return own.union(_LOCK_KEYS, access_keys(vehicle.pushed_as) if vehicle.pushed_as else ())


def road_class(tags: Tags, vehicle: Vehicle) -> RoadClass | None:
    """The class of a way, or None if the vehicle cannot use it whatever its access tags say.

    A path or footway that may admit a motor vehicle is classed as a living street for it.
    """
    # `construction=yes` is an older way to say `highway=construction`.
    if tags.get("construction") == "yes" or not vehicle.impassable.isdisjoint(tags.items()):
        return None
    if tags.get("route") in CARRIERS:
        return RoadClass.FERRY
    highway = _highway(tags)
    if (
        highway in vehicle.roads
        or highway in vehicle.roads_if_admitted
        or (highway in vehicle.roads_if_named and any(k.startswith(vehicle.names) for k in tags))
    ):
        kind = _CLASSES[highway]
        return RoadClass.LIVING_STREET if kind > RoadClass.FERRY and vehicle.has_motor else kind
    return road_class(tags, vehicle.pushed_as) if vehicle.pushed_as else None


def is_roundabout(tags: Tags) -> bool:
    return tags.get("junction") in ("roundabout", "circular")


def directions(tags: Tags, vehicle: Vehicle, active: Collection[str] = ()) -> tuple[bool, bool]:
    """Whether one-way rules let the vehicle go (forward, backward).

    Motorways and roundabouts are one-way unless tagged otherwise. The plain `oneway` tag does not
    bind people on foot.
    """

    def tagged_directions(keys: Iterable[Key]) -> tuple[bool, bool] | None:
        found = active_values(tags, keys, active, vehicle)
        return next((_DIRECTIONS[value] for value in found if value in _DIRECTIONS), None)

    keys = _keys(vehicle).oneway[""]
    for tag, allowed in vehicle.directions.items():
        if tag in tags.items():
            return tagged_directions(keys[:1]) or allowed
    if vehicle.on_foot:
        return tagged_directions(keys[:-1]) or (True, True)
    return tagged_directions(keys) or (
        True,
        not (tags.get("highway") == "motorway" or is_roundabout(tags)),
    )


def way_access(
    tags: Tags, vehicle: Vehicle, active: Collection[str]
) -> tuple[list[Access], list[bool]]:
    """A way's `Access`, and whether the vehicle must be pushed, each as [forward, backward].

    A direction that is closed to riding takes the access of `vehicle.pushed_as`, if there is one.
    """
    ceiling = Access.LOCAL if tags.get("service") in vehicle.local_services else Access.OPEN
    # On a main road, a `width` too small for a car is a count of lanes or another mapping error.
    width_binds = _CLASSES.get(_highway(tags), RoadClass.TRACK) > RoadClass.TERTIARY
    ridden = [
        min(
            ceiling,
            _tagged_access(tags, side, vehicle, active),
            size_access(tags, side, vehicle, active, width_binds),
        )
        if allowed and not _is_closed_by_hours(tags, side, active)
        else Access.CLOSED
        for side, allowed in zip(SIDES, directions(tags, vehicle, active), strict=True)
    ]
    if vehicle.pushed_as is None or tags.get("route") in CARRIERS:
        return ridden, [False, False]
    walked, _ = way_access(tags, vehicle.pushed_as, active)
    if next(active_values(tags, _keys(vehicle).own[""], active, vehicle), "") == "dismount":
        walked = [
            on_foot or (Access.CLOSED if _is_closed_by_hours(tags, side, active) else Access.OPEN)
            for side, on_foot in zip(SIDES, walked, strict=True)
        ]
    pairs = list(zip(ridden, walked, strict=True))
    return [ride or walk for ride, walk in pairs], [bool(walk and not ride) for ride, walk in pairs]


def node_access(tags: Tags, vehicle: Vehicle, active: Collection[str]) -> Access:
    """The `Access` through a node, by its barrier, access tags, lock, hours and size limits.

    An access tag overrides the default for the kind of barrier. A locked gate is at best `LOCAL`.
    """
    barrier = tags.get("barrier", "no")
    ceiling = size_access(tags, "", vehicle, active, width_binds=barrier not in ("no", "kerb"))
    if barrier == "no" and _is_crossing(tags):
        return ceiling
    if has_gate_hours(tags) and _is_closed_by_hours(tags, "", active):
        return Access.CLOSED
    blocks = barrier in vehicle.blocking_barriers or (vehicle.has_motor and is_raised_kerb(tags))
    access = _explicit_access(tags, _keys(vehicle).access[""], vehicle, active)
    if access is None:
        access = Access.CLOSED if blocks else Access.OPEN
    if next(active_values(tags, _LOCK_KEYS, active, vehicle), "no") == "yes":
        access = min(access, Access.LOCAL)
    access = min(access, ceiling, _related_modes_access(tags, "", vehicle, active))
    if vehicle.pushed_as and not access and not blocks:
        return node_access(tags, vehicle.pushed_as, active)
    return access


def is_raised_kerb(tags: Tags) -> bool:
    return tags.get("barrier") == "kerb" and tags.get("kerb") in ("raised", "regular")


def has_gate_hours(tags: Tags) -> bool:
    """Whether a node's `opening_hours` would be a gate's, and not those of a shop or a cashier."""
    is_entrance = "entrance" in tags or tags.get("amenity") == "parking_entrance"
    return is_entrance or tags.get("barrier", "no") not in ("no", "toll_booth")


def _is_crossing(tags: Tags) -> bool:
    """Whether a node is a crossing, whose access tags describe the railway or the footway."""
    return "crossing" in tags.get("railway", "") or tags.get("highway") == "crossing"


def _highway(tags: Tags) -> str:
    """A way's `highway` value, with a slip road given that of its parent road."""
    return tags.get("highway", "").removesuffix("_link")


def _tagged_access(tags: Tags, side: str, vehicle: Vehicle, active: Collection[str]) -> Access:
    """One side's `Access` by the access and lane tags or, with none, by the kind of way.

    A way is closed if all its lanes are closed to the vehicle or reserved for high-occupancy
    vehicles.
    """
    keys, highway, carrier = _keys(vehicle), _highway(tags), tags.get("route") in CARRIERS
    if_named = highway in vehicle.roads_if_named or any(
        tag in tags.items() for tag in vehicle.tags_if_named
    )
    if not (carrier or if_named or highway in vehicle.roads | vehicle.roads_if_admitted):
        return Access.CLOSED
    if_named &= not carrier
    stated = _explicit_access(
        tags, (keys.naming if if_named else keys.access)[side], vehicle, active
    )
    lanes = next(active_values(tags, keys.lanes[side], active, vehicle), "").split("|")
    hov = next(active_values(tags, keys.hov[side], active, vehicle), "").split("|")
    hov_only = set(hov) == {"designated"} and (len(hov) > 1 or stated is None)
    if hov_only or all(_parse_access(lane, vehicle) == Access.CLOSED for lane in lanes):
        return Access.CLOSED
    if stated is None:
        stated = (
            Access.OPEN if not if_named and _is_open_by_default(tags, vehicle) else Access.CLOSED
        )
    return min(stated, _related_modes_access(tags, side, vehicle, active))


def _is_open_by_default(tags: Tags, vehicle: Vehicle) -> bool:
    """Whether a way with no access tag is open to the vehicle."""
    if tags.get("route") == "ferry":
        return not vehicle.has_motor or tags.get("ferry") in vehicle.roads
    if tags.get("route") in CARRIERS:
        return vehicle.has_motor
    for_emergencies = vehicle.has_motor and tags.get("service") == "emergency_access"
    return _highway(tags) in vehicle.roads and not for_emergencies


def _related_modes_access(
    tags: Tags, side: str, vehicle: Vehicle, active: Collection[str]
) -> Access:
    """The best `Access` that tags for the modes in `vehicle.closed_with` allow.

    Those tags are ignored if the way or node has one for the vehicle's own most specific modes.
    """
    keys = _keys(vehicle)
    others = _explicit_access(tags, keys.closed_with[side], vehicle, active)
    if others is None or _explicit_access(tags, keys.own[side], vehicle, active) is not None:
        return Access.OPEN
    return others


def _explicit_access(
    tags: Tags, keys: Iterable[Key], vehicle: Vehicle, active: Collection[str]
) -> Access | None:
    """The `Access` given by the first of the keys with a recognized value, or None if none has."""
    for value in active_values(tags, keys, active, vehicle):
        if (access := _parse_access(value, vehicle)) is not None:
            return access
    return None


@lru_cache(maxsize=1024)
def _parse_access(value: str, vehicle: Vehicle) -> Access | None:
    """The `Access` that a tag's value grants, or None if it is not recognized.

    In a list of values the most permissive counts, and one of the vehicle's own modes means open.
    """
    parts = [part.strip() for part in value.replace(",", ";").split(";")]
    if any(part in vehicle.modes for part in parts):
        return Access.OPEN
    return max((_ACCESS_VALUES[part] for part in parts if part in _ACCESS_VALUES), default=None)


def _is_closed_by_hours(tags: Tags, side: str, active: Collection[str]) -> bool:
    """Whether `opening_hours` close a way's side, or a node, under the active conditions."""
    text = tags.get(f"opening_hours:{side}") or tags.get("opening_hours")
    closed = closed_condition(text) if text else None
    return closed == "" or closed in active

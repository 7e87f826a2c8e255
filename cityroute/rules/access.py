"""Who may go where: the kind of way, and access, one-way and barrier tags."""

from collections.abc import Collection, Iterable
from functools import cache, lru_cache
from typing import NamedTuple

from cityroute.network.model import Access, RoadClass
from cityroute.rules import Tags
from cityroute.rules.conditions import SIDES, Key, for_vehicle, outside, plain, sided, values
from cityroute.rules.sizes import room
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
_DIRECTIONS = {
    **dict.fromkeys(("yes", "true", "1"), (True, False)),
    **dict.fromkeys(("-1", "reverse"), (False, True)),
    **dict.fromkeys(("no", "false", "0", "alternating"), (True, True)),
    "reversible": (False, False),
}


class _Keys(NamedTuple):
    """Each by side, in order of precedence."""

    access: dict[str, tuple[Key, ...]]
    naming: dict[str, tuple[Key, ...]]
    own: dict[str, tuple[Key, ...]]  # Of its narrowest names, which outrank `closed_with`.
    closed_with: dict[str, tuple[Key, ...]]
    lanes: dict[str, tuple[Key, ...]]
    shared: dict[str, tuple[Key, ...]]
    oneway: dict[str, tuple[Key, ...]]


@cache
def _keys(vehicle: Vehicle) -> _Keys:
    modes = (*vehicle.modes.items(), *plain("access"))
    return _Keys(
        access=sided(modes),
        naming=sided(mode for mode in modes if mode[0] in vehicle.names),
        own=sided(mode for mode in modes if mode[1] or mode == modes[0]),
        closed_with=sided(plain(*vehicle.closed_with)),
        lanes=sided((f"{mode}:lanes", only) for mode, only in modes if vehicle.has_motor),
        shared=sided(plain("hov:lanes", "hov") if vehicle.has_motor else ()),
        oneway={"": for_vehicle("oneway", vehicle)},
    )


def access_keys(vehicle: Vehicle) -> set[Key]:
    """The keys on which access depends, sizes apart. Each may also be conditional."""
    own = {key for by_side in _keys(vehicle) for keys in by_side.values() for key in keys}
    return own.union(_LOCK_KEYS, access_keys(vehicle.pushed_as) if vehicle.pushed_as else ())


def road_class(tags: Tags, vehicle: Vehicle) -> RoadClass | None:
    """The class of a way, or None if the vehicle cannot use it whatever its access tags say."""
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


def directions(tags: Tags, vehicle: Vehicle, hours: Collection[str] = ()) -> tuple[bool, bool]:
    """Whether one-way rules let the vehicle go forward, and backward."""

    def stated(keys: Iterable[Key]) -> tuple[bool, bool] | None:
        found = values(tags, keys, hours, vehicle)
        return next((_DIRECTIONS[value] for value in found if value in _DIRECTIONS), None)

    keys = _keys(vehicle).oneway[""]
    for tag, allowed in vehicle.directions.items():
        if tag in tags.items():
            return stated(keys[:1]) or allowed
    if vehicle.on_foot:
        return stated(keys[:-1]) or (True, True)
    return stated(keys) or (True, not (tags.get("highway") == "motorway" or is_roundabout(tags)))


def way_access(
    tags: Tags, vehicle: Vehicle, hours: Collection[str]
) -> tuple[list[Access], list[bool]]:
    """Forward and backward while exactly those `hours` hold: the access, and whether to push."""
    ceiling = Access.LOCAL if tags.get("service") in vehicle.local_services else Access.OPEN
    # On a main road, a `width` too small for a car is a count of lanes or some other slip.
    narrow = _CLASSES.get(_highway(tags), RoadClass.TRACK) > RoadClass.TERTIARY
    ridden = [
        min(ceiling, _granted(tags, side, vehicle, hours), room(tags, side, vehicle, hours, narrow))
        if allowed and not _is_shut(tags, side, hours)
        else Access.CLOSED
        for side, allowed in zip(SIDES, directions(tags, vehicle, hours), strict=True)
    ]
    if vehicle.pushed_as is None or tags.get("route") in CARRIERS:
        return ridden, [False, False]
    walked, _ = way_access(tags, vehicle.pushed_as, hours)
    if next(values(tags, _keys(vehicle).own[""], hours, vehicle), "") == "dismount":
        walked = [
            on_foot or (Access.CLOSED if _is_shut(tags, side, hours) else Access.OPEN)
            for side, on_foot in zip(SIDES, walked, strict=True)
        ]
    pairs = list(zip(ridden, walked, strict=True))
    return [ride or walk for ride, walk in pairs], [bool(walk and not ride) for ride, walk in pairs]


def node_access(tags: Tags, vehicle: Vehicle, hours: Collection[str]) -> Access:
    """Whether the vehicle may pass a node while exactly the conditions in `hours` hold."""
    barrier = tags.get("barrier", "no")
    ceiling = room(tags, "", vehicle, hours, narrow=barrier not in ("no", "kerb"))
    if barrier == "no" and _is_crossing(tags):
        return ceiling
    if keeps_hours(tags) and _is_shut(tags, "", hours):
        return Access.CLOSED
    blocks = barrier in vehicle.blocking_barriers or (vehicle.has_motor and is_raised_kerb(tags))
    access = _stated(tags, _keys(vehicle).access[""], vehicle, hours)
    if access is None:
        access = Access.CLOSED if blocks else Access.OPEN
    if next(values(tags, _LOCK_KEYS, hours, vehicle), "no") == "yes":
        access = min(access, Access.LOCAL)
    access = min(access, ceiling, _left_by_others(tags, "", vehicle, hours))
    if vehicle.pushed_as and not access and not blocks:
        return node_access(tags, vehicle.pushed_as, hours)
    return access


def is_raised_kerb(tags: Tags) -> bool:
    return tags.get("barrier") == "kerb" and tags.get("kerb") in ("raised", "regular")


def keeps_hours(tags: Tags) -> bool:
    """Whether a node's `opening_hours` are a gate's, and not those of a shop or a cashier."""
    is_entrance = "entrance" in tags or tags.get("amenity") == "parking_entrance"
    return is_entrance or tags.get("barrier", "no") not in ("no", "toll_booth")


def _is_crossing(tags: Tags) -> bool:
    """Its access tags describe the railway or the footway."""
    return "crossing" in tags.get("railway", "") or tags.get("highway") == "crossing"


def _highway(tags: Tags) -> str:
    return tags.get("highway", "").removesuffix("_link")


def _granted(tags: Tags, side: str, vehicle: Vehicle, hours: Collection[str]) -> Access:
    """By the access tags, and else by the kind of way."""
    keys, highway, carrier = _keys(vehicle), _highway(tags), tags.get("route") in CARRIERS
    if_named = highway in vehicle.roads_if_named or any(
        tag in tags.items() for tag in vehicle.tags_if_named
    )
    if not (carrier or if_named or highway in vehicle.roads | vehicle.roads_if_admitted):
        return Access.CLOSED
    if_named &= not carrier
    stated = _stated(tags, (keys.naming if if_named else keys.access)[side], vehicle, hours)
    lanes = next(values(tags, keys.lanes[side], hours, vehicle), "").split("|")
    shared = next(values(tags, keys.shared[side], hours, vehicle), "").split("|")
    for_shared_cars = set(shared) == {"designated"} and (len(shared) > 1 or stated is None)
    if for_shared_cars or all(_meaning(lane, vehicle) == Access.CLOSED for lane in lanes):
        return Access.CLOSED
    if stated is None:
        stated = Access.OPEN if not if_named and _is_usual(tags, vehicle) else Access.CLOSED
    return min(stated, _left_by_others(tags, side, vehicle, hours))


def _is_usual(tags: Tags, vehicle: Vehicle) -> bool:
    """Whether a way is open with no access tag."""
    if tags.get("route") == "ferry":
        return not vehicle.has_motor or tags.get("ferry") in vehicle.roads
    if tags.get("route") in CARRIERS:
        return vehicle.has_motor
    for_emergencies = vehicle.has_motor and tags.get("service") == "emergency_access"
    return _highway(tags) in vehicle.roads and not for_emergencies


def _left_by_others(tags: Tags, side: str, vehicle: Vehicle, hours: Collection[str]) -> Access:
    """The most that the tags of `closed_with` leave it, unless one of its own speaks."""
    keys = _keys(vehicle)
    others = _stated(tags, keys.closed_with[side], vehicle, hours)
    if others is None or _stated(tags, keys.own[side], vehicle, hours) is not None:
        return Access.OPEN
    return others


def _stated(
    tags: Tags, keys: Iterable[Key], vehicle: Vehicle, hours: Collection[str]
) -> Access | None:
    """What the most specific of the keys says, if any says anything that we know."""
    for value in values(tags, keys, hours, vehicle):
        if (access := _meaning(value, vehicle)) is not None:
            return access
    return None


@lru_cache(maxsize=1024)
def _meaning(value: str, vehicle: Vehicle) -> Access | None:
    """Of several values, the most generous counts."""
    parts = [part.strip() for part in value.replace(",", ";").split(";")]
    if any(part in vehicle.modes for part in parts):
        return Access.OPEN
    return max((_ACCESS_VALUES[part] for part in parts if part in _ACCESS_VALUES), default=None)


def _is_shut(tags: Tags, side: str, hours: Collection[str]) -> bool:
    text = tags.get(f"opening_hours:{side}") or tags.get("opening_hours")
    closed = outside(text) if text else None
    return closed == "" or closed in hours

"""Who may drive where: access, one-way, size and barrier tags."""

from collections.abc import Collection, Iterable

from cityroute.network.model import Access, RoadClass
from cityroute.rules import Tags, car
from cityroute.rules.conditions import SIDES, for_vehicle, outside, sided, values
from cityroute.rules.measures import measure

SMALLEST_LIMIT = 0.5  # Metres or tonnes. Anything less is a slip, or a zero for "unknown".

CARRIERS = ("ferry", "shuttle_train")
"""The values of `route` on which vehicles are carried. All count as ferries."""

_MODES = (*car.VEHICLES, "access")
_ONEWAY_KEYS = for_vehicle("oneway")
_ACCESS_KEYS = sided(_MODES)
_NAMING_KEYS = sided(car.NAMING_KEYS)
_LANE_KEYS = sided(f"{mode}:lanes" for mode in _MODES)
_HOV_KEYS = sided(("hov:lanes", "hov"))
_OPENING_KEYS = sided(("opening_hours",))
_LIMIT_KEYS = {
    size: sided(for_vehicle(f"max{size}"))
    for size in ("height", "width", "length", "weight", "axleload")
}
_GAP_KEYS = {"maxheight:physical": "height", "maxwidth:physical": "width"}

OPENING_KEYS = frozenset(key for keys in _OPENING_KEYS.values() for key in keys)
_SIZE_KEYS = frozenset(
    form
    for by_side in _LIMIT_KEYS.values()
    for key in (*by_side["forward"], *by_side["backward"], *_GAP_KEYS, "width")
    for form in (key, f"{key}:conditional")
)
KEYS = frozenset(
    key
    for by_side in (_ACCESS_KEYS, _LANE_KEYS, _HOV_KEYS, *_LIMIT_KEYS.values())
    for keys in by_side.values()
    for key in (*keys, *_ONEWAY_KEYS, *_GAP_KEYS, "locked")
)
"""The keys on which access depends. Each may also be conditional."""

_ACCESS_VALUES = {
    value: access
    for access, words in {
        Access.OPEN: "yes permissive designated public official discouraged",
        Access.LOCAL: """destination private customers customer delivery permit permit_holder
            residents resident employees staff""",
        Access.CLOSED: """no restricted agricultural forestry military police emergency
            emergency_access emergency_vehicle psv bus coach minibus school_bus tourist_bus tram
            taxi share_taxi hov disabled hgv goods motorcycle moped bicycle horse foot""",
    }.items()
    for value in words.split()
} | dict.fromkeys(car.VEHICLES, Access.OPEN)
_DIRECTIONS = {
    **dict.fromkeys(("yes", "true", "1"), (True, False)),
    **dict.fromkeys(("-1", "reverse"), (False, True)),
    **dict.fromkeys(("no", "false", "0", "alternating"), (True, True)),
    "reversible": (False, False),
}
_LOCAL_SERVICES = {"driveway", "parking_aisle", "drive-through"}


def is_roundabout(tags: Tags) -> bool:
    return tags.get("junction") in ("roundabout", "circular")


def directions(tags: Tags, hours: Collection[str] = ()) -> tuple[bool, bool]:
    """Whether one-way rules let a car drive forward, and backward."""
    for value in values(tags, _ONEWAY_KEYS, hours):
        if value in _DIRECTIONS:
            return _DIRECTIONS[value]
    return True, not (tags.get("highway") == "motorway" or is_roundabout(tags))


def way_access(tags: Tags, hours: Collection[str] = ()) -> list[Access]:
    """Forward and backward access while exactly the conditions in `hours` hold."""
    ceiling = Access.LOCAL if tags.get("service") in _LOCAL_SERVICES else Access.OPEN
    # On a main road, a `width` too small for a car is a count of lanes or some other slip.
    minor = car.ROADS.get(tags.get("highway", "").removesuffix("_link"), RoadClass.TRACK)
    has_width = minor > RoadClass.TERTIARY
    return [
        min(ceiling, _granted(tags, side, hours))
        if allowed and _fits(tags, side, hours, has_width) and not _is_shut(tags, side, hours)
        else Access.CLOSED
        for side, allowed in zip(SIDES, directions(tags, hours), strict=True)
    ]


def node_access(tags: Tags, hours: Collection[str] = ()) -> Access:
    """Whether a car may pass a node while exactly the conditions in `hours` hold."""
    barrier = tags.get("barrier", "no")
    if not _fits(tags, "", hours, has_width=barrier not in ("no", "kerb")):
        return Access.CLOSED
    if barrier == "no" and _is_crossing(tags):
        return Access.OPEN
    if keeps_hours(tags) and _is_shut(tags, "", hours):
        return Access.CLOSED
    access = _stated(tags, _MODES, hours)
    if access is None:
        raised_kerb = barrier == "kerb" and tags.get("kerb") in ("raised", "regular")
        access = Access.CLOSED if barrier in car.BLOCKING_BARRIERS or raised_kerb else Access.OPEN
    locked = next(values(tags, ("locked",), hours), "no") == "yes"
    return min(access, Access.LOCAL) if locked else access


def keeps_hours(tags: Tags) -> bool:
    """Whether a node's `opening_hours` are a gate's, and not those of a shop or a cashier."""
    is_entrance = "entrance" in tags or tags.get("amenity") == "parking_entrance"
    return is_entrance or tags.get("barrier", "no") not in ("no", "toll_booth")


def _is_crossing(tags: Tags) -> bool:
    """Its access tags describe the railway or the footway."""
    return "crossing" in tags.get("railway", "") or tags.get("highway") == "crossing"


def _granted(tags: Tags, side: str, hours: Collection[str]) -> Access:
    """By the access tags, and else by the kind of way."""
    highway = tags.get("highway", "")
    is_path = highway in car.PATHS and tags.get("route") not in CARRIERS
    stated = _stated(tags, (_NAMING_KEYS if is_path else _ACCESS_KEYS)[side], hours)
    lanes = next(values(tags, _LANE_KEYS[side], hours), "").split("|")
    shared = next(values(tags, _HOV_KEYS[side], hours), "").split("|")
    for_shared_cars = set(shared) == {"designated"} and (len(shared) > 1 or stated is None)
    if for_shared_cars or all(_meaning(lane) == Access.CLOSED for lane in lanes):
        return Access.CLOSED
    if stated is not None:
        return stated
    if tags.get("route") == "ferry":
        return Access.OPEN if tags.get("ferry") in car.ROADS else Access.CLOSED
    by_default = not is_path and highway not in car.ROADS_IF_ADMITTED
    return (
        Access.OPEN if by_default and tags.get("service") != "emergency_access" else Access.CLOSED
    )


def _stated(tags: Tags, keys: Iterable[str], hours: Collection[str]) -> Access | None:
    """What the most specific of the keys says of cars, if any says anything that we know."""
    for value in values(tags, keys, hours):
        if (access := _meaning(value)) is not None:
            return access
    return None


def _meaning(value: str) -> Access | None:
    """Of several values, the most generous counts."""
    parts = (_ACCESS_VALUES.get(part.strip()) for part in value.replace(",", ";").split(";"))
    return max((access for access in parts if access is not None), default=None)


def _fits(tags: Tags, side: str, hours: Collection[str], has_width: bool) -> bool:
    """Whether the car is within every limit and gap. A node has no `side`."""
    if _SIZE_KEYS.isdisjoint(tags):
        return True
    limits = [
        (size, next(values(tags, keys[side] if side else keys["forward"][1::2], hours), ""))
        for size, keys in _LIMIT_KEYS.items()
    ]
    limits += [(size, tags.get(key, "")) for key, size in _GAP_KEYS.items()]
    limits += [("width", tags.get("width", ""))] * has_width
    return not any(
        SMALLEST_LIMIT <= (measure(text) or 0) < car.MEASURES[size] for size, text in limits
    )


def _is_shut(tags: Tags, side: str, hours: Collection[str]) -> bool:
    text = tags.get(f"opening_hours:{side}") or tags.get("opening_hours")
    closed = outside(text) if text else None
    return closed == "" or closed in hours

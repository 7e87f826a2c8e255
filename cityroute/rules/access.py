"""Who may drive where: access, one-way and barrier tags."""

from collections.abc import Collection, Iterator
from itertools import combinations

from cityroute.network.model import Access, RoadClass
from cityroute.rules import Tags
from cityroute.rules.conditions import timed_values

VEHICLES = ("motorcar", "motor_vehicle", "vehicle")
"""The kinds of vehicle that a car is, the most specific first."""

Closing = list[tuple[str, list[str]]]
"""Spans of hours, each with the spans that outrank it."""

_MODES = (*VEHICLES, "access")
_ONEWAY_KEYS = (*(f"oneway:{vehicle}" for vehicle in VEHICLES), "oneway")
_ACCESS_KEYS = {
    side: tuple(key for mode in _MODES for key in (f"{mode}:{side}", mode))
    for side in ("forward", "backward")
}
CONDITIONAL_KEYS = frozenset(
    f"{key}:conditional"
    for key in (*_ONEWAY_KEYS, *_ACCESS_KEYS["forward"], *_ACCESS_KEYS["backward"])
)

_ACCESS_VALUES = {
    value: access
    for access, values in {
        Access.OPEN: "yes permissive designated public official discouraged",
        Access.LOCAL: "destination private customers delivery permit residents employees",
        Access.CLOSED: "no agricultural forestry emergency military restricted psv bus taxi foot",
    }.items()
    for value in values.split()
}
_DIRECTIONS = {
    **dict.fromkeys(("yes", "true", "1"), (True, False)),
    **dict.fromkeys(("-1", "reverse"), (False, True)),
    **dict.fromkeys(("no", "false", "0", "alternating"), (True, True)),
    "reversible": (False, False),
}
_LOCAL_SERVICES = {"driveway", "parking_aisle", "drive-through"}
_BLOCKING_BARRIERS = frozenset(
    """bar barrier_board block bollard bus_trap chain city_wall cycle_barrier debris ditch fence
    full-height_turnstile guard_rail hedge horse_stile jersey_barrier kissing_gate log
    motorcycle_barrier planter retaining_wall rope stile sump_buster tank_trap turnstile wall
    wicket_gate yes""".split()  # noqa: SIM905
)
_MOST_CONDITIONS_AT_ONCE = 3  # Bounds the combinations tried on a way with very many clauses.


def _values(tags: Tags, keys: Collection[str], hours: Collection[str]) -> Iterator[str]:
    """The values in force during `hours`, the one that takes precedence first."""
    for key in keys:
        if hours:
            timed = timed_values(tags.get(f"{key}:conditional", ""))
            yield from (value for value, when in reversed(timed) if when in hours)
        if key in tags:
            yield tags[key]


def stated_access(
    tags: Tags, keys: Collection[str] = _MODES, hours: Collection[str] = ()
) -> Access | None:
    """What the most specific of the keys says of cars, if any says anything that we know."""
    for value in _values(tags, keys, hours):
        if (access := _meaning(value)) is not None:
            return access
    return None


def _meaning(value: str) -> Access | None:
    """Of several values, the most generous counts."""
    parts = (_ACCESS_VALUES.get(part.strip()) for part in value.lower().split(";"))
    return max((access for access in parts if access is not None), default=None)


def is_roundabout(tags: Tags) -> bool:
    return tags.get("junction") in ("roundabout", "circular")


def directions(tags: Tags, hours: Collection[str] = ()) -> tuple[bool, bool]:
    """Whether one-way rules let a car drive forward, and backward."""
    for value in _values(tags, _ONEWAY_KEYS, hours):
        if value.lower() in _DIRECTIONS:
            return _DIRECTIONS[value.lower()]
    return True, not (tags.get("highway") == "motorway" or is_roundabout(tags))


def way_access(tags: Tags, hours: Collection[str] = ()) -> list[Access]:
    """Forward and backward access while exactly the conditions in `hours` hold."""
    service = tags.get("service")
    default = Access.CLOSED if service == "emergency_access" else Access.OPEN
    ceiling = Access.LOCAL if service in _LOCAL_SERVICES else Access.OPEN
    result = []
    for keys, allowed in zip(_ACCESS_KEYS.values(), directions(tags, hours), strict=True):
        stated = stated_access(tags, keys, hours) if allowed else Access.CLOSED
        result.append(min(ceiling, default if stated is None else stated))
    return result


def access_hours(tags: Tags) -> list[str]:
    """Every span of hours on which a way's access depends."""
    keys = CONDITIONAL_KEYS.intersection(tags)
    return sorted({hours for key in keys for _, hours in timed_values(tags[key])})


def possible_access(tags: Tags) -> list[list[int]]:
    """For each direction, every access that the way can have at some time."""
    hours = access_hours(tags)
    cases = [
        way_access(tags, holding)
        for count in range(_MOST_CONDITIONS_AT_ONCE + 1)
        for holding in combinations(hours, count)
    ]
    return [sorted({int(case[side]) for case in cases}) for side in (0, 1)]


def invites_cars(tags: Tags, road_class: RoadClass) -> bool:
    """Whether a ferry, track or path, none of which is a road by default, is tagged for cars."""
    keys = _MODES if road_class in (RoadClass.FERRY, RoadClass.TRACK) else VEHICLES[:2]
    return stated_access(tags, keys) not in (None, Access.CLOSED)


def closing_hours(tags: Tags) -> Closing:
    """When a barrier that is usually open is shut."""
    if "barrier" not in tags or CONDITIONAL_KEYS.isdisjoint(tags):
        return []
    if node_access(tags) == Access.CLOSED:
        return []
    spans = access_hours(tags)

    def shut(*holding: str) -> bool:
        return stated_access(tags, _MODES, holding) == Access.CLOSED

    return [(h, [other for other in spans if not shut(h, other)]) for h in spans if shut(h)]


def node_access(tags: Tags) -> Access:
    """Whether a car may pass a node. Only barriers count."""
    barrier = tags.get("barrier", "no")
    if barrier == "no":
        return Access.OPEN
    stated = stated_access(tags)
    if stated is not None:
        return stated
    raised_kerb = barrier == "kerb" and tags.get("kerb") in ("raised", "regular")
    return Access.CLOSED if barrier in _BLOCKING_BARRIERS or raised_kerb else Access.OPEN

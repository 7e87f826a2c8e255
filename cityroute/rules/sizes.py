"""Limits of size and weight, and the gaps that a vehicle must fit through."""

import re
from collections.abc import Collection, Iterator, Mapping
from functools import cache

from cityroute.base.errors import InputError
from cityroute.network.model import Access
from cityroute.rules import Tags
from cityroute.rules.conditions import Key, clauses, compared, for_vehicle, sided, values
from cityroute.rules.measures import measure
from cityroute.rules.vehicle import Vehicle

Size = Mapping[str, float]

SMALLEST_LIMIT = 0.5  # Metres or tonnes. Anything less is a slip, or a zero for "unknown".
LARGEST = {"height": 10.0, "width": 10.0, "length": 100.0, "weight": 500.0}  # Beyond any truck.
MOST_ON_AN_AXLE = 10.0  # Tonnes. A heavier truck has more axles.
REAR_AXLE_SHARE = 0.6

_LIMITS = {
    **{f"max{size}": size for size in ("height", "width", "length", "weight", "axleload")},
    "maxweightrating": "weight",
    "maxgcweight": "weight",
}
_GAPS = {"maxheight:physical": "height", "maxwidth:physical": "width", "width": "width"}
_UNSIGNED_M = {"below_default": "3.5", "height_restrictor": "2.2"}
_FOR_BUSINESS = re.compile(r"(?:none|no)\s*@[^;]*(?:destination|delivery)")


@cache
def limit_keys(vehicle: Vehicle) -> dict[str, dict[str, tuple[Key, ...]]]:
    """By the plain key, and then by side."""
    return {
        key: sided(for_vehicle(key, vehicle))
        for key, size in _LIMITS.items()
        if size in vehicle.measures
    }


@cache
def size_keys(vehicle: Vehicle) -> frozenset[str]:
    limits = limit_keys(vehicle)
    names = {key for by_side in limits.values() for keys in by_side.values() for key, _ in keys}
    conditional = (f"{key}:conditional" for key in names)
    return frozenset(names).union(conditional, (f"{key}:destination" for key in limits), _GAPS)


def room(tags: Tags, side: str, vehicle: Vehicle, hours: Collection[str], narrow: bool) -> Access:
    """What the limits allow. A node's `side` is empty. `narrow` says that `width` is a gap."""
    if size_keys(vehicle).isdisjoint(tags) and "barrier" not in tags:
        return Access.OPEN

    def exceeds(size: str, text: str) -> bool:
        condition = _exceeding(size, text, vehicle)
        return condition == "" or condition in hours

    access = Access.CLOSED if any(exceeds(*gap) for gap in _gaps(tags, narrow)) else Access.OPEN
    for key, by_side in limit_keys(vehicle).items():
        if exceeds(_LIMITS[key], next(values(tags, by_side[side], hours, vehicle), "")):
            lifted = tags.get(f"{key}:destination") == "none" or _FOR_BUSINESS.search(
                tags.get(f"{key}:conditional", "")
            )
            access = min(access, Access.LOCAL if lifted else Access.CLOSED)
    return access


def size_conditions(tags: Tags, vehicle: Vehicle) -> set[str | None]:
    """Those under which a resizable vehicle may exceed one of the limits."""
    if size_keys(vehicle).isdisjoint(tags) and "barrier" not in tags:
        return set()
    signed = [
        (_LIMITS[plain], value)
        for plain, by_side in limit_keys(vehicle).items()
        for key in {*by_side["forward"], *by_side["backward"]}
        for value, _ in clauses(tags, key, vehicle)
    ]
    return {_exceeding(size, text, vehicle) for size, text in (*signed, *_gaps(tags, True))}


def resized(vehicle: Vehicle, size: Size, changes: Mapping[str, object]) -> Size:
    """`size` with the changes, which are checked."""
    if changes and not vehicle.resizable:
        raise InputError(
            f"A size can be set for trucks, but not for {vehicle.plural}: "
            'add --vehicle truck, or vehicle="truck" in Python.'
        )
    new = dict(size)
    for name, amount in changes.items():
        unit = "tonnes" if name == "weight" else "metres"
        number = measure(amount) if isinstance(amount, str) else amount
        if isinstance(number, bool) or not hasattr(number, "__float__"):
            number = 0.0
        if not 0 < float(number) <= LARGEST[name]:
            raise InputError(
                f"The {name} is {amount!r:.40}: give it in {unit}, above 0 and up to "
                f"{LARGEST[name]:g}."
            )
        new[name] = float(number)
    if "weight" in changes:
        new["axleload"] = min(MOST_ON_AN_AXLE, REAR_AXLE_SHARE * new["weight"])
    return new


def _gaps(tags: Tags, narrow: bool) -> Iterator[tuple[str, str]]:
    for key, size in _GAPS.items():
        if key in tags and (narrow or key != "width"):
            yield size, tags[key]
    if tags.keys().isdisjoint(("maxheight", "maxheight:physical")):
        yield "height", _UNSIGNED_M.get(tags.get("barrier", ""), "")


def _exceeding(size: str, text: str, vehicle: Vehicle) -> str | None:
    """The condition under which the vehicle exceeds a limit: empty for always, None for never."""
    amount = measure(_UNSIGNED_M.get(text, text)) or 0
    if amount < SMALLEST_LIMIT or size not in vehicle.measures:
        return None
    return compared(size, ">", amount, vehicle)

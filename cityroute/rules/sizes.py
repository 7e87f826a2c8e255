"""Size and weight limits: legal ones (`maxheight`) and physical clearances (`width`).

All amounts are in metres or tonnes.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from functools import cache

from cityroute.base.errors import InputError
from cityroute.base.options import option
from cityroute.network.model import Access
from cityroute.rules import Tags
from cityroute.rules.conditions import (
    Key,
    active_values,
    clauses,
    for_vehicle,
    keys_by_side,
    size_condition,
)
from cityroute.rules.measures import measure
from cityroute.rules.vehicle import Vehicle

Size = Mapping[str, float]
"""A vehicle's measures by name, as in `Vehicle.measures`."""

SMALLEST_LIMIT = 0.5  # Anything less is a mapping error, or a zero for "unknown".
# The largest size that a user may set, which is beyond any truck.
LARGEST = {"height": 10.0, "width": 10.0, "length": 100.0, "weight": 500.0}
MAX_AXLE_LOAD = 10.0  # Tonnes. A heavier truck has more axles.
REAR_AXLE_SHARE = 0.6  # The share of a truck's weight that its most loaded axle is taken to bear.

# The measure that each key of a legal limit, or of a physical clearance, applies to.
_LIMITS = {
    **{f"max{size}": size for size in ("height", "width", "length", "weight", "axleload")},
    "maxweightrating": "weight",
    "maxgcweight": "weight",
}
_CLEARANCES = {"maxheight:physical": "height", "maxwidth:physical": "width", "width": "width"}
# The heights assumed for `maxheight=below_default`, and for a height restrictor with no limit.
_ASSUMED_HEIGHT_M = {"below_default": "3.5", "height_restrictor": "2.2"}
_DESTINATION_EXEMPT = re.compile(r"(?:none|no)\s*@[^;]*(?:destination|delivery)")


@cache
def limit_keys(vehicle: Vehicle) -> dict[str, dict[str, tuple[Key, ...]]]:
    """For each limit that binds the vehicle, such as `maxheight`, its keys by side."""
    return {
        key: keys_by_side(for_vehicle(key, vehicle))
        for key, size in _LIMITS.items()
        if size in vehicle.measures
    }


@cache
def size_keys(vehicle: Vehicle) -> frozenset[str]:
    """Every OSM key that can state a size limit or a clearance for the vehicle."""
    limits = limit_keys(vehicle)
    names = {key for by_side in limits.values() for keys in by_side.values() for key, _ in keys}
    conditional = (f"{key}:conditional" for key in names)
    return frozenset(names).union(
        conditional, (f"{key}:destination" for key in limits), _CLEARANCES
    )


def size_access(
    tags: Tags, side: str, vehicle: Vehicle, active: Collection[str], width_binds: bool
) -> Access:
    """The `Access` that size limits and clearances allow on a way's side, or at a node (side "").

    Exceeding a limit gives `LOCAL` if destination traffic or deliveries are exempt, and otherwise
    `CLOSED`. `width_binds` says whether the plain `width` tag counts as a clearance.
    """
    if size_keys(vehicle).isdisjoint(tags) and "barrier" not in tags:
        return Access.OPEN

    def exceeds(size: str, text: str) -> bool:
        condition = _exceed_condition(size, text, vehicle)
        return condition == "" or condition in active

    access = (
        Access.CLOSED
        if any(exceeds(*clearance) for clearance in _clearances(tags, width_binds))
        else Access.OPEN
    )
    for key, by_side in limit_keys(vehicle).items():
        if exceeds(_LIMITS[key], next(active_values(tags, by_side[side], active, vehicle), "")):
            exempt = tags.get(f"{key}:destination") == "none" or _DESTINATION_EXEMPT.search(
                tags.get(f"{key}:conditional", "")
            )
            access = min(access, Access.LOCAL if exempt else Access.CLOSED)
    return access


def size_conditions(tags: Tags, vehicle: Vehicle) -> set[str | None]:
    """The conditions, such as `height>3.5`, under which a resizable vehicle exceeds these limits.

    The set includes None if some value is no limit.
    """
    if size_keys(vehicle).isdisjoint(tags) and "barrier" not in tags:
        return set()
    signed = [
        (_LIMITS[base_key], value)
        for base_key, by_side in limit_keys(vehicle).items()
        for key in {*by_side["forward"], *by_side["backward"]}
        for value, _ in clauses(tags, key, vehicle)
    ]
    return {
        _exceed_condition(size, text, vehicle) for size, text in (*signed, *_clearances(tags, True))
    }


def resized(vehicle: Vehicle, size: Size, changes: Mapping[str, object]) -> Size:
    """A copy of `size` with a user's changes, each a number or text such as "11 ft".

    A new weight also sets the axle load. Raises `InputError` if the vehicle is not resizable or an
    amount is implausible.
    """
    if changes and not vehicle.resizable:
        raise InputError(
            f"A size can be set for trucks, but not for {vehicle.plural}: "
            f"add {option('vehicle', 'truck')}."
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
        new["axleload"] = min(MAX_AXLE_LOAD, REAR_AXLE_SHARE * new["weight"])
    return new


def _clearances(tags: Tags, width_binds: bool) -> Iterator[tuple[str, str]]:
    """Yield (measure's name, tag value) for each physical clearance. The value may be empty."""
    for key, size in _CLEARANCES.items():
        if key in tags and (width_binds or key != "width"):
            yield size, tags[key]
    if tags.keys().isdisjoint(("maxheight", "maxheight:physical")):
        yield "height", _ASSUMED_HEIGHT_M.get(tags.get("barrier", ""), "")


def _exceed_condition(size: str, text: str, vehicle: Vehicle) -> str | None:
    """The condition under which the vehicle exceeds a limit: "" for always, None for never."""
    amount = measure(_ASSUMED_HEIGHT_M.get(text, text)) or 0
    if amount < SMALLEST_LIMIT or size not in vehicle.measures:
        return None
    return size_condition(size, ">", amount, vehicle)

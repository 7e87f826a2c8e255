"""The `Vehicle` record: all that the rules need to know of a mode of travel.

The other modules hold for any vehicle. The vehicles themselves are defined in `vehicles/`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

Tag = tuple[str, str]


def words(text: str) -> frozenset[str]:
    """The set of the words in a text, as a compact way to list tag values."""
    return frozenset(text.split())


def tag_pairs(keys: str, values: str) -> frozenset[Tag]:
    """Every (key, value) pair from space-separated lists of keys and of values."""
    return frozenset((key, value) for key in keys.split() for value in values.split())


@dataclass(frozen=True, eq=False, kw_only=True)
class Vehicle:
    """A mode of travel, walking included: where it may go, how large it is, and what it costs."""

    name: str
    plural: str
    travel: str
    """What its user is doing: "driving", "cycling" or "walking"."""

    modes: Mapping[str, str]
    """OSM's transport modes that cover it, most specific first, each with a size condition or "".
    """
    closed_with: tuple[str, ...] = ()
    """Other modes whose bans bind it too, though their permissions do not admit it."""

    measures: Mapping[str, float]
    """Its size in metres and tonnes, and its occupants. Limits on other measures are ignored."""
    resizable: bool = False
    """Whether a user may change its size. Size limits are then applied with the costs."""

    roads: frozenset[str]
    """The values of `highway` that it may use unless an access tag forbids that."""
    roads_if_admitted: frozenset[str] = frozenset()
    """The values of `highway` that it may use only if an access tag admits it."""
    roads_if_named: frozenset[str] = frozenset()
    """The values of `highway` that it may use only if a tag for one of its `names` admits it.

    On such ways `access=yes` refers to other traffic.
    """
    tags_if_named: frozenset[Tag] = frozenset()
    """Tags that make any way count as one of `roads_if_named`."""
    local_services: frozenset[str] = frozenset()
    """The values of `service` that may begin or end a trip, but are no shortcut."""
    impassable: frozenset[Tag] = frozenset()
    """Tags that rule a way out, whatever its access tags say."""
    blocking_barriers: frozenset[str] = frozenset()
    """The values of `barrier` that stop it, unless an access tag admits it."""

    directions: Mapping[Tag, tuple[bool, bool]] = field(default_factory=dict)
    """Tags that override a way's `oneway`, each with whether it may go (forward, backward)."""
    pushed_as: "Vehicle | None" = None
    """The vehicle whose rules apply where this one may not be ridden: a bicycle's is `FOOT`."""

    profile: str = ""
    """How its default profile differs from a car's, in TOML with comments."""

    def __repr__(self) -> str:
        return f"<Vehicle {self.name}>"

    @cached_property
    def has_motor(self) -> bool:
        return "motor_vehicle" in self.modes

    @cached_property
    def on_foot(self) -> bool:
        """Whether it is a pedestrian, whom no one-way street, roundabout or turn ban binds."""
        return "vehicle" not in self.modes

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Its modes other than the catch-all `vehicle`."""
        return tuple(mode for mode in self.modes if mode != "vehicle")

"""All that the rules need to know of a vehicle. The other modules hold for any of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

Tag = tuple[str, str]


def words(text: str) -> frozenset[str]:
    return frozenset(text.split())


def tagged(keys: str, values: str) -> frozenset[Tag]:
    """Each of the keys with each of the values."""
    return frozenset((key, value) for key in keys.split() for value in values.split())


@dataclass(frozen=True, eq=False, kw_only=True)
class Vehicle:
    name: str
    plural: str
    travel: str
    """What its user is doing: "driving", "cycling" or "walking"."""

    modes: Mapping[str, str]
    """OSM's names for it, the most specific first, each with any condition on its size."""
    closed_with: tuple[str, ...] = ()
    """Other modes whose bans bind it too, though their permissions do not admit it."""

    measures: Mapping[str, float]
    """In metres and tonnes. It obeys the limits on these alone."""
    resizable: bool = False
    """Whether the size is only a default. Its limits are then applied with the costs."""

    roads: frozenset[str]
    """The values of `highway` that it may use unless a tag forbids that…"""
    roads_if_admitted: frozenset[str] = frozenset()
    """…those that it may use if any access tag admits it…"""
    roads_if_named: frozenset[str] = frozenset()
    """…and those on which a tag must name it, since `access=yes` there speaks of others."""
    tags_if_named: frozenset[Tag] = frozenset()
    """Tags that put any road among those last."""
    local_services: frozenset[str] = frozenset()
    """The values of `service` that may begin or end a trip, but are no shortcut."""
    impassable: frozenset[Tag] = frozenset()
    blocking_barriers: frozenset[str] = frozenset()

    directions: Mapping[Tag, tuple[bool, bool]] = field(default_factory=dict)
    """Tags that say, over a way's `oneway`, whether it may go forward and backward."""
    pushed_as: "Vehicle | None" = None
    """Whose rules apply where it may not be ridden."""

    profile: str = ""
    """How its default profile differs from a car's, in TOML with comments."""

    def __repr__(self) -> str:
        return f"<Vehicle {self.name}>"

    @cached_property
    def has_motor(self) -> bool:
        return "motor_vehicle" in self.modes

    @cached_property
    def on_foot(self) -> bool:
        """If so, no one-way, roundabout or turn restriction binds."""
        return "vehicle" not in self.modes

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The modes that name it, and not just any vehicle."""
        return tuple(mode for mode in self.modes if mode != "vehicle")

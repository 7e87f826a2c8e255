"""Everything that a user chooses, except the time of the trip."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from cityroute.base.errors import InputError
from cityroute.costs.changes import NO_TURN_CHANGES, LinkChanges, TurnChanges
from cityroute.costs.profile import Profile
from cityroute.rules.vehicles import vehicle_named

AVOIDABLE = ("motorway", "toll", "ferry", "steps")
OBJECTIVES = ("time", "distance")


@dataclass(frozen=True, eq=False)
class Scenario:
    profile: Profile = field(default_factory=Profile)
    drive_on: str | None = None  # None takes the network's own side.
    avoid: frozenset[str] = frozenset()
    links: tuple[LinkChanges, ...] = ()
    overrides: TurnChanges = NO_TURN_CHANGES
    objective: str = "time"
    calm: bool = True  # The profile's aversions count, as they do until an objective is chosen.
    changed_size: Mapping[str, float] | None = None

    @property
    def size(self) -> Mapping[str, float]:
        return self.changed_size or vehicle_named(self.profile.vehicle).measures

    @property
    def conditions(self) -> frozenset[str]:
        """All the hours on which the user's tables depend."""
        return frozenset(hours for table in self.links for hours in table.hours if hours)


def checked_avoid(kinds: Iterable[object]) -> frozenset[str]:
    """Accept `toll`, `Tolls`, `motorway,toll` and a list of those alike."""
    words = re.findall(r"\w+", " ".join(map(str, kinds)).lower())
    plurals = {"motorways": "motorway", "tolls": "toll", "ferries": "ferry", "stairs": "steps"}
    names = {plurals.get(word, word) for word in words}
    for name in sorted(names.difference(AVOIDABLE)):
        raise InputError(f"Cannot avoid {name!r}: choose from {', '.join(AVOIDABLE)}.")
    return frozenset(names)


def checked_objective(objective: object) -> str:
    name = str(objective).strip().lower()
    if name not in OBJECTIVES:
        raise InputError(f"Cannot minimize {objective!r:.40}: choose {' or '.join(OBJECTIVES)}.")
    return name

"""What the tags of a way, a node or a restriction tell the driver of a private car."""

import re
from dataclasses import dataclass

from scripts.legality.circumstances import Circumstances, Tags, amount

VEHICLES = ("motorcar", "motor_vehicle", "vehicle")
MODES = (*VEHICLES, "access")
SIZE = {"height": 1.6, "width": 1.8, "length": 4.5, "weight": 1.8, "axleload": 1, "occupants": 1}
MAIN_ROADS = {"motorway", "trunk", "primary", "secondary", "tertiary"}
STREETS = {*MAIN_ROADS, *(f"{road}_link" for road in MAIN_ROADS)}
STREETS |= {"unclassified", "residential", "living_street", "service", "road"}
NOT_BUILT = {"construction", "proposed", "abandoned", "razed"}
OPEN = {"yes", "permissive", "designated"}
LOCAL = {"destination", "private", "customers", "delivery", "permit", "residents"}
SHUT = {"no", "agricultural", "forestry", "emergency", "psv", "bus", "taxi", "foot"}
SHUT |= {"hov", "share_taxi", "minibus", "emergency_vehicle", "military"}
SOLID = {"bollard", "block", "wall", "fence", "jersey_barrier", "bus_trap", "cycle_barrier"}
SOLID |= {"stile", "kissing_gate", "turnstile", "debris", "ditch", "chain"}
LEAST_BELIEVED = 0.5  # Metres or tonnes.


def is_public_street(tags: Tags) -> bool:
    """Whether anyone may drive here at any time, at least one way."""
    return (
        tags.get("highway") in STREETS
        and tags.get("service", "alley") == "alley"
        and tags.get("area") != "yes"
        and tags.get("oneway", "no") in ("yes", "no", "-1")
        and all(value in OPEN for key, value in tags.items() if key.startswith(MODES))
    )


@dataclass(frozen=True)
class Signs:
    now: Circumstances
    avoids_tolls: bool = False

    def road_offence(self, tags: Tags, forward: bool) -> str | None:
        """What is wrong with driving along a way in this direction, if anything."""
        side = "forward" if forward else "backward"
        access, highway = self._access(tags, side), tags.get("highway")
        welcome = bool(access & (OPEN | LOCAL))
        if highway in NOT_BUILT or tags.get("area") == "yes" or self.now.is_out_of_hours(tags):
            return "closed road"
        if not welcome and (access & SHUT or highway not in STREETS):
            return "closed road"
        if set(tags.get("hov:lanes", "").split("|")) == {"designated"}:
            return "closed road"
        if tags.get("smoothness") in ("very_horrible", "impassable"):
            return "impassable"
        if self._is_too_large(tags, side):
            return "too large"
        if self.avoids_tolls and self._value(tags, "toll", side, "no") != "no":
            return "toll"
        implied = highway == "motorway" or tags.get("junction") in ("roundabout", "circular")
        oneway = self._value(tags, "oneway", "", "yes" if implied else "no")
        if oneway == "reversible":
            return "closed road"
        return "wrong way" if oneway in (("-1",) if forward else ("yes", "true", "1")) else None

    def node_offence(self, tags: Tags) -> str | None:
        """What is wrong with passing a node, if anything."""
        barrier, access = tags.get("barrier"), self._access(tags, "")
        if self._is_too_large(tags, ""):
            return "too large"
        charges = barrier == "toll_booth" or tags.get("highway") == "toll_gantry"
        if self.avoids_tolls and self._value(tags, "toll", "", "yes" if charges else "no") != "no":
            return "toll"
        if not barrier and "crossing" in tags.get("railway", "") + tags.get("highway", ""):
            return None
        if barrier and not charges and self.now.is_out_of_hours(tags):
            return "barrier"
        stopped = not access & (OPEN | LOCAL) and (access & SHUT or barrier in SOLID)
        return "barrier" if stopped else None

    def is_private(self, tags: Tags, side: str = "") -> bool:
        """Whether a way or a gate is only for those who have business there."""
        access = self._access(tags, side)
        return (
            bool(access & LOCAL and not access & OPEN)
            or tags.get("service") in ("driveway", "parking_aisle")
            or tags.get("locked") == "yes"
        )

    def restriction_kind(self, tags: Tags) -> str | None:
        """The `no_*` or `only_*` that binds at that moment, if any."""
        if tags.get("type") not in ("restriction", *(f"restriction:{v}" for v in VEHICLES)):
            return None
        if _split(tags.get("except", "")) & set(VEHICLES):
            return None
        if "hour_on" in tags:
            days = f"{tags['day_on'][:2]}-{tags['day_off'][:2]} " if "day_off" in tags else ""
            if not self.now.is_true(f"{days}{tags['hour_on']}-{tags.get('hour_off')}"):
                return None
        kind = re.sub("[ -]", "_", self._value(tags, "restriction", "", ""))
        return kind if kind.startswith(("no_", "only_")) and not kind.endswith("_on_red") else None

    def _is_too_large(self, tags: Tags, side: str) -> bool:
        return any(
            LEAST_BELIEVED <= (amount(text) or 0) < ours
            for name, ours in self.now.size.items()
            for text in (
                self._value(tags, f"max{name}", side, ""),
                tags.get(f"max{name}:physical", ""),
            )
        )

    def _value(self, tags: Tags, key: str, side: str, usual: str) -> str:
        forms = [*(f"{key}:{vehicle}" for vehicle in VEHICLES), key]
        keys = [each for form in forms for each in (f"{form}:{side}", form)]
        return next(self.now.values(tags, keys), usual)

    def _access(self, tags: Tags, side: str) -> set[str]:
        keys = [key for mode in MODES for key in (f"{mode}:{side}", mode)]
        known = (_split(value) & (OPEN | LOCAL | SHUT) for value in self.now.values(tags, keys))
        return next(filter(None, known), set())


def _split(value: str) -> set[str]:
    return {part.strip() for part in value.split(";")}

"""What the tags of a way, a node or a restriction tell one road user."""

import re
from dataclasses import dataclass

from scripts.legality.conditions import ConditionContext, Tags, amount
from scripts.legality.road_users import STREETS, USERS, RoadUser

NOT_BUILT = {"construction", "proposed", "abandoned", "razed"}
OPEN = {"yes", "permissive", "designated", "official"}
LOCAL = {"destination", "private", "customers", "delivery", "permit", "residents"}
CLOSED = {"no", "agricultural", "forestry", "emergency", "psv", "bus", "taxi", "foot"}
CLOSED |= {"hov", "share_taxi", "minibus", "emergency_vehicle", "military"}
CLOSED |= {"use_sidepath", "dismount"}
RINGS = ("roundabout", "circular")
MIN_PLAUSIBLE_LIMIT = 0.5  # A limit under this, in metres or tonnes, is a mapping error.


def is_public_street(tags: Tags, paths: bool = False) -> bool:
    """Whether any car may use a way at all times, in some direction. With `paths`, any walker."""
    modes = ("access", *(("foot", "bicycle", "vehicle") if paths else USERS["car"].modes))
    return (
        tags.get("highway") in (USERS["foot"].roads if paths else STREETS)
        and tags.get("service", "alley") == "alley"
        and tags.get("area") != "yes"
        and tags.get("oneway", "no") in ("yes", "no", "-1")
        and all(value in OPEN for key, value in tags.items() if key.startswith(modes))
    )


@dataclass(frozen=True)
class TagRules:
    """The meaning of tags for one road user, under the conditions of `now`."""

    user: RoadUser
    now: ConditionContext
    avoids_tolls: bool = False

    def road_offence(self, tags: Tags, forward: bool) -> str | None:
        """Name the offence of driving along a way in this direction, or None if it is legal."""
        side = "forward" if forward else "backward"
        access, highway = self._access(tags, side), tags.get("highway")
        is_allowed = bool(access & (OPEN | LOCAL))
        user, is_ferry = self.user, tags.get("route") == "ferry"
        if highway in NOT_BUILT or self.now.is_out_of_hours(tags) or self._is_banned(tags, side):
            return "closed road"
        usual = highway in user.roads or (is_ferry and not user.has_motor)
        if not is_allowed and (access & CLOSED or not usual):
            return "closed road"
        if user.has_motor:
            for_others = set(tags.get("hov:lanes", "").split("|")) == {"designated"}
            if for_others or tags.get("area") == "yes":
                return "closed road"
            if tags.get("smoothness") in ("very_horrible", "impassable"):
                return "impassable"
        elif tags.get("motorroad") == "yes" and tags.get(user.modes[0]) not in OPEN:
            return "closed road"
        if self._is_too_large(tags, side):
            return "too large"
        if self.avoids_tolls and self._value(tags, "toll", side, "no") != "no":
            return "toll"
        oneway = self._oneway(tags)
        if oneway == "reversible":
            return "closed road"
        return "wrong way" if oneway in (("-1",) if forward else ("yes", "true", "1")) else None

    def _oneway(self, tags: Tags) -> str:
        if "foot" in self.user.modes:
            return tags.get("oneway:foot", "no")
        contraflow = tags.get("bicycle:backward") in OPEN or any(
            value.startswith("opposite") or (key.endswith(":oneway") and value in ("no", "-1"))
            for key, value in tags.items()
            if key.startswith("cycleway")
        )
        if "bicycle" in self.user.modes and contraflow:
            return tags.get("oneway:bicycle", "no")
        implied = tags.get("highway") == "motorway" or tags.get("junction") in RINGS
        return self._value(tags, "oneway", "", "yes" if implied else "no")

    def node_offence(self, tags: Tags) -> str | None:
        """Name the offence of passing a node, or None if it is legal."""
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
        stopped = not access & (OPEN | LOCAL) and (access & CLOSED or barrier in self.user.barriers)
        return "barrier" if stopped or self._is_banned(tags, "") else None

    def is_private(self, tags: Tags, side: str = "") -> bool:
        """Whether a way or a gate is only for those who have business there."""
        access = self._access(tags, side)
        return (
            bool(access & LOCAL and not access & OPEN)
            or (self.user.has_motor and tags.get("service") in ("driveway", "parking_aisle"))
            or tags.get("locked") == "yes"
        )

    def restriction_kind(self, tags: Tags) -> str | None:
        """Give the `no_*` or `only_*` value of a relation, if it binds this user at this time."""
        modes = self.user.modes
        if tags.get("type") not in ("restriction", *(f"restriction:{mode}" for mode in modes)):
            return None
        if "foot" in modes or _split(tags.get("except", "")) & set(modes):
            return None
        if "hour_on" in tags:
            days = f"{tags['day_on'][:2]}-{tags['day_off'][:2]} " if "day_off" in tags else ""
            if not self.now.is_true(f"{days}{tags['hour_on']}-{tags.get('hour_off')}"):
                return None
        kind = re.sub("[ -]", "_", self._value(tags, "restriction", "", ""))
        return kind if kind.startswith(("no_", "only_")) and not kind.endswith("_on_red") else None

    def _is_banned(self, tags: Tags, side: str) -> bool:
        """Whether a ban on lighter vehicles applies, because no tag names this vehicle itself."""
        named = self._access(tags, side, self.user.modes[:1])
        return not named and self._access(tags, side, self.user.banned_with) == {"no"}

    def _is_too_large(self, tags: Tags, side: str) -> bool:
        return any(
            MIN_PLAUSIBLE_LIMIT <= (amount(text) or 0) < ours
            for name, ours in self.now.size.items()
            for text in (
                self._value(tags, f"max{name}", side, ""),
                tags.get(f"max{name}:physical", ""),
            )
        )

    def _value(self, tags: Tags, key: str, side: str, usual: str) -> str:
        """Look up a key in its most specific form for this vehicle and `side`, or give `usual`."""
        forms = [*(f"{key}:{vehicle}" for vehicle in self.user.modes), key]
        keys = [each for form in forms for each in (f"{form}:{side}", form)]
        return next(self.now.values(tags, keys), usual)

    def _access(self, tags: Tags, side: str, modes: tuple[str, ...] | None = None) -> set[str]:
        """Give the values of the most specific access tag that is in force and is understood."""
        modes = (*self.user.modes, "access") if modes is None else modes
        keys = [key for mode in modes for key in (f"{mode}:{side}", mode)]
        known = (
            {"yes"} if value in self.user.modes else _split(value) & (OPEN | LOCAL | CLOSED)
            for value in self.now.values(tags, keys)
        )
        return next(filter(None, known), set())


def _split(value: str) -> set[str]:
    return {part.strip() for part in value.split(";")}

"""The road users that the checker knows, written from the OSM wiki and not from the router."""

from typing import NamedTuple

MAIN_ROADS = {"motorway", "trunk", "primary", "secondary", "tertiary"}
STREETS = {*MAIN_ROADS, *(f"{road}_link" for road in MAIN_ROADS)}
STREETS |= {"unclassified", "residential", "living_street", "service", "road"}
SLOW_ROADS = STREETS - {"motorway", "motorway_link"} | {"track", "path"}
FOOTWAYS = {"footway", "pedestrian", "steps", "platform", "corridor", "elevator"}

FOOT_BARRIERS = {"wall", "fence", "hedge", "debris", "ditch"}
BICYCLE_BARRIERS = FOOT_BARRIERS | {"stile", "kissing_gate", "turnstile"}
CAR_BARRIERS = BICYCLE_BARRIERS | {
    "bollard",
    "block",
    "jersey_barrier",
    "bus_trap",
    "cycle_barrier",
    "chain",
}


class RoadUser(NamedTuple):
    modes: tuple[str, ...]  # OSM's access keys for this user, the most specific first.
    size: dict[str, float]
    roads: set[str]  # The `highway` values that are open without an access tag.
    barriers: set[str]  # The `barrier` values that block the way without an access tag.
    banned_with: tuple[str, ...] = ()  # Lighter vehicles, whose bans bind this one too.
    pushes: bool = False  # Whether the user may dismount, and go on as a pedestrian.

    @property
    def has_motor(self) -> bool:
        return "motor_vehicle" in self.modes


USERS = {
    "car": RoadUser(
        ("motorcar", "motor_vehicle", "vehicle"),
        {"height": 1.6, "width": 1.8, "length": 4.5, "weight": 1.8, "axleload": 1, "occupants": 1},
        STREETS,
        CAR_BARRIERS,
    ),
    "truck": RoadUser(
        ("hgv", "motor_vehicle", "vehicle"),
        {"height": 4, "width": 2.5, "length": 12, "weight": 18, "axleload": 10, "occupants": 1},
        STREETS,
        CAR_BARRIERS,
        banned_with=("goods", "motorcar"),
    ),
    "bicycle": RoadUser(
        ("bicycle", "vehicle"),
        {"weight": 0.1},
        SLOW_ROADS | {"cycleway"},
        BICYCLE_BARRIERS,
        pushes=True,
    ),
    "foot": RoadUser(("foot",), {}, SLOW_ROADS | FOOTWAYS, FOOT_BARRIERS),
}

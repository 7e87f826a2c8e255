"""The road users that the judge knows, written from the OSM wiki and not from the router."""

from typing import NamedTuple

MAIN_ROADS = {"motorway", "trunk", "primary", "secondary", "tertiary"}
STREETS = {*MAIN_ROADS, *(f"{road}_link" for road in MAIN_ROADS)}
STREETS |= {"unclassified", "residential", "living_street", "service", "road"}
SLOW_ROADS = STREETS - {"motorway", "motorway_link"} | {"track", "path"}
FOOTWAYS = {"footway", "pedestrian", "steps", "platform", "corridor", "elevator"}

WALLS = {"wall", "fence", "hedge", "debris", "ditch"}
STILES = WALLS | {"stile", "kissing_gate", "turnstile"}
POSTS = STILES | {"bollard", "block", "jersey_barrier", "bus_trap", "cycle_barrier", "chain"}


class User(NamedTuple):
    modes: tuple[str, ...]  # The most specific first.
    size: dict[str, float]
    roads: set[str]  # Open with no access tag.
    barriers: set[str]
    banned_with: tuple[str, ...] = ()
    pushes: bool = False

    @property
    def has_motor(self) -> bool:
        return "motor_vehicle" in self.modes


USERS = {
    "car": User(
        ("motorcar", "motor_vehicle", "vehicle"),
        {"height": 1.6, "width": 1.8, "length": 4.5, "weight": 1.8, "axleload": 1, "occupants": 1},
        STREETS,
        POSTS,
    ),
    "truck": User(
        ("hgv", "motor_vehicle", "vehicle"),
        {"height": 4, "width": 2.5, "length": 12, "weight": 18, "axleload": 10, "occupants": 1},
        STREETS,
        POSTS,
        banned_with=("goods", "motorcar"),
    ),
    "bicycle": User(
        ("bicycle", "vehicle"), {"weight": 0.1}, SLOW_ROADS | {"cycleway"}, STILES, pushes=True
    ),
    "foot": User(("foot",), {}, SLOW_ROADS | FOOTWAYS, WALLS),
}

"""All that the rules need to know of a car. The other modules hold for any vehicle."""

from cityroute.network.model import RoadClass

VEHICLES = ("motorcar", "motor_vehicle", "vehicle")
"""The kinds of vehicle that it is, the most specific first."""

MEASURES = {
    "height": 1.6,  # Metres. A family car, which fits a garage signed 1.8 m.
    "width": 1.8,
    "length": 4.5,
    "weight": 1.8,  # Tonnes, laden.
    "axleload": 1.0,
    "occupants": 1,  # So lanes for shared cars are closed to it.
}

ROADS = {
    **{kind.name.lower(): kind for kind in RoadClass if kind < RoadClass.TRACK},
    "road": RoadClass.UNCLASSIFIED,
}
"""The values of `highway` that it may use unless a tag forbids that."""

ROADS_IF_ADMITTED = {"track": RoadClass.TRACK}
"""Those that it may use if an access tag admits it…"""

PATHS = dict.fromkeys(
    ("pedestrian", "footway", "path", "cycleway", "bridleway", "busway"), RoadClass.LIVING_STREET
)
"""…and those that need one of `NAMING_KEYS` to, since `access=yes` there speaks of walkers."""

NAMING_KEYS = VEHICLES[:2]

BLOCKING_BARRIERS = frozenset(
    """bar barrier_board block bollard bus_trap chain city_wall cycle_barrier debris ditch fence
    full-height_turnstile guard_rail hedge horse_stile jersey_barrier kissing_gate log
    motorcycle_barrier planter retaining_wall rope stile sump_buster tank_trap turnstile wall
    wicket_gate yes""".split()  # noqa: SIM905
)

IMPASSABLE = frozenset(
    {
        ("4wd_only", "yes"),
        ("impassable", "yes"),
        ("smoothness", "impassable"),
        ("smoothness", "very_horrible"),  # For tractors and all-terrain vehicles.
    }
)

"""A private car. Its profile is `data/default.toml`."""

from cityroute.rules.vehicle import Vehicle, tag_pairs, words

CAR = Vehicle(
    name="car",
    plural="cars",
    travel="driving",
    modes={"motorcar": "", "motor_vehicle": "", "vehicle": ""},
    measures={
        "height": 1.6,  # A family car, which fits a garage signed 1.8 m.
        "width": 1.8,
        "length": 4.5,
        "weight": 1.8,
        "axleload": 1.0,
        "occupants": 1,  # So high-occupancy vehicle lanes are closed to it.
    },
    roads=words(
        """motorway trunk primary secondary tertiary unclassified residential living_street service
        road"""
    ),
    roads_if_admitted=words("track"),
    roads_if_named=words("pedestrian footway path cycleway bridleway busway"),
    local_services=words("driveway parking_aisle drive-through"),
    impassable=tag_pairs("4wd_only impassable", "yes")
    | tag_pairs("smoothness", "very_horrible impassable")  # For tractors at best.
    | tag_pairs("area", "yes"),
    blocking_barriers=words(
        """bar barrier_board block bollard bus_trap chain city_wall cycle_barrier debris ditch fence
        full-height_turnstile guard_rail hedge horse_stile jersey_barrier kissing_gate log
        motorcycle_barrier planter retaining_wall rope stile sump_buster tank_trap turnstile wall
        wicket_gate yes"""
    ),
)

"""A goods vehicle whose size the user can change. By default it is a rigid truck with two axles.

It may use the roads that a car may, within the map's limits of size and weight. `PROFILE` has only
what differs from a car's profile: slower turns, longer waits and lower speeds.
"""

from dataclasses import replace

from cityroute.rules.vehicles.car import CAR

PROFILE = """
[turns]
straight = 2.5
with_traffic = 8.0
across_traffic = 14.0
u_turn = 60.0
roundabout = 8.0
ramp = 1.0

# Seconds added to a turn for each metre by which the truck is longer than a car.
[per_metre]
tight_turn = 1.0  # Into or out of a side street, or a hairpin between main roads.
u_turn = 12.0

[controls]
give_way = 7.0
stop = 11.0
signal = 14.0
speed_bump = 4.0
toll_booth = 25.0

[speeds]
motorway = 66.0
trunk = 53.0
primary = 38.0
secondary = 35.0
tertiary = 27.0
unclassified = 23.0
residential = 20.0
living_street = 7.0
service = 12.0
track = 8.0
"""

TRUCK = replace(
    CAR,
    name="truck",
    plural="trucks",
    # OSM's `hgv` tags bind a vehicle of over 3.5 t, and its `goods` tags a lighter one.
    modes={"hgv": "weight>3.5", "goods": "weight<=3.5", "motor_vehicle": "", "vehicle": ""},
    closed_with=("goods", "motorcar"),  # A road closed to vans or cars is closed to trucks too.
    measures={  # In metres and tonnes.
        "height": 4.0,
        "width": 2.5,
        "length": 12.0,
        "weight": 18.0,
        "axleload": 10.0,
        "occupants": 1,
    },
    resizable=True,
    profile=PROFILE,
)

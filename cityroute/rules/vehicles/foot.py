"""A person on foot. `turns.on_foot` decides where the waits in this profile apply."""

from cityroute.rules.vehicle import Vehicle, tag_pairs, words
from cityroute.rules.vehicles.car import CAR

PROFILE = """
[turns]
straight = 0.0
with_traffic = 0.0
across_traffic = 0.0
u_turn = 0.0
roundabout = 0.0
ramp = 0.0

# The wait to cross a main road. The keys that are zero here have no effect on foot.
[controls]
none = 10.0  # Joining or leaving one, which means crossing it every other time.
minor = 14.0  # Crossing one with no signal.
give_way = 0.0
stop = 0.0
signal = 20.0  # Crossing one at a signal.
unmarked_crossing = 0.0
pedestrian_signal = 0.0
speed_bump = 0.0
level_crossing = 0.0
toll_booth = 0.0

[signal_shares]
with_traffic = 1.0
across_traffic = 1.0

[speeds]
motorway = 4.8
trunk = 4.8
primary = 4.8
secondary = 4.8
tertiary = 4.8
unclassified = 4.8
residential = 4.8
living_street = 4.8
service = 4.8
track = 4.8
link_share = 1.0
cycleway = 4.8
path = 4.8
footway = 4.8  # Also pavements, crossings, platforms and the edges of squares.
steps = 2.4

[speed_limits]
weight = 0.0

[surfaces]
uneven = 1.0
unpaved = 0.95
rough = 0.8
"""

FOOT = Vehicle(
    name="foot",
    plural="people on foot",
    travel="walking",
    modes={"foot": ""},
    measures={},
    roads=CAR.roads - words("motorway")
    | words("track path footway pedestrian steps platform corridor elevator"),
    roads_if_admitted=words("cycleway bridleway"),
    roads_if_named=words("motorway busway"),
    tags_if_named=tag_pairs("motorroad", "yes"),
    impassable=tag_pairs("impassable", "yes")
    | tag_pairs("sac_scale", "alpine_hiking demanding_alpine_hiking difficult_alpine_hiking"),
    blocking_barriers=words("city_wall debris ditch fence hedge retaining_wall wall"),
    directions={("conveying", "forward"): (True, False), ("conveying", "backward"): (False, True)},
    profile=PROFILE,
)

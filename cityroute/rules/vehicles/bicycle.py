"""An everyday bicycle, which is pushed where it may not be ridden."""

from cityroute.rules.vehicle import Vehicle, tag_pairs, words
from cityroute.rules.vehicles.car import CAR
from cityroute.rules.vehicles.foot import FOOT

PROFILE = """
[turns]
straight = 0.5
with_traffic = 2.0
across_traffic = 4.0
u_turn = 12.0
roundabout = 3.0

[controls]
none = 1.0
minor = 3.0
give_way = 3.0
stop = 6.0
signal = 14.0
speed_bump = 0.0
toll_booth = 0.0

[signal_shares]
with_traffic = 0.5

[speeds]
motorway = 18.0
trunk = 18.0
primary = 18.0
secondary = 18.0
tertiary = 18.0
unclassified = 17.0
residential = 17.0
living_street = 13.0
service = 15.0
track = 15.0
link_share = 1.0
cycleway = 18.0
path = 15.0
footway = 12.0  # Where riding among people on foot is allowed.
steps = 1.5  # Carrying it.
pushing = 4.5

[speed_limits]
weight = 0.0

[surfaces]
uneven = 0.75
unpaved = 0.6
rough = 0.35

# How much longer each kind of road feels. This steers the route, and is no part of its time.
[aversion]
motorway = 2.0
trunk = 1.8
primary = 1.4
secondary = 1.3
tertiary = 1.15
cycleway = 0.9
steps = 2.0
cycle_lane = 0.4  # The share of a road's aversion that is left where it has a lane or track.
across_traffic = 20.0  # Seconds, for a turn across a secondary road or a larger one.
"""

_SIDES = "cycleway cycleway:left cycleway:right cycleway:both"
# Tags that let a bicycle ride both ways along a one-way street.
_CONTRAFLOW = (
    tag_pairs(_SIDES, "opposite opposite_lane opposite_track opposite_share_busway")
    | tag_pairs("cycleway:left:oneway cycleway:right:oneway", "-1 no")
    | tag_pairs("bicycle:backward", "yes designated")
)

BICYCLE = Vehicle(
    name="bicycle",
    plural="bicycles",
    travel="cycling",
    modes={"bicycle": "", "vehicle": ""},
    measures={"width": 0.6, "length": 1.8, "weight": 0.1},
    roads=CAR.roads - words("motorway") | words("track path cycleway"),
    roads_if_named=words("motorway busway footway pedestrian bridleway platform"),
    tags_if_named=tag_pairs("motorroad", "yes") | tag_pairs("smoothness", "very_horrible"),
    impassable=FOOT.impassable
    | tag_pairs("smoothness", "impassable")
    | tag_pairs("sac_scale", "mountain_hiking demanding_mountain_hiking"),
    blocking_barriers=FOOT.blocking_barriers
    | words("full-height_turnstile kissing_gate stile turnstile"),
    directions=dict.fromkeys(_CONTRAFLOW, (True, True)),
    pushed_as=FOOT,
    profile=PROFILE,
)

"""The first release's files, and some places in the town that they hold. README.md draws it."""

from datetime import datetime
from pathlib import Path

import geopandas as gpd
import pandas as pd

FIRST = Path(__file__).resolve().parent / "first"
PROFILE = FIRST / "calibrated.toml"
OBSERVED = FIRST / "observed.csv"
WHOLE_PLACE = FIRST / "places" / "riverton-d9b7ad279fb53160" / "whole.osm.pbf"

# Each is midway along a block.
HOME = 38.9984165, 117.0012266  # f g
TOWN_HALL = 38.9999819, 117.0065576  # c d
MILL = 38.996299, 117.0039966  # l m
SCHOOL = 38.9953475, 117.0075794  # n s
STATION = 38.9973271, 117.0109052  # j o
FARM = 38.9953033, 117.000037  # k p
ISLAND = 39.0, 117.0300874  # u v

GARDEN = 39.0004, 117.0012  # 34 m north of a b.
BANNED_LEFT = 38.9983712, 117.0053842  # h

HOME_AND_HALL_IN = {
    "gcj02": ((38.9993267, 117.0073472), (39.0009093, 117.0127023)),
    "bd09": ((39.0056519, 117.0137381), (39.0071858, 117.0191112)),
}

# On a Monday. Every trip ends within the step of the profile in which it began.
PEAK = datetime(2026, 3, 2, 8, 10)
DAWN = datetime(2026, 3, 2, 6, 10)

# The right turn f g l is slow, g h i is banned, and the block b c is closed.
OVERRIDES = "from_way,via_node,to_way,delay_s\n1004,106,1020,45\n1005,107,1006,ban\n1001,,,close\n"

TILES = "https://tiles.example.org/{z}/{x}/{y}.png"

ON_FILE = "--network", WHOLE_PLACE, "--profile", PROFILE

# With ON_FILE and AT_PEAK, these are all the options that the routing commands share.
EVERY_COST = (
    *("--place", "Riverton", "--refresh", "--profile", PROFILE, "--drive-on", "left"),
    *("--straight", "3", "--left", "7.5", "--right", "21", "--u-turn", "50"),
    *("--avoid", "motorway,toll", "--avoid", "ferry", "--overrides", "overrides.csv"),
    *("--datum", "wgs84", "--max-snap-m", "99.5"),
)
AT_PEAK = "--depart", "2026-03-02T08:10"


def typed(point):
    return "{},{}".format(*point)


def sites():
    rows = {"007": HOME, "hall": TOWN_HALL, "mill": MILL, "school": SCHOOL, "island": ISLAND}
    return pd.DataFrame([(name, *at) for name, at in rows.items()], columns=["id", "lat", "lon"])


def trips():
    return pd.DataFrame(
        [
            ("001", *HOME, *TOWN_HALL, 2.5, None, "early"),
            ("002", *HOME, *STATION, 1, PEAK.isoformat(), "late"),
            ("003", *TOWN_HALL, *FARM, 2, None, "late"),
            ("004", *FARM, *SCHOOL, 1, DAWN.isoformat(), "late"),
            ("005", *HOME, *ISLAND, 1, None, "late"),
        ],
        columns=[
            "id",
            "orig_lat",
            "orig_lon",
            "dest_lat",
            "dest_lon",
            "weight",
            "depart",
            "status",
        ],
    )


def read_table(path):
    """Any table that a command writes, without its shapes."""
    if path.endswith(".csv"):
        return pd.read_csv(path, dtype=dict.fromkeys(["id", "from_id", "to_id"], str))
    table = pd.read_parquet(path) if path.endswith(".parquet") else gpd.read_file(path)
    return pd.DataFrame(table.drop(columns="geometry", errors="ignore"))

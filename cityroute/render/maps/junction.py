"""The drawing of one junction, on which a user can check every movement's class and cost."""

import math
from collections import defaultdict
from typing import Any

import folium
import numpy as np

from cityroute.base.geodesy import bounds_of
from cityroute.base.language import tr
from cityroute.network.model import Network
from cityroute.render.maps.page import add_script, street_map
from cityroute.routing.inspection import Junction, Movement

JUNCTION_ASSETS = ("junction.css", "arrows.js", "junction.js")


def junction_map(network: Network, junction: Junction, *, tiles: str | None = None) -> folium.Map:
    """Map each movement as an arrow, beside a table of its class, angle, control, delay and ids."""
    shapes = [point for movement in junction.movements for point in movement.shape]
    bounds = bounds_of(np.array([(junction.lat, junction.lon), *shapes]))
    title = tr("Junction at {point}", point=f"{junction.lat:.5f}, {junction.lon:.5f}")
    page = street_map(network, bounds, title, tiles=tiles)
    data = junction_data(junction, network.drive_on)
    add_script(page, "cityroute.showJunction", data, assets=JUNCTION_ASSETS)
    return page


def junction_data(junction: Junction, drive_on: str) -> dict[str, Any]:
    """The JSON data that `cityroute.showJunction` draws, with movements grouped by approach."""
    approaches: dict[tuple[int, int, int], list[Movement]] = defaultdict(list)
    for movement in junction.movements:
        approaches[movement.from_way, movement.from_node, movement.via_node].append(movement)
    return {
        "at": [junction.lat, junction.lon],
        "node_ids": list(junction.node_ids),
        "drive_on": drive_on,
        "approaches": [
            {
                "street": movements[0].from_street,
                "way": movements[0].from_way,
                "from_node": movements[0].from_node,
                "via_node": movements[0].via_node,
                "movements": [_movement(movement) for movement in movements],
            }
            for movements in approaches.values()
        ],
    }


def _movement(movement: Movement) -> dict[str, Any]:
    """Describe one movement as JSON data. An infinite delay, which JSON lacks, becomes a ban."""
    is_finite = math.isfinite(movement.delay_s)
    return {
        "kind": movement.kind,
        "control": movement.control,
        "holdup": movement.holdup,
        "angle": movement.angle,
        "delay_s": movement.delay_s if is_finite else None,
        "banned": movement.banned or not is_finite,
        "street": movement.to_street,
        "via_node": movement.via_node,
        "to_way": movement.to_way,
        "to_node": movement.to_node,
        "shape": [list(point) for point in movement.shape],
    }

"""Converting the attributes of an OSMnx node or edge back to OSM tags.

Simplifying a graph merges edges, which leaves lists of values where a tag has only one.
"""

import ast
import math
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from cityroute.rules.measures import measure
from cityroute.rules.tags import is_read, read_road
from cityroute.rules.vehicle import Vehicle

# A merged edge is only as good as its worst part, and a merged junction as slow as its slowest. The
# lists below run from best to worst. A value not listed, such as `construction`, is worse still.
_ROADS = [
    "motorway", "trunk", "primary", "secondary", "tertiary", "motorway_link", "trunk_link",
    "primary_link", "secondary_link", "tertiary_link", "unclassified", "residential", "road",
    "living_street", "service", "track", "cycleway", "path", "pedestrian", "footway", "corridor",
    "platform", "elevator", "bridleway", "busway", "steps",
]  # fmt: skip
_ACCESS = ["yes", "designated", "permissive", "destination", "customers", "delivery", "private"]
_CONTROLS = ["give_way", "stop", "mini_roundabout", "traffic_signals"]
_SMOOTHNESS = [
    "excellent", "good", "intermediate", "bad", "very_bad", "horrible", "very_horrible",
]  # fmt: skip

# Keys whose rules can read several values with semicolons between them.
_LISTS = ("maxspeed", "destination", "surface", "tracktype")

_NUMPY_REPR = re.compile(r"\bnp\.\w+\(([^()]*)\)")


def osm_tags(attributes: Mapping[Any, Any], vehicle: Vehicle) -> dict[str, str]:
    """Return the tags that rules read, except `oneway`, whose meaning OSMnx changes."""
    return {
        key: _merge_values(key, found, vehicle)
        for key, value in attributes.items()
        if key != "oneway" and is_read(str(key), vehicle) and (found := attribute_values(value))
    }


def is_street_merged_with_path(attributes: Mapping[Any, Any], vehicle: Vehicle) -> bool:
    """Return whether a merged edge is closed to the vehicle though part of it is an open street."""
    kinds = attribute_values(attributes.get("highway"))
    return (
        len(kinds) > 1
        and any(read_road({"highway": kind}, vehicle) for kind in kinds)
        and read_road(osm_tags(attributes, vehicle), vehicle) is None
    )


def attribute_values(attribute: Any) -> tuple[str, ...]:
    """Return an attribute's distinct values as text, sorted since OSMnx's lists have no order."""
    if isinstance(attribute, str):
        return _values_in_text(attribute)
    if isinstance(attribute, list | tuple | set | np.ndarray):
        return tuple(sorted({value for item in attribute for value in attribute_values(item)}))
    if isinstance(attribute, float) and attribute.is_integer():
        return (str(int(attribute)),)
    return () if attribute is None else _values_in_text(str(attribute))


@lru_cache(maxsize=4096)
def _values_in_text(text: str) -> tuple[str, ...]:
    """Return the values in an attribute's text. GraphML stores a list as its Python `repr`."""
    if text.startswith("[") and text.endswith("]"):
        try:
            return attribute_values(ast.literal_eval(_NUMPY_REPR.sub(r"\1", text)))
        except (SyntaxError, TypeError, ValueError):
            pass  # It is no list, but a name in brackets.
    return () if text in ("", "nan", "<NA>") else (text,)


def _merge_values(key: str, found: tuple[str, ...], vehicle: Vehicle) -> str:
    """Reduce a tag's values on a merged edge or node to one, the most restrictive if it matters."""
    if len(found) == 1:
        return found[0]
    if key == "highway":
        controls = [value for value in _CONTROLS if value in found]
        return controls[-1] if controls else _worst(found, _ROADS)
    if key in ("access", *vehicle.modes, *vehicle.closed_with):
        return _worst(found, _ACCESS)
    if key == "smoothness":
        return _worst(found, _SMOOTHNESS)
    if key.startswith(("maxheight", "maxwidth", "maxlength", "maxweight", "maxaxleload", "width")):
        return min(found, key=lambda value: measure(value) or math.inf)
    if key.startswith("name"):
        return " / ".join(found)
    if key.startswith(_LISTS) or key.endswith(("ref", ":conditional")):
        return ";".join(found)
    return next(value for value in found if value != "no")


def _worst(found: tuple[str, ...], order: list[str]) -> str:
    return max(found, key=lambda value: order.index(value) if value in order else len(order))

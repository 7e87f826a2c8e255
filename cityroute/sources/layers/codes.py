"""The codes with which GIS layers and network models write a road's direction, class and control.

Each table maps a code, in the form that `code_key` gives it, to its meaning in the roads table.
"""

import re
import unicodedata
from collections.abc import Collection, Mapping
from enum import IntEnum

from cityroute.rules.tags import HIGHWAYS


class Direction(IntEnum):
    """The directions in which a road may be driven, relative to its line or its way."""

    UNSTATED = 0
    BOTH = 1
    FORWARD = 2
    BACKWARD = 3
    CLOSED = 4


DIRECTION_WORDS = {
    "no": Direction.BOTH,
    "yes": Direction.FORWARD,
    "-1": Direction.BACKWARD,
    "closed": Direction.CLOSED,
}
"""The roads table's own values of `oneway`."""


def code_key(text: str) -> str:
    """Normalise a code to lower case with underscores, and a number such as 1.0 to 1."""
    plain = unicodedata.normalize("NFKC", text[:100]).casefold().strip().replace("−", "-")
    if whole := re.fullmatch(r"([-+]?[0-9]+)(?:[.,]0*)?", plain):
        return str(int(whole[1]))
    return "_".join(plain.replace("-", " ").replace("_", " ").split())


def _meanings(codes: Mapping[str, str]) -> dict[str, str]:
    """Invert a mapping from each meaning to its space-separated codes."""
    return {code: meaning for meaning, text in codes.items() for code in (meaning, *text.split())}


_DIRECTIONS = _meanings(
    {
        "no": """0 n false b both two_way twoway 2_way bidirectional both_directions tw alternating
            否 双向 双行 双向通行""",
        "yes": """1 y true ft forward with one_way oneway 1_way positive from_to ab 是 单向 单行
            单向通行 正向 顺向 顺行 正向通行 顺方向""",
        "-1": "tf reverse backward against negative to_from ba 反向 逆向 逆行 反向通行 逆方向",
        "closed": "neither reversible nv 禁行 双向禁行",
    }
)


def direction_codes(found: Collection[str], is_flag: bool) -> tuple[dict[str, str], bool]:
    """Choose the meaning of direction codes, given all those that a column holds.

    `is_flag` says that the header asks a yes-or-no question, as "oneway" does. Returns each code's
    word in `DIRECTION_WORDS`, and whether the same codes have another meaning in common use.
    """
    found = set(found)
    if found & {"ft", "tf"}:  # ArcGIS, where N means that neither direction is open.
        return _DIRECTIONS | {"n": "closed"}, "n" in found
    if found & {"f", "t"}:  # HERE and Geofabrik: from, or to, the line's first point.
        from_or_to = _DIRECTIONS | {"f": "yes", "t": "-1", "n": "closed"}
        if "b" in found:
            return from_or_to, "n" in found
        return (_DIRECTIONS | {"f": "no", "t": "yes"} if is_flag else from_or_to), True
    if "3" in found:  # NavInfo and AutoNavi.
        return _DIRECTIONS | {"1": "no", "2": "yes", "3": "-1", "4": "closed"}, True
    if "2" in found:  # Either a third code after 0 and 1, or the number of directions.
        return _DIRECTIONS | {"2": "-1" if "0" in found and "-1" not in found else "no"}, True
    return _DIRECTIONS, not is_flag and "1" in found and "-1" not in found


# Besides OSM's: Geofabrik's fclass, the US functional classes and TIGER's MTFCC, the Ordnance
# Survey's, and China's urban and highway classes.
CLASSES = {kind: kind for kind in (*HIGHWAYS, "construction", "proposed")} | _meanings(
    {
        "motorway": "freeway interstate s1100 高速 高速公路 高速路",
        "motorway_link": "ramp on_ramp off_ramp slip_road s1630 匝道",
        "trunk": "expressway 快速路 城市快速路 国道 一级公路",
        "primary": """highway principal_arterial major_arterial a_road s1200 主干路 主干道
            城市主干路 城市主干道 省道 二级公路""",
        "secondary": """arterial minor_arterial b_road 次干路 次干道 城市次干路 城市次干道 县道
            三级公路""",
        "tertiary": "collector major_collector minor_collector 乡道 四级公路",
        "unclassified": "unknown minor_road connector centroid_connector 村道 乡村道路 其他道路",
        "residential": "local local_road local_street street s1400 支路 城市支路",
        "service": "alley driveway private_road parking s1640 s1730 s1740 s1780 内部道路 小区道路",
        "track": "track_grade1 track_grade2 track_grade3 track_grade4 track_grade5 s1500",
        "cycleway": "bike_path bikeway s1820 自行车道 非机动车道",
        "footway": "walkway sidewalk platform corridor elevator s1710 人行道",
        "pedestrian": "步行街",
        "steps": "stairs s1720 台阶",
        "path": "trail",
        "ferry": "轮渡",
    }
)

CONTROLS = _meanings(
    {
        "signal": """signals signal_with_rtor signalized signalised traffic_signals traffic_signal
            traffic_light traffic_lights lights 信号灯 红绿灯 信号 信号控制 灯控""",
        "stop": "stop_sign 2_stop 4_stop stop_2_way stop_4_way all_way_stop 停车让行",
        "give_way": "yield giveway 减速让行 让行",
        "roundabout": "mini_roundabout 环岛",
        "none": "no_control uncontrolled 无 无控制",
    }
)

FLAGS = _meanings(
    {
        "yes": """1 y t true x 是 bridge viaduct aqueduct boardwalk cantilever covered movable
            trestle low_water_crossing tunnel culvert avalanche_protector passage flooded
            roundabout circular""",
        "no": "0 n f false 否 building_passage jughandle",
    }
)

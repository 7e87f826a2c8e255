"""Reading a roads table into typed arrays: a whole network's layer, or the roads of a scheme.

This module knows the usual headers and units, and `codes` the usual codes. Each distinct cell
is decoded once, so a column of a million rows costs little more than reading it.
"""

import logging
import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, Unpack

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array, Floats, Int8s
from cityroute.base.errors import InputError
from cityroute.base.options import option
from cityroute.base.timezones import country_at
from cityroute.base.units import counted
from cityroute.rules.speeds import speed_limit_kmh
from cityroute.sources.layers.codes import (
    CLASSES,
    CONTROLS,
    DIRECTION_WORDS,
    FLAGS,
    Direction,
    code_key,
    direction_codes,
)
from cityroute.tables.accounting import filled_text, has_word, unused_positions
from cityroute.tables.cells import NO_VALUE, cell_text, quoted_list
from cityroute.tables.columns import Clues, Column, Kind, checked_names, header_key
from cityroute.tables.conventions import Reading, country_of
from cityroute.tables.layouts import POINT_COLUMNS, SHAPE
from cityroute.tables.reader import Chunk, Table, TableLike, open_table

Codes: TypeAlias = Mapping[str, Mapping[Any, Any]]
"""The user's own meanings of codes, by role, as in {"oneway": {"2": "-1"}}."""

KMH_PER_MPH = 1.609344
FASTEST_KMH = 300.0
MOST_LANES = 30
_MPH_COUNTRIES = ("US", "GB", "PR")
_SPEED = re.compile(r"(-?[0-9]+(?:[.,][0-9]+)?(?:e[-+]?[0-9]+)?) ?(mph|km/?h|kph|公里/小时)?")
_MEANINGS: dict[str, Mapping[str, str]] = {
    "oneway": {word: word for word in DIRECTION_WORDS} | direction_codes((), True)[0],
    "highway": CLASSES,
    "control": CONTROLS,
    "bridge": FLAGS,
    "tunnel": FLAGS,
    "roundabout": FLAGS,
}
_OF_LINK_TABLES = ("closed", "hours", "timefactor", "aversion")  # As `header_key` writes them.
_EXAMPLES = {
    "oneway": "yes, no, -1 or closed",
    "highway": "a class such as motorway, primary, secondary, tertiary or residential",
    "control": "signal, stop, give_way, roundabout or none",
}


def _text(role: str, aliases: str, fallbacks: str = "", guesses: str = "", **more: Any) -> Column:
    """An optional column that is read as text. Its headers are separated by spaces."""
    first, second, third = (tuple(names.split()) for names in (aliases, fallbacks, guesses))
    return Column(role, Kind.TEXT, first, False, second, third, **more)


def _few_codes(cells: pd.Series) -> bool:
    return bool(cells.nunique() <= 30)


def _are_directions(cells: pd.Series) -> bool:
    return bool(cells.str.upper().isin(["FT", "TF"]).any() and cells.nunique() <= 5)


# A shapefile cuts headers to ten letters, which explains such aliases as speed_limi.
ROAD_COLUMNS = (
    SHAPE,
    _text(
        "oneway",
        "is_oneway 单行 单向 单行道 是否单行 是否单向",
        "dir_travel dir_of_travel travel_dir traffic_dir trafdir 通行方向 行驶方向 交通流方向",
        "direction dir 道路方向 方向",
        clues=Clues(
            "oneway one_way direction dir flow 方向 单行 单向", _few_codes, _are_directions
        ),
    ),
    _text(
        "highway",
        "fclass road_class 道路等级",
        "functional_class func_class facility_type road_type mtfcc 道路类型 道路类别",
        "class 等级 type",
        clues=Clues(
            "class type category major hierarchy 等级 类型 类别", _few_codes, never="street"
        ),
    ),
    _text(
        "name",
        "road_name 道路名称 路名",
        "",
        "full_name street street_name st_name 名称 label",
        clues=Clues("name 名称"),
    ),
    _text(
        "speed_kmh",
        "speed_kph kmh kph",
        "speed free_speed 速度 车速",
        instead=(_text("speed_mph", "mph"),),
        clues=Clues("speed spd 速度 车速 时速", never="max limit", covered_by=("max_speed_kmh",)),
    ),
    _text(
        "max_speed_kmh",
        "speed_limit_kmh speed_limit_kph",
        "maxspeed speed_limit speed_limi speed_lim posted_speed 限速",
        instead=(_text("max_speed_mph", "speed_limit_mph"),),
        clues=Clues("max_speed speed_limit 限速", covered_by=("speed_kmh",)),
    ),
    _text(
        "lanes",
        "num_lanes n_lanes lane_count number_of_lanes 车道数 车道",
        clues=Clues("lane 车道", _few_codes, never="bike cycle bus parking width"),
    ),
    Column("capacity", Kind.NUMBER, ("通行能力",), required=False, minimum=0, dispensable=True),
    _text("bridge", "is_bridge 桥梁 桥"),
    _text("tunnel", "is_tunnel 隧道"),
    _text("roundabout", "is_roundabout 环岛", "junction"),
    _text("way", "way_id osm_way_id"),
    _text(
        "from_node",
        "from_node_id fnode f_jnctid a_node snode_id start_node 起点编号 起点节点",
        "u source",
    ),
    _text(
        "to_node",
        "to_node_id tnode t_jnctid b_node enode_id end_node 终点编号 终点节点",
        "v target",
    ),
)
_LINE_ID = _text(
    "way",
    "way_id osm_way_id",
    "",
    "link_id segment_id osm_id osmid road_id id 路段编号 编号 objectid",
)
_TOTAL_LANES = _text("total_lanes", "lanes_total through_lanes 总车道数 双向车道数")
# ArcGIS's F_ELEV and T_ELEV hold levels in some layers and heights in others: they are only clues.
_END_LEVELS = tuple(
    Column(
        f"{end}_level",
        Kind.NUMBER,
        tuple(f"{start}_{word}" for start in (end, end[0]) for word in ("zlev", "zlevel")),
        required=False,
        clues=Clues(f"{end[0]}_elev {end}_elev", _few_codes),
    )
    for end in ("from", "to")
)
NETWORK_COLUMNS = (
    *(
        {"way": _LINE_ID, "lanes": replace(one, instead=(_TOTAL_LANES,))}.get(one.role, one)
        for one in ROAD_COLUMNS
    ),
    *_END_LEVELS,
)
"""The columns of a whole network, in which any id names its line."""

SCHEME_COLUMNS = (
    *ROAD_COLUMNS,
    _text("node", "node_id osm_node_id"),
    _text("control", "ctrl_type traffic_control 控制方式"),
    *(Column(c.role, c.kind, c.aliases, False, c.fallbacks) for c in POINT_COLUMNS[1:]),
)
"""The columns of a table that changes a network, in which `way` chooses an existing road."""


@dataclass(frozen=True)
class RoadRows:
    """The rows of a roads table, as parallel arrays. A column that is absent has only empty cells.

    An empty cell is "" in text, NaN in numbers, None in `geometry` and UNSTATED in `oneway`.
    """

    table: Table
    chunk: Chunk
    geometry: Array  # Shapely shapes of any type, in (lon, lat).
    oneway: Int8s  # A `Direction`.
    highway: Array  # A value of OSM's `highway`, or "ferry".
    name: Array
    speed_kmh: Floats  # The speed of travel.
    max_speed_kmh: Floats  # The posted limit.
    lanes: Floats  # In each direction, unless the table has the role "total_lanes".
    capacity: Floats
    bridge: Floats  # 1 or 0, as are `tunnel` and `roundabout`.
    tunnel: Floats
    roundabout: Floats
    way: Array  # Ids are text, in which a whole number has no decimals.
    from_node: Array
    to_node: Array
    node: Array
    control: Array  # "signal", "stop", "give_way", "roundabout" or "none".

    def __len__(self) -> int:
        return len(self.chunk)


def read_road_rows(
    source: TableLike,
    *,
    whole_network: bool = False,
    codes: Codes | None = None,
    **reading: Unpack[Reading],
) -> RoadRows:
    """Read a roads table, and refuse it at the first cell that cannot be understood.

    A `whole_network` is somebody else's data. There an unknown class or flag, and a speed or a
    number of lanes of 0 or less, count as empty, and a message says so.
    """
    names = checked_names(reading.get("names"))
    if (active := getattr(source, "active_geometry_name", None)) and "geometry" not in names:
        names["geometry"] = active
    reading["names"] = names
    table = open_table(source, NETWORK_COLUMNS if whole_network else SCHEME_COLUMNS, **reading)
    chunk = table.read()
    chunk.require_ok()
    _warn_of_link_columns(table, len(chunk))
    geometry = chunk["geometry"].copy() if "geometry" in chunk else np.full(len(chunk), None)
    placed = chunk.has("lat") & chunk.has("lon") & shapely.is_missing(geometry)
    if placed.any():
        geometry[placed] = shapely.points(chunk["lon"][placed], chunk["lat"][placed])
    cells = CellDecoder(table, chunk, codes, lenient=whole_network)
    capacity = chunk.get("capacity", np.nan)
    return RoadRows(
        table=table,
        chunk=chunk,
        geometry=geometry,
        oneway=cells.directions(),
        highway=cells.words("highway"),
        name=cells.texts("name"),
        speed_kmh=cells.speeds("speed", geometry),
        max_speed_kmh=cells.speeds("max_speed", geometry),
        lanes=cells.lanes(),
        capacity=np.where(capacity == 0, np.nan, capacity) if whole_network else capacity,
        bridge=cells.flags("bridge"),
        tunnel=cells.flags("tunnel"),
        roundabout=cells.flags("roundabout"),
        way=cells.ids("way"),
        from_node=cells.ids("from_node"),
        to_node=cells.ids("to_node"),
        node=cells.ids("node"),
        control=cells.words("control"),
    )


def _warn_of_link_columns(table: Table, count: int) -> None:
    """Warn of the columns that only a link table takes, if any of `count` rows may set one."""
    head, found = table.conventions.head, []
    for position in unused_positions(table.conventions):
        if header_key(header := table.headers[position]) in _OF_LINK_TABLES:
            words = {FLAGS.get(code_key(text)) for text in filled_text(head.iloc[:, position])}
            if words - {"no"} or count > len(head):
                found.append(header)
    if found:
        table.conventions.say(
            f"{quoted_list(found)} {'are' if found[1:] else 'is'} not used, and each row holds at "
            "all hours. To close or slow a road, for some hours or always, give a link table to "
            f"{option('links', python='with_links')}"
        )


def checked_codes(codes: Any) -> dict[str, dict[str, str]]:
    """Return the user's meanings of codes in normal form, or refuse one that means nothing."""
    example = option("codes", {"oneway": {"2": "-1"}})
    if codes is None:
        return {}
    if not isinstance(codes, Mapping) or not all(isinstance(c, Mapping) for c in codes.values()):
        raise InputError(f"{option('codes')} must give each role its codes, as in {example}.")
    checked: dict[str, dict[str, str]] = {}
    for role, own in codes.items():
        if role not in _MEANINGS:
            raise InputError(f"The role {role!r} has no codes: use {', '.join(_MEANINGS)}.")
        for code, meaning in own.items():
            if (word := _MEANINGS[role].get(code_key(cell_text(meaning)))) is None:
                raise InputError(
                    f"The code {code!r} of {role} cannot mean {meaning!r}: "
                    f"give {_EXAMPLES.get(role, 'yes or no')}."
                )
            checked.setdefault(role, {})[code_key(cell_text(code))] = word
    return checked


class CellDecoder:
    """Decodes the text columns of one table of roads, and says how doubtful codes were read."""

    def __init__(self, table: Table, chunk: Chunk, codes: Codes | None, *, lenient: bool) -> None:
        self._table, self._chunk, self._lenient = table, chunk, lenient
        self._codes = checked_codes(codes)
        self._say = table.conventions.say
        self._chosen = table.conventions.reading.get("names") or {}
        for role in self._codes.keys() - table.found.keys():
            raise InputError(
                f"{table.name} has no column for {role}, whose codes are given: choose one with "
                f"{option('columns', {role: 'HEADER'})}."
            )

    def texts(self, role: str) -> Array:
        """A column's text, with "" for whatever stands for no value."""
        return self._decoded(role, lambda text: text, "", object)

    def ids(self, role: str) -> Array:
        """A column of ids as text, without the ".0" that a whole number gains in some exports."""
        return self._decoded(
            role, lambda text: text[:-2] if re.fullmatch(r"-?\d+\.0", text) else text, "", object
        )

    def words(self, role: str, meanings: Mapping[str, str] | None = None) -> Array:
        """A column of codes as the words that they stand for. The user's own meanings prevail."""
        known = {**(meanings or _MEANINGS[role]), **self._codes.get(role, {})}
        tolerant = self._lenient and role not in ("oneway", "control")
        unknown = []

        def meaning(text: str) -> str:
            # A layer from OSMnx lists the values of the ways that it merged. The first one serves.
            first = text.lstrip("['").partition("'")[0] if text.startswith("['") else text
            if (word := known.get(code_key(first))) is not None:
                return word
            if tolerant:
                unknown.append(text)
                return ""
            raise ValueError(
                f"is not {_EXAMPLES.get(role, 'yes or no')}. Say what it means, as in "
                f"{option('codes', {role: {text[:40]: next(iter(known.values()))}})}, or leave "
                f"the column out with {option('columns', {role: ''})}"
            )

        words = self._decoded(role, meaning, known.get("", ""), object, known)
        if unknown:
            rows = counted(pd.Series(self._chunk[role]).isin(unknown).sum(), "row")
            read_as, example = ("unclassified", "primary") if role == "highway" else ("no", "yes")
            self._say(
                f"column {self._table.found[role]!r} has values that are not known, in {rows}: "
                f"{quoted_list(unknown)}. They are read as {read_as}. Say what each means, as in "
                f"{option('codes', {role: {unknown[0][:40]: example}})}"
            )
        return words

    def flags(self, role: str) -> Floats:
        """A column of yes and no, as 1 and 0."""
        words = self.words(role)
        return np.where(words == "", np.nan, words == "yes")

    def directions(self) -> Int8s:
        """Each row's `Direction`. Codes other than the table's own are explained in the log."""
        directions = np.full(len(self._chunk), Direction.UNSTATED, np.int8)
        if "oneway" not in self._chunk:
            return directions
        header, own = self._table.found["oneway"], self._codes.get("oneway", {})
        texts = [text for text in pd.unique(self._chunk["oneway"]) if text.lower() not in NO_VALUE]
        found = {code_key(text): text for text in sorted(texts)}
        meanings, doubtful = direction_codes(found, has_word(header, "oneway one_way 单行 单向"))
        words = self.words("oneway", meanings)
        for word, direction in DIRECTION_WORDS.items():
            directions[words == word] = direction
        meanings |= own
        if any(meanings.get(code) != code for code in found):
            phrases = {
                "no": "two-way",
                "yes": "one-way along the line",
                "-1": "one-way against the line",
            }
            told = ", ".join(
                f"{text!r} as {phrases.get(meanings[code], 'closed')}"
                for code, text in found.items()
            )
            code = next(code for code in reversed(found) if meanings.get(code) != code)
            cure = option("codes", {"oneway": {found[code]: meanings[code]}})
            message = f"in column {header!r}, reading {told}"
            if doubtful and not own:
                self._say(f"{message}. Layers differ in this: confirm or change it, as in {cure}")
            else:
                self._say(message, logging.INFO)
        return directions

    def speeds(self, quantity: str, geometry: Array) -> Floats:
        """The "speed" or the "max_speed" in km/h. A unit in a cell outranks that of the column."""
        role = next((r for r in (f"{quantity}_kmh", f"{quantity}_mph") if r in self._chunk), "")
        in_mph = role.endswith("mph") or (bool(role) and self._is_mph_by_custom(role, geometry))

        def kmh(text: str) -> float:
            if number := _SPEED.fullmatch(unicodedata.normalize("NFKC", text).lower()):
                is_mph = number[2] == "mph" or (in_mph and not number[2])
                speed = float(number[1].replace(",", ".")) * (KMH_PER_MPH if is_mph else 1)
            else:  # One of OSM's forms, such as "DE:urban", or OSMnx's list of them.
                speed = speed_limit_kmh(";".join(re.findall(r"[^][',]+", text)))
                if math.isnan(speed) and text.lower() in ("signals", "variable"):
                    return speed
            if not (speed <= FASTEST_KMH and (speed > 0 or self._lenient)):
                raise ValueError(
                    f"is not a speed above 0 and up to {FASTEST_KMH:g} km/h: correct or empty it"
                )
            return speed

        return self._positive(role, self._decoded(role, kmh, np.nan, np.float64))

    def lanes(self) -> Floats:
        """The number of lanes. Of several, as in OSM's "2;3", the fewest."""

        def fewest(text: str) -> float:
            parts = re.split(r"[;|]|', '", text.strip("[']"))
            if all(re.fullmatch(r" *-?[0-9]+([.,][0-9]+)? *", part) for part in parts):
                lanes = min(float(part.replace(",", ".")) for part in parts)
                if lanes <= MOST_LANES and (lanes >= 1 or self._lenient):
                    return lanes
            raise ValueError(
                f"is not a number of lanes from 1 to {MOST_LANES}: correct or empty it"
            )

        role = "total_lanes" if "total_lanes" in self._chunk else "lanes"
        return self._positive(role, self._decoded(role, fewest, np.nan, np.float64))

    def _positive(self, role: str, values: Floats) -> Floats:
        """Empty the values of 0 or less, which layers write for "not known"."""
        if count := int((values <= 0).sum()):
            self._say(
                f"column {self._table.found[role]!r} is 0 or less in {counted(count, 'row')}, "
                "read as not known",
                logging.INFO,
            )
        return np.where(values > 0, values, np.nan)

    def _is_mph_by_custom(self, role: str, geometry: Array) -> bool:
        """Whether a column of speeds has no unit, in a country whose signs are in mph.

        OSM's `maxspeed` is in km/h everywhere, as is a column that the user chose for that unit.
        """
        header = self._table.found[role]
        if role in self._chosen or header == "maxspeed" or re.search("km|kph", header_key(header)):
            return False
        corners = shapely.bounds(geometry[~shapely.is_missing(geometry)][:1000])
        country = (
            country_at(*np.median(corners[:, 1::-1], axis=0).tolist())
            if len(corners)
            else country_of(self._table.conventions.reading)
        )
        if country not in _MPH_COUNTRIES:
            return False
        if pd.Series(self._chunk[role]).str.fullmatch("[0-9.,]+").any():
            self._say(
                f"column {header!r} has no unit, and is read as mph, as on that country's signs. "
                f"Confirm it with {option('columns', {role.replace('kmh', 'mph'): header})}, or "
                f"change it with {option('columns', {role: header})}"
            )
        return True

    def _decoded(
        self,
        role: str,
        decode: Callable[[str], Any],
        empty: Any,
        dtype: type,
        meaningful: Mapping[str, str] | None = None,
    ) -> Array:
        """Apply `decode` to each distinct cell. Its ValueError says what is wrong with the cell.

        A word for no value gives `empty`, unless it is one of the `meaningful` codes.
        """
        if role not in self._chunk:
            return np.full(len(self._chunk), empty, dtype)
        index, texts = pd.factorize(self._chunk[role])
        values: Array = np.full(len(texts), empty, dtype)
        for number, text in enumerate(texts):
            if (lower := text.lower()) in NO_VALUE and lower not in (meaningful or ()):
                continue
            try:
                values[number] = decode(text)
            except ValueError as error:
                raise InputError(
                    f"{self._chunk.where(int(np.argmax(index == number)))}: "
                    f"column {self._table.found[role]}: {text[:40]!r} {error}."
                ) from None
        return np.asarray(values[index])

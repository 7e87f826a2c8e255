"""Reading the tables of a GMNS folder, in WGS-84, metres and km/h, with their keys checked.

GMNS is the General Modeling Network Specification. Besides its own fields, link.csv may have those
that `render.gmns` writes: `way`, `bridge`, `tunnel`, `roundabout`, `motorroad`, `tolled` and
`copy_of`.
"""

import logging
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Bools, Floats, Int64s
from cityroute.base.datum import checked_crs
from cityroute.base.errors import InputError
from cityroute.base.options import option
from cityroute.sources.layers.codes import code_key
from cityroute.sources.layers.columns import KMH_PER_MPH, CellDecoder, Codes, checked_codes
from cityroute.sources.layers.files import gmns_tables
from cityroute.tables.cells import quoted_list
from cityroute.tables.columns import Column, Kind, checked_names
from cityroute.tables.conventions import Reading, announce
from cityroute.tables.layouts import flag
from cityroute.tables.reader import Chunk, Table, open_table

_METRES = {"metres": 1.0, "feet": 0.3048, "kilometres": 1000.0, "miles": 1609.344}
_LENGTH_UNITS = {
    "metres": "m|met(er|re)s?",
    "feet": "ft|f(oo|ee)t",
    "kilometres": "km|kilomet(er|re)s?",
    "miles": "mi|miles?",
}
_KMH = {"km/h": 1.0, "mph": KMH_PER_MPH, "m/s": 3.6}
_SPEED_UNITS = {
    "km/h": "kph|km/?hr?|kmph|kilom.*hour",
    "mph": "mph|mi.*h(our|r)?",
    "m/s": "m/s|mps",
}
# Stated lengths over drawn ones. Roads bend, and a model's links are often drawn straight.
_PLAUSIBLE_RATIO = (0.8, 1.55)
# The tables that would change routes or times, and that are not read.
_UNREAD = re.compile(r".*_tod|signal_.*|segment")


def _text(role: str, *aliases: str, required: bool = False) -> Column:
    return Column(role, Kind.TEXT, aliases, required)


def _number(role: str, minimum: float = 0, maximum: float = np.inf) -> Column:
    return Column(role, Kind.NUMBER, required=False, minimum=minimum, maximum=maximum)


COLUMNS: dict[str, Sequence[Column]] = {
    "config": [*map(_text, ("dataset_name", "long_length", "speed", "crs", "attribution"))],
    "node": [
        _text("node_id", required=True),
        Column("lat", Kind.LATITUDE, ("y_coord",)),
        Column("lon", Kind.LONGITUDE, ("x_coord",)),
        _text("control", "ctrl_type"),
        *map(_text, ("node_type", "zone_id")),
    ],
    "link": [
        *(_text(role, required=True) for role in ("link_id", "from_node_id", "to_node_id")),
        *map(_text, ("name", "geometry_id", "allowed_uses", "lanes", "copy_of")),
        *map(_text, ("way", "bridge", "tunnel", "roundabout")),
        Column("highway", Kind.TEXT, ("facility_type",), False, ("link_type_name",)),
        Column("geometry", Kind.SHAPE, ("wkt",), required=False),
        *map(flag, ("directed", "motorroad", "tolled")),
        _number("dir_flag", minimum=-1, maximum=1),
        _number("free_speed", maximum=500),
        *map(_number, ("length", "capacity", "toll")),
    ],
    "geometry": [_text("geometry_id", required=True), Column("geometry", Kind.LINE, ("wkt",))],
    "movement": [
        *(_text(role, required=True) for role in ("node_id", "ib_link_id", "ob_link_id")),
        _number("penalty"),
        _text("control", "ctrl_type"),
        _text("allowed_uses"),
    ],
    "use_group": [_text("use_group", required=True), _text("uses", required=True)],
    "zone": [_text("zone_id", required=True), Column("boundary", Kind.POINT, required=False)],
}


class GmnsTable(NamedTuple):
    """One table of a GMNS folder, with every row readable."""

    table: Table
    chunk: Chunk
    cells: CellDecoder

    def key(self, role: str) -> pd.Index:
        """The table's primary key. A repeated id is refused."""
        ids = pd.Index(self.cells.ids(role), dtype=object)
        for row in np.flatnonzero(ids.duplicated())[:1].tolist():
            raise InputError(
                f"{self.chunk.where(row)}: {role} {ids[row][:40]!r} is that of an earlier row: "
                "give each row its own."
            )
        return ids

    def rows_in(self, role: str, key: pd.Index, file: str) -> Int64s:
        """The row of another table that each cell refers to, or -1 for an empty cell."""
        ids = self.cells.ids(role)
        rows = key.get_indexer(pd.Index(ids, dtype=object))
        is_required = role in self.chunk and self.table.conventions.assigned[role][0].required
        self.refuse((rows < 0) & ((ids != "") | is_required), role, f"is not in {file}")
        return np.asarray(rows, np.int64)

    def refuse(self, faulty: Bools, role: str, fault: str) -> None:
        """Refuse the table if any row is `faulty`, quoting the first such row's cell."""
        for row in np.flatnonzero(faulty)[:1].tolist():
            more = f" {faulty.sum():,} rows are like this one." * bool(faulty.sum() > 1)
            raise InputError(
                f"{self.chunk.where(row)}: {role} {self.chunk[role][row][:40]!r} {fault}: "
                f"correct it, or remove the row.{more}"
            )

    def warn(self, rows: Bools, message: str) -> None:
        """Warn of some rows, by the first of them and their number."""
        if count := int(rows.sum()):
            more = f" and {count - 1:,} more" * (count > 1)
            self.table.conventions.say(f"in row {self.chunk.rows[rows.argmax()]}{more}, {message}")


class GmnsFolder:
    """Opens the tables of a folder, with the units and the coordinate system of its config.csv.

    The user's own choices of columns and codes apply to link.csv, and those for `control` to
    node.csv.
    """

    def __init__(self, folder: Path, codes: Codes | None, reading: Reading) -> None:
        self._files, self._codes = gmns_tables(folder), checked_codes(codes)
        self._names = checked_names(reading.get("names"))
        self._reading = reading | Reading(names=None, shared=("crs", "datum"))
        self.config: dict[str, str] = {}
        if (config := self.read("config")) and len(config.chunk):
            self.config = {role: config.cells.ids(role)[0] for role in config.table.found}
        if self._reading.get("crs") is None and (crs := self.config.get("crs")):
            try:
                self._reading["crs"] = checked_crs(f"EPSG:{crs}" if crs.isdecimal() else crs)
            except InputError:
                raise InputError(
                    f"config.csv has the unknown crs {crs[:40]!r}: write its EPSG code there, or "
                    f"give it with {option('crs')}."
                ) from None
        if unread := [file.name for stem, file in self._files.items() if _UNREAD.fullmatch(stem)]:
            self._say(
                f"{quoted_list(unread)} of the GMNS tables {'are' if unread[1:] else 'is'} not read"
            )

    def read(self, stem: str) -> GmnsTable | None:
        """Read one table, or return None if the folder lacks it."""
        if stem not in self._files:
            return None

        def own(choices: Mapping[str, Any]) -> dict[str, Any]:
            return {
                role: choice
                for role, choice in choices.items()
                if stem == ("node" if role == "control" else "link")
            }

        reading = self._reading | Reading(names=own(self._names), quiet=stem == "config")
        table = open_table(self._files[stem], COLUMNS[stem], **reading)
        chunk = table.read()
        chunk.require_ok()
        if stem == "movement" and not len(chunk):
            table.conventions.say("it has no rows, so every turn is allowed")
        return GmnsTable(table, chunk, CellDecoder(table, chunk, own(self._codes), lenient=True))

    def required(self, stem: str) -> GmnsTable:
        """Read node.csv or link.csv, which must have rows."""
        if (found := self.read(stem)) is None or not len(found.chunk):
            raise InputError(f"{self._files[stem].name} has no rows: give a network's {stem}s.")
        return found

    def in_units(self, length: Floats, speed: Floats, drawn_m: Floats) -> tuple[Floats, Floats]:
        """Convert the links' lengths to metres and their speeds to km/h.

        The unit of length is checked against `drawn_m`, since many a config.csv misstates it.
        """
        stated = unit = self._unit("long_length", _LENGTH_UNITS)
        if (usable := (length > 0) & (drawn_m > 0)).any():
            low, high = _PLAUSIBLE_RATIO
            ratio = float(np.median(length[usable] / drawn_m[usable]))
            fitting = [name for name, metres in _METRES.items() if low <= ratio * metres <= high]
            if not (stated and low <= ratio * _METRES[stated] <= 2 * high):
                unit = next(iter(fitting), "")
            if not unit:
                self._say(
                    "link.csv: the lengths fit the links' shapes in no known unit, so the shapes' "
                    f"own lengths are used. If the coordinates are at fault, give {option('crs')}"
                )
            elif stated and unit != stated:
                self._say(
                    f"link.csv: the lengths are read as {unit}, in which they fit the links' "
                    f"shapes, though config.csv says {stated}. Correct its long_length"
                )
            elif not stated:
                self._say(f"link.csv: the lengths are read as {unit}", logging.INFO)
        if not (speed_unit := self._unit("speed", _SPEED_UNITS)):
            speed_unit = "mph" if unit in ("miles", "feet") else "km/h"
            if (speed > 0).any():
                self._say(
                    f"link.csv: free_speed is read as {speed_unit}. To confirm or change that, "
                    "give config.csv a column speed, with mph or kph"
                )
        length_m = np.where(length > 0, length * _METRES.get(unit, np.nan), np.nan)
        return length_m, np.where(speed > 0, speed * _KMH[speed_unit], np.nan)

    def admitting(self, uses: Array, words: str) -> Floats:
        """For each cell of `allowed_uses`, 1 if it has one of the `words`, 0 if not, NaN if empty.

        A group of uses stands for its members too.
        """
        wanted = {"all", *words.split()}
        if (uses != "").any() and (groups := self.read("use_group")):
            members = dict(zip(groups.chunk["use_group"], groups.chunk["uses"], strict=True))
            for _ in members:  # Groups may be nested.
                wanted |= {code_key(name) for name, text in members.items() if wanted & _uses(text)}
        index, texts = pd.factorize(uses)
        admits = [bool(wanted & _uses(text)) if text else np.nan for text in texts]
        return np.asarray(np.array(admits)[index], np.float64)

    def _unit(self, field: str, spellings: Mapping[str, str]) -> str:
        """The unit that a field of config.csv names, or "" if it names none."""
        if not (text := self.config.get(field, "")):
            return ""
        for unit, pattern in spellings.items():
            if re.fullmatch(pattern, code_key(text)):
                return unit
        raise InputError(
            f"config.csv has the unknown unit {text[:40]!r} for {field}: "
            f"write one of {', '.join(spellings)}."
        )

    def _say(self, message: str, level: int = logging.WARNING) -> None:
        announce(self._reading, f"{message}.", level)


def _uses(text: str) -> set[str]:
    return set(map(code_key, re.split(r"[,;|\s]+", text)))

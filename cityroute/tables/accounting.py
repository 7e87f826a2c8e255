"""Telling the user what became of each column of a table, and of each option for reading it.

A header that no role recognises must not lead to a plausible wrong answer. So one line lists the
columns that were read and those that were not, and a warning names any unused column that looks
as if it belongs to an optional role that has none. The `Clues` of a `Column` say what such a column
looks like. The tests of cells here are for use in `Clues`: each takes a column's first cells, as
trimmed text and without the empty ones.
"""

import logging
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import shapely

from cityroute.base.datum import to_degrees
from cityroute.base.options import option
from cityroute.tables.cells import NO_VALUE, matching, quoted_list, trimmed_text
from cityroute.tables.columns import DEGREES, CellTest, Clues, Column, Kind, Matcher, header_key
from cityroute.tables.conventions import Conventions
from cityroute.tables.dates import HAS_TIME
from cityroute.tables.numerals import read_numbers
from cityroute.tables.shapes import parse_shapes

_MOST_EXAMINED = 200  # Of a table's unused columns. Each takes about a millisecond.
_SMALL = 10_000  # More than a load or a count in one row, and less than most ids and postcodes.
_DISTINCT = 0.8  # Of a column of ids. A zone in several pieces may have a row for each.
TABLE_OPTIONS = ("encoding", "crs", "datum", "timezone", "time_format", "zones")
_BRACKETS = re.compile(r"[(\[【][^)\]】]*[)\]】]")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+|[^\W_A-Za-z0-9]+")
_NUMBER = r"^[-+]?[0-9.,][0-9.,' \xa0\x{202f}]*([eE][-+]?[0-9]+)?$"
_QUANTITY = r"^[-+]?[.,]?[0-9][0-9.,: ]*[^0-9]{0,8}$"  # A number, perhaps with its unit: "12 kg".
_DATE = r"[-/.年 ]\w+[-/.,月 ]|^20[0-9]{6}$"
_NEW = "new proposed revised 新 调整 修改"
_DATUM_WORDS = {"gcj02": "gcj|火星|高德", "bd09": r"bd[\W_]?09|baidu|百度"}
_NAMES_A_DATUM = "datum crs srs coord_type coord_sys coordinate_system 坐标系 坐标类型"
# Columns that describe a row, or that cityroute itself writes. Their cells alone prove nothing.
_DESCRIPTIVE = """
    name label title note comment remark description instruction address street city postcode zip
    phone tel mobile email url status 名称 姓名 备注 说明 地址 电话 手机 邮编 状态
"""


def anything(cells: pd.Series) -> bool:
    """Accept any cells."""
    return True


def numbers(cells: pd.Series) -> bool:
    """Whether most cells are numbers or durations, with or without a unit."""
    return _share(cells, _QUANTITY) > 0.5 or _share(cells, _NUMBER) > 0.5


def small_numbers(cells: pd.Series) -> bool:
    """Whether the cells are amounts such as loads: 0 to 10,000, and not a numbering of the rows."""
    values = pd.to_numeric(cells.str.replace(",", "."), errors="coerce").dropna().to_numpy(float)
    if len(values) <= len(cells) / 2 or values.min() < 0 or not 0 < values.max() <= _SMALL:
        return False
    return not (len(values) > 2 and (np.diff(values) == 1).all())


def times_of_day(cells: pd.Series) -> bool:
    """Whether most cells that have digits hold a time of day, with or without a date."""
    return mostly(cells, HAS_TIME)


def repeated_ids(cells: pd.Series) -> bool:
    """Whether the cells look like the ids of a few vehicles or trips, with many rows for each.

    Either each id has one unbroken run of rows, or the ids are interleaved and too long to be a
    measurement or a flag. Numbers with a fraction, times and dates are never ids.
    """
    count = cells.nunique()
    if not 2 <= count <= len(cells) / 5 or _share(cells, r"^[-+]?[0-9]*[.,][0-9]+$") > 0:
        return False
    if times_of_day(cells) or _share(cells, r"^[0-9]{1,4}[-/.年][0-9]{1,2}[-/.月][0-9]") > 0.5:
        return False
    runs = 1 + np.count_nonzero(cells.to_numpy()[1:] != cells.to_numpy()[:-1])
    return bool(runs == count) or _share(cells, r"[0-9]{5}|\pL.*[0-9]") == 1


def distinct_ids(cells: pd.Series) -> bool:
    """Whether nearly every cell is different, as the ids of rows are."""
    return bool(cells.nunique() >= _DISTINCT * len(cells))


def shapes(cells: pd.Series) -> bool:
    """Whether most of the first cells hold a point, a line or a polygon."""
    return bool(np.mean([shape is not None for shape in parse_shapes(cells[:20])]) > 0.5)


def only_dates(cells: pd.Series) -> bool:
    """Whether a column holds dates, none of which has a time of day."""
    return mostly(cells, _DATE) and not mostly(cells, HAS_TIME, share=0)


def mostly(cells: pd.Series, pattern: str, share: float = 0.5) -> bool:
    """Whether more than `share` of the cells that have digits match a regular expression.

    Programs add midnight to a bare date, so a time of 00:00 is removed first.
    """
    text = pc.replace_substring_regex(trimmed_text(cells), r"[ T]0?0:00(:00(\.0+)?)?$", "")
    return bool(matching(text, pattern).sum() > share * matching(text, "[0-9]").sum())


def has_word(header: str, words: str) -> bool:
    """Whether a header has one of the space-separated `words`, outside any brackets.

    An English word must be whole, or a plural: "load" is in "LoadKg" and "loads", but not in
    "download". A phrase is written with underscores. A Chinese word may be anywhere.
    """
    parts = _WORD.findall(_without_units(header))
    spaced, joined = f" {' '.join(parts)} ".casefold(), "".join(parts).casefold()
    return any(
        re.search(f" {re.escape(word).replace('_', ' ?')}s? ", spaced)
        if word.isascii()
        else word in joined
        for word in words.casefold().split()
    )


def report_columns(matcher: Matcher, table: Conventions, *, list_unused: bool = True) -> None:
    """Log which column took which role, and warn of unused columns that could fill an empty one."""
    headers = table.headers
    used = [
        role if headers[position] == role else f"{quoted_list([headers[position]])} as {role}"
        for role, (_, position) in table.assigned.items()
    ]
    unused = [
        headers[position] for position in unused_positions(table) if headers[position].strip()
    ]
    rest = f"; not using {quoted_list(unused)}" if unused and list_unused else ""
    table.say(f"reading {', '.join(used) or 'no column'}{rest}", logging.INFO)
    for column in matcher.columns:
        if not column.clues.on_request:
            warn_if_unused(column, matcher, table)
    _warn_of_named_datum(table)
    for role, (column, _) in table.assigned.items():
        if column.kind is Kind.LATITUDE and table.crs is not None:
            _warn_if_axes_are_swapped(role, role.removesuffix("lat") + "lon", table)


def _warn_if_axes_are_swapped(lat: str, lon: str, table: Conventions) -> None:
    """Warn if the points lie in their system's area only when X is the northing, as in surveys."""
    if lon not in table.assigned or not (area := table.crs.area_of_use):
        return
    y, x = (read_numbers(table.cells(table.head, role), lambda _: ".") for role in (lat, lon))
    as_read, swapped = (
        shapely.contains_xy(
            shapely.box(*area.bounds).buffer(1), *to_degrees(*xy, table.crs, "wgs84")
        )
        for xy in ((x, y), (y, x))
    )
    if swapped.any() and not as_read.any():
        north, east = (table.headers[table.assigned[role][1]] for role in (lon, lat))
        cure = option("columns", {lat: north, lon: east})
        table.say(
            f"its points lie outside {table.crs.name}. If {north!r} is the northing, add {cure}"
        )


def _warn_of_named_datum(table: Conventions) -> None:
    """Warn if the coordinates' headers, or a column beside them, name another Chinese datum."""
    kinds = (*DEGREES, Kind.SHAPE, Kind.POINT, Kind.LINE)
    located = [table.headers[p] for column, p in table.assigned.values() if column.kind in kinds]
    if not located or table.zone_ids:
        return
    signs = {header: header for header in located}
    for position in unused_positions(table)[:_MOST_EXAMINED]:
        if has_word(header := table.headers[position], _NAMES_A_DATUM):
            signs[header] = " ".join(filled_text(table.head.iloc[:, position]).unique())
    for datum, words in _DATUM_WORDS.items():
        found = [header for header, text in signs.items() if re.search(words, text, re.IGNORECASE)]
        if found and datum != table.datum:
            can_choose = "datum" in table.reading
            table.say(
                f"{quoted_list(found[:1])} suggests {datum} coordinates, which lie hundreds of "
                f"metres off when read as {table.datum}. If they are, "
                + (f"add {option('datum', datum)}" if can_choose else "convert them to WGS-84")
            )


def report_options(matcher: Matcher, table: Conventions) -> None:
    """Warn of each option for reading that was given, and can have no effect on this table."""
    excused = {*table.reading.get("shared", ()), *(table.zones.options_used if table.zones else ())}
    if not any(column.kind is Kind.DATETIME for column in matcher.roles.values()):
        # Such a table's times, if it has any, are text that its own reader parses.
        excused |= {"timezone", "time_format"}
    for key, reason in idle_options(table).items():
        if key not in excused:
            table.say(f"{option(key)} has no effect on this table, since {reason}")


def idle_options(table: Conventions) -> dict[str, str]:
    """Return the `TABLE_OPTIONS` that were given and can have no effect, each with the reason."""
    kinds = {role: column.kind for role, (column, _) in table.assigned.items()}
    located = [
        role
        for role, kind in kinds.items()
        if kind in (*DEGREES, Kind.SHAPE, Kind.LINE) or (kind is Kind.POINT and not table.zone_ids)
    ]
    systems: list[Any] = [
        getattr(table.cells(table.head, role).array, "crs", None) for role in located
    ]
    reasons = {}
    if table.source.text_encoding == "fixed":
        reasons["encoding"] = "its format fixes how text is stored"
    if not located:
        reasons["crs"] = reasons["datum"] = "no coordinates are read from it"
    elif all(systems):
        reasons["crs"] = f"it has its own coordinate system ({systems[0].name})"
    if located and table.datum != "wgs84" and not _datum_moves_a_point(table, located):
        reasons["datum"] = "its coordinates lie outside China"
    if Kind.DATETIME not in kinds.values():
        reasons["timezone"] = reasons["time_format"] = "no times are read from it"
    if not table.zone_ids:
        reasons["zones"] = "its rows have their own coordinates"
    given = {key for key in TABLE_OPTIONS if table.reading.get(key) not in (None, "")}
    given -= {"datum"} if table.datum == "wgs84" else set()
    return {key: reason for key, reason in reasons.items() if key in given}


def _datum_moves_a_point(table: Conventions, roles: Sequence[str]) -> bool:
    """Whether the datum applies to any of the first rows, or they are too doubtful to tell.

    Either order of a pair counts, since which comes first is decided only when cells are read.
    """
    for role in roles:
        cells, kind = table.cells(table.head, role), table.assigned[role][0].kind
        crs = getattr(cells.array, "crs", None) or table.crs
        if kind is Kind.LATITUDE and (lon := role.removesuffix("lat") + "lon") in roles:
            y, x = (read_numbers(c, lambda _: ".") for c in (cells, table.cells(table.head, lon)))
        elif kind in DEGREES:
            continue
        else:
            x, y = shapely.get_coordinates(parse_shapes(cells)).T
        x, y = np.concatenate([x, y]), np.concatenate([y, x])
        plain, moved = (np.array(to_degrees(x, y, crs, datum)) for datum in ("wgs84", table.datum))
        if np.isnan(plain).all() or not plain.any() or not np.array_equal(plain, moved, True):
            return True
    return False


def warn_if_unused(column: Column, matcher: Matcher, table: Conventions) -> list[str]:
    """Warn of the unused columns that could fill a role, and return their headers, best first.

    Nothing is said if the role has a column, or if the user has left it out. The exceptions are a
    role that `has_rivals`, and one for times whose column has only dates, since its times of day
    may be in another column.
    """
    role = column.role
    peers = [role, *column.clues.covered_by, *(other.role for other in column.instead)]
    if any(matcher.names.get(peer) == "" for peer in peers):
        return []
    if any(peer in table.assigned for peer in peers):
        if column.kind is Kind.DATETIME and role in table.assigned:
            _warn_if_only_dates(column, matcher, table)
        if column.clues.has_rivals and role in table.assigned and role not in matcher.names:
            _warn_of_rivals(column, matcher, table)
        return []
    positions = _candidates(column, matcher, table)
    found = [table.headers[position] for position in positions]
    if found and table.reading.get("fixed_names"):
        table.say(
            f"{quoted_list(found)} {'are' if found[1:] else 'is'} not used, and no column is "
            f"read as {role}. To use {'one' if found[1:] else 'it'}, give it that header and unit"
        )
    elif found:
        table.say(
            f"{quoted_list(found)} {'are' if found[1:] else 'is'} not used, and no column is "
            f"read as {role}. To use {'the first' if found[1:] else 'it'}, add "
            f"{_choice(role, positions[0], table)}; to do without, {option('columns', {role: ''})}"
        )
    return found


def _warn_of_rivals(column: Column, matcher: Matcher, table: Conventions) -> None:
    """Warn of the unused columns whose headers suit a role about as well as the one that has it."""
    role, headers = column.role, table.headers
    own = table.assigned[role][1]
    others = [other for other in matcher.columns if other is not column]
    rivals = [
        position
        for position in _candidates(column, matcher, table)
        if _is_named(headers[position], column)
        and not any(_is_named(headers[position], other) for other in others)
        and (header_key(headers[own]) != header_key(role) or has_word(headers[position], _NEW))
    ]
    if not rivals:
        return
    cure = f"add {_choice(role, rivals[0], table)}; to keep this, {_choice(role, own, table)}"
    table.say(
        f"{quoted_list([headers[own]])} is read as {role}, and "
        f"{quoted_list([headers[position] for position in rivals])} "
        f"{'are not used. To use the first' if rivals[1:] else 'is not used. To use it'}, "
        + ("move its values to that column" if table.reading.get("fixed_names") else cure)
    )


def _warn_if_only_dates(column: Column, matcher: Matcher, table: Conventions) -> None:
    if only_dates(cells := table.cells(table.head, column.role)):
        positions = _candidates(column, matcher, table)
        cure = _choice(column.role, positions[0], table) if positions else "times of day"
        table.say(f"{cells.name!r} has only dates, so every time is midnight: add {cure}")


def _candidates(column: Column, matcher: Matcher, table: Conventions) -> list[int]:
    """The positions of the unused columns that could fill a role: by header, or else by cells."""
    clues = column.clues
    fits, suffices = clues.fits or _usual_test(column), _sufficient_test(column.kind, clues)
    others = [c for c in matcher.columns if c is not column and c.role not in table.assigned]
    by_header, by_cells = [], []
    for position in unused_positions(table)[:_MOST_EXAMINED]:
        header = table.headers[position]
        named = _is_named(header, column)
        if not (named or suffices) or has_word(header, clues.never):
            continue
        cells = filled_text(table.head.iloc[:, position])
        if not len(cells):
            continue
        if named and (fits(cells) or (suffices and suffices(cells))):
            by_header.append(position)
        elif suffices and suffices(cells) and not has_word(header, _DESCRIPTIVE):
            by_cells += [] if any(_is_named(header, other) for other in others) else [position]
    return by_header or by_cells


def _is_named(header: str, column: Column) -> bool:
    """Whether a header has a word of the role's clues, or is one of its names with a unit added."""
    plain = _without_units(header)
    is_alias = bool(column.positions([plain])) and not column.is_guess([plain], 0)
    return is_alias or has_word(header, column.clues.words)


def _usual_test(column: Column) -> CellTest:
    """The test that the cells under a likely header must pass, if the clues give none."""
    if column.kind is Kind.TEXT:
        return anything
    if column.kind in (Kind.SHAPE, Kind.POINT, Kind.LINE):
        return shapes
    if column.kind in (Kind.DATETIME, Kind.DATE):
        return lambda cells: _share(cells, "[0-9]") > 0.5
    return lambda cells: numbers(cells) or cells.str.lower().isin(column.words).mean() > 0.5


def _sufficient_test(kind: Kind, clues: Clues) -> CellTest | None:
    return clues.suffices or (times_of_day if kind is Kind.DATETIME else None)


def unused_positions(table: Conventions) -> list[int]:
    """Return the positions of the columns that have no role."""
    taken = {position for _, position in table.assigned.values()}
    return [position for position in range(len(table.headers)) if position not in taken]


def _choice(role: str, position: int, table: Conventions) -> str:
    """The option that gives a role to a column: by its header if that is unique, else by number."""
    header = table.headers[position].strip()
    unique = header and header.isprintable() and table.headers.count(table.headers[position]) == 1
    return option("columns", {role: header if unique else str(position + 1)})


def filled_text(cells: pd.Series) -> pd.Series:
    """Return the trimmed text of the cells that hold a value, as the tests of cells take it."""
    text = pd.Series(trimmed_text(cells).to_pylist(), dtype="string")
    return text[~text.str.lower().isin(NO_VALUE)].reset_index(drop=True)


def _share(cells: pd.Series, pattern: str) -> float:
    return float(matching(trimmed_text(cells), pattern).mean())


def _without_units(header: str) -> str:
    return _BRACKETS.sub(" ", unicodedata.normalize("NFKC", header[:200]))

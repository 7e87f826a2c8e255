"""Finding which of the zones' columns holds the ids that a table of trips refers to.

A file of zones often has several columns of small whole numbers, such as OBJECTID, TAZ and a rank.
Taking the wrong one sends every trip between the wrong zones with no sign of trouble. So the column
is chosen by the ids that the trips use, and a real doubt is refused.
"""

import logging
from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from cityroute.base.arrays import Int64s
from cityroute.base.errors import InputError
from cityroute.base.options import option
from cityroute.tables.accounting import has_word
from cityroute.tables.cells import NO_VALUE, trimmed_text
from cityroute.tables.columns import header_key
from cityroute.tables.conventions import SCAN_ROWS, Conventions, announce
from cityroute.tables.layouts import ID_WORDS, ZONE_ID
from cityroute.tables.zones import NAME_WORDS, ZoneIds, Zones, as_numbers

# What GIS programs and pandas call the row numbers that they add.
_ROW_COUNTERS = ("fid", "objectid", "objectid1", "oid", "ogcfid", "gid", "index", "unnamed0", "")
_CLEARLY_FEWER = 0.9  # Finding under this share of what another column finds is no near miss.


class _Likeness(IntEnum):
    """How much a header looks like that of the zones' ids, from most to least."""

    NAMED_BY_TRIPS = 0  # As LocationID is by PULocationID.
    ID = 1
    OTHER = 2
    ROW_COUNTER = 3


class _Fit(NamedTuple):
    """How one column of the zones answers the distinct ids that the trips use."""

    ids: ZoneIds
    likeness: _Likeness
    rows: Int64s

    @property
    def share(self) -> float:
        return float(np.mean(self.rows >= 0))

    def rules_out(self, other: "_Fit") -> bool:
        """Whether this column is clearly a better choice than one with no better a header."""
        if self.likeness < other.likeness:
            return self.share >= other.share or other.likeness is _Likeness.ROW_COUNTER
        return other.share < self.share == 1 or other.share < _CLEARLY_FEWER * self.share

    def contradicts(self, other: "_Fit") -> bool:
        """Whether some id that the trips use is a different zone in the two columns."""
        return bool(((self.rows != other.rows) & (self.rows >= 0) & (other.rows >= 0)).any())


def zone_id_column(zones: Zones, trips: Conventions, roles: Sequence[str]) -> ZoneIds:
    """Choose the ids that the columns of `roles` in `trips` refer to, and announce them."""
    ids = next(iter(zones.columns), None) if zones.is_chosen else _choose(zones, trips, roles)
    if ids is None:
        message = f"the trips' zones are taken to be its row numbers, 1 to {len(zones.points):,}"
        if zones.is_chosen:
            _say(zones, trips, message, logging.INFO)
        else:
            cure = option("columns", {ZONE_ID.role: "HEADER"})
            _say(zones, trips, f"no column holds ids, so {message}. If not, add one, or {cure}")
        return zones.row_numbers()
    _say(zones, trips, f"reading {ids.header!r} as {ZONE_ID.role}", logging.INFO)
    if ids.repeats:
        _say(
            zones, trips, f"{ids.repeats:,} of the zones repeat an earlier id, and the last is used"
        )
    return ids


def own_id_column(zones: Zones) -> ZoneIds:
    """Choose the ids when there are no trips to go by: ids, or else names, or else row numbers."""
    for ids in sorted(zones.columns, key=lambda ids: _likeness(ids.header, ())):
        is_headed = _likeness(ids.header, ()) is _Likeness.ID or has_word(ids.header, NAME_WORDS)
        if zones.is_chosen or is_headed:
            if (distinct := ids.filled - ids.repeats) < len(zones.points):
                raise InputError(
                    f"{zones.name} has {len(zones.points):,} zones, and {ids.header!r} only "
                    f"{distinct:,} different ids: give each its own, or choose another column "
                    f"with {option('columns', {ZONE_ID.role: 'HEADER'})}."
                )
            return ids
    return zones.row_numbers()


def _choose(zones: Zones, trips: Conventions, roles: Sequence[str]) -> ZoneIds | None:
    """Return the column that holds the trips' ids, or None if the zones have no ids at all."""
    headers = [trips.headers[trips.assigned[role][1]] for role in roles]
    likeness = {ids: _likeness(ids.header, headers) for ids in zones.columns}
    ranked = sorted(zones.columns, key=likeness.__getitem__)
    fits, used = list[_Fit](), pd.Series([])
    for used in _ids_so_far(trips, roles):
        fits = _contenders([_Fit(ids, likeness[ids], ids.rows(used)) for ids in ranked])
        if len(fits) < 2:  # Else later trips may show which is meant.
            break
    if not len(used):
        return next(iter(ranked), None)
    if not fits:
        if ranked and likeness[ranked[0]] <= _Likeness.ID:
            raise InputError(
                f"No column of {zones.name} has the ids in {trips.name}, such as "
                f"{used[0][:40]!r} (the likeliest is {ranked[0].header!r}): give the zones "
                "that these trips use or, if the ids are row numbers, add "
                f"{option('columns', {ZONE_ID.role: ''})}."
            )
        return None
    best, *others = sorted(fits, key=lambda f: (f.likeness, header_key(f.ids.header) != "id"))
    for rival in filter(best.contradicts, others):
        doubt = (
            f"the trips' ids both in {best.ids.header!r} and in {rival.ids.header!r}, for "
            "different zones: choose, as in "
            f"{option('columns', {ZONE_ID.role: rival.ids.header})}"
        )
        if header_key(best.ids.header) != "id":  # The manual's own header for the ids.
            raise InputError(f"{zones.name} has {doubt}.")
        _say(zones, trips, f"it has {doubt}")
    if best.likeness >= _Likeness.OTHER and np.isfinite(as_numbers(used)).all():
        _say(
            zones,
            trips,
            f"the trips' ids are found only in {best.ids.header!r}, which may be chance. "
            f"To confirm it, add {option('columns', {ZONE_ID.role: best.ids.header})}",
        )
    return best.ids


def _say(zones: Zones, trips: Conventions, message: str, level: int = logging.WARNING) -> None:
    announce(trips.reading, f"{zones.name}: {message}.", level)


def _contenders(fits: Sequence[_Fit]) -> list[_Fit]:
    """Return the best column, and then the others that it does not rule out.

    A column must have over half as many of the trips' ids as any other has, not counting row
    counters. Unless its header suggests ids, it must also have over half of them all.
    """
    fits = [fit for fit in fits if fit.share > (0 if fit.likeness <= _Likeness.ID else 0.5)]
    most = max((fit.share for fit in fits if fit.likeness < _Likeness.ROW_COUNTER), default=0)
    fits = sorted((f for f in fits if f.share > most / 2), key=lambda f: (f.likeness, -f.share))
    return fits[:1] + [fit for fit in fits[1:] if not fits[0].rules_out(fit)]


def _ids_so_far(trips: Conventions, roles: Sequence[str]) -> Iterator[pd.Series]:
    """After each block of trips, yield the distinct ids that they have used, if there are any."""
    seen: dict[str, None] = {}
    for block in trips.source.blocks(SCAN_ROWS):
        for role in roles:
            ids = trimmed_text(trips.cells(block.frame, role)).unique().to_pylist()
            seen |= dict.fromkeys(text for text in ids if text.lower() not in NO_VALUE)
        if seen:
            yield pd.Series(list(seen), dtype=object)


def _likeness(header: str, trip_headers: Sequence[str]) -> _Likeness:
    key = header_key(header)
    if key in _ROW_COUNTERS:
        return _Likeness.ROW_COUNTER
    if len(key) > 2 and trip_headers and all(key in header_key(other) for other in trip_headers):
        return _Likeness.NAMED_BY_TRIPS
    is_id = key in ZONE_ID.ranks or has_word(header, ID_WORDS)
    return _Likeness.ID if is_id else _Likeness.OTHER

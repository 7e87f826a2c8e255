"""A user's link and override tables as arrays, once their rows are matched to links and turns.

`link_table` and `overrides` read the tables. Each table also keeps its rows, keyed by id, so that
it can be matched again once the network has been rebuilt with other roads. This module needs no
pandas, so a router that is given no table does not import it.
"""

from collections.abc import Container, Iterable
from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int64s
from cityroute.base.compiled import kernel


class TurnChanges(NamedTuple):
    """The delays and bans that override tables set, with one entry for each changed turn."""

    turn: Int64s  # The numbers of the changed turns, each at most once.
    delay_s: Floats  # The new Λ of each changed turn. NaN leaves its delay as it is.
    banned: Bools  # False lifts a ban that the profile sets, but not one that the map does.

    def then(self, later: "TurnChanges") -> "TurnChanges":
        """Return these changes merged with `later`, which wins where both name a turn."""
        kept = ~np.isin(self.turn, later.turn)
        return TurnChanges(*(np.r_[old[kept], new] for old, new in zip(self, later, strict=True)))


NO_TURN_CHANGES = TurnChanges(np.empty(0, np.int64), np.empty(0), np.empty(0, np.bool_))


LINK_TRAFFIC = ("lanes", "capacity", "bpr_alpha", "bpr_beta")
MOVEMENT_TRAFFIC = ("capacity", "cycle_s", "green_s")
"""The columns of a link table, and of a movement table, that only traffic assignment reads."""

CONGESTED = "congested"
"""A mark on the rows of either table that set an assignment's results, such as congested times."""


class MovementTable(NamedTuple):
    """A table of overrides: its rows, and what they set for traffic assignment."""

    rows: Any  # A DataFrame, keyed by id.
    matched: frozenset[int]  # The positions in the user's table of those that match a turn.
    movement: Int64s  # Rows of the `MovementIndex`, in the order of the table's rows.
    traffic: Floats  # For each of those, the columns `MOVEMENT_TRAFFIC`. NaN sets nothing.


class LinkChanges(NamedTuple):
    """A link table, as rows that each change one link.

    A link's *pace* is its time for a metre, in seconds. A row sets it to

        max(pace_factor · pace + added_pace, min_pace)

    So a time factor has no `added_pace`, a fixed speed has a `pace_factor` of 0, and a speed for
    part of a link has some of each.
    """

    hours: list[str]  # The table's distinct hours, as in `rules.conditions`. "" always holds.
    schedule: Int64s  # Each row's index into `hours`.
    link: Int64s
    pace_factor: Floats  # Multiplies the pace.
    added_pace: Floats
    min_pace: Floats  # The pace at the row's speed limit, or 0 if it sets none.
    aversion: Floats  # Multiplies the link's weight, but not its time.
    closes: Floats  # 1 closes, 0 undoes an earlier row's closure, and NaN does neither.
    name: str = ""  # The table's name in messages.
    traffic: Floats | None = None  # For each row, the columns `LINK_TRAFFIC`. NaN sets nothing.
    rows: Any = None  # The `Chunk` that the user gave, if any. See `link_table.rematched`.

    @property
    def columns(self) -> tuple[Array, ...]:
        """The arrays from `link` to `closes`."""
        return self[2:8]

    def rows_at(self, hours: Container[str]) -> Int64s:
        """Return the rows whose hours are among `hours`, in which "" stands for all times."""
        holds = np.array([when in hours for when in self.hours], np.bool_)
        return np.flatnonzero(holds[self.schedule])


def overridden(key: Int64s, changes: LinkChanges, whole: Bools) -> Bools:
    """Return a mask of the rows of `changes` whose every effect a later row replaces.

    Rows compete only if they have the same `key`, which stands for a link and its hours, and only
    those marked `whole` replace others. A speed replaces all earlier changes of pace, and a
    closure or an opening replaces its opposite. Aversions multiply, so they are never replaced. A
    row that is only repeated has lost nothing.
    """
    order, (keys, group) = np.arange(len(key)), np.unique(key, return_inverse=True)

    def last(among: Bools) -> Int64s:
        latest = np.full(len(keys), -1)
        np.maximum.at(latest, group[among & whole], order[among & whole])
        return latest[group]

    factor, added, closes = changes.pace_factor, changes.added_pace, changes.closes
    speed, closure = last(factor == 0), last(~np.isnan(closes))
    sets_pace = (factor != 1) | (changes.min_pace != 0)
    pace_lost = sets_pace & (speed > order) & ~((factor == 0) & np.isclose(added, added[speed]))
    closure_lost = (closure > order) & (closes == 1 - closes[closure])
    survives = sets_pace & ~pace_lost | (closes == 1) & ~closure_lost | (changes.aversion != 1)
    if changes.traffic is not None:
        survives |= ~np.isnan(changes.traffic).all(axis=1)
    return np.asarray((pace_lost | closure_lost) & ~survives)


def closing(links: Int64s) -> LinkChanges:
    """Return a link table that closes these links at all hours."""
    ones = np.ones(len(links))
    return LinkChanges([""], 0 * links, links, ones, 0 * ones, 0 * ones, ones, ones)


def scaling_changes(links: Int64s, time_factor: Floats, aversion: Floats) -> LinkChanges:
    """Return a link table that multiplies these links' times and aversions at all hours."""
    zeros = np.zeros(len(links))
    return LinkChanges([""], 0 * links, links, time_factor, zeros, zeros, aversion, zeros + np.nan)


class LinkCosts(NamedTuple):
    """The pace, aversion and closure of every link in the network."""

    pace: Floats  # In seconds per metre.
    aversion: Floats  # Multiplies the weight, but not the time.
    closed: Bools

    def apply(self, tables: Iterable[LinkChanges], hours: Container[str]) -> None:
        """Apply in place, and in order, the tables' rows whose hours are among `hours`.

        Rows that always hold are applied only if `hours` contains the empty string.
        """
        for table in tables:
            _apply_rows(table.rows_at(hours), table.columns, self)


@kernel
def _apply_rows(rows: Int64s, columns: tuple[Array, ...], links: LinkCosts) -> None:
    """Apply `rows` in order. `columns` are the arrays of a `LinkChanges` from `link` on."""
    link, pace_factor, added_pace, min_pace, aversion, closes = columns
    for row in rows:
        links.pace[link[row]] = max(
            pace_factor[row] * links.pace[link[row]] + added_pace[row], min_pace[row]
        )
        links.aversion[link[row]] *= aversion[row]
        if not np.isnan(closes[row]):
            links.closed[link[row]] = closes[row] > 0

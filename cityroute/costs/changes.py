"""What a user's tables change, once their rows have been matched to links and turns."""

from collections.abc import Container, Iterable
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int64s
from cityroute.base.compiled import kernel


class TurnChanges(NamedTuple):
    turn: Int64s
    delay_s: Floats  # Λ for each of `turn`. NaN leaves it as it is.
    banned: Bools  # False lifts a ban of the profile's, but none of the map's.

    def then(self, later: "TurnChanges") -> "TurnChanges":
        """Both sets of changes. Where they name the same turn, the later counts."""
        kept = ~np.isin(self.turn, later.turn)
        return TurnChanges(*(np.r_[old[kept], new] for old, new in zip(self, later, strict=True)))


NO_TURN_CHANGES = TurnChanges(np.empty(0, np.int64), np.empty(0), np.empty(0, np.bool_))


class LinkChanges(NamedTuple):
    """A link table, as rows that each change one link.

    The link's pace, in seconds per metre, becomes `keeps` times what it was, plus `adds`. So a
    factor adds nothing, a speed keeps nothing, and a speed for part of a link does some of each.
    """

    hours: list[str]  # The distinct ones, as in `rules.conditions`. Empty ones always hold.
    schedule: Int64s  # Which of them each row has.
    link: Int64s
    keeps: Floats
    adds: Floats
    least: Floats  # The pace is then no less than this.
    aversion: Floats
    closes: Floats  # 1 closes, 0 undoes an earlier row's closure, and NaN does neither.


def closing(links: Int64s) -> LinkChanges:
    ones = np.ones(len(links))
    return LinkChanges([""], 0 * links, links, ones, 0 * ones, 0 * ones, ones, ones)


def scaling(links: Int64s, time_factor: Floats, aversion: Floats) -> LinkChanges:
    zeros = np.zeros(len(links))
    return LinkChanges([""], 0 * links, links, time_factor, zeros, zeros, aversion, zeros + np.nan)


class ChangedLinks(NamedTuple):
    """For every link."""

    pace: Floats
    aversion: Floats
    closed: Bools

    def apply(self, tables: Iterable[LinkChanges], hours: Container[str]) -> None:
        """Change the arrays by the rows that have one of these hours, in order."""
        for table in tables:
            holds = np.array([when in hours for when in table.hours], np.bool_)
            _apply(np.flatnonzero(holds[table.schedule]), table[2:], self)


@kernel
def _apply(rows: Int64s, columns: tuple[Array, ...], links: ChangedLinks) -> None:
    link, keeps, adds, least, aversion, closes = columns
    for row in rows:
        links.pace[link[row]] = max(keeps[row] * links.pace[link[row]] + adds[row], least[row])
        links.aversion[link[row]] *= aversion[row]
        if not np.isnan(closes[row]):
            links.closed[link[row]] = closes[row] > 0

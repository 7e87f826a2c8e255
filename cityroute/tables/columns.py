"""The roles that a reader needs from a table, and matching them to the user's headers.

A role is a meaning, such as `orig_lat`. A position is a column's index in the table, from 0.
"""

import logging
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from enum import Enum, auto
from functools import cached_property
from typing import Any, TypeAlias

from cityroute.base.errors import InputError
from cityroute.base.options import option

log = logging.getLogger(__name__)

HEADER_SEARCH_ROWS = 200  # Far more than any title block, and still instant.
MOST_COLUMNS = 16_384  # As many as a spreadsheet has.
ZONE_PREFIX = "zone_"  # Of the roles in a table of zones, which shares the trips' options.
_HEADERS_SHOWN = 8  # Keeps a message to about one line.
_UNIT = re.compile(r"[(\[] ?(?:deg|degrees?|decimal degrees|dd|wgs.?84|度) ?[)\]]")
_NUMBER = re.compile(r" *-?\d[\d., ]*")
_MEASURED = re.compile(r"\d[.,]\d|\d{6}")  # Coordinates and long ids: data, not headers.


class MissingColumnError(InputError):
    """A table lacks a column that it needs."""


class Kind(Enum):
    """How cells are parsed. Each comment gives the array's type, and an empty cell's value."""

    TEXT = auto()  # object (str, trimmed), ""
    NUMBER = auto()  # float64, NaN
    SECONDS = auto()  # float64, NaN
    WHOLE = auto()  # int64, 0
    LATITUDE = auto()  # float64, NaN
    LONGITUDE = auto()  # float64, NaN
    DATETIME = auto()  # datetime64[s] in the city's local time, NaT
    DATE = auto()  # Only as the `day` of a DATETIME.
    SHAPE = auto()  # object (Shapely, in lon, lat), None
    POINT = auto()  # As SHAPE, with a line or a polygon reduced to a point within it.
    LINE = auto()  # As SHAPE, for lines of two vertices or more.


DEGREES = (Kind.LATITUDE, Kind.LONGITUDE)


CellTest: TypeAlias = Callable[[Any], bool]
"""A test of a column's first filled cells, given as a pandas Series of trimmed text."""


@dataclass(frozen=True)
class Clues:
    """What an unused column looks like if it could fill an optional role that has no column.

    Such a column is never read, but a warning names it. Even with no clues, a column counts if its
    header is one of the role's names plus a unit in brackets, as in "Demand (kg)".
    """

    words: str = ""
    """Space-separated words, any of which in a header makes it likely."""
    fits: CellTest | None = None
    """What the cells under a likely header must pass. By default, they must suit the `Kind`."""
    suffices: CellTest | None = None
    """Cells that count under any header. By default none do, except times for a DATETIME."""
    never: str = ""
    """Space-separated words that rule a header out."""
    covered_by: tuple[str, ...] = ()
    """Other roles that make this one needless, as service_min does service_s."""
    has_rivals: bool = False
    """Whether a likely header is warned of even if the role has a column, as "weight_kg" is beside
    "parcels". A column that the user chose, or that has the role's own name, has no rival but one
    that is headed as new, such as "new speed"."""
    on_request: bool = False
    """Whether the role matters only in some runs, which call `Table.warn_if_unused`."""


@dataclass(frozen=True)
class Column:
    """A role that a column can play, with the headers that match it and the values that it takes.

    Headers are matched ignoring case and punctuation. The `role` itself is the best match, then the
    `aliases`, then the `fallbacks`, then each of the `guesses` in order. Two headers that match
    equally well are refused as ambiguous.
    """

    role: str
    kind: Kind
    aliases: tuple[str, ...] = ()
    required: bool = True
    """Whether the table must have the column, or one of `instead`, filled in on every row."""
    fallbacks: tuple[str, ...] = ()
    guesses: tuple[str, ...] = ()
    instead: tuple["Column", ...] = ()
    """Roles that can stand in for this one, as a geometry does for a latitude."""
    minimum: float | None = None
    maximum: float = math.inf
    words: Mapping[str, float] = field(default_factory=dict, hash=False)
    """Lower-case words that stand for numbers, such as {"ban": inf}."""
    day: "Column | None" = None
    """For a DATETIME, the column that may hold its date when it has only a time of day."""
    dispensable: bool = False
    """Whether the message for a bad cell should say how to leave the column out."""
    advertised: bool = True
    """Whether the message for a missing column offers this one `instead`."""
    bare_place: int | None = None
    """The role's position in a table that has no header, and whose rows begin with numbers."""
    clues: Clues = Clues()

    @cached_property
    def ranks(self) -> dict[str, int]:
        """The normalised form of each header that matches, with its rank. The lowest is best."""
        tiers = [(self.role,), self.aliases, self.fallbacks, *zip(self.guesses)]
        return {header_key(name): rank for rank, tier in [*enumerate(tiers)][::-1] for name in tier}

    def positions(self, headers: Sequence[str], taken: Collection[int] = ()) -> list[int]:
        """Return the positions of the headers that match best, other than those `taken`."""
        return self.best_positions(_keys(headers), taken)

    def best_positions(self, keys: Sequence[str], taken: Collection[int]) -> list[int]:
        """Like `positions`, for headers that are already normalised."""
        found = {p: self.ranks[k] for p, k in enumerate(keys) if k in self.ranks and p not in taken}
        best = min(found.values(), default=0)
        return [position for position, rank in found.items() if rank == best]

    def is_guess(self, headers: Sequence[str], position: int) -> bool:
        """Whether a header matches only one of the `guesses`."""
        return self.ranks.get(_keys(headers)[position], 0) > 2


class Matcher:
    """Finds a table's header row, and matches its headers to roles.

    `names` holds the user's own choices as role: header, where "" leaves the role out. With
    `fixed_names`, the user can make no such choice for this table.
    """

    def __init__(
        self,
        columns: Sequence[Column],
        names: Mapping[str, str] | None = None,
        *,
        fixed_names: bool = False,
    ) -> None:
        self.columns, self._fixed_names = columns, fixed_names
        self.roles = {c.role: c for column in columns for c in (column, *column.instead)}
        self.names = checked_names(names)
        for role in self.names:
            if role not in self.roles:
                roles = ", ".join(self.roles)
                if role.startswith(ZONE_PREFIX) and "orig" in self.roles:
                    roles += f", or give the zones with {option('zones')}"
                raise MissingColumnError(f"No column has the role {role!r}: use {roles}.")

    @property
    def shape_role(self) -> str | None:
        """The role that a vector file's geometry takes, in preference to lat and lon columns.

        There is one where each row is a point or an area, unless the user has chosen a latitude.
        """
        for prefix in ("", ZONE_PREFIX):
            shape = self.roles.get(f"{prefix}geometry")
            if shape and shape.kind is not Kind.LINE and f"{prefix}lat" not in self.names:
                return shape.role
        return None

    @property
    def prefers_shapes(self) -> bool:
        """Whether a vector file's geometry is read in preference to its columns."""
        return self.shape_role is not None

    def score(self, headers: Sequence[str]) -> tuple[int, int]:
        """Rate a row as a header: by fewer required roles missing, then by more roles found."""
        found, missing = self._match(headers[:MOST_COLUMNS])
        return -len(missing), len(found)

    def is_complete(self, headers: Sequence[str]) -> bool:
        """Whether every needed role has a column."""
        return not self._match(headers[:MOST_COLUMNS])[1]

    def header(self, rows: Sequence[Sequence[str]]) -> tuple[int, list[str]]:
        """Given a table's first rows, return how many lie above its data, and its headers.

        The header is the row that matches the roles best. If none matches, it is the first of the
        fullest rows above the data. A table with no such row has its columns numbered from 1.
        """
        top = next((index for index, row in enumerate(rows) if "".join(row).strip()), 0)
        if bare := self._bare_headers(rows[top:]):
            return top, bare
        # A data cell that holds 4 must not match the user's choice of column number 4.
        scores = [self.score([c for c in row if not c.strip().isdigit()]) for row in rows]
        best = scores.index(max(scores))
        if scores[best][1] and (not scores[best][0] or not _is_data(rows[best])):
            return best + 1, list(rows[best])
        sizes = [sum(bool(cell.strip()) for cell in row) for row in rows]
        data = next((index for index, row in enumerate(rows) if _is_data(row)), len(rows))
        best = max(range(data), key=sizes.__getitem__, default=0)
        if data == len(rows) or (best < data and 2 * sizes[best] > sizes[data]):
            return best + 1, list(rows[best])
        return data, self._bare_headers(rows[data:]) or numbered(max(map(len, rows[data:])))

    def _bare_headers(self, rows: Sequence[Sequence[str]]) -> list[str]:
        """Name a headerless table's columns by `bare_place`, if it begins with two numbers."""
        bare = {c.bare_place: c.role for c in self.columns if c.bare_place is not None}
        first = rows[0] if rows else ()
        if not (0 < len(bare) <= len(first) and all(map(_NUMBER.fullmatch, first[:2]))):
            return []
        return [bare.get(position, str(position + 1)) for position in range(max(map(len, rows)))]

    def positions(self, headers: Sequence[str], table: str, first: Sequence[str]) -> dict[str, int]:
        """Return each role's position, or refuse a table in which a role is missing or ambiguous.

        `table` is the table's name. `first` is its first row of data, quoted if it has no header.
        """
        found, missing = self._match(headers, by_number=True)
        if missing and first and list(headers) == numbered(len(headers)):
            cells = ", ".join(f"{n} is {cell[:20]!r}" for n, cell in enumerate(first[:12], 1))
            more = [c.role for c in self.columns if not c.required]
            more += [other.role for column in missing for other in column.instead]
            raise MissingColumnError(
                f"{table} has no header row (column {cells}): name its columns by number, "
                f"with {option('columns', {column.role: 'N' for column in missing})}, "
                f"or any of {', '.join(dict.fromkeys(more))} likewise."
            )
        if missing:
            raise MissingColumnError(f"{self._missing_message(missing, headers, table)}.")
        for role, positions in found.items():
            if len(positions) > 1:
                shown = ", ".join(
                    f"{p + 1} {headers[p][:40]!r}" for p in positions[:_HEADERS_SHOWN]
                )
                raise InputError(
                    f"{table} has {len(positions)} columns that could be {role} ({shown}): "
                    "choose by header or number, as in "
                    f"{option('columns', {role: str(positions[0] + 1)})}."
                )
        return {role: positions[0] for role, positions in found.items()}

    def _missing_message(
        self, missing: Sequence[Column], headers: Sequence[str], table: str
    ) -> str:
        """Say which roles have no column, and which of the other headers come closest."""
        wanted = [self.names.get(column.role) or column.role for column in missing]
        known = [
            header_key(name) for name in (*wanted, *(a for c in missing for a in c.aliases[:8]))
        ]
        used = {
            position for positions in self._match(headers)[0].values() for position in positions
        }
        shown = [h[:40] for p, h in enumerate(headers[:500]) if h.strip() and p not in used]
        shown.sort(
            key=lambda h: -max(SequenceMatcher(None, header_key(h), k).ratio() for k in known)
        )
        closest = ", ".join(map(repr, shown[:_HEADERS_SHOWN]))
        others = [other.role for other in missing[0].instead if other.advertised]
        cure = f"choose as in {option('columns', {missing[0].role: 'HEADER'})}"
        return (
            f"{table} has no column for {', '.join(map(repr, wanted))}"
            + (f" (the closest headers are {closest})" if closest else "")
            + f": add {'them' if missing[1:] else 'one'}, or "
            + ("rename a column" if self._fixed_names else cure)
            + (f"; a column for {' or '.join(others)} serves too" if others else "")
        )

    def _match(
        self, headers: Sequence[str], *, by_number: bool = False
    ) -> tuple[dict[str, list[int]], list[Column]]:
        """Return the best positions for each role, and the required columns that have none."""
        keys = _keys(headers)
        chosen = {
            role: _named_positions(name, headers, keys, by_number)
            for role, name in self.names.items()
        }
        taken = {position for positions in chosen.values() for position in positions}
        found, missing = {}, []
        for column in self.columns:
            ways = (column, *column.instead)
            named = [way for way in ways if self.names.get(way.role)][:1]
            for way in named or ways:
                if positions := chosen.get(way.role, way.best_positions(keys, taken)):
                    found[way.role] = positions
                    break
            else:
                missing += named or [column] * column.required
        return found, list({column.role: column for column in missing}.values())


def numbered(count: int) -> list[str]:
    """Return "1", "2" and so on, as the headers of a table that has none."""
    return [str(number) for number in range(1, count + 1)]


def checked_names(names: Any) -> dict[str, str]:
    """Return a user's choice of columns as role: header, or refuse what is not a mapping."""
    if names is not None and not hasattr(names, "items"):
        if isinstance(names, Sequence) and not names:
            return {}
        raise InputError(
            f"{option('columns')} is a {type(names).__name__}, and must pair each role with its "
            f"header, as in {option('columns', {'lat': 'Y', 'lon': 'X'})}."
        )
    # A DataFrame's headers may be numbers, and are matched as text.
    pairs = () if names is None else names.items()
    return {str(role): "" if header is None else str(header) for role, header in pairs}


def parse_names(choices: Iterable[str]) -> dict[str, str]:
    """Parse the command line's ROLE=HEADER choices. An empty header leaves the role out."""
    names: dict[str, str] = {}
    for choice in choices:
        role, equals, header = choice.partition("=")
        if not equals:
            raise InputError(
                f"{option('columns')} {choice!r} is not ROLE=HEADER, such as orig_lat=Y1."
            )
        role, header = role.strip().lower().replace("-", "_"), header.strip()
        if names.get(role, header) != header:
            log.warning(
                "%s has no effect, as a later choice replaces it.",
                option("columns", {role: names[role]}),
            )
        names[role] = header
    return names


def _named_positions(
    name: str, headers: Sequence[str], keys: Sequence[str], by_number: bool
) -> list[int]:
    """Find the column that a user chose: by exact header, normalised header, or number from 1."""
    exact = [position for position, header in enumerate(headers) if name and header.strip() == name]
    wanted = "" if name.isdigit() else header_key(name)
    positions = exact or [position for position, key in enumerate(keys) if key and key == wanted]
    if not positions and by_number and "0" not in headers:  # pandas counts its columns from 0.
        return [
            position for position, number in enumerate(numbered(len(headers))) if number == name
        ]
    return positions


def _is_data(row: Sequence[str]) -> bool:
    return len(_MEASURED.findall(" ".join(cell[:80] for cell in row[:100]))) > 1


def _keys(headers: Sequence[str]) -> list[str]:
    """Normalise headers, dropping a table name that prefixes them all, as in orders.start_lng."""
    table = "".join(headers[0].partition(".")[:2]) if len(headers) > 1 else ""
    shared = table.endswith(".") and all(header.startswith(table) for header in headers)
    return [header_key(header.removeprefix(table) if shared else header) for header in headers]


def header_key(header: str) -> str:
    """Normalise a header to lower-case letters and digits, without a unit of degrees."""
    plain = _UNIT.sub("", unicodedata.normalize("NFKD", header[:200]).casefold())
    return "".join(filter(str.isalnum, plain))

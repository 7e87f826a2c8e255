"""What a command needs from a table, and which of the user's columns give it."""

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

HEADER_SEARCH_ROWS = 200  # Far more than any title block, and still instant.
MOST_COLUMNS = 16_384  # As many as a spreadsheet has.
_HEADERS_SHOWN = 8  # Keeps a message to about one line.
_UNIT = re.compile(r"[(\[] ?(?:deg|degrees?|decimal degrees|dd|wgs.?84|度) ?[)\]]")
_NUMBER = re.compile(r" *-?\d[\d., ]*")
_MEASURED = re.compile(r"\d[.,]\d|\d{6}")  # Any table of places has these, and few headers do.


class MissingColumnError(InputError):
    """A table lacks a column that it needs."""


class Kind(Enum):
    """How cells are read. The comments give the array's type, and its value for no value."""

    TEXT = auto()  # object (str, trimmed), ""
    NUMBER = auto()  # float64, NaN
    SECONDS = auto()  # float64, NaN
    WHOLE = auto()  # int64, 0
    LATITUDE = auto()  # float64, NaN
    LONGITUDE = auto()  # float64, NaN
    DATETIME = auto()  # datetime64[s] on the city's clock, NaT
    DATE = auto()  # Only as the `day` of a DATETIME.
    SHAPE = auto()  # object (Shapely, in lon, lat), None
    POINT = auto()  # As SHAPE, with a line or a polygon reduced to a point within it.
    LINE = auto()  # As SHAPE, for lines of two fixes or more.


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
    on_request: bool = False
    """Whether the role matters only in some runs, which call `Table.warn_if_unused`."""


@dataclass(frozen=True)
class Column:
    """One role that a column can play.

    A header is matched, ignoring case and punctuation, against the `role`, then the `aliases`,
    then the `fallbacks`, then each of the `guesses`. A `required` column must be there, or else
    one of those that serve `instead`, and be filled in on every row. A number may have a `minimum`,
    a `maximum`, and lower-case `words` that stand for values, such as {"ban": inf}. A moment may
    have its date in the column `day`. The reason for a bad cell in a `dispensable` column says how
    to leave the column out. In a table with no header, whose rows begin with numbers, a role may
    have a `bare_place`.
    """

    role: str
    kind: Kind
    aliases: tuple[str, ...] = ()
    required: bool = True
    fallbacks: tuple[str, ...] = ()
    guesses: tuple[str, ...] = ()
    instead: tuple["Column", ...] = ()
    minimum: float | None = None
    maximum: float = math.inf
    words: Mapping[str, float] = field(default_factory=dict, hash=False)
    day: "Column | None" = None
    dispensable: bool = False
    bare_place: int | None = None
    clues: Clues = Clues()

    @cached_property
    def ranks(self) -> dict[str, int]:
        """The key of each header that matches, and its rank. The lowest is the best."""
        tiers = [(self.role,), self.aliases, self.fallbacks, *zip(self.guesses)]
        return {_key(name): rank for rank, tier in [*enumerate(tiers)][::-1] for name in tier}

    def places(self, headers: Sequence[str], taken: Collection[int] = ()) -> list[int]:
        """The places of the headers that match best, other than those `taken`."""
        return self.best_of(_keys(headers), taken)

    def best_of(self, keys: Sequence[str], taken: Collection[int]) -> list[int]:
        found = {p: self.ranks[k] for p, k in enumerate(keys) if k in self.ranks and p not in taken}
        best = min(found.values(), default=0)
        return [place for place, rank in found.items() if rank == best]

    def is_guess(self, headers: Sequence[str], place: int) -> bool:
        """Whether a header matches only one of the `guesses`."""
        return self.ranks.get(_keys(headers)[place], 0) > 2


class Matcher:
    """Matches headers to roles. `names` holds the user's own choices, as role: header."""

    def __init__(self, columns: Sequence[Column], names: Mapping[str, str] | None = None) -> None:
        self.columns = columns
        self.roles = {c.role: c for column in columns for c in (column, *column.instead)}
        # A DataFrame's headers may be numbers, and are matched as text.
        self.names = {
            role: "" if header is None else str(header) for role, header in (names or {}).items()
        }
        for role in self.names:
            if role not in self.roles:
                roles = ", ".join(self.roles)
                raise MissingColumnError(f"No column has the role {role!r}: use {roles}.")

    @property
    def prefers_shapes(self) -> bool:
        """Where rows are places, a map's shapes are those places, whatever its columns say."""
        shape = self.roles.get("geometry")
        return shape is not None and shape.kind is not Kind.LINE and "lat" not in self.names

    def score(self, headers: Sequence[str]) -> tuple[int, int]:
        """How like a header a row is: the fewer needed roles it lacks, then the more it names."""
        found, missing = self._match(headers[:MOST_COLUMNS])
        return -len(missing), len(found)

    def is_complete(self, headers: Sequence[str]) -> bool:
        """Whether every needed role has a column."""
        return not self._match(headers[:MOST_COLUMNS])[1]

    def header(self, rows: Sequence[Sequence[str]]) -> tuple[int, list[str]]:
        """Of a table's first rows, how many lie above its data, and its headers.

        Failing any match, the header is the first of the fullest rows. If that is data too, the
        columns are numbered from 1.
        """
        top = next((index for index, row in enumerate(rows) if "".join(row).strip()), 0)
        if bare := self._bare_headers(rows[top:]):
            return top, bare
        # Among data, a 4 is not the column that the user calls 4.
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
        """The roles by their `bare_place`, if the first row begins with two numbers."""
        bare = {c.bare_place: c.role for c in self.columns if c.bare_place is not None}
        first = rows[0] if rows else ()
        if not (0 < len(bare) <= len(first) and all(map(_NUMBER.fullmatch, first[:2]))):
            return []
        return [bare.get(place, str(place + 1)) for place in range(max(map(len, rows)))]

    def positions(self, headers: Sequence[str], table: str, first: Sequence[str]) -> dict[str, int]:
        """Place each role, or refuse a table in which one is missing or ambiguous.

        `first` is the first row of data, which shows the user the columns of a bare table.
        """
        found, missing = self._match(headers, by_number=True)
        if missing and first and list(headers) == numbered(len(headers)):
            cells = ", ".join(f"{n} is {cell[:20]!r}" for n, cell in enumerate(first[:12], 1))
            more = [c.role for c in self.columns if not c.required]
            more += [other.role for column in missing for other in column.instead]
            raise MissingColumnError(
                f"{table} has no header row (column {cells}): name its columns by number, "
                f"with {' '.join(f'--column {column.role}=N' for column in missing)}, "
                f"or any of {', '.join(dict.fromkeys(more))} likewise."
            )
        if missing:
            raise MissingColumnError(f"{self._lacking(missing, headers, table)}.")
        for role, places in found.items():
            if len(places) > 1:
                shown = ", ".join(f"{p + 1} {headers[p][:40]!r}" for p in places[:_HEADERS_SHOWN])
                raise InputError(
                    f"{table} has {len(places)} columns that could be {role} ({shown}): "
                    f"choose by header or number, as in --column {role}={places[0] + 1}."
                )
        return {role: places[0] for role, places in found.items()}

    def _lacking(self, missing: Sequence[Column], headers: Sequence[str], table: str) -> str:
        """Say which roles have no column, and which of the other headers come closest."""
        wanted = [self.names.get(column.role) or column.role for column in missing]
        known = [_key(name) for name in (*wanted, *(a for c in missing for a in c.aliases[:8]))]
        used = {place for places in self._match(headers)[0].values() for place in places}
        shown = [h[:40] for p, h in enumerate(headers[:500]) if h.strip() and p not in used]
        shown.sort(key=lambda h: -max(SequenceMatcher(None, _key(h), k).ratio() for k in known))
        closest = ", ".join(map(repr, shown[:_HEADERS_SHOWN]))
        others = [other.role for other in missing[0].instead]
        return (
            f"{table} has no column for {', '.join(map(repr, wanted))}"
            + (f" (the closest headers are {closest})" if closest else "")
            + f": add {'them' if missing[1:] else 'one'}, or choose as in "
            + f"--column {missing[0].role}=HEADER"
            + (f"; a column for {' or '.join(others)} serves too" if others else "")
        )

    def _match(
        self, headers: Sequence[str], *, by_number: bool = False
    ) -> tuple[dict[str, list[int]], list[Column]]:
        """The places of the roles that are to be read, and the needed columns that have none."""
        keys = _keys(headers)
        chosen = {role: _named(name, headers, keys, by_number) for role, name in self.names.items()}
        taken = {place for places in chosen.values() for place in places}
        found, missing = {}, []
        for column in self.columns:
            ways = (column, *column.instead)
            named = [way for way in ways if self.names.get(way.role)][:1]
            for way in named or ways:
                if places := chosen.get(way.role, way.best_of(keys, taken)):
                    found[way.role] = places
                    break
            else:
                missing += named or [column] * column.required
        return found, list({column.role: column for column in missing}.values())


def numbered(count: int) -> list[str]:
    """The headers of a table that has none."""
    return [str(number) for number in range(1, count + 1)]


def parse_names(options: Iterable[str]) -> dict[str, str]:
    """Turn `--column ROLE=HEADER` options into `names`. No header means "leave this role out"."""
    names = {}
    for option in options:
        role, equals, header = option.partition("=")
        if not equals:
            raise InputError(f"--column {option!r} is not ROLE=HEADER, such as orig_lat=Y1.")
        names[role.strip().lower().replace("-", "_")] = header.strip()
    return names


def _named(name: str, headers: Sequence[str], keys: Sequence[str], by_number: bool) -> list[int]:
    exact = [place for place, header in enumerate(headers) if name and header.strip() == name]
    wanted = "" if name.isdigit() else _key(name)
    places = exact or [place for place, key in enumerate(keys) if key and key == wanted]
    if not places and by_number and "0" not in headers:  # pandas counts its columns from 0.
        return [place for place, number in enumerate(numbered(len(headers))) if number == name]
    return places


def _is_data(row: Sequence[str]) -> bool:
    return len(_MEASURED.findall(" ".join(cell[:80] for cell in row[:100]))) > 1


def _keys(headers: Sequence[str]) -> list[str]:
    """A database may put the table's name before every header, as in orders.start_lng."""
    table = "".join(headers[0].partition(".")[:2]) if len(headers) > 1 else ""
    shared = table.endswith(".") and all(header.startswith(table) for header in headers)
    return [_key(header.removeprefix(table) if shared else header) for header in headers]


def _key(header: str) -> str:
    plain = _UNIT.sub("", unicodedata.normalize("NFKD", header[:200]).casefold())
    return "".join(filter(str.isalnum, plain))

"""Reading the tables of arcs and turns into a `TableNetwork`, with its times as whole ticks."""

import logging
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from os import PathLike as OsPathLike
from pathlib import Path
from typing import Any, SupportsFloat, TypeAlias

import pandas as pd

from cityroute.base.errors import InputError
from cityroute.base.files import PathLike
from cityroute.base.options import option
from cityroute.paper.network import Arc, TableNetwork, arcs_by_node, every_turn, node_name
from cityroute.tables.accounting import has_word
from cityroute.tables.columns import Column, Kind, MissingColumnError
from cityroute.tables.reader import Chunk, Table, open_table

Rows: TypeAlias = PathLike | pd.DataFrame | Iterable[Sequence[Any]]
"""A table file, a DataFrame, or plain rows such as `[("S", "A", 3)]`."""

EXAMPLE = Path(__file__).with_name("example")
MAX_ROWS = 2_000_000  # Of arcs, and of turns. Each takes about half a kilobyte while it is read.
MAX_TIME = 1e300  # So that the sum along a route is still a float.

_FROM = Column("from", Kind.TEXT, ("source", "tail", "from_node", "起点"), fallbacks=("start", "u"))
_VIA = Column("via", Kind.TEXT, ("via_node", "途经", "经过"), fallbacks=("node", "junction"))
_TO = Column("to", Kind.TEXT, ("target", "head", "to_node", "终点"), fallbacks=("end", "v"))
_TIME = Column(
    "time",
    Kind.NUMBER,
    ("time_s", "travel_time", "时间"),
    fallbacks=("cost", "delay", "weight"),
    minimum=0,
)
_BANS = dict.fromkeys(["ban", "banned", "inf", "infinity", "∞", "禁止"], math.inf)
_COLUMNS = {"arcs": (_FROM, _TO, _TIME), "turns": (_FROM, _VIA, _TO, replace(_TIME, words=_BANS))}
# Words in the header of an unused column that the user probably expects to change the route.
_MISLEADING_HEADERS = {
    "arcs": (
        "one_way two_way direction dir bidirectional reverse closed via 单行 单向 双向 方向",
        "Every row is one open, one-way arc: list both directions of a two-way street.",
    ),
    "turns": (
        "ban banned allowed prohibited forbidden restricted restriction 禁止 允许",
        "To ban a turn, write ban as its time.",
    ),
}

MAX_DIGITS = 12  # A fraction with more digits was not typed, but printed from a binary float.
# Such fractions are rounded to this many digits of the largest of them. The ticks of a route 1,000
# times as long then still fit the search kernel.
ROUNDED_DIGITS = 6

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class NetworkTables:
    """The tables of a network and how to read them. With neither, it is the paper's example."""

    arcs: Rows | None = None
    turns: Rows | None = None
    default_turn: float | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    quiet: bool = False  # Whether to leave out the line that says which columns were read.

    def trip(self, orig: str | Arc | None, dest: str | None) -> tuple[TableNetwork, str | Arc, str]:
        """Return the network, origin and destination. The example's ends default to S and D."""
        if self.arcs is not None and (orig is None or dest is None):
            raise InputError(
                f"Name both ends of the trip, with {option('orig')} and {option('dest')}."
            )
        return self.read(), "S" if orig is None else orig, "D" if dest is None else dest

    def read(self) -> TableNetwork:
        """Read both tables, and warn of any option or column that has no effect."""
        if self.arcs is None:
            return self._read_example()
        if self.turns is None and self.default_turn is None:
            raise InputError(
                f"An unlisted turn is banned: add {option('turns')}, "
                f"or give all turns a {option('default_turn')} time."
            )
        arc_times = _arc_times(self._read_table("arcs"))
        arcs, default = list(arc_times), self.default_turn
        turn_times = {} if default is None else _default_turn_times(arcs, default)
        if self.turns is not None:
            listed = _turn_times(self._read_table("turns"), arcs)
            if default is not None and len(listed) == len(turn_times):
                log.warning("%s has no effect: every turn is listed.", option("default_turn"))
            turn_times |= listed
        elif "via" in self.columns:
            choice = option("columns", {"via": self.columns["via"]})
            log.warning("%s has no effect without %s.", choice, option("turns"))
        allowed = {turn: time for turn, time in turn_times.items() if time < math.inf}
        times = [*arc_times.values(), *allowed.values()]
        ticks, tick = to_ticks([Decimal(repr(time)) for time in times])
        turn_ticks = dict(zip(allowed, ticks[len(arcs) :], strict=True))
        return TableNetwork(arcs, ticks[: len(arcs)], turn_ticks, tick)

    def _read_example(self) -> TableNetwork:
        if self.turns is not None:
            raise InputError(f"A table of turns needs its table of arcs: add {option('arcs')}.")
        for keyword in ("columns", "encoding"):
            if getattr(self, keyword):
                log.warning(
                    "%s has no effect without %s: this is the paper's example.",
                    option(keyword),
                    option("arcs"),
                )
        files = EXAMPLE / "arcs.csv", EXAMPLE / "turns.csv"
        return NetworkTables(*files, self.default_turn, quiet=True).read()

    def _read_table(self, what: str) -> Chunk:
        """Read all the rows of the "arcs" or the "turns", and refuse the first bad one."""
        names = {
            role: name for role, name in self.columns.items() if (role, what) != ("via", "arcs")
        }
        try:
            table = self._open(what, _COLUMNS[what], names, quiet=self.quiet)
        except MissingColumnError:
            # Both tables have the roles from, to and time, and a choice may be meant for only one.
            other = "turns" if what == "arcs" else "arcs"
            own = {
                role: name
                for role, name in names.items()
                if self._has_chosen_column(what, role) or not self._has_chosen_column(other, role)
            }
            if own == names:
                raise
            table = self._open(what, _COLUMNS[what], own, quiet=self.quiet)
        if table.estimate_rows() > MAX_ROWS:
            raise InputError(f"There are over {MAX_ROWS:,} rows of {what}: use a smaller network.")
        chunk = table.read()
        if not isinstance(getattr(self, what), str | OsPathLike):
            chunk = replace(chunk, table=what.capitalize())
        chunk.require_ok()
        words, advice = _MISLEADING_HEADERS[what]
        for header in table.headers:
            if header not in table.found.values() and has_word(header, words):
                log.warning("%s: %r is not used. %s", chunk.table, header[:40], advice)
        return chunk

    def _has_chosen_column(self, what: str, role: str) -> bool:
        """Return whether the "arcs" or the "turns" have the header that was chosen for a role."""
        columns = [column for column in _COLUMNS[what] if column.role == role]
        if getattr(self, what) is None or not columns:
            return False
        try:
            self._open(what, columns, {role: self.columns[role]}, quiet=True)
        except MissingColumnError:
            return False
        return True

    def _open(
        self, what: str, columns: Sequence[Column], names: Mapping[str, str], *, quiet: bool
    ) -> Table:
        rows = getattr(self, what)
        if not isinstance(rows, str | OsPathLike | pd.DataFrame):
            rows, quiet = _frame(rows, what), True  # Plain rows have no headers to report on.
        return open_table(rows, columns, names=names, encoding=self.encoding, quiet=quiet)


def _frame(rows: Any, what: str) -> pd.DataFrame:
    """Convert plain rows of "arcs" or "turns" to a DataFrame with the standard headers."""
    headers = [column.role for column in _COLUMNS[what]]
    if not isinstance(rows, Iterable):
        raise InputError(f"The {what} must be a path, a DataFrame or rows, not {rows!r}.")
    listed = list(rows)
    for number, row in enumerate(listed, 1):
        if isinstance(row, str) or not hasattr(row, "__len__") or len(row) != len(headers):
            raise InputError(f"{what.capitalize()}, row {number}: give ({', '.join(headers)}).")
    return pd.DataFrame(listed, columns=headers, dtype=object)


def _unique_rows(
    chunk: Chunk, roles: Sequence[str]
) -> Iterator[tuple[int, tuple[str, ...], float]]:
    """Yield each row's index, nodes and time. A repeated row is an `InputError`."""
    first: dict[tuple[str, ...], int] = {}
    node_columns = (chunk[role].tolist() for role in roles)
    for index, (time, *names) in enumerate(zip(chunk["time"].tolist(), *node_columns, strict=True)):
        nodes = tuple(map(node_name, names))
        if first.setdefault(nodes, index) != index:
            raise InputError(
                f"{chunk.where(index)}: {_arrow(nodes)} repeats row {chunk.rows[first[nodes]]}: "
                "keep one of them."
            )
        if MAX_TIME < time < math.inf:
            raise InputError(f"{chunk.where(index)}: give a time of at most {MAX_TIME:g}.")
        yield index, nodes, time


def _arc_times(chunk: Chunk) -> dict[Arc, float]:
    if not len(chunk):
        raise InputError(f"{chunk.table} has no rows: list each arc as from, to, time.")
    return {(tail, head): time for _, (tail, head), time in _unique_rows(chunk, ("from", "to"))}


def _turn_times(chunk: Chunk, arcs: list[Arc]) -> dict[tuple[int, int], float]:
    """Return each listed turn's time by its pair of arc indices. A ban's time is infinite."""
    if not len(chunk):
        log.warning("%s has no rows, so no turn is listed.", chunk.table)
    index_of: dict[tuple[str, ...], int] = {arc: index for index, arc in enumerate(arcs)}
    known = {name for arc in arcs for name in arc}
    times = {}
    for index, nodes, time in _unique_rows(chunk, ("from", "via", "to")):
        if unknown := [name for name in nodes if name not in known]:
            raise InputError(
                f"{chunk.where(index)}: the node {unknown[0]!r} is in no arc: check its spelling."
            )
        if missing := [arc for arc in (nodes[:2], nodes[1:]) if arc not in index_of]:
            raise InputError(
                f"{chunk.where(index)}: there is no arc {_arrow(missing[0])}: "
                "add it to the arcs, or remove this turn."
            )
        times[index_of[nodes[:2]], index_of[nodes[1:]]] = time
    return times


def _default_turn_times(arcs: list[Arc], time: float) -> dict[tuple[int, int], float]:
    """Give every possible turn, U-turns included, the same time."""
    if isinstance(time, str) or not isinstance(time, SupportsFloat):
        raise InputError(f"The default turn time is {time!r:.40}: give a number.")
    if not (0 <= time <= MAX_TIME or time == math.inf):
        raise InputError(f"The default turn time is {time}: give one from 0 to {MAX_TIME:g}.")
    leaving = arcs_by_node(arcs, end=0)
    if (count := sum(len(leaving[head]) for _, head in arcs)) > MAX_ROWS:
        raise InputError(
            f"A default time would allow {count:,} turns, and the limit is {MAX_ROWS:,}: "
            "list the turns instead."
        )
    return dict.fromkeys(every_turn(arcs), float(time))


def _arrow(nodes: Sequence[str]) -> str:
    return " → ".join(map(repr, nodes))


def to_ticks(times: Sequence[Decimal]) -> tuple[list[int], Fraction]:
    """Return each time as a count of the longest tick that divides them all, and that tick.

    Whole ticks make sums and ties exact, where floats would not.
    """
    ratios = [time.as_integer_ratio() for time in _round_float_noise(times)]
    scale = math.lcm(*{denominator for _, denominator in ratios})
    scaled = [numerator * (scale // denominator) for numerator, denominator in ratios]
    common = math.gcd(*scaled) or 1
    return [value // common for value in scaled], Fraction(common, scale)


def _round_float_noise(times: Sequence[Decimal]) -> Sequence[Decimal]:
    """Round times such as 0.30000000000000004, whose tick would be too small, with a warning."""
    noisy = {time for time in set(times) if _has_float_noise(time)}
    if not noisy:
        return times
    step = Decimal(1).scaleb(max(noisy).adjusted() + 1 - ROUNDED_DIGITS)
    log.warning(
        "Times with more than %d digits, such as %s, are rounded to the nearest %s.",
        MAX_DIGITS,
        max(noisy),
        f"{step:f}",
    )
    return [time.quantize(step) if time in noisy else time for time in times]


def _has_float_noise(time: Decimal) -> bool:
    return time != int(time) and len(time.normalize().as_tuple().digits) > MAX_DIGITS

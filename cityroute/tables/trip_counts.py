"""Finding a table's numbers of trips when their header is not a known one.

An OD matrix that is read without them has one trip in every cell, and looks plausible.
"""

from cityroute.base.options import option
from cityroute.tables.accounting import filled_text, has_word, numbers, unused_positions
from cityroute.tables.cells import quoted_list
from cityroute.tables.layouts import WEIGHT
from cityroute.tables.reader import Table

_NEVER_COUNTS = "id fid objectid index unnamed code depart departure 编号 序号"
_MOST_COLUMNS = 50


def possible_counts(table: Table) -> list[str]:
    """List the unused columns of numbers, likeliest first, if no weight is read or dismissed."""
    conventions, found = table.conventions, []
    if "weight" in table.found or "weight" in (conventions.reading.get("names") or {}):
        return []
    for position in unused_positions(conventions)[:_MOST_COLUMNS]:
        header, cells = table.headers[position], filled_text(conventions.head.iloc[:, position])
        is_numeric = len(cells) and numbers(cells) and not cells.str.contains(":").any()
        if is_numeric and (header.strip() or position) and not has_word(header, _NEVER_COUNTS):
            found.append(header.strip() or str(position + 1))
    return sorted(found, key=lambda header: not has_word(header, WEIGHT.clues.words))


def unread_counts_notice(headers: list[str]) -> str:
    """Word the notice that one of some columns may hold the numbers of trips."""
    return (
        f"{quoted_list(headers)} may hold the number of trips, and no column is read as that. "
        f"To use {'the first' if headers[1:] else 'it'}, add "
        f"{option('columns', {'weight': headers[0]})}; if each row is one trip, "
        f"{option('columns', {'weight': ''})}"
    )


def is_matrix(table: Table) -> bool:
    """Whether a table's rows run between zones, and its first rows repeat no pair of them."""
    conventions = table.conventions
    if not (conventions.zone_ids and {"orig", "dest"} <= table.found.keys()):
        return False
    ends = [conventions.assigned[end][1] for end in ("orig", "dest")]
    return not conventions.head.iloc[:, ends].astype(str).duplicated().any()


def warn_if_matrix_lacks_counts(table: Table) -> None:
    """Warn of the `possible_counts` of a matrix, unless its reader has warned of one already."""
    if (
        is_matrix(table)
        and (headers := possible_counts(table))
        and not table.warn_if_unused("weight")
    ):
        table.conventions.say(unread_counts_notice(headers))

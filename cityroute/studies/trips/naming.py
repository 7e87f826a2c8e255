"""What a report calls a trip: the words by which its own table knows it."""

import pandas as pd

from cityroute.tables.columns import Column, Kind
from cityroute.tables.layouts import END_IDS, TRIP_ID
from cityroute.tables.reader import Chunk, Table

LONGEST_CELL = 60  # Characters. A longer cell is a shape or a remark, and no name.
_NAME = Column("name", Kind.TEXT, ("trip_name", "label", "名称"), required=False)


def trip_name(table: Table, chunk: Chunk, position: int) -> str:
    """Name a chunk's row by its id, its name and its zones, or return "" if it has none."""
    headers = [str(header) for header in chunk.frame.columns]

    def text(columns: list[int]) -> str:
        cell = chunk.frame.iat[position, columns[0]] if columns else None
        found = "" if pd.isna(cell) is True else " ".join(str(cell).split())
        return found if len(found) <= LONGEST_CELL else ""

    ends = [
        text(column.positions(headers))
        or text([at for at, header in enumerate(headers) if header == table.found.get(role)])
        for column, role in zip(END_IDS, ("orig", "dest"), strict=True)
    ]
    own = [text(column.positions(headers)) for column in (TRIP_ID, _NAME)]
    return " · ".join(filter(None, [*own, " → ".join(ends) * all(ends)]))

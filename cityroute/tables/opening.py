"""Detecting the format of a table's file, and choosing the `Source` that reads it."""

import os
from pathlib import Path

from cityroute.base.errors import InputError
from cityroute.base.files import existing_file
from cityroute.base.sniffing import check_growth
from cityroute.tables.archives import TEXT_SUFFIXES, Packed, text_members, zip_members
from cityroute.tables.columns import Matcher
from cityroute.tables.conventions import Reading
from cityroute.tables.delimited import DelimitedSource
from cityroute.tables.gps_files import read_padded_log, refuse_unread_format
from cityroute.tables.omx import HDF5_START, OmxSource
from cityroute.tables.sources import ParquetSource, Source, vector_source
from cityroute.tables.workbooks import workbook_source

_ZIPPED_VECTORS = (".shp", ".gpkg", ".geojson", ".kml", ".gdbtable")


def file_source(path: Path, matcher: Matcher, reading: Reading) -> Source:
    """Open a file as a source of rows. Of several sheets or layers, `matcher` picks the best.

    The format is judged by the content where possible, since exports often carry the wrong suffix.
    """
    start = b""
    if path.suffix.lower() != ".gdb" or not os.access(path, os.F_OK):  # A geodatabase is a folder.
        if not existing_file(path, "table").is_file():
            raise InputError(f"{path} is a pipe or a device: save the table as a file first.")
        with path.open("rb") as file:
            start = file.read(4)
        refuse_unread_format(path)
        if log := read_padded_log(path):
            return log
    if start == HDF5_START:
        return OmxSource(path, matcher, reading)
    if start == b"PAR1":
        parquet = ParquetSource(path)
        others = [header for header in parquet.headers if header != "geometry"]
        if parquet.has_geometry and (matcher.prefers_shapes or not matcher.is_complete(others)):
            return vector_source(path, matcher, parquet=True) or parquet
        return parquet
    members = zip_members(path) if start == b"PK\x03\x04" else {}
    if start == b"\xd0\xcf\x11\xe0" or members.keys() & {"[Content_Types].xml", "content.xml"}:
        return workbook_source(path, members, matcher)
    layers = [name for name in members if name.lower().endswith(_ZIPPED_VECTORS)]
    if members and not layers:
        return DelimitedSource(text_members(path, members), matcher, reading)
    check_growth(path, sum(members.values()))
    shapes = None
    if path.suffix.lower() not in TEXT_SUFFIXES:
        shapes = vector_source(path, matcher, reading.get("encoding"), "".join(layers[:1]))
    return shapes or DelimitedSource([Packed(path)], matcher, reading)

"""Telling which kind of network a path holds, and which files make it up.

It imports no table reader, so that loading an OSM file stays quick.
"""

import os
from pathlib import Path

from cityroute.base.digest import digest, file_digest
from cityroute.base.errors import InputError
from cityroute.base.files import existing_file

_LAYER_SUFFIXES = (
    *(".gpkg", ".shp", ".geojson", ".json", ".fgb", ".kml", ".gml", ".gdb", ".tab", ".mif"),
    *(".zip", ".parquet", ".csv", ".tsv", ".xlsx", ".xls", ".ods", ".sqlite", ".geojsonl"),
)
_SIDECARS = (".dbf", ".prj", ".cpg", ".shx", ".dat", ".map", ".mid", ".gpkg-wal")
_OSM_MARKS = (b"OSMHeader", b"<osm", b"<graphml", b'"osm3s"', b'"elements"')


def gmns_folder(path: Path) -> Path | None:
    """The GMNS folder that a path names, itself or by its link.csv or node.csv. Else None."""
    is_table = path.name.lower() in ("link.csv", "node.csv")
    if is_table and path.is_file():
        return path.parent if {"link", "node"} <= gmns_tables(path.parent).keys() else None
    if not path.is_dir() or path.suffix.lower() == ".gdb":
        return None
    if missing := sorted({"link", "node"} - gmns_tables(path).keys()):
        raise InputError(
            f"{path} is a folder with no {missing[0]}.csv: give the path of the network file "
            "itself, or a GMNS folder with node.csv and link.csv."
        )
    return path


def gmns_tables(folder: Path) -> dict[str, Path]:
    """The CSV files of a folder, by their lower-case stems."""
    return {file.stem.lower(): file for file in _files_in(folder) if file.suffix.lower() == ".csv"}


def is_layer(path: Path) -> bool:
    """Whether a path is named as a vector file or a table is, and does not hold OSM data."""
    if path.suffix.lower() not in _LAYER_SUFFIXES:
        return False
    if path.is_dir():
        return True
    with existing_file(path, "network file").open("rb") as file:
        head = file.read(400)
    if head.startswith(b"PK") and (b".osm" in head or b".pbf" in head or b".graphml" in head):
        return False
    return not any(mark in head for mark in _OSM_MARKS)


def content_digest(path: Path) -> str:
    """A digest of a folder's files, or of a file with its sidecars, such as a shapefile's .dbf."""
    if path.is_dir():
        is_gdb = path.suffix.lower() == ".gdb"
        files = _files_in(path) if is_gdb else list(gmns_tables(path).values())
    else:
        beside = (path.with_suffix(case(end)) for end in _SIDECARS for case in (str, str.upper))
        files = [existing_file(path, "network file"), *filter(os.path.isfile, beside)]
    return digest([(file.name, file_digest(existing_file(file, "file"))) for file in files])


def _files_in(folder: Path) -> list[Path]:
    try:
        return sorted(filter(Path.is_file, folder.iterdir()))
    except OSError as error:
        raise InputError(f"Cannot read {folder} ({error.strerror}): check the path.") from error

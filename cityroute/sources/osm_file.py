"""Reading a network file: OSM PBF, OSM XML or OSMnx GraphML, each of them maybe compressed."""

import lzma
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

import numpy as np

from cityroute.base.errors import InputError
from cityroute.base.files import PathLike, existing_file
from cityroute.rules.vehicle import Vehicle
from cityroute.rules.vehicles.car import CAR
from cityroute.sources import opl, osm_xml, unpacking
from cityroute.sources.extract import Extract
from cityroute.sources.osmium_paths import readable_name, scratch_folder

_FORMATS = "give an .osm.pbf, .osm or OSMnx .graphml file"
_HEAD_BYTES = 4096
_MOST_NODES_MISSING = 0.5  # A share. Clipping at a border loses far fewer.
_DAMAGE = (RuntimeError, ValueError, EOFError, zlib.error, lzma.LZMAError, expat.ExpatError)


class OpenFile(NamedTuple):
    """A network file, as two files of OPL or else as a `graph` in UTF-8."""

    source: Path
    nodes: Path
    rest: Path
    deleted: osm_xml.Deleted
    graph: Path | None = None


def read_osm_file(path: PathLike, vehicle: Vehicle = CAR) -> Extract:
    """Read a network file. Its content tells the format, whatever its name."""
    with opened(path) as file:
        if file.graph is None:
            return _parse(file, vehicle)
        from cityroute.sources.osmnx_graph import read_graphml

        return read_graphml(file.graph, vehicle, shown_as=file.source)


@contextmanager
def opened(path: PathLike) -> Iterator[OpenFile]:
    """Damage that shows only while the file is parsed is explained too."""
    source = existing_file(path, "network file")
    with scratch_folder() as scratch:
        try:
            yield _open(source, scratch)
        except InputError:
            raise
        except (*_DAMAGE, OSError) as error:
            # Decompressors report bad data as an OSError too, but one with no number.
            if getattr(error, "errno", None):
                raise InputError(
                    f"Cannot read {source} ({error}): check the file, and that "
                    f"{scratch.parent} has room for an unpacked copy."
                ) from error
            raise InputError(_damaged(source, error)) from error


def _damaged(source: Path, error: Exception) -> str:
    cause = " ".join(str(error).split())[:200]
    return f"{source} is cut short or damaged ({cause}): download or save it again."


def _open(source: Path, scratch: Path) -> OpenFile:
    file = OpenFile(source, scratch / "nodes", scratch / "rest", defaultdict(set))
    plain = unpacking.decompressed(source, scratch)
    head = _head(plain)
    if b"OSMHeader" in head[:64]:
        unpacking.check_pbf(plain, source)
        _write_opl(source, plain, "pbf", scratch)
        return file
    text = head.replace(b"\0", b"")  # So that UTF-16 is recognised too.
    is_graph = b"<graphml" in text
    if not is_graph and (b"<osm" not in text or b"<osmChange" in text):
        raise InputError(f"{source} {_what_else(head)}: {_FORMATS}.")
    xml = scratch / "utf-8"
    osm_xml.copy_as_utf8(plain, xml, source)
    if is_graph:
        return file._replace(graph=xml)
    deleted = osm_xml.deleted_objects(xml, source)
    _write_opl(source, xml, "osm", scratch)
    return file._replace(deleted=deleted)


def _what_else(head: bytes) -> str:
    if not head.strip():
        return "is empty"
    if head.startswith(b"PK"):
        return "is a zip archive, to be unpacked first"
    if b"<osmChange" in head:
        return "holds changes to a map, not the map"
    if head.lstrip().startswith(b"{"):
        return "is JSON, not OpenStreetMap's XML or PBF"
    return "is not OpenStreetMap data"


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _write_opl(source: Path, plain: Path, file_format: str, scratch: Path) -> None:
    """One file of nodes and one of the rest. A road's newer copy may have any tags, or none."""
    import osmium

    passes = {"nodes": osmium.osm.NODE, "rest": osmium.osm.WAY | osmium.osm.RELATION}
    data = osmium.io.File(readable_name(plain, scratch), file_format)
    for name, kinds in passes.items():
        text = osmium.io.File(str(scratch / name), opl.FORMAT)
        try:
            with osmium.SimpleWriter(text) as writer, osmium.io.Reader(data, kinds) as reader:
                osmium.apply(reader, writer)
        except osmium.InvalidLocationError as error:
            raise InputError(_damaged(source, error)) from error


def _parse(file: OpenFile, vehicle: Vehicle) -> Extract:
    source, deleted = file.source, file.deleted
    roads = opl.roads(file.rest, deleted["way"], vehicle)
    way_id, way_first, way_nodes, way_tags, located = roads
    if not way_tags:
        raise InputError(
            f"{source} has no roads for {vehicle.plural}: give an extract with highway ways."
        )
    refs = np.sort(way_nodes)
    node_id = refs[np.r_[True, refs[1:] != refs[:-1]]]  # Several times faster than `np.unique`.
    lat, lon, node_tags = opl.nodes(file.nodes, node_id, vehicle)
    warnings = []
    if located is not None:
        if np.isnan(lat).all():
            warnings.append(
                "The file has the shapes of its roads but none of their nodes, so signals and "
                "barriers are unknown. An Overpass query brings them if it ends in `(._;>;); out;`."
            )
        slot = np.searchsorted(node_id, way_nodes)
        only_here = np.isnan(lat[slot]) & ~np.isnan(located[:, 0])
        lon[slot[only_here]], lat[slot[only_here]] = located[only_here].T
    present = ~np.isnan(lat + lon) & ~np.isin(node_id, list(deleted["node"]))
    if not present.any():
        raise InputError(
            f"{source} has roads but not their nodes: give a complete extract. "
            "An Overpass query must end in `(._;>;); out;`."
        )
    if 1 - present.mean() > _MOST_NODES_MISSING:
        warnings.append(
            f"The file lacks {1 - present.mean():.0%} of the nodes that its roads name, so those "
            "stretches are left out. A complete extract brings them."
        )
    for node in np.flatnonzero(present & ((np.abs(lat) > 90) | (np.abs(lon) > 180))):
        raise InputError(
            f"{source} puts node {node_id[node]} at latitude {lat[node]}, longitude {lon[node]}, "
            "which is not on Earth: give coordinates in WGS-84 degrees."
        )
    return Extract(
        node_id=node_id[present],
        node_lat=lat[present],
        node_lon=lon[present],
        node_tags=node_tags,
        way_id=way_id,
        way_first=way_first,
        way_nodes=way_nodes,
        way_tags=way_tags,
        relations=opl.restrictions(file.rest, deleted["relation"]),
        vehicle=vehicle,
        warnings=warnings,
    )

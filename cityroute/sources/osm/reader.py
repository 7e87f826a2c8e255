"""Reading a network file: OSM PBF, OSM XML or OSMnx GraphML, compressed or not."""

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
from cityroute.sources.extract import Extract
from cityroute.sources.osm import opl, unpacking
from cityroute.sources.osm.osmium_paths import readable_name, scratch_folder

_FORMATS = "give an .osm.pbf, .osm or OSMnx .graphml file"
_HEAD_BYTES = 4096
_MAX_MISSING_NODE_SHARE = 0.5  # Clipping at a border loses far fewer nodes.
_DAMAGE_ERRORS = (RuntimeError, ValueError, EOFError, zlib.error, lzma.LZMAError, expat.ExpatError)


class UnpackedFile(NamedTuple):
    """A network file, converted in a scratch folder to a form that is ready to parse.

    OSM data becomes the two OPL files `nodes` and `rest`. GraphML becomes the UTF-8 file `graph`.
    """

    source: Path  # The user's own file, for messages.
    nodes: Path
    rest: Path  # Ways and relations.
    deleted: unpacking.DeletedIds
    graph: Path | None = None


def read_osm_file(path: PathLike, vehicle: Vehicle = CAR) -> Extract:
    """Read a network file. Its content tells the format, whatever its name."""
    with open_network_file(path) as file:
        if file.graph is None:
            return _parse(file, vehicle)
        from cityroute.sources.osm.osmnx_graph import read_graphml

        return read_graphml(file.graph, vehicle, shown_as=file.source)


@contextmanager
def open_network_file(path: PathLike) -> Iterator[UnpackedFile]:
    """Unpack a network file into a scratch folder, which lasts until the block ends.

    Some damage shows only while the file is parsed, so such errors in the block become an
    `InputError` too.
    """
    source = existing_file(path, "network file")
    with scratch_folder() as scratch:
        try:
            yield _unpack(source, scratch)
        except InputError:
            raise
        except (*_DAMAGE_ERRORS, OSError) as error:
            # Decompressors report bad data as an OSError too, but one with no number.
            if getattr(error, "errno", None):
                raise InputError(
                    f"Cannot read {source} ({error}): check the file, and that "
                    f"{scratch.parent} has room for an unpacked copy."
                ) from error
            raise InputError(_damage_message(source, error)) from error


def _damage_message(source: Path, error: Exception) -> str:
    cause = " ".join(str(error).split())[:200]
    return f"{source} is cut short or damaged ({cause}): download or save it again."


def _unpack(source: Path, scratch: Path) -> UnpackedFile:
    """Detect a file's format from its first bytes, and convert it in `scratch`."""
    file = UnpackedFile(source, scratch / "nodes", scratch / "rest", defaultdict(set))
    plain = unpacking.decompressed(source, scratch)
    head = _head(plain)
    if b"OSMHeader" in head[:64]:
        unpacking.check_pbf(plain, source)
        _write_opl(source, plain, "pbf", scratch)
        return file
    text = head.replace(b"\0", b"")  # So that UTF-16 is recognised too.
    is_graph = b"<graphml" in text
    if not is_graph and (b"<osm" not in text or b"<osmChange" in text):
        raise InputError(f"{source} {_describe_other_format(head)}: {_FORMATS}.")
    xml = scratch / "utf-8"
    unpacking.copy_as_utf8(plain, xml, source)
    if is_graph:
        return file._replace(graph=xml)
    deleted = unpacking.deleted_objects(xml, source)
    _write_opl(source, xml, "osm", scratch)
    return file._replace(deleted=deleted)


def _describe_other_format(head: bytes) -> str:
    """Say what a file is that we cannot read, in words that follow its name in a sentence."""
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
    """Have libosmium convert an OSM file to two OPL files in `scratch`: "nodes" and "rest".

    Nothing is filtered by tag here, since a road may be superseded by a newer copy that has other
    tags, or none.
    """
    import osmium

    passes = {"nodes": osmium.osm.NODE, "rest": osmium.osm.WAY | osmium.osm.RELATION}
    data = osmium.io.File(readable_name(plain, scratch), file_format)
    for name, kinds in passes.items():
        text = osmium.io.File(str(scratch / name), opl.FORMAT)
        try:
            with osmium.SimpleWriter(text) as writer, osmium.io.Reader(data, kinds) as reader:
                osmium.apply(reader, writer)
        except osmium.InvalidLocationError as error:
            raise InputError(_damage_message(source, error)) from error


def _parse(file: UnpackedFile, vehicle: Vehicle) -> Extract:
    """Parse the OPL files into an extract, and check that the roads have their nodes."""
    source, deleted = file.source, file.deleted
    roads = opl.read_roads(file.rest, deleted["way"], vehicle)
    way_id, way_first, way_nodes, way_tags, located = roads
    if not way_tags:
        raise InputError(
            f"{source} has no roads for {vehicle.plural}: give an extract with highway ways."
        )
    refs = np.sort(way_nodes)
    node_id = refs[np.r_[True, refs[1:] != refs[:-1]]]  # Several times faster than `np.unique`.
    lat, lon, node_tags = opl.read_nodes(file.nodes, node_id, vehicle)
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
    if 1 - present.mean() > _MAX_MISSING_NODE_SHARE:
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
        relations=opl.read_restriction_relations(file.rest, deleted["relation"]),
        vehicle=vehicle,
        warnings=warnings,
    )

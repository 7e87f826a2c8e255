"""The files of GPS receivers and apps: reading some as a table of fixes, and naming the others.

GPX, KML tracks and the PLT of GeoLife and OziExplorer are read, also if compressed or zipped. Each
gives the columns `id`, `track_segment`, `time`, `lat` and `lon` as text, which is then parsed like
any table's. A *segment* is a part of a track that was recorded without a break.
"""

import codecs
import io
import logging
import re
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple
from xml.etree import ElementTree

import pandas as pd

from cityroute.base.errors import InputError
from cityroute.base.sniffing import check_growth, wide_encoding
from cityroute.tables.archives import Packed, zip_members
from cityroute.tables.conventions import Reading, announce
from cityroute.tables.sources import FrameSource

_BLOCK_BYTES = 1 << 16
_START_BYTES = 4096  # Enough to tell a format, even behind a comment in XML.
_DECLARED_ENCODING = re.compile(rb"<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")
_XML_ROOT = rb"[^\w<]*(?:<!--.*?-->\s*|<[?!][^>]*>\s*)*+<(?:\w+:)?%s\b"
# How each format begins, once any zero bytes of UTF-16 or UTF-32 have been removed.
_SIGNATURES = {
    "GPX": _XML_ROOT % b"gpx",
    "KML": _XML_ROOT % b"kml",
    "TCX": _XML_ROOT % b"TrainingCenterDatabase",
    "PLT": rb"(?i)\W*(?:Geolife trajectory|OziExplorer Track Point File)[^\r\n]*[\r\n]+"
    rb"[^\r\n]*[\r\n]+Altitude",
    # Two sentences at the starts of lines. A log may begin with a banner, or in mid-sentence.
    "NMEA": rb"(?:(?:.*?[\r\n]|\W*?)\$(?:G[ABLNPQ]|BD)(?:GGA|RMC|GLL|GS[AV]|VTG),){2}",
}
_GPSBABEL_NAMES = {"TCX": "gtrnctr", "NMEA": "nmea", "FIT": "garmin_fit"}
_GPS_SUFFIXES = {".gpx", ".kml", ".plt", ".tcx", ".fit", ".nmea"}
_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".shp", ".gpkg", ".geojson", ".gdbtable"}
_COLUMNS = ["id", "track_segment", "time", "lat", "lon"]
_PLT_HEADER_LINES = 6
_PLT_DAY_ZERO = datetime(1899, 12, 30)

_Fix = tuple[str, str, str]  # The text of its time, latitude and longitude.


class _Contents(NamedTuple):
    """What was read from one file."""

    tracks: list[tuple[str, list[list[_Fix]]]]  # Each one's name, which may be "", and segments.
    notices: dict[str, int]  # What the user should hear of the file, and at which level of the log.


def read_gps_file(path: Path, reading: Reading) -> FrameSource | None:
    """Read the tracks of a GPS file, or of a zip file of them. Return None for any other file.

    KML counts only if it has a track, which is a line with times. Other KML is a vector file.
    """
    files = [(file, kind) for file in _files_in(path) if (kind := _format_of(file))]
    if not any(kind in _READERS for _, kind in files):
        return None
    frames, seen = [], Counter[str]()
    for file, kind in files:
        if kind not in _READERS:
            announce(reading, _how_to_convert(file, kind))
            continue
        tracks, notices = _read(file, kind)
        for notice, level in notices.items():
            announce(reading, f"{file.name}: {notice}.", level)
        rows = []
        for name, segments in tracks:
            name = _trace_name(name, file, alone=len(files) == 1)
            seen[name] += 1
            name += f" ({seen[name]})" * (seen[name] > 1)
            rows += [(name, str(n), *fix) for n, fixes in enumerate(segments) for fix in fixes]
        frames.append(pd.DataFrame(rows, columns=_COLUMNS, dtype="string"))
    if len(frame := pd.concat(frames, ignore_index=True)):
        return FrameSource(frame)
    if any(kind == "KML" for _, kind in files):
        return None
    raise InputError(f"{path.name} has no track and no route: export the recorded track.")


def refuse_unread_format(path: Path) -> None:
    """If a file is TCX, NMEA or FIT, or a zip file of those, say how to convert it."""
    for file in _files_in(path)[:1]:
        if (kind := _format_of(file)) in _GPSBABEL_NAMES:
            raise InputError(_how_to_convert(file, kind))


def read_padded_log(path: Path) -> FrameSource | None:
    """Read the CSV of a Columbus logger that pads its cells with zero bytes, or return None."""
    with path.open("rb") as file:
        start = file.read(_START_BYTES)
        if not (start.startswith(b"INDEX,TAG,DATE,TIME,") and b"\0" in start):
            return None
        header, *lines = (start + file.read()).replace(b"\0", b"").decode("latin-1").splitlines()
    width = len(headers := header.split(","))
    rows = [(line.split(",") + [""] * width)[:width] for line in lines if line.strip()]
    frame = pd.DataFrame(rows, columns=headers, dtype="string")
    return FrameSource(frame, frame.index.to_numpy("int64") + 2)


def _files_in(path: Path) -> list[Packed]:
    """Return the file itself or, of a zip file that holds no table, the GPS files in it."""
    if not _is_zip(path):
        return [Packed(path)] if path.is_file() else []
    members = zip_members(path)
    suffixes = {name: PurePosixPath(name.lower().removesuffix(".gz")).suffix for name in members}
    # GeoLife's zip file has labels in text files beside its tracks.
    if ".plt" not in suffixes.values() and not _TABLE_SUFFIXES.isdisjoint(suffixes.values()):
        return []
    sizes = {name: size for name, size in members.items() if suffixes[name] in _GPS_SUFFIXES}
    check_growth(path, sum(sizes.values()))
    return [Packed(path, name) for name in sorted(sizes)]


def _is_zip(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) == b"PK\x03\x04"


def _start(file: Packed) -> bytes:
    with file.open() as stream:
        return stream.read(_START_BYTES)


def _format_of(file: Packed) -> str:
    """Return the name of a file's GPS format, or "". A damaged GPX file is known by its suffix."""
    start = _start(file)
    if start[8:12] == b".FIT" and start[0] in (12, 14):  # The first byte is the header's size.
        return "FIT"
    text = start.replace(b"\0", b"")
    found = (kind for kind, pattern in _SIGNATURES.items() if re.match(pattern, text, re.DOTALL))
    return next(found, "GPX" if file.name.lower().endswith(".gpx") else "")


def _how_to_convert(file: Packed, kind: str) -> str:
    packed = file.member or file.path.suffix.lower() in (".gz", ".bz2", ".xz")
    name = PurePosixPath(file.member).name or (file.path.stem if packed else file.path.name)
    return (
        f"{file.name} is in the {kind} format, which cityroute does not read: export it as GPX, "
        f"or {'unpack it and ' * bool(packed)}convert it with "
        f'`gpsbabel -i {_GPSBABEL_NAMES[kind]} -f "{name}" -o gpx -F "{Path(name).stem}.gpx"`.'
    )


def _trace_name(own: str, file: Packed, *, alone: bool) -> str:
    """Name a track: by its own name or its file's or, among several zipped files, by both."""
    own = " ".join(own.split())
    if alone:
        return own or file.path.stem
    return f"{PurePosixPath(file.member).with_suffix('')}: {own}".removesuffix(": ")


def _read(file: Packed, kind: str) -> _Contents:
    """Read a file as UTF-8 if it is valid as that, whatever it declares: editors re-encode it."""
    try:
        try:
            wide = wide_encoding(_start(file))
            return _READERS[kind](_text(file, wide or "utf-8-sig", "replace" if wide else "strict"))
        except UnicodeError:
            declared = _DECLARED_ENCODING.search(_start(file))
            encoding = declared[1].decode().lower() if declared else "utf-8"
            encoding = "gb18030" if encoding in ("gb2312", "gbk") else encoding
            # Only names hold more than ASCII, so a wrong encoding can do no more than misspell one.
            return _READERS[kind](_text(file, encoding, "replace"))
    except (ElementTree.ParseError, LookupError) as error:
        if kind == "KML":  # GDAL is more lenient, and reports what it cannot read either.
            return _Contents([], {})
        raise InputError(
            f"{file.name} is no whole {kind} file ({error}): export it again."
        ) from error


def _text(file: Packed, encoding: str, errors: str) -> Iterator[str]:
    """Yield a file's text in blocks, without any blank space at its start."""
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    with file.open() as stream:
        yield decoder.decode(stream.read(_BLOCK_BYTES)).lstrip("\ufeff \t\r\n")
        while block := stream.read(_BLOCK_BYTES):
            check_growth(file.path, stream.tell())
            yield decoder.decode(block)


def _elements(text: Iterator[str]) -> Iterator[tuple[str, Any]]:
    """Yield each XML element as it ends, with its tag less the namespace."""
    parser: Any = ElementTree.XMLPullParser()
    for block in text:
        parser.feed(block)
        for _, element in parser.read_events():
            yield element.tag.rpartition("}")[2], element
    parser.close()


def _gpx(text: Iterator[str]) -> _Contents:
    """Read the tracks of a GPX file or, if it has none, its routes."""
    tracks, routes, segments, waypoints = [], [], [list[_Fix]()], 0
    for tag, element in _elements(text):
        if tag == "trkpt":
            segments[-1].append(_gpx_fix(element))
        elif tag == "trkseg":
            segments.append([])
            continue
        elif tag == "trk":
            tracks.append((element.findtext("{*}name") or "", segments))
            segments = [[]]
        elif tag == "rte":
            routes.append((element.findtext("{*}name") or "", [_route_fixes(element)]))
        elif tag == "wpt":
            waypoints += 1
        else:
            continue
        element.clear()
    has_tracks, has_routes = (any(any(parts) for _, parts in some) for some in (tracks, routes))
    notices = {"its waypoints are not read": logging.INFO} if waypoints else {}
    if has_tracks and has_routes:
        notices["only its tracks are read. To match its routes, save them apart"] = logging.WARNING
    return _Contents(tracks if has_tracks else routes, notices)


def _gpx_fix(point: Any) -> _Fix:
    return point.findtext("{*}time") or "", point.get("lat", ""), point.get("lon", "")


def _route_fixes(route: Any) -> list[_Fix]:
    """Return a GPX route's points, each followed by the shape that Garmin keeps in its `rpt`s.

    A planner stamps a point with the time at which it was placed, which says nothing of a drive.
    So the times are kept only if every point has one, and they are in order.
    """
    fixes = [
        _gpx_fix(point)
        for stop in route.iterfind(".//{*}rtept")
        for point in (stop, *stop.iterfind(".//{*}rpt"))
    ]
    times = [time for time, _, _ in fixes]
    return fixes if all(times) and times == sorted(times) else [("", *fix[1:]) for fix in fixes]


def _kml(text: Iterator[str]) -> _Contents:
    """Read each placemark's `gx:Track`s, or else its lines. With no track at all, read nothing."""
    tracks, notices, has_track = [], {}, False
    for tag, element in _elements(text):
        if tag != "Placemark":
            continue
        name, segments = element.findtext("{*}name") or "", list[list[_Fix]]()
        for track in element.iterfind(".//{*}Track"):
            has_track = True
            times = [when.text or "" for when in track.iterfind("{*}when")]
            points = [coord.text or "" for coord in track.iterfind("{*}coord")]
            if len(times) != len(points):
                if times:
                    counts = f"{len(times):,} times for {len(points):,} points"
                    notices[f"the track {name!r} has {counts}, so none is used"] = logging.WARNING
                times = [""] * len(points)
            # KML marks a moment with no position by an empty point.
            segments += [[_kml_fix(t, p) for t, p in zip(times, points, strict=True) if p.strip()]]
        if element.findtext(".//{*}MultiTrack/{*}interpolate", "").strip() in ("1", "true"):
            segments = [[fix for fixes in segments for fix in fixes]]  # The file joins them itself.
        for line in () if any(segments) else element.iterfind(".//{*}LineString/{*}coordinates"):
            points = re.split(r"(?<!,)\s+", line.text or "")
            segments.append([_kml_fix("", point) for point in points if point])
        if any(segments):
            tracks.append((name, segments))
        else:
            notices["its points and areas are not read"] = logging.INFO
        element.clear()
    return _Contents(tracks, notices) if has_track else _Contents([], {})


def _kml_fix(time: str, point: str) -> _Fix:
    lon, lat, *_ = *point.replace(",", " ").split(), "", ""
    return time, lat, lon


def _plt(text: Iterator[str]) -> _Contents:
    """Read a PLT file, whose rows have latitude, longitude, 1 after a break, altitude and UTC."""
    lines = [line for line in io.StringIO("".join(text), None) if line.strip(",;\t \n")]
    segments = [list[_Fix]()]
    for line in lines[_PLT_HEADER_LINES:]:
        # A spreadsheet may have saved it with another separator, and with decimal commas.
        cells = [*re.split("[;\t]" if re.search("[;\t].", line) else ",", line.strip()), *[""] * 5]
        if cells[2].strip() == "1":
            segments.append([])
        segments[-1].append((_plt_time(cells[4]), cells[0], cells[1]))
    datum = "".join(lines[1:2]).strip(",;\t \n")
    notice = f"its datum is {datum[:40]!r}, but it is read as WGS 84: export it in that"
    is_wgs84 = re.sub(r"\W", "", datum).upper() == "WGS84"
    return _Contents([("", segments)], {} if is_wgs84 else {notice: logging.WARNING})


def _plt_time(cell: str) -> str:
    """Convert days since the end of 1899, where 0 is no time. Other text is left to be reported."""
    try:
        seconds = round(86_400 * float(cell.replace(",", ".")))
        return f"{_PLT_DAY_ZERO + timedelta(seconds=seconds)}Z" if seconds else ""
    except (ValueError, OverflowError):
        return cell


_READERS: dict[str, Callable[[Iterator[str]], _Contents]] = {"GPX": _gpx, "KML": _kml, "PLT": _plt}

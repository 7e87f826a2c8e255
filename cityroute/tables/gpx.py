"""A GPX file as a table with a row for each fix."""

import codecs
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from cityroute.base.errors import InputError
from cityroute.base.sniffing import wide_encoding

_BLOCK_BYTES = 1 << 16
_DECLARED_ENCODING = re.compile(rb"<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")
_POINT_OF = {"trk": "trkpt", "rte": "rtept"}


def is_gpx(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(1024).replace(b"\0", b"")
    return path.suffix.lower() == ".gpx" or bool(re.match(rb"[^\w<]*(<[?!][^>]*>\s*)*<gpx", head))


def read_gpx(path: Path) -> pd.DataFrame:
    """The text of id, time, lat and lon for the tracks or, in a file with none, the routes."""
    try:
        try:
            return _frame(path, "utf-8-sig")
        except UnicodeError:
            return _frame(path, _other_encoding(path))
    except (ElementTree.ParseError, LookupError) as error:
        raise InputError(f"{path.name} is no whole GPX file ({error}): export it again.") from error


def _other_encoding(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(1024)
    declared = _DECLARED_ENCODING.search(head)
    name = declared[1].decode().lower() if declared else "utf-8"
    return wide_encoding(head) or ("gb18030" if name in ("gb2312", "gbk") else name)


def _frame(path: Path, encoding: str) -> pd.DataFrame:
    tables: dict[str, list[tuple[str, ...]]] = {"trk": [], "rte": []}
    fixes: dict[str, list[tuple[str, ...]]] = {"trkpt": [], "rtept": []}
    seen = Counter[tuple[str, str]]()
    for kind, element in _elements(path, encoding):
        if kind in fixes:
            place = (element.get(axis, "") for axis in ("lat", "lon"))
            fixes[kind].append((element.findtext("{*}time") or "", *place))
            element.clear()
        elif kind in tables:
            name = " ".join((element.findtext("{*}name") or "").split()) or path.stem
            seen[kind, name] += 1
            name += f" ({seen[kind, name]})" * (seen[kind, name] > 1)
            tables[kind] += [(name, *fix) for fix in fixes[_POINT_OF[kind]]]
            fixes[_POINT_OF[kind]].clear()
            element.clear()
    if not (rows := tables["trk"] or tables["rte"]):
        raise InputError(f"{path.name} has no track and no route: export the recorded track.")
    return pd.DataFrame(rows, columns=["id", "time", "lat", "lon"], dtype="string")


def _elements(path: Path, encoding: str) -> Iterator[tuple[str, Any]]:
    """Given text, the parser ignores a declaration that an editor has made wrong."""
    parser: Any = ElementTree.XMLPullParser()
    # Only names hold more than ASCII, so a last resort may misspell them.
    decoder = codecs.getincrementaldecoder(encoding)("strict" if "sig" in encoding else "replace")
    with path.open("rb") as file:
        text = decoder.decode(file.read(_BLOCK_BYTES)).lstrip("\ufeff \t\r\n")
        while text:
            parser.feed(text)
            for _, element in parser.read_events():
                yield element.tag.rpartition("}")[2], element
            text = decoder.decode(file.read(_BLOCK_BYTES))
    parser.close()

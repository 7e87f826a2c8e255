"""Writing the JSON elements of Overpass replies as one sorted `.osm.pbf` file."""

import re
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import osmium

from cityroute.base.files import atomic_path
from cityroute.sources.osm.osmium_paths import readable_name, scratch_folder

Element = dict[str, Any]

_NEEDS_ESCAPE = re.compile(r"[\x00-\x20\x7f,=@%]")


class PbfBuilder:
    """Collects OSM elements in libosmium's compact form, and writes them sorted, each once."""

    def __init__(self) -> None:
        self._merged = osmium.MergeInputReader()
        self.has_ways = False

    def add_file(self, path: Path) -> None:
        with scratch_folder() as scratch:
            self._merged.add_file(readable_name(path, scratch))

    def add(self, elements: Iterable[Element]) -> None:
        # libosmium parses its OPL text several times faster than it takes Python objects.
        text = "".join(map(_opl_line, elements))
        try:
            if text:
                self._merged.add_buffer(text.encode("utf-8", "replace"), "opl")
        except RuntimeError as error:
            raise ValueError(f"not OSM data: {error}") from error
        self.has_ways |= text.startswith("w") or "\nw" in text

    def write(self, path: Path) -> None:
        header = osmium.io.Header()
        header.set("generator", "cityroute")
        header.set("sorting", "Type_then_ID")
        with scratch_folder() as scratch, atomic_path(path) as unfinished:
            written = scratch / "merged.osm.pbf"
            try:
                with osmium.SimpleWriter(str(written), header=header) as writer:
                    self._merged.apply(writer, simplify=True)
            except RuntimeError as error:  # How libosmium reports a full disk.
                raise OSError(f"{error}, in {scratch.parent}") from error
            shutil.copyfile(written, unfinished)


def way_ids(path: Path) -> set[int]:
    with scratch_folder() as scratch:
        ways = osmium.FileProcessor(readable_name(path, scratch), osmium.osm.WAY)
        return {way.id for way in ways}


def _opl_line(element: Element) -> str:
    kind = element["type"]
    if kind == "node":
        body = f"x{element['lon']:.7f} y{element['lat']:.7f}"
    elif kind == "way":
        body = "N" + ",".join([f"n{node:d}" for node in element["nodes"]])
    elif kind == "relation":
        body = "M" + ",".join(map(_opl_member, element["members"]))
    else:
        return ""
    if tags := element.get("tags"):
        body += " T" + ",".join([f"{_escape(key)}={_escape(text)}" for key, text in tags.items()])
    return f"{kind[0]}{element['id']:d} {body}\n"


def _opl_member(member: Element) -> str:
    return f"{member['type'][0]}{member['ref']:d}@{_escape(member.get('role', ''))}"


def _escape(text: str) -> str:
    return _NEEDS_ESCAPE.sub(lambda found: f"%{ord(found[0]):x}%", text)

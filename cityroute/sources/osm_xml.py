"""What an XML file needs before libosmium reads it, and what libosmium would overlook in it."""

import mmap
import re
import shutil
from collections import defaultdict
from pathlib import Path
from xml.parsers import expat

from cityroute.base.errors import InputError
from cityroute.base.sniffing import wide_encoding

Deleted = dict[str, set[int]]
"""Ids by kind: "node", "way" or "relation"."""

_DECLARATION = re.compile(r"\A[\ufeff\s]*(?:<\?xml[^>]*>)?")
_DECLARED_ENCODING = re.compile(rb"<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")
_HEAD_CHARACTERS = 4096
_SIGNS_OF_TROUBLE = (b"delete", b"<remark")


def copy_as_utf8(plain: Path, target: Path, source: Path) -> None:
    """Drop the declaration, which is wrong once an editor has saved the file another way."""
    with plain.open("rb") as file:
        encodings = _encodings(file.read(_HEAD_CHARACTERS))
    for encoding in encodings:
        try:
            with plain.open(encoding=encoding) as text, target.open("w", encoding="utf-8") as copy:
                copy.write(_DECLARATION.sub("", text.read(_HEAD_CHARACTERS)))
                shutil.copyfileobj(text, copy)
            return
        except (UnicodeError, LookupError):
            continue
    raise InputError(
        f"{source} is cut short or is not {encodings[-1].upper()}: save it as UTF-8, or name its "
        'encoding in its first line, as in <?xml version="1.0" encoding="GBK"?>.'
    )


def _encodings(head: bytes) -> list[str]:
    """The encodings to try. Text in a code page is next to never valid UTF-8 by chance."""
    if wide := wide_encoding(head):
        return [wide]
    declared = _DECLARED_ENCODING.search(head)
    name = declared[1].decode("ascii").lower() if declared else "utf-8"
    # Files labelled GB2312 or GBK often hold rare characters that only their superset has.
    return ["utf-8", "gb18030" if name in ("gb2312", "gbk") else name]


def deleted_objects(path: Path, source: Path) -> Deleted:
    """What an editor such as JOSM keeps but marks as deleted. Refuses a failed Overpass reply."""
    deleted: Deleted = defaultdict(set)
    remark: list[str] = []
    parser = expat.ParserCreate()

    def enter(kind: str, attributes: dict[str, str]) -> None:
        parser.CharacterDataHandler = remark.append if kind == "remark" else None
        if attributes.get("action") == "delete":
            deleted[kind].add(int(attributes.get("id", 0)))

    parser.StartElementHandler = enter
    with path.open("rb") as file:
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            worth_parsing = any(content.find(sign) >= 0 for sign in _SIGNS_OF_TROUBLE)
        if worth_parsing:
            parser.ParseFile(file)
    if words := "".join(remark).split():
        raise InputError(
            f"{source} is incomplete, for Overpass remarked {' '.join(words)[:200]!r}: "
            "download it again, with a smaller area or a longer timeout."
        )
    return deleted

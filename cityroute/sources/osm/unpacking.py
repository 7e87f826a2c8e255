"""Preparing a network file for libosmium: decompressing it, and re-encoding and checking XML.

A file that would unpack to far more than any map of its size is refused.
"""

import mmap
import re
import shutil
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from xml.parsers import expat

from cityroute.base.errors import InputError
from cityroute.base.sniffing import check_growth, unpacked, wide_encoding

_CHUNK_BYTES = 1 << 20
_LONGEST_PBF_HEADER = 1 << 16  # Bytes, by the format's own rule.
_PBF_DATASIZE, _PBF_RAW_SIZE = 3, 2  # Field numbers in a block's header, and in the block.

DeletedIds = dict[str, set[int]]
"""The ids of the objects that are marked as deleted, by kind: "node", "way" or "relation"."""

_DECLARATION = re.compile(r"\A[\ufeff\s]*(?:<\?xml[^>]*>)?")
_DECLARED_ENCODING = re.compile(rb"<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")
_HEAD_CHARACTERS = 4096
_WORDS_THAT_NEED_PARSING = (b"delete", b"<remark")


def decompressed(source: Path, scratch: Path) -> Path:
    """Return `source` itself or, if it is compressed, a plain copy of it in `scratch`."""
    with source.open("rb") as file, unpacked(file) as contents:
        if contents is file:
            return source
        with (scratch / "plain").open("wb") as plain:
            while plain.write(contents.read(_CHUNK_BYTES)):
                check_growth(source, plain.tell())
    return scratch / "plain"


def check_pbf(plain: Path, source: Path) -> None:
    """Refuse a PBF file whose blocks would unpack to an implausible size.

    Each block states its unpacked size, so only a few bytes of each are read. `source` is the
    user's own file, for the message.
    """
    size = 0
    with plain.open("rb") as file:
        while 0 < (length := int.from_bytes(file.read(4))) <= _LONGEST_PBF_HEADER:
            packed = dict(_varint_fields(file.read(length))).get(_PBF_DATASIZE, 0)
            end = file.tell() + min(packed, 2**31)
            size += dict(_varint_fields(file.read(16))).get(_PBF_RAW_SIZE, 0)
            check_growth(source, size, "convert it to XML first")
            file.seek(end)


def _varint_fields(message: bytes) -> Iterator[tuple[int, int]]:
    """Yield the number and value of each integer field of a protocol buffer, even a cut one."""
    stream = iter(message)

    def varint() -> int:
        value = 0
        for place, byte in zip(range(10), stream, strict=False):
            value |= (byte & 0x7F) << 7 * place
            if byte < 0x80:
                break
        return value

    while key := varint():
        value = varint()
        if key & 7 == 0:
            yield key >> 3, value
        else:  # A length-delimited field: skip `value` bytes.
            for _ in zip(range(value), stream, strict=False):
                pass


def copy_as_utf8(plain: Path, target: Path, source: Path) -> None:
    """Copy the XML file `plain` to `target` in UTF-8. `source` is the user's file, for messages.

    The XML declaration is dropped, since it is wrong once an editor has saved the file in another
    encoding.
    """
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
    """Return the encodings to try, in order, for an XML file that begins with `head`.

    UTF-8 comes before the declared one, as text in a code page is almost never valid UTF-8 by
    chance.
    """
    if wide := wide_encoding(head):
        return [wide]
    declared = _DECLARED_ENCODING.search(head)
    name = declared[1].decode("ascii").lower() if declared else "utf-8"
    # Files labelled GB2312 or GBK often hold rare characters that only their superset has.
    return ["utf-8", "gb18030" if name in ("gb2312", "gbk") else name]


def deleted_objects(path: Path, source: Path) -> DeletedIds:
    """Find the objects that an editor such as JOSM keeps in an XML file but marks as deleted.

    libosmium overlooks that mark. It also overlooks the `<remark>` by which Overpass reports an
    incomplete reply, for which this raises an `InputError`.
    """
    deleted: DeletedIds = defaultdict(set)
    remark: list[str] = []
    parser = expat.ParserCreate()

    def enter(kind: str, attributes: dict[str, str]) -> None:
        parser.CharacterDataHandler = remark.append if kind == "remark" else None
        if attributes.get("action") == "delete":
            deleted[kind].add(int(attributes.get("id", 0)))

    parser.StartElementHandler = enter
    with path.open("rb") as file:
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            worth_parsing = any(content.find(sign) >= 0 for sign in _WORDS_THAT_NEED_PARSING)
        if worth_parsing:
            parser.ParseFile(file)
    if words := "".join(remark).split():
        raise InputError(
            f"{source} is incomplete, for Overpass remarked {' '.join(words)[:200]!r}: "
            "download it again, with a smaller area or a longer timeout."
        )
    return deleted

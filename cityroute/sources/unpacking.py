"""Unpacking a network file, unless it would grow far beyond what a map of its size could."""

from collections.abc import Iterator
from pathlib import Path

from cityroute.base.sniffing import check_growth, unpacked

_CHUNK_BYTES = 1 << 20
_LONGEST_PBF_HEADER = 1 << 16  # Bytes, by the format's own rule.
_PBF_DATASIZE, _PBF_RAW_SIZE = 3, 2  # Field numbers in a block's header, and in the block.


def decompressed(source: Path, scratch: Path) -> Path:
    """The file itself or, if it is compressed, a plain copy in `scratch`."""
    with source.open("rb") as file, unpacked(file) as contents:
        if contents is file:
            return source
        with (scratch / "plain").open("wb") as plain:
            while plain.write(contents.read(_CHUNK_BYTES)):
                check_growth(source, plain.tell())
    return scratch / "plain"


def check_pbf(plain: Path, source: Path) -> None:
    """Each block states its unpacked size, so this reads only a few bytes of each."""
    size = 0
    with plain.open("rb") as file:
        while 0 < (length := int.from_bytes(file.read(4))) <= _LONGEST_PBF_HEADER:
            packed = dict(_numbers(file.read(length))).get(_PBF_DATASIZE, 0)
            end = file.tell() + min(packed, 2**31)
            size += dict(_numbers(file.read(16))).get(_PBF_RAW_SIZE, 0)
            check_growth(source, size, "convert it to XML first")
            file.seek(end)


def _numbers(message: bytes) -> Iterator[tuple[int, int]]:
    """The whole-number fields of a protocol buffer, for as far as it goes."""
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
        else:  # Text, of that length.
            for _ in zip(range(value), stream, strict=False):
                pass

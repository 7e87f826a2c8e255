"""Unpacking a network file, unless it would grow far beyond what a map of its size could."""

import bz2
import gzip
import lzma
from collections.abc import Iterator
from pathlib import Path

from cityroute.base.errors import InputError

MOST_GROWTH = 100  # Times. Maps in XML shrink 10 to 25 times, and the blocks of a PBF 2 or 3.
ALWAYS_UNPACKED_MB = 50  # Cheap to read, so a small and very regular map may grow as it likes.

_DECOMPRESSORS = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_CHUNK_BYTES = 1 << 20
_LONGEST_PBF_HEADER = 1 << 16  # Bytes, by the format's own rule.
_PBF_DATASIZE, _PBF_RAW_SIZE = 3, 2  # Field numbers in a block's header, and in the block.


def decompressed(source: Path, scratch: Path) -> Path:
    """The file itself or, if it is compressed, a plain copy in `scratch`."""
    with source.open("rb") as file:
        head = file.read(max(map(len, _DECOMPRESSORS)))
    for magic, opener in _DECOMPRESSORS.items():
        if head.startswith(magic):
            with opener(source) as packed, (scratch / "plain").open("wb") as plain:  # type: ignore[operator]
                while plain.write(packed.read(_CHUNK_BYTES)):
                    _check_growth(source, plain.tell(), "unpack it first")
            return scratch / "plain"
    return source


def check_pbf(plain: Path, source: Path) -> None:
    """Each block states its unpacked size, so this reads only a few bytes of each."""
    unpacked = 0
    with plain.open("rb") as file:
        while 0 < (length := int.from_bytes(file.read(4))) <= _LONGEST_PBF_HEADER:
            packed = dict(_numbers(file.read(length))).get(_PBF_DATASIZE, 0)
            end = file.tell() + min(packed, 2**31)
            unpacked += dict(_numbers(file.read(16))).get(_PBF_RAW_SIZE, 0)
            _check_growth(source, unpacked, "convert it to XML first")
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


def _check_growth(source: Path, unpacked_bytes: int, cure: str) -> None:
    limit = max(ALWAYS_UNPACKED_MB * 10**6, MOST_GROWTH * source.stat().st_size)
    if unpacked_bytes > limit:
        raise InputError(
            f"{source} unpacks to over {limit / 1e6:,.0f} MB, more than the limit of "
            f"{MOST_GROWTH} times its own size: if it really is a map, {cure}."
        )

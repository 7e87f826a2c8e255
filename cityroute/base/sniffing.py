"""Detecting a file's compression and encoding from its first bytes, whatever its name."""

import bz2
import codecs
import gzip
import lzma
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cityroute.base.errors import InputError

# Tables and maps in XML compress 5 to 25 times, and a PBF's blocks 2 or 3 times.
MAX_COMPRESSION_RATIO = 100
ALWAYS_UNPACKED_MB = 50  # So little is cheap to read, and is allowed at any compression ratio.

_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def unpacked(file: Any) -> Any:
    """Wrap a buffered binary file in a decompressor if it is gzip, bzip2 or xz; else return it."""
    start = file.peek(8)
    return next(
        (read(file) for magic, read in _DECOMPRESSORS.items() if start.startswith(magic)), file
    )


def check_growth(source: Path, unpacked_bytes: int, cure: str = "unpack it first") -> None:
    """Refuse a decompression bomb: a file that unpacks to far more than real data of its size.

    `unpacked_bytes` is the size that the file declares, or the amount that has been read so far.
    `cure` ends the message.
    """
    limit = max(ALWAYS_UNPACKED_MB * 10**6, MAX_COMPRESSION_RATIO * source.stat().st_size)
    if unpacked_bytes > limit:
        raise InputError(
            f"{source} unpacks to over {limit / 1e6:,.0f} MB, more than the limit of "
            f"{MAX_COMPRESSION_RATIO} times its own size: if you trust it, {cure}."
        )


def wide_encoding(start: bytes) -> str | None:
    """Return the UTF-16 or UTF-32 codec for a file that begins with `start`, or None if neither.

    The evidence is a byte order mark or, for UTF-16, the zero that ASCII text leaves in every other
    byte.
    """
    for magic, name in _BYTE_ORDER_MARKS.items():
        if start.startswith(magic):
            return name
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) <= max(len(start) // 8, 4 * min(even, odd)):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"

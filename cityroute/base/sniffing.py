"""What a file's first bytes say of it, whatever its name: how it is packed, and how encoded."""

import bz2
import codecs
import gzip
import lzma
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cityroute.base.errors import InputError

MOST_GROWTH = 100  # Times. Tables and maps in XML pack 5 to 25 times, and a PBF's blocks 2 or 3.
ALWAYS_UNPACKED_MB = 50  # Cheap to read, so a small and very regular file may grow as it likes.

_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def unpacked(file: Any) -> Any:
    """A buffered binary file itself or, if it is in gzip, bzip2 or xz, a stream of its contents."""
    start = file.peek(8)
    return next((read(file) for mark, read in _UNPACKERS.items() if start.startswith(mark)), file)


def check_growth(source: Path, unpacked_bytes: int, cure: str = "unpack it first") -> None:
    """Refuse a packed file that grows far beyond what real data of its size could."""
    limit = max(ALWAYS_UNPACKED_MB * 10**6, MOST_GROWTH * source.stat().st_size)
    if unpacked_bytes > limit:
        raise InputError(
            f"{source} unpacks to over {limit / 1e6:,.0f} MB, more than the limit of "
            f"{MOST_GROWTH} times its own size: if you trust it, {cure}."
        )


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, by its mark or by the zero that ASCII leaves in every other byte."""
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) <= max(len(start) // 8, 4 * min(even, odd)):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"

"""The first pass over a text file, which detects its encoding and counts its lines."""

import codecs
import io
import re
from collections.abc import Callable
from itertools import islice

from cityroute.base.errors import InputError
from cityroute.base.options import option
from cityroute.base.sniffing import check_growth, wide_encoding
from cityroute.tables.archives import Packed
from cityroute.tables.conventions import Reading, announce, country_of

LONGEST_LINE = 1 << 24  # Characters. A GPS trace of a whole day at 1 Hz takes an eighth of this.
_CODE_PAGES = ["cp874", *(f"cp{n}" for n in range(1250, 1258))]
_WIDE_CODE_PAGES = ["gb18030", "cp950", "cp932", "cp949"]
_ALPHABET_WORD = re.compile(rb"[\xc0-\xdf]?[\xe0-\xff]{3,}")  # Cyrillic or Greek, by its capital.
_BLOCK_BYTES = 1 << 20
_BINARY_ZERO_SHARE = 1 / 50  # Text has a stray zero byte at most; images and databases have many.
_SAMPLE_LINES = 500  # Enough text to tell scripts apart.
# The 3,755 first-level characters of GB 2312 make up over 99% of Chinese text. Other scripts
# misread as GBK hit them far less often, and place names use a few rare ones.
_COMMON_CHINESE_SHARE = 0.75
_LAST_HANGUL_BYTE = 0xC8
_HANGUL_PROOF = 12  # So many Chinese characters all in Hangul's byte range is a 1 in 500 chance.
# Three accented letters in a row, or a symbol inside a word, is another script misread.
_NOT_WESTERN = re.compile(r"[À-ÿ]{3}|[£¥³¹¼½¾¿±¯Ÿ][a-zà-ÿ]|[a-z][³¹¼½¾¿±Ÿ]|[ƒˆ‡†‰¤¦¨¬¸ðþýÐÞÝ]")


def scan_text(packed: Packed, reading: Reading) -> tuple[str, int]:
    """Return an encoding in which the whole file is valid, and the file's number of lines.

    Unless the user names the encoding, a file that is not Unicode gets a guess, with a warning. The
    network's country helps to tell short Chinese from short Korean text.
    """
    with packed.open() as file:
        start = file.read(4096)
    marked = "utf-8" if start.startswith(codecs.BOM_UTF8) else wide_encoding(start)
    encoding = _checked(named) if (named := reading.get("encoding")) else marked
    if not encoding and start.count(0) > len(start) * _BINARY_ZERO_SHARE:
        raise InputError(f"{packed.name} is not a table: give a CSV, TSV, xlsx or Parquet file.")
    valid, line = _scan(packed, encoding or "utf-8")
    if valid:
        return encoding or "utf-8", line
    guess = None if encoding else _guess(_lines_beyond_ascii(packed), lambda: country_of(reading))
    valid, lines = _scan(packed, guess) if guess else (False, 0)
    if not (guess and valid):
        raise InputError(
            f"{packed.name}, line {line}, is not {encoding or 'UTF-8'}: "
            f"name its encoding with {option('encoding')}, or save it as UTF-8."
        )
    shown = "GBK (gb18030)" if guess == "gb18030" else guess
    announce(
        reading,
        f"{packed.name} is not UTF-8, so it is read as {shown}. "
        f"If its text looks wrong, set {option('encoding')}.",
    )
    return guess, lines


def _checked(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, TypeError, ValueError):
        raise InputError(f"There is no encoding {name!r}: try utf-8, gbk or cp1252.") from None
    return name


def _scan(packed: Packed, encoding: str) -> tuple[bool, int]:
    """Decode a file. Return True and its number of lines, or False and its first bad line."""
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), True)
    breaks = blank = run = 0
    with packed.open() as file:
        try:
            while block := file.read(_BLOCK_BYTES):
                check_growth(packed.path, file.tell())
                text = decoder.decode(block)
                breaks, blank = breaks + text.count("\n"), blank + text.count("\n\n")
                run = len(text) - text.rindex("\n") - 1 if "\n" in text else run + len(text)
                if run > LONGEST_LINE - _BLOCK_BYTES:
                    raise InputError(
                        f"{packed.name}, line {breaks + 1}, has over 15 million characters: "
                        "give a table with a line for each row."
                    )
            run += len(decoder.decode(b"", final=True))
        except UnicodeDecodeError as error:
            return False, breaks + 1 + error.object[: error.start].count(b"\n")
        except UnicodeError:
            return False, breaks + 1
    return True, breaks - blank + (run > 0)


def _lines_beyond_ascii(packed: Packed) -> list[bytes]:
    with packed.open() as file:
        text = io.TextIOWrapper(file, "latin-1")
        lines = iter(lambda: text.readline(_BLOCK_BYTES), "")
        beyond = (line.encode("latin-1") for line in lines if not line.isascii())
        return list(islice(beyond, _SAMPLE_LINES))


def _guess(lines: list[bytes], country: Callable[[], str]) -> str | None:
    """Guess the code page of some lines that are not ASCII, or return None.

    GBK and Windows-1252 are tested directly first, since statistical detection is unreliable on a
    few short names.
    """
    sample = b"".join(lines)
    if _is_mostly_utf8(sample):
        return None
    if east_asian := _chinese_or_korean(sample, country):
        return east_asian
    western = _decoded(sample, "cp1252")
    if western and len(_NOT_WESTERN.findall(western)) <= len(lines) // 20:
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[^,;\t\n]*[\x80-\xff][^,;\t\n]*", sample[:50_000]))
    alphabet = _ALPHABET_WORD.sub(b"", words).isascii()
    best = from_bytes(words, cp_isolation=_CODE_PAGES + _WIDE_CODE_PAGES * (not alphabet)).best()
    return best.encoding if best else None


def _is_mostly_utf8(sample: bytes) -> bool:
    """Return whether a sample is UTF-8 with some damage, which any code page would garble."""
    letters = [letter for letter in sample.decode("utf-8", "replace") if not letter.isascii()]
    return 2 * letters.count("\ufffd") <= len(letters)


def _chinese_or_korean(sample: bytes, country: Callable[[], str]) -> str | None:
    """Return "gb18030" or "cp949" if a sample reads as common Chinese or Korean characters."""
    text = _decoded(sample, "gb18030") or ""
    codes = [letter.encode("gb18030") for letter in text if not letter.isascii()]
    common = [code[0] for code in codes if 0xA1 <= code[0] <= 0xD7 and code[1] >= 0xA1]
    if re.search("纬度|经度|起点|终点", text):  # A header settles a file of rare place names.
        return "gb18030"
    if len(common) <= _COMMON_CHINESE_SHARE * len(codes):
        return None
    if max(common) > _LAST_HANGUL_BYTE:
        return "gb18030"
    # A few short names read as either. Korean has spaces between its words, and Chinese has none.
    spaced = re.search(r"[^\0-\x7f] [^\0-\x7f]", text)
    korean = len(set(codes)) >= _HANGUL_PROOF or (
        country() != "CN" if spaced else country() == "KR"
    )
    return "cp949" if korean else "gb18030"


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None

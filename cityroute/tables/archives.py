"""Reading text tables that may be compressed or zipped, without unpacking them to disk."""

import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from cityroute.base.errors import InputError
from cityroute.base.sniffing import check_growth, unpacked

_DAMAGE = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
TEXT_SUFFIXES = ("", ".csv", ".tsv", ".txt", ".dat", ".gz", ".bz2", ".xz")


class Packed(NamedTuple):
    """A file that may be compressed with gzip, bzip2 or xz, or one `member` of a zip file."""

    path: Path
    member: str = ""

    @property
    def name(self) -> str:
        return f"{self.path.name}/{self.member}".removesuffix("/")

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Open the unpacked bytes. Damage met while they are read raises an `InputError`."""
        try:
            with ExitStack() as stack:
                file: Any = stack.enter_context(self.path.open("rb"))
                if self.member:
                    file = stack.enter_context(zipfile.ZipFile(file).open(self.member))
                yield stack.enter_context(unpacked(file))
        except _DAMAGE as error:
            raise InputError(
                f"Cannot read {self.name} ({error!s:.80}): unpack it, or fetch it again."
            ) from error


def zip_members(path: Path) -> dict[str, int]:
    """Return the unpacked size of each file in a zip file, except hidden ones that macOS adds."""
    try:
        with zipfile.ZipFile(path) as archive:
            return {
                member.filename: member.file_size
                for member in archive.infolist()
                if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
            }
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise InputError(
            f"{path.name} is damaged or incomplete: save or fetch it again."
        ) from error


def text_members(path: Path, members: dict[str, int]) -> list[Packed]:
    """Return a zip file's members that may be text tables: of a GTFS feed, only its stops."""
    names = sorted(name for name in members if PurePosixPath(name).suffix.lower() in TEXT_SUFFIXES)
    names = [name for name in names if PurePosixPath(name).name == "stops.txt"] or names
    if not names:
        raise InputError(f"{path.name} holds no CSV or text file: unpack it, and give the table.")
    check_growth(path, sum(members[name] for name in names))
    return [Packed(path, name) for name in names]

"""Paths that libosmium can open.

It opens files through C's narrow API, which on Windows fails on a name outside the code page or
past 260 characters. So it is only ever given short ASCII paths, on every system: it writes in a
scratch folder, and reads through a link there if the file's own path will not do.
"""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cityroute.base.errors import InputError

LONGEST_PATH = 200  # Characters. Leaves room under Windows' 260 for the files in a folder.


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Yield a temporary folder in which libosmium can write files with short ASCII names."""
    # On Windows the usual folder's path holds the user's name, which may not be ASCII. The other
    # folders have fixed names, and any user may write in them.
    homes = [tempfile.gettempdir(), os.getenv("PROGRAMDATA"), os.getenv("PUBLIC"), "/tmp"]
    for home in homes:
        if home and _is_short_ascii(home):
            try:
                folder = tempfile.TemporaryDirectory(
                    prefix="cityroute-", dir=home, ignore_cleanup_errors=True
                )
            except OSError:
                continue
            with folder as name:
                yield Path(name)
            return
    raise InputError(
        f"Cannot unpack OSM data in {homes[0]}: set TMPDIR to a folder that you can write to, "
        "with a short path in English letters."
    )


def readable_name(path: Path, scratch: Path) -> str:
    """Return a name by which libosmium can read a file, valid for as long as `scratch` exists."""
    name = str(path.absolute())  # Given "http:…", libosmium would fetch it.
    if _is_short_ascii(name):
        return name
    suffix = path.suffix if path.suffix == ".pbf" else ""  # Some readers tell the format by it.
    alias = Path(tempfile.mkdtemp(dir=scratch)) / f"alias{suffix}"
    try:
        alias.symlink_to(name)
    except OSError:  # Windows allows links only to administrators and developers.
        shutil.copyfile(name, alias)
    return str(alias)


def _is_short_ascii(path: str) -> bool:
    return path.isascii() and len(path) <= LONGEST_PATH

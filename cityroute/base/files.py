"""Where the cache lives, and how to write a file so that it is either whole or absent."""

import errno
import hashlib
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import platformdirs

from cityroute.base.errors import InputError

PathLike = str | os.PathLike[str]

_KEPT_CHARACTERS = 50  # Of a name, in its helper files' names: 200 bytes at most, of 255 allowed.
_FULL_BYTES = 1 << 20  # With less than this free, a write that failed had no room.


def user_path(path: PathLike) -> Path:
    """Expand the ~ of `~/trips.csv`. That of `~trips.csv` is part of the name."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"{path!r:.60} is not a path: give a file's name.")
    found = Path(path)
    home = len(found.parts) > 1 or found.name == "~"
    with suppress(RuntimeError):  # There is no such user.
        return found.expanduser() if home else found
    return found


def cache_folder() -> Path:
    """The user's cache. It holds `places/` (downloads) and `built/` (disposable arrays)."""
    moved = os.environ.get("CITYROUTE_CACHE")
    return user_path(moved) if moved else platformdirs.user_cache_path("cityroute")


def cached_files(part: str) -> list[Path]:
    return sorted(path for path in (cache_folder() / part).rglob("*") if path.is_file())


def clear_cache(part: str) -> None:
    for path in cached_files(part):
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot delete {path} ({error.strerror}): remove it by hand."
            ) from error


def existing_file(path: PathLike, what: str) -> Path:
    """Return the path of a file that the user named, or say what is wrong with it."""
    found = user_path(path)
    try:
        found.stat()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"There is no {what} at {found}: check the path.") from None
    except OSError as error:
        raise InputError(f"Cannot read {found} ({error.strerror}): check the path.") from error
    if found.is_dir():
        raise InputError(f"{found} is a folder: give the path of the {what} itself.")
    if not os.access(found, os.R_OK):
        raise InputError(f"Cannot read {found}: check its permissions.")
    return found


def check_writable(path: PathLike) -> None:
    """Refuse now, by trying it, a path at which no file could be written after the work."""
    final = user_path(path)
    with _writing(final):
        folder = next(parent for parent in final.absolute().parents if parent.exists())
        with tempfile.TemporaryDirectory(prefix=".", dir=folder) as trial:
            for name in final.absolute().relative_to(folder).parts:
                Path(trial, name.replace("..", "up")).write_bytes(b"\n")
        if os.name == "nt" and final.exists():  # Windows cannot replace a file that is open.
            final.open("r+b").close()


def hidden_beside(path: PathLike, ending: str) -> Path:
    """The path of a helper file or folder that belongs to `path`, however long its name."""
    final = user_path(path)
    name = final.name
    if len(name) > _KEPT_CHARACTERS:
        name = name[:_KEPT_CHARACTERS] + hashlib.sha256(os.fsencode(name)).hexdigest()[:16]
    return final.with_name(f".{name}.{ending}")


@contextmanager
def sole_writer(path: PathLike) -> Iterator[None]:
    """Keep other runs from an output. The system drops the lock of a run that is killed."""
    from filelock import FileLock, Timeout

    final = user_path(path)
    with _writing(final):
        final.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(marker := hidden_beside(final, "lock"))
        try:
            lock.acquire(blocking=False)
        except Timeout:
            raise InputError(
                f"Another run is writing {final}: wait for it to end, or choose another name."
            ) from None
    try:
        yield
    finally:
        with suppress(OSError):  # Windows refuses, and there the lock removes its own file.
            marker.unlink()
        lock.release()


@contextmanager
def atomic_path(path: PathLike, folder: Path | None = None) -> Iterator[Path]:
    """Yield a scratch path with the same suffixes, which replaces `path` if the block succeeds.

    It lies beside `path`, or in a `folder` on the same disk.
    """
    final = user_path(path)
    scratch = (folder or final.parent) / f".{secrets.token_hex(4)}-{final.name[-_KEPT_CHARACTERS:]}"
    try:
        with _writing(final):
            scratch.parent.mkdir(parents=True, exist_ok=True)
            yield scratch
            scratch.replace(final)
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


@contextmanager
def _writing(final: Path) -> Iterator[None]:
    """Turn whatever stops a file from being written into its cause and its cure."""
    try:
        if final.is_dir():
            raise InputError(f"{final} is a folder: give a file name to write to.")
        yield
    except OSError as error:
        cause, cure = error.strerror or error, "choose another folder"
        if error.errno in (errno.ENOSPC, errno.EDQUOT) or _is_full(final.parent):
            cause, cure = "the disk is full", "free some space, or choose another disk"
        elif error.errno == errno.ENAMETOOLONG:
            cure = "choose a shorter name"
        elif final.is_relative_to(cache_folder()):
            cure = "set CITYROUTE_CACHE to a folder that you can write to"
        elif os.access(final, os.F_OK):
            cure = "choose another path, or close the program that has it open"
        raise InputError(f"Cannot write {final} ({cause}): {cure}.") from error


def _is_full(folder: Path) -> bool:
    """GDAL and libosmium report a full disk as some other failure. A size of 0 is no disk."""
    try:
        usage = shutil.disk_usage(folder)
    except OSError:
        return False
    return usage.free < _FULL_BYTES < usage.total and os.access(folder, os.W_OK)

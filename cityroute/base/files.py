"""Users' paths, the cache folder, and atomic writes, which leave a file either whole or absent."""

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

# How much of a file's name goes into the names of its scratch and lock files. In UTF-8 that is 200
# bytes at most, of the 255 that file systems allow.
_MAX_NAME_CHARACTERS = 50
_MIN_FREE_BYTES = 1 << 20  # With less than this free, a failed write is put down to a full disk.


def user_path(path: PathLike) -> Path:
    """Return a user's path as a `Path`, with a leading home folder expanded.

    The ~ of `~/trips.csv` is the home folder, while that of `~trips.csv` is part of the name.
    """
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"{path!r:.60} is not a path: give a file's name.")
    found = Path(path)
    starts_at_home = len(found.parts) > 1 or found.name == "~"
    with suppress(RuntimeError):  # There is no such user.
        return found.expanduser() if starts_at_home else found
    return found


def cache_folder() -> Path:
    """Return the cache folder: `CITYROUTE_CACHE`, or else the platform's user cache.

    It holds `places/` (downloads) and `built/` (disposable arrays).
    """
    override = os.environ.get("CITYROUTE_CACHE")
    return user_path(override) if override else platformdirs.user_cache_path("cityroute")


def cached_files(part: str) -> list[Path]:
    """List the files in one `part` of the cache, such as "built" or "places"."""
    return sorted(path for path in (cache_folder() / part).rglob("*") if path.is_file())


def clear_cache(part: str) -> None:
    """Delete the files in one `part` of the cache, such as "built" or "places"."""
    for path in cached_files(part):
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot delete {path} ({error.strerror}): remove it by hand."
            ) from error


def existing_file(path: PathLike, what: str) -> Path:
    """Return the path of a readable file that the user named, or raise an `InputError`.

    `what` is the kind of file, such as "table", for the message.
    """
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
    """Refuse an output path that cannot be written, before any long work is done for it.

    Each name in the path that does not exist yet is tried in a temporary folder, so nothing is left
    behind.
    """
    final = user_path(path)
    with explain_write_errors(final):
        folder = next(parent for parent in final.absolute().parents if parent.exists())
        with tempfile.TemporaryDirectory(prefix=".", dir=folder) as trial:
            for name in final.absolute().relative_to(folder).parts:
                Path(trial, name.replace("..", "up")).write_bytes(b"\n")
        if os.name == "nt" and final.exists():  # Windows cannot replace a file that is open.
            final.open("r+b").close()


def hidden_beside(path: PathLike, ending: str) -> Path:
    """Return the path `.NAME.ENDING` beside `path`, for a lock or a folder of partial results.

    A long name is cut short and given a hash, so that the result is valid and stays unique.
    """
    final = user_path(path)
    name = final.name
    if len(name) > _MAX_NAME_CHARACTERS:
        name = name[:_MAX_NAME_CHARACTERS] + hashlib.sha256(os.fsencode(name)).hexdigest()[:16]
    return final.with_name(f".{name}.{ending}")


@contextmanager
def sole_writer(path: PathLike) -> Iterator[None]:
    """Lock an output path for the length of the block, or refuse if another run has locked it.

    The operating system releases the lock of a run that is killed.
    """
    from filelock import FileLock, Timeout

    final = user_path(path)
    with explain_write_errors(final):
        final.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(lock_path := hidden_beside(final, "lock"))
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
            lock_path.unlink()
        lock.release()


@contextmanager
def atomic_path(path: PathLike, folder: Path | None = None) -> Iterator[Path]:
    """Yield a scratch path to write to, which replaces `path` if the block succeeds.

    The scratch file has the same suffixes as `path`. It lies beside `path`, or in `folder`, which
    must be on the same disk. An `OSError` in the block becomes an `InputError`.
    """
    final = user_path(path)
    scratch = (
        folder or final.parent
    ) / f".{secrets.token_hex(4)}-{final.name[-_MAX_NAME_CHARACTERS:]}"
    try:
        with explain_write_errors(final):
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
def explain_write_errors(final: Path) -> Iterator[None]:
    """Turn an `OSError` in writing `final` into an `InputError` that gives the cause and cure."""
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
    """Return whether a folder's disk is full, which GDAL and libosmium report as other failures.

    A file system of size 0 is not a real disk, and is never counted as full.
    """
    try:
        usage = shutil.disk_usage(folder)
    except OSError:
        return False
    return usage.free < _MIN_FREE_BYTES < usage.total and os.access(folder, os.W_OK)

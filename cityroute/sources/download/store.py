"""Downloads and Nominatim's answers, as kept under `places/` in the user's cache.

The layout is a promise to users, described in docs/networks.md: a later format must still read
this one. Whatever is damaged counts as absent, and so is fetched again.
"""

import gzip
import hashlib
import json
import logging
import re
import time
import zlib
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from cityroute.base.files import atomic_path, cache_folder, write_text
from cityroute.base.geodesy import Bounds
from cityroute.sources.download.place import Place

FORMAT = 1
REPLY_LIFE_S = 7 * 86_400  # Tiles fetched further apart in time may disagree where they meet.

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Download:
    """Where the roads of a place within `bounds` are stored. None means the whole place."""

    place: Place
    bounds: Bounds | None
    has_restrictions: bool = True

    @property
    def path(self) -> Path:
        return _place_folder(self.place) / f"{self._stem}.osm.pbf"

    @property
    def _record_path(self) -> Path:
        return _place_folder(self.place) / f"{self._stem}.json"

    @property
    def _stem(self) -> str:
        stem = "whole" if self.bounds is None else f"area-{_digest(self.bounds)}"
        return stem if self.has_restrictions else f"{stem}-no-restrictions"

    def is_stored(self) -> bool:
        """Return whether the file and its record exist, and the file passes its checksum."""
        record = _read_record(self._record_path)
        if record is None or not self.path.is_file():
            return False
        if record.get("crc32") != zlib.crc32(self.path.read_bytes()):
            log.warning("The stored download %s is damaged, so it is not used.", self.path)
            return False
        return True

    def has_all_highways(self) -> bool:
        """Return whether the file has the paths that no car may use, which release 1.0 left out."""
        return bool((_read_record(self._record_path) or {}).get("all_highways"))

    def record(self, *, all_highways: bool) -> None:
        """Write the JSON record, with a checksum, for the file just written to `path`."""
        _write_record(
            self._record_path,
            place=self.place.name,
            bounds=self.bounds,
            has_restrictions=self.has_restrictions,
            all_highways=all_highways,
            crc32=zlib.crc32(self.path.read_bytes()),
        )

    def discard(self) -> None:
        self._record_path.unlink(missing_ok=True)
        self.path.unlink(missing_ok=True)


class ReplyCache:
    """The Overpass replies of an unfinished download, stored under the names of their tiles."""

    def __init__(self, download: Download, *, refresh: bool) -> None:
        self._folder = _place_folder(download.place)
        self._area = f"reply-{_digest([download.place.outline.wkb_hex, download.bounds])}"
        # A refresh carries on from an earlier refresh, but takes nothing from a first download.
        self._prefix = f"{self._area}-{'again' if refresh else 'first'}"
        for path in self._folder.glob("reply-*"):
            with suppress(OSError):
                if time.time() - path.stat().st_mtime > REPLY_LIFE_S:
                    path.unlink()

    def load(self, name: str) -> bytes | None:
        try:
            return gzip.decompress(self._path(name).read_bytes()) or None
        except (OSError, EOFError, zlib.error):
            return None

    def has_parts(self, name: str) -> bool:
        """Return whether an earlier run split this tile, and stored a reply for some part of it."""
        return any(self._folder.glob(f"{self._prefix}-{name}-*"))

    def save(self, name: str, reply: bytes) -> None:
        with atomic_path(self._path(name)) as scratch:
            scratch.write_bytes(gzip.compress(reply, compresslevel=1))

    def discard(self) -> None:
        for path in self._folder.glob(f"{self._area}-*"):
            with suppress(OSError):
                path.unlink()

    def _path(self, name: str) -> Path:
        return self._folder / f"{self._prefix}-{name}.json.gz"


def stored_bounds(place: Place) -> list[Bounds | None]:
    """List the bounds of every stored download of a place. None stands for the whole place."""
    found: list[Bounds | None] = []
    for path in sorted(_place_folder(place).glob("[!.]*.json")):
        match _read_record(path):
            case {"bounds": None}:
                found.append(None)
            case {"bounds": [west, south, east, north]}:
                found.append((west, south, east, north))
    return found


def load_search(question: object) -> dict[str, Any] | None:
    """Return the hit that was chosen the last time that Nominatim was asked this `question`."""
    hit = (_read_record(_search_path(question)) or {}).get("hit")
    return hit if isinstance(hit, dict) else None


def save_search(question: object, hit: dict[str, Any]) -> None:
    _write_record(_search_path(question), question=question, hit=hit)


def _search_path(question: object) -> Path:
    return cache_folder() / "places" / "searches" / f"{_digest(question)}.json"


def _place_folder(place: Place) -> Path:
    label = "-".join(re.findall("[a-z0-9]+", place.short_name.lower()))[:40] or "place"
    return cache_folder() / "places" / f"{label}-{_digest([place.osm_id, place.name])}"


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode("ascii")).hexdigest()[:16]


def _read_record(path: Path) -> dict[str, Any] | None:
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    return record if isinstance(record, dict) and record.get("format") == FORMAT else None


def _write_record(path: Path, **fields: object) -> None:
    fetched = datetime.now(UTC).isoformat(timespec="seconds")
    write_text(path, json.dumps({"format": FORMAT, "fetched": fetched, **fields}) + "\n")

"""Downloading a place's amenities through OSMnx, as an OSM file that is kept beside its roads."""

import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import osmnx

from cityroute.base.digest import digest
from cityroute.sources.download.overpass import Overpass
from cityroute.sources.download.pbf import PbfBuilder
from cityroute.sources.download.place import Place
from cityroute.sources.download.store import Download, ReplyCache
from cityroute.sources.osm.amenities import Selector

log = logging.getLogger(__name__)

OsmnxTags = dict[str, bool | str | list[str]]


class _AmenityQueries(Overpass):
    def download_amenities(self, topic: str, tags: OsmnxTags, path: Path) -> None:
        """Write to `path` the objects that have any of the tags, with their members."""
        builder, ask = PbfBuilder(), partial(osmnx.features_from_polygon, tags=tags)
        self._gather(topic, ask, lambda reply: builder.add(reply["elements"]))
        builder.write(path)


def fetch_amenities(place: Place, selectors: Sequence[Selector], *, refresh: bool = False) -> Path:
    """Return an OSM file with the place's objects that match, downloaded unless it is stored."""
    tags: OsmnxTags = {}
    for key in sorted({one.key for one in selectors}):
        values = {one.value for one in selectors if one.key == key}
        tags[key] = None in values or sorted(map(str, values))
    topic = f"amenities-{digest(tags)[:16]}"
    path = Download(place, None).path.with_name(f"{topic}.osm.pbf")
    if refresh or not path.is_file():
        log.info("Downloading the amenities of %s through OSMnx", place.short_name)
        # These bounds keep the replies apart from those of an unfinished download of the roads.
        replies = ReplyCache(Download(place, place.outline.bounds), refresh=refresh)
        _AmenityQueries(place.outline, replies).download_amenities(topic, tags, path)
        replies.discard()
    return path

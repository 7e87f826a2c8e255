"""The keywords that several methods of `Router` share: how to read a table, how to run a job."""

import logging
from collections.abc import Callable, Mapping
from datetime import tzinfo
from threading import Event
from typing import Any, TypedDict

from cityroute.base.files import PathLike
from cityroute.base.options import option

log = logging.getLogger(__name__)


class ReadOptions(TypedDict, total=False):
    """The keywords that say how to read a table. Each is needed only if a guess is wrong."""

    columns: Mapping[str, str] | None
    """The header for each role, such as `{"lat": "Y1"}`. An empty header leaves a role unfilled."""
    encoding: str | None
    """A file's encoding."""
    datum: str
    """Of coordinates: "wgs84", or "gcj02" or "bd09" for those from a Chinese map."""
    crs: Any
    """The system of a table's projected coordinates, if it names none."""
    timezone: str | tzinfo | None
    """The city's zone, to which UTC and Unix times are converted."""
    time_format: str | None
    """For dates, "dmy" or "mdy". For numbers, "hhmm", "seconds", "minutes", "hours" or "days"."""
    zones: Any
    """For trips: a table of the points or polygons whose ids are the trips' ends."""


class JobOptions(ReadOptions, total=False):
    """The keywords of a long job: those of `ReadOptions`, and how to run it."""

    out: PathLike | None
    """A file to stream the rows to, in place of returning them. Memory then stays level, and a call
    that was stopped resumes when it is repeated."""
    progress: Callable[[int, int], object] | None
    """Called after each chunk, with the work done and the total."""
    cancel: Event | None
    """Once another thread sets it, the call raises `concurrent.futures.CancelledError`."""
    scheduler: str | None
    """The address of a Dask cluster to work on, such as "tcp://host:8786"."""


def check_keywords(reading: ReadOptions) -> None:
    """Refuse a keyword that is not one of `ReadOptions`, as Python does for named parameters."""
    for name in reading.keys() - ReadOptions.__optional_keys__:
        raise TypeError(f"Got an unexpected keyword argument {name!r}.")


def datum_alone(reading: ReadOptions) -> str:
    """The datum of points that are in no table. The options that need one are warned of."""
    check_keywords(reading)
    for name, value in reading.items():
        if value is not None and name not in ("datum", "timezone"):
            log.warning("%s has no effect: the points are not in a table.", option(name))
    return reading.get("datum", "wgs84")

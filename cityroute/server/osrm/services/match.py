"""OSRM's `match` service: map matching of one GPS trace."""

import math

import numpy as np

from cityroute.api.served_router import MatchedTrace, ServedRouter
from cityroute.base.arrays import Floats, Int64s
from cityroute.server.osrm.query import Json, OsrmError, OsrmService, Query, number
from cityroute.server.osrm.routes import ROUTE_OPTIONS, RouteOptions, describe_route
from cityroute.server.osrm.waypoints import read_radiuses_m, read_waypoint_indices, waypoints


def match(served: ServedRouter, query: Query) -> Json:
    options, gaps = (
        RouteOptions.from_query(query),
        query.choice("gaps", "split", "ignore") == "split",
    )
    _warn_of_unused_options(query)
    stops, stated = (
        read_waypoint_indices(query),
        [entry != "" for entry in query.entries("radiuses")],
    )
    accuracy_m = np.where(stated, read_radiuses_m(query), math.nan)
    found = MatchedTrace(served, query.points, _seconds(query), accuracy_m, gaps=gaps)
    pieces = found.pieces()
    if not pieces and not found.is_near_roads():
        raise OsrmError(
            "NoSegment",
            "No coordinate is near an open road: check that longitude comes first, or give larger "
            "radiuses.",
        )
    if not pieces:
        raise OsrmError(
            "NoMatch", "No two coordinates follow a road: give more of them, or larger radiuses."
        )
    ends = [_checked_waypoints(stops, pieces)] if "waypoints" in query.options else pieces
    matchings = [
        describe_route(served, found.legs(own), options) | {"confidence": found.confidence(fixes)}
        for fixes, own in zip(pieces, ends, strict=True)
    ]
    if query.flag("skip_waypoints"):
        return {"matchings": matchings}
    places, alternatives_counts = (
        waypoints(served, query, query.points, found.snaps),
        found.alternatives_counts().tolist(),
    )
    tracepoints: list[Json | None] = [None] * len(places)
    for piece, (fixes, own) in enumerate(zip(pieces, ends, strict=True)):
        index = {fix: at for at, fix in enumerate(own.tolist())}
        for fix in fixes.tolist():
            tracepoints[fix] = places[fix] | {
                "matchings_index": piece,
                "waypoint_index": index.get(fix),
                "alternatives_count": alternatives_counts[fix],
            }
    return {"matchings": matchings, "tracepoints": tracepoints}


def _warn_of_unused_options(query: Query) -> None:
    query.flag("tidy")  # Refuses a value other than true or false.
    query.warn_unused("tidy", "here: stationary clusters of fixes are always merged", "false")
    for name, default in (
        ("bearings", ""),
        ("approaches", "unrestricted"),
        ("snapping", "default"),
    ):
        query.warn_unused(name, "on a match", default)
    if not query.options.get("timestamps"):
        query.warn_unused("gaps", "without timestamps", "split")


def _seconds(query: Query) -> Floats:
    """Each fix's timestamp, or NaN for all if the request has none."""
    if not query.options.get("timestamps"):
        return np.full(len(query.points), math.nan)
    seconds = np.array([number("timestamps", entry) for entry in query.entries("timestamps")])
    if (seconds[1:] < seconds[:-1]).any():
        raise OsrmError("InvalidValue", "The timestamps fall: sort the coordinates by time.")
    return seconds


def _checked_waypoints(stops: list[int], pieces: list[Int64s]) -> Int64s:
    """The fixes that `waypoints` lists, which must all lie on one unbroken match."""
    if len(pieces) > 1 or not np.isin(stops, pieces[0]).all():
        raise OsrmError(
            "NoMatch", "No unbroken match passes all the waypoints: leave that option out."
        )
    return np.array(stops)


SERVICE = OsrmService(
    match,
    coordinates=(2, 5_000),
    options=f"{ROUTE_OPTIONS} timestamps gaps tidy waypoints",
    warm_up_urls=("{a};{a};{b};{b}",),
)

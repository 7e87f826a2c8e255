"""The messages that say why a trip has no route, or why one of its points was moved."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from cityroute.base.arrays import Array, Floats
from cityroute.base.geodesy import Point, distance_m
from cityroute.base.language import ENGLISH, gettext_noop, tr, use_language
from cityroute.base.options import option
from cityroute.network.snap_constraints import HEADING
from cityroute.network.snapping import CLOSED, CUT_OFF, HEADING_MISMATCH
from cityroute.routing.weighted_graph import WeightedGraph

SEPARATE = gettext_noop("the roads at the two ends are separate networks")
BANS = gettext_noop("cut off by turn bans")
ONE_WAYS = gettext_noop("cut off by one-way streets, barriers or closed roads")
LIMITS = gettext_noop("cut off by a limit of size or weight")

_CURES = {
    LIMITS: gettext_noop("give a smaller size, or move a point"),
    SEPARATE: gettext_noop(
        "move a point, or use a network that includes the road or ferry between them"
    ),
    BANS: gettext_noop("lift a ban, or move a point"),
    ONE_WAYS: gettext_noop("move a point, or avoid and close fewer roads"),
}

_MOVES = {
    CLOSED: gettext_noop(
        "The road nearest {point} is closed, so the route uses an open one {m:.0f} m away"
    ),
    CUT_OFF: gettext_noop(
        "The road nearest {point} is cut off, so the route uses a connected one {m:.0f} m away"
    ),
    HEADING_MISMATCH: gettext_noop(
        "No road near {point} runs with its heading, so the heading is ignored"
    ),
}
_MANY_MOVES = {
    CLOSED: "The nearest road is closed for {:,} of the {}, so an open one is used",
    CUT_OFF: "The nearest road is cut off for {:,} of the {}, so a connected one is used",
    HEADING_MISMATCH: "No road nearby runs with the heading of {:,} of the {}, so it is ignored",
}


def point_name(index: int, count: int) -> str:
    """What a message calls the point with this index, among a trip's `count` points."""
    ends = {0: tr("the origin"), count - 1: tr("the destination")}
    return ends.get(index) or tr("via point {number}", number=index)


def explain_move(snaps: Array, index: int) -> str:
    """The warning for the snap with this index among a route's, which must have a `fault`."""
    snap = snaps[index]
    move = tr(_MOVES[snap["fault"]], point=point_name(index, len(snaps)), m=snap["snap_m"])
    if snap["walk_ms"]:
        return tr("{move}, and counts {s:.0f} s of walking.", move=move, s=snap["walk_ms"] / 1000)
    return tr("{move}.", move=move)


def explain_unheeded(weighted: WeightedGraph, points: Floats, snaps: Array) -> Iterator[str]:
    """Yield warnings for a route's heading and kerb, where no snap's `fault` tells of them."""
    # A snap has one fault, so that of a move hides a heading that the new road does not match.
    unmatched = ~np.isnan(points[:, HEADING]) & (snaps["barred"] == 0)
    for index in np.flatnonzero(unmatched & np.isin(snaps["fault"], (CLOSED, CUT_OFF))).tolist():
        move = tr(_MOVES[HEADING_MISMATCH], point=point_name(index, len(snaps)))
        yield tr("{move}.", move=move)
    if sideless := np.flatnonzero(weighted.snapper.sideless(points, snaps)).tolist():
        yield tr(
            "{option} has no effect at {points}: put each stop to one side of the road's line.",
            option=option("kerb", True),
            points=tr(" and ").join(point_name(index, len(snaps)) for index in sideless),
        )


def explain_moves(counts: Sequence[int], name: str) -> list[str]:
    """Warnings about many points, such as "origins", given the number with each `fault`."""
    return [
        f"{_MANY_MOVES[fault].format(n, name)}." for fault, n in enumerate(counts) if fault and n
    ]


def unreachable_reasons(weighted: WeightedGraph, origs: Array, dests: Array) -> Array:
    """Say why each pair of snaps has no legal route: `SEPARATE`, `BANS`, `ONE_WAYS` or `LIMITS`.

    The reason is found by searching again without the bans, or without the size limits.
    """
    island = weighted.city.edge_component
    reasons = np.full(len(origs), SEPARATE, object)
    joined = island[origs["edge"]] == island[dests["edge"]]
    but_for_bans = weighted.blind.paths(origs[joined], dests[joined]).found
    reasons[joined] = np.where(but_for_bans, BANS, ONE_WAYS)
    if weighted.size_limits and joined.any():
        but_for_size = weighted.size_limits.search.paths(origs[joined], dests[joined]).found
        reasons[np.flatnonzero(joined)[but_for_size]] = LIMITS
    return reasons


def explain_no_route(weighted: WeightedGraph, snaps: Array) -> str:
    """The error message for a trip through snaps that has no route: its first leg that fails."""
    failing = np.flatnonzero(~weighted.aware.paths(snaps[:-1], snaps[1:]).found)
    if not len(failing):
        return tr(
            "No route: there is no legal way to go on or turn round after a via point; "
            "move it, or lift a ban."
        )
    leg = failing[:1]
    reason = unreachable_reasons(weighted, snaps[leg], snaps[leg + 1])[0]
    start, stop = (point_name(int(leg[0]) + step, len(snaps)) for step in (0, 1))
    cause, cure = tr(reason), tr(_CURES[reason])
    if reason == LIMITS and weighted.size_limits:
        limit = weighted.size_limits.first_between(snaps[leg], snaps[leg + 1])
        cause = tr("cut off by {limit}", limit=limit) if limit else cause
    return tr(
        "No route from {start} to {stop}: {cause}; {cure}.",
        start=start,
        stop=stop,
        cause=cause,
        cure=cure,
    )


def too_far_status(weighted: WeightedGraph, point: Point, max_snap_m: float) -> str:
    """Return `explain_too_far` in English, whatever the language in use."""
    with use_language(ENGLISH):
        return explain_too_far(weighted, point, max_snap_m)


def explain_too_far(weighted: WeightedGraph, point: Point, max_snap_m: float) -> str:
    """Say how far a point is from the nearest road, and what to do about it.

    The text is the rest of a sentence that begins by naming the point, such as "The origin".
    """
    lat, lon = point[:2]
    where = f"({lat:.8g}, {lon:.8g})"
    if not weighted.costs.edge_open.any():
        return tr("{where} has no open road to use; avoid and close fewer roads", where=where)
    nearest = weighted.snap(np.array([[lat, lon]]), math.inf)
    off_m = distance_m(np.array(lat), np.array(lon), nearest["lat"], nearest["lon"])[0]
    distance = tr("{m} m", m=f"{off_m:,.0f}")
    if off_m >= 10_000:
        distance = tr("{km} km", km=f"{off_m / 1000:,.0f}")
    west, south, east, north = weighted.network.bounds
    if abs(lon) <= 90 and weighted.snap(np.array([[lon, lat]]), max_snap_m)["edge"][0] >= 0:
        cure = tr("latitude comes first, so swap them to {lon:.8g},{lat:.8g}", lon=lon, lat=lat)
    elif off_m < 10 * max_snap_m or (south <= lat <= north and west <= lon <= east):
        cure = tr("move it, or raise the snap limit of {max_snap_m:g} m", max_snap_m=max_snap_m)
    else:
        cure = tr(
            "the network covers latitudes {south:.3f} to {north:.3f} and longitudes "
            "{west:.3f} to {east:.3f}, so move it or choose another place or network",
            south=south,
            north=north,
            west=west,
            east=east,
        )
    return tr(
        "{where} is too far from a road, {distance} from the nearest; {cure}",
        where=where,
        distance=distance,
        cure=cure,
    )

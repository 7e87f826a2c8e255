"""Judging how completely a map records turn restrictions, signals and speed limits."""

import logging
from functools import cache
from typing import NamedTuple

import numpy as np

from cityroute.base.language import gettext_noop, tr
from cityroute.network.model import Network
from cityroute.rules.vehicles import vehicle_named
from cityroute.turns.build import Turns
from cityroute.turns.obstacles import LEAST_MAIN

log = logging.getLogger(__name__)

FEWEST_CROSSINGS = 20  # A map with fewer crossings of main roads may well have no signal.
FEWEST_JUNCTIONS = 500  # A smaller map may well have no restriction or speed limit.


class Thresholds(NamedTuple):
    """The shares below which one feature counts as absent, or as thinly mapped.

    They lie between the shares of well and badly mapped cities: see docs/junctions.md.
    """

    absent_below: float
    thin_below: float
    lack: str  # The end of the warning: what the map lacks, and the effect on routes.


THRESHOLDS = {
    "restrictions": Thresholds(
        0.001, 0.02, gettext_noop("restrictions, so a route may make an illegal turn")
    ),
    "signals": Thresholds(
        0.05,
        0.5,
        gettext_noop(
            "signals, so waits at junctions are estimated, and in a busy centre real trips may "
            "take twice as long (calibrate on a few dozen of them)"
        ),
    ),
    "speed_limits": Thresholds(
        0.05, 0.5, gettext_noop("speed limits, so speeds go by the class of road")
    ),
}
ABSENT = gettext_noop("all but absent")


class Coverage(NamedTuple):
    """How much of one feature a map has, and the verdict on that share."""

    share: float | None  # None if the map is too small to tell.
    verdict: str


def judge_coverage(network: Network, turns: Turns) -> dict[str, Coverage]:
    """Return the `Coverage` of "restrictions", "signals" and "speed_limits".

    The shares are restrictions per junction, the share of crossings of main roads that have a
    signal, and the share of the main roads' length that has a limit. A feature that does not affect
    the network's vehicle is not judged.
    """
    junctions, crossings = int(network.is_junction.sum()), turns.crossing_signalled
    ways, edges = network.ways, network.edges
    main_m = edges.length_m * (ways.road_class <= LEAST_MAIN)[edges.way]
    has_speed = np.isfinite(ways.limit_kmh) | np.isfinite(ways.speed_kmh)
    limited_m = main_m[has_speed[edges.way].any(axis=1)]
    is_town = junctions >= FEWEST_JUNCTIONS
    shares = {
        "restrictions": len({r.id for r in network.restrictions}) / junctions if is_town else None,
        "signals": float(crossings.mean()) if len(crossings) >= FEWEST_CROSSINGS else None,
        "speed_limits": float(limited_m.sum() / main_m.sum()) if is_town and main_m.any() else None,
    }
    if np.isfinite(turns.listed_s).any():  # The source has its own delays, so none is estimated.
        shares["signals"] = None
    found = {
        name: Coverage(share, _verdict(share, THRESHOLDS[name])) for name, share in shares.items()
    }
    vehicle = vehicle_named(network.vehicle)
    unused = THRESHOLDS if vehicle.on_foot else () if vehicle.has_motor else ("speed_limits",)
    return found | dict.fromkeys(unused, Coverage(None, f"not judged for {vehicle.plural}"))


def warn_if_thin(city: str, coverage: dict[str, Coverage]) -> None:
    """Warn of the features that a city's map all but lacks, once in a process for each city."""
    if absent := tuple(name for name in coverage if coverage[name].verdict == ABSENT):
        _warn_once(city, absent)


@cache
def _warn_once(city: str, absent: tuple[str, ...]) -> None:
    lacks = tr("; and few or no ").join(tr(THRESHOLDS[name].lack) for name in absent)
    subject = tr("The map of {city}", city=city) if city else tr("The map")
    log.warning(tr("{map} has few or no {lacks}.", map=subject, lacks=lacks))


def _verdict(share: float | None, thresholds: Thresholds) -> str:
    if share is None:
        return gettext_noop("too small to tell")
    if share < thresholds.absent_below:
        return ABSENT
    return gettext_noop("thin") if share < thresholds.thin_below else gettext_noop("well mapped")

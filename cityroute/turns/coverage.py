"""How much of what a route depends on the map has: restrictions, signals and speed limits."""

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

FEWEST_CROSSINGS = 20  # Of main roads. With fewer it is a village, which may well need none.
FEWEST_JUNCTIONS = 500  # Likewise.


class Scale(NamedTuple):
    """Shares, set between those of well and badly mapped cities: see docs/junctions.md."""

    absent_below: float
    thin_below: float
    lack: str  # What is absent, and what follows.


SCALES = {
    "restrictions": Scale(
        0.001, 0.02, gettext_noop("restrictions, so a route may make an illegal turn")
    ),
    "signals": Scale(0.05, 0.5, gettext_noop("signals, so waits at junctions are estimated")),
    "speed_limits": Scale(
        0.05, 0.5, gettext_noop("speed limits, so speeds go by the class of road")
    ),
}
ABSENT = gettext_noop("all but absent")


class Coverage(NamedTuple):
    share: float | None  # None if the map is too small to tell.
    verdict: str


def judge_coverage(network: Network, turns: Turns) -> dict[str, Coverage]:
    """Restrictions for each junction, signals at crossings of main roads, limits along those."""
    junctions, crossings = int(network.is_junction.sum()), turns.crossing_signalled
    ways, edges = network.ways, network.edges
    main_m = edges.length_m * (ways.road_class <= LEAST_MAIN)[edges.way]
    limited_m = main_m[np.isfinite(ways.limit_kmh[edges.way]).any(axis=1)]
    is_town = junctions >= FEWEST_JUNCTIONS
    shares = {
        "restrictions": len({r.id for r in network.restrictions}) / junctions if is_town else None,
        "signals": float(crossings.mean()) if len(crossings) >= FEWEST_CROSSINGS else None,
        "speed_limits": float(limited_m.sum() / main_m.sum()) if is_town and main_m.any() else None,
    }
    found = {name: Coverage(share, _verdict(share, SCALES[name])) for name, share in shares.items()}
    vehicle = vehicle_named(network.vehicle)
    unused = SCALES if vehicle.on_foot else () if vehicle.has_motor else ("speed_limits",)
    return found | dict.fromkeys(unused, Coverage(None, f"not judged for {vehicle.plural}"))


def warn_if_thin(city: str, coverage: dict[str, Coverage]) -> None:
    """Say what is all but absent: once for a city, however many routes or areas it has."""
    if absent := tuple(name for name in coverage if coverage[name].verdict == ABSENT):
        _warn_once(city, absent)


@cache
def _warn_once(city: str, absent: tuple[str, ...]) -> None:
    lacks = tr("; and few or no ").join(tr(SCALES[name].lack) for name in absent)
    subject = tr("The map of {city}", city=city) if city else tr("The map")
    log.warning(tr("{map} has few or no {lacks}.", map=subject, lacks=lacks))


def _verdict(share: float | None, scale: Scale) -> str:
    if share is None:
        return gettext_noop("too small to tell")
    if share < scale.absent_below:
        return ABSENT
    return gettext_noop("thin") if share < scale.thin_below else gettext_noop("well mapped")

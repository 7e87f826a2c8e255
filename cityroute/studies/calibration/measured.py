"""Λ as the traces show it: for each kind of turn and control, and for each busy junction."""

import numpy as np
import pandas as pd
from scipy.sparse import hstack

from cityroute.base.arrays import Array, Floats
from cityroute.costs.clock import MINUTE_MS, UNTIMED, weeks_ms
from cityroute.costs.closures import NO_CONDITIONS
from cityroute.costs.profile import Profile
from cityroute.routing.model import Model
from cityroute.studies.calibration.daytime import Daytime
from cityroute.studies.calibration.driven import Timeline, later_ms
from cityroute.studies.calibration.errors import LONGEST_HALT_S
from cityroute.studies.calibration.observed import Trips
from cityroute.studies.calibration.usage import Surveyor, Usage, indicator, link_paces
from cityroute.turns.kinds import ControlType, Obstacle, TurnKind

FEWEST_TRIPS = 30  # With fewer, the standard error of a wait is as long as the wait.
QUEUE_M, CLEARING_M = 150.0, 50.0  # The most road before and after a junction that counts as its.

DELAY_COLUMNS = ["kind", "control", "trips", "passes", "delay_s", "error_s", "profile_s"]


def measure_delays(
    surveyor: Surveyor, profile: Profile, trips: Trips, usage: Usage
) -> pd.DataFrame:
    """Regress the stretches' times on their roads and turns, with no pull toward the profile.

    It lends only the time of day, and the price of what few trips meet. The standard errors allow
    for one trip's stretches being alike.
    """
    usage = usage.take(np.flatnonzero(~usage.whole))
    by_trip, daytime = indicator(usage.trip, len(trips)).T, Daytime(profile, trips)
    road_s = (usage.link_m @ surveyor.of_type * surveyor.paces(profile)) @ surveyor.of_class
    prices = surveyor.delays(profile)
    factors = daytime.factors(daytime.shares(usage), np.zeros(daytime.size))
    expected_s = road_s.sum(axis=1) + usage.delays @ prices + usage.held_s
    late_s = ((usage.seconds - usage.exempt_s) / factors - expected_s).clip(max=LONGEST_HALT_S)

    table = _delay_types().assign(
        trips=(by_trip @ usage.delays > 0).sum(axis=0),
        passes=usage.delays.sum(axis=0).astype(int),
        profile_s=prices.round(1),
    )
    table = table[table["priced"] & (table["trips"] >= FEWEST_TRIPS)]
    classes = np.flatnonzero((by_trip @ road_s > 0).sum(axis=0) >= FEWEST_TRIPS)
    amounts = hstack([usage.delays[:, table.index], road_s[:, classes]], "csr")
    weighted = (amounts / expected_s.clip(min=1)[:, None]).tocsr()
    inverse = np.linalg.pinv((weighted.T @ amounts).toarray())
    change = inverse @ (weighted.T @ late_s)
    pulls = (by_trip @ (weighted * (late_s - amounts @ change)[:, None])).toarray() @ inverse
    return table.assign(
        delay_s=(prices[table.index] + change[: len(table)]).round(1),
        error_s=np.linalg.norm(pulls, axis=0)[: len(table)].round(1),
    )[DELAY_COLUMNS].reset_index(drop=True)


def _delay_types() -> pd.DataFrame:
    """A row for each column of `Usage.delays`. A holdup has the kind "any"."""
    passings = [
        (
            kind.name.lower(),
            wait.name.lower(),
            kind < TurnKind.NONE or wait not in (ControlType.PRIORITY, ControlType.SAME_SIGNAL),
        )
        for kind in TurnKind
        for wait in ControlType
    ]
    holdups = [("any", holdup.label, bool(holdup)) for holdup in Obstacle]
    return pd.DataFrame(passings + holdups, columns=["kind", "control", "priced"])


def measure_junctions(model: Model, trips: Trips, line: Timeline) -> pd.DataFrame:
    """The mean time lost at each junction that enough trips pass, the slowest first.

    That is the time taken from three quarters of the way back to the junction before, to a quarter
    of the way on to the next, less the model's driving time. Its `node` is where it is entered.
    """
    network, turns, walk = model.network, model.city.turns, line.walk
    turn = walk.turn.clip(min=0)
    counts = (turns.kind[turn] < TurnKind.NONE) | (turns.obstacle[turn] != Obstacle.NONE)
    counts |= ~np.isin(turns.control[turn], (ControlType.PRIORITY, ControlType.SAME_SIGNAL))
    piece = np.flatnonzero(counts & (walk.turn >= 0) & line.timed[line.trip])
    here_m, path = line.at_m[piece], walk.path[piece]
    gap_m = np.diff(here_m, prepend=-np.inf, append=np.inf)
    start_m = here_m - np.minimum(0.75 * gap_m[:-1], QUEUE_M)
    stop_m = here_m + np.minimum(0.25 * gap_m[1:], CLEARING_M)
    inside = (start_m > line.at_m[walk.first[path]]) & (stop_m < line.at_m[walk.first[path + 1]])
    piece, ends_m = piece[inside], np.array([start_m, stop_m])[:, inside]

    pace = link_paces(model, NO_CONDITIONS)
    driving_s = np.r_[0, np.cumsum(pace[walk.link] * walk.length_mm / 1000)]
    passed_s = line.seconds_at(ends_m)
    factor = _factors_at(model, later_ms(weeks_ms(trips.depart)[line.trip[piece]], passed_s[0]))
    lost_s = np.diff(passed_s / factor - np.interp(ends_m, line.at_m, driving_s), axis=0)[0]
    passes = pd.DataFrame(
        {
            "node": network.link_head[turns.entry[turn[piece]]],
            "trip": line.trip[piece],
            "lost_s": lost_s.clip(max=LONGEST_HALT_S),
            "profile_s": model.at().costs.turn_ms[turn[piece]] / 1000,
        }
    )
    table = passes.groupby("node").agg(
        trips=("trip", "nunique"),
        delay_s=("lost_s", "mean"),
        error_s=("lost_s", "sem"),
        profile_s=("profile_s", "mean"),
    )
    table = table[table["trips"] >= FEWEST_TRIPS].sort_values("delay_s", ascending=False).round(1)
    nodes = table.index.to_numpy(np.int64)
    places = {
        "node": network.nodes.id[nodes],
        "streets": pd.array([_streets(model, node) for node in nodes], "str"),
        "lat": network.nodes.lat[nodes],
        "lon": network.nodes.lon[nodes],
    }
    return pd.DataFrame(places).join(table.reset_index(drop=True))


def _factors_at(model: Model, at_ms: Array) -> Floats:
    return np.where(at_ms == UNTIMED, 1, model.clock.factor[at_ms // MINUTE_MS])


def _streets(model: Model, node: int) -> str:
    names = dict.fromkeys(map(model.network.street, model.network.leaving(node)))
    return " × ".join(filter(None, names))

"""Junction delays as GPS traces show them: by kind of turn and control, and by junction.

These estimates are for the report. They have no prior, and do not enter the fitted profile.
"""

import numpy as np
import pandas as pd
from scipy.sparse import hstack

from cityroute.base.arrays import Array, Floats
from cityroute.costs.clock import MINUTE_MS, UNTIMED, weeks_ms
from cityroute.costs.closures import NO_CONDITIONS
from cityroute.costs.profile import Profile
from cityroute.routing.model import Model
from cityroute.studies.calibration.design_matrix import (
    DesignMatrix,
    DesignMatrixBuilder,
    indicator,
    link_paces,
)
from cityroute.studies.calibration.irls import LONGEST_HALT_S
from cityroute.studies.calibration.matched_traces import Timeline, later_ms
from cityroute.studies.calibration.observed import Trips
from cityroute.studies.calibration.time_of_day import TimeOfDayModel
from cityroute.turns.kinds import ControlType, Obstacle, TurnKind

FEWEST_TRIPS = 30  # With fewer, the standard error of a wait is as long as the wait.
QUEUE_M, CLEARING_M = 150.0, 50.0  # A junction's time covers at most so much before and after.

DELAY_COLUMNS = ["kind", "control", "trips", "passes", "delay_s", "error_s", "profile_s"]


def measure_delays(
    builder: DesignMatrixBuilder, profile: Profile, trips: Trips, design: DesignMatrix
) -> pd.DataFrame:
    """Return the mean delay of each kind of turn and control that enough trips met.

    It is a weighted regression of the stretches' times on their roads and turns, with no prior. The
    profile lends only the time of day, and the costs of what few trips meet. Standard errors are
    clustered by trip.
    """
    design = design.take(np.flatnonzero(~design.whole))
    by_trip, time_of_day = indicator(design.trip, len(trips)).T, TimeOfDayModel(profile, trips)
    road_s = (design.link_m @ builder.of_type * builder.paces(profile)) @ builder.of_class
    prices = builder.delays(profile)
    factors = time_of_day.factors(time_of_day.shares(design), np.zeros(time_of_day.size))
    expected_s = road_s.sum(axis=1) + design.delays @ prices + design.held_s
    late_s = ((design.seconds - design.exempt_s) / factors - expected_s).clip(max=LONGEST_HALT_S)

    table = _delay_types().assign(
        trips=(by_trip @ design.delays > 0).sum(axis=0),
        passes=design.delays.sum(axis=0).astype(int),
        profile_s=prices.round(1),
    )
    table = table[table["priced"] & (table["trips"] >= FEWEST_TRIPS)]
    classes = np.flatnonzero((by_trip @ road_s > 0).sum(axis=0) >= FEWEST_TRIPS)
    amounts = hstack([design.delays[:, table.index], road_s[:, classes]], "csr")
    weighted = (amounts / expected_s.clip(min=1)[:, None]).tocsr()
    inverse = np.linalg.pinv((weighted.T @ amounts).toarray())
    change = inverse @ (weighted.T @ late_s)
    influence = (by_trip @ (weighted * (late_s - amounts @ change)[:, None])).toarray() @ inverse
    return table.assign(
        delay_s=(prices[table.index] + change[: len(table)]).round(1),
        error_s=np.linalg.norm(influence, axis=0)[: len(table)].round(1),
    )[DELAY_COLUMNS].reset_index(drop=True)


def _delay_types() -> pd.DataFrame:
    """Return the `kind` and `control` of each column of `DesignMatrix.delays`.

    An obstacle has the kind "any". `priced` is false where there is neither a turn nor a wait.
    """
    classes = [
        (
            kind.name.lower(),
            control.name.lower(),
            kind < TurnKind.NONE or control not in (ControlType.PRIORITY, ControlType.SAME_SIGNAL),
        )
        for kind in TurnKind
        for control in ControlType
    ]
    obstacles = [("any", obstacle.label, bool(obstacle)) for obstacle in Obstacle]
    return pd.DataFrame(classes + obstacles, columns=["kind", "control", "priced"])


def measure_junctions(model: Model, trips: Trips, timeline: Timeline) -> pd.DataFrame:
    """Return the mean time lost at each junction that enough trips pass, the slowest first.

    The time is taken from three quarters of the way back to the previous junction, to a quarter of
    the way on to the next, less the model's driving time. A junction's `node` is the one at which
    it is entered.
    """
    network, turns, pieces = model.network, model.city.turns, timeline.pieces
    turn = pieces.turn.clip(min=0)
    counts = (turns.kind[turn] < TurnKind.NONE) | (turns.obstacle[turn] != Obstacle.NONE)
    counts |= ~np.isin(turns.control[turn], (ControlType.PRIORITY, ControlType.SAME_SIGNAL))
    piece = np.flatnonzero(counts & (pieces.turn >= 0) & timeline.timed[timeline.trip])
    here_m, path = timeline.at_m[piece], pieces.path[piece]
    gap_m = np.diff(here_m, prepend=-np.inf, append=np.inf)
    start_m = here_m - np.minimum(0.75 * gap_m[:-1], QUEUE_M)
    stop_m = here_m + np.minimum(0.25 * gap_m[1:], CLEARING_M)
    inside = (start_m > timeline.at_m[pieces.first[path]]) & (
        stop_m < timeline.at_m[pieces.first[path + 1]]
    )
    piece, ends_m = piece[inside], np.array([start_m, stop_m])[:, inside]

    pace = link_paces(model, NO_CONDITIONS)
    driving_s = np.r_[0, np.cumsum(pace[pieces.link] * pieces.length_mm / 1000)]
    passed_s = timeline.seconds_at(ends_m)
    factor = _factors_at(model, later_ms(weeks_ms(trips.depart)[timeline.trip[piece]], passed_s[0]))
    lost_s = np.diff(passed_s / factor - np.interp(ends_m, timeline.at_m, driving_s), axis=0)[0]
    passes = pd.DataFrame(
        {
            "node": network.link_head[turns.entry[turn[piece]]],
            "trip": timeline.trip[piece],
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
    """Return the model's time-of-day factor at each time of the week, or 1 for `UNTIMED`."""
    return np.where(at_ms == UNTIMED, 1, model.clock.factor[at_ms // MINUTE_MS])


def _streets(model: Model, node: int) -> str:
    """Return the names of the streets that leave a node, joined by "×"."""
    names = dict.fromkeys(map(model.network.street, model.network.leaving(node)))
    return " × ".join(filter(None, names))

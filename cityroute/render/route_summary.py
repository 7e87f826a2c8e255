"""What is said of a route: its verdict, its table of figures and its remarks.

The terminal and the map page both show these texts, so that they cannot disagree.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np

from cityroute.base.language import gettext_noop, tr, trn
from cityroute.base.units import distance, duration, time_range
from cityroute.routing.timed_route import BlindTimedRoute, TimedRoute

TURN_NAMES = {
    "straight": gettext_noop("Straight on"),
    "left": gettext_noop("Left turns"),
    "right": gettext_noop("Right turns"),
    "u_turn": gettext_noop("U-turns"),
}


class Verdict(NamedTuple):
    """A headline with no full stop, and the sentences that explain it."""

    headline: str
    remark: str = ""


class FigureRow(NamedTuple):
    """A row of the table of figures, with a cell for each route."""

    label: str
    cells: list[str]
    # A "part" is a share of the "total" above it. A small screen may hide a "detail".
    role: Literal["total", "part", "plain", "detail", "banned"] = "plain"
    hint: str = ""


class AlternativeRow(NamedTuple):
    """An alternative route's street, or "" if it has none of its own, and its figures."""

    street: str
    time: str
    extra: str  # The signed difference from the best route's time.
    distance: str


def verdict(route: TimedRoute, blind: BlindTimedRoute | None) -> Verdict:
    """Say how the best route compares with the turn-blind one, and why if it is the slower."""
    if blind is None:
        return Verdict(duration(route.time_s), distance(route.distance_m))
    saved_s = round(blind.time_s - route.time_s, 3)
    turns = trn("a banned turn", "{count} banned turns", blind.banned_turns)
    if round(saved_s) > 0:
        share = saved_s / blind.time_s
        headline = tr("Time saved: {time} ({share:.1%})", time=duration(saved_s), share=share)
        illegal = tr("The turn-blind route is illegal: it makes {turns}.", turns=turns)
        return Verdict(headline, illegal if blind.banned_turns else "")
    if blind.banned_turns:
        remark = tr("It makes {turns}. The turn-aware route is the best legal one.", turns=turns)
        return Verdict(tr("The turn-blind route is illegal"), remark)
    if round(saved_s) < 0:
        return _slower(route, duration(-saved_s))
    if is_same_way(route, blind):
        remark = tr("Counting the turns does not change the way on this trip.")
        return Verdict(tr("Both routes are the same"), remark)
    return Verdict(tr("No time saved"), tr("The routes differ, but by less than a second."))


def _slower(route: TimedRoute, time: str) -> Verdict:
    """Explain why the best route takes `time` longer than a legal turn-blind one."""
    weighted = route._trip.weighted
    slower = tr("The turn-aware route is {time} slower", time=time)
    if weighted.scenario.objective == "distance":
        return Verdict(slower, tr("Routes are chosen by distance here, and not by time."))
    if weighted.aware.weighs_time:
        return Verdict(
            slower, tr("It is the quicker at usual speeds, but not at this time of day.")
        )
    return Verdict(
        slower
        if weighted.city.vehicle.has_motor
        else tr("The calmer route is {time} slower", time=time),
        tr(
            "Disliked roads and turns count for more than the time that they take, so the "
            "turn-aware route goes round them."
        ),
    )


def is_same_way(route: TimedRoute, other: TimedRoute) -> bool:
    return bool(np.array_equal(route.geometry.coords, other.geometry.coords))


def figure_rows(route: TimedRoute, blind: BlindTimedRoute | None) -> list[FigureRow]:
    """Tabulate the times, distance and turns of a route, beside any turn-blind route's."""
    routes = [route] if blind is None else [route, blind]

    def times(seconds: Callable[[TimedRoute], float]) -> list[str]:
        return [duration(seconds(one)) for one in routes]

    rows = [
        FigureRow(tr("Time"), times(lambda one: one.time_s), "total"),
        FigureRow(tr(route.travel), times(lambda one: one.driving_s), "part"),
        FigureRow(tr("junction delay"), times(lambda one: one.junction_s), "part"),
    ]
    if route.walk_s:
        label = tr("to and from the road") if route.travel == "walking" else tr("walking")
        rows.append(FigureRow(label, times(lambda one: one.walk_s), "part"))
    if route.fixed_s != route.walk_s:
        rows.append(FigureRow(tr("per trip"), times(lambda one: one.fixed_s - one.walk_s), "part"))
    if likely := [time_range(*one.likely_s) for one in routes if one.likely_s]:
        rows.append(FigureRow(tr("Likely"), likely, hint=tr("Eight trips in ten take this long")))
    if blind:
        promised = [duration(route.time_s), duration(blind.promised_s)]
        hint = tr("What the turn-blind search expected, with every turn free")
        rows.append(FigureRow(tr("Promised time"), promised, "detail", hint))
    rows.append(FigureRow(tr("Distance"), [distance(one.distance_m) for one in routes]))
    if route.ascent_m is not None:
        rows.append(FigureRow(tr("Ascent"), [distance(one.ascent_m or 0) for one in routes]))
    rows += [
        FigureRow(tr(name), [str(one.turns[kind]) for one in routes], "detail")
        for kind, name in TURN_NAMES.items()
    ]
    # On a map with no restrictions, breaking none means nothing.
    if blind and (blind.banned_turns or route._trip.weighted.network.restrictions):
        counts = ["0", str(blind.banned_turns)]
        rows.append(
            FigureRow(tr("Banned turns"), counts, "banned" if blind.banned_turns else "detail")
        )
    return rows


def uncounted_turns_remark(route: TimedRoute) -> str:
    """Explain directions that have more turns than the table counts, or return "" if they agree."""
    told = Counter(step.manoeuvre for step in route.steps)
    more = sum(max(told[kind] - route.turns[kind], 0) for kind in ("left", "right", "u_turn"))
    remark = trn(
        "The table leaves out {count} turn of these directions. Turning costs nothing where the "
        "main road bends, or where a trip ends inside a junction.",
        "The table leaves out {count} turns of these directions. Turning costs nothing where the "
        "main road bends, or where a trip ends inside a junction.",
        more,
    )
    return remark if more else ""


def alternative_rows(best: TimedRoute, others: Sequence[TimedRoute]) -> list[AlternativeRow]:
    """Describe alternatives. Each is named after a street that tells it from all the other routes.

    That is the street on which it drives farthest beyond what any other does, so no two share one.
    """
    lengths = [_street_lengths(one) for one in (best, *others)]
    rows = []
    for route, own in zip(others, lengths[1:], strict=True):
        beyond_m = {
            street: metres - max(other.get(street, 0) for other in lengths if other is not own)
            for street, metres in own.items()
        }
        street = max(beyond_m, key=beyond_m.__getitem__, default="")
        more_s = round(route.time_s) - round(best.time_s)
        rows.append(
            AlternativeRow(
                street if beyond_m.get(street, 0) >= 1 else "",
                duration(route.time_s),
                "+-"[more_s < 0] + duration(abs(more_s)),
                distance(route.distance_m),
            )
        )
    return rows


def _street_lengths(route: TimedRoute) -> dict[str, float]:
    """The metres that a route drives on each named street."""
    metres: defaultdict[str, float] = defaultdict(float)
    for step in route.steps:
        if step.street:
            metres[step.street] += step.distance_m
    return metres


def moment_text(moment: datetime) -> str:
    """Format a departure or an arrival, as in "Mon 2026-03-02 08:00:00"."""
    return f"{tr(f'{moment:%a}')} {moment:%Y-%m-%d %H:%M:%S}"

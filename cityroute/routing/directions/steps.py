"""Directions: each manoeuvre, its street, and the distance and delay up to the next."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cityroute.base.geodesy import Point
from cityroute.routing.directions.narrator import CONTINUE, Cue, Narrator
from cityroute.routing.directions.passages import Track

FLEETING_M = 75.0  # A name that lasts less than this, under ten seconds, is not worth a step.
INTERLUDE_M = 400.0  # Nor is that of a bridge or a square, after which the old name returns.


@dataclass(frozen=True)
class Step:
    """A manoeuvre, and the drive from it to the next one.

    `delay_s` is the manoeuvre's own delay plus that of the junctions crossed before the next.
    """

    manoeuvre: str  # depart, straight, left, right, u_turn, roundabout, ramp, via or arrive
    instruction: str
    street: str
    distance_m: float
    driving_s: float
    delay_s: float
    lat: float
    lon: float
    exit: int | None = None  # Which exit of a roundabout.
    ref: str = ""  # The street's number, such as "A 9".
    exit_number: str = ""  # Of a motorway's exit.
    towards: str = ""  # What the signs say.


def describe(track: Track, stops: list[Point]) -> list[Step]:
    """`stops` are the places on the road at which the legs begin and end."""
    return list(steps_by_piece(track, stops)[1])


def steps_by_piece(track: Track, stops: list[Point]) -> tuple[list[int], list[Step]]:
    """The piece at which each step begins, and the steps."""
    so_far = np.zeros((3, len(track.link) + 1), np.int64)
    so_far[:, 1:] = track.walk.length_mm, track.walk.driving_ms, track.delay_ms
    so_far = so_far.cumsum(axis=1)
    cues = _without_chatter(Narrator(track).cues(stops), (so_far[0] / 1000).tolist())
    pieces = [cue.piece for cue in cues]
    amounts = (so_far[:, [*pieces[1:], -1]] - so_far[:, pieces]) / 1000
    streets_before = ["", *(cue.street for cue in cues)]
    return pieces, [
        Step(  # type: ignore[call-arg]
            cue.manoeuvre,
            _instruction(cue, before),
            cue.street,
            *own,
            *cue.at,
            cue.exit,
            cue.ref,
            *cue.sign,
        )
        for cue, before, own in zip(cues, streets_before, amounts.T.tolist(), strict=False)
    ]


def _instruction(cue: Cue, street_before: str) -> str:
    towards = cue.sign.towards and f" towards {cue.sign.towards}"
    if not cue.street or cue.manoeuvre == "via":
        return cue.action + towards
    stays, joint = cue.street == street_before, "onto"
    onward = cue.manoeuvre == "straight" and cue.action.startswith("Keep")
    if cue.manoeuvre in ("depart", "arrive") or (stays and onward):
        joint = "on"
    elif stays and cue.manoeuvre in ("left", "right"):
        joint = "to stay on"
    return f"{cue.action} {joint} {cue.street}{towards}"


def _without_chatter(cues: list[Cue], at_m: list[float]) -> list[Cue]:
    """Drop changes of name that a driver would hardly notice."""
    kept = cues[:1]
    for cue, following in pairwise(cues[1:]):
        last = kept[-1]
        lasts_m = at_m[following.piece] - at_m[cue.piece]
        renamed_again = following.action == CONTINUE
        returns = renamed_again and following.street == last.street and lasts_m < INTERLUDE_M
        if cue.action != CONTINUE:
            kept.append(cue)
        elif cue.street == last.street or returns or (renamed_again and lasts_m < FLEETING_M):
            continue
        elif last.manoeuvre != "depart" and at_m[cue.piece] - at_m[last.piece] < FLEETING_M:
            kept[-1] = last._replace(street=cue.street, ref=cue.ref)
        else:
            kept.append(cue)
    return [*kept, cues[-1]]

"""Our directions, in OSRM's words."""

from collections import Counter

from cityroute.api.service import Course, Step
from cityroute.base.geodesy import bearing, turn_angle
from cityroute.server.osrm.legs import geometry, totals
from cityroute.server.osrm.query import Json
from cityroute.server.osrm.waypoints import DECIMALS

# Where a driver would say "straight on", "bear" and "sharp".
STRAIGHT_BELOW_DEG, SLIGHT_BELOW_DEG, SHARP_ABOVE_DEG = 20, 45, 125


def describe_steps(course: Course, form: str, drive_on: str) -> list[Json]:
    """From a "depart" to an "arrive", with geometries in the given form."""
    return _Translator(course, drive_on).steps(form)


def summary(steps: list[Json]) -> str:
    """The two streets driven farthest, in driving order."""
    metres: Counter[str] = Counter()
    for step in steps:
        if step["name"]:
            metres[step["name"]] += step["distance"]
    longest = dict(metres.most_common(2))
    return ", ".join(name for name in metres if name in longest)


class _Translator:
    def __init__(self, course: Course, drive_on: str) -> None:
        self.course, self.drive_on = course, drive_on
        self.points: list[int] = [*course.piece_point.tolist(), len(course.line) - 1]
        self.places: list[list[float]] = course.line.round(DECIMALS).tolist()
        self.angles = {(p.lat, p.lon, p.kind): p.angle for p in course.junctions()}

    def steps(self, form: str) -> list[Json]:
        pieces, ours = self.course.steps()
        pieces.append(self.course.pieces)
        return [self._step(step, pieces[i], pieces[i + 1], form) for i, step in enumerate(ours)]

    def _step(self, step: Step, piece: int, until: int, form: str) -> Json:
        start = 0 if step.manoeuvre == "depart" else self.points[piece]
        stop = self.points[until]
        first = self._end(step.manoeuvre) or self._intersection(piece)
        crossed = filter(self.course.begins_at_junction, range(piece + 1, until))
        bearings = first["bearings"]
        maneuver: Json = {
            "location": first["location"],
            "bearing_before": (bearings[first["in"]] + 180) % 360 if "in" in first else 0,
            "bearing_after": bearings[first["out"]] if "out" in first else 0,
        }
        swerve = float(turn_angle(maneuver["bearing_before"], maneuver["bearing_after"]))
        by_ferry = self.course.pieces and self.course.is_ferry(min(piece, until - 1))
        return {
            **totals(self.course, start, stop),
            "name": step.street,
            "mode": "ferry" if by_ferry else "driving",
            "driving_side": self.drive_on,
            "geometry": geometry(self.course.line[[start, *range(start + 1, stop), stop]], form),
            "maneuver": maneuver | self._action(step, piece, swerve),
            "intersections": [first, *map(self._intersection, crossed)],
        }

    def _action(self, step: Step, piece: int, swerve: float) -> Json:
        """A maneuver's type and modifier. `swerve` is the change of bearing at its own node."""
        kind, says = step.manoeuvre, step.instruction.startswith
        angle = self.angles.get((step.lat, step.lon, kind), swerve)
        if kind in ("depart", "arrive"):
            return {"type": kind}
        if kind == "roundabout":
            return _act("roundabout", _modifier(swerve)) | (
                {"exit": step.exit} if step.exit else {}
            )
        if says("Board"):
            return _act("notification", _modifier(angle))
        if kind == "u_turn":
            same_road = step.street == self.course.street(piece - 1)
            return _act("continue" if same_road else "turn", "uturn")
        if kind in ("left", "right"):
            return _act("turn", _modifier(angle, kind))
        if says("Keep"):
            return _act("fork", "slight left" if says("Keep left") else "slight right")
        if says("Merge"):
            return _act("merge", "slight left" if self.drive_on == "right" else "slight right")
        if says("Take"):
            kind = "off ramp" if self.course.is_expressway(piece - 1) else "on ramp"
            return _act(kind, _modifier(angle, "left" if angle < 0 else "right"))
        return _act("new name", _modifier(angle))

    def _end(self, manoeuvre: str) -> Json | None:
        """The one-road "intersection" at which a leg begins or ends."""
        if manoeuvre not in ("depart", "arrive"):
            return None
        line = self.course.line if manoeuvre == "depart" else self.course.line[::-1]
        (lon, lat), (next_lon, next_lat) = line[0], line[(line != line[0]).any(axis=1).argmax()]
        return {
            "location": line[0].round(DECIMALS).tolist(),
            "bearings": [round(float(bearing(lat, lon, next_lat, next_lon))) % 360],
            "entry": [True],
            "out" if manoeuvre == "depart" else "in": 0,
        }

    def _intersection(self, piece: int) -> Json:
        """The node at which a piece begins."""
        arms = self.course.arms(piece)
        return {
            "location": self.places[self.points[piece]],
            "bearings": arms.bearings,
            "entry": arms.legal,
            "in": arms.came_by,
            "out": arms.leaves_by,
        }


def _act(kind: str, modifier: str) -> Json:
    return {"type": kind, "modifier": modifier}


def _modifier(angle: float, side: str = "") -> str:
    """OSRM's word for a change of heading, to the given side if it is known to be a turn."""
    if not side and abs(angle) < STRAIGHT_BELOW_DEG:
        return "straight"
    side = side or ("left" if angle < 0 else "right")
    if abs(angle) < SLIGHT_BELOW_DEG:
        return f"slight {side}"
    return f"sharp {side}" if abs(angle) > SHARP_ABOVE_DEG else side

"""Profiles: every speed and delay of a vehicle, read from and written to one TOML file.

A profile has sections, such as `[turns]`, of keys with numbers. Speeds are in km/h and delays in
seconds, and a banned turn has an infinite delay. The car's default is `data/default.toml`, and each
other vehicle's is that text with the vehicle's own changes written in.
"""

import codecs
import difflib
import math
import re
import reprlib
import tomllib
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.resources import files
from numbers import Real
from typing import Any

from cityroute.base.errors import InputError
from cityroute.base.files import PathLike, existing_file, write_text
from cityroute.rules.lanes import MOST_LANES
from cityroute.rules.vehicles import vehicle_named

FORMAT = 2
MOST_SECONDS = 86_400  # The longest delay, since costs are 32-bit milliseconds. Beyond it, "ban".
_MOST_BYTES = 1 << 20
_TOP_LEVEL_KEYS = ("format", "vehicle")  # They stand before any section.

WEEKEND = {5: "saturday", 6: "sunday"}  # The section for each `datetime.weekday()`.
_DAYS = ("time_of_day", *WEEKEND.values())
TRAFFIC_SECTIONS = ("lanes", "lane_capacity", "traffic")
"""The sections that only assignment reads. Release 1.1 refuses a profile that has one of them."""
_BANNABLE = ("straight", "left", "right", "with_traffic", "across_traffic", "u_turn")
_RANGES = {  # By section, or by section and key. See `allowed_range`.
    "speeds": (0.5, 300),
    "speeds.link_share": (0.05, 2),
    "surfaces": (0.05, 1),
    "aversion": (0.1, 100),
    "aversion.cycle_lane": (0, 1),
    "aversion.across_traffic": (0, 3600),
    "per_metre": (0, 600),
    "signal_shares": (0, 10),
    "likely": (0.01, 100),
    "walk_to_road.speed": (0.5, 30),
    "walk_to_road.share": (0, 1),
    "speed_limits.share": (0.05, 2),
    "speed_limits.weight": (0, 1),
    **dict.fromkeys(_DAYS, (0.05, 20)),
    "lanes": (0.5, MOST_LANES),
    "lane_capacity": (1, 100_000),
    "traffic": (1, 600),
    "traffic.bpr_alpha": (0, 100),
    "traffic.bpr_beta": (1, 20),
    "traffic.saturation_flow": (100, 10_000),
    "traffic.lost_s": (0, 60),
}

_HEADING = re.compile(r"^\[(\w+)\]\n?", re.MULTILINE)
_ASSIGNMENT = re.compile(r"^(\w+) = (\S+)(.*)", re.MULTILINE)

Sections = Mapping[str, Mapping[str, Any]]

_NEUTRAL_IN_FORMAT_1: Sections = {
    "controls": dict.fromkeys(
        ("unmarked_crossing", "pedestrian_signal", "speed_bump", "level_crossing", "toll_booth"), 0
    ),
    "signal_shares": dict.fromkeys(("with_traffic", "across_traffic"), 1),
    "surfaces": dict.fromkeys(("uneven", "unpaved", "rough"), 1),
}
"""The keys that format 1 lacked, at the values that leave its results as they were."""


class Profile:
    """Speeds and delays. Immutable; `Profile()` is the default.

    `Profile(turns={"left": 40})` changes the given keys, and `profile["turns"]["left"]` reads one.
    `Profile(vehicle="bicycle")` starts from that vehicle's default, and serves its routers alone.
    """

    def __init__(self, *, vehicle: str = "car", **sections: Mapping[str, float | str]) -> None:
        self._vehicle = vehicle_named(vehicle).name
        self._sections = _merge_sections(defaults(self._vehicle), sections, self._vehicle)
        self._unbanned = defaults(self._vehicle)["turns"] | _finite_values(self["turns"])

    @property
    def vehicle(self) -> str:
        """The vehicle whose routers it serves."""
        return self._vehicle

    @classmethod
    def load(cls, path: PathLike) -> "Profile":
        """Read a profile. What it leaves out keeps its default.

        Args:
            path: A TOML file, of this or any earlier format.

        Raises:
            InputError: If it has an unknown key, or a value out of range.
        """
        source = existing_file(path, "profile")
        if source.stat().st_size > _MOST_BYTES:
            raise InputError(f"{source} is over 1 MB, so it is no profile: give a TOML profile.")
        data = source.read_bytes()
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        # Keys and values are ASCII, so a legacy code page can garble only comments.
        text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
        try:
            document = tomllib.loads(re.sub("\r+\n?", "\n", text).rstrip("\x1a"))
            top_level = {
                key.lower(): document.pop(key)
                for key in [*document]
                if key.lower() in _TOP_LEVEL_KEYS
            }
            version = top_level.get("format", FORMAT)
            if version not in (1, FORMAT) or isinstance(version, bool):
                raise InputError(
                    f"format = {version!r}, and this cityroute reads formats 1 and {FORMAT}: "
                    f"write format = {FORMAT}, or upgrade cityroute."
                )
            start = cls(vehicle=top_level.get("vehicle", "car"))
            if version == 1 and start.vehicle == "car":
                start = start._with_changes(_NEUTRAL_IN_FORMAT_1)
            return start._with_changes(document)
        except InputError as error:
            raise InputError(f"{source}: {error}") from error
        except (ValueError, RecursionError) as error:
            raise InputError(
                f'{source} is not valid TOML ({error}): write left = 12.5, or left = "ban".'
            ) from error

    def save(self, path: PathLike) -> None:
        """Write every value, with comments that explain it."""
        write_text(path, self.to_toml())

    def to_toml(self) -> str:
        """The text that `save` writes."""
        lines, section, usual = [], "", defaults(self.vehicle)
        for line in default_text(self.vehicle).splitlines():
            if heading := re.fullmatch(r"\[(\w+)\]", line):
                section = heading[1]
                extra = self[section].keys() - usual[section].keys()
                if section in _DAYS:
                    extra = set(self[section])
                if section in TRAFFIC_SECTIONS and self[section] == usual[section]:
                    line = f"# {line}"
                lines += [line, *(_toml_line(key, self[section][key]) for key in sorted(extra))]
            elif section and (entry := re.fullmatch(r'"?([\w:]+)"? = \S+(.*)', line)):
                if section not in _DAYS:
                    key, value = entry[1], self[section][entry[1]]
                    is_comment = section in TRAFFIC_SECTIONS and value == usual[section][key]
                    lines.append("# " * is_comment + _toml_line(key, value) + entry[2])
            else:
                lines.append(line)
        return "\n".join(lines) + "\n"

    def replace(self, **sections: Mapping[str, float | str]) -> "Profile":
        """Make a copy with some keys changed. A day's factors are replaced whole.

        Args:
            **sections: The new values of each section.

        Raises:
            InputError: If a key is unknown, or a value out of range.

        Examples:
            >>> Profile().replace(controls={"signal": 25})["controls"]["signal"]
            25.0
        """
        return self._with_changes(sections)

    def _with_changes(self, sections: Sections) -> "Profile":
        """Return a checked copy with these changes, which remembers the delays of banned turns."""
        profile = Profile.__new__(Profile)
        profile._vehicle = self._vehicle
        profile._sections = _merge_sections(self._sections, sections, self._vehicle)
        profile._unbanned = self._unbanned | _finite_values(profile["turns"])
        return profile

    def __getitem__(self, section: str) -> dict[str, float]:
        return dict(self._sections[section])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Profile) and (self.vehicle, self._sections) == (
            other.vehicle,
            other._sections,
        )

    def __hash__(self) -> int:
        return hash(self.to_toml())

    def __repr__(self) -> str:
        usual = defaults(self.vehicle)
        changes = {
            name: {key: value for key, value in keys.items() if usual[name].get(key) != value}
            for name, keys in self._sections.items()
        }
        named = [f"vehicle={self.vehicle!r}"] * (self.vehicle != "car")
        return (
            f"Profile({', '.join(named + [f'{n}={keys}' for n, keys in changes.items() if keys])})"
        )


def section_of(profile: Profile, section: str) -> dict[str, float]:
    """Return a copy of a profile's section, which is empty if its vehicle has no such section."""
    return dict(profile._sections.get(section, {}))


def day_factors(profile: Profile, weekday: int) -> dict[str, float]:
    """Return a day's time-of-day factors by their "HH:MM" start, with Monday as day 0.

    A Saturday or a Sunday with none of its own has those of `[time_of_day]`.
    """
    own = profile[WEEKEND[weekday]] if weekday in WEEKEND else {}
    return own or profile["time_of_day"]


def likely_shares(profile: Profile) -> tuple[float, float] | None:
    """Return the ends of a trip's likely range as shares of its time, or None if it has none."""
    low, high = profile["likely"]["low"], profile["likely"]["high"]
    return (low, high) if low < high else None


def unbanned_turns(profile: Profile) -> dict[str, float]:
    """Return `[turns]` with each banned key at its delay before the ban, if it had one."""
    return dict(profile._unbanned)


def allowed_range(section: str, key: str) -> tuple[float, float]:
    """Return the least and the greatest number that a profile accepts for a key."""
    return _RANGES.get(f"{section}.{key}") or _RANGES.get(section) or (0, MOST_SECONDS)


def _finite_values(keys: Mapping[str, float]) -> dict[str, float]:
    return {key: value for key, value in keys.items() if math.isfinite(value)}


def _toml_line(key: str, value: float) -> str:
    name = f'"{key}"' if ":" in key else key
    return f'{name} = "ban"' if value == math.inf else f"{name} = {value!r}"


def _merge_sections(
    base: Mapping[str, Mapping[str, float]], changes: Sections, vehicle: str
) -> dict[str, dict[str, float]]:
    """Return a copy of `base` with the `changes`, whose names and values are checked.

    A section of time-of-day factors is replaced whole, and any other key by key.
    """
    merged = {name: dict(keys) for name, keys in base.items()}
    seen = set()
    for given, keys in changes.items():
        section = _checked_name(given, merged, "", vehicle)
        if not isinstance(keys, Mapping):
            raise InputError(f"{section} is a section: write [{section}], with its keys below it.")
        if section in _DAYS:
            merged[section] = {}
        for given_key, value in keys.items():
            key = (
                _checked_time(given_key, section)
                if section in _DAYS
                else _checked_key(given_key, section, vehicle)
            )
            if (section, key) in seen:
                raise InputError(f"{section}.{key} is given twice, spelt differently: keep one.")
            seen.add((section, key))
            merged[section][key] = _checked_number(value, section, key)
    return merged


def _checked_key(given: str, section: str, vehicle: str) -> str:
    """Return the standard spelling of a key in a section, or raise `InputError`."""
    sides = ["left", "right"] if section == "turns" else []
    return _checked_name(given, [*defaults(vehicle)[section], *sides], f"{section}.", vehicle)


def _checked_name(given: str, known: Iterable[str], prefix: str, vehicle: str) -> str:
    """Return the `known` section or key that `given` spells, ignoring case and hyphens.

    An unknown name raises an `InputError` that suggests its right section or spelling. `prefix` is
    what stands before the name in that message, such as "turns.".
    """
    name, names = str(given).lower().replace("-", "_"), list(known)
    if name in names:
        return name
    owners = [
        s
        for s, keys in defaults(vehicle).items()
        if name in keys or (s == "turns" and name in _BANNABLE)
    ]
    close = difflib.get_close_matches(name, names, n=1)
    if owners:
        cure = f"put it under [{owners[0]}]."
    else:
        cure = f"did you mean {prefix}{close[0]}?" if close else f"use one of {', '.join(names)}."
    raise InputError(f"Unknown key {prefix + str(given)!r}: {cure}")


def _checked_time(given: str, section: str) -> str:
    """Return a key of time-of-day factors as "HH:MM", or raise `InputError`."""
    clock = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", str(given))
    if not clock:
        raise InputError(f'{section} has the key {given!r}: write times such as "07:30" = 1.3.')
    return f"{int(clock[1]):02}:{clock[2]}"


def _checked_number(value: Any, section: str, key: str) -> float:
    """Return a key's value as a float within its range, or infinity for an allowed "ban"."""
    bannable = section == "turns" and key in _BANNABLE
    if bannable and (value == math.inf or str(value).strip().lower() == "ban"):
        return math.inf
    low, high = allowed_range(section, key)
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or not low <= value <= high:
        or_ban = ', or "ban"' if bannable else ""
        raise InputError(
            f"{section}.{key} is {reprlib.repr(value)}: give a number from {low} to {high}{or_ban}."
        )
    return float(value)


@cache
def default_text(vehicle: str) -> str:
    """Return a vehicle's default profile as commented TOML: the car's, with its own changes.

    Sections are separated by blank lines. One that the car lacks goes before `[trip]`.
    """
    text = files("cityroute").joinpath("data/default.toml").read_text(encoding="utf-8")
    preamble, *paragraphs = text.strip().split("\n\n")
    for own in filter(None, vehicle_named(vehicle).profile.strip().split("\n\n")):
        names = [_HEADING.findall(paragraph) for paragraph in paragraphs]
        if (name := _HEADING.findall(own)) in names:
            paragraphs[names.index(name)] = _edit_section(paragraphs[names.index(name)], own)
        else:
            paragraphs.insert(names.index(["trip"]), own)
    return "\n\n".join([f'{preamble}\nvehicle = "{vehicle}"', *paragraphs]) + "\n"


@cache
def defaults(vehicle: str) -> dict[str, dict[str, float]]:
    """Return a vehicle's default values by section and key. The result is shared: do not edit."""
    document = tomllib.loads(default_text(vehicle))
    return {name: keys for name, keys in document.items() if isinstance(keys, dict)}


def _edit_section(section: str, changes: str) -> str:
    """Return the TOML text of one section, with the assignments of `changes` written in.

    The section's comments stay, unless the changes bring their own.
    """
    (about, name, body), (own_about, _, own_body) = map(_HEADING.split, (section, changes))
    given = {found[1]: found for found in _ASSIGNMENT.finditer(own_body)}

    def assign(old: re.Match[str]) -> str:
        new = given.pop(old[1], old)
        return f"{old[1]} = {new[2]}{new[3] or ('' if own_about else old[3])}"

    body = _ASSIGNMENT.sub(assign, body)
    return "\n".join([f"{own_about or about}[{name}]", body, *(new[0] for new in given.values())])

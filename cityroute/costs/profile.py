"""A profile: every speed and delay, as one readable TOML file."""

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

FORMAT = 2
MOST_SECONDS = 86_400  # Costs are 32-bit milliseconds; "ban" says "never".
_MOST_BYTES = 1 << 20

WEEKEND = {5: "saturday", 6: "sunday"}
_DAYS = ("time_of_day", *WEEKEND.values())
_BANNABLE = ("straight", "left", "right", "with_traffic", "across_traffic", "u_turn")
_RANGES = {
    "speeds": (0.5, 300),
    "speeds.link_share": (0.05, 2),
    "surfaces": (0.05, 1),
    "signal_shares": (0, 10),
    "walk_to_road.speed": (0.5, 30),
    "walk_to_road.share": (0, 1),
    "speed_limits.share": (0.05, 2),
    "speed_limits.weight": (0, 1),
    **dict.fromkeys(_DAYS, (0.05, 20)),
}

Sections = Mapping[str, Mapping[str, Any]]

_NEUTRAL_IN_FORMAT_1: Sections = {
    "controls": dict.fromkeys(
        ("unmarked_crossing", "pedestrian_signal", "speed_bump", "level_crossing", "toll_booth"), 0
    ),
    "signal_shares": dict.fromkeys(("with_traffic", "across_traffic"), 1),
    "surfaces": dict.fromkeys(("uneven", "unpaved", "rough"), 1),
}
"""The keys that format 1 lacked, at the values that leave its results as they were."""


@cache
def _default_text() -> str:
    return files("cityroute").joinpath("data/default.toml").read_text(encoding="utf-8")


@cache
def _defaults() -> dict[str, dict[str, float]]:
    return {name: keys for name, keys in tomllib.loads(_default_text()).items() if name != "format"}


class Profile:
    """Speeds and delays. Immutable; `Profile()` is the default.

    `Profile(turns={"left": 40})` changes the given keys, and `profile["turns"]["left"]` reads one.
    """

    def __init__(self, **sections: Mapping[str, float | str]) -> None:
        self._sections = _merged(_defaults(), sections)
        self._unbanned = _defaults()["turns"] | _finite(self["turns"])

    @classmethod
    def load(cls, path: PathLike) -> "Profile":
        """Read a TOML profile. What it leaves out keeps its default."""
        source = existing_file(path, "profile")
        if source.stat().st_size > _MOST_BYTES:
            raise InputError(f"{source} is over 1 MB, so it is no profile: give a TOML profile.")
        data = source.read_bytes()
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        # Keys and values are ASCII, so a legacy code page can garble only comments.
        text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
        try:
            document = tomllib.loads(re.sub("\r+\n?", "\n", text).rstrip("\x1a"))
            version = {key.lower(): value for key, value in document.items()}.get("format", FORMAT)
            if version not in (1, FORMAT) or isinstance(version, bool):
                raise InputError(
                    f"format = {version!r}, and this cityroute reads formats 1 and {FORMAT}: "
                    f"write format = {FORMAT}, or upgrade cityroute."
                )
            start = cls(**_NEUTRAL_IN_FORMAT_1) if version == 1 else cls()
            return start._changed({k: v for k, v in document.items() if k.lower() != "format"})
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
        lines, section = [], ""
        for line in _default_text().splitlines():
            if heading := re.fullmatch(r"\[(\w+)\]", line):
                section = heading[1]
                extra = self[section].keys() - _defaults()[section].keys()
                if section in _DAYS:
                    extra = set(self[section])
                lines += [line, *(_assignment(key, self[section][key]) for key in sorted(extra))]
            elif section and (entry := re.fullmatch(r'"?([\w:]+)"? = \S+(.*)', line)):
                if section not in _DAYS:
                    lines.append(_assignment(entry[1], self[section][entry[1]]) + entry[2])
            else:
                lines.append(line)
        return "\n".join(lines) + "\n"

    def replace(self, **sections: Mapping[str, float | str]) -> "Profile":
        """A copy with the given keys changed. A day's factors are replaced whole."""
        return self._changed(sections)

    def _changed(self, sections: Sections) -> "Profile":
        profile = Profile.__new__(Profile)
        profile._sections = _merged(self._sections, sections)
        profile._unbanned = self._unbanned | _finite(profile["turns"])
        return profile

    def __getitem__(self, section: str) -> dict[str, float]:
        return dict(self._sections[section])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Profile) and self._sections == other._sections

    def __hash__(self) -> int:
        return hash(self.to_toml())

    def __repr__(self) -> str:
        changes = {
            name: {key: value for key, value in keys.items() if _defaults()[name].get(key) != value}
            for name, keys in self._sections.items()
        }
        return f"Profile({', '.join(f'{name}={keys}' for name, keys in changes.items() if keys)})"


def day_factors(profile: Profile, weekday: int) -> dict[str, float]:
    """The factors of one day, with Monday as 0. A day with none of its own has the usual ones."""
    own = profile[WEEKEND[weekday]] if weekday in WEEKEND else {}
    return own or profile["time_of_day"]


def unbanned_turns(profile: Profile) -> dict[str, float]:
    """`[turns]`, with each banned key as it stood before the ban: at a price, or absent."""
    return dict(profile._unbanned)


def allowed_range(section: str, key: str) -> tuple[float, float]:
    """The least and the greatest number that a key takes."""
    return _RANGES.get(f"{section}.{key}") or _RANGES.get(section) or (0, MOST_SECONDS)


def _finite(keys: Mapping[str, float]) -> dict[str, float]:
    return {key: value for key, value in keys.items() if math.isfinite(value)}


def _assignment(key: str, value: float) -> str:
    name = f'"{key}"' if ":" in key else key
    return f'{name} = "ban"' if value == math.inf else f"{name} = {value!r}"


def _merged(
    base: Mapping[str, Mapping[str, float]], changes: Sections
) -> dict[str, dict[str, float]]:
    merged = {name: dict(keys) for name, keys in base.items()}
    seen = set()
    for given, keys in changes.items():
        section = _known(given, merged, "")
        if not isinstance(keys, Mapping):
            raise InputError(f"{section} is a section: write [{section}], with its keys below it.")
        if section in _DAYS:
            merged[section] = {}
        for given_key, value in keys.items():
            key = _clock(given_key, section) if section in _DAYS else _key(given_key, section)
            if (section, key) in seen:
                raise InputError(f"{section}.{key} is given twice, spelt differently: keep one.")
            seen.add((section, key))
            merged[section][key] = _number(value, section, key)
    return merged


def _key(given: str, section: str) -> str:
    sides = ["left", "right"] if section == "turns" else []
    return _known(given, [*_defaults()[section], *sides], f"{section}.")


def _known(given: str, known: Iterable[str], prefix: str) -> str:
    name, names = str(given).lower().replace("-", "_"), list(known)
    if name in names:
        return name
    homes = [
        s for s, keys in _defaults().items() if name in keys or (s == "turns" and name in _BANNABLE)
    ]
    close = difflib.get_close_matches(name, names, n=1)
    if homes:
        cure = f"put it under [{homes[0]}]."
    else:
        cure = f"did you mean {prefix}{close[0]}?" if close else f"use one of {', '.join(names)}."
    raise InputError(f"Unknown key {prefix + str(given)!r}: {cure}")


def _clock(given: str, section: str) -> str:
    clock = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", str(given))
    if not clock:
        raise InputError(f'{section} has the key {given!r}: write times such as "07:30" = 1.3.')
    return f"{int(clock[1]):02}:{clock[2]}"


def _number(value: Any, section: str, key: str) -> float:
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

"""Each vehicle's default profile, as text: the car's, with the vehicle's changes written in."""

import re
import tomllib
from functools import cache
from importlib.resources import files

from cityroute.rules.vehicles import vehicle_named

_HEADING = re.compile(r"^\[(\w+)\]\n?", re.MULTILINE)
_ASSIGNMENT = re.compile(r"^(\w+) = (\S+)(.*)", re.MULTILINE)


@cache
def default_text(vehicle: str) -> str:
    text = files("cityroute").joinpath("data/default.toml").read_text(encoding="utf-8")
    preamble, *paragraphs = text.strip().split("\n\n")
    for own in filter(None, vehicle_named(vehicle).profile.strip().split("\n\n")):
        names = [_HEADING.findall(paragraph) for paragraph in paragraphs]
        if (name := _HEADING.findall(own)) in names:
            paragraphs[names.index(name)] = _changed(paragraphs[names.index(name)], own)
        else:
            paragraphs.insert(names.index(["trip"]), own)
    return "\n\n".join([f'{preamble}\nvehicle = "{vehicle}"', *paragraphs]) + "\n"


@cache
def defaults(vehicle: str) -> dict[str, dict[str, float]]:
    document = tomllib.loads(default_text(vehicle))
    return {name: keys for name, keys in document.items() if isinstance(keys, dict)}


def _changed(section: str, changes: str) -> str:
    """Comments stay, unless the changes bring their own."""
    (about, name, body), (own_about, _, own_body) = map(_HEADING.split, (section, changes))
    given = {found[1]: found for found in _ASSIGNMENT.finditer(own_body)}

    def assign(old: re.Match[str]) -> str:
        new = given.pop(old[1], old)
        return f"{old[1]} = {new[2]}{new[3] or ('' if own_about else old[3])}"

    body = _ASSIGNMENT.sub(assign, body)
    return "\n".join([f"{own_about or about}[{name}]", body, *(new[0] for new in given.values())])

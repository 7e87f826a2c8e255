"""What the first release answered, and whether an answer of today's keeps to it."""

import json
import os
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

import cityroute
from tests.releases.riverton import FIRST

RELEASE = "cf2dfa5"
ANSWERS = FIRST / "answers.json"

# Text for people, and figures that depend on how an area is traced: only their type is promised.
FREE = {"instruction", "message", "area_km2"}

# By the end of a number's name. A rounded figure may fall to the other side of its last digit.
TOLERANCES = {
    ("_s",): 0.01,
    ("_m",): 0.05,
    ("_km",): 0.011,
    ("angle",): 0.11,
    ("duration", "durations", "distance", "distances", "weight", "speed"): 0.11,  # OSRM's tenths.
    ("location", "coordinates"): 1.1e-6,  # OSRM's six decimals.
}
DEGREES = 5e-7  # About 5 cm, for all other numbers.


def as_released(name, answer):
    """Require the release's values. There may be more keys, and more columns."""
    answer = _plain(answer)
    if os.environ.get("RECORD_FIRST_RELEASE") and name not in _recorded():
        _record(name, answer)
    _compare(answer, _recorded()[name], name)


def outline(value):
    """Keys and types alone, for an answer whose values may change. A list keeps its first item."""
    match value := _plain(value):
        case dict():
            return {key: part if key == "columns" else outline(part) for key, part in value.items()}
        case list():
            return [outline(part) for part in value[:1]]
    return {int: "number", float: "number", str: "text", bool: "boolean"}.get(type(value))


def fields(thing, names):
    return {name: getattr(thing, name) for name in names.split()}


def require_the_release():
    """Only the release may say what it answers."""
    git = ["git", "-C", Path(cityroute.__file__).parent, "describe"]
    found = subprocess.check_output([*git, "--always", "--dirty", "--exclude=*"], text=True)
    assert found.startswith(RELEASE) and "dirty" not in found, f"{found.strip()} is not {RELEASE}"


def _plain(value):
    match value:
        case pd.DataFrame():
            return _plain({"columns": list(value), **{name: list(value[name]) for name in value}})
        case dict():
            return {key: (outline if key in FREE else _plain)(part) for key, part in value.items()}
        case list() | tuple():
            return [_plain(part) for part in value]
        case np.ndarray() | np.generic():
            return _plain(value.tolist())
        case shapely.Geometry():
            return _plain(shapely.geometry.mapping(value))
    return None if pd.isna(value) else round(value, 7) if isinstance(value, float) else value


def _compare(new, old, path, key=""):
    fault = f"{path} is {new!r}, and was {old!r}"
    if key == "columns":
        assert [name for name in new if name in old] == old, fault
    elif isinstance(old, dict):
        assert isinstance(new, dict), fault
        assert old.keys() <= new.keys(), f"{path} has lost {old.keys() - new.keys()}"
        for name, part in old.items():
            _compare(new[name], part, f"{path}.{name}", name)
    elif isinstance(old, list):
        assert isinstance(new, list) and len(new) == len(old), fault
        for index, part in enumerate(old):
            _compare(new[index], part, f"{path}[{index}]", key)
    elif isinstance(old, float):
        slack = next((most for ends, most in TOLERANCES.items() if key.endswith(ends)), DEGREES)
        assert new == pytest.approx(old, abs=slack), fault
    else:
        assert new == old and type(new) is type(old), fault


@cache
def _recorded():
    return json.loads(ANSWERS.read_bytes())


def _record(name, answer):
    require_the_release()
    _recorded()[name] = answer
    lines = (json.dumps({key: part})[1:-1] for key, part in sorted(_recorded().items()))
    ANSWERS.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")

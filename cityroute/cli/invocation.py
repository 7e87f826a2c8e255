"""One run of a command: the options that were typed, and the files that it reads and writes.

An option that was typed and can have no effect is warned of. No output, whether named or implied,
may be an input or another output.
"""

import logging
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

from cityroute.base.errors import InputError
from cityroute.base.language import tr
from cityroute.base.ledger import FileLedger

log = logging.getLogger(__name__)

_PAGES = {"map_file": "map", "report": "report"}
# The parameters that name a file to write. That of `--flows` only gives its layers' files a stem.
_OUTPUTS = {"out", "catchments", "links_out", "sites_out", "draw", "fixes", *_PAGES}
_STEMS = {"flows"}


class TypedOption(NamedTuple):
    """An option that the user typed."""

    flag: str
    dropped_values: int  # How often it was repeated, if it takes only one value.


class _Invocation(NamedTuple):
    typed: Mapping[str, TypedOption]  # By the name of the command's parameter.
    files: FileLedger


_current: ContextVar[_Invocation] = ContextVar("invocation")


@contextmanager
def invoked(typed: Mapping[str, TypedOption]) -> Iterator[None]:
    """Run a command in this block. `typed` has its options by their parameters' names."""
    token = _current.set(_Invocation(typed, FileLedger()))
    try:
        yield
    finally:
        _current.reset(token)


def check_options(values: Mapping[str, Any]) -> None:
    """Make the checks that hold for every command, given the value of each of its parameters."""
    typed, files = _current.get()
    for flag, dropped_values in typed.values():
        if dropped_values:
            log.warning(tr("{option} takes one value, so only the last is used.", option=flag))
    for name, value in values.items():
        for path in value if isinstance(value, list) else [value]:
            if not isinstance(path, Path) or name in _STEMS:
                continue
            if name == "out" and values.get("export_format") == "gmns":
                continue  # It is a folder, and the command adds the files in it.
            if name == "network" and path.is_dir():
                files.add_inputs(path / "link.csv")
            if name in _OUTPUTS:
                files.add_output(path, typed[name].flag if name in typed else f"--{name}")
            else:
                files.add_inputs(path)
            if name in _PAGES and path.suffix.lower() not in (".html", ".htm"):
                raise InputError(
                    f"A {_PAGES[name]} is a web page, not {path}: end its name in .html."
                )
    if values.get("no_map"):
        no_effect_with("--no-map", "tiles", "open_map")
    if "report" in values and values["report"] is None:
        no_effect_without("--report", "open_report")
    if "time_format" not in values and values.get("depart") is None:  # No table has times.
        no_effect_without("--depart", "timezone")
    if not any(map(values.get, ("network", "roads", "compare", "compare_roads"))):
        road_options = ("road_column", "road_code", "road_crs", "road_encoding")
        no_effect_without("--network or --roads", *road_options)
    if "place" in values and values["place"] is None:
        no_effect_without("--place", "whole_place")


def no_effect_with(other: str, *parameters: str) -> None:
    """Warn of those of some options that were typed, as the flag `other` makes them useless."""
    for flag in _typed_flags(parameters):
        log.warning(tr("{option} has no effect with {other}.", option=flag, other=other))


def no_effect_without(other: str, *parameters: str) -> None:
    """Warn of those of some options that were typed, as they need `other`, which was not."""
    for flag in _typed_flags(parameters):
        log.warning(tr("{option} has no effect without {other}.", option=flag, other=other))


def add_input(path: Path) -> None:
    """Protect an input that was not given as a path, such as a file in place of a point."""
    _current.get().files.add_inputs(path)


def add_output(path: Path, flag: str) -> None:
    """Check an output that was not given as a path, such as a file in a folder that was."""
    _current.get().files.add_output(path, flag)


def map_path(chosen: Path | None, no_map: bool, *words: object) -> Path | None:
    """Where a map goes: nowhere, to the `chosen` path, or under `maps/`, named by the `words`."""
    if no_map:
        if chosen:
            raise InputError("--map and --no-map contradict each other: give only one.")
        return None
    name = "_".join(re.sub(r"[^\w.-]+", "-", str(word)).strip("-.")[:40] for word in words)
    _current.get().files.add_output(path := chosen or Path("maps", f"{name.lower()}.html"), "--map")
    return path


def beside_map(page: Path | None, suffix: str) -> Path | None:
    """Where the main result goes when `--out` is not given: under the map's name, if it has one."""
    if page is None:
        return None
    _current.get().files.add_output(path := page.with_suffix(suffix), "the default of --out")
    return path


def layer_files(path: Path | None, layers: Collection[str], flag: str) -> list[Path]:
    """The files that an option's `layers` go to: one GeoPackage, or a file for each layer."""
    from cityroute.tables.writer import layer_paths

    paths = layer_paths(path, layers) if path else []
    for one in paths:
        _current.get().files.add_output(one, flag)
    return paths


def _typed_flags(parameters: Collection[str]) -> list[str]:
    typed = _current.get().typed
    return [typed[name].flag for name in parameters if name in typed]

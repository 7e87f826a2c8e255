"""Reading the TNTP format, in which research networks and their trips are published.

Both files begin with `<KEY> value` lines, up to `<END OF METADATA>`, and `~` starts a comment. A
network then has a row for each link. Trips come in blocks: `Origin 1`, then `2 : 1365.9;` or more.
"""

import logging
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Floats
from cityroute.base.errors import InputError
from cityroute.base.files import PathLike, existing_file

log = logging.getLogger(__name__)

LINK_COLUMNS = ("from_node", "to_node", "capacity", "length", "free_time", "b", "power")
TOLL_COLUMN = 8  # After the speed limit. Both may be missing, as may the type that follows.
TOTAL_TOLERANCE = 1e-3  # Published totals are rounded, so they may be this share off.

_PUNCTUATION = str.maketrans(":;", "  ")


class TntpNetwork(NamedTuple):
    """A network whose zones are nodes 1 to `zones`. No path passes a node below `first_thru`."""

    links: pd.DataFrame  # `LINK_COLUMNS`, and `charge`: the toll and the length, weighted as time.
    zones: int
    first_thru: int


def read_network(path: PathLike) -> TntpNetwork:
    """Read a `_net.tntp` file, or raise an `InputError` that names the line at fault."""
    path, metadata, body, first_line = _sections(path)
    if "origin" in body[:1000].lower():
        raise InputError(f"{path.name} holds trips: the network is the file ending in _net.tntp.")
    rows, lines = [], []
    for line, text in enumerate(body.translate(_PUNCTUATION).splitlines(), first_line):
        if cells := text.split():
            try:
                numbers = [*map(float, cells[: TOLL_COLUMN + 1]), 0.0, 0.0]
                rows.append([*numbers[: len(LINK_COLUMNS)], numbers[TOLL_COLUMN]])
                lines.append(line)
            except (ValueError, IndexError):
                raise InputError(
                    f"{path.name}, line {line}: a link needs numbers for its tail, head, capacity, "
                    "length, free-flow time, B and power."
                ) from None
    if not rows:
        raise InputError(f"{path.name} has no links: see if the file is complete.")
    links = pd.DataFrame(rows, lines, [*LINK_COLUMNS, "toll"])
    ends = links[["from_node", "to_node"]]
    for is_wrong, fault in (
        (~(np.isfinite(links) & (links >= 0)).all(axis=1), "no number may be negative or infinite"),
        (((ends < 1) | (ends % 1 != 0) | (ends > 2**53)).any(axis=1), "number the nodes from 1"),
        ((links["capacity"] == 0) & (links["b"] > 0), "give a capacity above 0, or a B of 0"),
    ):
        for line in links.index[is_wrong]:
            raise InputError(f"{path.name}, line {line}: {fault}.")

    def stated(key: str, default: float) -> float:
        return _stated(path, metadata, key, default)

    if (count := stated("NUMBER OF LINKS", len(links))) != len(links):
        log.warning(
            "%s has %d links, though it says %d: is it whole?", path.name, len(links), count
        )
    toll = stated("TOLL FACTOR", 0) * links.pop("toll")
    links = links.assign(charge=toll + stated("DISTANCE FACTOR", 0) * links["length"])
    return TntpNetwork(
        links.astype({"from_node": np.int64, "to_node": np.int64}).reset_index(drop=True),
        int(stated("NUMBER OF ZONES", ends.to_numpy().max())),
        int(stated("FIRST THRU NODE", 1)),
    )


def read_trips(path: PathLike, zones: int) -> pd.DataFrame:
    """Read a `_trips.tntp` file as `origin`, `destination` and `trips`, less the empty cells."""
    path, metadata, body, _ = _sections(path)
    before, *blocks = re.split("origin", body, flags=re.IGNORECASE)
    if before.strip() or not blocks:
        raise InputError(
            f"{path.name} does not begin its trips with a line such as 'Origin 1': "
            "give the file ending in _trips.tntp."
        )
    cells = np.concatenate([_block(path, block) for block in blocks])
    ends, trips = cells[:, :2], cells[:, 2]
    for zone in ends[((ends < 1) | (ends > zones) | (ends % 1 != 0)) & (trips > 0)[:, None]]:
        raise InputError(
            f"{path.name} has trips for zone {zone:g}, but the network has the zones 1 to {zones}: "
            "give the two files of one problem."
        )
    total = _stated(path, metadata, "TOTAL OD FLOW", trips.sum())
    if abs(total - trips.sum()) > TOTAL_TOLERANCE * total:
        log.warning(
            "%s has %g trips, though it says %g: is it whole?", path.name, trips.sum(), total
        )
    origin, destination = ends[trips > 0].astype(np.int64).T
    return pd.DataFrame({"origin": origin, "destination": destination, "trips": trips[trips > 0]})


def _block(path: Path, block: str) -> Array:
    """Read what follows the word Origin, as rows of origin, destination and trips."""
    words = block.translate(_PUNCTUATION).split()
    try:
        numbers: Floats = np.array(words, np.float64)
    except ValueError:
        numbers = np.empty(0)
    if len(numbers) % 2 == 0 or not (np.isfinite(numbers) & (numbers >= 0)).all():
        raise InputError(
            f"{path.name}, Origin {''.join(words[:1]):.20}: write each cell as 'zone : trips;', "
            "with numbers from 0 up."
        )
    return np.column_stack([np.full(len(numbers) // 2, numbers[0]), numbers[1:].reshape(-1, 2)])


def _sections(path: PathLike) -> tuple[Path, dict[str, str], str, int]:
    """Split a file: its path, its metadata, its body less comments, and the body's first line."""
    found = existing_file(path, "TNTP file")
    content = found.read_bytes()
    is_utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
    text = content.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
    text = re.sub(r"~[^\n]*", "", text.replace("\r\n", "\n").replace("\r", "\n"))
    end = re.search(r"<\s*END OF METADATA\s*>", text, re.IGNORECASE)
    if end is None:
        raise InputError(
            f"{found.name} is no TNTP file, as it lacks the line <END OF METADATA>: "
            "give X_trips.tntp with the network X_net.tntp."
        )
    head = text[: end.start()]
    pairs = re.findall(r"<([^>\n]+)>([^\n]*)", head)
    metadata = {" ".join(key.upper().split()): value.strip() for key, value in pairs}
    return found, metadata, text[end.end() :], head.count("\n") + 1


def _stated(path: Path, metadata: dict[str, str], key: str, default: float) -> float:
    """A number from the metadata, or the `default` if the key is absent."""
    try:
        number = float(metadata.get(key) or default)
    except ValueError:
        number = np.nan
    if not 0 <= number < np.inf:
        raise InputError(f"{path.name}: <{key}> is {metadata[key]!r:.40}. Give a number from 0 up.")
    return number

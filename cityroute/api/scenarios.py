"""What a file that is given to `--compare` does to a router."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from cityroute.api.router import Router
from cityroute.base.errors import InputError
from cityroute.costs.profile import Profile
from cityroute.tables.columns import Matcher
from cityroute.tables.reader import open_table


def changed_by(path: Path) -> Callable[[Router], Router]:
    """What a profile, a link table or a table of overrides does to a router."""
    from cityroute.costs.link_table import EFFECTS, LINK_COLUMNS
    from cityroute.costs.overrides import OVERRIDE_COLUMNS

    if path.suffix.lower() == ".toml":
        return partial(Router.with_profile, profile=Profile.load(path))
    with suppress(InputError):  # A profile may have any name.
        return partial(Router.with_profile, profile=Profile.load(path))
    table = open_table(path, LINK_COLUMNS)
    if any(column.role in table.found for column in EFFECTS):
        return partial(Router.with_links, table=path)
    if Matcher(OVERRIDE_COLUMNS).is_complete(table.headers):
        return partial(Router.with_overrides, table=path)
    raise InputError(
        f"{path.name} changes nothing: give a profile (.toml), a link table (with speed_kmh, "
        "time_factor, aversion or closed) or overrides (with from_way and delay_s)."
    )

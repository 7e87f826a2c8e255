"""What one scenario changes from another: on the map, and in its settings."""

import tomllib
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from cityroute.costs.closures import NO_CONDITIONS, ActiveConditions
from cityroute.costs.prices import price_links
from cityroute.network.lookup import LINK_ID
from cityroute.routing.model import Departure, Model
from cityroute.routing.model_tables import link_table
from cityroute.rules.access_state import access_state


def changed_settings(first: Model, other: Model) -> dict[str, tuple[object, object]]:
    """The old and the new value of each. None is unset."""
    old, new = _settings(first), _settings(other)
    return {key: (old.get(key), new.get(key)) for key in old | new if old.get(key) != new.get(key)}


def changed_links(first: Model, other: Model) -> pd.DataFrame:
    """Each with its `name`, `geometry`, and `speed_kmh` and `aversion` under `old_` and `new_`.

    A speed of 0 is a closed link, and NaN one that the network lacks. `timed` marks a change that
    holds only at some hours. Both are priced by the first profile, lest every link differ.
    """
    other = _with_profile_of(first, other)
    found = [_links_that_differ(first, other, NO_CONDITIONS).assign(timed=False)]
    if hours := first.scenario.conditions | other.scenario.conditions:
        found.append(_links_that_differ(first, other, hours).assign(timed=True))
    return pd.concat(found).drop_duplicates(LINK_ID)


def changed_turns(first: Model, other: Model) -> pd.DataFrame:
    """Those that overrides set apart: two streets, a point, and `old_s` and `new_s` (inf bans)."""
    network, turns = first.network, first.city.turns
    named = np.union1d(first.scenario.overrides.turn, other.scenario.overrides.turn)
    if first.city is not other.city and first.city.digest != other.city.digest:
        named, other = named[:0], first
    old_s, new_s = (
        np.where(costs.turn_banned[named], np.inf, costs.turn_ms[named] / 1000)
        for costs in (first.at().costs, _with_profile_of(first, other).at().costs)
    )
    links = {"entry": turns.entry[named], "exit": turns.arc_link[turns.turn_to[named]]}
    found = pd.DataFrame({**links, "old_s": old_s, "new_s": new_s})[old_s != new_s]
    found = found.drop_duplicates(list(links))
    node = network.link_tail[found["exit"]]
    return found.assign(
        from_street=found["entry"].map(network.street),
        to_street=found["exit"].map(network.street),
        geometry=shapely.points(network.nodes.lon[node], network.nodes.lat[node]),
    )


def _settings(model: Model) -> dict[str, object]:
    scenario = model.scenario
    return {
        "the network": model.city.name,
        "the driving side": model.drive_on,
        "the objective": scenario.objective,
        "what is avoided": " and ".join(sorted(scenario.avoid)) or "nothing",
        **{
            f"{section}.{key}": value
            for section, values in tomllib.loads(scenario.profile.to_toml()).items()
            if isinstance(values, dict)
            for key, value in values.items()
        },
    }


def _with_profile_of(first: Model, other: Model) -> Model:
    return other.under(replace(other.scenario, profile=first.scenario.profile))


def _links_that_differ(first: Model, other: Model, hours: ActiveConditions) -> Any:
    old, new = _links(first, hours), _links(other, hours)
    prices = old.filter(["speed_kmh", "aversion"]).add_prefix("old_")
    prices = prices.join(new.filter(["speed_kmh", "aversion"]).add_prefix("new_"), how="outer")
    values = prices.to_numpy()
    prices = prices[~np.isclose(values[:, :2], values[:, 2:], rtol=1e-6).all(axis=1)]
    shapes = pd.concat([old, new]).filter(["name", "length_m", "geometry"])
    return prices.join(shapes[~shapes.index.duplicated()]).reset_index()


def _links(model: Model, hours: ActiveConditions) -> pd.DataFrame:
    network, links = model.network, model.city.listed_links[0]
    table = pd.DataFrame(link_table(model, Departure(hours), links))
    aversion = price_links(network, model.scenario, access_state(network, hours), hours).aversion
    table["speed_kmh"] *= ~table["closed"]
    return table.assign(aversion=aversion[links]).set_index(LINK_ID)

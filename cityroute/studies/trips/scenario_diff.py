"""What one scenario changes from another: links, movements and settings."""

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
    """Map each setting that differs to its old and its new value. None means that it is unset."""
    old, new = _settings(first), _settings(other)
    return {key: (old.get(key), new.get(key)) for key in old | new if old.get(key) != new.get(key)}


def changed_links(first: Model, other: Model) -> pd.DataFrame:
    """Tabulate the links whose speed or aversion differs between two scenarios.

    A row has the link's ids, `name`, `length_m` and `geometry`, and `speed_kmh` and `aversion` with
    the prefixes `old_` and `new_`. A speed of 0 is a closed link, and NaN one that the network
    lacks. `timed` marks a change that holds only at some hours.

    Both scenarios are priced with the first one's profile, or else a new profile would make every
    link differ. `changed_settings` reports that instead.
    """
    other = _with_profile_of(first, other)
    found = [_links_that_differ(first, other, NO_CONDITIONS).assign(timed=False)]
    if conditions := first.scenario.conditions | other.scenario.conditions:
        found.append(_links_that_differ(first, other, conditions).assign(timed=True))
    return pd.concat(found).drop_duplicates(LINK_ID)


def changed_turns(first: Model, other: Model) -> pd.DataFrame:
    """Tabulate the movements that the two scenarios' overrides price differently.

    A row has `from_street`, `to_street`, a point as its `geometry`, and the delays `old_s` and
    `new_s`, which are infinite for a ban. The table is empty if the networks differ, since their
    turns are then numbered differently.
    """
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
    """Flatten a scenario's settings and its profile, under the names that a report gives them."""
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


def _links_that_differ(first: Model, other: Model, conditions: ActiveConditions) -> Any:
    """Join two scenarios' links by id while `conditions` hold, and keep those that differ."""
    old, new = _links(first, conditions), _links(other, conditions)
    prices = old.filter(["speed_kmh", "aversion"]).add_prefix("old_")
    prices = prices.join(new.filter(["speed_kmh", "aversion"]).add_prefix("new_"), how="outer")
    values = prices.to_numpy()
    prices = prices[~np.isclose(values[:, :2], values[:, 2:], rtol=1e-6).all(axis=1)]
    shapes = pd.concat([old, new]).filter(["name", "length_m", "geometry"])
    return prices.join(shapes[~shapes.index.duplicated()]).reset_index()


def _links(model: Model, conditions: ActiveConditions) -> pd.DataFrame:
    """Tabulate a scenario's links by id, with their aversion, and a speed of 0 if closed."""
    network, links = model.network, model.city.listed_links[0]
    table = pd.DataFrame(link_table(model, Departure(conditions), links))
    aversion = price_links(
        network, model.scenario, access_state(network, conditions), conditions
    ).aversion
    table["speed_kmh"] *= ~table["closed"]
    return table.assign(aversion=aversion[links]).set_index(LINK_ID)

"""What one scenario changes from another: links, movements and settings."""

import tomllib
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from cityroute.costs.clock import UNTIMED
from cityroute.costs.closures import NO_CONDITIONS, ActiveConditions
from cityroute.costs.prices import price_links
from cityroute.network.lookup import LINK_ID, link_ids, movement_ids, split_links
from cityroute.network.model import Network
from cityroute.routing.model import Departure, Model
from cityroute.routing.model_tables import link_table
from cityroute.routing.movement_prices import movement_paths, prices_along
from cityroute.rules.access_state import access_state

_COMPARED = ["speed_kmh", "aversion", "capacity"]


def changed_settings(first: Model, other: Model) -> dict[str, tuple[object, object]]:
    """Map each setting that differs to its old and its new value. None means that it is unset."""
    old, new = _settings(first), _settings(other)
    return {key: (old.get(key), new.get(key)) for key in old | new if old.get(key) != new.get(key)}


def changed_links(first: Model, other: Model, held: ActiveConditions | None = None) -> pd.DataFrame:
    """Tabulate the links whose speed, aversion or capacity differs between two scenarios.

    A row has the link's ids, `name`, `length_m` and `geometry`, and each of `_COMPARED` with the
    prefixes `old_` and `new_`. A speed of 0 is a closed link, and NaN one that the network lacks.
    `is_added` marks a link of a way that the first network lacks, and `timed` a change that holds
    only at some hours. A link that one network splits is compared piece by piece. If all
    trips depart together, `held` has the conditions at that time, and no others count.

    Both scenarios are priced with the first one's profile, or else a new profile would make every
    link differ. `changed_settings` reports that instead.
    """
    other = _with_profile_of(first, other)
    found = [_links_that_differ(first, other, held or NO_CONDITIONS).assign(timed=False)]
    if held is None and (conditions := first.scenario.conditions | other.scenario.conditions):
        found.append(_links_that_differ(first, other, conditions).assign(timed=True))
    links, old = pd.concat(found).drop_duplicates(LINK_ID), first.network
    return links.assign(is_added=~links["way"].isin(old.shown_ids("way", old.ways.id)))


def changed_turns(first: Model, other: Model) -> pd.DataFrame:
    """Tabulate the movements that the two scenarios' overrides price differently.

    A row has `from_street`, `to_street`, a point as its `geometry`, and the delays `old_s` and
    `new_s`, which are infinite for a ban. If the networks differ, it has instead every movement
    that both have, and that they price differently, as where a junction has another control.
    """
    if first.city is not other.city and first.city.digest != other.city.digest:
        return _movements_that_differ(first, _with_profile_of(first, other))
    network, turns = first.network, first.city.turns
    named = np.union1d(first.scenario.overrides.turn, other.scenario.overrides.turn)
    old_s, new_s = (
        np.where(costs.turn_banned[named], np.inf, costs.turn_ms[named] / 1000)
        for costs in (first.at().costs, _with_profile_of(first, other).at().costs)
    )
    links = {"entry": turns.entry[named], "exit": turns.arc_link[turns.turn_to[named]]}
    found = pd.DataFrame({**links, "old_s": old_s, "new_s": new_s})[old_s != new_s]
    return _with_streets(network, found.drop_duplicates(list(links)))


def _movements_that_differ(first: Model, other: Model) -> pd.DataFrame:
    """Join the movements of two networks by id, and keep those whose delay or ban differs."""
    sides = []
    for model, against, name in ((first, other, "old_s"), (other, first, "new_s")):
        index = model.city.movement_index
        listed = np.flatnonzero(index.whole)
        prices = prices_along(model.at(), movement_paths(model.at(), listed)[0], UNTIMED)
        entry, way_out = index.entry[listed], index.exit[listed]
        side = movement_ids(model.network, entry, way_out, against.network)
        delay_s = np.where(prices["banned"], np.inf, prices["delay_s"])
        sides.append((side, {"entry": entry, "exit": way_out, name: delay_s}))
    (old, columns), (new, new_columns) = sides
    if not old.dtypes.equals(new.dtypes):  # One has numbers as ids, and the other text.
        old, new = old.astype(str), new.astype(str)
    both = old.assign(**columns).merge(new.assign(new_s=new_columns["new_s"]))
    return _with_streets(first.network, both[both["old_s"] != both["new_s"]])


def _with_streets(network: Network, found: pd.DataFrame) -> pd.DataFrame:
    """Add the streets and the place of some movements, given by their `entry` and `exit` links."""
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
    old, new = _links(first, other, conditions), _links(other, first, conditions)
    prices = pd.concat(
        [old[_COMPARED].add_prefix("old_"), new[_COMPARED].add_prefix("new_")], axis=1
    )
    before, after = np.hsplit(prices.to_numpy(), 2)
    prices = prices[~np.isclose(before, after, rtol=1e-6).all(axis=1)]
    shapes = pd.concat([old, new]).filter(["name", "length_m", "geometry"]).dropna()
    return prices.join(shapes[~shapes.index.duplicated()]).reset_index()


def _links(model: Model, against: Model, conditions: ActiveConditions) -> pd.DataFrame:
    """Tabulate a scenario's links by id, with their aversion, and a speed of 0 if closed.

    A link that the network of `against` splits has a row for each piece, with only `_COMPARED`.
    """
    network, (links, place) = model.network, model.city.listed_links
    table = pd.DataFrame(link_table(model, Departure(conditions), links))
    aversion = price_links(
        network, model.scenario, access_state(network, conditions), conditions
    ).aversion
    table["speed_kmh"] *= ~table["closed"]
    table["aversion"] = aversion[links]
    whole, piece = split_links(network, against.network)
    if len(whole):
        values = table.loc[place[whole], _COMPARED].reset_index(drop=True)
        pieces = link_ids(against.network, piece).join(values)
        table = pd.concat([table.drop(index=place[whole]), pieces]).drop_duplicates(LINK_ID)
    return table.set_index(LINK_ID)

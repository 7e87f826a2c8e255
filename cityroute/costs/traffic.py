"""What traffic assignment needs to know of links and movements, beyond their free-flow times."""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Floats
from cityroute.costs.changes import MOVEMENT_TRAFFIC
from cityroute.costs.closures import NO_CONDITIONS, ActiveConditions
from cityroute.costs.scenario import Scenario
from cityroute.network.model import Network, RoadClass, Trait


class LinkTraffic(NamedTuple):
    """Each link's lanes, capacity and parameters of the BPR volume-delay function."""

    lanes: Floats
    capacity: Floats  # In vehicles an hour, over all its lanes. Always above 0.
    bpr_alpha: Floats
    bpr_beta: Floats


class MovementTraffic(NamedTuple):
    """What the user's tables set for each movement, with NaN where they set nothing."""

    capacity: Floats  # In vehicles an hour.
    cycle_s: Floats
    green_s: Floats


def link_traffic(
    network: Network, scenario: Scenario, conditions: ActiveConditions = NO_CONDITIONS
) -> LinkTraffic:
    """Return the values of the profile, overridden by the network's and then by the link tables'.

    A table that changes a link's lanes changes its capacity in proportion, unless it sets that too.
    """
    profile, ways = scenario.profile, network.ways

    def by_class(section: str) -> Floats:
        values = profile[section]
        by_name = [values.get(kind.name.lower(), values["other"]) for kind in RoadClass]
        return network.by_link(np.array(by_name)[ways.road_class])

    def first_given(own: Floats, usual: Floats) -> Floats:
        return np.where(np.isnan(own), usual, own)

    is_slip_road = network.links_with(Trait.SLIP_ROAD)
    usual_lanes = np.where(is_slip_road, profile["lanes"]["other"], by_class("lanes"))
    lanes = first_given(network.by_link(ways.lanes), usual_lanes)
    found = LinkTraffic(
        lanes,
        first_given(network.by_link(ways.capacity), lanes * by_class("lane_capacity")),
        *(np.full(len(lanes), profile["traffic"][key]) for key in ("bpr_alpha", "bpr_beta")),
    )
    for hours in ([""], conditions):
        for table in scenario.links:
            if table.traffic is None:
                continue
            rows, lanes_before = table.rows_at(hours), lanes.copy()
            for column, values in zip(found, table.traffic[rows].T, strict=True):
                given = ~np.isnan(values)
                column[table.link[rows][given]] = values[given]
                if column is lanes:
                    found.capacity[:] *= lanes / lanes_before
    return found


def movement_traffic(scenario: Scenario, movements: int) -> MovementTraffic:
    """Return what the tables set for each row of a `MovementIndex` of so many `movements`."""
    found = np.full((len(MOVEMENT_TRAFFIC), movements), np.nan)
    for table in scenario.movements:
        for column, values in zip(found, table.traffic.T, strict=True):
            given = ~np.isnan(values)
            column[table.movement[given]] = values[given]
    return MovementTraffic(*found)

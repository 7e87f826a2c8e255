"""Giving junctions another control, in place of whatever signals and signs guard them."""

from dataclasses import replace

import numpy as np

from cityroute.base.arrays import Array
from cityroute.base.components import components
from cityroute.network.model import Facing, Feature, Network
from cityroute.turns.compound import inner_links
from cityroute.turns.controls import guarded_nodes, slip_road_ends
from cityroute.turns.links import describe_links


def with_controls(network: Network, nodes: Array, controls: Array) -> Network:
    """Return the network with a `Control` at the junction of each of some nodes.

    A junction may have several nodes, and the map may have its signals and signs at the stop lines
    before it. All of those give way to the new control, and so do any delays that the source lists
    there. Of two controls for one junction, the later counts.
    """
    links = describe_links(network)
    inner, old = inner_links(links), network.nodes
    tail, head = network.link_tail, network.link_head
    junction = components(len(old.id), tail[inner.inside], head[inner.inside])
    of_junction = np.full(len(old.id), -1, np.int8)
    of_junction[junction[nodes]] = controls
    wanted = of_junction[junction]

    cleared = wanted >= 0
    sign, guarded = guarded_nodes(links, inner)
    cleared[sign[wanted[guarded] >= 0]] = True
    # A slip road bypasses the control, unless its end is all that there is of the junction.
    is_core = ~slip_road_ends(links, inner)
    is_core |= np.bincount(junction, is_core)[junction] == 0
    control = np.where(cleared, np.where(is_core, wanted.clip(min=0), 0), old.control)
    crossing = Feature.SIGNALLED_CROSSING.value
    changed = old._replace(
        control=control.astype(np.int8),
        facing=np.where(cleared, np.int8(Facing.UNSTATED), old.facing),
        features=np.where(cleared, old.features & ~crossing, old.features),
    )
    listed = network.listed
    repriced = (wanted >= 0)[head[listed.from_link]] & np.isfinite(listed.delay_s)
    listed = listed._replace(delay_s=np.where(repriced, np.nan, listed.delay_s))
    return replace(network, nodes=changed, listed=listed, warnings=[])

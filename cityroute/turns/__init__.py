"""Turning a road network into a turn graph: arcs, turns, their classes and their bans.

Nothing here depends on a profile, so the result is built once for a vehicle. `costs` prices it.

A *link* is one direction of an edge. An *arc* is a link, or a copy of one that remembers something
about how it was reached. A *turn* leads from one arc to the next. A *movement* is what a driver
calls one turn: in a junction of several nodes it is a chain of turns.

`build.build_turns` runs the stages in this order:

- `links` measures each link's bearings and rank.
- `classify` lists the possible turns, and gives each a `TurnKind` (see `kinds`).
- `compound` finds junctions of several nodes. `controls` and `obstacles` place what causes delay.
- `movements` copies arcs so that a junction is charged once. `on_foot` replaces it for walkers.
- `listed` applies a source's own delays, where it has any.
- `bans` applies turn restrictions. Like `movements`, it copies arcs by means of `memory`.
- `steering` notes the side that a driver steers to, for bans on left or right turns.
- `local_access` copies private roads so that they are never a shortcut.

`movement_index` and `coverage` read the finished graph. `set_controls` changes a network's
signals and signs before any of this, for a roads table.
"""

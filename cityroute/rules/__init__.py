"""Interpreting OpenStreetMap's tags for a vehicle: access, limits, tolls and conditions.

The rules are pure functions of one way's or node's tags, a `Vehicle`, and the set of conditions
that are active (see `conditions`). `tags` combines them for the sources that build a network, and
`access_state` applies them again for a departure time and a vehicle size.
"""

from collections.abc import Mapping

Tags = Mapping[str, str]

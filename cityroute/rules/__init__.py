"""What OpenStreetMap's tags mean for a vehicle: access, limits, tolls and conditions."""

from collections.abc import Mapping

Tags = Mapping[str, str]

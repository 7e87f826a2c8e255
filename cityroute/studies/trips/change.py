# ALIAS
# ruff: noqa
from cityroute.studies.trips.impact import (
    Change as Change,
)

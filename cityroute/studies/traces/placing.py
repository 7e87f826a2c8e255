# ALIAS
from cityroute.studies.traces.positions import POSITION as PLACE

__all__ = ["PLACE"]

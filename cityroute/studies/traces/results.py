# ALIAS
from cityroute.studies.traces.task import Arrays, distances_m

__all__ = ["Arrays", "distances_m"]

# ALIAS
from cityroute.studies.traces.reading import TraceBatch as Tracks

__all__ = ["Tracks"]

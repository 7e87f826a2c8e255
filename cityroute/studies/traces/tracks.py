# ALIAS
from cityroute.studies.traces.reading import TraceBatch as Tracks
from cityroute.studies.traces.reading import TraceDefaults as Givens
from cityroute.studies.traces.reading import TraceTables
from cityroute.studies.traces.reading import single_trace as lone_track

__all__ = ["Givens", "TraceTables", "Tracks", "lone_track"]

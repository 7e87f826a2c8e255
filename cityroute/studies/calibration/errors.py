# ALIAS
from cityroute.studies.calibration.irls import Target, checked_target

__all__ = ["Target", "checked_target"]

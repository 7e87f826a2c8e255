# ALIAS
from cityroute.studies.calibration.study import NEAR_M, near_shares

__all__ = ["NEAR_M", "near_shares"]

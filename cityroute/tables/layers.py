# ALIAS
from cityroute.tables.writer import layer_paths, write_layers

__all__ = ["layer_paths", "write_layers"]

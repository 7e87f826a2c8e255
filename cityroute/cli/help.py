# ALIAS
from cityroute.cli.parsing import Command, Group

__all__ = ["Command", "Group"]

# ALIAS
from scripts.legality.checker import LegalityChecker as Judge  # noqa: F401

import logging

import pytest


@pytest.fixture
def warned(caplog):
    """A function that gives the warnings logged since it was last called."""

    def take():
        found = [one.getMessage() for one in caplog.records if one.levelno >= logging.WARNING]
        caplog.clear()
        return found

    return take

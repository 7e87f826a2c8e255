"""What release 1.1.0 stored still opens, and gives that release's times."""

import json

import pytest

from tests.releases.make_second import SCENARIOS, SECOND, times_s

ANSWERS = json.loads((SECOND / "answers.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_stored_file_gives_the_same_times(name):
    assert times_s(name) == pytest.approx(ANSWERS[name], abs=0.01)
    assert not name.startswith("edited") or ANSWERS[name] != ANSWERS["profile.toml"]

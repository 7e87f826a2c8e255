"""Every option of the first release is still there, and takes a value if and only if it did."""

import json

import pytest

from tests.releases.riverton import FIRST
from tests.support.command import cityroute, refusal, succeeds

COMMANDS = json.loads((FIRST / "options.json").read_bytes())


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command or "cityroute")
def test_a_command_has_its_options(command):
    """`--help` is answered once the line is parsed, and before any value is read."""
    words = command.split()
    options = {name: value for names, value in COMMANDS[command].items() for name in names.split()}
    every = [f"{name}=1" if value else name for name, value in options.items()]
    assert f"cityroute {command}" in succeeds(*words, *every, "--help").out
    for name, value in options.items():
        wrong = [name] if value else [f"{name}=1"]
        assert cityroute(*words, "--help", *wrong).status == 2, f"{name} has changed its kind"


def test_the_version_and_the_short_help():
    assert succeeds("--version").out.startswith("cityroute ")
    assert succeeds("-h").out == succeeds("--help").out


def test_the_exit_statuses():
    assert cityroute("route", "--no-such-option").status == 2
    assert cityroute("route", "--left=soon").status == 1
    assert "--left" in refusal("route", "--left=soon")

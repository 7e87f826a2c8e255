"""Every option and column of the `paper` commands is used, or the user is told that it was not."""

from pathlib import Path

import pytest

from cityroute.base.errors import InputError
from cityroute.paper import solve
from tests.support.command import refusal, succeeds

TRIP = "--orig=S", "--dest=D"
TABLES = {
    "arcs.csv": "from,to,time\nS,A,3\nA,D,4\nS,D,9\n",
    "minutes.csv": "from,to,min\nS,A,3\nA,D,4\nS,D,9\n",
    "oneway.csv": "from,to,time,OneWay\nS,A,3,no\nA,D,4,no\n",
    "turns.csv": "from,via,to,time\nS,A,D,1\n",
    "waits.csv": "from,via,to,wait\nS,A,D,0.5\n",
    "banned.csv": "from,via,to,time,is_banned\nS,A,D,1,yes\n",
    "empty.csv": "from,via,to,time\n",
}


@pytest.fixture(autouse=True)
def tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in TABLES.items():
        Path(name).write_text(text, encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ("--column=time=min", "--column has no effect without --arcs"),
        ("--encoding=gbk", "--encoding has no effect without --arcs"),
        ("--arcs=arcs.csv --default-turn=1 --column=via=x", "via=x has no effect without --turns"),
        ("--arcs=arcs.csv --turns=turns.csv --default-turn=1", "--default-turn has no effect"),
        ("--arcs=arcs.csv --turns=empty.csv", "empty.csv has no rows"),
        ("--arcs=oneway.csv --turns=turns.csv", "oneway.csv: 'OneWay' is not used"),
        ("--arcs=arcs.csv --turns=banned.csv", "banned.csv: 'is_banned' is not used"),
    ],
)
def test_an_input_with_no_effect_is_named(options, warning):
    assert warning in succeeds("paper", "solve", *TRIP, *options.split()).err


def test_clean_inputs_get_no_warning(caplog):
    solve("arcs.csv", "turns.csv", orig="S", dest="D")
    solve("arcs.csv", default_turn=1, orig="S", dest="D")
    assert not [record for record in caplog.records if record.levelname == "WARNING"]
    assert succeeds("paper", "solve").err == ""


def test_a_chosen_column_is_read_from_the_table_that_has_it():
    command = "paper", "solve", *TRIP
    in_arcs = "--arcs=minutes.csv", "--turns=turns.csv"
    assert "S → A → D takes 8" in succeeds(*command, *in_arcs, "--column=time=min").out
    in_turns = "--arcs=arcs.csv", "--turns=waits.csv", "--column=time=wait"
    assert "S → A → D takes 7.5" in succeeds(*command, *in_turns).out
    in_neither = "--arcs=arcs.csv", "--turns=turns.csv", "--column=time=hours"
    assert "no column for 'hours'" in refusal(*command, *in_neither)


def test_a_datum_needs_a_centre():
    command = "paper", "experiment", "--junctions=3", "--no-map", "--datum=gcj02"
    assert "--datum has no effect without --centre" in succeeds(*command).err


def test_errors_name_keywords_in_python_and_flags_on_the_command_line():
    with pytest.raises(InputError, match="add turns=, or give all turns a default_turn= time"):
        solve("arcs.csv", orig="S", dest="D")
    assert "a --default-turn time" in refusal("paper", "solve", "--arcs=arcs.csv", *TRIP)


def test_a_default_turn_must_be_a_number():
    with pytest.raises(InputError, match="'2': give a number"):
        solve(default_turn="2")


def test_the_comparison_opens_its_default_report_without_a_warning(monkeypatch):
    opened = []
    monkeypatch.setattr("webbrowser.open", lambda url, *_, **__: opened.append(url) or True)
    assert "no effect" not in succeeds("paper", "compare", "--quick", "--open").err
    assert opened == [Path("paper_comparison.html").absolute().as_uri()]
    assert Path("paper_comparison.csv").exists()

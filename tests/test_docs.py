"""Every example in the README, the manual, the docstrings and the notebook runs."""

import doctest
import re
import shlex
import shutil
from importlib import import_module
from pathlib import Path

import matplotlib
import nbformat
import pytest
import typer
from nbclient import NotebookClient

from cityroute import Profile, Router
from cityroute.cli.app import app
from tests.support.command import succeeds

matplotlib.use("agg")

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# These need a connection, a cluster or a real city, or never end. Their options are still checked.
ONLY_PARSED = re.compile(r"^cityroute serve|--place|--scheduler|--network")
SETTING_UP = re.compile(r"^(python3|pip|\.|\.ci/run|\.venv/bin/\w+|dask|mkdocs|pytest|curl) ?")


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)


def run_command(line):
    line = line.replace("python scripts/route.py", "cityroute route")
    program, *words = shlex.split(line, comments=True)
    if program == "python":
        script = (ROOT / words[0]).read_text(encoding="utf-8")
        flags = [word for word in words if word.startswith("--")]
        assert [flag for flag in flags if flag not in script] == [], line
    elif program != "cityroute":
        assert SETTING_UP.match(line), line
    elif ONLY_PARSED.search(line):
        command = typer.main.get_command(app)
        while hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        command.make_context("cityroute", words)
    else:
        succeeds(*words)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_pages_examples_run_in_order(page):
    text, names = page.read_text(encoding="utf-8"), {}
    assert not re.search(r"^    (cityroute|python) ", BLOCK.sub("", text), re.MULTILINE), (
        "Fence it."
    )
    for language, code in BLOCK.findall(text):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "sh":
            for line in filter(None, code.replace("\\\n", " ").splitlines()):
                run_command(line)
        elif language == "toml":
            Path("example.toml").write_text(code, encoding="utf-8")
            Profile.load("example.toml")
        elif language == "csv":
            assert any(f.read_text("utf-8").startswith(code) for f in ROOT.glob("data/*.csv"))


@pytest.mark.parametrize("name", ["api.router", "api.route", "api.study", "costs.profile"])
def test_the_docstrings_examples_hold(name):
    given = {"Router": Router, "Profile": Profile, "router": Router.sample()}
    failed, tried = doctest.testmod(import_module(f"cityroute.{name}"), extraglobs=given)
    assert tried and not failed


def test_the_notebook_runs_and_shows_its_results():
    Path("examples").mkdir()
    notebook = nbformat.read(ROOT / "examples" / "monaco.ipynb", as_version=4)
    progress = "import logging; logging.getLogger('cityroute.jobs').info('Half way.')"
    notebook.cells.append(nbformat.v4.new_code_cell(progress))
    sent = []

    class Client(NotebookClient):
        def process_message(self, message, *rest):
            sent.append(message["content"].get("data", {}).get("text/plain"))
            return super().process_message(message, *rest)

    Client(notebook, resources={"metadata": {"path": "examples"}}).execute()
    shown = {
        cell.source.splitlines()[-1]: [o.data for o in cell.outputs if o.get("data")]
        for cell in notebook.cells
        if cell.cell_type == "code"
    }
    assert "data:image/png" in shown["both"][-1]["text/html"]
    assert "<iframe" in shown["both.to_map()"][-1]["text/html"]
    assert sum("image/png" in data for data in shown["nearest.plot()"]) == 1
    assert "Half way." in sent and shown[progress] == [{"text/plain": ""}]
